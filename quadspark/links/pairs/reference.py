"""The features of a pair, written literally over Python sets: slow, and short enough to check by eye."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from collections.abc import Set as AbstractSet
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
