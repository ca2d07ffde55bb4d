"""Counts the wedges that start at one node by their ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import lean_kernel
from quadspark.engines.kernels.csr import Csr


class Ends(NamedTuple):
    nodes: np.ndarray
    wedges: np.ndarray  # how many reach each, which is its number of common neighbours with the start
    weighted_quadrangles: np.ndarray  # which is empty without weights


class WedgeCounter:
    """Holds a counter for each node of the graph. A start touches only those of its own ends."""

    def __init__(self, graph: Csr) -> None:
        node_count = len(graph.offsets) - 1
        self._graph = graph
        self._ends, self._wedges = np.zeros((2, node_count), np.uint32)
        self._weights, self._pairs = np.zeros((2, node_count if len(graph.weights) else 0))

    def ends_of(self, start: int) -> Ends:
        count = _count_wedges(self._graph, start, self._ends, self._wedges, self._weights, self._pairs)
        nodes = self._ends[:count].copy()
        weighted = nodes if len(self._pairs) else nodes[:0]
        ends = Ends(nodes, self._wedges[nodes], self._pairs[weighted])
        self._wedges[nodes] = self._weights[weighted] = self._pairs[weighted] = 0
        return ends


@lean_kernel
def _count_wedges(
    graph: Csr, start: int, ends: np.ndarray, wedges: np.ndarray, weights: np.ndarray, pairs: np.ndarray
) -> int:
    """Each wedge makes a quadrangle with each earlier one to the same end, so no weight is ever subtracted."""
    count = 0
    for first in range(graph.offsets[start], graph.offsets[start + 1]):
        centre = np.int64(graph.ends[first])
        for second in range(graph.offsets[centre], graph.offsets[centre + 1]):
            end = graph.ends[second]
            if end == start:
                continue
            if wedges[end] == 0:
                ends[count] = end
                count += 1
            wedges[end] += 1
            if len(pairs):
                weight = graph.weights[first] * graph.weights[second]
                pairs[end] += weights[end] * weight
                weights[end] += weight
    return count
