"""The sums of the edges of a graph in memory, as tables.

Edges are numbered as they stand among the earlier neighbours of their later nodes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines import formulas
from quadspark.engines.kernels import row_sums
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.threads import row_ranges
from quadspark.engines.tile import Sums

EDGES_PER_TABLE = 1 << 19


def add_places(graph: SimpleGraph, earlier: np.ndarray, first: Sums, second: Sums) -> Sums:
    """What each edge has gained in both adjacency lists and in the block. Empties `first`."""
    places, sums = offsets_of(earlier), {}
    for name in list(first):
        gains = first.pop(name)
        sums[name] = second[name] if name in second else np.zeros(places[-1], gains.dtype)
        row_sums.add_to_edges(graph.offsets, graph.neighbours, places, places.copy(), gains, sums[name])
    return sums


def tables(graph: SimpleGraph, earlier: np.ndarray, sums: Sums) -> Iterator[pa.Table]:
    """What `quadspark.engines` lists for edges. There is at least one table."""
    places, others, order = offsets_of(earlier), (graph.degrees - 1).astype(np.uint32), _order(graph)
    parts = None if graph.weights is None else graph.strength_parts()
    for nodes in row_ranges(places, EDGES_PER_TABLE) or [slice(0, 0)]:
        edges = slice(places[nodes.start], places[nodes.stop])
        later = np.repeat(np.arange(nodes.start, nodes.stop), earlier[nodes])
        arcs = np.repeat(graph.offsets[nodes] - places[nodes], earlier[nodes]) + np.arange(edges.start, edges.stop)
        first = graph.neighbours[arcs].astype(np.int64)
        columns = {name: sums[name][edges].astype(np.int64) for name in ("triangles", "quadrangles")}
        columns["paths"] = np.multiply(others[later], others[first], dtype=np.int64) - columns["triangles"]
        if graph.weights is not None and parts is not None:
            columns |= {"weight": graph.weights[arcs], "weighted_quadrangles": sums["weighted_quadrangles"][edges]}
            closed = sums["weighted_triangles"][edges]
            columns["weighted_paths"] = _weighted_paths(graph, parts, later, first, columns, closed)
        swap = (later - first) * (order[first] < order[later])
        ends = {"src": graph.ids.take(to_arrow(later - swap)), "dst": graph.ids.take(to_arrow(first + swap))}
        yield pa.table(ends | {name: to_arrow(values) for name, values in columns.items()})


def _order(graph: SimpleGraph) -> np.ndarray:
    """A number for each node, which is smaller at the `src` of each edge."""
    if graph.sides is not None:
        return graph.sides
    if pa.types.is_integer(graph.ids.type):
        return to_numpy(graph.ids)
    import pyarrow.compute as pc

    return to_numpy(pc.rank(graph.ids, sort_keys="ascending")).astype(np.uint32)


def _weighted_paths(
    graph: SimpleGraph, parts: np.ndarray, later: np.ndarray, first: np.ndarray, columns: Sums, closed: np.ndarray
) -> np.ndarray:
    from quadspark.engines.kernels import strengths

    weights, has_paths = columns["weight"], columns["paths"] > 0
    walks = strengths.other_strengths(parts, later, weights) * strengths.other_strengths(parts, first, weights)
    paths = np.where(has_paths, walks - closed, 0.0)
    lost = np.flatnonzero(has_paths & (paths < formulas.CANCELLATION * walks))
    if len(lost):
        lists = graph.offsets, graph.neighbours, graph.weights
        paths[lost] = strengths.paths_around(*lists, parts, later[lost], first[lost], weights[lost])
    return weights * paths
