"""The kinds of letter that the stages exchange, in the order in which an address reads them, and their columns."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.kernels import hashing
from quadspark.engines.numbering import encode, first_of_runs, text_buffers

(
    MENTIONS,  # to a bucket: id, [side], is_loop, of nodes that are declared or have a self-loop
    ARCS,  # to a bucket: id, [side], neighbour, [weight]
    CENSUS,  # to every bucket: how many nodes and arcs the sender has, and its largest weight
    NODES,  # a bucket's own nodes in the order of their ranks, passed from stage to stage
    NEIGHBOURS,  # to a bucket: id, [side], ote, and lists of the ranks [weights, beyond, degrees] of its neighbours
    BLOCK,  # to a tile: rank, and lists of the earlier ends [weights, degrees] of the tile's colour
    FANS,  # to a tile: rank, ote, [two_steps], and lists of the neighbours [weights]
    CREDITS,  # to a bucket: rank, and sums to add
) = range(8)


def buckets_of(ids: pa.Array, buckets: int) -> np.ndarray:
    if pa.types.is_integer(ids.type):
        return hashing.integer_buckets(to_numpy(ids).astype(np.int64), buckets)
    return hashing.text_buckets(*text_buffers(ids), buckets)


def number(*tables: pa.Table) -> tuple[pa.Table, list[np.ndarray]]:
    """The distinct nodes that the tables name, and each table's rows as positions among them."""
    ids, codes = encode(*(table["id"] for table in tables))
    if "side" not in tables[0].column_names:
        return pa.table({"id": ids}), codes
    slots = [2 * code + to_numpy(table["side"]).view(np.uint8) for code, table in zip(codes, tables, strict=True)]
    is_used = np.zeros(2 * len(ids), np.bool_)
    for slot in slots:
        is_used[slot] = True
    used, positions = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).astype(np.uint32)
    nodes = pa.table({"id": ids.take(to_arrow(used >> 1)), "side": to_arrow((used & 1).astype(np.int8))})
    return nodes, [positions[slot] for slot in slots]


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of a sorted array, and the offsets of their runs."""
    starts = np.flatnonzero(first_of_runs(values))
    return values[starts], np.append(starts, len(values))


def to_lists(offsets: np.ndarray, columns: dict[str, np.ndarray]) -> dict[str, pa.Array]:
    return {name: pa.LargeListArray.from_arrays(to_arrow(offsets), to_arrow(flat)) for name, flat in columns.items()}


def flat(lists: pa.ChunkedArray) -> np.ndarray:
    return to_numpy(pa.chunked_array([chunk.flatten() for chunk in lists.chunks], lists.type.value_type))


def lengths(lists: pa.ChunkedArray) -> np.ndarray:
    return np.concatenate([np.diff(to_numpy(chunk.offsets)) for chunk in lists.chunks])


def list_offsets(lists: pa.ChunkedArray) -> np.ndarray:
    return offsets_of(lengths(lists))
