"""The definitions as literal sums over sets. It is slow, shares no code with the engines, and checks them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import combinations, product
from statistics import mean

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
    combine = {"max": max, "min": min, "sum": sum, "mean": mean, "count": len}[merge]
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


# The orbit of a node in a connected induced subgraph, by the subgraph's sorted degrees and the node's own.
_ORBITS = {
    (1, 1): {1: 0},
    (1, 1, 2): {1: 1, 2: 2},
    (2, 2, 2): {2: 3},
    (1, 1, 2, 2): {1: 4, 2: 5},
    (1, 1, 1, 3): {1: 6, 3: 7},
    (2, 2, 2, 2): {2: 8},
    (1, 2, 2, 3): {1: 9, 2: 10, 3: 11},
    (2, 2, 3, 3): {2: 12, 3: 13},
    (3, 3, 3, 3): {3: 14},
}


def orbit_measures(w: Graph, i: Node) -> dict[str, float]:
    """From every connected set of up to four nodes that holds i, with all the edges among them."""
    orbits, sets = [0] * 15, {frozenset([i])}
    for _ in range(3):
        sets = {nodes | {k} for nodes in sets for j in nodes for k in set(w[j]) - nodes}
        for nodes in sets:
            degrees = {j: len(nodes & set(w[j])) for j in nodes}
            orbits[_ORBITS[tuple(sorted(degrees.values()))][degrees[i]]] += 1
    own = node_measures(w, i)
    return {f"orbit_{number}": count for number, count in enumerate(orbits)} | {
        "chordless_quadrangles": orbits[8],
        "chordless_i_quad": ratio(2 * orbits[8], own["oqi"]),
        "chordless_o_quad": ratio(2 * orbits[8], own["oqo"]),
        "complementarity": ratio(4 * orbits[8], own["oqi"] + own["oqo"]),
        "similarity": ratio(4 * own["triangles"], 2 * own["otc"] + own["ote"]),
    }


def edge_measures(w: Graph, i: Node, j: Node) -> dict[str, float]:
    paths = [(m, k) for m in set(w[i]) - {j} for k in set(w[j]) - {i, m}]  # m-i-j-k
    closed = [(m, k) for m, k in paths if k in w[m]]
    path_weight = sum(w[m][i] * w[i][j] * w[j][k] for m, k in paths)
    closed_weight = sum(w[m][i] * w[i][j] * w[j][k] * w[k][m] for m, k in closed)
    return {
        "triangles": len(set(w[i]) & set(w[j])),
        "quadrangles": len(closed),
        "paths": len(paths),
        "quad": ratio(len(closed), len(paths)),
        "weight": w[i][j],
        "weighted_quadrangles": closed_weight,
        "weighted_paths": path_weight,
        "weighted_quad": ratio(closed_weight, path_weight),
    }


def directed_measures(graph: Graph, arcs: set[tuple[Node, Node]], i: Node) -> dict[str, float]:
    """`graph` is the simple graph of the arcs. A directed quadrangle is a choice of one arc on each of its sides."""
    w = {a: {b: (((a, b) in arcs) + ((b, a) in arcs)) / 2 for b in graph[a]} for a in graph}
    shapes = dict.fromkeys(("cycles", "detours", "biparallels", "bifans"), 0)
    for j, m in combinations(w[i], 2):
        for k in (set(w[j]) & set(w[m])) - {i}:
            sides = [{(a, b), (b, a)} & arcs for a, b in ((i, j), (j, k), (k, m), (m, i))]
            for chosen in product(*sides):
                sent = [sum(tail == node for tail, _ in chosen) for node in (i, j, k, m)]
                if 2 not in sent:  # no corner is a source, with both of its arcs leaving it
                    shapes["cycles"] += 1
                elif sent.count(2) == 2:
                    shapes["bifans"] += 1
                else:  # the one sink is opposite the one source, or next to it
                    shapes["biparallels" if abs(sent.index(2) - sent.index(0)) == 2 else "detours"] += 1
    weighted = node_measures(w, i)
    return {
        "in_degree": sum((j, i) in arcs for j in w[i]),
        "out_degree": sum((i, j) in arcs for j in w[i]),
        **shapes,
        "directed_i_quad": weighted["weighted_i_quad"],
        "directed_o_quad": weighted["weighted_o_quad"],
    }


def group_graphs(rows: Iterable[tuple[Hashable, Node, Node, float]], merge: str = "max") -> dict[Hashable, Graph]:
    """The graph of each group's rows. A row starts with its group's key."""
    groups: dict[Hashable, list[tuple[Node, Node, float]]] = {}
    for key, i, j, weight in rows:
        groups.setdefault(key, []).append((i, j, weight))
    return {key: simple_graph(edges, merge=merge) for key, edges in groups.items()}


def window_start(time: datetime, count: int, unit: str, zone: tzinfo = timezone.utc) -> datetime:
    """The start of the window of `count` units that holds a time, on the clocks of a zone. The time must have one."""
    local = time.astimezone(zone).replace(tzinfo=None, fold=0)
    if unit in ("mo", "y"):
        month = 12 * local.year + local.month - 1
        month -= month % (count if unit == "mo" else 12 * count)
        return datetime(month // 12, month % 12 + 1, 1, tzinfo=zone)
    span = timedelta(**{{"s": "seconds", "min": "minutes", "h": "hours", "d": "days", "w": "weeks"}[unit]: count})
    origin = datetime(1970, 1, 5 if unit == "w" else 1)  # the 5th was a Monday
    return (local - (local - origin) % span).replace(tzinfo=zone)


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
