"""quadspark as a NetworkX backend. The functions take NetworkX's arguments, and give its values, types and key order.

NetworkX imports this module whenever it is imported itself, so NumPy and the engine load only inside a call. It also
takes any name here that matches one of its functions for an implementation of it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import networkx as nx

_UNWEIGHTED = "Undirected graphs without parallel edges, and `weight=None`."
_SIMPLE = "Undirected graphs without parallel edges."
_TWO_SIDED = "Undirected bipartite graphs without parallel edges."
_SERVED = {
    "average_clustering": _UNWEIGHTED,
    "butterflies": _TWO_SIDED,
    "clustering": _UNWEIGHTED,
    "robins_alexander_clustering": _TWO_SIDED,
    "square_clustering": _SIMPLE,
    "transitivity": _SIMPLE,
    "triangles": _SIMPLE,
}

# Costs, in units of the time that NetworkX takes to put one neighbour into a set.
_THEIR_COST_PER_NEIGHBOUR = 20
_OUR_COST_PER_NEIGHBOUR = 10
_LEAST_GAIN = 2_000_000  # a few tenths of a second, to be set against loading the engine


def backend_info() -> dict[str, Any]:
    """What NetworkX adds to the documentation of the functions that are served here."""
    return {
        "backend_name": "quadspark",
        "project": "quadspark",
        "package": "quadspark",
        "short_summary": "Exact triangle and 4-cycle counts in compiled code, on all cores.",
        "functions": {name: {"additional_docs": graphs} for name, graphs in _SERVED.items()},
    }


def can_run(name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
    """True, or why the result would not be NetworkX's own."""
    import networkx as nx

    given = _by_name(args, kwargs)
    graph = given["G"]
    if graph.is_directed() or graph.is_multigraph():
        return "the graph is directed, or a multigraph"
    if given.get("weight") is not None:
        return "NetworkX weighs triangles by a definition of its own"
    # `square_clustering` has ignored self-loops only since NetworkX 3.5.
    counts_loops = _SERVED[name] == _TWO_SIDED or (name == "square_clustering" and nx.__version__.startswith("3.4"))
    if counts_loops and nx.number_of_selfloops(graph):
        return "NetworkX counts paths along self-loops here"
    # Where NetworkX has `butterflies`, it refuses a graph with odd cycles, and the clustering builds on it.
    if _SERVED[name] == _TWO_SIDED and hasattr(nx.bipartite, "butterflies") and not nx.is_bipartite(graph):
        return "the graph is not bipartite"
    return True


