"""The tiles engine's tasks, run one after another without Spark, which makes many cases cheap."""

from collections import defaultdict
from functools import partial

import numpy as np
import pyarrow as pa
import pytest

from quadspark import reference
from quadspark.engines import formulas
from quadspark.engines.spark import one_task
from quadspark.engines.spark.cluster import Slots
from quadspark.engines.tiles import pipeline, single
from quadspark.engines.tiles.layout import Tiling
from quadspark.engines.tiles.output import Output
from quadspark.engines.tiles.split import split_rows
from tests.graphs import edge_columns, node_columns


def tiling_of(variant, buckets, colours, slices, threads=1):
    slots = Slots(1, threads, 256 << 20)
    return Tiling(variant, buckets, colours, slices, slots, slots)


def delivered(outboxes):
    inboxes = defaultdict(list)
    for outbox in outboxes:
        for to, message in outbox:
            for address in to if isinstance(to, range) else [to]:
                inboxes[address].append(message)
    return [(address, iter(sorted(inbox, key=lambda one: one.kind))) for address, inbox in inboxes.items()]


def many_tiles(table, tiling):
    output = Output.of("id", tiling.variant, is_final=False)
    inboxes = delivered(split_rows(tiling, iter([batch])) for batch in table.to_batches(1 + len(table) // 2))
    for stage, _, _ in pipeline.middle_stages(tiling, output):
        inboxes = delivered(stage(*inbox) for inbox in inboxes)
    return _apart(output, (batch for inbox in inboxes for batch in pipeline.last_stage(tiling, output, *inbox)))


def one_tile(table, variant):
    output = Output.of("id", variant, is_final=True)
    return _apart(
        output,
        one_task.task(partial(single.count_graph, variant, output, 1), variant.bipartite, iter(table.to_batches(50))),
    )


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
    sums = _columns(nodes)
    if variant.weighted and "weighted_oqi" not in sums:
        sums |= formulas.weighted_open_counts(sums, formulas.NUMPY)
    keys = list(map(node, sums.get("side", sums["id"]), sums["id"]))
    measures = formulas.measures(sums, ["lind"] * variant.lind, formulas.NUMPY)
    assert measures.keys() == node_columns(variant.weighted, variant.directed, ["lind"] * variant.lind)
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
        measures = formulas.edge_measures(sums, formulas.NUMPY)
        assert measures.keys() == edge_columns(variant.weighted)
        _assert_same(measures, keys, expected)
