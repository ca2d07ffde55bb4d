"""Linear passes over adjacency lists: row k holds the entries `offsets[k]:offsets[k + 1]`."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.jit import i64, lean_kernel, u64
from quadspark.engines.kernels.vectors import prefetch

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


@lean_kernel
def move_to_rows(rows: np.ndarray, partial_sums: np.ndarray, sums: np.ndarray) -> None:
    """Add each partial sum to the sum of its row, and leave a zero behind."""
    for at in range(len(rows)):
        coming = min(at + i64(AHEAD), len(rows) - 1)
        prefetch(sums, rows[coming] if partial_sums[coming] else 0)
        sums[rows[at] if partial_sums[at] else 0] += partial_sums[at]
        partial_sums[at] = 0


@lean_kernel
def add_to_edges(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    places: np.ndarray,
    free: np.ndarray,
    partial_sums: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the partial sums of both arcs of each edge to its sum. A node's edges to earlier nodes start at its place.

    `free` starts as a copy of `places`. A node hears from its earlier neighbours in the order in which it lists them.
    """
    final = len(neighbours) - 1
    for node in range(len(offsets) - 1):
        earlier = places[node + 1] - places[node]
        for at in range(earlier):
            sums[places[node] + at] += partial_sums[offsets[node] + at]
        for arc in range(offsets[node] + earlier, offsets[node + 1]):
            prefetch(free, neighbours[min(arc + i64(AHEAD), final)])
            prefetch(sums, free[neighbours[min(arc + i64(AHEAD) // 2, final)]])
            if partial_sums[arc]:
                sums[free[neighbours[arc]]] += partial_sums[arc]
            free[neighbours[arc]] += 1
