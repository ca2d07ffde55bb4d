"""The triangles and quadrangles of each edge, once `quadrangles.count` has counted the wedges w-v-u of one start.

With c wedges between w and u, both edges of each wedge are in c-1 quadrangles. The first edge w-v is credited at its
place in the start's list, and the second edge v-u at its place in the CSR. The caller adds up the places of one edge.

A triangle is credited to an edge when the edge's later node is the start. If the third node comes after the edge's
earlier node, it is the centre of a wedge, and the edge is credited as a closing edge. Otherwise the third node is an
end of the earlier node's row, and the edge is credited as a first edge.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.csr import Csr, RowIndex, Starts, closing_edges, first_not_below
from quadspark.engines.kernels.jit import ONE, inner_kernel, u64
from quadspark.engines.kernels.vectors import prefetch, sum_at_bits
from quadspark.engines.kernels.workspace import EdgeSums, Workspace

ROWS_AHEAD = u64(4)
PER_CACHE_LINE = u64(16)


@inner_kernel
def credit_quadrangles(
    csr: Csr, index: np.ndarray, starts: Starts, start: int, limit: int, space: Workspace, sums: EdgeSums
) -> None:
    """Give both edges of each of the start's wedges a quadrangle for each other wedge with the same end."""
    ends, counters, partial_sums = csr.ends, space.counters, sums.second_quadrangles
    first_edge, last_edge, final_edge = (
        u64(starts.offsets[start]),
        u64(starts.offsets[start + 1]),
        u64(len(starts.rows) - 1),
    )
    for edge in range(first_edge, last_edge):
        far = starts.rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)]
        prefetch(csr.offsets, far)
        prefetch(sums.offsets, far)
        near = starts.rows[min(edge + ROWS_AHEAD, final_edge)]
        prefetch(ends, csr.offsets[near])
        prefetch(partial_sums, sums.offsets[near])
        following = starts.rows[min(edge + ONE, final_edge)]
        next_ends, next_sums = u64(csr.offsets[following]), u64(sums.offsets[following])

        first, stop = _wedges_of(csr, index, starts, first_edge, edge, limit, space)
        shift, total, at = u64(sums.offsets[starts.rows[edge]]) - first, u64(0), first
        while at + PER_CACHE_LINE <= stop:
            prefetch(ends, next_ends + (at - first))
            prefetch(partial_sums, next_sums + (at - first))
            for step in range(PER_CACHE_LINE):
                others = u64(counters[ends[at + step]]) - ONE
                partial_sums[at + step + shift] += others
                total += others
            at += PER_CACHE_LINE
        for last in range(at, stop):
            others = u64(counters[ends[last]]) - ONE
            partial_sums[last + shift] += others
            total += others
        sums.first_quadrangles[edge] = total


@inner_kernel
def credit_triangles(
    csr: Csr, index: RowIndex, starts: Starts, start: int, counters: np.ndarray, sums: EdgeSums
) -> None:
    first_edge, is_neighbour, closing = u64(starts.offsets[start]), sums.is_neighbour, starts.closing
    for edge in closing_edges(starts, start):
        is_neighbour[closing.ends[edge]] = 1
        sums.closing_triangles[edge] += counters[closing.ends[edge]]
    for edge in range(first_edge, first_edge + u64(starts.earlier[start])):
        row, next_row = index.rows[starts.rows[edge]], index.rows[u64(starts.rows[edge]) + ONE]
        triangles = sum_at_bits(index.bitsets, row.first_stripe, next_row.first_stripe - row.first_stripe, is_neighbour)
        for at in range(row.start, row.start + row.length):
            triangles += is_neighbour[csr.ends[at]]
        sums.first_triangles[edge] += triangles
    for edge in closing_edges(starts, start):
        is_neighbour[closing.ends[edge]] = 0


@inner_kernel
def credit_weights(
    csr: Csr, index: np.ndarray, starts: Starts, start: int, limit: int, space: Workspace, sums: EdgeSums
) -> None:
    """As in `weighted`, a wedge meets the wedges before it and then those after it, so that nothing is subtracted.

    A triangle weighs what its other two edges do.
    """
    ends, weights, totals, closing = csr.ends, csr.weights, sums.totals, starts.closing
    first_edge, last_edge = u64(starts.offsets[start]), u64(starts.offsets[start + 1])
    for edge in closing_edges(starts, start):
        totals[closing.ends[edge]] = closing.weights[edge]
    for edge in range(first_edge, first_edge + u64(starts.earlier[start])):
        first, stop = _wedges_of(csr, index, starts, first_edge, edge, limit, space)
        for at in range(first, stop):
            sums.first_weighted_triangles[edge] += totals[ends[at]] * weights[at]
    for edge in closing_edges(starts, start):
        totals[closing.ends[edge]] = 0.0

    for backwards in range(2):
        for step in range(last_edge - first_edge):
            edge = last_edge - ONE - step if backwards else first_edge + step
            first, stop = _wedges_of(csr, index, starts, first_edge, edge, limit, space)
            shift, closed = u64(sums.offsets[starts.rows[edge]]) - first, 0.0
            for at in range(first, stop):
                weight = starts.weights[edge] * weights[at]
                sums.second_weighted_quadrangles[at + shift] += weight * totals[ends[at]]
                closed += weight * totals[ends[at]]
                totals[ends[at]] += weight
            sums.first_weighted_quadrangles[edge] += closed
        if backwards:
            for edge in closing_edges(starts, start):
                sums.closing_weighted_triangles[edge] += totals[closing.ends[edge]]
        for edge in range(first_edge, last_edge):
            first, stop = _wedges_of(csr, index, starts, first_edge, edge, limit, space)
            for at in range(first, stop):
                totals[ends[at]] = 0.0


@inner_kernel
def _wedges_of(
    csr: Csr, index: np.ndarray, starts: Starts, first_edge: int, edge: int, limit: int, space: Workspace
) -> tuple[int, int]:
    """Where the second edges of a first edge's wedges stand in the CSR."""
    row = starts.rows[edge]
    first, after_bitset = u64(csr.offsets[row]), index[row].start
    listed_before = u64(space.bounds[edge - first_edge - ONE]) if edge > first_edge else u64(0)
    listed = u64(space.bounds[edge - first_edge]) - listed_before
    return first, after_bitset + listed if listed else first_not_below(csr.ends, first, after_bitset, limit)
