"""From edges in memory, or a stream of them, to final sums: read, merge, say what the count will cost, and count."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pyarrow as pa

from quadspark.edges import EdgeStream, LocalEdges
from quadspark.engines import cost, underflow
from quadspark.engines.memory import counts
from quadspark.engines.memory.encoding import read_codes
from quadspark.engines.memory.graph import SimpleGraph, merge_rows
from quadspark.engines.tile import Sums
from quadspark.errors import InputError, TooLargeForMemory
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import log, phase
from quadspark.settings import Settings


def count(edges: LocalEdges | EdgeStream, settings: Settings) -> tuple[SimpleGraph, Sums, Iterator[pa.Table] | None]:
    """The graph without its adjacency lists, and the sums of nodes and of edges that `quadspark.engines` lists."""
    graph = read_graph(edges, settings)
    earlier = counts.earlier_neighbours(graph)
    size = graph_size(graph, earlier)
    cost.refuse_overflow(size.max_degree, size.edges, graph.largest_weight)
    if not settings.grouped and underflow.is_possible(graph.lightest_weight, graph.largest_weight):
        underflow.warn()
    cost.warn_if_slow(size, "memory", graph.weights is not None, settings.extra, CORES)
    with phase("count"):
        if settings.edges:
            sums, by_edge = counts.count_with_edges(graph, "lind" in settings.extra)
        else:
            sums, by_edge = counts.count(graph, "lind" in settings.extra, earlier=earlier), None
    return replace(graph, neighbours=np.empty(0, np.uint32), weights=None, directions=None), sums, by_edge


def read_graph(edges: LocalEdges | EdgeStream, settings: Settings) -> SimpleGraph:
    if settings.engine not in ("auto", "memory"):
        raise InputError(f"The {settings.engine} engine needs a Spark DataFrame. Pass one, or use the memory engine.")
    with phase("read") if isinstance(edges, EdgeStream) else nullcontext():
        rows = read_codes(edges, settings.merge)
    node_count, weighted = np.count_nonzero(rows.mentions), settings.is_weighted(rows.rest.weighted)
    if lack := cost.lack_of_memory(rows.row_count, int(node_count), weighted, settings):
        if settings.engine == "auto" and isinstance(edges, EdgeStream):
            raise TooLargeForMemory(lack)
        log.warning(lack)
    with phase("merge edges"):
        return merge_rows(rows, settings.merge, directed=settings.directed)


def graph_size(graph: SimpleGraph, earlier: np.ndarray | None = None) -> cost.Size:
    degrees = graph.degrees.astype(np.float64)
    earlier = counts.earlier_neighbours(graph) if earlier is None else earlier
    return cost.Size(
        nodes=len(degrees),
        edges=len(graph.neighbours) // 2,
        max_degree=int(degrees.max(initial=0)),
        wedges=int(cost.visited_wedges(degrees, earlier).sum()),
        all_wedges=int(cost.visited_wedges(degrees, degrees).sum()),
    )
