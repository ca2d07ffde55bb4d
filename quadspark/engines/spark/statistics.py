"""The size and the degrees of a graph on Spark, estimated in one pass that shuffles only a small sample.

Two samples are drawn at once, each with the same chance. Edges drawn by a hash of their ends give the number of edges
and the degrees of the hubs. Nodes drawn by a hash of their id come with all their edges, and give the other degrees.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines.cost import LARGEST_WEIGHT, Size, visited_wedges
from quadspark.engines.spark.weights import edge_weight

LEAST_SAMPLED_ROWS = 100_000  # A smaller table is taken whole.
LEAST_CHANCE = 1 / 1024
HUB_DRAWN_EDGES = 8  # So many drawn edges tell a node's degree, and make it a hub.
CLASSES_PER_DOUBLING = 8
_DRAWS = 1 << 40
_UNITS = 10_000  # Sums are kept as whole numbers of so many to one. Unlike doubles, those add up alike in any order.


@dataclass(frozen=True)
class Statistics:
    """Nodes are put in classes by their degree, hubs first, and the arrays have an entry for each class."""

    rows: int  # with repeats, self-loops and declared nodes
    id_bytes: float
    nodes: np.ndarray
    degrees: np.ndarray
    src_shares: np.ndarray  # the share of a node's edges of which it is the source
    largest_weight: float = 1.0  # of the sample, and of all rows whose weight is too large to add up

    @cached_property
    def size(self) -> Size:
        degrees, nodes = self.degrees, self.nodes
        earlier = _earlier_neighbours(nodes, degrees, self.src_shares)
        return Size(
            nodes=round(nodes.sum()),
            edges=round(nodes @ degrees / 2),
            max_degree=round(degrees.max(initial=0)),
            wedges=round(nodes @ visited_wedges(degrees, earlier).clip(0)),
            all_wedges=round(nodes @ visited_wedges(degrees, degrees).clip(0)),
        )


def estimate_statistics(edges: SparkEdges) -> Statistics:
    """Draw the samples, add them up by node and then by class of degree, and scale the sums up to the whole graph."""
    chance = min(1.0, max(LEAST_CHANCE, LEAST_SAMPLED_ROWS / max(edges.row_count, 1)))
    classes = _sum_by_class(_sum_by_node(_drawn_arcs(_hashed_rows(edges), chance)), chance)

    mean_id_bytes = classes["id_bytes"].sum() / max(classes["drawn_arcs"].sum(), 1)
    # A class has no nodes if its members were seen only as the neighbours of others.
    occupied = classes[classes["nodes"] > 0]
    nodes, arcs = occupied["nodes"], occupied["arcs"]
    # The drawn edges tell the number of edges more surely than the drawn nodes do.
    correction = classes["drawn_edges"].sum() / chance / max(arcs.sum(), 1)
    degrees = arcs / nodes * correction
    return Statistics(
        rows=edges.row_count + (0 if edges.nodes is None else round(nodes.sum())),
        id_bytes=mean_id_bytes if _has_text_ids(edges) else classes["most_id_bytes"].max(initial=0),
        nodes=nodes,
        degrees=degrees,
        src_shares=occupied["src_arcs"] / arcs.clip(1),
        largest_weight=classes["largest_weight"].max(initial=0),
    )


def _earlier_neighbours(nodes: np.ndarray, degrees: np.ndarray, src_shares: np.ndarray) -> np.ndarray:
    """Estimate how many neighbours come before a node of each class, which is the source of `src_shares` of its edges.

    Sources are taken to meet targets at random. Unlike a plain random graph, that keeps two sides apart.
    """

    def before(amounts: np.ndarray) -> np.ndarray:
        return np.cumsum(amounts) - amounts / 2

    sources, targets = degrees * src_shares, degrees * (1 - src_shares)
    edges = max(nodes @ degrees / 2, 1)
    earlier = (sources * before(nodes * targets) + targets * before(nodes * sources)) / edges
    return np.minimum(earlier, np.minimum(degrees, before(nodes)))


def _hashed_rows(edges: SparkEdges) -> DataFrame:
    """Reduce each row to 64-bit hashes of its ends, an id's bytes in a message, and its weight."""

    def key(name: str, side: Column) -> Column:
        return F.xxhash64(name, side) if edges.bipartite else F.xxhash64(name)

    def length(name: str) -> Column:
        if _has_text_ids(edges):
            return F.octet_length(name) + 1
        return F.expr(f"CASE WHEN {name} < 0 THEN 8 WHEN {name} = 0 THEN 0 ELSE (floor(log2({name})) + 1) / 8 END")

    weight = edge_weight(edges.bipartite) if edges.weighted else F.lit(1.0)
    rows = edges.rows.select(*(key(side, F.lit(side)) for side in SIDES), (length("src") + length("dst")) / 2, weight)
    if edges.nodes is not None:  # A declared node becomes a self-loop.
        declared = key("id", F.col("side"))
        rows = rows.union(edges.nodes.select(declared, declared, length("id"), F.lit(0.0)))
    return rows.toDF("node", "neighbour", "id_bytes", "weight")


