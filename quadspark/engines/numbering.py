"""Node ids as dense 32-bit codes, and pairs of codes as one sortable 64-bit key."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_arrow, to_numpy
from quadspark.engines.kernels import edges, small_ids

_REDUCERS = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add}
_OFFSET_LIMIT = 2**31 - 1


def encode(*columns: pa.ChunkedArray) -> tuple[pa.Array, list[np.ndarray]]:
    """The distinct ids of all the columns, and each column as positions among them."""
    together = pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)
    if len(together) == 0:
        return together.combine_chunks(), [np.empty(0, np.uint32) for _ in columns]
    ids, codes = _encode_by_table(together) or _encode_by_hash(together)
    return ids, np.split(codes, np.cumsum([len(column) for column in columns[:-1]], dtype=np.int64))


def _encode_by_table(ids: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray] | None:
    """Ids are often small numbers, perhaps as text. Indexing by them is several times faster than hashing."""
    numbers = np.empty(len(ids), np.uint32)
    start = 0
    for chunk in filter(len, ids.chunks):
        part = numbers[start : start + len(chunk)]
        start += len(chunk)
        if pa.types.is_integer(ids.type):
            are_small = small_ids.copy_integers(to_numpy(chunk).astype(np.int64, copy=False), len(ids), part)
        else:
            are_small = small_ids.parse_decimals(*text_buffers(chunk), len(ids), part)
        if not are_small:
            return None
    return to_arrow(small_ids.close_gaps(numbers, int(numbers.max()))).cast(ids.type), numbers


def _encode_by_hash(ids: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    is_long = ids.type == pa.string() and ids.nbytes > _OFFSET_LIMIT
    encoded = pc.dictionary_encode(ids.cast(pa.large_string()) if is_long else ids)
    distinct = encoded.chunks[-1].dictionary
    codes = np.concatenate([to_numpy(chunk.indices) for chunk in encoded.chunks])
    return distinct.cast(ids.type) if distinct.nbytes <= _OFFSET_LIMIT else distinct, codes.view(np.uint32)


def text_buffers(ids: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of the strings, and the bytes into which they point."""
    _, offsets, text = ids.buffers()
    offsets = np.frombuffer(offsets, np.int64 if ids.type == pa.large_string() else np.int32)
    return offsets[ids.offset : ids.offset + len(ids) + 1], np.frombuffer(text or b"", np.uint8)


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
    if not companions or len(keys) < 2:
        keys.sort()
        return [companion.copy() for companion in companions]
    # NumPy sorts values several times faster than it finds their order. So each key's position rides in its spare
    # bits, and where too few are spare, the key is sorted a digit at a time, from the lowest.
    high_bits, low_bits = (int(half.max()).bit_length() for half in unpack(keys))
    position_bits = (len(keys) - 1).bit_length()
    for shift in range(0, max(high_bits + low_bits, 1), 64 - position_bits):
        order = edges.digits_and_positions(keys, low_bits, shift, position_bits)
        order.sort()
        order &= np.uint64((1 << position_bits) - 1)
        keys[:] = keys[order.view(np.int64)]
        companions = tuple(companion[order.view(np.int64)] for companion in companions)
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
