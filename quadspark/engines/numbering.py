"""Node ids as dense 32-bit codes, and pairs of codes as one sortable 64-bit key."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_numpy

_REDUCERS = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add}
_OFFSET_LIMIT = 2**31 - 1


def encode(*columns: pa.ChunkedArray) -> tuple[pa.Array, list[np.ndarray]]:
    """The distinct ids of all the columns, and each column as positions among them."""
    together = pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)
    if len(together) == 0:
        return together.combine_chunks(), [np.empty(0, np.uint32) for _ in columns]
    if together.type == pa.string() and together.nbytes > _OFFSET_LIMIT:
        together = together.cast(pa.large_string())
    encoded = pc.dictionary_encode(together)
    codes = pa.chunked_array([chunk.indices for chunk in encoded.chunks])
    starts = np.cumsum([0] + [len(column) for column in columns])
    parts = [codes.slice(start, len(column)) for start, column in zip(starts, columns, strict=False)]
    return encoded.chunks[-1].dictionary, [to_numpy(part).view(np.uint32) for part in parts]


def pack(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    keys = np.empty(len(high), "<u8")
    high_half, low_half = unpack(keys)
    high_half[:], low_half[:] = high, low
    return keys


def unpack(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two halves of the keys, as views."""
    halves = keys.view("<u4")
    return halves[1::2], halves[0::2]


def sort_keys(keys: np.ndarray, *companions: np.ndarray) -> list[np.ndarray]:
    """Sort the keys in place, and return the companions in that order."""
    if companions:
        order = np.argsort(keys)
        companions = tuple(companion[order] for companion in companions)
    keys.sort()
    return list(companions)


def merge_repeats(keys: np.ndarray, weights: np.ndarray | None, merge: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The distinct keys in order, each with its merged weight. Reorders `keys`."""
    if weights is None:
        sort_keys(keys)
    else:
        (weights,) = sort_keys(keys, weights)
    is_first = first_of_runs(keys)
    if weights is not None and len(keys):
        starts = np.flatnonzero(is_first)
        with np.errstate(over="ignore"):  # `measure` refuses weights that overflowed
            weights = _REDUCERS[merge].reduceat(weights, starts)
        if merge == "mean":
            weights /= np.diff(starts, append=len(keys))
    return keys[is_first], weights


def first_of_runs(values: np.ndarray) -> np.ndarray:
    is_first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return is_first
