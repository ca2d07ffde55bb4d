"""Explains nodes of a graph in memory. The graph is read and merged as for a run, and nothing else is counted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import Sums, offsets_of, taken, text_array, to_arrow, to_numpy, to_table
from quadspark.edges import SIDES, EdgeStream, LocalEdges
from quadspark.engines import cost, underflow
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.in_memory import read_graph
from quadspark.engines.memory.graph import SimpleGraph
from quadspark.engines.protocol import Request, rescaled, zeros
from quadspark.measures.weighted import local as weighted
from quadspark.results.explanation.tables import TABLES, Chosen, Explained, Question, refuse_clashes
from quadspark.results.explanation.wedges import Ends, WedgeCounter
from quadspark.results.groups.memory import GroupedRows, LocalGroups
from quadspark.results.groups.spill import SpilledTable
from quadspark.runtime.progress import phase
from quadspark.settings import Settings

ROWS_PER_BATCH = 1 << 16


def explain(edges: LocalEdges | EdgeStream, question: Question, request: Request, settings: Settings) -> Explained:
    spilled: dict[str, SpilledTable] = {}
    row_counts, found = dict.fromkeys(TABLES, 0), set()
    for graph, groups in _graphs(edges, request, settings):
        with phase("explain"):
            names = _Names(graph, groups)
            candidates = names.nodes_with_ids(question)
            found |= set(candidates.values())
            wanted = set(question.chosen)
            nodes = np.array([node for node, name in candidates.items() if name in wanted], np.int64)
            for name, rows in _Explainer(graph, names, request, question.top).tables(nodes):
                spilled[name] = spilled.get(name) or SpilledTable(rows.schema)
                spilled[name].add(rows.to_reader())
                row_counts[name] += len(rows)
    question.refuse_unknown(found)
    keys = groups.keys.column_names if groups else []
    return Explained({name: spilled[name].reader() for name in TABLES}, row_counts, keys, graph.skipped_rows)


def _graphs(
    edges: LocalEdges | EdgeStream, request: Request, settings: Settings
) -> Iterator[tuple[SimpleGraph, LocalGroups | None]]:
    """The graph, or else the disjoint union of the groups of each turn."""
    parts: Any = [(None, edges)]
    if settings.grouped:
        with phase("group"):
            rows = GroupedRows(edges, settings)
        refuse_clashes(rows.keys.column_names)
        parts = map(rows.union, rows.turns())
    for groups, part in parts:
        graph = read_graph(part, request, settings.engine)
        cost.refuse_overflow(int(graph.degrees.max(initial=0)), len(graph.neighbours) // 2, graph.largest_weight)
        if not settings.grouped and underflow.is_possible(graph.lightest_weight, graph.largest_weight):
            underflow.warn()
        yield graph, groups


@dataclass(frozen=True)
class _Names:
    """Translates between the graph's node numbers and the user's ids, sides and groups."""

    graph: SimpleGraph
    groups: LocalGroups | None

    def ids(self, nodes: np.ndarray) -> pa.Array:
        ids = self.graph.ids.take(to_arrow(nodes))
        return self.groups.ids(ids) if self.groups else ids

    def group_numbers(self, nodes: np.ndarray) -> np.ndarray:
        return self.groups.numbers(self.graph.ids.take(to_arrow(nodes))) if self.groups else np.zeros_like(nodes)

    def key_columns(self, nodes: np.ndarray) -> dict[str, Any]:
        columns = self.groups.key_columns(self.group_numbers(nodes)) if self.groups else {}
        columns["id"] = self.ids(nodes)
        if self.graph.sides is not None:
            columns["side"] = text_array(SIDES).take(to_arrow(self.graph.sides[nodes]))
        return columns

    def nodes_with_ids(self, question: Question) -> dict[int, Chosen]:
        """The nodes that have a chosen id, on either side, in the order of their groups and ids."""
        ids = self.groups.ids(self.graph.ids) if self.groups else self.graph.ids
        if pa.types.is_integer(ids.type):
            limits = np.iinfo(to_numpy(ids[:0]).dtype)
            wanted = to_arrow(np.array(question.ids(range(limits.min, limits.max + 1)), limits.dtype))
        else:
            wanted = text_array(question.ids(None)).cast(ids.type)
        nodes = np.flatnonzero(to_numpy(pc.is_in(ids, wanted), bool))
        sides = np.zeros(len(nodes), np.int8) if self.graph.sides is None else self.graph.sides[nodes]
        order = _sorted_by(self.group_numbers(nodes), self.ids(nodes), sides)
        rows = zip(nodes[order].tolist(), self.ids(nodes[order]).to_pylist(), sides[order], strict=True)
        return {node: Chosen(str(id), SIDES[side]) for node, id, side in rows}


class _Explainer:
    def __init__(self, graph: SimpleGraph, names: _Names, request: Request, top: int) -> None:
        self._graph, self._names, self._request, self._top = graph, names, request, top
        self._counter = WedgeCounter(graph.csr)
        self._is_weighted = "weight" in request.attributes

    def tables(self, nodes: np.ndarray) -> Iterator[tuple[str, pa.Table]]:
        """Pieces of the tables, with their names. Each table has at least one, which may be empty."""
        sums, divisors = zeros(self._request.node_sums, len(nodes)), self._weight_divisors(nodes)
        waiting: list[Ends] = []
        first = rows = 0
        for at, node in enumerate(nodes.tolist()):
            ends = self._counter.ends_of(node)
            for name, value in self._sums_of(node, ends).items():
                sums[name][at] = value
            waiting.append(Ends(*(column[ends.wedges > 1] if len(column) else column for column in ends)))
            del ends  # Those of a hub are much of the graph.
            rows += len(waiting[-1].nodes)
            if rows >= ROWS_PER_BATCH:
                yield from self._partner_tables(nodes[first : at + 1], waiting, divisors[first : at + 1])
                waiting, first, rows = [], at + 1, 0
        yield from self._partner_tables(nodes[first:], waiting, divisors[first:])
        if self._is_weighted:
            sums |= weighted.path_weights(self._graph.csr, nodes)
        columns = self._request.columns(rescaled(sums, self._request.node_sums, divisors), NUMPY)
        yield "nodes", to_table(self._names.key_columns(nodes) | columns)

    def _weight_divisors(self, nodes: np.ndarray) -> np.ndarray:
        """The largest weight of each node's group, after the division by the largest of all groups."""
        if self._graph.heaviest is None or self._names.groups is None:
            return np.ones(len(nodes))
        largest = np.zeros(len(self._names.groups.keys))
        np.maximum.at(largest, self._names.groups.numbers(self._graph.ids), self._graph.heaviest)
        return np.where(largest > 0, largest / self._graph.largest_weight, 1)[self._names.group_numbers(nodes)]

    def _neighbours(self, node: int) -> np.ndarray:
        return self._graph.neighbours[self._graph.offsets[node] : self._graph.offsets[node + 1]]

    def _sums_of(self, node: int, ends: Ends) -> dict[str, Any]:
        offsets, degree = self._graph.offsets, len(self._neighbours(node))
        sums = {"degree": degree, "triangles": 0, "quadrangles": 0, "ote": 0, "neighbour_ote": degree * (degree - 1)}
        for start in range(0, len(ends.nodes), ROWS_PER_BATCH):
            nodes, wedges = (column[start : start + ROWS_PER_BATCH].astype(np.int64) for column in ends[:2])
            sums["triangles"] += wedges[_is_among(nodes, self._neighbours(node))].sum()
            sums["quadrangles"] += int(wedges @ (wedges - 1)) // 2
            sums["ote"] += wedges.sum()
            sums["neighbour_ote"] += wedges @ (offsets[nodes + 1] - offsets[nodes] - 1)
        sums["triangles"] //= 2  # Each is met from both of its other corners.
        return sums | ({"weighted_quadrangles": ends.weighted_quadrangles.sum()} if self._is_weighted else {})

    def _partner_tables(
        self, nodes: np.ndarray, partners: list[Ends], divisors: np.ndarray
    ) -> Iterator[tuple[str, pa.Table]]:
        none = Ends(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        ends = Ends(*map(np.concatenate, zip(none, *partners, strict=True)))
        counts = np.array([len(own.nodes) for own in partners], np.int64)
        owners = np.repeat(np.arange(len(nodes)), counts)
        order = _sorted_by(owners, -ends.wedges, self._names.ids(ends.nodes))
        ranks = np.arange(1, len(owners) + 1) - offsets_of(counts)[owners]
        for start in range(0, len(owners) or 1, ROWS_PER_BATCH):
            some = slice(start, start + ROWS_PER_BATCH)
            common = ends.wedges[order[some]]
            columns = self._pair_columns(nodes[owners[some]], ends.nodes[order[some]])
            columns |= {"rank": ranks[some], "common_neighbours": common, "quadrangles": common * (common - 1) // 2}
            if self._is_weighted:
                sums: Sums = taken({"weighted_quadrangles": ends.weighted_quadrangles}, order[some])
                columns |= rescaled(sums, self._request.node_sums, divisors[owners[some]])
            yield "partners", to_table(columns)
        is_top = ranks <= self._top
        yield "shared", self._shared(nodes[owners[is_top]], ends.nodes[order[is_top]])

    def _shared(self, nodes: np.ndarray, partners: np.ndarray) -> pa.Table:
        lists = []
        for pair in zip(nodes.tolist(), partners.tolist(), strict=True):
            shorter, longer = sorted(map(self._neighbours, pair), key=len)
            lists.append(shorter[_is_among(shorter, longer)])
        pairs = np.repeat(np.arange(len(nodes)), np.array([len(own) for own in lists], np.int64))
        neighbours = self._names.ids(np.concatenate([self._graph.neighbours[:0], *lists]))
        neighbours = neighbours.take(to_arrow(_sorted_by(pairs, neighbours)))
        return to_table(self._pair_columns(nodes[pairs], partners[pairs]) | {"neighbour": neighbours})

    def _pair_columns(self, nodes: np.ndarray, partners: np.ndarray) -> dict[str, Any]:
        return self._names.key_columns(nodes) | {"partner": self._names.ids(partners)}


def _is_among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """Which of the values are in the second array, which may be empty only if they are none."""
    return ascending.take(np.searchsorted(ascending, values), mode="clip") == values


def _sorted_by(*columns: np.ndarray | pa.Array) -> np.ndarray:
    """The order of rows that ascend by the first column, then by the second, and so on."""
    table = to_table({str(at): column for at, column in enumerate(columns)})
    return to_numpy(pc.sort_indices(table, [(name, "ascending") for name in table.column_names]), np.int64)
