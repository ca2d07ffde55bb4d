"""The sums that describe a candidate v of a source u, over the paths u-a-b-v that the beam search has followed.

`PATH_SUMS` equal those of path_sums.py where the search has left nothing out, and are lower elsewhere. reference.py
defines `BEAM_SUMS`. A saved model depends on those definitions, so a changed sum needs a new name.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, kernel
from quadspark.engines.jit.intrinsics import trailing_zeros
from quadspark.links.pairs.adjacency import AdjacencyLists
from quadspark.links.pairs.beam_search import (
    ALLOCATION,
    COMMON,
    MARKED_NEIGHBOURS,
    STRENGTH,
    BeamSearch,
    beam_among,
    candidates_among,
    clear,
    third_step,
    two_steps,
)
from quadspark.links.pairs.columns import BEAM_SUMS, PATH_SUMS, PairColumns, named_sums

# The columns of a candidate's sums: `PATH_SUMS`, and then `BEAM_SUMS`.
_COMMON, _ADAMIC_ADAR, _ALLOCATION, _PATHS3, _L3 = range(5)
_COSINE, _WALK, _MIDDLES, _OVERLAPS, _L3_SQUARES, _L3_CUBES, _L3_LARGEST = range(5, 12)
_FAR_SQUARES, _FAR_ROOTS, _FAR_LARGEST, _FIVE_NEW, _FIVE_KNOWN, _FIVE_WALK, _DAMPED = range(12, 19)
_COLUMNS = len(PATH_SUMS) + len(BEAM_SUMS)


def candidates_of(search: BeamSearch, sources: np.ndarray, linked: AdjacencyLists, bipartite: bool) -> PairColumns:
    """Return `src`, ascending `dst`, and the sums. List k of `linked` has all neighbours of source k."""
    src, dst, sums = _candidates(search, sources, linked, bipartite)
    columns = {"src": src, "dst": dst, **named_sums(sums[:, : len(PATH_SUMS)].T.copy())}
    # As shares of the largest among a source's candidates, the sums hardly change with the density of the graph.
    starts = np.flatnonzero(np.diff(src, prepend=-1))
    largest = np.maximum.reduceat(sums, starts).clip(np.finfo(np.float64).tiny)
    shares = (sums / np.repeat(largest, np.diff(starts, append=len(src)), axis=0)).T.astype(np.float32, order="C")
    return columns | {f"relative_{name}": row for name, row in zip(PATH_SUMS + BEAM_SUMS, shares, strict=True)}


@kernel
def _candidates(
    search: BeamSearch, sources: np.ndarray, linked: AdjacencyLists, bipartite: bool
) -> tuple[np.ndarray, ...]:
    room = len(sources) * search.width * (1 if bipartite else 2)
    src, dst, sums = np.empty(room, np.int64), np.empty(room, np.int64), np.zeros((room, _COLUMNS))
    overlaps = np.zeros((2 * search.width, MARKED_NEIGHBOURS))
    written = 0
    for index, u in enumerate(sources):
        near = two_steps(search, u)
        beam = beam_among(search, near)
        far = third_step(search, beam)
        neighbours = linked.neighbours[linked.offsets[index] : linked.offsets[index + 1]]
        search.is_barred[u] = search.is_barred[neighbours] = True
        chosen = candidates_among(search, near, far, bipartite)
        own_sums = sums[written:]
        for place, v in enumerate(chosen):
            src[written], dst[written], search.place[v] = u, v, place
            for column in range(_PATHS3):
                own_sums[place, column] = search.wedges[v, column]
            written += 1
        for b in beam:
            _add_paths_through(search, b, own_sums, overlaps)
        _add_overlaps_at_far_end(search, u, chosen, own_sums, overlaps)
        search.is_barred[u] = search.is_barred[neighbours] = False
        search.place[chosen] = -1
        clear(search, near, far)
    return src[:written], dst[:written], sums[:written]


@kernel
def _add_paths_through(search: BeamSearch, b: int, sums: np.ndarray, overlaps: np.ndarray) -> None:
    """Add the paths through a node of the beam to the `sums` of each candidate v, and to its `overlaps` with each a."""
    (offsets, neighbours), degree = search.truncated, search.degree
    ends, common, weight = neighbours[offsets[b] : offsets[b + 1]], search.wedges[b, COMMON], 1 / np.sqrt(degree[b])
    strength, walk = search.wedges[b, STRENGTH] * weight, search.wedges[b, ALLOCATION] / degree[b]
    # A fourth step leads back to b, from the source's own neighbours or from other nodes, and a fifth leads to v.
    from_known = from_new = walk_from_new = 0.0
    for x in ends:
        if search.is_barred[x]:
            from_known += search.l3[x] / np.sqrt(degree[x])
        else:
            from_new += search.l3[x] / np.sqrt(degree[x])
            walk_from_new += search.l3[x] / degree[x]
    for v in ends:
        place = search.place[v]
        if place < 0:
            continue
        sums[place, _PATHS3] += common
        sums[place, _L3] += strength
        sums[place, _COSINE] += search.wedges[b, STRENGTH] / np.sqrt(degree[v])
        sums[place, _WALK] += walk
        sums[place, _MIDDLES] += 1
        sums[place, _OVERLAPS] += common * common / degree[b]
        sums[place, _L3_SQUARES] += strength * strength
        sums[place, _L3_CUBES] += strength * strength * strength
        sums[place, _L3_LARGEST] = max(sums[place, _L3_LARGEST], strength)
        sums[place, _FIVE_NEW] += strength * weight * (from_new - search.l3[v] / np.sqrt(degree[v]))
        sums[place, _FIVE_KNOWN] += weight * from_known
        sums[place, _FIVE_WALK] += (walk_from_new - search.l3[v] / degree[v]) / degree[b]
        sums[place, _DAMPED] += strength * strength / (weight * (from_known + from_new))
        centres = search.centres[b]
        while centres:
            overlaps[place, trailing_zeros(centres)] += weight
            centres &= centres - ONE


@kernel
def _add_overlaps_at_far_end(
    search: BeamSearch, u: int, candidates: np.ndarray, sums: np.ndarray, overlaps: np.ndarray
) -> None:
    """Square each candidate's overlaps with the neighbours of the source, and clear them."""
    offsets, neighbours = search.truncated
    marked = neighbours[offsets[u] : offsets[u + 1]][:MARKED_NEIGHBOURS]
    for place in range(len(candidates)):
        for index, a in enumerate(marked):
            if overlaps[place, index]:
                square = overlaps[place, index] ** 2 / search.degree[a]
                sums[place, _FAR_SQUARES] += square
                sums[place, _FAR_ROOTS] += np.sqrt(np.sqrt(square))
                sums[place, _FAR_LARGEST] = max(sums[place, _FAR_LARGEST], square)
                overlaps[place, index] = 0