def _drawn_arcs(rows: DataFrame, chance: float) -> DataFrame:
    """Each row as two arcs, of which those are kept that are in a sample or have a weight too large to add up."""
    node, neighbour = F.col("node"), F.col("neighbour")
    rows = rows.withColumn(
        "edge_drawn", _is_drawn(F.xxhash64(F.least(node, neighbour), F.greatest(node, neighbour)), chance)
    )
    is_kept = F.col("edge_drawn") | (F.col("weight") > LARGEST_WEIGHT) | _is_drawn(node, chance)
    rows = rows.where(is_kept | _is_drawn(neighbour, chance))
    both_ways = "inline(array(struct(node a, neighbour b, 1 c), struct(neighbour a, node b, 0 c)))"
    arcs = rows.selectExpr(f"{both_ways} AS (node, neighbour, is_src)", *rows.drop("node", "neighbour").columns)
    return arcs.where(is_kept)


def _sum_by_node(arcs: DataFrame) -> DataFrame:
    """Merge the repeats of each arc, and add up the arcs of each node. An edge given both ways is half a source's."""
    maxima = F.max("id_bytes").alias("id_bytes"), F.max("weight").alias("weight")
    merged = arcs.groupBy("node", "neighbour", "edge_drawn").agg(F.expr("min(is_src) + max(is_src) AS halves"), *maxima)
    return merged.groupBy("node").agg(
        F.expr("count_if(node != neighbour) AS neighbours"),
        F.expr("count_if(edge_drawn) AS drawn_arcs"),
        F.expr("count_if(node != neighbour AND edge_drawn) AS drawn_edges"),
        F.expr("sum(halves) / count(*) / 2 AS src_share"),
        *maxima,
    )


def _sum_by_class(by_node: DataFrame, chance: float) -> np.ndarray:
    """Collect a NumPy record of sums for each class of degree, hubs first."""
    # A hub stands for itself, a drawn node for 1 / chance nodes, and any other for none, as its degree is unknown.
    is_hub = F.col("drawn_edges") >= HUB_DRAWN_EDGES
    stands_for = F.when(is_hub, 1.0).when(_is_drawn(F.col("node"), chance), 1 / chance).otherwise(0.0)
    degree = F.when(is_hub, F.col("drawn_edges") / chance).otherwise(F.col("neighbours"))
    by_node = by_node.withColumns({"stands_for": stands_for, "degree": degree})
    terms = {
        "nodes": "stands_for",
        "arcs": "stands_for * degree",
        "src_arcs": "stands_for * degree * src_share",
        "drawn_edges": "drawn_edges",
        "drawn_arcs": "drawn_arcs",
        "id_bytes": "drawn_arcs * id_bytes",
    }
    classes = by_node.groupBy(F.expr(f"-floor(log2(degree + 1) * {CLASSES_PER_DOUBLING})").alias("class")).agg(
        *(F.expr(f"sum(bigint({term} * {_UNITS} + 0.5d)) / {_UNITS} AS {name}") for name, term in terms.items()),
        F.max("id_bytes").alias("most_id_bytes"),
        F.max("weight").alias("largest_weight"),
    )
    return np.array(sorted(map(tuple, classes.collect())), [(name, np.float64) for name in classes.columns])


def _is_drawn(hashed: Column, chance: float) -> Column:
    return hashed.bitwiseAND(_DRAWS - 1) < int(chance * _DRAWS)


def _has_text_ids(edges: SparkEdges) -> bool:
    return dict(edges.rows.dtypes)["src"] == "string"
