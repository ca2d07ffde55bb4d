"""Linear passes over adjacency lists: row k holds the entries `offsets[k]:offsets[k + 1]`."""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import i64, lean_kernel, u64
from quadspark.engines.jit.intrinsics import prefetch

AHEAD = u64(32)


def sum_over_rows(
    offsets: np.ndarray, entries: np.ndarray, values: np.ndarray, factors: np.ndarray | None = None
) -> np.ndarray:
    """For each row, the sum of `values` at its entries, each times its factor if there are any."""
    sums = np.zeros(len(offsets) - 1, np.result_type(values, np.int64 if factors is None else factors, np.int64))
    _sum_over_rows(offsets, entries, values, factors, sums)
    return sums


@lean_kernel
def _sum_over_rows(
    offsets: np.ndarray, entries: np.ndarray, values: np.ndarray, factors: np.ndarray | None, sums: np.ndarray
) -> None:
    final = u64(len(entries) - 1)
    for row in range(len(sums)):
        total = sums[row]
        for at in range(u64(offsets[row]), u64(offsets[row + 1])):
            prefetch(values, entries[min(at + AHEAD, final)])
            if factors is None:
                total += values[entries[at]]
            else:
                total += values[entries[at]] * factors[at]
        sums[row] = total


def add_up_rows(offsets: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """For each row, the sum of its terms."""
    sums = np.zeros(len(offsets) - 1, np.result_type(terms.dtype, np.int64))
    _add_up_rows(offsets, terms, sums)
    return sums


@lean_kernel
def _add_up_rows(offsets: np.ndarray, terms: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(sums)):
        for at in range(u64(offsets[row]), u64(offsets[row + 1])):
            sums[row] += terms[at]


def count_below(offsets: np.ndarray, entries: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How many entries of each ascending row are below its limit."""
    counts = np.empty(len(limits), np.uint32)
    _count_below(offsets, entries, limits, counts)
    return counts


@lean_kernel
def _count_below(offsets: np.ndarray, entries: np.ndarray, limits: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(limits)):
        at = offsets[row]
        while at < offsets[row + 1] and entries[at] < limits[row]:
            at += 1
        counts[row] = at - offsets[row]


def copy_rows(values: np.ndarray, firsts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Rows with these offsets, each of which has the values from its entry of `firsts` on."""
    rows = np.empty(offsets[-1], values.dtype)
    copy_ranges(values, firsts, np.diff(offsets), rows, offsets)
    return rows


@lean_kernel
def copy_ranges(
    source: np.ndarray, firsts: np.ndarray, lengths: np.ndarray, target: np.ndarray, to: np.ndarray
) -> None:
    """Copy `lengths[k]` entries of `source` from `firsts[k]` on, to `target` from `to[k]` on."""
    for piece in range(len(lengths)):
        first, place = u64(firsts[piece]), u64(to[piece])
        for at in range(u64(lengths[piece])):
            target[place + at] = source[first + at]


@lean_kernel
def move_nonzero(places: np.ndarray, sums: np.ndarray, kept_places: np.ndarray, kept_sums: np.ndarray) -> int:
    """Copy the sums that are not 0, with their places, and count them. All sums are 0 afterwards."""
    kept = u64(0)
    for at in range(len(places)):
        kept_places[kept], kept_sums[kept] = places[at], sums[at]
        kept += u64(sums[at] != 0)
        sums[at] = 0
    return kept


@lean_kernel
def add_at(sums: np.ndarray, places: np.ndarray, terms: np.ndarray) -> None:
    """Add each term to the sum at its place."""
    for at in range(len(places)):
        prefetch(sums, places[min(at + i64(AHEAD), len(places) - 1)])
        sums[places[at]] += terms[at]


@lean_kernel
def add_earlier_arcs(offsets: np.ndarray, places: np.ndarray, partial_sums: np.ndarray, sums: np.ndarray) -> None:
    """Add the partial sum of each arc to an earlier node to its edge's sum. A node's edges start at its place."""
    for node in range(len(offsets) - 1):
        for at in range(places[node + 1] - places[node]):
            sums[places[node] + at] += partial_sums[offsets[node] + at]


@lean_kernel
def add_later_arcs(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    earlier: np.ndarray,
    nodes: tuple[int, int, int],
    next_places: np.ndarray,
    partial_sums: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the partial sum of each arc from `range(*nodes)` to a later node to its edge's sum.

    A node hears from its earlier neighbours in the order in which it lists them, or in the reverse. So the edge is the
    one at the later node's entry of `next_places`, which then moves by the range's step.
    """
    (first, stop, step), final = nodes, len(neighbours) - 1
    for node in range(first, stop, step):
        later = offsets[node] + earlier[node], offsets[node + 1] - 1
        for arc in range(later[0], later[1] + 1) if step > 0 else range(later[1], later[0] - 1, -1):
            near, far = min(max(arc + step * 24, 0), final), min(max(arc + step * 48, 0), final)
            prefetch(next_places, neighbours[far])
            prefetch(sums, next_places[neighbours[near]] if partial_sums[near] else 0)
            if partial_sums[arc]:
                sums[next_places[neighbours[arc]]] += partial_sums[arc]
            next_places[neighbours[arc]] += step
