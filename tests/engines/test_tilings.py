"""Tilings on Spark that the planner would not choose for a small graph. `test_stages` has more of them."""

import random

import pyarrow as pa
import pytest

import quadspark
from quadspark.edges import SparkEdges
from quadspark.engines import on_spark
from quadspark.engines.spark.cache import Cache
from quadspark.engines.tiles.planning import model, planner
from quadspark.engines.tiles.planning.tiling import Tiling
from tests import graphs
from tests.engines.stages import Variant, assert_sums_match_reference


@pytest.fixture
def force(monkeypatch):
    """Cut even a small graph in this way, and hand back the tilings that were used."""

    def force(partitions, first_positions, row_partitions, most_tasks=2):
        used = []

        def plan_tiling(graph, request, resources, bipartite):
            slots = resources.tasks, resources.executors
            cut = partitions, first_positions, row_partitions
            used.append(Tiling(request, *cut, *slots, bipartite, most_tasks=most_tasks))
            return model.Estimate(graph, used[-1])

        monkeypatch.setattr(model, "one_tile_bytes", lambda *_: 2**60)
        monkeypatch.setattr(planner, "plan_tiling", plan_tiling)
        return used

    return force


def check_sums(spark, variant):
    """Messy graphs, in which the weighted sums of some nodes and edges cancel."""
    cancelling = [(90, 91, 1.0), (90, 92, 1.0), (91, 92, 1.0), (90, 93, 1e-14), (91, 94, 3e-15), (93, 94, 1e-13)]
    rows = [(*row, not number % 7) for number, row in enumerate(graphs.many_messy_graphs(25) + cancelling)]
    frame = spark.createDataFrame(rows, "src long, dst long, weight double, both_ways boolean")
    edges = SparkEdges(frame if variant.weighted else frame.drop("weight"), len(rows))
    with Cache() as cache:
        _, sums = on_spark.count(edges, variant.request, variant.settings, cache)
        tables = [one and pa.Table.from_pylist([row.asDict() for row in one.collect()]) for one in sums]
    assert not variant.weighted or all(True in one["cancelled"].to_pylist() for one in tables if one)
    assert_sums_match_reference(*tables, rows, variant)


@pytest.mark.slow
@pytest.mark.both_sparks
def test_column_and_row_partitions_with_weights_that_cancel(spark, force):
    used = force(3, (0, 20), (3, 1))
    check_sums(spark, Variant("sum", weighted=True, directed=True, edges=True))
    assert [tiling.tiles for tiling in used] == [4]


def test_two_modes_with_text_ids_and_declared_nodes(spark, force):
    used, draw = force(2, (0, 3), (1, 2)), random.Random(2)
    rows = [(f"é{draw.randrange(12)}", f"é{draw.randrange(9)}", 1.0) for _ in range(90)]
    lone = spark.createDataFrame([("é3", "src"), ("é10", "dst"), ("z", "src")], "id string, side string")
    options = {"merge": "count", "bipartite": True}
    edges = graphs.to_spark(spark, rows, "string")
    table = quadspark.coefficients(edges, engine="tiles", nodes=lone, extra="lind", **options)
    graphs.assert_matches_reference(table, rows, [("dst", "é10"), ("src", "z")], extra="lind", **options)
    assert used
    quadspark.release(table)


@pytest.mark.slow
def test_linds_coefficient_with_weights_that_cancel(spark, force):
    used = force(2, (0, 10, 50), (2, 1, 2))
    check_sums(spark, Variant(weighted=True, lind=True))
    assert [tiling.tiles for tiling in used] == [5]


def test_a_weight_that_could_overflow_is_refused_before_counting(spark, force):
    used = force(1, (0,), (1,))
    with pytest.raises(quadspark.InputError, match="too large to add up"):
        quadspark.coefficients(graphs.to_spark(spark, [(1, 2, 1e300)]), engine="tiles", weight="weight")
    assert not used


def test_too_little_tile_memory_is_refused(spark):
    with pytest.raises(quadspark.InputError, match="Add a unit"):
        quadspark.coefficients(graphs.to_spark(spark, graphs.CANCELLING), tile_memory=512)
