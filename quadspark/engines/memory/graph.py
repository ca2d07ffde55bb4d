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
from quadspark.engines.keys import Merged, merge_sorted, split_keys
from quadspark.engines.memory import adjacency
from quadspark.engines.memory.encoding import (
    FEWEST_ROWS_FOR_THREADS,
    ROWS_PER_BATCH,
    EncodedBatch,
    EncodedRows,
    encode_rows,
)
from quadspark.engines.protocol import MUTUAL, SENDS
from quadspark.engines.threads import in_parallel, row_ranges
from quadspark.errors import InputError
from quadspark.runtime.machine import CORES

# Nodes are ranked by their rows, before the repeats are known. Any order is exact, so they are ranked again only if
# repeats have put this share of the arcs out of place.
TOLERATED_DISORDER = 0.05
COUNTED_RANKS = 1024  # The few nodes in more rows than this are left out of the counting sort.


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
    merged: Merged  # each edge once, as a key of its two ranks. The keys ascend.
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
    earlier, degrees = adjacency.count_neighbours(edges.merged.keys, len(edges.side_codes), threads)
    if _arcs_out_of_place(degrees) > TOLERATED_DISORDER * 2 * len(edges.merged.keys):
        edges = _ranked_again(edges, degrees, threads)
        earlier, degrees = adjacency.count_neighbours(edges.merged.keys, len(edges.side_codes), threads)

    offsets, side_codes, loop_rows = offsets_of(degrees), edges.side_codes, edges.loop_rows
    neighbours, weights, directions = adjacency.lists_both_ways(edges.merged, offsets, earlier, threads)
    del edges  # Free their weights, now that the arcs have their own.
    sides = (side_codes >= code_count).astype(np.int8) if rows.rest.bipartite else None
    graph = SimpleGraph(
        ids=rows.dictionary.ids(side_codes if sides is None else side_codes % code_count, rows.rest.rows["src"].type),
        sides=sides,
        offsets=offsets,
        neighbours=neighbours,
        loop_rows=loop_rows,
        row_count=rows.row_count,
        skipped_rows=rows.rest.skipped_rows,
        directions=directions,
    )
    graph = graph if weights is None else _with_weights(graph, weights, threads)
    vars(graph)["earlier_neighbours"] = earlier  # This fills the cached property.
    return graph


def _ranked_by_rows(rows: EncodedRows, merge: str, directed: bool, threads: int) -> _RankedEdges:
    """Rank the nodes by how many rows name them, and merge the repeats of each edge."""
    ranks = rows.occurrences  # The table is as long as the largest id, so its memory is used again.
    side_codes = _rank_in_place(ranks.reshape(-1))
    if directed and len(side_codes) > edge_keys.MOST_DIRECTED_NODES:
        raise InputError("With directions, the memory engine can number 2 billion nodes. Use --engine tiles.")
    loop_rows, is_weighted = np.zeros(len(side_codes), np.int64), rows.rest.weighted and merge != "count"
    keys, weights = _ranked_keys(rows.batches, ranks, loop_rows, is_weighted, directed, threads)
    del ranks, rows.occurrences
    merged = merge_sorted(*adjacency.sort_edges(keys, weights, threads), merge, directed)
    return _RankedEdges(merged, side_codes, loop_rows)


