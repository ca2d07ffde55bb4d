"""Triangles and quadrangles from the wedges w-v-u whose end u comes before both the centre v and the start w.

Every quadrangle has one first node u and one node w opposite it, so it is exactly one pair of such wedges. With c
wedges between w and u, both are in c(c-1)/2 quadrangles and each centre is in c-1. Where u is a neighbour of w, each
wedge is a triangle, met once from each of its two later nodes. Any total order is exact; hubs first makes it cheap
(Chiba and Nishizeki, "Arboricity and Subgraph Listing Algorithms", 1985).

The loops start from w and count at u. Most wedges end at one of a few hubs, so the busy counters stay in the cache
(Wang, Lin, Qin, Zhang and Zhang, "Vertex Priority Based Butterfly Counting for Large-scale Bipartite Networks", 2019).
The listed ends of all of w's rows are first copied side by side: short rows then cost no loop each, and the processor
can wait for many counters at once.

`engines.tile.Tile` guarantees the input: rows that ascend, no repeats or self-loops, zeroed counters, and counters that
can hold eight times the degree of each start.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.by_edge import credit_quadrangles, credit_triangles, credit_weights
from quadspark.engines.kernels.csr import ONE, Block, RowIndex, Starts, U, end_of, ends_before
from quadspark.engines.kernels.jit import inner_kernel, lean_kernel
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

EIGHT = U(COPIED_AT_ONCE)
# Rows lie anywhere in memory, so one is fetched while the loop is this many rows before it.
ROWS_AHEAD = U(8)
ENDS_PER_CACHE_LINE = U(16)
ROWS_PER_BYTE_COUNTER = 255


@lean_kernel
def count(
    block: Block,
    index: RowIndex,
    starts: Starts,
    first: int,
    last: int,
    space: Workspace,
    sums: PartialSums,
    weighing: Weighing | None,
    edge_sums: EdgeSums | None,
) -> int:
    """Count from the starts `first:last`. Returns `last`, or the start whose wedges the workspace has no room for.

    What the centres gain is left in `sums.centre_quadrangles` for each first edge, counted from the start `first`.
    """
    counters, listed = space.counters, space.listed
    for start in range(first, last):
        limit = ends_before(starts.ranks[start], block.colour, block.colours)
        first_edge, last_edge = U(starts.offsets[start]), U(starts.offsets[start + 1])
        wedges, dense_count = _gather(block.ends, index.rows, starts.rows, first_edge, last_edge, limit, space)
        if wedges < 0:
            return start
        if wedges + dense_count == 0:
            continue
        rows = starts.rows[first_edge:last_edge]
        width = _count_bitsets(index, rows, dense_count, limit, space) if dense_count else 0

        # Count the listed wedges, and note the ends that get a second one. A lone wedge is in no quadrangle.
        repeated, repeated_count = space.spare, U(0)
        for at in range(U(wedges)):
            end = listed[at]
            earlier = counters[end]
            counters[end] = earlier + 1
            repeated[repeated_count] = end
            repeated_count += U((earlier == 1) & (end >= width))

        triangles = 0
        for edge in range(first_edge, last_edge):
            if starts.neighbours[edge] >= starts.ranks[start]:
                break
            end = end_of(starts.neighbours[edge], block.colour, block.colours)
            if end >= 0 and counters[U(end)]:
                triangles += counters[U(end)]
                sums.end_triangles[U(end)] += counters[U(end)]
        sums.start_triangles[start] += 2 * triangles

        quadrangles = _add_bitset_columns(width, space, sums.end_quadrangles)
        for at in range(repeated_count):
            gain = _pairs(counters[repeated[at]])
            sums.end_quadrangles[repeated[at]] += gain
            quadrangles += gain
        if quadrangles:
            sums.start_quadrangles[start] += quadrangles
            gains = sums.centre_quadrangles[
                first_edge - U(starts.offsets[first]) : last_edge - U(starts.offsets[first])
            ]
            if edge_sums is None:
                _set_listed_gains(U(wedges), space, gains)
                for edge in space.dense_edges[:dense_count]:
                    stripe, stripes = _stripes(index, U(rows[edge]), width // STRIPE_COLUMNS)
                    gains[edge] += sum_at_bits(index.bitsets, stripe, stripes, space.others)
            else:
                credit_quadrangles(block, index.rows, starts, start, limit, space, edge_sums)
                for edge in range(first_edge, last_edge):
                    gains[edge - first_edge] = edge_sums.first_quadrangles[edge]
        if edge_sums is not None and triangles:
            credit_triangles(block, index, starts, start, counters, edge_sums)
        if weighing is not None and quadrangles + triangles:
            if edge_sums is not None:
                credit_weights(block, index.rows, starts, start, limit, space, edge_sums)
            weigh(block, index.rows, starts, start, limit, width, space, weighing)

        is_swept = 8 * wedges >= limit
        for end in range(U(limit if is_swept else width)):
            counters[end] = 0
        for at in range(U(0 if is_swept else wedges)):
            counters[listed[at]] = 0
    return last


@inner_kernel
def _gather(
    ends: np.ndarray, index: np.ndarray, rows: np.ndarray, first_edge: U, last_edge: U, limit: int, space: Workspace
) -> tuple[int, int]:
    """Fill `listed`, `bounds` and `dense_edges`. Returns the lengths of the first and last, or -1 for lack of room."""
    listed, final_edge = space.listed, U(len(rows) - 1)
    wedges = dense_count = U(0)
    for edge in range(first_edge, last_edge):
        prefetch(index, rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)])
        coming = index[rows[min(edge + ROWS_AHEAD, final_edge)]]
        prefetch(ends, coming.start)
        prefetch(ends, coming.start + coming.length)
        for line in range(ENDS_PER_CACHE_LINE, U(coming.length), ENDS_PER_CACHE_LINE):
            prefetch(ends, coming.start + line)

        row = U(rows[edge])
        at, length = index[row].start, U(index[row].length)
        space.dense_edges[dense_count] = edge - first_edge
        dense_count += U(index[row + ONE].first_stripe != index[row].first_stripe)
        if wedges + length + EIGHT >= U(len(listed)):
            return -1, 0
        if at + length + EIGHT <= U(len(ends)):
            copied = U(0)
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
    return np.int64(wedges), np.int64(dense_count)


@inner_kernel
def _stripes(index: RowIndex, row: U, most: int) -> tuple[int, int]:
    first = np.int64(index.rows[row].first_stripe)
    return first, min(np.int64(index.rows[row + ONE].first_stripe) - first, most)


@inner_kernel
def _count_bitsets(index: RowIndex, rows: np.ndarray, dense_count: int, limit: int, space: Workspace) -> int:
    """Returns how many columns the widest bitset reaches."""
    most, width = (limit + STRIPE_COLUMNS - 1) // STRIPE_COLUMNS, 0
    counters, byte_counters = space.counters, space.byte_counters
    for batch in range(0, dense_count, ROWS_PER_BYTE_COUNTER):
        for at in range(batch, min(batch + ROWS_PER_BYTE_COUNTER, dense_count)):
            coming, stripes = _stripes(index, U(rows[space.dense_edges[min(at + 4, dense_count - 1)]]), most)
            for stripe in range(coming, coming + stripes + 1, 2):
                prefetch(index.bitsets, stripe * STRIPE_BYTES)
            first, stripes = _stripes(index, U(rows[space.dense_edges[at]]), most)
            add_bits(index.bitsets, first, stripes, byte_counters)
            width = max(width, stripes * STRIPE_COLUMNS)
        for end in range(U(min(width, limit))):
            counters[end] += byte_counters[end]
        for end in range(U(width)):
            byte_counters[end] = 0
    return width


@inner_kernel
def _add_bitset_columns(width: int, space: Workspace, end_quadrangles: np.ndarray) -> int:
    """Give the ends in the bitsets' columns their quadrangles, fill `others`, and return the start's quadrangles."""
    counters, others, quadrangles = space.counters, space.others, 0
    for end in range(U(width)):
        others[end] = max(counters[end], 1) - 1
    for end in range(U(width)):
        gain = np.int64(U(counters[end]) * U(others[end]) >> ONE)
        end_quadrangles[end] += gain
        quadrangles += gain
    return quadrangles


@inner_kernel
def _set_listed_gains(wedges: U, space: Workspace, gains: np.ndarray) -> None:
    """Running totals give each row's sum without a loop for each row. They may wrap around; a row's sum cannot."""
    counters, listed, totals, total = space.counters, space.listed, space.spare, U(0)
    for at in range(wedges):
        totals[at] = total
        total += U(counters[listed[at]])
    totals[wedges] = total
    at = U(0)
    for edge in range(len(gains)):
        stop = U(space.bounds[edge])
        gains[edge] = U(totals[stop]) - U(totals[at]) - (stop - at)
        at = stop


@inner_kernel
def _pairs(wedges: int) -> int:
    wide = U(wedges)
    return np.int64((wide * wide - wide) >> ONE)
