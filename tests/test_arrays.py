import numpy as np
import pyarrow as pa
import pytest

from quadspark.arrays import repeated, text_array, to_arrow, to_numpy


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.int64, np.float64])
def test_numbers_go_there_and_back_without_a_copy(dtype):
    values = np.arange(10, dtype=dtype)
    for back in (to_numpy(to_arrow(values)[3:7]), to_numpy(pa.chunked_array([to_arrow(values)[3:7]]), dtype)):
        assert back.tolist() == [3, 4, 5, 6]
        assert back.dtype == dtype
        assert np.shares_memory(back, values)


def test_booleans_and_nulls():
    flags = np.arange(11) % 3 == 0
    assert to_numpy(to_arrow(flags)[2:]).tolist() == flags[2:].tolist()
    holed = to_arrow(np.arange(4), valid=flags[:4])
    assert holed.to_pylist() == [0, None, None, 3]
    assert to_numpy(pa.chunked_array([holed, holed[2:]]), np.float64, -0.5).tolist() == [0, -0.5, -0.5, 3, -0.5, 3]


@pytest.mark.parametrize("texts", [[], ["", None, "Zoë", "007"]])
def test_text(texts):
    assert text_array(texts).equals(pa.array(texts, pa.string()))
    assert [repeated(text, 2).to_pylist() for text in texts] == [[text, text] for text in texts]
