"""The sums of a graph in memory. Its adjacency lists are both the block and the starts of one tile."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from quadspark.engines import formulas
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import NO_DIRECTIONS
from quadspark.engines.memory import directions, edge_tables
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.threads import in_parallel, row_ranges
from quadspark.engines.tile import NO_WEIGHTS, Block, Starts, Sums, Tile, edge_zeros, halve_triangles
from quadspark.runtime.machine import CORES

ARCS_PER_STEP = 1 << 19
# Each thread has arrays as long as the node list. Together they may have this many places more than the graph has arcs.
SPARE_PLACES = 1 << 26
# Each thread has a sum for every edge.
MOST_THREADS_FOR_EDGES = 8


def count(graph: SimpleGraph, lind: bool = False, threads: int = CORES, earlier: np.ndarray | None = None) -> Sums:
    """The sums that `quadspark.engines` lists, by rank, with the weighted OQI and OQO.

    `earlier` is `earlier_neighbours(graph)`, for a caller that has it already.
    """
    return _count(graph, earlier_neighbours(graph) if earlier is None else earlier, lind, threads, None)[0]


def count_with_edges(graph: SimpleGraph, lind: bool = False, threads: int = CORES) -> tuple[Sums, Iterator[pa.Table]]:
    """The sums of the nodes, and those of the edges in tables that are made as they are asked for."""
    earlier, arcs = earlier_neighbours(graph), len(graph.neighbours)
    first_edges = edge_zeros(arcs, graph.weights is not None, arcs)
    sums, second_edges = _count(graph, earlier, lind, min(threads, MOST_THREADS_FOR_EDGES), first_edges)
    return sums, edge_tables.tables(graph, earlier, edge_tables.add_places(graph, earlier, first_edges, second_edges))


def _count(
    graph: SimpleGraph, earlier: np.ndarray, lind: bool, threads: int, first_edges: Sums | None
) -> tuple[Sums, Sums]:
    sums, second_edges = _cycles(graph, earlier, lind, threads, first_edges)
    sums["degree"] = graph.degrees
    sums["ote"] = _over_neighbours(graph, sums["degree"].astype(np.uint32), None, threads) - sums["degree"]
    sums["neighbour_ote"] = _over_neighbours(graph, sums["ote"], None, threads)
    if graph.weights is not None:
        sums |= _weighted_sums(graph, graph.weights, sums, threads)
    if graph.heaviest is not None:
        sums["largest_weight"] = graph.heaviest
    if graph.directions is not None:
        sums |= {
            name: sums.get(name, np.zeros_like(sums["degree"])) for name in (*formulas.SHAPES, "directed_triangles")
        }
        triangles = sums.pop("directed_triangles")
        sums |= directions.degrees_and_paths(graph.offsets, graph.neighbours, graph.directions, triangles)
    return sums, second_edges


def earlier_neighbours(graph: SimpleGraph) -> np.ndarray:
    return row_sums.count_below(graph.offsets, graph.neighbours, np.arange(len(graph.ids), dtype=np.uint32))


def _cycles(
    graph: SimpleGraph, earlier: np.ndarray, lind: bool, threads: int, first_edges: Sums | None
) -> tuple[Sums, Sums]:
    offsets, neighbours, node_count = graph.offsets, graph.neighbours, len(graph.ids)
    weights = NO_WEIGHTS if graph.weights is None else graph.weights
    # A thread is worth its arrays only if it has more arcs to visit than they have places.
    threads = min(
        threads, 1 + min(16 * len(neighbours), len(neighbours) + SPARE_PLACES) // (ARCS_PER_STEP + node_count)
    )
    senders = NO_DIRECTIONS if graph.directions is None else graph.directions
    block = Block(offsets, neighbours, weights, 0, 1, senders)
    tile = Tile(block, node_count, graph.weights is not None, threads, earlier)
    starts = Starts(np.arange(node_count, dtype=np.uint32), offsets, neighbours, neighbours, weights, senders)
    total = tile.count(starts, first_edges)
    if lind:
        tile.count_lind(starts, graph.degrees)
    for sums in (tile.end_sums(), tile.centre_sums()):
        for name, values in sums.items():
            total[name] = np.add(total[name], values, out=total[name]) if name in total else values
    halve_triangles(total)
    return total, tile.second_edge_sums()


def _for_rows(graph: SimpleGraph, work: Callable[[slice, np.ndarray], None], threads: int) -> None:
    """Call `work` with each range of nodes, and the offsets of their lists."""
    ranges = row_ranges(graph.offsets, ARCS_PER_STEP)
    in_parallel(lambda nodes: work(nodes, graph.offsets[nodes.start : nodes.stop + 1]), ranges, threads)


def _over_neighbours(graph: SimpleGraph, values: np.ndarray, weights: np.ndarray | None, threads: int) -> np.ndarray:
    sums = np.empty(len(values), np.result_type(values.dtype, np.int64))

    def add_up(nodes: slice, offsets: np.ndarray) -> None:
        sums[nodes] = row_sums.sum_over_rows(offsets, graph.neighbours, values, weights)

    _for_rows(graph, add_up, threads)
    return sums


def _weighted_sums(graph: SimpleGraph, weights: np.ndarray, counts: Sums, threads: int) -> Sums:
    from quadspark.engines.kernels import strengths

    parts, (two_steps, inner, returning) = graph.strength_parts(threads), np.empty((3, len(graph.ids)))

    def walk(nodes: slice, offsets: np.ndarray) -> None:
        arcs = slice(offsets[0], offsets[-1])
        beyond = strengths.other_strengths(parts, graph.neighbours[arcs], weights[arcs])
        walks = strengths.walks(offsets - offsets[0], weights[arcs], beyond, parts[nodes])
        two_steps[nodes], inner[nodes], returning[nodes] = walks

    _for_rows(graph, walk, threads)
    outer = _over_neighbours(graph, two_steps, weights, threads)
    walks = {"inner_walks": inner, "outer_walks": outer, "returning_walks": returning}

    sums = formulas.weighted_open_counts(counts | walks, formulas.NUMPY)
    cancelled = np.flatnonzero(sums.pop("cancelled"))
    if len(cancelled):
        exact = strengths.open_quadriads(graph.offsets, graph.neighbours, weights, parts, cancelled)
        sums["weighted_oqi"][cancelled], sums["weighted_oqo"][cancelled] = exact
    return sums | {"strength": parts.sum(axis=1)}
