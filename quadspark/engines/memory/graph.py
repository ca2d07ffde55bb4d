"""Edge rows in memory as a simple graph: repeats merged, self-loops set aside, and nodes ranked with the hubs first.

A row takes 8 bytes throughout: first as two codes, then as one key, and at last as an entry in each of two adjacency
lists. Every step works in place, or frees its input as it goes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of
from quadspark.edges import EdgeStream, LocalEdges
from quadspark.engines.kernels import edge_keys
from quadspark.engines.keys import merge_sorted, pair_keys, split_keys
from quadspark.engines.memory import adjacency, directions
from quadspark.engines.memory.encoding import FEWEST_ROWS_FOR_THREADS, ROWS_PER_BATCH, CodedBatch, CodedRows, read_codes
from quadspark.engines.threads import in_parallel, row_ranges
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
    weights: np.ndarray | None  # divided by the largest
    largest_weight: float
    loop_rows: np.ndarray
    row_count: int = 0  # repeats and self-loops included
    skipped_rows: int = 0
    directions: np.ndarray | None = None  # as `kernels.directed` describes them
    heaviest: np.ndarray | None = None  # each node's heaviest edge, before the division
    lightest_weight: float = np.inf  # the least above 0, before the division

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)

    def strength_parts(self, threads: int = CORES) -> np.ndarray:
        """The three parts of each node's strength, as `kernels.strengths` describes them."""
        from quadspark.engines.kernels import strengths

        assert self.weights is not None
        weights, parts = self.weights, np.empty((len(self.ids), 3))

        def find_parts(nodes: slice) -> None:
            offsets = self.offsets[nodes.start : nodes.stop + 1]
            owners = np.repeat(np.arange(len(offsets) - 1, dtype=np.uint32), np.diff(offsets))
            parts[nodes] = strengths.strength_parts(owners, weights[offsets[0] : offsets[-1]], len(offsets) - 1)

        in_parallel(find_parts, row_ranges(self.offsets, ROWS_PER_BATCH), threads)
        return parts


def simple_graph(
    edges: LocalEdges | EdgeStream, merge: str = "max", threads: int = CORES, directed: bool = False
) -> SimpleGraph:
    return merge_rows(read_codes(edges, merge, threads), merge, threads, directed)


def merge_rows(rows: CodedRows, merge: str, threads: int = CORES, directed: bool = False) -> SimpleGraph:
    """Uses up `rows`."""
    batches, mentions, coder, rest, row_count = rows.batches, rows.mentions, rows.coder, rows.rest, rows.row_count
    threads = threads if row_count > FEWEST_ROWS_FOR_THREADS else 1
    code_count = mentions.shape[1]
    slots = np.flatnonzero(mentions)
    slots = slots[_falling(mentions.reshape(-1)[slots])]
    ranks = mentions  # the table is as long as the largest id, so it is used twice
    ranks.reshape(-1)[slots] = np.arange(len(slots), dtype=np.uint32)
    loop_rows = np.zeros(len(slots), np.int64)
    arcs = directions.arcs_of(batches, ranks[0]) if directed else []
    keys, weights = _ranked_keys(batches, ranks, loop_rows, rest.weighted and merge != "count", threads)
    del mentions, ranks, rows.mentions

    keys, weights = merge_sorted(*adjacency.sort_edges(keys, weights, threads), merge)
    earlier, degrees = adjacency.count_neighbours(keys, len(slots), threads)
    if np.maximum(degrees - np.sort(degrees)[::-1], 0).sum() > TOLERATED_DISORDER * 2 * len(keys):
        order = _falling(degrees)
        slots, loop_rows = slots[order], loop_rows[order]
        keys, weights = adjacency.sort_edges(_ranked_again(keys, arcs, order), weights, threads)
        earlier, degrees = adjacency.count_neighbours(keys, len(slots), threads)

    lightest_weight = np.inf if weights is None else float(weights.min(where=weights > 0, initial=np.inf))
    offsets = offsets_of(degrees)
    neighbours, weights = adjacency.both_ways(keys, weights, offsets, earlier, threads)
    largest_weight, heaviest = 1.0, None
    if weights is not None:
        heaviest = np.zeros(len(slots))
        heaviest[degrees > 0] = np.maximum.reduceat(weights, offsets[:-1][degrees > 0])
        largest_weight = float(heaviest.max(initial=0.0)) or 1.0
        with np.errstate(invalid="ignore"):  # `cost.refuse_overflow` refuses weights that overflowed
            weights /= largest_weight
    senders = directions.directions_of(arcs, offsets, neighbours, threads) if directed else None
    sides = (slots >= code_count).astype(np.int8) if rest.bipartite else None
    ids = coder.ids(slots if sides is None else slots % max(code_count, 1), rest.rows["src"].type)
    return SimpleGraph(
        ids,
        sides,
        offsets,
        neighbours,
        weights,
        largest_weight,
        loop_rows,
        row_count,
        rest.skipped_rows,
        senders,
        heaviest,
        lightest_weight,
    )


def _falling(counts: np.ndarray) -> np.ndarray:
    """The positions by falling count, and within one count in their order. Sorting keys is faster than `argsort`."""
    keys = pair_keys(~counts.astype(np.uint32), np.arange(len(counts), dtype=np.uint32))
    keys.sort()
    return split_keys(keys)[1].copy()


def _ranked_keys(
    batches: list[CodedBatch], ranks: np.ndarray, loop_rows: np.ndarray, is_weighted: bool, threads: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows as keys, but for the self-loops, which are added to `loop_rows`. Empties `batches`."""
    are_loops = [len(ranks) == 1 and np.count_nonzero(batch.src == batch.dst) for batch in batches]
    offsets = offsets_of(
        np.array([len(batch.src) - loops for batch, loops in zip(batches, are_loops, strict=True)], np.int64)
    )
    keys, all_weights = np.empty(offsets[-1], np.uint64), np.empty(offsets[-1]) if is_weighted else None
    waiting = dict(enumerate(batches))
    batches.clear()

    def convert(number: int) -> np.ndarray:
        src, dst, weights, _ = waiting.pop(number)
        place, looped = slice(offsets[number], offsets[number + 1]), src[:0].copy()
        if are_loops[number]:
            is_edge = src != dst
            looped, src, dst, weights = (
                src[~is_edge],
                src[is_edge],
                dst[is_edge],
                None if weights is None else weights[is_edge],
            )
        edge_keys.ranked_keys(src, dst, ranks[0], ranks[-1], keys[place])
        if all_weights is not None:
            all_weights[place] = weights
        return ranks[0][looped]

    for looped in in_parallel(convert, range(len(waiting)), threads):
        np.add.at(loop_rows, looped, 1)
    return keys, all_weights


def _ranked_again(keys: np.ndarray, arcs: list[np.ndarray], order: np.ndarray) -> np.ndarray:
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order), dtype=np.uint32)
    for start in range(0, len(keys), ROWS_PER_BATCH):
        some = keys[start : start + ROWS_PER_BATCH]
        edge_keys.ranked_keys(*(half.copy() for half in split_keys(some)), ranks, ranks, some)
    for some in arcs:
        some.view(np.uint32)[:] = ranks[some.view(np.uint32)]
    return keys
