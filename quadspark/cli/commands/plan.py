"""Measure a graph's size without counting anything, and estimate what `quadspark run` with the same flags will take."""

from __future__ import annotations

import argparse
from functools import reduce
from typing import Any

from quadspark.cli.commands import links
from quadspark.cli.job import on_spark_if_too_large, open_job
from quadspark.cli.job_flags import add_edges_flag, add_extra_flag, add_graph_flags, add_job_flags
from quadspark.cli.terminal import print_table
from quadspark.edges import EdgeStream, SparkEdges
from quadspark.engines import cost
from quadspark.engines.protocol import Request
from quadspark.engines.spark.cache import Cache
from quadspark.measures.registry import request_for
from quadspark.runtime import properties
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import phase, without_phases
from quadspark.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [options]"
    add_job_flags(parser, output=False)
    add_extra_flag(parser)
    add_edges_flag(parser)
    add_graph_flags(parser)
    links.add_plan_flags(parser)


@on_spark_if_too_large
def run(args: argparse.Namespace) -> None:
    if links.is_planned(args):
        links.plan(args)
        return
    with open_job(args) as job, Cache(job.settings.scratch) as cache:
        edges = job.stream()
        if isinstance(edges, EdgeStream):
            rows = _in_memory(edges, job.settings)
        elif job.settings.grouped:
            from quadspark.results.groups.spark import disjoint_union

            with phase("group"):
                groups, union = disjoint_union(edges, job.settings, cache)
            rows = _groups(groups.count, edges.row_count, union.row_count, job.settings) | _on_spark(
                union, job.settings
            )
        else:
            rows = _on_spark(edges, job.settings)
    print()
    print_table(rows.items())


def _groups(count: int, rows: int, copies: int, settings: Settings) -> dict[str, Any]:
    """A run counts one graph for all groups, in which a row has one of the `copies` for each of its windows."""
    if not (settings.window and settings.window.overlaps):
        return {"groups": count}
    overlap = f"{copies / max(rows, 1):,.1f} times the rows"
    return {"groups": count, "rows": rows, "rows in all windows": copies, "cost of the overlap": overlap}


def _in_memory(edges: EdgeStream, settings: Settings) -> dict[str, Any]:
    from quadspark.engines import in_memory
    from quadspark.results.groups.memory import GroupedRows

    request = request_for(settings, edges.weighted)

    def size_and_memory(stream: EdgeStream) -> tuple[cost.Size, int]:
        graph = in_memory.read_graph(stream, request, settings.engine)
        size = in_memory.graph_size(graph)
        return size, cost.memory_needed(graph.row_count, size.nodes, request)

    described, held = {}, 0
    if settings.grouped:
        with phase("group"):
            rows = GroupedRows(edges, settings)
        described, held = _groups(len(rows.keys), rows.row_count, int(rows.row_counts.sum()), settings), rows.held_bytes
        with phase("survey"), without_phases():
            sizes, memories = zip(*(size_and_memory(rows.union(turn)[1]) for turn in rows.turns()), strict=True)
    else:
        sizes, memories = zip(size_and_memory(edges), strict=True)
    size = reduce(cost.Size.beside, sizes)
    cost.warn_if_slow(size, "memory", request, CORES)
    needs: dict[str, Any] = {"engine": "memory", "memory": cost.in_bytes(max(memories) + held)}
    if len(sizes) > 1:
        needs |= {"turns": len(sizes), "temporary disk": f"up to {cost.in_bytes(2 * cost.sums_bytes(size, request))}"}
    return described | _estimates(size, needs, _seconds(size, "memory", request, CORES), CORES)


def _on_spark(edges: SparkEdges, settings: Settings) -> dict[str, Any]:
    """One pass over the edges. The wedges are an estimate, and beyond 100,000 rows so are the other sizes."""
    from quadspark.engines import on_spark
    from quadspark.engines.spark.statistics import estimate_statistics
    from quadspark.engines.tiles import engine as tiles
    from quadspark.engines.tiles.planning import model

    spark, request = edges.rows.sparkSession, request_for(settings, edges.weighted)
    engine = on_spark.choose_engine(spark, settings.engine)
    with phase("survey"):
        graph = estimate_statistics(edges)
    size = graph.size
    if engine == "sql":
        cores = properties.cores(spark)
        cost.warn_if_slow(size, "sql", request, cores)
        shuffled = cost.sql_shuffle_bytes(size, request)
        needs: dict[str, Any] = {"engine": "sql"} | _disk_needs(shuffled, shuffled + cost.sums_bytes(size, request))
        return _estimates(size, needs, _seconds(size, "sql", request, cores), cores)

    plan = tiles.plan(edges, request, settings.tile_memory, graph)
    resources, many = plan.resources, plan.many_tiles
    if many is None:
        count, seconds = 1, model.one_tile_seconds(graph, request, resources)
        memory = model.one_tile_bytes(graph.rows, size.nodes, graph.id_bytes, request, resources.executors.threads)
        shuffled = 0 if resources.is_local else graph.rows * model.BYTES_PER_SHUFFLED_ROW
        # The one task sorts the rows on its own disk.
        disk = 2 * shuffled + cost.sums_bytes(size, request)
    else:
        count, seconds = many.tiling.tiles, many.seconds
        memory = max(many.tile_task_bytes, many.partition_task_bytes)
        shuffled, disk = many.shuffle_bytes, many.scratch_bytes
    needs = {"engine": "tiles", "tiles": count, "memory per task": cost.in_bytes(memory)} | _disk_needs(shuffled, disk)
    return _estimates(size, needs, seconds, resources.cores)


def _disk_needs(shuffled: int, on_disk: int) -> dict[str, Any]:
    return {"shuffle volume": cost.in_bytes(shuffled), "scratch disk": cost.in_bytes(on_disk)}


def _seconds(size: cost.Size, engine: str, request: Request, cores: int) -> float:
    all_wedges = cost.all_wedges_seconds(size.all_wedges, engine, request.measures, cores)
    return cost.seconds(size, engine, request, cores) + all_wedges


def _estimates(size: cost.Size, needs: dict[str, Any], seconds: float, cores: int) -> dict[str, Any]:
    return {
        "nodes": size.nodes,
        "edges": size.edges,
        "largest degree": size.max_degree,
        "ordered paths": size.wedges,
        **needs,
        f"time on {cores} cores": f"about {cost.duration(seconds)}",
    }
