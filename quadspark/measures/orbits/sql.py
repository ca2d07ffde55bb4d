"""The sums over triangles, from a table that lists each triangle once."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.engines import arithmetic
from quadspark.engines.spark.cache import Cache
from quadspark.engines.sql import arcs, wedges
from quadspark.engines.sql.ranking import RankedGraph
from quadspark.measures.orbits.spec import edge_terms

_OPPOSITE = {"w": ("u", "v"), "v": ("u", "w"), "u": ("v", "w")}  # the edge opposite each corner, as u < v < w


def triangle_passes(graph: RankedGraph, cache: Cache) -> list[DataFrame]:
    """Tables of terms, each with `node` and some of the sums."""
    edges = graph.edges.select(*arcs.ENDS)
    pairs = edges.toDF("u", "w").join(edges.toDF("v", "w"), "w", how="inner").where("u < v")
    triangles = cache.keep(pairs.join(edges.toDF("u", "v"), ["u", "v"], how="left_semi"))
    sides = wedges.stacked(
        triangles, [dict(zip(arcs.ENDS, map(F.col, edge), strict=True)) for edge in _OPPOSITE.values()]
    )
    by_edge = cache.keep(sides.groupBy(*arcs.ENDS).agg(F.count("*").alias("on_edge")))
    return [_four_cliques(triangles, edges), _diamond_tips(triangles, by_edge), _edge_terms(graph, by_edge)]


def _four_cliques(triangles: DataFrame, edges: DataFrame) -> DataFrame:
    """Two triangles on the same last edge make a 4-clique if their first nodes are joined."""
    diamonds = triangles.join(triangles.withColumnRenamed("u", "t"), ["v", "w"], how="inner").where("t < u")
    cliques = diamonds.join(edges.toDF("t", "u"), ["t", "u"], how="left_semi")
    return cliques.select(
        F.explode(F.array("t", "u", "v", "w")).alias("node"), F.lit(1).cast("long").alias("four_cliques")
    )


def _diamond_tips(triangles: DataFrame, by_edge: DataFrame) -> DataFrame:
    corners = [
        {"tip": F.col(tip), **dict(zip(arcs.ENDS, map(F.col, edge), strict=True))} for tip, edge in _OPPOSITE.items()
    ]
    opposite = wedges.stacked(triangles, corners).join(by_edge, list(arcs.ENDS), how="inner")
    return opposite.select(F.col("tip").alias("node"), (F.col("on_edge") - 1).alias("diamond_tips"))


def _edge_terms(graph: RankedGraph, by_edge: DataFrame) -> DataFrame:
    """A node without triangles adds nothing to its neighbours, so only the arcs to the others are needed."""
    ops, by_arc = arithmetic.on_spark(), arcs.both_ways(by_edge)
    by_node = by_arc.groupBy("neighbour").agg(ops.half(F.sum("on_edge")).alias("neighbour_triangles"))
    rows = graph.arcs.join(by_node, "neighbour", how="inner").join(by_arc, list(arcs.ENDS), how="left")
    terms = edge_terms(F.coalesce("on_edge", F.lit(0)), arcs.columns_of(rows, "neighbour_"), ops)
    return rows.select("node", *(term.alias(name) for name, term in terms.items()))
