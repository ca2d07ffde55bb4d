import numpy as np
import pyarrow as pa
from hypothesis import example, given
from hypothesis import strategies as st

from quadspark.engines.dictionary import encode
from quadspark.engines.keys import sort_keys

LOOKALIKES = ["0", "00", "1", "01", "+1", "-1", "1 ", "1.0", "", "2", "3", "10", "4294967297", str(2**64 + 1), "\u0661"]
TEXTS = st.lists(st.sampled_from(LOOKALIKES), max_size=3).map(lambda odd: ["0", "1", "3"] * 4 + odd)
INTEGERS = st.lists(st.integers(-1, 12) | st.just(2**32 + 1), max_size=3).map(lambda odd: [0, 1, 3] * 4 + odd)


@given(TEXTS | INTEGERS)
def test_ids_stay_distinct_and_come_back_unchanged(values):
    array = pa.array(values)
    ids, (first, second) = encode(pa.chunked_array([array[:2], array[2:5]]), pa.chunked_array([array[5:]]))
    assert len(ids) == len(set(values))
    assert ids.take(np.concatenate([first, second])).equals(array)


HALVES = st.integers(0, 3) | st.integers(2**32 - 3, 2**32 - 1) | st.integers(0, 2**32 - 1)


@given(st.lists(st.tuples(HALVES, HALVES)))
@example([(0, 0), (0, 0)])
def test_companions_follow_their_keys_in_a_stable_order(pairs):
    plain = [high << 32 | low for high, low in pairs]
    keys = np.array(plain, np.uint64)
    (positions,) = sort_keys(keys, np.arange(len(keys)))
    assert keys.tolist() == sorted(plain)
    assert positions.tolist() == sorted(range(len(plain)), key=plain.__getitem__)
