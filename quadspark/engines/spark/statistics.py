"""The size and the degrees of a graph on Spark, estimated in one pass that shuffles only a small sample.

Three samples are drawn at once, each with the same chance. Edges drawn by a hash of their ends come with all their
repeats, and give the number of edges and the degrees of the hubs. Nodes drawn by a hash of their id come with all their
edges, and give the other degrees. Rows drawn at random show the nodes that have many repeats.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines.cost import LARGEST_WEIGHT, Size, visited_wedges
from quadspark.engines.spark.row_order import in_fixed_order
from quadspark.engines.spark.weights import edge_weight

LEAST_SAMPLED_ROWS = 100_000  # A smaller table is taken whole.
LEAST_CHANCE = 1 / 256
HUB_SAMPLED_EDGES = 8
CLASSES_PER_DOUBLING = 8
_DRAWS = 1 << 40


@dataclass(frozen=True)
class Statistics:
    """Nodes are put in classes by their degree, hubs first, and the arrays have an entry for each class."""

    rows: int  # with repeats, self-loops and declared nodes
    most_rows: int  # at one node
    id_bytes: float
    nodes: np.ndarray
    degrees: np.ndarray
    earlier: np.ndarray  # how many of a node's neighbours come before it
    largest_weight: float = 1.0  # of the sample, and of all rows whose weight is too large to add up

    def without_hubs(self, most_rows: int) -> Statistics:
        """About what is left without the nodes that have more rows than this."""
        kept = self.degrees <= most_rows
        arrays = {name: getattr(self, name)[kept] for name in ("nodes", "degrees", "earlier")}
        return replace(self, most_rows=min(self.most_rows, most_rows), **arrays)

    @property
    def size(self) -> Size:
        degrees, nodes = self.degrees, self.nodes
        return Size(
            round(nodes.sum()),
            round(nodes @ degrees / 2),
            round(degrees.max(initial=0)),
            round(nodes @ visited_wedges(degrees, self.earlier).clip(0)),
            round(nodes @ visited_wedges(degrees, degrees).clip(0)),
        )


def estimate_statistics(edges: SparkEdges) -> Statistics:
    """Run the pass."""
    chance = min(1.0, max(LEAST_CHANCE, LEAST_SAMPLED_ROWS / max(edges.row_count, 1)))

    def drawn(key: Column) -> Column:
        return F.pmod(key, F.lit(_DRAWS)) < int(chance * _DRAWS)

    node, neighbour = F.col("node"), F.col("neighbour")
    edge_drawn = drawn(F.xxhash64(F.least(node, neighbour), F.greatest(node, neighbour)))
    rows = _hashed_rows(edges)
    if chance < 1:  # Which rows `rand` draws depends on their order.
        rows = in_fixed_order(rows)
    rows = rows.withColumn("row_drawn", F.rand(0) < chance).withColumn("edge_drawn", edge_drawn)
    is_drawn = drawn(node) | drawn(neighbour) | F.col("edge_drawn") | F.col("row_drawn")
    rows = rows.where(is_drawn | (F.col("weight") > LARGEST_WEIGHT))
    both_ways = "inline(array(struct(node a, neighbour b, 1.0d c), struct(neighbour a, node b, 0.0d c)))"
    arcs = rows.selectExpr(f"{both_ways} AS (node, neighbour, as_src)", *rows.columns[2:])
    largest = F.expr("max(id_bytes) AS id_bytes"), F.expr("max(weight) AS weight")
    merged = arcs.groupBy("node", "neighbour", "edge_drawn").agg(
        F.expr("count_if(row_drawn) AS rows"), _as_decimal("avg(as_src)").alias("as_src"), *largest
    )
    by_node = merged.groupBy("node").agg(
        F.expr("count_if(node != neighbour) AS degree"),
        F.expr("count_if(node != neighbour AND edge_drawn) AS sampled"),
        F.expr("sum(rows) AS rows"),
        F.expr("avg(as_src) AS as_src"),
        *largest,
    )
    is_hub = F.col("sampled") >= HUB_SAMPLED_EDGES
    by_node = by_node.withColumn("nodes", F.when(is_hub, 1.0).when(drawn(node), 1 / chance).otherwise(0.0))
    by_node = by_node.withColumn("degree", F.when(is_hub, F.col("sampled") / chance).otherwise(F.col("degree")))
    sums = ("nodes", "nodes * degree", "nodes * degree * as_src", "sampled", "rows", "rows * id_bytes")
    totals = [*(F.sum(_as_decimal(term)) for term in sums), F.max("rows"), F.max("id_bytes"), F.max("weight")]
    classes = by_node.groupBy(F.expr(f"-floor(log2(degree + 1) * {CLASSES_PER_DOUBLING})")).agg(*totals)
    table = np.array(sorted(classes.collect()), np.float64).reshape(-1, 1 + len(totals))

    nodes, arc_counts, src_arcs = table[table[:, 1] > 0, 1:4].T
    sampled_arcs, sampled_rows, id_bytes = table[:, 4:7].sum(axis=0)
    most_rows, longest_id, largest_weight = table[:, 7:].max(axis=0, initial=0)
    # The drawn edges tell the number of edges more surely than the drawn nodes do.
    degrees = arc_counts / nodes * (sampled_arcs / chance / max(arc_counts.sum(), 1))
    return Statistics(
        rows=edges.row_count if edges.nodes is None else max(edges.row_count, round(sampled_rows / chance / 2)),
        most_rows=round(most_rows / chance),
        id_bytes=id_bytes / max(sampled_rows, 1) if _has_text_ids(edges) else longest_id,
        nodes=nodes,
        degrees=degrees,
        earlier=earlier_neighbours(nodes, degrees, src_arcs / arc_counts.clip(1)),
        largest_weight=largest_weight,
    )


def earlier_neighbours(nodes: np.ndarray, degrees: np.ndarray, src_shares: np.ndarray) -> np.ndarray:
    """What to expect if sources meet targets at random. Unlike a plain random graph, that keeps two sides apart."""

    def before(amounts: np.ndarray) -> np.ndarray:
        return np.cumsum(amounts) - amounts / 2

    sources, targets = degrees * src_shares, degrees * (1 - src_shares)
    edges = max(nodes @ degrees / 2, 1)
    earlier = (sources * before(nodes * targets) + targets * before(nodes * sources)) / edges
    return np.minimum(earlier, np.minimum(degrees, before(nodes)))


def _as_decimal(term: str) -> Column:
    """The SQL expression to four decimal places. Unlike doubles, decimals add up alike in any order, as in a rerun."""
    return F.expr(term).cast("decimal(18, 4)")


def _hashed_rows(edges: SparkEdges) -> DataFrame:
    """The two ends as 64-bit hashes, an id's bytes in a message, and the weight. A declared node is a self-loop."""

    def key(name: str, side: Column) -> Column:
        return F.xxhash64(name, *[side] * edges.bipartite)

    def length(name: str) -> Column:
        if _has_text_ids(edges):
            return F.octet_length(name) + 1
        return F.expr(f"CASE WHEN {name} < 0 THEN 8 WHEN {name} = 0 THEN 0 ELSE floor(log2({name}) / 8) + 1 END")

    weight = edge_weight(edges.bipartite) if edges.weighted else F.lit(1.0)
    rows = edges.rows.select(*(key(side, F.lit(side)) for side in SIDES), (length("src") + length("dst")) / 2, weight)
    if edges.nodes is not None:
        rows = rows.union(edges.nodes.select(*[key("id", F.col("side"))] * 2, length("id"), F.lit(0.0)))
    return rows.toDF("node", "neighbour", "id_bytes", "weight")


def _has_text_ids(edges: SparkEdges) -> bool:
    return dict(edges.rows.dtypes)["src"] == "string"
