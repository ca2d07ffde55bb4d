"""Triangles and quadrangles from the wedges w-v-u whose end u comes before both the centre v and the start w.

Every quadrangle has one first node u and one node w opposite it, so it is exactly one pair of such wedges. With c
wedges between w and u, both are in c(c-1)/2 quadrangles and each centre is in c-1. Where u is a neighbour of w, each
wedge is a triangle, met once from each of its two later nodes. Any total order is exact; hubs first makes it cheap
(Chiba and Nishizeki, "Arboricity and Subgraph Listing Algorithms", 1985).

The loops start from w and count at u. Most wedges end at one of a few hubs, so the busy counters stay in the cache
(Wang, Lin, Qin, Zhang and Zhang, "Vertex Priority Based Butterfly Counting for Large-scale Bipartite Networks", 2019).
The listed ends of all of w's rows are first copied side by side: short rows then cost no loop each, and the processor
can wait for many counters at once.

The caller guarantees the input: rows that ascend, no repeats or self-loops, and zeroed counters that can hold eight
times the degree of each start.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.by_edge import credit_quadrangles, credit_triangles, credit_weights
from quadspark.engines.kernels.csr import Csr, RowIndex, Starts, closing_edges
from quadspark.engines.kernels.jit import ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.kernels.vectors import (
    COPIED_AT_ONCE,
    STRIPE_BYTES,
    STRIPE_COLUMNS,
    add_bits,
    copy_eight,
    prefetch,
    sum_at_bits,
)
from quadspark.engines.kernels.weighted import weigh
from quadspark.engines.kernels.workspace import EdgeSums, PartialSums, Weighing, Workspace

EIGHT = u64(COPIED_AT_ONCE)
# Rows lie anywhere in memory, so one is fetched while the loop is this many rows before it.
ROWS_AHEAD = u64(8)
ENDS_PER_CACHE_LINE = u64(16)
ROWS_PER_BYTE_COUNTER = 255


@lean_kernel
def count(
    csr: Csr,
    index: RowIndex,
    starts: Starts,
    space: Workspace,
    sums: PartialSums,
    weighing: Weighing | None,
    edge_sums: EdgeSums | None,
) -> int:
    """Count from the starts in order. Returns how many are done, which is fewer than all if the workspace is too small.

    Weights and edges read the counters while they are live, which is faster than a pass of their own.
    """
    for start in range(len(starts.limits)):
        limit = i64(starts.limits[start])
        first_edge, last_edge = u64(starts.offsets[start]), u64(starts.offsets[start + 1])
        listed, dense = _list_wedges(csr.ends, index.rows, starts.rows, first_edge, last_edge, limit, space)
        if listed < 0:
            return start
        if listed + dense == 0:
            continue
        rows = starts.rows[first_edge:last_edge]
        width = _count_bitsets(index, rows, dense, limit, space) if dense else 0
        repeated = _count_listed(listed, width, space)

        triangles = _credit_triangles(starts, start, space.counters, sums)
        quadrangles = _credit_ends(width, repeated, space, sums.end_quadrangles)
        if quadrangles:
            sums.start_quadrangles[start] += quadrangles
            centres = sums.centre_quadrangles[first_edge - u64(starts.offsets[0]) : last_edge - u64(starts.offsets[0])]
            if edge_sums is None:
                _credit_listed_centres(u64(listed), space, centres)
                _credit_dense_centres(index, rows, dense, width, space, centres)
            else:
                credit_quadrangles(csr, index.rows, starts, start, limit, space, edge_sums)
                for edge in range(first_edge, last_edge):
                    centres[edge - first_edge] = edge_sums.first_quadrangles[edge]
        if edge_sums is not None and triangles:
            credit_triangles(csr, index, starts, start, space.counters, edge_sums)
        if weighing is not None and quadrangles + triangles:
            if edge_sums is not None:
                credit_weights(csr, index.rows, starts, start, limit, space, edge_sums)
            weigh(csr, index.rows, starts, start, limit, width, space, weighing)
        _clear_counters(listed, width, limit, space)
    return len(starts.limits)


@inner_kernel
def _list_wedges(
    ends: np.ndarray, index: np.ndarray, rows: np.ndarray, first_edge: int, last_edge: int, limit: int, space: Workspace
) -> tuple[int, int]:
    """Fill `listed`, `bounds` and `dense_edges`. Returns the lengths of the first and last, or -1 for lack of room."""
    listed, final_edge = space.listed, u64(len(rows) - 1)
    wedges = dense_count = u64(0)
    for edge in range(first_edge, last_edge):
        prefetch(index, rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)])
        coming = index[rows[min(edge + ROWS_AHEAD, final_edge)]]
        prefetch(ends, coming.start)
        prefetch(ends, coming.start + coming.length)
        for line in range(ENDS_PER_CACHE_LINE, u64(coming.length), ENDS_PER_CACHE_LINE):
            prefetch(ends, coming.start + line)

        row = u64(rows[edge])
        at, length = index[row].start, u64(index[row].length)
        space.dense_edges[dense_count] = edge - first_edge
        dense_count += u64(index[row + ONE].first_stripe != index[row].first_stripe)
        if wedges + length + EIGHT >= u64(len(listed)):
            return -1, 0
        if at + length + EIGHT <= u64(len(ends)):
            copied = u64(0)
            while True:
                copy_eight(ends, at + copied, listed, wedges + copied)
                copied += EIGHT
                if copied >= length or ends[at + copied] >= limit:
                    break
            kept = min(copied, length)
        else:
            for kept in range(length):
                listed[wedges + kept] = ends[at + kept]
            kept = length
        while kept and ends[at + kept - ONE] >= limit:
            kept -= ONE
        wedges += kept
        space.bounds[edge - first_edge] = wedges
    return i64(wedges), i64(dense_count)


@inner_kernel
def _stripes(index: RowIndex, row: int, most: int) -> tuple[int, int]:
    first = i64(index.rows[row].first_stripe)
    return first, min(i64(index.rows[row + ONE].first_stripe) - first, most)


@inner_kernel
def _count_bitsets(index: RowIndex, rows: np.ndarray, dense_count: int, limit: int, space: Workspace) -> int:
    """Add the wedges in the rows' bitsets to the counters. Returns how many columns the widest bitset reaches."""
    most, width = (limit + STRIPE_COLUMNS - 1) // STRIPE_COLUMNS, 0
    counters, byte_counters = space.counters, space.byte_counters
    for batch in range(0, dense_count, ROWS_PER_BYTE_COUNTER):
        for at in range(batch, min(batch + ROWS_PER_BYTE_COUNTER, dense_count)):
            coming, stripes = _stripes(index, u64(rows[space.dense_edges[min(at + 4, dense_count - 1)]]), most)
            for stripe in range(coming, coming + stripes + 1, 2):
                prefetch(index.bitsets, stripe * STRIPE_BYTES)
            first, stripes = _stripes(index, u64(rows[space.dense_edges[at]]), most)
            add_bits(index.bitsets, first, stripes, byte_counters)
            width = max(width, stripes * STRIPE_COLUMNS)
        for end in range(u64(min(width, limit))):
            counters[end] += byte_counters[end]
        for end in range(u64(width)):
            byte_counters[end] = 0
    return width


