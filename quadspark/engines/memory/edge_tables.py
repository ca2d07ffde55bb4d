"""The sums of the edges of a graph in memory, as tables.

Edges are numbered as they stand among the earlier neighbours of their later nodes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.arrays import Sums, offsets_of, taken, to_arrow, to_numpy
from quadspark.engines.kernels import row_sums
from quadspark.engines.local import steps
from quadspark.engines.memory.adjacency import KEYS_PER_STEP
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import Request
from quadspark.engines.threads import both_ways, in_parallel, row_ranges

EDGES_PER_TABLE = 1 << 18


def add_up_places(graph: SimpleGraph, first_edges: Sums, second_edges: Sums, threads: int) -> Sums:
    """Each edge's cycles, from its partial sums in two adjacency lists and in the CSR. Empties `first_edges`."""
    sums = {}
    for name in list(first_edges):
        places, by_arc = offsets_of(graph.earlier_neighbours), first_edges.pop(name)
        sums[name] = second_edges[name] if name in second_edges else np.zeros(places[-1], by_arc.dtype)
        _add_earlier_arcs(graph, places, by_arc, sums[name], threads)
        if name in second_edges:  # A triangle is credited only to arcs from an edge's later node.
            _add_later_arcs(graph, places, by_arc, sums[name], threads)
    return sums


def _add_earlier_arcs(
    graph: SimpleGraph, places: np.ndarray, by_arc: np.ndarray, sums: np.ndarray, threads: int
) -> None:
    def add(nodes: slice) -> None:
        with_last = slice(nodes.start, nodes.stop + 1)
        row_sums.add_earlier_arcs(graph.offsets[with_last], places[with_last], by_arc, sums)

    in_parallel(add, row_ranges(places, EDGES_PER_TABLE), threads)


def _add_later_arcs(graph: SimpleGraph, places: np.ndarray, by_arc: np.ndarray, sums: np.ndarray, threads: int) -> None:
    next_places = {1: places[:-1].copy(), -1: places[1:] - 1}

    def add(nodes: range) -> None:
        lists, visit = (
            (graph.offsets, graph.neighbours, graph.earlier_neighbours),
            (nodes.start, nodes.stop, nodes.step),
        )
        row_sums.add_later_arcs(*lists, visit, next_places[nodes.step], by_arc, sums)

    for ranges in both_ways(graph.offsets - places, KEYS_PER_STEP):
        in_parallel(add, ranges, threads)


def tables(graph: SimpleGraph, request: Request, node_sums: Sums, cycles: Sums) -> Iterator[dict[str, Any]]:
    """The edges with `src`, `dst` and their final sums, as the columns of one table or more."""
    lengths, order = graph.earlier_neighbours, _order(graph)
    places = offsets_of(lengths)
    for nodes in row_ranges(places, EDGES_PER_TABLE) or [slice(0, 0)]:
        edges = slice(places[nodes.start], places[nodes.stop])
        arcs = np.repeat(graph.offsets[nodes] - places[nodes], lengths[nodes]) + np.arange(edges.start, edges.stop)
        later = np.repeat(np.arange(nodes.start, nodes.stop), lengths[nodes])
        earlier = graph.neighbours[arcs].astype(np.int64)
        attributes = {name: graph.attributes[name][arcs] for name in request.for_edges.attributes}
        ends = (steps.edge_end(request, node_sums, end, attributes) for end in (later, earlier))
        sums = steps.finish_edges(request, attributes | taken(cycles, edges), *ends)
        for repair in request.steps("local", "repair_edges"):
            repair(graph.csr, node_sums, later, earlier, sums)
        src = np.where(order[earlier] < order[later], earlier, later)
        dst = earlier + later - src
        yield {"src": graph.ids.take(to_arrow(src)), "dst": graph.ids.take(to_arrow(dst)), **sums}


def _order(graph: SimpleGraph) -> np.ndarray:
    """A number for each node, which is smaller at the `src` of each edge."""
    if graph.sides is not None:
        return graph.sides
    if pa.types.is_integer(graph.ids.type):
        return to_numpy(graph.ids)
    import pyarrow.compute as pc

    return to_numpy(pc.rank(graph.ids, sort_keys="ascending")).astype(np.uint32)
