"""The direction of each entry of the adjacency lists of a graph in memory."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.jit import lean_kernel, u32, u64
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.memory.adjacency import sort_edges
from quadspark.engines.memory.encoding import EncodedBatch
from quadspark.engines.protocol import RECEIVES, SENDS

ARCS_PER_STEP = 1 << 20


def arcs_of(batches: list[EncodedBatch], ranks: np.ndarray) -> list[np.ndarray]:
    """The arcs as keys, with the rank of the sender in the high half."""
    arcs = []
    for batch in batches:
        src, dst = ranks[batch.src], ranks[batch.dst]
        arcs.append(pair_keys(src, dst))
        if batch.both_ways is not None:
            arcs.append(pair_keys(dst[batch.both_ways], src[batch.both_ways]))
    return arcs


def directions_of(arcs: list[np.ndarray], offsets: np.ndarray, neighbours: np.ndarray, threads: int) -> np.ndarray:
    """The direction of each entry of the adjacency lists. Empties `arcs`."""
    keys, directions = np.concatenate([np.empty(0, np.uint64), *arcs]), np.zeros(len(neighbours), np.uint8)
    arcs.clear()
    _mark(offsets, neighbours, sort_edges(keys, None, threads)[0], SENDS, directions)
    for start in range(0, len(keys), ARCS_PER_STEP):
        some = keys[start : start + ARCS_PER_STEP]
        some[:] = pair_keys(*reversed(split_keys(some)))
    _mark(offsets, neighbours, sort_edges(keys, None, threads)[0], RECEIVES, directions)
    return directions


@lean_kernel
def _mark(offsets: np.ndarray, neighbours: np.ndarray, keys: np.ndarray, bit: int, directions: np.ndarray) -> None:
    """Set the bit for each of the sorted keys, which hold a node in the high half and its neighbour in the low one."""
    at = 0
    for key in keys:
        node, neighbour = key >> u64(32), u32(key)
        if node != neighbour:
            at = max(at, offsets[node])
            while neighbours[at] != neighbour:
                at += 1
            directions[at] |= bit
