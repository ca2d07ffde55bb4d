"""The triangles and quadrangles of each edge, once `quadrangles.count` has counted the wedges w-v-u of one start.

With c wedges between w and u, both edges of each wedge are in c-1 quadrangles. The first edge w-v gains at its place in
the start's list, and the second edge v-u at its place in the block. The caller adds up the places of one edge.

A triangle is credited to an edge in the list of the edge's later node w. If the third node comes after the edge's
earlier node, it is the centre of a wedge that the edge closes. Otherwise it is an end of the earlier node's row.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.csr import ONE, Block, RowIndex, Starts, U, end_of, first_not_below
from quadspark.engines.kernels.jit import inner_kernel
from quadspark.engines.kernels.vectors import prefetch, sum_at_bits
from quadspark.engines.kernels.workspace import EdgeSums, Workspace

ROWS_AHEAD = U(4)
PER_CACHE_LINE = U(16)


@inner_kernel
def credit_quadrangles(
    block: Block, index: np.ndarray, starts: Starts, start: int, limit: int, space: Workspace, sums: EdgeSums
) -> None:
    ends, counters, gains = block.ends, space.counters, sums.second_quadrangles
    first_edge, last_edge, final_edge = U(starts.offsets[start]), U(starts.offsets[start + 1]), U(len(starts.rows) - 1)
    for edge in range(first_edge, last_edge):
        far = starts.rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)]
        prefetch(block.offsets, far)
        prefetch(sums.offsets, far)
        near = starts.rows[min(edge + ROWS_AHEAD, final_edge)]
        prefetch(ends, block.offsets[near])
        prefetch(gains, sums.offsets[near])
        following = starts.rows[min(edge + ONE, final_edge)]
        next_ends, next_gains = U(block.offsets[following]), U(sums.offsets[following])

        first, stop = _wedges_of(block, index, starts, first_edge, edge, limit, space)
        shift, total, at = U(sums.offsets[starts.rows[edge]]) - first, U(0), first
        while at + PER_CACHE_LINE <= stop:
            prefetch(ends, next_ends + (at - first))
            prefetch(gains, next_gains + (at - first))
            for step in range(PER_CACHE_LINE):
                others = U(counters[ends[at + step]]) - ONE
                gains[at + step + shift] += others
                total += others
            at += PER_CACHE_LINE
        for last in range(at, stop):
            others = U(counters[ends[last]]) - ONE
            gains[last + shift] += others
            total += others
        sums.first_quadrangles[edge] = total


@inner_kernel
def credit_triangles(
    block: Block, index: RowIndex, starts: Starts, start: int, counters: np.ndarray, sums: EdgeSums
) -> None:
    first_edge, is_neighbour = U(starts.offsets[start]), sums.is_neighbour
    earlier = first_not_below(starts.neighbours, first_edge, U(starts.offsets[start + 1]), starts.ranks[start])
    # The list ascends, so every neighbour that can be an end of a row is marked before that row is read.
    for edge in range(first_edge, earlier):
        row, next_row = index.rows[starts.rows[edge]], index.rows[U(starts.rows[edge]) + ONE]
        triangles = sum_at_bits(index.bitsets, row.first_stripe, next_row.first_stripe - row.first_stripe, is_neighbour)
        for at in range(row.start, row.start + row.length):
            triangles += is_neighbour[block.ends[at]]
        end = end_of(starts.neighbours[edge], block.colour, block.colours)
        if end >= 0:
            is_neighbour[end] = 1
            triangles += counters[end]
        sums.first_triangles[edge] = triangles
    for edge in range(first_edge, earlier):
        is_neighbour[max(end_of(starts.neighbours[edge], block.colour, block.colours), 0)] = 0


@inner_kernel
def credit_weights(
    block: Block, index: np.ndarray, starts: Starts, start: int, limit: int, space: Workspace, sums: EdgeSums
) -> None:
    """As in `weighted`, a wedge meets the wedges before it and then those after it, so that nothing is subtracted.

    A triangle weighs what its other two edges do.
    """
    ends, weights, totals = block.ends, block.weights, sums.totals
    first_edge, last_edge = U(starts.offsets[start]), U(starts.offsets[start + 1])
    earlier = first_not_below(starts.neighbours, first_edge, last_edge, starts.ranks[start])
    for edge in range(first_edge, earlier):
        first, stop = _wedges_of(block, index, starts, first_edge, edge, limit, space)
        for at in range(first, stop):
            sums.first_weighted_triangles[edge] += totals[ends[at]] * weights[at]
        end = end_of(starts.neighbours[edge], block.colour, block.colours)
        if end >= 0:
            totals[end] = starts.weights[edge]
    for edge in range(first_edge, earlier):
        totals[max(end_of(starts.neighbours[edge], block.colour, block.colours), 0)] = 0.0

    for backwards in range(2):
        for step in range(last_edge - first_edge):
            edge = last_edge - ONE - step if backwards else first_edge + step
            first, stop = _wedges_of(block, index, starts, first_edge, edge, limit, space)
            shift, gain = U(sums.offsets[starts.rows[edge]]) - first, 0.0
            for at in range(first, stop):
                weight = starts.weights[edge] * weights[at]
                sums.second_weighted_quadrangles[at + shift] += weight * totals[ends[at]]
                gain += weight * totals[ends[at]]
                totals[ends[at]] += weight
            sums.first_weighted_quadrangles[edge] += gain
        for edge in range(first_edge, earlier if backwards else first_edge):
            end = end_of(starts.neighbours[edge], block.colour, block.colours)
            if end >= 0:
                sums.first_weighted_triangles[edge] += totals[end]
        for edge in range(first_edge, last_edge):
            first, stop = _wedges_of(block, index, starts, first_edge, edge, limit, space)
            for at in range(first, stop):
                totals[ends[at]] = 0.0


@inner_kernel
def _wedges_of(
    block: Block, index: np.ndarray, starts: Starts, first_edge: U, edge: U, limit: int, space: Workspace
) -> tuple[U, U]:
    """Where the second edges of a first edge's wedges stand in the block."""
    row = starts.rows[edge]
    first, after_bitset = U(block.offsets[row]), index[row].start
    listed = U(space.bounds[edge - first_edge]) - (
        U(space.bounds[edge - first_edge - ONE]) if edge > first_edge else U(0)
    )
    return first, after_bitset + listed if listed else first_not_below(block.ends, first, after_bitset, limit)
