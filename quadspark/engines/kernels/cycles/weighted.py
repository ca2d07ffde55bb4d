"""The weights of one start's triangles and quadrangles, once `quadrangles.count` has counted its wedges.

A wedge weighs the product x of its two edges. The first pass adds up, for each end, the total S of its wedges and the
weight P of their pairs, to which each wedge adds x times the total before it. That subtracts nothing. The second pass
gives each centre x (S - x), which is exactly 0 for a lone wedge.

S - x loses digits if x outweighs the other wedges by far, and that shows: P is then tiny beside S squared. With c
wedges, S is off by at most c roundings, so P >= 1e-6 c S^2 keeps the error of S - x near a relative 1e-10. A start with
an end that fails this test goes to `exact_weights` instead.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, u64
from quadspark.engines.jit.intrinsics import prefetch
from quadspark.engines.jit.vectors import add_up, convert, every, full, gather, load, store, where
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.cycles import exact_weights
from quadspark.engines.kernels.cycles.workspace import EdgeSums, Weighing
from quadspark.engines.kernels.wedges import Found, WedgeLists, kept_closing_edge, kept_wedge

LEAST_SHARE_OF_PAIRS = 1e-6
LANES, PAIRED_LANES = 8, 16
HEADS_AHEAD = u64(2)


@inner_kernel
def weigh(
    csr: Csr,
    starts: Starts,
    start: int,
    found: Found,
    lists: WedgeLists,
    counters: np.ndarray,
    space: Weighing,
    edge_sums: EdgeSums | None,
) -> None:
    """Add up the start's weighted cycles. This cuts the heads in `lists` down to the ends before the start."""
    sums, first_edge = space.sums, starts.offsets[start]
    first_weights, centres = starts.weights[first_edge:], sums.centre_quadrangles[first_edge - starts.offsets[0] :]
    _add_wedges(csr, first_weights, starts.limits[start], found, lists, space)
    lopsided = _credit_ends(u64(0), found.width, counters, space)
    lopsided += _credit_ends(found.first_slot, found.slot_stop, counters, space)
    for at in range(found.wedges, found.closing_stop):
        slot = lists.slots[at]
        triangles = starts.closing.weights[kept_closing_edge(starts, start, lists, at)] * space.totals[slot]
        sums.start_triangles[start] += 2 * triangles
        sums.end_triangles[slot] += triangles

    if edge_sums is not None:
        exact_weights.credit_triangles(csr, starts, start, found, lists, space.totals, edge_sums)
    if lopsided or edge_sums is not None:
        exact_weights.credit_centres(csr, starts, start, found, lists, space, centres, edge_sums)
    else:
        _credit_centres(csr, first_weights, found, lists, space, centres)
    for edge in range(starts.offsets[start + 1] - first_edge):
        sums.start_quadrangles[start] += centres[edge] / 2


@inner_kernel
def _add_wedges(
    csr: Csr, first_weights: np.ndarray, limit: int, found: Found, lists: WedgeLists, space: Weighing
) -> None:
    """The first pass, which fills `running` and `products`."""
    for at in range(found.wedges):  # a loop of its own, so that the processor waits for many weights at once
        edge, second = kept_wedge(lists, at)
        space.products[at] = first_weights[edge] * csr.weights[second]
    for at in range(found.wedges):
        _add_wedge(space.running, lists.slots[at], space.products[at])
    for head in range(found.dense):
        at, stop, factor = lists.head_firsts[head], lists.head_stops[head], first_weights[lists.dense_edges[head]]
        coming = lists.head_firsts[min(head + HEADS_AHEAD, found.dense - ONE)]
        while at + LANES <= stop and csr.ends[u64(at + LANES - 1)] < limit:
            prefetch(csr.ends, coming)
            prefetch(csr.weights, coming)
            for step in range(LANES):
                _add_wedge(space.running, csr.ends[u64(at + step)], factor * csr.weights[u64(at + step)])
            at, coming = at + LANES, coming + LANES
        while at < stop and csr.ends[u64(at)] < limit:
            _add_wedge(space.running, csr.ends[u64(at)], factor * csr.weights[u64(at)])
            at += 1
        lists.head_stops[head] = at


@inner_kernel
def _add_wedge(running: np.ndarray, slot: int, weight: float) -> None:
    place = u64(slot) + u64(slot)
    total = running[place]
    running[place + ONE] += total * weight
    running[place] = total + weight


@inner_kernel
def _credit_ends(first: int, stop: int, counters: np.ndarray, space: Weighing) -> int:
    """Move these slots' sums out of `running`, and count the slots for which a subtraction would lose digits.

    The last vector may reach past the slots, where all sums are 0.
    """
    running, end_quadrangles, lopsided = space.running, space.sums.end_quadrangles, full(LANES, 0, np.uint32)
    for slot in range(i64(first), i64(stop), LANES):
        both, wedges = load(running, 2 * slot, PAIRED_LANES), load(counters, slot, LANES)
        totals, pairs = every(both, 0, 2), every(both, 1, 2)
        store(running, 2 * slot, full(PAIRED_LANES, 0, np.float64))
        store(space.totals, slot, totals)
        store(end_quadrangles, slot, load(end_quadrangles, slot, LANES) + pairs)
        least = totals * totals * convert(where(wedges != 1, wedges), np.float64) * LEAST_SHARE_OF_PAIRS
        lopsided = lopsided + convert(pairs < least, np.uint32)
    return i64(add_up(lopsided))


@inner_kernel
def _credit_centres(
    csr: Csr, first_weights: np.ndarray, found: Found, lists: WedgeLists, space: Weighing, centres: np.ndarray
) -> None:
    """The second pass. It takes the heads from the last to the first, because the last are still in the cache."""
    for back in range(found.dense):
        head = found.dense - ONE - back
        at, stop, factor = lists.head_firsts[head], lists.head_stops[head], first_weights[lists.dense_edges[head]]
        coming, closed, also_closed = lists.head_firsts[max(head, ONE) - ONE], full(LANES, 0, np.float64), 0.0
        while at + LANES <= stop:
            prefetch(csr.ends, coming)
            prefetch(csr.weights, coming)
            weights = load(csr.weights, at, LANES) * factor
            closed = closed + weights * (gather(space.totals, load(csr.ends, at, LANES)) - weights)
            at, coming = at + LANES, coming + LANES
        for second in range(u64(at), u64(stop)):
            weight = csr.weights[second] * factor
            also_closed += weight * (space.totals[csr.ends[second]] - weight)
        centres[lists.dense_edges[head]] = add_up(closed) + also_closed
    for at in range(found.wedges):
        weight = space.products[at]
        centres[lists.edges[at]] += weight * (space.totals[lists.slots[at]] - weight)
