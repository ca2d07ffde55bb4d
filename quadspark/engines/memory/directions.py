"""The directions of a graph in memory, and the directed sums that need no wedges."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels import directed, row_sums
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.memory.adjacency import sort_edges
from quadspark.engines.memory.encoding import CodedBatch
from quadspark.engines.threads import row_ranges
from quadspark.engines.tile import Sums

ARCS_PER_STEP = 1 << 20


def arcs_of(batches: list[CodedBatch], ranks: np.ndarray) -> list[np.ndarray]:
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
    directed.mark(offsets, neighbours, sort_edges(keys, None, threads)[0], directed.SENDS, directions)
    for start in range(0, len(keys), ARCS_PER_STEP):
        some = keys[start : start + ARCS_PER_STEP]
        some[:] = pair_keys(*reversed(split_keys(some)))
    directed.mark(offsets, neighbours, sort_edges(keys, None, threads)[0], directed.RECEIVES, directions)
    return directions


def degrees_and_paths(
    offsets: np.ndarray, neighbours: np.ndarray, directions: np.ndarray, triangles: np.ndarray
) -> Sums:
    """`triangles` is twice each node's triangles, with the weights D + D^T."""
    in_degrees, out_degrees = np.zeros((2, len(triangles)), np.int64)
    directed.count_arcs(offsets, directions, in_degrees, out_degrees)
    strengths, walks = (in_degrees + out_degrees).astype(np.uint32), np.zeros((3, len(triangles)), np.int64)
    for nodes in row_ranges(offsets, ARCS_PER_STEP):
        bounds = offsets[nodes.start : nodes.stop + 1]
        arcs = slice(bounds[0], bounds[-1])
        directed.walks(
            bounds - bounds[0], directions[arcs], strengths[nodes], strengths[neighbours[arcs]], walks[:, nodes]
        )
    two_steps, inner, returning = walks
    outer = row_sums.sum_over_rows(offsets, neighbours, two_steps, directed.arc_counts(directions))
    degrees = {"in_degree": in_degrees, "out_degree": out_degrees}
    return degrees | {"directed_oqi": inner - triangles, "directed_oqo": outer - returning - triangles}
