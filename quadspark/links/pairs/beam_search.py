"""The beam search that finds a node's candidates for new links, and adds up their features on the way.

A search of width W reads *truncated* adjacency lists, which hold only the W neighbours of highest degree. After two
steps from its source, it goes on from only the W nodes that it has reached most strongly: the *beam*. A path's strength
is the product of 1/sqrt(degree) over its inner nodes, as in the L3 score of Kovács et al. ("Network-based prediction of
protein interactions", 2019). The W strongest non-neighbours after two steps, and those after three, are the candidates.

A candidate's `PATH_SUMS` are taken over the paths that the search has followed. They equal those of path_sums.py where
it has left nothing out, and are lower elsewhere. So a source costs at most 2W^2 steps and 2W + 1 lists whatever hubs
there are, and the cost of all sources is linear in the graph, which that of the exact sums is not.

The lists must be ascending. Sums are then taken in the order of the nodes' numbers, so that a task that holds a part of
the graph rounds as the whole graph does, and keeps the same nodes.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import kernel
from quadspark.links.pairs.adjacency import AdjacencyLists
from quadspark.links.pairs.columns import PairColumns, named_sums

# The columns of `BeamSearch.sums`: `PATH_SUMS`, and the strength of the wedges that end at the node.
_COMMON, _ADAMIC_ADAR, _ALLOCATION, _PATHS3, _L3, _WEDGE_STRENGTH = range(6)
# Bounds the candidates, at most 2W for each source, that a thread holds at once.
CANDIDATES_AT_ONCE = 1 << 16


class BeamSearch(NamedTuple):
    """The state of one thread's searches. Each clears what it has touched, so its cost ignores the number of nodes."""

    truncated: AdjacencyLists
    degree: np.ndarray  # in the whole graph; it is read only for the nodes in the lists
    width: int
    sums: np.ndarray  # a row for each node, over the paths to it from the present source
    reached: np.ndarray  # begins with the nodes whose sums are not zero
    is_barred: np.ndarray  # the source and its neighbours, while its candidates are chosen

    @classmethod
    def over(cls, truncated: AdjacencyLists, degree: np.ndarray, width: int) -> BeamSearch:
        size = len(degree)
        scratch = np.zeros((size, 6)), np.empty(size, np.int64), np.zeros(size, np.bool_)
        return cls(truncated, degree.astype(np.float64, copy=False), max(1, min(width, size)), *scratch)

    def candidates(self, sources: np.ndarray, linked: AdjacencyLists, bipartite: bool) -> PairColumns:
        """Return `src`, ascending `dst` and the sums. List k of `linked` has all neighbours of source k."""
        src, dst, sums = _candidates(self, sources, linked, bipartite)
        return {"src": src, "dst": dst, **named_sums(sums)}


def batches_of(sources: int, width: int) -> list[slice]:
    """Cut the sources into one or more batches, each with a bounded number of candidates."""
    step = max(1, CANDIDATES_AT_ONCE // (2 * width))
    return [slice(start, start + step) for start in range(0, max(sources, 1), step)]


@kernel
def nodes_in_beams(search: BeamSearch, sources: np.ndarray) -> np.ndarray:
    """Return the nodes in the beam of any source. This reads the truncated lists of the first two steps only."""
    is_in_beam = np.zeros(len(search.degree), np.bool_)
    for u in sources:
        reached = search.reached[: _two_steps(search, u)]
        for b in _strongest(search, reached, _WEDGE_STRENGTH):
            is_in_beam[b] = True
        search.sums[reached] = 0
    return np.flatnonzero(is_in_beam)


@kernel
def _candidates(
    search: BeamSearch, sources: np.ndarray, linked: AdjacencyLists, bipartite: bool
) -> tuple[np.ndarray, ...]:
    room = len(sources) * 2 * search.width
    src, dst, sums = np.empty(room, np.int64), np.empty(room, np.int64), np.empty((5, room))
    written = 0
    for index, u in enumerate(sources):
        near = search.reached[: _two_steps(search, u)]
        reached = search.reached[: _third_step(search, near)]
        neighbours = linked.neighbours[linked.offsets[index] : linked.offsets[index + 1]]
        search.is_barred[u] = search.is_barred[neighbours] = True
        chosen = _strongest(search, reached, _L3)
        if not bipartite:  # On two-mode data, two steps end on the side where they began.
            chosen = np.sort(np.concatenate((_strongest(search, near, _WEDGE_STRENGTH), chosen)))
        last = -1
        for v in chosen:
            if v != last:
                src[written], dst[written], last = u, v, v
                for column in range(5):
                    sums[column, written] = search.sums[v, column]
                written += 1
        search.is_barred[u] = search.is_barred[neighbours] = False
        search.sums[reached] = 0
    return src[:written], dst[:written], sums[:, :written]


@kernel
def _two_steps(search: BeamSearch, u: int) -> int:
    """Add up the wedges u-a-b at their ends b, list those in `reached`, and return how many there are."""
    truncated, degree, _, sums, reached, _ = search
    count = 0
    for a in truncated.neighbours[truncated.offsets[u] : truncated.offsets[u + 1]]:
        adamic_adar, allocation, strength = 1 / np.log(degree[a]), 1 / degree[a], 1 / np.sqrt(degree[a])
        for b in truncated.neighbours[truncated.offsets[a] : truncated.offsets[a + 1]]:
            if b != u:
                if sums[b, _COMMON] == 0:
                    reached[count] = b
                    count += 1
                sums[b, _COMMON] += 1
                sums[b, _ADAMIC_ADAR] += adamic_adar
                sums[b, _ALLOCATION] += allocation
                sums[b, _WEDGE_STRENGTH] += strength
    return count


@kernel
def _third_step(search: BeamSearch, near: np.ndarray) -> int:
    """Go on from the beam among the nodes `near`, which two steps reached. Return how many are `reached` in all."""
    truncated, degree, _, sums, reached, _ = search
    count = len(near)
    for b in _strongest(search, near, _WEDGE_STRENGTH):
        wedges, strength = sums[b, _COMMON], sums[b, _WEDGE_STRENGTH] / np.sqrt(degree[b])
        for v in truncated.neighbours[truncated.offsets[b] : truncated.offsets[b + 1]]:
            if sums[v, _COMMON] == 0 and sums[v, _PATHS3] == 0:
                reached[count] = v
                count += 1
            sums[v, _PATHS3] += wedges
            sums[v, _L3] += strength
    return count


@kernel
def _strongest(search: BeamSearch, nodes: np.ndarray, column: int) -> np.ndarray:
    """Return the `width` nodes with most in a column of the sums, ascending. Ties go to high degree, low number."""
    best = [(0.0, 0.0, 0)] * min(search.width, len(nodes))  # a heap, with the weakest first
    for node in nodes:
        strength = search.sums[node, column]
        if strength > 0 and strength >= best[0][0] and not search.is_barred[node]:
            heapq.heappushpop(best, (strength, search.degree[node], -node))
    return np.sort(np.array([-negated for strength, _, negated in best if strength > 0], np.int64))
