"""Linear passes over adjacency lists: row k holds the entries `offsets[k]:offsets[k + 1]`."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.csr import U, end_of
from quadspark.engines.kernels.jit import kernel, lean_kernel
from quadspark.engines.kernels.vectors import prefetch

AHEAD = U(32)


def sum_over_rows(
    offsets: np.ndarray, entries: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """For each row, the sum of `values` at its entries, each times its weight if there are any."""
    sums = np.zeros(len(offsets) - 1, np.result_type(values.dtype, np.int64))
    _sum_over_rows(offsets, entries, values, weights, sums)
    return sums


@lean_kernel
def _sum_over_rows(
    offsets: np.ndarray, entries: np.ndarray, values: np.ndarray, weights: np.ndarray | None, sums: np.ndarray
) -> None:
    final = U(len(entries) - 1)
    for row in range(len(sums)):
        total = sums[row]
        for at in range(U(offsets[row]), U(offsets[row + 1])):
            prefetch(values, entries[min(at + AHEAD, final)])
            if weights is None:
                total += values[entries[at]]
            else:
                total += values[entries[at]] * weights[at]
        sums[row] = total


@kernel
def spread_over_rows(
    offsets: np.ndarray,
    entries: np.ndarray,
    weights: np.ndarray | None,
    values: np.ndarray,
    sums: np.ndarray,
    colour: int,
    colours: int,
) -> None:
    """Add each row's value, times the weights if any, to the sums of its entries of one colour."""
    for row in range(len(values)):
        for at in range(offsets[row], offsets[row + 1]):
            end = end_of(entries[at], colour, colours)
            if end >= 0:
                sums[end] += values[row] if weights is None else values[row] * weights[at]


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
def move_to_rows(rows: np.ndarray, gains: np.ndarray, sums: np.ndarray) -> None:
    """Add each gain to the sum of its row, and leave a zero behind."""
    for at in range(len(rows)):
        coming = min(at + np.int64(AHEAD), len(rows) - 1)
        prefetch(sums, rows[coming] if gains[coming] else 0)
        sums[rows[at] if gains[at] else 0] += gains[at]
        gains[at] = 0


@lean_kernel
def add_to_edges(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    places: np.ndarray,
    free: np.ndarray,
    gains: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the gains of both arcs of each edge to its sum. A node's edges to earlier nodes start at its place.

    `free` starts as a copy of `places`. A node hears from its earlier neighbours in the order in which it lists them.
    """
    final = len(neighbours) - 1
    for node in range(len(offsets) - 1):
        earlier = places[node + 1] - places[node]
        for at in range(earlier):
            sums[places[node] + at] += gains[offsets[node] + at]
        for arc in range(offsets[node] + earlier, offsets[node + 1]):
            prefetch(free, neighbours[min(arc + np.int64(AHEAD), final)])
            prefetch(sums, free[neighbours[min(arc + np.int64(AHEAD) // 2, final)]])
            if gains[arc]:
                sums[free[neighbours[arc]]] += gains[arc]
            free[neighbours[arc]] += 1
