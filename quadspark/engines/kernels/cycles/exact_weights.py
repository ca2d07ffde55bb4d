"""The second pass of `weighted`, for weights of any spread, and for the weighted cycles of edges.

Of the wedges to one end, at most one weighs more than half of their total S. For each of the others, S - x is at least
S / 2 and loses no digits. For that one, a further pass adds up the rest.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, u64
from quadspark.engines.jit.intrinsics import prefetch
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.cycles.workspace import EdgeSums, Weighing
from quadspark.engines.kernels.wedges import Found, WedgeLists, clear_slots, kept_closing_edge, kept_wedge


@inner_kernel
def credit_centres(
    csr: Csr,
    starts: Starts,
    start: int,
    found: Found,
    lists: WedgeLists,
    space: Weighing,
    centres: np.ndarray,
    edge_sums: EdgeSums | None,
) -> None:
    """Give the centre of each wedge, and with `edge_sums` its second edge, the wedge's quadrangles."""
    first_weights, rows = starts.weights[starts.offsets[start] :], starts.rows[starts.offsets[start] :]
    _add_up_rests(csr, first_weights, found, lists, space)
    for head in range(found.dense):
        edge, closed = lists.dense_edges[head], 0.0
        for second in range(u64(lists.head_firsts[head]), u64(lists.head_stops[head])):
            quadrangles = _quadrangles(space, csr.ends[second], first_weights[edge] * csr.weights[second])
            closed += quadrangles
            if edge_sums is not None:
                edge_sums.second_weighted_quadrangles[u64(i64(second) + edge_sums.shifts[rows[edge]])] += quadrangles
        centres[edge] = closed
    for at in range(found.wedges):
        edge, second = kept_wedge(lists, at)
        quadrangles = _quadrangles(space, lists.slots[at], space.products[at])
        centres[edge] += quadrangles
        if edge_sums is not None:
            edge_sums.second_weighted_quadrangles[u64(i64(second) + edge_sums.shifts[rows[edge]])] += quadrangles
    clear_slots(found, space.rests)


@inner_kernel
def _add_up_rests(csr: Csr, first_weights: np.ndarray, found: Found, lists: WedgeLists, space: Weighing) -> None:
    for head in range(found.dense):
        first, factor = lists.head_firsts[head], first_weights[lists.dense_edges[head]]
        to_coming = lists.head_firsts[min(head + ONE, found.dense - ONE)] - first
        for second in range(first, lists.head_stops[head]):
            prefetch(csr.weights, second + to_coming)
            _add_to_rest(space, csr.ends[u64(second)], factor * csr.weights[u64(second)])
    for at in range(found.wedges):
        _add_to_rest(space, lists.slots[at], space.products[at])


@inner_kernel
def _add_to_rest(space: Weighing, slot: int, weight: float) -> None:
    space.rests[slot] += weight * (weight + weight <= space.totals[slot])


@inner_kernel
def _quadrangles(space: Weighing, slot: int, weight: float) -> float:
    """The weight of the quadrangles that one wedge makes with the others to its end."""
    total, rest = space.totals[slot], space.rests[slot]
    return weight * (total - weight if weight + weight <= total else rest)


@inner_kernel
def credit_triangles(
    csr: Csr, starts: Starts, start: int, found: Found, lists: WedgeLists, totals: np.ndarray, sums: EdgeSums
) -> None:
    """Give each edge that `by_edge` credits with a triangle the product of that triangle's other two weights."""
    first_triangles, earlier = sums.first_weighted_triangles[starts.offsets[start] :], starts.earlier[start]
    for at in range(found.wedges, found.closing_stop):
        closing = kept_closing_edge(starts, start, lists, at)
        sums.closing_weights[lists.slots[at]] = starts.closing.weights[closing]
        sums.closing_weighted_triangles[closing] += totals[lists.slots[at]]
    for head in range(found.dense):
        if lists.dense_edges[head] < earlier:
            triangles = 0.0
            for second in range(u64(lists.head_firsts[head]), u64(lists.head_stops[head])):
                triangles += sums.closing_weights[csr.ends[second]] * csr.weights[second]
            first_triangles[lists.dense_edges[head]] += triangles
    for at in range(found.wedges):
        edge, second = kept_wedge(lists, at)
        if edge < earlier:
            first_triangles[edge] += sums.closing_weights[lists.slots[at]] * csr.weights[second]
    for at in range(found.wedges, found.closing_stop):
        sums.closing_weights[lists.slots[at]] = 0.0
