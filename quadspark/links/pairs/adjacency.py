"""Adjacency lists in compressed sparse row (CSR) form, for a graph or a part of one. Nodes are numbered from 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.keys import pair_keys, sort_keys, split_keys


class Arcs(NamedTuple):
    nodes: np.ndarray
    neighbours: np.ndarray


class AdjacencyLists(NamedTuple):
    """The neighbours of node x are `neighbours[offsets[x]:offsets[x + 1]]`."""

    offsets: np.ndarray
    neighbours: np.ndarray

    def arcs_from(self, nodes: np.ndarray, most: int | None = None) -> Arcs:
        """Return the arcs that leave the nodes, or only the first `most` arcs of each."""
        starts = self.offsets[nodes]
        lengths = (self.offsets[nodes + 1] - starts).clip(0, most)
        places = np.arange(lengths.sum()) + np.repeat(starts - offsets_of(lengths)[:-1], lengths)
        return Arcs(np.repeat(nodes, lengths), self.neighbours[places].astype(np.int64))


def adjacency_lists(nodes: np.ndarray, neighbours: np.ndarray, size: int) -> AdjacencyLists:
    """Build ascending adjacency lists from arcs in any order."""
    keys = pair_keys(nodes, neighbours)
    sort_keys(keys)
    return AdjacencyLists(offsets_of(np.bincount(nodes, minlength=size)), split_keys(keys)[1].copy())


def ends_of(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split each key of `pair_keys` into its two nodes, as integers that are wide enough for arithmetic."""
    first, second = split_keys(keys)
    return first.astype(np.int64), second.astype(np.int64)
