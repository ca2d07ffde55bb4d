"""The triangles and quadrangles of each edge, once `quadrangles.count` has counted the wedges w-v-u of one start.

With c wedges between w and u, both edges of each wedge are in c-1 quadrangles. The first edge w-v has those of its
centre, and the second edge v-u is credited here. The caller adds up the places of one edge.

A triangle is credited to an edge when the edge's later node is the start. If the third node comes after the edge's
earlier node, it is the centre of a wedge, and the edge is credited as a closing edge. Otherwise the third node is an
end of the earlier node's row, and the edge is credited as a first edge.

All threads add to the same sums of second edges. The head of a row is locked, so that vectors can add to it, and the
few edges in its tail are added to one by one, atomically.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, u64
from quadspark.engines.jit.intrinsics import acquire, atomic_add, prefetch, release
from quadspark.engines.jit.vectors import add_up, convert, gather, load, store
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.cycles.bitsets import sum_at_bits
from quadspark.engines.kernels.cycles.workspace import EdgeSums
from quadspark.engines.kernels.row_index import RowIndex
from quadspark.engines.kernels.wedges import Found, WedgeLists, kept_closing_edge, kept_wedge

BLOCK = 16
HEADS_AHEAD = u64(2)
WEDGES_AT_ONCE = 256
LOCKS, CACHE_LINE = 1024, 64  # Rows share the locks, each of which has a cache line to itself.


@inner_kernel
def credit(
    csr: Csr,
    index: RowIndex,
    starts: Starts,
    start: int,
    found: Found,
    lists: WedgeLists,
    counters: np.ndarray,
    centres: np.ndarray,
    sums: EdgeSums,
) -> None:
    """Credit the edges on the start's wedges. On the way, the centres get the quadrangles of the wedges in heads."""
    _credit_triangles(index, starts, start, found, lists, counters, sums)
    rows = starts.rows[starts.offsets[start] :]
    _credit_kept_wedges(rows, found, lists, counters, sums)
    for at in range(found.dense):
        row, coming = rows[lists.dense_edges[at]], min(at + HEADS_AHEAD, found.dense - ONE)
        coming_row, lock = rows[lists.dense_edges[coming]], row % LOCKS * CACHE_LINE
        ahead = lists.head_firsts[coming], sums.shifts[coming_row]
        prefetch(sums.locks, coming_row % LOCKS * CACHE_LINE)
        acquire(sums.locks, lock)
        head = lists.head_firsts[at], lists.head_stops[at], sums.shifts[row]
        quadrangles = _credit_head(csr.ends, head, ahead, starts.limits[start], counters, sums.second_quadrangles)
        release(sums.locks, lock)
        centres[lists.dense_edges[at]] += quadrangles


@inner_kernel
def _credit_head(
    ends: np.ndarray,
    head: tuple[int, int, int],
    ahead: tuple[int, int],
    limit: int,
    counters: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Credit the second edges in the head of a row, and return their quadrangles. Meanwhile, fetch a coming head."""
    (at, stop, shift), (coming, coming_shift), total = head, ahead, 0
    while at + BLOCK <= stop and ends[u64(at + BLOCK - 1)] < limit:
        prefetch(ends, coming)
        prefetch(sums, coming + coming_shift)
        before = load(sums, at + shift, BLOCK)
        others = convert(gather(counters, load(ends, at, BLOCK)) - 1, before)
        store(sums, at + shift, before + others)
        at, coming, total = at + BLOCK, coming + BLOCK, total + i64(add_up(others))
    prefetch(ends, coming)
    prefetch(sums, coming + coming_shift)
    while at < stop and ends[u64(at)] < limit:
        other_wedges = i64(counters[ends[u64(at)]]) - 1
        sums[u64(at + shift)] += other_wedges
        at, total = at + 1, total + other_wedges
    return total


@inner_kernel
def _credit_kept_wedges(
    rows: np.ndarray, found: Found, lists: WedgeLists, counters: np.ndarray, sums: EdgeSums
) -> None:
    """An atomic addition waits for its cache line, so the places of some wedges are first found and fetched."""
    repeated = u64(0)
    for at in range(found.wedges):
        lists.scratch[repeated] = at
        repeated += u64(counters[lists.slots[at]] > 1)
    for first in range(0, i64(repeated), WEDGES_AT_ONCE):
        some = lists.scratch[first : min(first + WEDGES_AT_ONCE, i64(repeated))]
        for step in range(u64(len(some))):
            edge, second = kept_wedge(lists, some[step])
            sums.places[step] = i64(second) + sums.shifts[rows[edge]]
            prefetch(sums.second_quadrangles, sums.places[step])
        for step in range(u64(len(some))):
            atomic_add(sums.second_quadrangles, sums.places[step], counters[lists.slots[some[step]]] - ONE)


@inner_kernel
def _credit_triangles(
    index: RowIndex, starts: Starts, start: int, found: Found, lists: WedgeLists, counters: np.ndarray, sums: EdgeSums
) -> None:
    first_triangles, earlier = sums.first_triangles[starts.offsets[start] :], starts.earlier[start]
    for at in range(found.wedges, found.closing_stop):
        sums.is_neighbour[lists.slots[at]] = 1
        sums.closing_triangles[kept_closing_edge(starts, start, lists, at)] += counters[lists.slots[at]]
    for at in range(found.dense):
        if lists.dense_edges[at] < earlier:
            first, stripes = i64(lists.first_stripes[at]), i64(lists.stripe_counts[at])
            first_triangles[lists.dense_edges[at]] += sum_at_bits(index.bitsets, first, stripes, sums.is_neighbour)
    for at in range(found.wedges):
        edge = lists.edges[at]
        if edge >= earlier:
            break
        first_triangles[edge] += sums.is_neighbour[lists.slots[at]]
    for at in range(found.wedges, found.closing_stop):
        sums.is_neighbour[lists.slots[at]] = 0
