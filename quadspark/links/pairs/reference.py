"""The features and scores of a pair, written literally over Python sets: slow, and short enough to check by eye."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from collections.abc import Set as AbstractSet
from itertools import combinations
from math import log, sqrt


def path_features(neighbours: Mapping[Hashable, AbstractSet[Hashable]], u: Hashable, v: Hashable) -> dict[str, float]:
    """Compute every feature of (u, v) but the summed coefficients, which `quadspark.reference` defines."""
    degree = {node: len(others) for node, others in neighbours.items()}
    common = neighbours[u] & neighbours[v]
    paths = [(a, b) for a in neighbours[u] - {v} for b in neighbours[v] - {u} if b in neighbours[a]]
    return {
        "common_neighbours": len(common),
        "adamic_adar": sum(1 / log(degree[w]) for w in common if degree[w] > 1),
        "resource_allocation": sum(1 / degree[w] for w in common),
        "min_degree": min(degree[u], degree[v]),
        "max_degree": max(degree[u], degree[v]),
        "paths3": len(paths),
        "l3": sum(1 / sqrt(degree[a] * degree[b]) for a, b in paths),
    }


def beam_sums(neighbours: Mapping[Hashable, AbstractSet[Hashable]], u: Hashable, v: Hashable) -> dict[str, float]:
    """Compute `columns.BEAM_SUMS` of a candidate v, for a search from u that is wide enough to leave nothing out."""
    degree = {node: len(others) for node, others in neighbours.items()}
    centres = {b: neighbours[u] & neighbours[b] for b in neighbours if b != u and neighbours[u] & neighbours[b]}
    strength = {b: sum(1 / sqrt(degree[a] * degree[b]) for a in centres[b]) for b in centres}
    l3 = {x: sum(strength.get(b, 0) for b in neighbours[x]) for x in neighbours}
    middles, known = neighbours[v] & centres.keys(), neighbours[u] | {u}

    def back(b: Hashable, nodes: AbstractSet[Hashable], power: float) -> float:
        """Add up a fourth step, to b from those of the nodes that are its neighbours."""
        return sum(l3[x] / (degree[x] * degree[b]) ** power for x in neighbours[b] & nodes)

    far = [sum(1 / sqrt(degree[b]) for b in middles & neighbours[a]) ** 2 / degree[a] for a in neighbours[u]]
    new = neighbours.keys() - known - {v}
    return {
        "cosine": sum(len(middles & neighbours[a]) / sqrt(degree[a] * degree[v]) for a in neighbours[u]),
        "walk": sum(1 / (degree[a] * degree[b]) for b in middles for a in centres[b]),
        "middles": len(middles),
        "squared_overlaps": sum(len(centres[b]) ** 2 / degree[b] for b in middles),
        "l3_squares": sum(strength[b] ** 2 for b in middles),
        "l3_cubes": sum(strength[b] ** 3 for b in middles),
        "l3_largest": max((strength[b] for b in middles), default=0),
        "far_squares": sum(far),
        "far_roots": sum(square**0.25 for square in far),
        "far_largest": max(far, default=0),
        "five_new": sum(strength[b] * back(b, new, 0.5) for b in middles),
        "five_known": sum(back(b, known, 0.5) for b in middles),
        "five_walk": sum(back(b, new, 1) for b in middles),
        "damped": sum(strength[b] ** 2 / back(b, neighbours[b], 0.5) for b in middles),
    }


def swing(
    items_of: Mapping[Hashable, AbstractSet[Hashable]],
    i: Hashable,
    j: Hashable,
    alpha1: float,
    alpha2: float,
    beta: float,
) -> float:
    """Compute the Swing score of two items, from the items of each user."""
    baskets = [items for items in items_of.values() if i in items and j in items]
    return sum(
        (len(one) + alpha1) ** -beta * (len(other) + alpha1) ** -beta / (alpha2 + len(one & other))
        for one, other in combinations(baskets, 2)
    )