@inner_kernel
def _count_listed(wedges: int, width: int, space: Workspace) -> int:
    """Add the listed wedges to the counters. A lone wedge is in no quadrangle.

    So the ends beyond the bitsets that get a second wedge are put in `spare`, and their number is returned.
    """
    counters, listed, repeated, repeated_count = space.counters, space.listed, space.spare, u64(0)
    for at in range(u64(wedges)):
        end = listed[at]
        earlier = counters[end]
        counters[end] = earlier + 1
        repeated[repeated_count] = end
        repeated_count += u64((earlier == 1) & (end >= width))
    return repeated_count


@inner_kernel
def _credit_triangles(starts: Starts, start: int, counters: np.ndarray, sums: PartialSums) -> int:
    """Each wedge that ends at a neighbour of the start is a triangle. Returns how many there are."""
    triangles = 0
    for edge in closing_edges(starts, start):
        end = starts.closing.ends[edge]
        if counters[end]:
            triangles += counters[end]
            sums.end_triangles[end] += counters[end]
    sums.start_triangles[start] += 2 * triangles
    return triangles


@inner_kernel
def _credit_ends(width: int, repeated: int, space: Workspace, end_quadrangles: np.ndarray) -> int:
    """Give each end a quadrangle for each pair of its wedges, fill `others`, and return the start's quadrangles."""
    counters, others, quadrangles = space.counters, space.others, 0
    for end in range(u64(width)):
        others[end] = max(counters[end], 1) - 1
    for end in range(u64(width)):
        pairs = i64(u64(counters[end]) * u64(others[end]) >> ONE)
        end_quadrangles[end] += pairs
        quadrangles += pairs
    for at in range(repeated):
        wedges = u64(counters[space.spare[at]])
        pairs = i64((wedges * wedges - wedges) >> ONE)
        end_quadrangles[space.spare[at]] += pairs
        quadrangles += pairs
    return quadrangles


@inner_kernel
def _credit_listed_centres(wedges: int, space: Workspace, centres: np.ndarray) -> None:
    """Give each centre a quadrangle for each other wedge to the end of one of its listed wedges.

    Running totals give each row's sum without a loop for each row. They may wrap around; a row's sum cannot.
    """
    counters, listed, totals, total = space.counters, space.listed, space.spare, u64(0)
    for at in range(wedges):
        totals[at] = total
        total += u64(counters[listed[at]])
    totals[wedges] = total
    at = u64(0)
    for edge in range(len(centres)):
        stop = u64(space.bounds[edge])
        centres[edge] = u64(totals[stop]) - u64(totals[at]) - (stop - at)
        at = stop


@inner_kernel
def _credit_dense_centres(
    index: RowIndex, rows: np.ndarray, dense_count: int, width: int, space: Workspace, centres: np.ndarray
) -> None:
    """Give each centre a quadrangle for each other wedge to an end in its bitset."""
    for edge in space.dense_edges[:dense_count]:
        stripe, stripes = _stripes(index, u64(rows[edge]), width // STRIPE_COLUMNS)
        centres[edge] += sum_at_bits(index.bitsets, stripe, stripes, space.others)


@inner_kernel
def _clear_counters(wedges: int, width: int, limit: int, space: Workspace) -> None:
    """Where the wedges are many, one sweep over all counters is faster than visiting their ends."""
    counters, listed, is_swept = space.counters, space.listed, 8 * wedges >= limit
    for end in range(u64(limit if is_swept else width)):
        counters[end] = 0
    for at in range(u64(0 if is_swept else wedges)):
        counters[listed[at]] = 0
