"""Where the work on a graph runs: in memory, in one Spark task, or partitioned over the cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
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
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import phase
from quadspark.runtime.properties import pinned
from quadspark.settings import Settings

# Takes a `MemoryNetwork` or a `SparkNetwork`, and the given pairs or nodes as a table of the same kind.
# Returns a table of that kind or None, and a value of a bounded size.
Work = Callable[[Any, Any], tuple[Any, Any]]


def run_on_network(
    work: Work,
    edges: Edges,
    given: Any,
    settings: Settings,
    columns: Sequence[str] = (),
    prediction: PredictionOptions | None = None,
) -> tuple[Any, Any, dict[str, Any]]:
    """The table and the value of `work`, and what every summary says of the graph. Release a Spark table after use.

    `columns` declares the table to Spark. If the work is a `prediction`, its cost is estimated first.
    """
    work = partial(_with_size, work)
    if isinstance(edges, LocalEdges):
        with phase("number the nodes"):
            network = MemoryNetwork(edges)
        if prediction is not None:
            _estimate_in_memory(network.graph.ranked, given, prediction)
        engine, (table, (value, figures)) = "memory", work(network, given)
    else:
        engine = _spark_engine(edges, settings)
        with Cache(settings.scratch) as cache, pinned(edges.rows.sparkSession):
            table, (value, figures) = _on_spark(work, edges, given, settings, columns, prediction, engine, cache)
    rows = {"rows_read": edges.row_count + edges.skipped_rows, "skipped_rows": edges.skipped_rows}
    return table, value, {"engine": engine, **figures, **rows}


def estimate_prediction(edges: Edges, chosen: Any, settings: Settings, options: PredictionOptions) -> cost.Estimate:
    """What `run_on_network` would expect of a prediction, with the same warning."""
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


def _with_size(work: Work, network: Any, given: Any) -> tuple[Any, tuple[Any, dict[str, int]]]:
    table, value = work(network, given)
    return table, (value, {"nodes": network.graph.size, "edges": network.graph.edge_count})


def _spark_engine(edges: SparkEdges, settings: Settings) -> str:
    from quadspark.engines.on_spark import choose_engine

    engine = choose_engine(edges.rows.sparkSession, settings.engine)
    if engine == "sql" and settings.engine != "sql":
        raise InputError("Link prediction needs quadspark, Numba and PyArrow on the executors: see docs/deployment.md.")
    return engine


def _on_spark(
    work: Work,
    edges: SparkEdges,
    given: Any,
    settings: Settings,
    columns: Sequence[str],
    prediction: PredictionOptions | None,
    engine: str,
    cache: Cache,
) -> tuple[Any, Any]:
    from quadspark.engines.spark.statistics import estimate_statistics
    from quadspark.links.spark.network import SparkNetwork
    from quadspark.links.spark.one_task import run_in_one_task

    resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
    with phase("survey"):
        if prediction is None:
            in_one_task = cost.fits_one_task(
                estimate_statistics(edges), 0 if given is None else given.count(), resources, engine
            )
        else:
            in_one_task = not _estimate_on_spark(edges, given, prediction, resources, engine).shuffle_bytes
    if in_one_task:
        with phase("run in one task"):
            return run_in_one_task(work, edges, given, columns, resources, cache)
    with phase("number the nodes"):
        network = SparkNetwork(edges, settings, resources.tasks, cache)
    return work(network, given)
