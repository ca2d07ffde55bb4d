"""Both Spark engines against the reference. Small graphs run side by side as one, since each job takes seconds."""

import random
from contextlib import contextmanager

import networkx as nx
import pytest

import quadspark
from tests import graphs
from tests.engine_choices import SPARK_ENGINES, engine_options

pytestmark = pytest.mark.parametrize("engine", SPARK_ENGINES)


@contextmanager
def ansi(spark, on):
    before = spark.conf.get("spark.sql.ansi.enabled")
    spark.conf.set("spark.sql.ansi.enabled", on)
    try:
        yield
    finally:
        spark.conf.set("spark.sql.ansi.enabled", before)


def check(edges, rows, engine, tile_memory, reference_nodes=(), least_tiles=2, **options):
    with engine_options(engine, tile_memory, least_tiles) as chosen:
        table = quadspark.coefficients(edges, **chosen, **options)
    shared = {name: value for name, value in options.items() if name != "nodes"}
    graphs.assert_matches_reference(table, rows, reference_nodes, **shared)
    quadspark.release(table)
    return table


def test_graphs_one_can_check_on_paper(spark, engine):
    graph = nx.union_all(graphs.ON_PAPER.values(), rename=[f"{name} é " for name in graphs.ON_PAPER])
    rows = [(a, b, 1.0) for a, b in graph.edges]
    with ansi(spark, True):
        edges = graphs.to_spark(spark, rows, "string")
        check(edges, rows, engine, "5k", graph.nodes, nodes=list(graph.nodes), extra=graphs.ALL_EXTRAS)


@pytest.mark.parametrize("ansi_on", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_messy_weighted_graphs(spark, engine, ansi_on):
    rows = graphs.many_messy_graphs(120)
    with ansi(spark, ansi_on):
        check(graphs.to_spark(spark, rows), rows, engine, "48k", weight="weight")


@pytest.mark.slow
def test_messy_graphs_in_another_order_and_partitioning(spark, engine):
    rows = graphs.many_messy_graphs(120)
    shuffled = random.Random(1).sample(rows, len(rows))
    with ansi(spark, False):
        check(graphs.to_spark(spark, shuffled).repartition(3), rows, engine, "24k")


@pytest.mark.slow
@pytest.mark.parametrize("merge", [pytest.param("count", marks=pytest.mark.both_sparks), "min", "sum", "mean"])
def test_two_modes_and_merged_weights(spark, engine, merge):
    draw = random.Random(2)
    rows = [(draw.randrange(12), draw.randrange(9), draw.uniform(1, 9)) for _ in range(90)]
    lone = spark.createDataFrame([(3, "src"), (10, "dst"), (50, "src")], "id short, side string")
    options = {"merge": merge, "weight": None if merge == "count" else "weight", "bipartite": True, "nodes": lone}
    table = check(graphs.to_spark(spark, rows, "short"), rows, engine, "5k", [("dst", 10), ("src", 50)], **options)
    assert dict(table.dtypes)["id"] == "smallint"


@pytest.mark.slow
def test_no_edges(spark, engine):
    nodes = list(range(200))
    check(graphs.to_spark(spark, []), [], engine, "8k", nodes, least_tiles=1, nodes=nodes)
