"""Edge rows as a simple graph on Spark, with each node replaced by a 64-bit rank that puts the hubs first."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import BOTH_WAYS, SparkEdges
from quadspark.engines.cost import Size, visited_wedges
from quadspark.engines.protocol import Request
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.row_order import serial_number
from quadspark.engines.sql import arcs

# A rank is minus the degree in its high bits, and a serial number in its low ones. Numbering within hash partitions
# is the same under retries and needs no global sort. Degrees beyond the cap tie, which any total order may.
PARTITIONS = 4096
SERIAL_BITS = 40
DEGREE_CAP = 1 << (62 - SERIAL_BITS)


@dataclass(frozen=True)
class RankedGraph:
    nodes: DataFrame  # node, id, side if bipartite, degree, loop_rows, largest_weight
    # node < neighbour, node_degree, neighbour_degree, and weight divided by the largest. If directed, node_sends and
    # neighbour_sends are 1 where an arc leaves that end, and otherwise 0.
    edges: DataFrame

    @property
    def arcs(self) -> DataFrame:
        return arcs.both_ways(self.edges)

    @property
    def weighted(self) -> bool:
        return "weight" in self.edges.columns

    @property
    def id_columns(self) -> list[str]:
        return [name for name in ("id", "side") if name in self.nodes.columns]


def ranked_graph(edges: SparkEdges, request: Request, cache: Cache) -> RankedGraph:
    merged = _merged_edges(edges, request.merge)
    weighted = "weight" in merged.columns
    nodes = cache.keep(_ranked_nodes(edges, merged if weighted else merged.withColumn("weight", F.lit(0.0))))
    links = merged.where(F.col("node") != F.col("neighbour"))
    for end in arcs.ENDS:
        links = links.join(
            nodes.select("key", "rank", "degree").toDF(end, f"{end}_rank", f"{end}_degree"), end, "inner"
        )

    columns = [*_by_rank("rank", suffix=""), *_by_rank("degree", suffix="_degree")]
    if weighted:
        largest = nodes.agg(F.max("weight")).collect()[0][0] or 1.0
        columns.append((F.col("weight") / largest).alias("weight"))
    if "direction" in request.attributes:
        columns += _by_rank("sends", suffix="_sends")
    keys = F.col("rank").alias("node"), *arcs.key_columns("key", edges.bipartite)
    nodes = nodes.select(*keys, "degree", "loop_rows", F.coalesce("weight", F.lit(0.0)).alias("largest_weight"))
    return RankedGraph(nodes, cache.keep(links.select(*columns)))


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


def _merged_edges(edges: SparkEdges, merge: str) -> DataFrame:
    """Each pair of nodes once, as `arcs.merged` gives it, and which of the two send an arc.

    Spark does not compute the latter for a run that never reads them.
    """
    rows = arcs.from_rows(edges)
    both = F.col(BOTH_WAYS) if BOTH_WAYS in rows.columns else F.lit(False)
    ascends = F.col("node") < F.col("neighbour")
    rows = rows.select(*arcs.ordered_ends(), ascends.alias("ascends"), *rows.columns[2:])
    node_sends, neighbour_sends = F.max(F.col("ascends") | both), F.max(~F.col("ascends") | both)
    return arcs.merged(rows, merge, node_sends=node_sends.cast("long"), neighbour_sends=neighbour_sends.cast("long"))


def _ranked_nodes(edges: SparkEdges, merged: DataFrame) -> DataFrame:
    """Each node's `key`, `rank`, `degree`, `loop_rows` and largest `weight`."""
    is_loop = F.col("node") == F.col("neighbour")
    occurrences = merged.select(
        F.explode(F.when(is_loop, F.array("node")).otherwise(F.array("node", "neighbour"))).alias("key"),
        (~is_loop).cast("long").alias("degree"),
        F.when(is_loop, F.col("rows")).otherwise(0).alias("loop_rows"),
        F.when(~is_loop, F.col("weight")).alias("weight"),
    )
    if edges.nodes is not None:
        occurrences = occurrences.union(edges.nodes.select(arcs.node_key(edges.nodes), F.lit(0), F.lit(0), F.lit(None)))
    sums = (F.sum(name).alias(name) for name in ("degree", "loop_rows"))
    partition = F.pmod(F.xxhash64("key"), F.lit(PARTITIONS))
    serial = serial_number(partition, ["key"], first=partition + PARTITIONS, step=PARTITIONS)
    rank = serial - F.shiftleft(F.least("degree", F.lit(DEGREE_CAP)), SERIAL_BITS)
    return occurrences.groupBy("key").agg(*sums, F.max("weight").alias("weight")).withColumn("rank", rank)


def _by_rank(name: str, suffix: str) -> list[Column]:
    """The columns `node_<name>` and `neighbour_<name>` of an edge, swapped so that `node` is its earlier end."""
    in_order = F.col("node_rank") < F.col("neighbour_rank")
    earlier, later = arcs.swapped_unless(in_order, F.col(f"node_{name}"), F.col(f"neighbour_{name}"))
    return [earlier.alias(f"node{suffix}"), later.alias(f"neighbour{suffix}")]
