"""Choose how the tiles engine runs a graph: as one tile, as many, or as many with its giant hubs set apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines import cost, formulas
from quadspark.engines.spark import cluster
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.spark.statistics import Statistics, estimate_statistics
from quadspark.engines.sql import counts as sql_counts
from quadspark.engines.sql.ranking import DEGREE_CAP, ranked_graph
from quadspark.engines.tiles import layout, single
from quadspark.engines.tiles.output import Output, Variant
from quadspark.runtime.progress import log
from quadspark.settings import Settings

# Whatever their shape, so few rows take one task less time than a survey and four shuffles would.
FEW_ROWS = 2_000_000
FEW_ROWS_FOR_LIND = 100_000
UNSURVEYED_ID_BYTES = 200


@dataclass(frozen=True)
class TilePlan:
    """Without a `tiling`, the graph is one tile."""

    variant: Variant
    resources: Resources
    tiling: layout.Tiling | None = None
    most_hub_rows: int | None = None  # only if some node has more


def count(edges: SparkEdges, settings: Settings, cache: Cache) -> tuple[DataFrame, DataFrame | None]:
    """The sums of `quadspark.engines`, not yet computed. They may stand on tables in `cache`."""
    chosen = plan(edges, settings)
    if chosen.most_hub_rows is None:
        return _count(edges, chosen, cache)
    return _count_hubs_apart(edges, settings, chosen, min(chosen.most_hub_rows, DEGREE_CAP - 1), cache)


def plan(edges: SparkEdges, settings: Settings, graph: Statistics | None = None) -> TilePlan:
    """Refuses a graph whose counts could overflow, and warns of one that will be slow."""
    weighted, lind = settings.is_weighted(edges.weighted), "lind" in settings.extra
    variant = Variant(settings.merge, weighted, edges.bipartite, lind, settings.directed, settings.edges)
    resources = cluster.resources(edges.rows.sparkSession, settings.tile_memory, edges.row_count)
    is_single = _is_surely_one_tile(edges, variant, resources)
    if is_single and graph is None:
        return TilePlan(variant, resources)

    graph = graph or estimate_statistics(edges)
    size = graph.size
    # Under the other merges the largest row says little of the merged weights, which are checked after the count.
    largest_weight = graph.largest_weight if settings.merge in ("max", "sum") else 1.0
    cost.refuse_overflow(size.max_degree, size.edges, largest_weight)
    cost.warn_if_slow(size, "tiles", variant.weighted, settings.extra, resources.cores)
    if is_single or layout.is_best_as_one_tile(graph, variant, resources):
        return TilePlan(variant, resources)
    most = layout.most_hub_rows(graph, variant, resources.executors)
    tiling = layout.plan_tiling(graph.without_hubs(most), variant, resources)
    cost.warn_if_tiles_are_small(tiling.colours)
    return TilePlan(variant, resources, tiling, most if graph.most_rows > most else None)


def _is_surely_one_tile(edges: SparkEdges, variant: Variant, resources: Resources) -> bool:
    """Whether the graph is best as one tile even if each row has two nodes of its own."""
    rows = edges.row_count
    if (variant.lind and rows > FEW_ROWS_FOR_LIND) or rows > (2**31 - 1 if resources.is_local else FEW_ROWS):
        return False
    nodes = 2 * rows + (0 if edges.nodes is None else edges.nodes.count())
    id_bytes = UNSURVEYED_ID_BYTES if dict(edges.rows.dtypes)["src"] == "string" else 0
    whole = resources.executors
    return layout.one_tile_bytes(rows, nodes, id_bytes, variant, whole.threads) <= whole.memory


def _count(edges: SparkEdges, chosen: TilePlan, cache: Cache) -> tuple[DataFrame, DataFrame | None]:
    output = Output.of(dict(edges.rows.dtypes)["src"], chosen.variant, is_final=chosen.tiling is None)
    if (tiling := chosen.tiling) is None:
        return output.apart(single.count(edges, chosen.variant, chosen.resources, output), cache)
    from quadspark.engines.tiles import pipeline  # only now, because it loads Numba

    log.info(f"Tiles: {tiling.tiles:,}, in {tiling.colours:,} colours, of {cost.in_bytes(tiling.tile_slots.memory)}.")
    return output.apart(pipeline.count(edges, replace(tiling, variant=chosen.variant), chosen.resources, output), cache)


def _count_hubs_apart(
    edges: SparkEdges, settings: Settings, chosen: TilePlan, most_degree: int, cache: Cache
) -> tuple[DataFrame, DataFrame | None]:
    """No task can hold a giant hub's adjacency list, but Spark's joins spill to disk.

    So the sql engine takes the sums over neighbours, and the cycles that have such a hub. They are the first node of
    those cycles, and so bring no more wedges than the graph has arcs, each. The tiles count the cycles of the rest.
    """
    log.info(f"Nodes with over {most_degree:,} rows do not fit a task, and are counted by joins.")
    graph = ranked_graph(edges, settings.merge, cache, settings.directed)
    from_hub, weighted = F.col("node_degree") > most_degree, chosen.variant.weighted
    columns = ["node AS src", "neighbour AS dst"]
    if settings.directed:
        columns = ["if(node_sends = 1, node, neighbour) AS src", "if(node_sends = 1, neighbour, node) AS dst"]
        columns.append("node_sends = neighbour_sends AS both_ways")
    rows = graph.edges.where(~from_hub).selectExpr(*columns, *["weight"] * weighted)
    row_count, largest = rows.agg(F.count("*"), F.max("weight") if weighted else F.lit(1.0)).collect()[0]
    variant = replace(chosen.variant, merge="max", bipartite=False, lind=False)
    nodes, by_edge = _count(SparkEdges(rows, row_count), replace(chosen, variant=variant), cache)

    def cycles(sides_of_triangle: int) -> list[Column]:
        """The tiles have divided the weights again, by the largest of the rest."""
        powers = {"weighted_triangles": sides_of_triangle, "weighted_quadrangles": 4} if weighted else {}
        scaled = [(F.col(name) * (largest or 1.0) ** power).alias(name) for name, power in powers.items()]
        return [F.col("triangles"), F.col("quadrangles"), *scaled]

    shapes = [F.col(name) for name in formulas.SHAPES]
    shapes += [(-F.col("directed_triangles")).alias(f"directed_{end}") for end in ("oqi", "oqo")]
    nodes = nodes.select(F.col("id").alias("node"), *cycles(3), *shapes * settings.directed)
    if by_edge is not None:
        by_edge = by_edge.select(F.least(*SIDES).alias("node"), F.greatest(*SIDES).alias("neighbour"), *cycles(2))
    return sql_counts.sums(graph, graph.edges.where(from_hub), settings, cache, nodes, by_edge)
