"""How graphs are cut for given executors, and the model against what a run really takes."""

import tracemalloc
from collections import deque

import numpy as np
import pytest

from benchmarks import graphs, model_error, sizing
from quadspark.edges import LocalEdges
from quadspark.engines.memory.graph import simple_graph
from quadspark.engines.spark import cluster
from quadspark.engines.spark.cluster import MIB, Resources, Slots
from quadspark.engines.spark.statistics import Statistics
from quadspark.engines.tiles import pipeline
from quadspark.engines.tiles.planning import planner
from quadspark.engines.tiles.stages.split import split_rows
from quadspark.engines.tiles.transfer.output import Output
from tests.conftest import ROOT
from tests.engines import stages
from tests.engines.stages import Variant
from tests.engines.test_kernels import skewed_rows

YARN = {
    "spark.master": "yarn",
    "spark.executor.cores": "4",
    "spark.executor.instances": "10",
    "spark.executor.memory": "3g",
    "spark.executor.memoryOverhead": "5g",
}
TASKS = Slots(40, 1, 984 * MIB)


def offered(changes=None, can_reserve=True, tile_memory=None):
    """While only one executor has started."""
    return cluster.on_executors((YARN | (changes or {})).get, 4, 4, can_reserve, tile_memory, rows=640_000_000)


def test_a_tile_can_have_a_whole_executor():
    assert (offered().tasks, offered().executors) == (TASKS, Slots(10, 4, 4 * TASKS.memory))
    assert offered(tile_memory=MIB).executors == Slots(10, 4, MIB)


def test_without_stage_level_scheduling_a_tile_has_a_task_s_share():
    assert offered(can_reserve=False).executors == TASKS
    assert offered({"spark.dynamicAllocation.enabled": "true"}).executors == TASKS
    assert offered({"spark.task.cpus": "4"}, can_reserve=False).executors == Slots(10, 4, 4536 * MIB)


@pytest.mark.parametrize(
    ("properties", "factor"),
    [
        ({}, 0.1),
        ({"spark.kubernetes.memoryOverheadFactor": "0.4"}, 0.4),  # as Spark passes it to the driver in cluster mode
        ({"spark.kubernetes.memoryOverheadFactor": "0.4", "spark.executor.memoryOverheadFactor": "0.25"}, 0.25),
    ],
)
def test_the_overhead_on_kubernetes(properties, factor):
    settings = {"spark.master": "k8s://https://api", "spark.executor.memory": "40000m", **properties}
    memory = cluster.on_executors(settings.get, 1, 1, can_reserve=False).tasks.memory
    assert memory / MIB == 40_000 * factor - 384 - 200


@pytest.mark.slow
def test_the_model_gives_the_table_in_the_docs():
    """This holds the model to its published figures. The tests below hold it to what the tasks really take."""
    assert "\n".join(sizing.table()) in (ROOT / "docs" / "sizing.md").read_text(encoding="utf-8")


def test_spark_s_tasks_do_not_grow_with_the_graph():
    tiling = sizing.planned(10**10, 64, sizing.USUAL_HEAP).tiling
    assert tiling.most_tasks <= planner.MOST_TASKS < min(tiling.partitions, tiling.tiles)


def exact_statistics(table):
    """A class for each node, with its true degree."""
    degrees = simple_graph(LocalEdges(table)).degrees.astype(float)
    return Statistics(len(table), 2, np.ones(len(degrees)), np.sort(degrees)[::-1], np.full(len(degrees), 0.5))


def peak_of(stage, address, inbox):
    """The most bytes that a task's arrays take at once. What it sends leaves at once, as it does on Spark."""
    tracemalloc.start()
    try:
        deque(stage(address, iter(inbox)), maxlen=0)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "variant",
    [Variant(), Variant(weighted=True, edges=True), Variant(directed=True)],
    ids=["plain", "weighted edges", "directed"],
)
@pytest.mark.parametrize("memory", [3 * MIB, pytest.param(6 * MIB, marks=pytest.mark.slow)])
def test_the_planned_tasks_fit_their_memory_and_use_it(variant, memory):
    table = skewed_rows(40_000, 600_000 // (1 + 3 * variant.weighted), skew=2)
    table = table if variant.weighted else table.drop_columns("weight")
    slots = Slots(1, 1, memory)
    tiling = planner.plan_tiling(exact_statistics(table), variant.request, Resources(slots, slots)).tiling
    assert tiling.tiles > 1 and tiling.partitions > 1

    output = Output.of(variant.request, "id", bipartite=False)
    inboxes = stages.delivered(split_rows(tiling, iter([batch])) for batch in table.to_batches(100_000))
    peaks = []
    for stage, _, _ in pipeline.later_stages(tiling, output)[:-1]:
        held = [(address, list(inbox)) for address, inbox in inboxes]
        inboxes = stages.delivered(stage(address, iter(inbox)) for address, inbox in held)  # which also compiles
        peaks.append(max(peak_of(stage, address, inbox) for address, inbox in held[:4]))
    assert memory / 4 < max(peaks) < memory, [peak / memory for peak in peaks]


@pytest.mark.slow
def test_the_model_is_near_the_measured_shuffle_and_memory(spark, tmp_path):
    path = graphs.find("rmat18", tmp_path).parquet
    ((estimate, measured),) = model_error.compare(spark, path, Variant().request, 64 * MIB, [2])
    assert model_error.modelled(estimate)._asdict() == pytest.approx(measured._asdict(), rel=0.25)
