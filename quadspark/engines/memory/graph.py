"""Edge rows in memory as a simple graph: repeats merged, self-loops set aside, and nodes ranked with the hubs first.

A row takes 8 bytes throughout: first as two codes, then as one key, and at last as an entry in each of two adjacency
lists. Every step works in place, or frees its input as it goes.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import Sums, offsets_of
from quadspark.edges import EdgeStream, LocalEdges
from quadspark.engines.kernels import edge_keys, row_sums
from quadspark.engines.kernels.csr import NO_DIRECTIONS, NO_WEIGHTS, Csr
from quadspark.engines.keys import merge_sorted, pair_keys, split_keys
from quadspark.engines.memory import adjacency, directions
from quadspark.engines.memory.encoding import (
    FEWEST_ROWS_FOR_THREADS,
    ROWS_PER_BATCH,
    EncodedBatch,
    EncodedRows,
    encode_rows,
)
from quadspark.engines.threads import in_parallel
from quadspark.runtime.machine import CORES

# Nodes are ranked by their rows, before the repeats are known. Any order is exact, so they are ranked again only if
# repeats have put this share of the arcs out of place.
TOLERATED_DISORDER = 0.05


@dataclass(frozen=True)
class SimpleGraph:
    ids: pa.Array
    sides: np.ndarray | None  # positions in SIDES
    offsets: np.ndarray
    neighbours: np.ndarray  # ascending within each row
    loop_rows: np.ndarray
    weights: np.ndarray | None = None  # divided by the largest
    largest_weight: float = 1.0
    row_count: int = 0  # repeats and self-loops included
    skipped_rows: int = 0
    directions: np.ndarray | None = None  # as `protocol` describes them
    heaviest: np.ndarray | None = None  # each node's heaviest edge, before the division
    lightest_weight: float = np.inf  # the least above 0, before the division

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)

    @cached_property
    def earlier_neighbours(self) -> np.ndarray:
        """How many neighbours of each node come before it."""
        return row_sums.count_below(self.offsets, self.neighbours, np.arange(len(self.ids), dtype=np.uint32))

    @property
    def attributes(self) -> Sums:
        """The arrays that have a value for each arc."""
        arrays = {"weight": self.weights, "direction": self.directions}
        return {name: values for name, values in arrays.items() if values is not None}

    @property
    def csr(self) -> Csr:
        weights, directions = self.attributes.get("weight", NO_WEIGHTS), self.attributes.get("direction", NO_DIRECTIONS)
        return Csr(self.offsets, self.neighbours, weights, directions)


class _RankedEdges(NamedTuple):
    """Each edge once, as a key of its two ranks. The keys ascend."""

    keys: np.ndarray
    weights: np.ndarray | None
    arcs: list[np.ndarray]  # the rows as keys of a sender and a receiver, if the run has directions
    side_codes: np.ndarray  # for each rank, `side * codes + code`
    loop_rows: np.ndarray  # for each rank


def simple_graph(
    edges: LocalEdges | EdgeStream, merge: str = "max", threads: int = CORES, attributes: Collection[str] = ()
) -> SimpleGraph:
    return merge_rows(encode_rows(edges, merge, threads), merge, threads, attributes)


def merge_rows(rows: EncodedRows, merge: str, threads: int, attributes: Collection[str]) -> SimpleGraph:
    """Build the graph. This frees the arrays of `rows`, which cannot be used again."""
    directed = "direction" in attributes
    threads = threads if rows.row_count > FEWEST_ROWS_FOR_THREADS else 1
    code_count = max(rows.occurrences.shape[1], 1)
    edges = _ranked_by_rows(rows, merge, directed, threads)
    earlier, degrees = adjacency.count_neighbours(edges.keys, len(edges.side_codes), threads)
    arcs_out_of_place = np.maximum(degrees - np.sort(degrees)[::-1], 0).sum()
    if arcs_out_of_place > TOLERATED_DISORDER * 2 * len(edges.keys):
        edges = _ranked_again(edges, _falling(degrees), threads)
        earlier, degrees = adjacency.count_neighbours(edges.keys, len(edges.side_codes), threads)

    offsets = offsets_of(degrees)
    neighbours, weights = adjacency.lists_both_ways(edges.keys, edges.weights, offsets, earlier, threads)
    edges = edges._replace(weights=None)  # Free them, now that the arcs have their own.
    sides = (edges.side_codes >= code_count).astype(np.int8) if rows.rest.bipartite else None
    graph = SimpleGraph(
        directions=directions.directions_of(edges.arcs, offsets, neighbours, threads) if directed else None,
        ids=rows.dictionary.ids(
            edges.side_codes if sides is None else edges.side_codes % code_count, rows.rest.rows["src"].type
        ),
        sides=sides,
        offsets=offsets,
        neighbours=neighbours,
        loop_rows=edges.loop_rows,
        row_count=rows.row_count,
        skipped_rows=rows.rest.skipped_rows,
    )
    return graph if weights is None else _with_weights(graph, weights)


def _ranked_by_rows(rows: EncodedRows, merge: str, directed: bool, threads: int) -> _RankedEdges:
    """Rank the nodes by how many rows name them, and merge the repeats of each edge."""
    side_codes = np.flatnonzero(rows.occurrences)
    side_codes = side_codes[_falling(rows.occurrences.reshape(-1)[side_codes])]
    ranks = rows.occurrences  # The table is as long as the largest id, so its memory is used again.
    ranks.reshape(-1)[side_codes] = np.arange(len(side_codes), dtype=np.uint32)
    loop_rows = np.zeros(len(side_codes), np.int64)
    arcs = directions.arcs_of(rows.batches, ranks[0]) if directed else []
    keys, weights = _ranked_keys(rows.batches, ranks, loop_rows, rows.rest.weighted and merge != "count", threads)
    del ranks, rows.occurrences
    keys, weights = merge_sorted(*adjacency.sort_edges(keys, weights, threads), merge)
    return _RankedEdges(keys, weights, arcs, side_codes, loop_rows)


def _with_weights(graph: SimpleGraph, weights: np.ndarray) -> SimpleGraph:
    """The graph with these weights of its arcs, which are divided by the largest in place."""
    has_edges, heaviest = graph.degrees > 0, np.zeros(len(graph.ids))
    heaviest[has_edges] = np.maximum.reduceat(weights, graph.offsets[:-1][has_edges])
    largest = float(heaviest.max(initial=0.0)) or 1.0
    lightest = float(weights.min(initial=np.inf)) or float(weights.min(where=weights > 0, initial=np.inf))
    with np.errstate(invalid="ignore"):  # `cost.refuse_overflow` refuses weights that overflowed.
        weights /= largest
    return replace(graph, weights=weights, largest_weight=largest, lightest_weight=lightest, heaviest=heaviest)


def _falling(counts: np.ndarray) -> np.ndarray:
    """The positions by falling count, and within one count in their order. Sorting keys is faster than `argsort`."""
    keys = pair_keys(~counts.astype(np.uint32), np.arange(len(counts), dtype=np.uint32))
    keys.sort()
    return split_keys(keys)[1].copy()


def _ranked_keys(
    batches: list[EncodedBatch], ranks: np.ndarray, loop_rows: np.ndarray, is_weighted: bool, threads: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows as keys, but for the self-loops, which are added to `loop_rows`. Empties `batches`."""
    is_bipartite = len(ranks) == 2
    loops = [0 if is_bipartite else np.count_nonzero(batch.src == batch.dst) for batch in batches]
    offsets = offsets_of(np.array([len(batch.src) for batch in batches], np.int64) - np.array(loops, np.int64))
    keys, all_weights = np.empty(offsets[-1], np.uint64), np.empty(offsets[-1]) if is_weighted else None
    waiting = dict(enumerate(batches))
    batches.clear()

    def convert(number: int) -> np.ndarray:
        """Write the keys of one batch, and return the ranks of its self-loops."""
        src, dst, weights, _ = waiting.pop(number)
        place, looped = slice(offsets[number], offsets[number + 1]), src[:0].copy()
        is_edge = src != dst if loops[number] else slice(None)
        if loops[number]:
            looped, src, dst = src[src == dst], src[is_edge], dst[is_edge]
        edge_keys.ranked_keys(src, dst, ranks[0], ranks[-1], keys[place])
        if all_weights is not None and weights is not None:
            all_weights[place] = weights[is_edge]
        return ranks[0][looped]

    for looped in in_parallel(convert, range(len(waiting)), threads):
        np.add.at(loop_rows, looped, 1)
    return keys, all_weights


def _ranked_again(edges: _RankedEdges, order: np.ndarray, threads: int) -> _RankedEdges:
    """The same edges, with the rank k for the node whose rank was `order[k]`. Overwrites their arrays."""
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order), dtype=np.uint32)
    for start in range(0, len(edges.keys), ROWS_PER_BATCH):
        some = edges.keys[start : start + ROWS_PER_BATCH]
        edge_keys.ranked_keys(*(half.copy() for half in split_keys(some)), ranks, ranks, some)
    for some in edges.arcs:
        some.view(np.uint32)[:] = ranks[some.view(np.uint32)]
    keys, weights = adjacency.sort_edges(edges.keys, edges.weights, threads)
    return _RankedEdges(keys, weights, edges.arcs, edges.side_codes[order], edges.loop_rows[order])
