"""The disjoint union of groups in memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import offsets_of, to_arrow, to_numpy, to_table
from quadspark.edges import SIDES, EdgeStream, LocalEdges, is_key, key_roles
from quadspark.engines.dictionary import IdDictionary
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.memory.counts import Counted
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import Request, rescaled
from quadspark.results import summary
from quadspark.results.groups import keys, scales
from quadspark.results.groups.names import key_names
from quadspark.results.groups.windows import Windows
from quadspark.settings import Settings

ROWS_PER_BATCH = 1 << 20
# The rows of a turn, as a share of the input's. Those stay in memory beside it.
SHARE_IN_TURN, FEWEST_ROWS_IN_TURN = 0.5, 1 << 20


@dataclass(frozen=True)
class LocalGroups:
    """A node of the union has the id `group * len(known_ids) + position in known_ids`."""

    keys: pa.Table  # a row for each group, in ascending order with nulls last
    row_counts: np.ndarray
    known_ids: pa.Array

    def numbers(self, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
        return to_numpy(ids) // max(len(self.known_ids), 1)

    def ids(self, ids: pa.Array | pa.ChunkedArray) -> pa.Array:
        return self.known_ids.take(to_arrow(to_numpy(ids) % max(len(self.known_ids), 1)))

    def key_columns(self, numbers: np.ndarray) -> dict[str, pa.ChunkedArray]:
        return {name: self.keys[name].take(to_arrow(numbers)) for name in self.keys.column_names}

    def decoded(self, columns: Mapping[str, Any], *ids: str) -> dict[str, Any]:
        """The keys of each row, and then its columns, with the original ids in those that `ids` names."""
        own_keys = self.key_columns(self.numbers(columns[ids[0]]))
        return {**own_keys, **columns, **{name: self.ids(columns[name]) for name in ids}}

    def separated(self, graph: SimpleGraph, counted: Counted, request: Request) -> tuple[SimpleGraph, Counted]:
        """The counted union with its nodes in the order of their groups, and each group's weights on its own scale."""
        order = pair_keys(self.numbers(graph.ids), np.arange(len(graph.ids)))
        order.sort()
        order = split_keys(order)[1].astype(np.int64)
        sides = None if graph.sides is None else graph.sides[order]
        graph = replace(graph, ids=graph.ids.take(to_arrow(order)), sides=sides, loop_rows=graph.loop_rows[order])
        nodes, numbers = counted.nodes, self.numbers(graph.ids)

        largest = np.zeros(len(self.keys))
        np.maximum.at(largest, numbers, nodes["largest_weight"][order])
        divisors = np.where(largest > 0, largest / (largest.max(initial=0) or 1), 1)  # as the engine saw each largest
        by_node = divisors[numbers]
        for name in nodes:  # One at a time, so that the sums are never held twice.
            nodes[name] = rescaled({name: nodes[name][order]}, request.node_sums, by_node)[name]
        edges = counted.edges and (
            rescaled(batch, request.edge_sums, divisors[self.numbers(batch["src"])]) for batch in counted.edges
        )
        return graph, Counted(nodes, edges)

    def figures(self, graph: SimpleGraph, columns: Mapping[str, np.ndarray]) -> pa.Table:
        """The table of groups, from the columns of the graph's nodes."""
        numbers, count = self.numbers(graph.ids), len(self.keys)
        figures = summary.local_group_figures(columns, graph.sides, numbers, count)
        loops = (np.bincount(numbers, own, count).astype(np.int64) for own in (graph.loop_rows > 0, graph.loop_rows))
        own_keys = {name: self.keys[name] for name in self.keys.column_names}
        return to_table(own_keys | figures | summary.row_figures(self.row_counts, figures["edges"], *loops))


