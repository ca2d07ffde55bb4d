"""The weights of one start's triangles and quadrangles, once `quadrangles.count` has counted its wedges.

A wedge weighs the product x of its two edges, and its centre gets x times the weight of the other wedges between the
same ends. `total - x` would cancel when x outweighs the others. So the first pass adds up the wedges before it, and the
second runs backwards and adds up those after it. Nothing is subtracted, and a lone wedge gets exactly 0.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.csr import Csr, Starts, closing_edges
from quadspark.engines.kernels.jit import ONE, inner_kernel, u64
from quadspark.engines.kernels.vectors import prefetch
from quadspark.engines.kernels.workspace import Weighing, Workspace

ROWS_AHEAD = u64(6)
WEIGHTS_PER_CACHE_LINE = u64(8)
TWO = u64(2)


@inner_kernel
def weigh(
    csr: Csr,
    index: np.ndarray,
    starts: Starts,
    start: int,
    limit: int,
    width: int,
    space: Workspace,
    weighing: Weighing,
) -> None:
    """Add up the start's weighted cycles. This spoils the counters, `space.bounds` and `space.spare`."""
    totals, sums, closing = weighing.totals, weighing.sums, starts.closing
    first_edge, last_edge = u64(starts.offsets[start]), u64(starts.offsets[start + 1])
    for edge in closing_edges(starts, start):
        if space.counters[closing.ends[edge]]:
            space.counters[closing.ends[edge]] = 2  # even a lone wedge has a weight where it is a triangle
    kept = _drop_lone_wedges(csr.weights, index, starts, first_edge, last_edge, space, weighing.products)

    for edge in range(first_edge, last_edge):
        closed = _weigh_row(
            csr, index, starts, first_edge, edge, edge + ONE, limit, space, weighing, sums.end_quadrangles
        )
        sums.start_quadrangles[start] += closed
    for edge in closing_edges(starts, start):
        end = closing.ends[edge]
        if space.counters[end]:
            sums.start_triangles[start] += 2 * closing.weights[edge] * totals[end]
            sums.end_triangles[end] += closing.weights[edge] * totals[end]
    _clear(totals, width, space.spare, kept)

    for back in range(last_edge - first_edge):
        edge = last_edge - ONE - back
        _weigh_row(csr, index, starts, first_edge, edge, max(edge, ONE) - ONE, limit, space, weighing, None)
    _clear(totals, width, space.spare, kept)


@inner_kernel
def _drop_lone_wedges(
    weights: np.ndarray,
    index: np.ndarray,
    starts: Starts,
    first_edge: int,
    last_edge: int,
    space: Workspace,
    products: np.ndarray,
) -> int:
    """Put the ends of the other listed wedges in `spare`, their weights in `products`, and their rows in `bounds`."""
    counters, listed, kept_ends, final_edge = space.counters, space.listed, space.spare, u64(len(starts.rows) - 1)
    at = kept = u64(0)
    for edge in range(first_edge, last_edge):
        coming = index[starts.rows[min(edge + ROWS_AHEAD, final_edge)]]
        for line in range(u64(0), coming.length + WEIGHTS_PER_CACHE_LINE, WEIGHTS_PER_CACHE_LINE):
            prefetch(weights, coming.start + line)
        shift = index[starts.rows[edge]].start - at  # from a listed wedge to its second edge in the CSR
        stop, first_weight = u64(space.bounds[edge - first_edge]), starts.weights[edge]
        for wedge in range(at, stop):
            kept_ends[kept], products[kept] = listed[wedge], first_weight * weights[wedge + shift]
            kept += u64(counters[listed[wedge]] > 1)
        at, space.bounds[edge - first_edge] = stop, kept
    return kept


@inner_kernel
def _weigh_row(
    csr: Csr,
    index: np.ndarray,
    starts: Starts,
    first_edge: int,
    edge: int,
    next_edge: int,
    limit: int,
    space: Workspace,
    weighing: Weighing,
    end_sums: np.ndarray | None,
) -> float:
    """Give a centre the quadrangles that its wedges make with those of the rows so far, and return them."""
    row, totals = u64(starts.rows[edge]), weighing.totals
    at = u64(space.bounds[edge - first_edge - ONE]) if edge > first_edge else u64(0)
    closed = _pair_up(
        space.spare, weighing.products, at, u64(space.bounds[edge - first_edge]), 1.0, at, totals, end_sums
    )
    if index[row].first_stripe != index[row + ONE].first_stripe:  # these ends were counted in a bitset
        at, stop = u64(csr.offsets[row]), index[row].start
        while stop > at and csr.ends[stop - ONE] >= limit:
            stop -= ONE
        ahead = u64(csr.offsets[starts.rows[min(next_edge, u64(len(starts.rows) - 1))]])
        closed += _pair_up(csr.ends, csr.weights, at, stop, starts.weights[edge], ahead, totals, end_sums)
    if closed:
        weighing.sums.centre_quadrangles[row] += closed
    return closed


@inner_kernel
def _pair_up(
    ends: np.ndarray,
    weights: np.ndarray,
    at: int,
    stop: int,
    factor: float,
    ahead: int,
    totals: np.ndarray,
    end_sums: np.ndarray | None,
) -> float:
    """Two wedges at a time, which is safe because the ends of a row are distinct. Fetches from `ahead` meanwhile."""
    closed = also_closed = 0.0
    while at + TWO <= stop:
        prefetch(ends, ahead)
        prefetch(weights, ahead)
        a, b, x, y = ends[at], ends[at + ONE], factor * weights[at], factor * weights[at + ONE]
        total_a, total_b = totals[a], totals[b]
        totals[a], totals[b] = total_a + x, total_b + y
        closed, also_closed = closed + total_a * x, also_closed + total_b * y
        if end_sums is not None:
            end_sums[a], end_sums[b] = end_sums[a] + total_a * x, end_sums[b] + total_b * y
        at, ahead = at + TWO, ahead + TWO
    if at < stop:
        a, x = ends[at], factor * weights[at]
        closed += totals[a] * x
        if end_sums is not None:
            end_sums[a] += totals[a] * x
        totals[a] += x
    return closed + also_closed


@inner_kernel
def _clear(totals: np.ndarray, width: int, ends: np.ndarray, count: int) -> None:
    for end in range(u64(width)):
        totals[end] = 0.0
    for at in range(count):
        totals[ends[at]] = 0.0
