"""The disjoint union of groups in memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import offsets_of, to_arrow, to_numpy, to_table
from quadspark.edges import SIDES, EdgeStream, LocalEdges, is_key, key_roles
from quadspark.engines.dictionary import IdDictionary
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.memory.counts import Counted
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import Request, rescaled
from quadspark.results import summary
from quadspark.results.groups import scales, windows
from quadspark.results.groups.names import key_names
from quadspark.settings import Settings

ROWS_PER_BATCH = 1 << 20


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
        keys = self.key_columns(self.numbers(columns[ids[0]]))
        return {**keys, **columns, **{name: self.ids(columns[name]) for name in ids}}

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
        keys = {name: self.keys[name] for name in self.keys.column_names}
        return to_table(keys | figures | summary.row_figures(self.row_counts, figures["edges"], *loops))


class _Batch(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    carried: pa.Table  # weight and both_ways, where the rows have them


def disjoint_union(
    edges: LocalEdges | EdgeStream, settings: Settings, ordered: bool = False
) -> tuple[LocalGroups, EdgeStream]:
    """Reads all rows. With `ordered`, the ids of the union ascend within each group as the original ones do."""
    dictionary, batches = IdDictionary(), deque[_Batch]()
    keys: dict[str, list[pa.DictionaryArray]] = {}
    times = []
    for table in [edges.rows] if isinstance(edges, LocalEdges) else edges.batches:
        for start in range(0, len(table), ROWS_PER_BATCH):
            rows = table.slice(start, ROWS_PER_BATCH)
            carried = [name for name in rows.column_names if name not in (*SIDES, "time") and not is_key(name)]
            batches.append(_Batch(dictionary.add(rows["src"]), dictionary.add(rows["dst"]), rows.select(carried)))
            for role in filter(is_key, rows.column_names):
                keys.setdefault(role, []).append(_encoded(rows[role].combine_chunks()))
            times += [to_numpy(rows["time"])] if settings.window else []
    rest = edges if isinstance(edges, LocalEdges) else edges.rest()

    names = key_names(rest, settings)
    columns = [_ranked(keys.pop(role, []), rest.rows[role].type) for role in key_roles(rest.by)]
    columns += [_windows(times, settings)] if settings.window else []
    key_values, numbers = _combined(columns)
    group_keys = pa.Table.from_arrays(key_values, names=names)

    known_ids = dictionary.ids(np.arange(dictionary.finish()), rest.rows["src"].type)
    positions = None
    if ordered:
        known_ids, positions = _ranked([_encoded(known_ids)], known_ids.type)
    groups = LocalGroups(group_keys, np.bincount(numbers, minlength=len(group_keys)), known_ids)

    by_batch = np.split(numbers, offsets_of(np.array([len(batch.src) for batch in batches], np.int64))[1:-1])

    def weighted_batches() -> Iterator[scales.WeightedRows]:
        for batch, own in zip(batches, by_batch, strict=False):
            yield _weighted_rows(batch, own, rest.bipartite)

    if rest.weighted:
        largest = scales.largest_weights(weighted_batches, len(group_keys), rest.bipartite, settings.merge)

    def union_rows(batch: _Batch, own: np.ndarray) -> pa.Table:
        first = own.astype(np.int64) * len(known_ids)
        ends = (first + (codes if positions is None else positions[codes]) for codes in (batch.src, batch.dst))
        rows = dict(zip(SIDES, ends, strict=True)) | {name: batch.carried[name] for name in batch.carried.column_names}
        if rest.weighted:
            rows["weight"] = scales.scaled(_weighted_rows(batch, own, rest.bipartite), largest)
        return to_table(rows)

    def union_batches() -> Iterator[pa.Table]:
        for own in by_batch[: len(batches)]:
            yield union_rows(batches.popleft(), own)

    no_rows = {end: np.empty(0, np.int64) for end in SIDES} | ({"weight": np.empty(0)} if rest.weighted else {})
    union_rest = replace(rest, rows=to_table({**no_rows}), nodes=None, by=(), labels=None)
    return groups, EdgeStream(union_batches(), lambda: union_rest, rest.weighted)


def _weighted_rows(batch: _Batch, groups: np.ndarray, bipartite: bool) -> scales.WeightedRows:
    """A self-loop is dropped, so its weight must not set the scale."""
    weights = to_numpy(batch.carried["weight"])
    if not bipartite:
        weights = np.where(batch.src == batch.dst, 0.0, weights)
    return scales.WeightedRows(groups, batch.src, batch.dst, weights)


def _encoded(values: pa.Array | np.ndarray) -> pa.DictionaryArray:
    return pc.dictionary_encode(to_arrow(values), null_encoding="encode")


def _ranked(pieces: Sequence[pa.DictionaryArray], kind: pa.DataType) -> tuple[pa.Array, np.ndarray]:
    """The distinct values of a column's pieces in order, and each row's position among them."""
    values = pa.concat_arrays([pa.nulls(0, kind), *(piece.dictionary.cast(kind) for piece in pieces)])
    distinct = _encoded(values)
    order = to_numpy(pc.sort_indices(distinct.dictionary))
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order))
    ranks = ranks[to_numpy(distinct.indices)]
    starts = offsets_of(np.array([len(piece.dictionary) for piece in pieces], np.int64))
    positions = [ranks[start:][to_numpy(piece.indices)] for start, piece in zip(starts, pieces, strict=False)]
    return distinct.dictionary.take(to_arrow(order)), np.concatenate([ranks[:0], *positions])


def _windows(times: list[np.ndarray], settings: Settings) -> tuple[pa.Array, np.ndarray]:
    """Empties `times`."""
    assert settings.window
    ticks = windows.ticks_per_second(min(map(np.min, times)), max(map(np.max, times))) if times else 1
    starts = [_encoded(windows.local_starts(times.pop(0), ticks, settings.window) * 10**6) for _ in range(len(times))]
    return _ranked(starts, windows.START_TYPE)


def _combined(columns: Sequence[tuple[pa.Array, np.ndarray]]) -> tuple[list[pa.Array], np.ndarray]:
    """The keys of the combinations that occur, in order, and each row's position among them."""
    (first, numbers), *others = columns
    keys = [first]
    for values, positions in others:
        pairs, numbers = _ranked([_encoded(numbers.astype(np.int64) * len(values) + positions)], pa.int64())
        earlier, own = np.divmod(to_numpy(pairs), max(len(values), 1))
        keys = [*(key.take(to_arrow(earlier)) for key in keys), values.take(to_arrow(own))]
    return keys, numbers
