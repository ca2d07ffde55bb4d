"""Between Python, NumPy and Arrow, by way of buffers, and so without a copy wherever the two layouts agree.

pa.array, pa.scalar and Array.to_numpy import pandas, which takes longer than a whole run on a small file.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

Sums = dict[str, np.ndarray]  # named arrays, with an entry for each node or edge

_DTYPES = {pa.from_numpy_dtype(np.dtype(code)): np.dtype(code) for code in "?bBhHiIqQfd"}


def to_numpy(column: pa.Array | pa.ChunkedArray, dtype: type | None = None, null: float = 0) -> np.ndarray:
    """Numbers or booleans, as `dtype` if one is given, with `null` for those that are missing."""
    wanted = _DTYPES[column.type] if dtype is None else np.dtype(dtype)
    if len(column) == 0:
        return np.empty(0, wanted)
    if isinstance(column, pa.ChunkedArray):
        chunks = [to_numpy(chunk, dtype, null) for chunk in column.chunks]
        return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
    if wanted.kind == "b":  # Arrow has a bit for each, and NumPy a byte
        return to_numpy(column, np.uint8, null).view(bool)
    if dtype is not None:
        column = column.cast(pa.from_numpy_dtype(wanted), safe=False)
    values: np.ndarray = np.frombuffer(column.buffers()[1], wanted, len(column), column.offset * wanted.itemsize)
    return np.where(to_numpy(column.is_null()), wanted.type(null), values) if column.null_count else values


def to_arrow(
    values: np.ndarray | pa.Array | pa.ChunkedArray, valid: np.ndarray | None = None
) -> pa.Array | pa.ChunkedArray:
    """NumPy's numbers or booleans, null where masked or not `valid`. What is Arrow's already passes through."""
    if not isinstance(values, np.ndarray):
        return values
    if hasattr(values, "mask"):
        values, valid = np.asarray(values), ~np.ma.getmaskarray(values)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    validity = None if valid is None else _bits(valid)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def text_array(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="replace") for text in texts]
    offsets = offsets_of(np.array([len(text) for text in encoded], np.int64))
    valid = _bits(np.array([text is not None for text in texts], bool))
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    # The cast fails past 2 GB, where narrowing the offsets would wrap them.
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers).cast(pa.string())


def repeated(text: str | None, count: int) -> pa.Array:
    return pa.repeat(text_array([text])[0], count)


def to_table(columns: dict[str, np.ndarray | pa.Array | pa.ChunkedArray]) -> pa.Table:
    return pa.Table.from_arrays([to_arrow(values) for values in columns.values()], names=list(columns))


def taken(arrays: Sums, places: slice | np.ndarray) -> Sums:
    return {name: values[places] for name, values in arrays.items()}


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
