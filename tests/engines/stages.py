"""The tiles engine's tasks, run one after another without Spark, which makes many cases cheap."""

from collections import defaultdict
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest

from quadspark import reference
from quadspark.arrays import offsets_of
from quadspark.engines.arithmetic import NUMPY
from quadspark.engines.spark import one_task
from quadspark.engines.spark.cluster import Slots
from quadspark.engines.spark.messages import Messages
from quadspark.engines.tiles import engine, pipeline
from quadspark.engines.tiles.planning.tiling import Tiling
from quadspark.engines.tiles.stages.split import split_rows
from quadspark.engines.tiles.transfer.output import Output
from quadspark.measures.registry import request_for
from quadspark.settings import Settings
from tests.graphs import edge_columns, node_columns


class Variant(NamedTuple):
    """A kind of graph, and what is asked of it."""

    merge: str = "max"
    weighted: bool = False
    bipartite: bool = False
    lind: bool = False
    directed: bool = False
    edges: bool = False
    orbits: bool = False

    @property
    def settings(self):
        extra = ("lind",) * self.lind + ("orbits", "complementarity") * self.orbits
        return Settings("tiles", self.merge, extra, edges=self.edges, directed=self.directed)

    @property
    def request(self):
        return request_for(self.settings, self.weighted)


def tiling_of(variant, partitions, first_positions, row_partitions, threads=1, memory=256 << 20):
    slots = Slots(1, threads, memory)
    return Tiling(variant.request, partitions, first_positions, row_partitions, slots, slots, variant.bipartite)


def input_batches(table, request, rows):
    """The columns that `edge_rows.as_one_table` keeps."""
    kept = [name for name in ("src", "dst", *request.input_columns) if name in table.column_names]
    return table.select(kept).to_batches(rows)


def table_of(rows, variant):
    """`rows` are (src, dst, weight, both_ways)."""
    table = pa.table(dict(zip(("src", "dst", "weight", "both_ways"), zip(*rows, strict=True), strict=True)))
    return table if variant.weighted and variant.merge != "count" else table.drop_columns("weight")


def delivered(outboxes, batch=10**6):
    """Each address with its messages, in runs of one kind and at most `batch`, as they come out of a shuffle."""
    inboxes = defaultdict(lambda: defaultdict(list))
    for some in chain.from_iterable(outboxes):
        for address, (first, stop) in zip(some.addresses.tolist(), pairwise(some.offsets.tolist()), strict=True):
            for copy in some.copies:
                inboxes[address + copy][some.kind].append(some.data[first:stop])

    def runs(address):
        for kind, all_pieces in sorted(inboxes[address].items()):
            for first in range(0, len(all_pieces), batch):
                pieces = all_pieces[first : first + batch]
                offsets = offsets_of(np.array([len(piece) for piece in pieces]))
                yield Messages(kind, np.full(len(pieces), address), offsets, np.concatenate(pieces))

    return [(address, runs(address)) for address in sorted(inboxes)]


def many_tiles(table, tiling, rows_per_input_partition=None):
    output = Output.of(tiling.request, "id", tiling.bipartite)
    batches = input_batches(table, tiling.request, rows_per_input_partition or 1 + len(table) // 2)
    inboxes = delivered(split_rows(tiling, iter([batch])) for batch in batches)
    *middle, last = pipeline.later_stages(tiling, output)
    for stage in middle:
        inboxes = delivered(stage.task(*inbox) for inbox in inboxes)
    return _apart(output, (batch for inbox in inboxes for batch in last.task(*inbox)))


def one_tile(table, variant):
    output = Output.of(variant.request, "id", variant.bipartite)
    work = partial(engine.count_in_task, variant.request, output, 1)
    return _apart(output, one_task.task(work, variant.bipartite, iter(input_batches(table, variant.request, 50))))


def _apart(output, batches):
    table = pa.Table.from_batches(batches)
    is_node = table["id"].is_valid()
    return table.filter(is_node).select(list(output.nodes)), table.filter(table["id"].is_null()).select(
        list(output.edges)
    )


def _columns(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def _assert_same(found, keys, expected):
    assert sorted(keys) == sorted(expected)
    for name, values in found.items():
        right = [expected[key][name] for key in keys]
        assert values.tolist() == (right if values.dtype.kind == "i" else pytest.approx(right, rel=1e-9, abs=0)), name


def assert_sums_match_reference(nodes, edges, rows, variant):
    """`nodes` and `edges` are an engine's sums, as Arrow tables. `rows` are (src, dst, weight, both_ways)."""

    def node(side, id):
        return (side, id) if variant.bipartite else id

    graph = reference.simple_graph([(node("src", a), node("dst", b), w) for a, b, w, _ in rows], (), variant.merge)
    arcs = {row[:2] for row in rows} | {(b, a) for a, b, _, both_ways in rows if both_ways}
    expected = {i: reference.node_measures(graph, i) for i in graph}
    for i in graph if variant.directed else ():
        expected[i] |= reference.directed_measures(graph, arcs, i)
    for i in graph if variant.orbits else ():
        expected[i] |= reference.orbit_measures(graph, i)
    sums = _columns(nodes)
    keys = list(map(node, sums.get("side", sums["id"]), sums["id"]))
    measures = variant.request.columns(sums, NUMPY)
    assert measures.keys() == node_columns(variant.weighted, variant.directed, variant.settings.extra)
    _assert_same(measures, keys, expected)
    if variant.weighted:
        heaviest = [max(graph[key].values(), default=0) for key in keys]
        assert np.allclose(sums["largest_weight"] / sums["largest_weight"].max(), heaviest)

    if variant.edges:
        sums = _columns(edges)
        pairs = zip(sums["src"], sums["dst"], strict=True)
        keys = [(node("src", a), node("dst", b)) if variant.bipartite else tuple(sorted((a, b))) for a, b in pairs]
        pairs = [(i, j) for i in graph for j in graph[i] if (i[0] == "src" if variant.bipartite else i < j)]
        expected = {pair: reference.edge_measures(graph, *pair) for pair in pairs}
        measures = variant.request.apply("edge_columns", sums, NUMPY)
        assert measures.keys() == edge_columns(variant.weighted)
        _assert_same(measures, keys, expected)
