"""The first and second edges of the wedges w-v-u that the kernels visit, and the edges that close them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ONE, inner_kernel, u64

# Kernels take empty arrays for the attributes that a graph lacks.
NO_WEIGHTS, NO_DIRECTIONS = np.empty(0), np.empty(0, np.uint8)


class Csr(NamedTuple):
    """The second edges v-u, as compressed sparse rows. The ends u are numbered in the order of their ranks."""

    offsets: np.ndarray  # a row for each centre v
    ends: np.ndarray  # ascending within each row
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS


class ClosingEdges(NamedTuple):
    """The edges w-u from each start to the ends that come before it. A wedge to such an end is a triangle."""

    firsts: np.ndarray  # for each start, where its edges begin
    counts: np.ndarray
    ends: np.ndarray
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS


class Starts(NamedTuple):
    """The first edges w-v. Those of start k stand at `offsets[k]:offsets[k + 1]`."""

    limits: np.ndarray  # for each start, how many ends come before it. No limit is above the tile's width.
    offsets: np.ndarray
    earlier: np.ndarray  # for each start, how many of its centres come before it. Those stand first.
    rows: np.ndarray  # the CSR's row for v
    closing: ClosingEdges
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS

    def between(self, first: int, stop: int) -> Starts:
        """The starts `first:stop`. Their edges stay where they are."""
        some = slice(first, stop)
        closing = self.closing._replace(firsts=self.closing.firsts[some], counts=self.closing.counts[some])
        offsets = self.offsets[first : stop + 1]
        return self._replace(limits=self.limits[some], offsets=offsets, earlier=self.earlier[some], closing=closing)


@inner_kernel
def closing_edges(starts: Starts, start: int) -> range:
    """The places of a start's closing edges."""
    first = u64(starts.closing.firsts[start])
    return range(first, first + u64(starts.closing.counts[start]))


@inner_kernel
def first_not_below(entries: np.ndarray, first: int, stop: int, limit: int) -> int:
    """The first place in `first:stop` whose entry is at least `limit`, or `stop`. The entries ascend."""
    if first == stop or entries[stop - ONE] < limit:
        return stop
    length = stop - first
    while length > ONE:
        half = length >> ONE
        first += half * u64(entries[first + half - ONE] < limit)
        length -= half
    return first
