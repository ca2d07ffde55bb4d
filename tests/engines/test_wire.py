"""Arrays come out of their packed messages bit for bit, and take few bytes in them."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadspark.arrays import offsets_of
from quadspark.engines.tiles.transfer import wire


@settings(max_examples=150)
@given(
    st.sampled_from(["u1", "i1", "u4", "i8", "u8", "f8"]),
    st.lists(st.integers(0, 70), min_size=1, max_size=4).filter(any),
    st.integers(0, 64),
    st.integers(0, 63),
    st.booleans(),
)
def test_any_bits_come_back(dtype, lengths, width, shift, ascends):
    """Floats include NaNs, whose bits must not change either."""
    bits = np.random.default_rng(width).integers(0, 2**width, sum(lengths), np.uint64) << np.uint64(shift)
    bits = bits.astype(f"u{dtype[1]}")
    values = (np.sort(bits) if ascends else bits).view(dtype)
    messages = wire.encode(7, np.arange(len(lengths)), wire.Part(offsets_of(np.array(lengths)), {"x": values}))
    found = wire.decode(messages)["x"]
    assert (found.dtype, found.tobytes()) == (values.dtype, values.tobytes())
    assert messages.addresses.tolist() == np.flatnonzero(lengths).tolist()


def test_text_and_arrays_of_other_lengths_share_a_message():
    text = pa.array(["skipped", "", "é", "a\0b", "x" * 300], pa.large_string())[1:]
    found = wire.decode(wire.encode_one(1, 0, {"id": text, "none": np.zeros(0), "flag": np.array([True, False])}))
    assert (found["id"], len(found["none"]), found["flag"].tolist()) == (text, 0, [True, False])


@pytest.mark.parametrize(
    ("values", "bits"),
    [(np.arange(3200) * 3 + 10**6, 2), (np.arange(3200) % 1000 * 7 % 1000, 10), (np.ones(3200), 0)],
    ids=["ascending", "small", "equal"],
)
def test_a_value_takes_the_bits_of_its_block_s_largest_difference(values, bits):
    most_header_bits = 3
    assert 8 * len(wire.encode_one(1, 0, {"x": values}).data) <= len(values) * (bits + most_header_bits)


def test_messages_of_one_kind_with_different_arrays_are_an_error():
    one, other = (wire.encode_one(1, 0, {name: np.arange(3)}) for name in "xy")
    with pytest.raises(RuntimeError, match="different arrays"):
        wire.Inbox(iter([one, other]), 1 << 20).whole(1)
