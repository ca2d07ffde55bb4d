"""Triangles and quadrangles from the wedges w-v-u whose end u comes before both the centre v and the start w.

Every quadrangle has one first node u and one node w opposite it, so it is exactly one pair of such wedges. With c
wedges between w and u, both are in c(c-1)/2 quadrangles and each centre is in c-1. Where u is a neighbour of w, each
wedge is a triangle, met once from each of its two later nodes. Any total order is exact; hubs first makes it cheap
(Chiba and Nishizeki, "Arboricity and Subgraph Listing Algorithms", 1985).

The loops start from w and count at u. Most wedges end at one of a few hubs, so the busy counters stay in the cache
(Wang, Lin, Qin, Zhang and Zhang, "Vertex Priority Based Butterfly Counting for Large-scale Bipartite Networks", 2019).

The caller guarantees the input: rows that ascend, no repeats or self-loops, and zeroed counters.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, lean_kernel, u32, u64
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.cycles import by_edge
from quadspark.engines.kernels.cycles.bitsets import count_bitsets, credit_dense_centres
from quadspark.engines.kernels.cycles.weighted import weigh
from quadspark.engines.kernels.cycles.workspace import Counters, EdgeSums, PartialSums, Weighing
from quadspark.engines.kernels.row_index import RowIndex
from quadspark.engines.kernels.wedges import NO_ROOM, Found, WedgeLists, clear_slots, find_heads, find_wedges


@lean_kernel
def count(
    csr: Csr,
    index: RowIndex,
    starts: Starts,
    first: int,
    lists: WedgeLists,
    space: Counters,
    sums: PartialSums,
    weighing: Weighing | None,
    edge_sums: EdgeSums | None,
) -> int:
    """Count from the start `first` on. Returns the start for which the lists have no room, or the number of starts.

    Weights and edges read the counters while they are live, which is faster than a pass of their own.
    """
    for start in range(first, len(starts.limits)):
        found = find_wedges(csr, index, starts, start, lists)
        if found.wedges == NO_ROOM:
            return start
        if found.wedges + found.dense == 0:
            continue
        count_bitsets(index.bitsets, found, u64(starts.limits[start]), lists, space)
        for at in range(found.wedges):
            space.counters[lists.slots[at]] += 1
        triangles = _credit_triangles(found, lists, space.counters, sums.end_triangles)
        quadrangles = _credit_ends(u64(0), found.width, space.counters, sums.end_quadrangles)
        quadrangles += _credit_ends(found.first_slot, found.slot_stop, space.counters, sums.end_quadrangles)
        sums.start_triangles[start], sums.start_quadrangles[start] = 2 * triangles, quadrangles

        first_edge = starts.offsets[start] - starts.offsets[0]
        centres = sums.centre_quadrangles[first_edge : starts.offsets[start + 1] - starts.offsets[0]]
        if quadrangles:
            _credit_kept_centres(found, lists, space.counters, centres)
            if edge_sums is None:
                credit_dense_centres(index.bitsets, found, lists, space, centres)
        if (weighing is not None or edge_sums is not None) and quadrangles + triangles:
            find_heads(csr, index, starts, start, found, lists)
            if edge_sums is not None:
                by_edge.credit(csr, index, starts, start, found, lists, space.counters, centres, edge_sums)
            if weighing is not None:
                weigh(csr, starts, start, found, lists, space.counters, weighing, edge_sums)
        clear_slots(found, space.counters)
    return len(starts.limits)


@inner_kernel
def _credit_triangles(found: Found, lists: WedgeLists, counters: np.ndarray, end_triangles: np.ndarray) -> int:
    """Each wedge that ends at a neighbour of the start is a triangle. Returns how many there are."""
    triangles = 0
    for at in range(found.wedges, found.closing_stop):
        slot = lists.slots[at]
        triangles += counters[slot]
        end_triangles[slot] += counters[slot]
    return triangles


@inner_kernel
def _credit_ends(first: int, stop: int, counters: np.ndarray, end_quadrangles: np.ndarray) -> int:
    """Give each of these slots a quadrangle for each pair of its wedges, and return how many those are in all."""
    quadrangles = 0
    for slot in range(first, stop):
        pairs = i64(u64(counters[slot]) * u64(u32(counters[slot] - ONE)) >> ONE)
        end_quadrangles[slot] += pairs
        quadrangles += pairs
    return quadrangles


@inner_kernel
def _credit_kept_centres(found: Found, lists: WedgeLists, counters: np.ndarray, centres: np.ndarray) -> None:
    """Give each centre a quadrangle for each other wedge to the end of one of its kept wedges.

    A centre's wedges stand together. So each first gets the running total at its last wedge, which needs no branch.
    """
    total = 0
    for at in range(found.wedges):
        total += i64(counters[lists.slots[at]]) - 1
        centres[lists.edges[at]] = total
    before = 0
    for edge in range(len(centres)):
        total = max(centres[edge], before)
        centres[edge], before = total - before, total
