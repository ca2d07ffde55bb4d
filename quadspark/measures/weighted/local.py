"""Strengths from arrays, and the weighted paths that cancelled, added up again term by term."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.jit import inner_kernel, lean_kernel, u64
from quadspark.engines.kernels.csr import Csr, first_not_below
from quadspark.engines.local.steps import AdjacencyLists, Arcs, in_chunks
from quadspark.measures.weighted.spec import STRENGTH_PARTS, strength_without
from quadspark.runtime.machine import CORES

Parts = tuple[np.ndarray, ...]  # an array for each of STRENGTH_PARTS

_strength_without = inner_kernel(strength_without)


def initial_values(arcs: Iterable[Arcs], node_count: int) -> Sums:
    parts = np.zeros((len(STRENGTH_PARTS), node_count))
    for nodes, attributes in arcs:
        _add_to_strengths(nodes, attributes["weight"], parts)
    return dict(zip(STRENGTH_PARTS, parts, strict=True))


def repair(graph: Csr, sums: Sums) -> None:
    if len(nodes := np.flatnonzero(sums["cancelled"])):
        sums["weighted_oqi"][nodes], sums["weighted_oqo"][nodes] = _inner_and_outer(graph, _parts(sums), nodes)
        sums["cancelled"][nodes] = False


def repair_edges(graph: Csr, node_sums: Sums, ones: np.ndarray, others: np.ndarray, sums: Sums) -> None:
    if len(edges := np.flatnonzero(sums["cancelled"])):
        weights, around = sums["weight"][edges], np.zeros(len(edges))
        _paths_around(graph, _parts(node_sums), ones[edges], others[edges], weights, around)
        sums["weighted_paths"][edges] = weights * around
        sums["cancelled"][edges] = False


def path_weights(graph: Csr, nodes: np.ndarray) -> Sums:
    """The `strength`, `weighted_oqi` and `weighted_oqo` of a few nodes of a graph that has not been counted."""

    def parts_of(some: slice, own: AdjacencyLists) -> Sums:
        return initial_values([Arcs(own.owners(), own.attributes)], some.stop - some.start)

    parts = _parts(in_chunks(parts_of, AdjacencyLists(graph.offsets, graph.ends, {"weight": graph.weights}), CORES))
    inner, outer = _inner_and_outer(graph, parts, nodes)
    return {"strength": np.sum([part[nodes] for part in parts], axis=0), "weighted_oqi": inner, "weighted_oqo": outer}


def _inner_and_outer(graph: Csr, parts: Parts, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inner, outer = np.zeros((2, len(nodes)))
    _open_quadriads(graph, parts, nodes, np.zeros(len(graph.offsets)), inner, outer)
    return inner, outer


def _parts(sums: Sums) -> Parts:
    return tuple(sums[name] for name in STRENGTH_PARTS)


@lean_kernel
def _add_to_strengths(nodes: np.ndarray, weights: np.ndarray, parts: np.ndarray) -> None:
    for arc in range(len(nodes)):
        node, weight = nodes[arc], weights[arc]
        heaviest, second = parts[0, node], parts[1, node]
        parts[0, node] = max(heaviest, weight)
        parts[1, node] = max(second, min(heaviest, weight))
        parts[2, node] += min(second, weight)


@inner_kernel
def _without(parts: Parts, node: int, weight: float, other_weight: float) -> float:
    heavier, lighter = max(weight, other_weight), min(weight, other_weight)
    return _strength_without(parts[0][node], parts[1][node], parts[2][node], heavier, lighter)


@lean_kernel
def _open_quadriads(
    graph: Csr, parts: Parts, nodes: np.ndarray, weight_to: np.ndarray, inner: np.ndarray, outer: np.ndarray
) -> None:
    """Add up the weighted OQI and OQO of a few nodes i over their paths i-j-k. `weight_to` has a 0 for each node."""
    offsets, neighbours, weights = graph.offsets, graph.ends, graph.weights
    for at, i in enumerate(nodes):
        for ij in range(offsets[i], offsets[i + 1]):
            weight_to[neighbours[ij]] = weights[ij]
        for ij in range(offsets[i], offsets[i + 1]):
            j = neighbours[ij]
            for jk in range(offsets[j], offsets[j + 1]):
                k = neighbours[jk]
                if k != i:
                    inner[at] += weights[ij] * weights[jk] * _without(parts, i, weights[ij], weight_to[k])
                    outer[at] += weights[ij] * weights[jk] * _without(parts, k, weights[jk], weight_to[k])
        for ij in range(offsets[i], offsets[i + 1]):
            weight_to[neighbours[ij]] = 0.0


@lean_kernel
def _paths_around(
    graph: Csr, parts: Parts, ones: np.ndarray, others: np.ndarray, between: np.ndarray, sums: np.ndarray
) -> None:
    """For a few edges i-j, which weigh `between`: the outer edges of all paths m-i-j-k, term by term."""
    offsets, neighbours, weights = graph.offsets, graph.ends, graph.weights
    for at in range(len(ones)):
        i, j = ones[at], others[at]
        for im in range(offsets[i], offsets[i + 1]):
            m = neighbours[im]
            if m != j:
                jm = first_not_below(neighbours, u64(offsets[j]), u64(offsets[j + 1] - 1), m)
                weight_jm = weights[jm] if neighbours[jm] == m else 0.0
                sums[at] += weights[im] * _without(parts, j, between[at], weight_jm)
