"""Where the work on a graph runs: in memory, in one Spark task, or partitioned over the cluster."""

from __future__ import annotations

from typing import Any

from quadspark.edges import Edges, LocalEdges, SparkEdges
from quadspark.engines.in_memory import graph_size
from quadspark.engines.memory.graph import SimpleGraph, simple_graph
from quadspark.engines.spark import cluster
from quadspark.engines.spark.cache import Cache
from quadspark.errors import InputError
from quadspark.links.memory.network import MemoryNetwork
from quadspark.links.model import cost
from quadspark.links.model.options import PredictionOptions
from quadspark.links.work import Outcome, Work
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import phase
from quadspark.runtime.properties import pinned
from quadspark.settings import Settings


def run_on_network(
    work: Work, edges: Edges, given: Any, settings: Settings, prediction: PredictionOptions | None = None
) -> Outcome:
    """Run the work where it is best placed. If it is a `prediction`, warn first if that would take very long."""
    if isinstance(edges, LocalEdges):
        with phase("number the nodes"):
            network = MemoryNetwork(edges)
        if prediction is not None:
            _estimate_in_memory(network.graph.ranked, given, prediction)
        engine, outcome = "memory", work.run(network, given)
    else:
        engine = _spark_engine(edges, settings)
        outcome = _run_on_spark(work, edges, given, settings, prediction, engine)
    rows = {"rows_read": edges.row_count + edges.skipped_rows, "skipped_rows": edges.skipped_rows}
    times = {"times": edges.times.described()} if edges.times else {}
    return outcome._replace(figures={"engine": engine, **outcome.figures, **rows, **times})


def estimate_prediction(edges: Edges, chosen: Any, settings: Settings, options: PredictionOptions) -> cost.Estimate:
    """Estimate the cost of a prediction as `run_on_network` would, with the same warning."""
    if isinstance(edges, LocalEdges):
        return _estimate_in_memory(simple_graph(edges), chosen, options)
    resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
    return _estimate_on_spark(edges, chosen, options, resources, _spark_engine(edges, settings))


def _estimate_in_memory(graph: SimpleGraph, chosen: Any, options: PredictionOptions) -> cost.Estimate:
    sources = None if chosen is None else len(chosen)
    return cost.warn_if_hopeless(cost.in_memory(graph_size(graph), options, CORES, sources))


def _estimate_on_spark(
    edges: SparkEdges, chosen: Any, options: PredictionOptions, resources: cluster.Resources, engine: str
) -> cost.Estimate:
    from quadspark.engines.spark.statistics import estimate_statistics

    sources = None if chosen is None else chosen.count()
    return cost.warn_if_hopeless(cost.on_spark(estimate_statistics(edges), options, resources, engine, sources))


def _spark_engine(edges: SparkEdges, settings: Settings) -> str:
    from quadspark.engines.on_spark import choose_engine

    engine = choose_engine(edges.rows.sparkSession, settings.engine)
    if engine == "sql" and settings.engine != "sql":
        raise InputError("Link prediction needs quadspark, Numba and PyArrow on the executors: see docs/deployment.md.")
    return engine


def _run_on_spark(
    work: Work, edges: SparkEdges, given: Any, settings: Settings, prediction: PredictionOptions | None, engine: str
) -> Outcome:
    from quadspark.engines.spark.statistics import estimate_statistics
    from quadspark.links.spark.network import SparkNetwork
    from quadspark.links.spark.one_task import run_in_one_task

    with Cache(settings.scratch) as cache, pinned(edges.rows.sparkSession):
        resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
        with phase("survey"):
            if prediction is None:
                pairs = 0 if given is None else given.count()
                in_one_task = cost.fits_one_task(estimate_statistics(edges), pairs, resources, engine)
            else:
                in_one_task = not _estimate_on_spark(edges, given, prediction, resources, engine).shuffle_bytes
        if in_one_task:
            with phase("run in one task"):
                return run_in_one_task(work, edges, given, resources, cache)
        with phase("number the nodes"):
            network = SparkNetwork(edges, settings, resources.tasks, cache)
        return work.run(network, given)
