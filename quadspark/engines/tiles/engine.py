"""Choose how the tiles engine runs a graph: as one tile, or as many."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from pyspark.sql import DataFrame

from quadspark.edges import SIDES, EdgeStream, SparkEdges
from quadspark.engines import cost
from quadspark.engines.protocol import Request
from quadspark.engines.spark import cluster, edge_rows, one_task
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.spark.messages import Batches
from quadspark.engines.spark.statistics import Statistics, estimate_statistics
from quadspark.engines.sql.counts import SparkSums
from quadspark.engines.tiles.planning import model, planner
from quadspark.engines.tiles.transfer.output import Output
from quadspark.runtime.progress import log

# Whatever their shape, so few rows take one task less time than statistics and four shuffles would.
FEW_ROWS = 2_000_000
FEW_ROWS_FOR_ALL_WEDGES = 100_000
GUESSED_ID_BYTES = 200
ROWS_PER_RESULT_PARTITION = 4_000_000
ONE_TILE_SHARE = 0.85  # of an executor's memory. The rest is for the error of the statistics.


@dataclass(frozen=True)
class TilePlan:
    resources: Resources
    many_tiles: model.Estimate | None = None  # Without it, the graph is one tile.


def count(edges: SparkEdges, request: Request, tile_memory: int | None, cache: Cache) -> SparkSums:
    """The sums that the request asks for, not yet computed. They may stand on tables in `cache`."""
    chosen = plan(edges, request, tile_memory)
    output = Output.of(request, dict(edges.rows.dtypes)["src"], edges.bipartite)
    if chosen.many_tiles is None:
        table = _count_one_tile(edges, request, chosen.resources, output)
    else:
        from quadspark.engines.tiles import pipeline  # only now, because it loads Numba

        tiling = chosen.many_tiles.tiling
        memory = cost.in_bytes(tiling.tile_slots.memory)
        log.info(f"Tiles: {tiling.tiles:,}, in {tiling.column_partitions:,} column partitions, of {memory}.")
        table = pipeline.count(edges, tiling, chosen.resources, output)
    if not output.edges:
        return SparkSums(table, None)
    table = cache.keep(table)
    return SparkSums(
        table.where("id IS NOT NULL").select(*output.nodes), table.where("id IS NULL").select(*output.edges)
    )


def plan(edges: SparkEdges, request: Request, tile_memory: int | None, graph: Statistics | None = None) -> TilePlan:
    """Choose the tiles. This refuses a graph whose counts could overflow, and warns of one that will be slow."""
    resources = cluster.resources(edges.rows.sparkSession, tile_memory, edges.row_count)
    is_one_tile = _is_surely_one_tile(edges, request, resources)
    if is_one_tile and graph is None:
        return TilePlan(resources)

    graph = graph or estimate_statistics(edges)
    # Under the other merges the largest row says little of the merged weights, which are checked after the count.
    largest_weight = graph.largest_weight if request.merge in ("max", "sum") else 1.0
    cost.refuse_overflow(graph.size.max_degree, graph.size.edges, largest_weight)
    cost.warn_if_slow(graph.size, "tiles", request, resources.cores)
    return TilePlan(resources, None if is_one_tile else _many_tiles_if_best(graph, request, resources, edges.bipartite))


def count_in_task(request: Request, output: Output, threads: int, edges: EdgeStream) -> Batches:
    """The task that has the whole graph as one tile, and so is the memory engine."""
    # Only here, so that the driver need not load Numba for a small graph.
    from quadspark.engines.memory import counts
    from quadspark.engines.memory.graph import simple_graph

    graph = simple_graph(edges, request.merge, threads, request.attributes)
    counted = counts.count(graph, request, threads)
    for batch in counted.edges or ():
        yield from output.batches(batch)
    yield from output.batches(counted.nodes | {"id": graph.ids, "side": graph.sides})


def _is_surely_one_tile(edges: SparkEdges, request: Request, resources: Resources) -> bool:
    """Whether the graph is best as one tile even if each row has two nodes of its own."""
    most_rows = 2**31 - 1 if resources.is_local else FEW_ROWS
    if edges.row_count > (FEW_ROWS_FOR_ALL_WEDGES if request.needs_all_wedges else most_rows):
        return False
    nodes = 2 * edges.row_count + (0 if edges.nodes is None else edges.nodes.count())
    id_bytes = GUESSED_ID_BYTES if dict(edges.rows.dtypes)["src"] == "string" else 0
    whole = resources.executors
    return model.one_tile_bytes(edges.row_count, nodes, id_bytes, request, whole.threads) <= whole.memory


def _many_tiles_if_best(
    graph: Statistics, request: Request, resources: Resources, bipartite: bool
) -> model.Estimate | None:
    """Many tiles, unless the graph fits one executor, whose cores are then done sooner than the cluster's would be."""
    whole = resources.executors
    needed = model.one_tile_bytes(graph.rows, graph.size.nodes, graph.id_bytes, request, whole.threads)
    fits = needed <= ONE_TILE_SHARE * whole.memory
    many = planner.plan_tiling(graph, request, resources, bipartite)
    if fits and (resources.is_local or model.one_tile_seconds(graph, request, resources) <= many.seconds):
        return None
    if request.needs_all_wedges and (peak := many.partition_task_bytes) > many.tiling.partition_slots.memory:
        log.warning(
            f"A pass over all wedges needs each adjacency list whole, so a task may take {cost.in_bytes(peak)}. "
            "Raise spark.executor.memoryOverhead, or --tile-memory if you set it (see docs/sizing.md)."
        )
    return many


def _count_one_tile(edges: SparkEdges, request: Request, resources: Resources, output: Output) -> DataFrame:
    work = partial(count_in_task, request, output, resources.executors.threads)
    rows = edge_rows.as_one_table(edges, request.input_columns)
    table = one_task.run(work, rows, edges.bipartite, output.schema, resources)
    if resources.is_local:
        return table
    # The shuffle spreads the result over the cluster, and frees the stages that read it from this one's needs.
    partitions = 1 + min(edges.row_count // ROWS_PER_RESULT_PARTITION, resources.cores)
    return table.repartition(partitions, *(name for name in ("id", *SIDES) if name in table.columns))
