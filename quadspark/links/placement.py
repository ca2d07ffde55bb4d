"""Where the work on a graph runs: in memory, in one Spark task, or partitioned over the cluster."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pyarrow as pa

from quadspark.edges import SIDES, Edges, LocalEdges, SparkEdges
from quadspark.engines.in_memory import graph_size
from quadspark.engines.memory.graph import simple_graph
from quadspark.engines.spark import cluster
from quadspark.engines.spark.cache import Cache
from quadspark.errors import InputError
from quadspark.links.memory.network import MemoryNetwork
from quadspark.links.model import cost
from quadspark.links.options import PredictionOptions
from quadspark.links.work import Outcome, Work
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import phase
from quadspark.runtime.properties import pinned
from quadspark.settings import Settings


def run_on_network(
    work: Work, edges: Edges, given: Any, settings: Settings, partitioned: bool | None = None
) -> Outcome:
    """Run the work. Unless the caller has decided, a graph on Spark is `partitioned` if it does not fit in one task."""
    if isinstance(edges, LocalEdges):
        with phase("number the nodes"):
            network = MemoryNetwork(edges)
        engine, outcome = "memory", work.run(network, given)
    else:
        engine = _spark_engine(edges, settings)
        outcome = _run_on_spark(work, edges, given, settings, partitioned, engine)
    rows = {"rows_read": edges.row_count + edges.skipped_rows, "skipped_rows": edges.skipped_rows}
    times = {"times": edges.times.described()} if edges.times else {}
    return outcome._replace(figures={"engine": engine, **outcome.figures, **rows, **times})


def estimate_prediction(
    edges: Edges, sources: int | None, settings: Settings, options: PredictionOptions
) -> cost.Estimate:
    """Estimate a prediction for so many nodes, or for all, where it is best placed. Warn if it would take very long."""
    with phase("survey"):
        if isinstance(edges, LocalEdges):
            size = graph_size(simple_graph(replace(edges, rows=edges.rows.select(list(SIDES)))))
            return cost.warn_if_hopeless(cost.in_memory(size, options, CORES, sources))
        from quadspark.engines.spark.statistics import estimate_statistics

        with pinned(edges.rows.sparkSession):
            resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
            statistics = estimate_statistics(edges)
        engine = "sql" if settings.engine == "sql" else "tiles"
        return cost.warn_if_hopeless(cost.on_spark(statistics, options, resources, engine, sources))


def _spark_engine(edges: SparkEdges, settings: Settings) -> str:
    from quadspark.engines.on_spark import choose_engine

    engine = choose_engine(edges.rows.sparkSession, settings.engine)
    if engine == "sql" and settings.engine != "sql":
        raise InputError("Link prediction needs quadspark, Numba and PyArrow on the executors: see docs/deployment.md.")
    return engine


def row_count(table: Any) -> int | None:
    """Count the rows of an Arrow table or a Spark DataFrame, if there is one."""
    return None if table is None else len(table) if isinstance(table, pa.Table) else table.count()


def _run_on_spark(
    work: Work, edges: SparkEdges, given: Any, settings: Settings, partitioned: bool | None, engine: str
) -> Outcome:
    from quadspark.engines.spark.statistics import estimate_statistics
    from quadspark.links.spark.network import SparkNetwork
    from quadspark.links.spark.one_task import run_in_one_task

    with Cache(settings.scratch) as cache, pinned(edges.rows.sparkSession):
        resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
        if partitioned is None:
            with phase("survey"):
                partitioned = not cost.fits_one_task(
                    estimate_statistics(edges), row_count(given) or 0, resources, engine
                )
        if not partitioned:
            with phase("run in one task"):
                return run_in_one_task(work, edges, given, resources, cache)
        with phase("number the nodes"):
            network = SparkNetwork(edges, settings, resources.tasks, cache)
        return work.run(network, given)
