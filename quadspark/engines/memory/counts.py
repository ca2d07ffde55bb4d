"""The sums of a graph in memory. Its adjacency lists are both the CSR and the starts of one tile."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from quadspark.arrays import Sums, offsets_of, taken
from quadspark.engines import cost
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import ClosingEdges, Csr, Starts
from quadspark.engines.local import steps, triangle_pass
from quadspark.engines.local.steps import AdjacencyLists, Arcs
from quadspark.engines.local.tile import Tile, edge_zeros
from quadspark.engines.memory import edge_tables
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import NeighbourSum, Request
from quadspark.runtime.machine import CORES

EDGES_PER_THREAD = 1 << 14  # A further thread is not worth starting for fewer.


class Counted(NamedTuple):
    nodes: Sums  # by rank
    edges: Iterator[dict[str, Any]] | None  # batches with `src` and `dst`, made as they are asked for


def count(graph: SimpleGraph, request: Request, threads: int = CORES) -> Counted:
    """The final sums that the request asks for."""
    edges = len(graph.neighbours) // 2
    threads = min(cost.usable_threads(edges, len(graph.ids), request, threads), 1 + edges // EDGES_PER_THREAD)
    lists = AdjacencyLists(graph.offsets, graph.neighbours, graph.attributes)
    # The wedges go first, so that no other sums take memory beside the tile.
    node_cycles, edge_cycles = _visit_wedges(graph, request, lists, threads)
    sums = {"loop_rows": graph.loop_rows} | _initial_values(request, lists, threads)
    if graph.heaviest is not None:
        sums["largest_weight"] = graph.heaviest
    _add_round(request.declared("first_round"), sums, lists, threads)
    steps.add_to(sums, _gathered(request, sums, lists, threads))
    _add_round(request.declared("second_round"), sums, lists, threads)
    steps.add_to(sums, node_cycles)
    if request.triangle_passes and sums["triangles"].any():
        _visit_triangles(graph, request, sums, threads)

    sums = steps.finish(request, sums)
    for repair in request.steps("local", "repair"):
        repair(graph.csr, sums)
    return Counted(sums, edge_tables.tables(graph, request, dict(sums), edge_cycles) if edge_cycles else None)


def _initial_values(request: Request, lists: AdjacencyLists, threads: int) -> Sums:
    def of_chunk(nodes: slice, own: AdjacencyLists) -> Sums:
        return steps.initial_values(request, lambda: [Arcs(own.owners(), own.attributes)], nodes.stop - nodes.start)

    values = steps.in_chunks(of_chunk, lists, threads) if request.steps("local", "initial_values") else {}
    return {"degree": np.diff(lists.offsets), **values}


def _add_round(wanted: Mapping[str, NeighbourSum], sums: Sums, lists: AdjacencyLists, threads: int) -> None:
    terms = {name: _narrowed(values) for name, values in steps.offered(wanted, sums).items()}
    steps.add_to(sums, steps.in_chunks(lambda _, own: steps.sum_over_neighbours(wanted, terms, own), lists, threads))


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Integers in 32 bits where they fit, since their readers come in no order and more of them stay in the cache."""
    fits = values.dtype == np.int64 and values.min(initial=0) >= -(2**31) and values.max(initial=0) < 2**31
    return values.astype(np.int32) if fits else values


def _gathered(request: Request, values: Sums, lists: AdjacencyLists, threads: int) -> Sums:
    if not request.gathers:
        return {}
    scatter = steps.scatterer(request, values, lists.attributes)

    def of_chunk(nodes: slice, own: AdjacencyLists) -> Sums:
        received = scatter(own.neighbours, own.attributes)
        terms = steps.gather(request, taken(values, nodes), Arcs(own.owners(), own.attributes), received)
        return {name: row_sums.add_up_rows(own.offsets, by_arc) for name, by_arc in terms.items()}

    return steps.in_chunks(of_chunk, lists, threads, steps.ARCS_PER_GATHER)


def _visit_wedges(graph: SimpleGraph, request: Request, lists: AdjacencyLists, threads: int) -> tuple[Sums, Sums]:
    """The `wedge_sums` of the nodes, and the cycles of the edges if they are asked for."""
    csr, arcs, node_count = graph.csr, len(graph.neighbours), len(graph.ids)
    values = _initial_values(request, lists, threads) if request.wedge_values else {}
    values = {name: values[name] for name in request.wedge_values}
    tile = Tile(request, csr, graph.earlier_neighbours, node_count, values, threads, is_whole_graph=True)
    ranks, earlier = np.arange(node_count, dtype=np.uint32), graph.earlier_neighbours
    # A node's closing edges are the first edges at the head of its list, so the two kinds share their sums.
    closing = ClosingEdges(csr.offsets, earlier, csr.ends, csr.weights, csr.directions)
    starts = Starts(ranks, csr.offsets, earlier, csr.ends, closing, csr.weights, csr.directions)
    first_edges = edge_zeros(request, arcs, arcs)
    sums = tile.count(starts, values, first_edges, first_edges)
    second_edges = tile.second_edge_sums()
    del tile
    return sums, edge_tables.add_up_places(graph, first_edges, second_edges, threads)


def _visit_triangles(graph: SimpleGraph, request: Request, sums: Sums, threads: int) -> None:
    """Add what the passes over triangles find to the sums."""
    offsets = offsets_of(graph.earlier_neighbours)
    lists = Csr(offsets, row_sums.copy_rows(graph.neighbours, graph.offsets, offsets))
    edges: Sums = {}
    for declared, make in zip(request.triangle_passes, triangle_pass.makers(request), strict=True):
        edges |= triangle_pass.edge_zeros(declared, len(lists.ends))
        values = triangle_pass.values_of(declared, sums)
        sums |= {name: np.zeros(len(graph.ids), np.int64) for name in declared.sums if name not in sums}
        triangle_pass.run(
            make, triangle_pass.TriangleLists(lists, lists, values, values, edges, edges), sums, sums, threads
        )
