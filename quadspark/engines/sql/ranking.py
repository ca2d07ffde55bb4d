"""Edge rows as a simple graph on Spark, with each node replaced by a 64-bit rank that puts the hubs first."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from quadspark.edges import SparkEdges
from quadspark.engines.cost import Size, visited_wedges
from quadspark.engines.spark.cache import Cache
from quadspark.engines.sql import arcs

# A rank is minus the degree in its high bits, and a serial number in its low ones. Numbering within hash buckets is
# the same under retries and needs no global sort. Degrees beyond the cap tie, which any total order may.
BUCKETS = 4096
SERIAL_BITS = 40
DEGREE_CAP = 1 << (62 - SERIAL_BITS)


@dataclass(frozen=True)
class RankedGraph:
    nodes: DataFrame  # node, id, side if bipartite, degree, loop_rows, largest_weight
    # node < neighbour, node_degree, neighbour_degree, and weight divided by the largest. If directed, node_sends and
    # neighbour_sends are 1 where an arc leaves that end, and otherwise 0.
    edges: DataFrame
    largest_weight: float | None

    @property
    def arcs(self) -> DataFrame:
        return arcs.both_ways(self.edges)


def ranked_graph(edges: SparkEdges, merge: str, cache: Cache, directed: bool = False) -> RankedGraph:
    merged = _merged_edges(edges, merge, directed)
    weighted = "weight" in merged.columns
    if not weighted:
        merged = merged.withColumn("weight", F.lit(1.0))
    is_loop = F.col("node") == F.col("neighbour")
    mentions = merged.select(
        F.explode(F.when(is_loop, F.array("node")).otherwise(F.array("node", "neighbour"))).alias("key"),
        (~is_loop).cast("long").alias("degree"),
        F.when(is_loop, F.col("rows")).otherwise(0).alias("loop_rows"),
        F.when(~is_loop, F.col("weight")).alias("weight"),
    )
    if edges.nodes is not None:
        mentions = mentions.union(edges.nodes.select(arcs.node_key(edges.nodes), F.lit(0), F.lit(0), F.lit(None)))
    nodes = cache.keep(_ranked_nodes(mentions))

    largest = (nodes.agg(F.max("weight")).collect()[0][0] or 1.0) if weighted else None
    links = merged.where(~is_loop)
    for end in ("node", "neighbour"):
        ranks = nodes.select(F.col("key").alias(end), F.struct("rank", "degree").alias(f"ranked_{end}"))
        links = links.join(ranks, end, how="inner")
        if directed:
            sends = F.col(f"{end}_sends").cast("long")
            links = links.withColumn(f"ranked_{end}", F.col(f"ranked_{end}").withField("sends", sends))
    earlier, later = F.least("ranked_node", "ranked_neighbour"), F.greatest("ranked_node", "ranked_neighbour")
    ranked = links.select(
        earlier["rank"].alias("node"),
        later["rank"].alias("neighbour"),
        earlier["degree"].alias("node_degree"),
        later["degree"].alias("neighbour_degree"),
        *([(F.col("weight") / largest).alias("weight")] if largest else []),
        *([earlier["sends"].alias("node_sends"), later["sends"].alias("neighbour_sends")] if directed else []),
    )
    keys = F.col("rank").alias("node"), *arcs.key_columns("key", edges.bipartite)
    nodes = nodes.select(*keys, "degree", "loop_rows", F.coalesce("weight", F.lit(0.0)).alias("largest_weight"))
    return RankedGraph(nodes, cache.keep(ranked), largest)


def ranked_size(graph: RankedGraph) -> Size:
    degree = F.count("*").cast("double")
    by_node = graph.arcs.groupBy("node").agg(
        degree.alias("degree"),
        visited_wedges(degree, F.count_if(F.col("neighbour") < F.col("node"))).alias("ordered"),
        visited_wedges(degree, degree).alias("all"),
    )
    # Unlike doubles, decimals add up alike in any order.
    by_node = by_node.withColumns({name: F.col(name).cast("decimal(28, 0)") for name in ("ordered", "all")})
    totals = by_node.agg(F.sum("degree") / 2, F.max("degree"), F.sum("ordered"), F.sum("all")).collect()[0]
    return Size(graph.nodes.count(), *(int(total or 0) for total in totals))


def _merged_edges(edges: SparkEdges, merge: str, directed: bool) -> DataFrame:
    """Each pair of nodes once, as `arcs.merged` gives it. If `directed`, it also says which of the two send an arc."""
    rows = arcs.from_rows(edges, directed)
    ascends = (F.col("node") < F.col("neighbour")).alias("ascends")
    rows = rows.select(*arcs.ordered_ends(), ascends, *rows.columns[2:])
    if not directed:
        return arcs.merged(rows, merge)
    both = F.col("both_ways") if "both_ways" in rows.columns else F.lit(False)
    node_sends, neighbour_sends = F.max(F.col("ascends") | both), F.max(~F.col("ascends") | both)
    return arcs.merged(rows, merge, node_sends=node_sends, neighbour_sends=neighbour_sends)


def _ranked_nodes(mentions: DataFrame) -> DataFrame:
    sums = (F.sum(name).alias(name) for name in ("degree", "loop_rows"))
    bucket = F.pmod(F.xxhash64("key"), F.lit(BUCKETS))
    serial = F.row_number().over(Window.partitionBy(bucket).orderBy("key")).cast("long") * BUCKETS + bucket
    rank = serial - F.shiftleft(F.least("degree", F.lit(DEGREE_CAP)), SERIAL_BITS)
    return mentions.groupBy("key").agg(*sums, F.max("weight").alias("weight")).withColumn("rank", rank)
