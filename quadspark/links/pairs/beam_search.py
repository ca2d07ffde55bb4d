"""The beam search that finds a node's candidates for new links.

A search of width W reads *truncated* adjacency lists, which hold at most W neighbours. After two steps from its source,
it goes on from only the W nodes that it has reached most strongly: the *beam*. A path's strength is the product of
1/sqrt(degree) over the nodes that it enters, as in the L3 score of Kovács et al. ("Network-based prediction of protein
interactions", 2019). The W strongest non-neighbours after two steps, and the W of highest L3, are the candidates.

In a recommender, the beam is the users who are most like the source. Leaving out the others improves the ranking, and
bounds the cost: a source reads at most 2W + 1 lists of W entries, whatever hubs there are.

The lists must be ascending. Sums are then taken in the order of the nodes' numbers, so that a task that holds a part of
the graph rounds as the whole graph does, and keeps the same nodes.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ONE, i64, kernel, u64
from quadspark.links.pairs.adjacency import AdjacencyLists

# The columns of `BeamSearch.wedges`, which are sums over the wedges u-a-b from the source u to a node b.
COMMON, ADAMIC_ADAR, ALLOCATION, STRENGTH = range(4)
MARKED_NEIGHBOURS = 64  # the bits of `BeamSearch.centres`
# Bounds the candidates, at most 2W for each source, that a thread holds at once.
CANDIDATES_AT_ONCE = 1 << 16


class BeamSearch(NamedTuple):
    """The state of one thread's searches. Each clears what it has touched, so its cost ignores the number of nodes."""

    truncated: AdjacencyLists
    degree: np.ndarray  # in the whole graph; it is read only for the nodes in the lists
    width: int
    wedges: np.ndarray  # a row for each node
    centres: np.ndarray  # for each node, a bit for each of the source's first neighbours that leads to it
    l3: np.ndarray  # for each node, over the paths to it through the beam
    near: np.ndarray  # begins with the nodes that two steps have reached
    far: np.ndarray  # begins with the nodes that the third step has reached
    is_barred: np.ndarray  # the source and its neighbours, once the beam is chosen
    place: np.ndarray  # each node's place among the source's candidates, or -1

    @classmethod
    def over(cls, truncated: AdjacencyLists, degree: np.ndarray, width: int) -> BeamSearch:
        size = len(degree)
        sums = np.zeros((size, 4)), np.zeros(size, np.uint64), np.zeros(size)
        reached = np.empty(size, np.uint32), np.empty(size, np.uint32)
        marks = np.zeros(size, np.bool_), np.full(size, -1, np.int32)
        return cls(truncated, degree.astype(np.float64, copy=False), max(1, min(width, size)), *sums, *reached, *marks)


def batches_of(sources: int, width: int) -> list[slice]:
    """Cut the sources into one or more batches, each with a bounded number of candidates."""
    step = max(1, CANDIDATES_AT_ONCE // (2 * width))
    return [slice(start, start + step) for start in range(0, max(sources, 1), step)]


@kernel
def nodes_in_beams(search: BeamSearch, sources: np.ndarray) -> np.ndarray:
    """Return the nodes in the beam of any source. This reads the truncated lists of the first two steps only."""
    is_in_beam = np.zeros(len(search.degree), np.bool_)
    for u in sources:
        near = two_steps(search, u)
        for b in beam_among(search, near):
            is_in_beam[b] = True
        clear(search, near, near[:0])
    return np.flatnonzero(is_in_beam)


@kernel
def two_steps(search: BeamSearch, u: int) -> np.ndarray:
    """Add up the wedges u-a-b at their ends b, and return those."""
    (offsets, neighbours), degree, wedges = search.truncated, search.degree, search.wedges
    count = 0
    for index, a in enumerate(neighbours[offsets[u] : offsets[u + 1]]):
        adamic_adar, allocation, strength = 1 / np.log(degree[a]), 1 / degree[a], 1 / np.sqrt(degree[a])
        bit = ONE << u64(index) if index < MARKED_NEIGHBOURS else u64(0)
        for b in neighbours[offsets[a] : offsets[a + 1]]:
            if b != u:
                if wedges[b, COMMON] == 0:
                    search.near[count] = b
                    count += 1
                wedges[b, COMMON] += 1
                wedges[b, ADAMIC_ADAR] += adamic_adar
                wedges[b, ALLOCATION] += allocation
                wedges[b, STRENGTH] += strength
                search.centres[b] |= bit
    return search.near[:count]


@kernel
def beam_among(search: BeamSearch, near: np.ndarray) -> np.ndarray:
    strengths = np.empty(len(near))
    for index, b in enumerate(near):
        strengths[index] = search.wedges[b, STRENGTH] / np.sqrt(search.degree[b])
    return _strongest(search, near, strengths)


@kernel
def third_step(search: BeamSearch, beam: np.ndarray) -> np.ndarray:
    """Add up the L3 of the paths u-a-b-v through the beam at their ends v, and return those."""
    (offsets, neighbours), l3 = search.truncated, search.l3
    count = 0
    for b in beam:
        strength = search.wedges[b, STRENGTH] / np.sqrt(search.degree[b])
        for v in neighbours[offsets[b] : offsets[b + 1]]:
            if l3[v] == 0:
                search.far[count] = v
                count += 1
            l3[v] += strength
    return search.far[:count]


@kernel
def candidates_among(search: BeamSearch, near: np.ndarray, far: np.ndarray, bipartite: bool) -> np.ndarray:
    """Return the candidates in ascending order. The barred nodes must have been marked."""
    after_three = _strongest(search, far, search.l3[far])
    if bipartite:  # On two-mode data, two steps end on the side where they began.
        return after_three
    return np.unique(np.concatenate((_strongest(search, near, search.wedges[:, STRENGTH][near]), after_three)))


@kernel
def clear(search: BeamSearch, near: np.ndarray, far: np.ndarray) -> None:
    for b in near:
        search.wedges[b] = 0
        search.centres[b] = 0
    for v in far:
        search.l3[v] = 0


@kernel
def _strongest(search: BeamSearch, nodes: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Return the `width` strongest nodes that are not barred, ascending. Ties go to high degree, then low number."""
    best = [(0.0, 0.0, 0)] * min(search.width, len(nodes))  # a heap, with the weakest first
    for index, node in enumerate(nodes):
        if strengths[index] >= best[0][0] and not search.is_barred[node]:
            heapq.heappushpop(best, (strengths[index], search.degree[node], -i64(node)))
    return np.sort(np.array([-negated for strength, _, negated in best if strength > 0], np.int64))