class _Batch(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    carried: pa.Table  # weight and both_ways, where the rows have them

    def taken(self, rows: np.ndarray) -> _Batch:
        return _Batch(
            self.src[rows],
            self.dst[rows],
            self.carried.take(to_arrow(rows)) if self.carried.num_columns else self.carried,
        )


class GroupedRows:
    """All rows of an input, with the groups that each is in.

    With `ordered`, the ids of a union ascend within each group as the original ones do.
    """

    def __init__(self, edges: LocalEdges | EdgeStream, settings: Settings, ordered: bool = False) -> None:
        dictionary, batches = IdDictionary(), []
        pieces: dict[str, list[pa.DictionaryArray]] = {}
        for table in [edges.rows] if isinstance(edges, LocalEdges) else edges.batches:
            for rows in _slices(table):
                carried = [name for name in rows.column_names if name not in (*SIDES, "time") and not is_key(name)]
                batches.append(_Batch(dictionary.add(rows["src"]), dictionary.add(rows["dst"]), rows.select(carried)))
                for role in filter(is_key, rows.column_names):
                    pieces.setdefault(role, []).append(keys.encoded(rows[role].combine_chunks()))
        self.rest = edges if isinstance(edges, LocalEdges) else edges.rest()
        self._known_ids = dictionary.ids(np.arange(dictionary.finish()), self.rest.rows["src"].type)
        self._positions = None
        if ordered:
            self._known_ids, self._positions = keys.ranked([keys.encoded(self._known_ids)], self._known_ids.type)

        times = _taken_times(edges) if settings.window else []
        for at, own in enumerate(times):
            if own.null_count:  # These rows are skipped.
                kept = np.flatnonzero(to_numpy(own.is_valid(), bool))
                batches[at], times[at] = batches[at].taken(kept), own.drop_null()
                for column in pieces.values():
                    column[at] = column[at].take(to_arrow(kept))
        columns = [keys.ranked(pieces.pop(role, []), self.rest.rows[role].type) for role in key_roles(self.rest.by)]
        if settings.window:
            self._membership = keys.by_keys_and_windows(columns, times, Windows.of(settings.window, self.rest.times))
        else:
            self._membership = keys.by_keys(columns)
        self.keys = pa.Table.from_arrays(self._membership.keys, names=key_names(self.rest, settings))
        self.row_count, self.row_counts = len(self._membership.panes), self._membership.row_counts()
        ends = offsets_of(np.array([len(batch.src) for batch in batches], np.int64))
        self._batches = deque(zip(batches, np.split(self._membership.panes, ends[1:-1]), strict=False))
        self._overlaps, self._merge = bool(settings.window and settings.window.overlaps), settings.merge

    @property
    def held_bytes(self) -> int:
        """The memory that the rows take while windows that overlap are counted."""
        held = (batch.src.nbytes + batch.dst.nbytes + batch.carried.nbytes + own.nbytes for batch, own in self._batches)
        return sum(held) if self._overlaps else 0

    def turns(self) -> list[range]:
        """The groups to count together. However much windows overlap, a turn has a bounded share of the rows."""
        most = max(FEWEST_ROWS_IN_TURN, int(self.row_count * SHARE_IN_TURN)) if self._overlaps else self.row_count
        before, turns = offsets_of(self.row_counts), [range(0)]
        while (first := turns[-1].stop) < len(self.keys):
            fitting = int(np.searchsorted(before, before[first] + most, "right")) - 1
            turns.append(range(first, max(fitting, first + 1)))
        return turns[1:] or turns

    def union(self, turn: range | None = None) -> tuple[LocalGroups, EdgeStream]:
        """The disjoint union of some groups, or of all. Reading the union of all frees the rows."""
        turn = range(len(self.keys)) if turn is None else turn
        own = slice(turn.start, turn.stop)
        groups, rest = LocalGroups(self.keys[own], self.row_counts[own], self._known_ids), self.rest

        def weighted_batches() -> Iterator[scales.WeightedRows]:
            return (_weighted_rows(*copies, rest.bipartite) for copies in self._copies(turn, self._batches))

        if rest.weighted:
            largest = scales.largest_weights(weighted_batches, len(turn), rest.bipartite, self._merge)

        def union_rows(batch: _Batch, numbers: np.ndarray) -> pa.Table:
            first = numbers.astype(np.int64) * len(self._known_ids)
            ends = (codes if self._positions is None else self._positions[codes] for codes in (batch.src, batch.dst))
            rows = {end: first + codes for end, codes in zip(SIDES, ends, strict=True)}
            rows |= {name: batch.carried[name] for name in batch.carried.column_names}
            if rest.weighted:
                rows["weight"] = scales.scaled(_weighted_rows(batch, numbers, rest.bipartite), largest)
            return to_table(rows)

        freed = (self._batches.popleft() for _ in range(len(self._batches)))
        batches = starmap(union_rows, self._copies(turn, freed if len(turn) == len(self.keys) else self._batches))
        no_rows = {end: np.empty(0, np.int64) for end in SIDES} | ({"weight": np.empty(0)} if rest.weighted else {})
        union_rest = replace(rest, rows=to_table({**no_rows}), nodes=None, by=(), labels=None)
        return groups, EdgeStream(batches, lambda: union_rest, rest.weighted)

    def _copies(self, turn: range, batches: Iterable[tuple[_Batch, np.ndarray]]) -> Iterator[tuple[_Batch, np.ndarray]]:
        """A copy of each row for each of its groups in the turn, with that group's number there."""
        if not self._overlaps:
            yield from batches
            return
        first = np.maximum(self._membership.first_groups, turn.start) - turn.start
        counts = np.minimum(self._membership.last_groups + 1, turn.stop) - turn.start - first
        for batch, panes in batches:
            rows = np.flatnonzero((counts > 0)[panes])
            step = max(ROWS_PER_BATCH // int(counts.max()), 1)
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                own_counts = counts[panes[some]]
                places = offsets_of(own_counts)
                numbers = np.arange(places[-1]) + np.repeat(first[panes[some]] - places[:-1], own_counts)
                yield batch.taken(np.repeat(some, own_counts)), numbers


def _slices(rows: Any) -> list[Any]:
    return [rows.slice(start, ROWS_PER_BATCH) for start in range(0, len(rows), ROWS_PER_BATCH)]


def _taken_times(edges: LocalEdges | EdgeStream) -> list[pa.Array]:
    """The times of each batch. A stream lets go of them."""
    whole = [edges.rows["time"].combine_chunks()] if isinstance(edges, LocalEdges) else edges.times()
    times = [piece for column in whole for piece in _slices(column)]
    whole.clear()
    return times


def _weighted_rows(batch: _Batch, groups: np.ndarray, bipartite: bool) -> scales.WeightedRows:
    """A self-loop is dropped, so its weight must not set the scale."""
    weights = to_numpy(batch.carried["weight"])
    if not bipartite:
        weights = np.where(batch.src == batch.dst, 0.0, weights)
    return scales.WeightedRows(groups, batch.src, batch.dst, weights)
