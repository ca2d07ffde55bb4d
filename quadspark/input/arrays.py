"""Between Python, NumPy and Arrow, by way of buffers.

pa.array, pa.scalar and Array.to_numpy import pandas, which takes longer than a whole run on a small file.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa


def from_numpy(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    validity = None if valid is None else _bits(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def to_numpy(array: pa.Array, dtype: type, null: float = 0) -> np.ndarray:
    """Numbers or booleans as `dtype`, with `null` for those that are missing."""
    if len(array) == 0:
        return np.empty(0, dtype)
    if dtype is bool:
        return to_numpy(array.cast(pa.uint8()), np.uint8, null).view(bool)
    array = array.cast(pa.from_numpy_dtype(dtype), safe=False)
    values: np.ndarray = np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
    return np.where(to_numpy(array.is_null(), bool), dtype(null), values) if array.null_count else values


def from_texts(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    valid = _bits(np.array([text is not None for text in texts], bool))
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers).cast(pa.string())


def repeated(text: str | None, count: int) -> pa.Array:
    return pa.repeat(from_texts([text])[0], count)


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