def _with_weights(graph: SimpleGraph, weights: np.ndarray, threads: int) -> SimpleGraph:
    """The graph with these weights of its arcs, which are divided by the largest in place."""
    heaviest, chunks = np.zeros(len(graph.ids)), row_ranges(graph.offsets, ROWS_PER_BATCH)

    def arcs_of(nodes: slice) -> np.ndarray:
        return weights[graph.offsets[nodes.start] : graph.offsets[nodes.stop]]

    def note_heaviest_and_find_lightest(nodes: slice) -> float:
        offsets, own = graph.offsets[nodes.start : nodes.stop + 1] - graph.offsets[nodes.start], arcs_of(nodes)
        has_edges = offsets[1:] > offsets[:-1]
        heaviest[nodes][has_edges] = np.maximum.reduceat(own, offsets[:-1][has_edges])
        return float(own.min(initial=np.inf)) or float(own.min(where=own > 0, initial=np.inf))

    def divide(nodes: slice) -> None:
        with np.errstate(invalid="ignore"):  # `cost.refuse_overflow` refuses weights that overflowed.
            np.divide(arcs_of(nodes), largest, out=arcs_of(nodes))

    lightest = min(in_parallel(note_heaviest_and_find_lightest, chunks, threads), default=np.inf)
    largest = float(heaviest.max(initial=0.0)) or 1.0
    in_parallel(divide, chunks, threads)
    return replace(graph, weights=weights, largest_weight=largest, lightest_weight=lightest, heaviest=heaviest)


def _rank_in_place(counts: np.ndarray) -> np.ndarray:
    """Replace each count above 0 by its rank, and return the positions in that order: by falling count, and stable."""
    histogram = np.zeros(COUNTED_RANKS + 1, np.int64)
    edge_keys.count_values(counts, histogram)
    larger = np.cumsum(histogram[::-1])[::-1] - histogram
    order = np.empty(larger[0], np.int64)
    edge_keys.rank_by_count(counts, larger, order)
    hubs = order[: histogram[-1]]
    hubs[:] = hubs[np.argsort(~counts[hubs], kind="stable")]
    counts[hubs] = np.arange(len(hubs), dtype=np.uint32)
    return order


def _arcs_out_of_place(degrees: np.ndarray) -> int:
    """By how much the degrees exceed those that the same ranks would have in the order of falling degree."""
    in_order = np.sort(degrees)[::-1]
    return int(degrees.sum(dtype=np.int64) - np.minimum(degrees, in_order, out=in_order).sum(dtype=np.int64))


def _ranked_keys(
    batches: list[EncodedBatch],
    ranks: np.ndarray,
    loop_rows: np.ndarray,
    is_weighted: bool,
    directed: bool,
    threads: int,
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
        src, dst, weights, both_ways = waiting.pop(number)
        place, looped = slice(offsets[number], offsets[number + 1]), src[:0].copy()
        is_edge = src != dst if loops[number] else slice(None)
        if loops[number]:
            looped, src, dst = src[src == dst], src[is_edge], dst[is_edge]
        directions = np.full(len(src), SENDS, np.uint8) if directed else None
        if directions is not None and both_ways is not None:
            directions[both_ways[is_edge]] = MUTUAL
        edge_keys.ranked_keys(src, dst, ranks[0], ranks[-1], directions, keys[place])
        if all_weights is not None and weights is not None:
            all_weights[place] = weights[is_edge]
        return ranks[0][looped]

    for looped in in_parallel(convert, range(len(waiting)), threads):
        np.add.at(loop_rows, looped, 1)
    return keys, all_weights


def _ranked_again(edges: _RankedEdges, degrees: np.ndarray, threads: int) -> _RankedEdges:
    """The same edges, with the nodes ranked by these degrees. Overwrites their arrays."""
    ranks, (keys, weights, directions) = degrees + np.uint32(1), edges.merged  # A node without edges needs a rank too.
    order = _rank_in_place(ranks)
    for start in range(0, len(keys), ROWS_PER_BATCH):
        some = slice(start, start + ROWS_PER_BATCH)
        later, earlier = (half.copy() for half in split_keys(keys[some]))
        own_directions = None if directions is None else directions[some]
        edge_keys.ranked_keys(later, earlier, ranks, ranks, own_directions, keys[some])
    merged = merge_sorted(*adjacency.sort_edges(keys, weights, threads), "max", directions is not None)
    return _RankedEdges(merged, edges.side_codes[order], edges.loop_rows[order])