def should_run(name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
    """True, or why NetworkX is better left to it. We count the whole graph, however few nodes are asked for."""
    given = _by_name(args, kwargs)
    graph, nodes = given["G"], given.get("nodes")
    # An iterator cannot be looked at without using it up, and `butterflies` counts all nodes in any case.
    if name != "butterflies" and (nodes in graph or isinstance(nodes, Collection)):
        visited = chain.from_iterable(graph[node] for node in graph.nbunch_iter(nodes))
        their_cost = sum(len(graph[neighbour]) + _THEIR_COST_PER_NEIGHBOUR for neighbour in visited)
    elif name == "triangles" and nodes is None:  # here NetworkX does not go through a hub's list for each neighbour
        their_cost = sum(_degrees(graph)) * _THEIR_COST_PER_NEIGHBOUR
    else:
        their_cost = sum(degree * (degree + _THEIR_COST_PER_NEIGHBOUR) for degree in _degrees(graph))
    # The first test spares a loop over single nodes a pass over the graph for each of them.
    if their_cost < _LEAST_GAIN or their_cost - sum(_degrees(graph)) * _OUR_COST_PER_NEIGHBOUR < _LEAST_GAIN:
        return "there is too little to count"
    return True


def convert_from_nx(graph: nx.Graph, *_: Any, **__: Any) -> nx.Graph:
    """The graph itself. NetworkX would cache a converted one, even for a view whose graph goes on changing."""
    return graph


def convert_to_nx(result: Any, **_: Any) -> Any:
    """Results are plain numbers and dictionaries already."""
    return result


def triangles(G: nx.Graph, nodes: Any = None) -> Any:
    """The triangles T at each node."""
    return _select(G, nodes, _for_each_node(G, int, "triangles"))


def clustering(G: nx.Graph, nodes: Any = None, weight: None = None) -> Any:
    """T / OTC at each node."""
    return _select(G, nodes, _for_each_node(G, _clustering, "triangles", "otc"))


def average_clustering(G: nx.Graph, nodes: Any = None, weight: None = None, count_zeros: bool = True) -> float:
    """The mean of `clustering`, added up in NetworkX's order so that it rounds the same way."""
    values = [value for value in clustering(G, nodes).values() if count_zeros or value]
    return sum(values) / len(values)


def transitivity(G: nx.Graph) -> float:
    """The sum of T over the sum of OTC."""
    _, counts = _count(G, "triangles", "otc")
    return _clustering(*map(sum, counts))


def square_clustering(G: nx.Graph, nodes: Any = None) -> Any:
    """Q / (OQI - Q) at each node, which is Zhang's coefficient."""
    return _select(G, nodes, _for_each_node(G, lambda q, oqi: q / (oqi - q) if oqi else 0, "quadrangles", "oqi"))


def robins_alexander_clustering(G: nx.Graph) -> float:
    """The sum of 2Q over the sum of OQI, which is `global_quad`."""
    _, (quadrangles, oqi) = _count(G, "quadrangles", "oqi")
    return 2 * sum(quadrangles) / sum(oqi) if any(oqi) else 0


def butterflies(G: nx.Graph, nodes: Any = None) -> dict[Hashable, int]:
    """The quadrangles Q at each node. Unlike the others, it gives a dictionary for a single node too."""
    return _select(G, [nodes] if nodes in G else nodes, _for_each_node(G, int, "quadrangles"))


def _by_name(args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    return {**dict(zip(("G", "nodes", "weight"), args, strict=False)), **kwargs}


def _degrees(graph: nx.Graph) -> Iterable[int]:
    return (len(neighbours) for _, neighbours in graph.adjacency())


def _clustering(closed: int, wedges: int) -> float:
    return closed / wedges if closed else 0  # NetworkX's zero is an integer here


def _select(graph: nx.Graph, nodes: Any, values: Mapping[Hashable, Any]) -> Any:
    if nodes in graph:
        return values[nodes]
    return {node: values[node] for node in (graph if nodes is None else graph.nbunch_iter(nodes))}


def _for_each_node(graph: nx.Graph, formula: Callable[..., Any], *columns: str) -> dict[Hashable, Any]:
    nodes, counts = _count(graph, *columns)
    return dict(zip(nodes, map(formula, *counts), strict=True))


def _count(graph: nx.Graph, *columns: str) -> tuple[list[Hashable], list[list[int]]]:
    """The nodes in some order, and the named columns in that order as Python's integers."""
    import numpy as np

    from quadspark.arrays import to_numpy, to_table
    from quadspark.edges import LocalEdges
    from quadspark.engines.memory.graph import simple_graph
    from quadspark.results.nodes import node_columns

    # Nothing was converted, so the next call need not warn of a cached conversion.
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("quadspark", None)

    adjacency = dict(graph.adjacency())
    nodes = list(adjacency)
    positions = {node: position for position, node in enumerate(nodes)}
    ids = np.arange(len(nodes))
    src = np.repeat(ids, np.fromiter(map(len, adjacency.values()), np.int64, len(nodes)))
    dst = np.fromiter(map(positions.__getitem__, chain.from_iterable(adjacency.values())), np.int64, len(src))
    once = src < dst
    simple = simple_graph(LocalEdges(to_table({"src": src[once], "dst": dst[once]}), to_table({"id": ids})))
    counted = node_columns(simple)
    return [nodes[position] for position in to_numpy(simple.ids).tolist()], [counted[name].tolist() for name in columns]
