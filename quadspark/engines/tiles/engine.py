"""Choose how the tiles engine runs a graph: as one tile, as many, or as many with its giant hubs set apart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, EdgeStream, SparkEdges
from quadspark.engines import cost
from quadspark.engines.protocol import Request, Sum
from quadspark.engines.spark import cluster, edge_rows, one_task
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.spark.messages import Batches
from quadspark.engines.spark.statistics import Statistics, estimate_statistics
from quadspark.engines.sql import counts as sql
from quadspark.engines.sql.counts import SparkSums
from quadspark.engines.sql.ranking import DEGREE_CAP, ranked_graph
from quadspark.engines.tiles import layout
from quadspark.engines.tiles.output import Output
from quadspark.runtime.progress import log

# Whatever their shape, so few rows take one task less time than statistics and four shuffles would.
FEW_ROWS = 2_000_000
FEW_ROWS_FOR_ALL_WEDGES = 100_000
GUESSED_ID_BYTES = 200
ROWS_PER_RESULT_PARTITION = 4_000_000


@dataclass(frozen=True)
class TilePlan:
    """Without a `tiling`, the graph is one tile."""

    resources: Resources
    tiling: layout.Tiling | None = None
    most_hub_rows: int | None = None  # only if some node has more


def count(edges: SparkEdges, request: Request, tile_memory: int | None, cache: Cache) -> SparkSums:
    """The sums that the request asks for, not yet computed. They may stand on tables in `cache`."""
    chosen = plan(edges, request, tile_memory)
    if chosen.most_hub_rows is None:
        return _count(edges, request, chosen, cache)
    # Ranks tie from the cap on, and the hubs must come before all other nodes.
    return _count_hubs_apart(edges, request, chosen, min(chosen.most_hub_rows, DEGREE_CAP - 1), cache)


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
    if is_one_tile or layout.is_best_as_one_tile(graph, request, resources):
        return TilePlan(resources)
    most = layout.most_hub_rows(graph, request, resources.executors)
    tiling = layout.plan_tiling(graph.without_hubs(most), request, resources, edges.bipartite)
    cost.warn_if_tiles_are_small(tiling.column_partitions)
    return TilePlan(resources, tiling, most if graph.most_rows > most else None)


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
    return layout.one_tile_bytes(edges.row_count, nodes, id_bytes, request, whole.threads) <= whole.memory


def _count(edges: SparkEdges, request: Request, chosen: TilePlan, cache: Cache) -> SparkSums:
    output = Output.of(request, dict(edges.rows.dtypes)["src"], edges.bipartite)
    if chosen.tiling is None:
        table = _count_one_tile(edges, request, chosen.resources, output)
    else:
        from quadspark.engines.tiles import pipeline  # only now, because it loads Numba

        tiling = replace(chosen.tiling, request=request, bipartite=edges.bipartite)
        memory = cost.in_bytes(tiling.tile_slots.memory)
        log.info(f"Tiles: {tiling.tiles:,}, in {tiling.column_partitions:,} column partitions, of {memory}.")
        table = pipeline.count(edges, tiling, chosen.resources, output)
    if not output.edges:
        return SparkSums(table, None)
    table = cache.keep(table)
    return SparkSums(
        table.where("id IS NOT NULL").select(*output.nodes), table.where("id IS NULL").select(*output.edges)
    )


def _count_one_tile(edges: SparkEdges, request: Request, resources: Resources, output: Output) -> DataFrame:
    work = partial(count_in_task, request, output, resources.executors.threads)
    rows = edge_rows.as_one_table(edges, request.input_columns)
    table = one_task.run(work, rows, edges.bipartite, output.schema, resources)
    if resources.is_local:
        return table
    # The shuffle spreads the result over the cluster, and frees the stages that read it from this one's needs.
    partitions = 1 + min(edges.row_count // ROWS_PER_RESULT_PARTITION, resources.cores)
    return table.repartition(partitions, *(name for name in ("id", *SIDES) if name in table.columns))


def _count_hubs_apart(edges: SparkEdges, request: Request, chosen: TilePlan, most: int, cache: Cache) -> SparkSums:
    """Count a graph with hubs whose degree is over `most`, so that no task can hold their adjacency lists.

    The tiles count the cycles of the graph without those hubs. The sql engine, whose joins spill to disk, does all
    else. A cycle with a hub has a hub as its earliest node, so a hub brings no more wedges than the graph has arcs.
    """
    log.info(f"Nodes with over {most:,} rows do not fit a task, and are counted by joins.")
    graph = ranked_graph(edges, request, cache)
    leaves_hub = F.col("node_degree") > most
    rest = graph.as_rows(graph.edges.where(~leaves_hub))
    weight = F.max("weight") if graph.weighted else F.lit(1.0)
    row_count, largest_weight = rest.agg(F.count("*"), weight).collect()[0]

    of_rest = replace(request.only(lambda measure: not measure.needs_whole_graph), merge="max")  # They are merged.
    counted = _count(SparkEdges(rest, row_count), of_rest, chosen, cache)

    def cycles(table: DataFrame, types: dict[str, Sum], **keys: Column) -> DataFrame:
        """The keys and the sums. This undoes the tiles' division of the weights by the largest of the rest."""
        factors = {name: (largest_weight or 1.0) ** one.weight_power for name, one in types.items() if one.weight_power}
        scaled = {name: F.col(name) * factor for name, factor in factors.items()}
        return table.withColumns({**keys, **scaled}).select(*keys, *types)

    nodes = cycles(counted.nodes, of_rest.declared("wedge_sums"), node=F.col("id"))
    ends = {"node": F.least(*SIDES), "neighbour": F.greatest(*SIDES)}
    by_edge = None if counted.edges is None else cycles(counted.edges, of_rest.edge_cycles, **ends)
    return sql.sums(graph, graph.edges.where(leaves_hub), request, cache, SparkSums(nodes, by_edge))
