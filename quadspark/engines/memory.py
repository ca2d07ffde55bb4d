"""The memory engine: the whole graph is one block, and threads take turns with its fans. No JVM."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from quadspark import formulas
from quadspark.engines.graph import Graph
from quadspark.engines.kernels import rows, strengths
from quadspark.engines.kernels.quadrangles import Block, Fans
from quadspark.engines.tile import NO_WEIGHTS, Sums, Tile, halve_triangles

# Threads look up from the kernel after this many arcs, so that Ctrl-C works.
ARCS_BETWEEN_BREAKS = 1 << 18


def count(graph: Graph, lind: bool = False) -> Sums:
    """The sums that `quadspark.engines` lists, by rank, with the weighted OQI and OQO."""
    degrees = graph.degrees
    ote = rows.sum_over_rows(graph.offsets, graph.neighbours, degrees - 1)
    neighbour_ote = rows.sum_over_rows(graph.offsets, graph.neighbours, ote)
    sums = {"degree": degrees, "ote": ote, "neighbour_ote": neighbour_ote, **_cycles(graph, lind)}
    if graph.weights is not None:
        sums |= _weighted_sums(graph, graph.weights, sums)
    return sums


def later_neighbours(graph: Graph) -> np.ndarray:
    """Where each row passes its own node."""
    return rows.first_later_entries(graph.offsets, graph.neighbours, np.arange(len(graph.ids), dtype=np.uint32))


def _cycles(graph: Graph, lind: bool) -> Sums:
    node_count, offsets, neighbours = len(graph.ids), graph.offsets, graph.neighbours
    weights = NO_WEIGHTS if graph.weights is None else graph.weights
    later, degrees = later_neighbours(graph), graph.degrees
    breaks = np.searchsorted(offsets, np.arange(0, offsets[-1], ARCS_BETWEEN_BREAKS))
    # A thread needs arrays as long as the node list, so it must have more paths than that to count.
    paths = float(formulas.ordered_paths(degrees.astype(np.float64), later - offsets[:-1]).sum())
    threads = int(min(numba.config.NUMBA_NUM_THREADS, 1 + paths // (1 + node_count)))
    stop = threading.Event()

    def take_turns(thread: int) -> Sums:
        tile = Tile(Block(offsets, neighbours, weights, 0, 1), node_count, graph.weights is not None)
        for ranks in np.split(np.arange(thread, node_count, threads, dtype=np.uint32), breaks // threads):
            if stop.is_set():
                break
            fans = Fans(ranks, later[ranks], offsets[1:][ranks], neighbours, neighbours, weights)
            for name, gained in tile.count(fans).items():
                tile.ends[name][ranks] += gained
        if lind and not stop.is_set():
            ranks = np.arange(thread, node_count, threads, dtype=np.uint32)
            tile.count_lind(Fans(ranks, offsets[ranks], offsets[1:][ranks], neighbours, neighbours, weights), degrees)
        return _add(tile.ends, tile.centres)

    with ThreadPoolExecutor(threads) as pool:
        try:
            total, *others = pool.map(take_turns, range(threads))
        finally:
            stop.set()
    for sums in others:
        _add(total, sums)
    halve_triangles(total)
    return total


def _add(total: Sums, more: Sums) -> Sums:
    for name, values in more.items():
        if name in total:
            total[name] += values
        else:
            total[name] = values
    return total


def _weighted_sums(graph: Graph, weights: np.ndarray, counts: Sums) -> Sums:
    offsets, neighbours = graph.offsets, graph.neighbours
    parts = strengths.strength_parts(neighbours, weights, len(graph.ids))
    beyond = strengths.other_strengths(parts, neighbours, weights)
    two_steps, inner, returning = strengths.walks(offsets, weights, beyond, parts)
    outer = np.zeros(len(graph.ids))
    rows.spread_over_rows(offsets, neighbours, weights, two_steps, outer)
    walks = {"inner_walks": inner, "outer_walks": outer, "returning_walks": returning}

    sums = formulas.weighted_open_counts(counts | walks, formulas.NUMPY)
    cancelled = np.flatnonzero(sums.pop("cancelled"))
    if len(cancelled):
        exact = strengths.open_quadriads(offsets, neighbours, weights, parts, cancelled)
        sums["weighted_oqi"][cancelled], sums["weighted_oqo"][cancelled] = exact
    return sums | {"strength": parts.sum(axis=1)}
