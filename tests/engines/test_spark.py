"""Both Spark engines against the reference. Small graphs run side by side as one, since each job takes seconds."""

import random
from contextlib import contextmanager

import networkx as nx
import pytest

import quadspark
from tests import graphs

pytestmark = pytest.mark.parametrize("engine", ["tiles", "sql"])


@contextmanager
def ansi(spark, on):
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", on)
    try:
        yield
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)


def check(edges, rows, engine, reference_nodes=(), **options):
    table = quadspark.coefficients(edges, engine=engine, **options)
    shared = {name: options[name] for name in ("merge", "bipartite") if name in options}
    graphs.assert_matches_reference(table, rows, reference_nodes, **shared)
    quadspark.release(table)
    return table


def test_graphs_one_can_check_on_paper(spark, engine):
    graph = nx.union_all(graphs.ON_PAPER.values(), rename=[f"{name} é " for name in graphs.ON_PAPER])
    rows = [(a, b, 1.0) for a, b in graph.edges]
    with ansi(spark, True):
        edges = graphs.to_spark(spark, rows, "string")
        check(edges, rows, engine, graph.nodes, nodes=list(graph.nodes), extra=graphs.ALL_EXTRAS)


@pytest.mark.parametrize("ansi_on", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_messy_weighted_graphs(spark, engine, ansi_on):
    rows = graphs.many_messy_graphs(120)
    with ansi(spark, ansi_on):
        table = check(graphs.to_spark(spark, rows), rows, engine, weight="weight")
    assert "weighted_o_quad" in table.columns


def test_messy_graphs_in_another_order_and_partitioning(spark, engine):
    rows = graphs.many_messy_graphs(120)
    shuffled = random.Random(1).sample(rows, len(rows))
    with ansi(spark, False):
        check(graphs.to_spark(spark, shuffled).repartition(3), rows, engine)


@pytest.mark.parametrize("merge", ["count", *(pytest.param(m, marks=pytest.mark.slow) for m in ("min", "sum", "mean"))])
def test_two_modes_and_merged_weights(spark, engine, merge):
    draw = random.Random(2)
    rows = [(draw.randrange(12), draw.randrange(9), draw.uniform(1, 9)) for _ in range(90)]
    lone = spark.createDataFrame([(3, "src"), (10, "dst"), (50, "src")], "id short, side string")
    options = {"merge": merge, "weight": None if merge == "count" else "weight", "bipartite": True, "nodes": lone}
    table = check(graphs.to_spark(spark, rows, "short"), rows, engine, [("dst", 10), ("src", 50)], **options)
    assert dict(table.dtypes)["id"] == "smallint"


def test_no_edges(spark, engine):
    check(graphs.to_spark(spark, []), [], engine, [1, 2], nodes=[1, 2])
