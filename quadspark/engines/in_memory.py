"""From edges in memory, or a stream of them, to final sums: read, merge, say what the count will cost, and count."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from quadspark.edges import EdgeStream, LocalEdges
from quadspark.engines import cost, underflow
from quadspark.engines.memory import counts
from quadspark.engines.memory.encoding import encode_rows
from quadspark.engines.memory.graph import SimpleGraph, merge_rows
from quadspark.engines.protocol import Request
from quadspark.errors import InputError, TooLargeForMemory
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import log, phase
from quadspark.settings import Settings

NODES_PER_STEP = 1 << 14  # The arrays of one step stay in the cache.


def count(edges: LocalEdges | EdgeStream, request: Request, settings: Settings) -> tuple[SimpleGraph, counts.Counted]:
    """The graph without its adjacency lists, and its final sums."""
    graph = read_graph(edges, request, settings.engine)
    size = graph_size(graph)
    cost.refuse_overflow(size.max_degree, size.edges, graph.largest_weight)
    if not settings.grouped and underflow.is_possible(graph.lightest_weight, graph.largest_weight):
        underflow.warn()
    cost.warn_if_slow(size, "memory", request, CORES)
    with phase("count"):
        counted = counts.count(graph, request)
    return replace(graph, neighbours=np.empty(0, np.uint32), weights=None, directions=None), counted


def read_graph(edges: LocalEdges | EdgeStream, request: Request, engine: str = "memory") -> SimpleGraph:
    """With the `engine` "auto", a stream that proves too large is refused, so that the caller can turn to Spark."""
    if engine not in ("auto", "memory"):
        raise InputError(f"The {engine} engine needs a Spark DataFrame. Pass one, or use the memory engine.")
    with phase("read") if isinstance(edges, EdgeStream) else nullcontext():
        rows = encode_rows(edges, request.merge)
    if lack := cost.lack_of_memory(rows.row_count, int(np.count_nonzero(rows.occurrences)), request):
        if engine == "auto" and isinstance(edges, EdgeStream):
            raise TooLargeForMemory(lack)
        log.warning(lack)
    with phase("merge edges"):
        return merge_rows(rows, request.merge, CORES, request.attributes)


def graph_size(graph: SimpleGraph) -> cost.Size:
    largest, wedges, all_wedges = 0, 0, 0
    for first in range(0, len(graph.ids), NODES_PER_STEP):
        degrees = np.diff(graph.offsets[first : first + NODES_PER_STEP + 1]).astype(np.float64)
        largest = max(largest, int(degrees.max()))
        wedges += int(cost.visited_wedges(degrees, graph.earlier_neighbours[first : first + NODES_PER_STEP]).sum())
        all_wedges += int(cost.visited_wedges(degrees, degrees).sum())
    return cost.Size(len(graph.ids), len(graph.neighbours) // 2, largest, wedges, all_wedges)
