"""The paper's definitions as literal sums over sets. It is slow, shares no code with the engines, and checks them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from itertools import combinations
from statistics import fmean

Node = Hashable
Graph = dict[Node, dict[Node, float]]  # each node's neighbours, with their weights


def simple_graph(edges: Iterable[tuple[Node, Node, float]], nodes: Iterable[Node] = (), merge: str = "max") -> Graph:
    """Undirected, with repeats merged, self-loops dropped, and weights divided by the largest."""
    graph: Graph = {node: {} for node in nodes}
    repeats: dict[frozenset[Node], list[float]] = {}
    for i, j, weight in edges:
        graph.setdefault(i, {})
        graph.setdefault(j, {})
        if i != j:
            repeats.setdefault(frozenset((i, j)), []).append(weight)
    combine = {"max": max, "min": min, "sum": sum, "mean": fmean, "count": len}[merge]
    merged = {pair: combine(weights) for pair, weights in repeats.items()}  # type: ignore[operator]
    largest = max(merged.values(), default=0) or 1
    for (i, j), weight in merged.items():
        graph[i][j] = graph[j][i] = weight / largest
    return graph


def node_measures(w: Graph, i: Node) -> dict[str, float]:
    def N(node: Node) -> set[Node]:
        return set(w[node])

    triads = [(j, k) for j in N(i) for k in N(j) - {i}]  # i-j-k
    inner = [(j, k, m) for j, k in triads for m in N(i) - {j, k}]  # m-i-j-k
    outer = [(j, k, m) for j, k in triads for m in N(k) - {i, j}]  # i-j-k-m
    closed = [(j, k, m) for j, k, m in outer if m in N(i)]  # each quadrangle, both ways round
    pairs = list(combinations(N(i), 2))
    triangles = sum(k in N(j) for j, k in pairs)

    closed_weight = sum(w[i][j] * w[j][k] * w[k][m] * w[m][i] for j, k, m in closed)
    inner_weight = sum(w[m][i] * w[i][j] * w[j][k] for j, k, m in inner)
    outer_weight = sum(w[i][j] * w[j][k] * w[k][m] for j, k, m in outer)

    squares = zhang_possible = lind_possible = 0
    for m, n in pairs:
        q = len((N(m) & N(n)) - {i})
        h = 1 + q + (n in N(m))
        squares += q
        zhang_possible += (len(N(m)) - h) + (len(N(n)) - h) + q
        lind_possible += (len(N(m)) - h) * (len(N(n)) - h) + q

    def ratio(part: float, whole: float) -> float:
        return part / whole if whole else 0.0

    return {
        "degree": len(N(i)),
        "triangles": triangles,
        "quadrangles": len(closed) // 2,
        "otc": len(pairs),
        "ote": len(triads),
        "oqi": len(inner),
        "oqo": len(outer),
        "clustering": ratio(triangles, len(pairs)),
        "closure": ratio(sum(k in N(i) for j, k in triads), len(triads)),
        "i_quad": ratio(sum(m in N(k) for j, k, m in inner), len(inner)),
        "o_quad": ratio(len(closed), len(outer)),
        "strength": sum(w[i].values()),
        "weighted_quadrangles": closed_weight / 2,
        "weighted_oqi": inner_weight,
        "weighted_oqo": outer_weight,
        "weighted_i_quad": ratio(closed_weight, inner_weight),
        "weighted_o_quad": ratio(closed_weight, outer_weight),
        "fronczak": ratio(squares, len(pairs)),
        "zhang": ratio(squares, zhang_possible),
        "lind": ratio(squares, lind_possible),
    }
