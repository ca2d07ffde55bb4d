"""Linear passes over adjacency rows: row k holds the entries `offsets[k]:offsets[k + 1]`."""

from __future__ import annotations

import numpy as np

from quadspark.jit import kernel


@kernel
def sum_over_rows(offsets: np.ndarray, entries: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of `values` at its entries."""
    sums = np.zeros(len(offsets) - 1, values.dtype)
    for row in range(len(sums)):
        for at in range(offsets[row], offsets[row + 1]):
            sums[row] += values[entries[at]]
    return sums


@kernel
def spread_over_rows(
    offsets: np.ndarray, entries: np.ndarray, weights: np.ndarray | None, values: np.ndarray, sums: np.ndarray
) -> None:
    """Add each row's value, times the weights if any, to `sums` at its entries."""
    for row in range(len(values)):
        for at in range(offsets[row], offsets[row + 1]):
            if weights is None:
                sums[entries[at]] += values[row]
            else:
                sums[entries[at]] += values[row] * weights[at]


@kernel
def first_later_entries(offsets: np.ndarray, entries: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Where the entries after `ranks[row]` begin in each ascending row."""
    starts = offsets[:-1].copy()
    for row in range(len(starts)):
        while starts[row] < offsets[row + 1] and entries[starts[row]] < ranks[row]:
            starts[row] += 1
    return starts
