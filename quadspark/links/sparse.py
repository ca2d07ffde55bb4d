"""The two shapes in which the kernels take a graph, or a part of one. Nodes are numbered from 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Entries(NamedTuple):
    """A value for each of some pairs of nodes."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def take(self, which: np.ndarray) -> Entries:
        return Entries(self.rows[which], self.columns[which], self.values[which])

    def in_order(self, size: int) -> Entries:
        return self.take(np.argsort(pair_keys(self.rows, self.columns, size)))


class Lists(NamedTuple):
    """For each node x, the nodes `targets[offsets[x]:offsets[x + 1]]`, ascending."""

    offsets: np.ndarray
    targets: np.ndarray

    def of(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lists of some nodes, end to end, as (owner, target)."""
        starts = self.offsets[nodes]
        lengths = self.offsets[nodes + 1] - starts
        places = np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
        return np.repeat(nodes, lengths), self.targets[places].astype(np.int64)


def lists_of(rows: np.ndarray, columns: np.ndarray, size: int) -> Lists:
    offsets = np.zeros(size + 1, np.int64)
    np.cumsum(np.bincount(rows, minlength=size), out=offsets[1:])
    return Lists(offsets, (np.sort(pair_keys(rows, columns, size)) % max(size, 1)).astype(np.int32))


def pair_keys(rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    """One integer for each ordered pair, which sorts by row and then by column."""
    return rows.astype(np.int64) * size + columns


def places_in_rows(rows: np.ndarray) -> np.ndarray:
    """For sorted rows, each entry's place in its own row, from 0."""
    return np.arange(len(rows)) - np.searchsorted(rows, rows)
