"""Strengths from joins, and for either Spark engine the weighted paths that cancelled, added up again term by term.

Such nodes and edges are rare, so only the edges of the nodes beside them are merged again. The strengths of
the nodes beyond come from the sums.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from quadspark.edges import SparkEdges
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.sums import sum_by
from quadspark.engines.sql import arcs
from quadspark.engines.sql.ranking import RankedGraph
from quadspark.measures.weighted.spec import STRENGTH_PARTS, strength_without

MOST_BROADCAST_ROWS = 200_000
ROUNDING = 1e-10  # by which two sums of an edge's repeats may differ


def initial_values(graph: RankedGraph) -> DataFrame:
    return strength_parts(graph.arcs)


def strength_parts(merged: DataFrame) -> DataFrame:
    """The parts of each `node`'s strength, from all of its merged arcs."""
    weight, place = F.col("weight"), F.col("place")
    by_weight = merged.withColumn("place", F.row_number().over(Window.partitionBy("node").orderBy(weight.desc())))
    top_two = {"heaviest": F.max(weight), "second": F.max(F.when(place == 2, weight).otherwise(0.0))}
    return sum_by(by_weight, ["node"], {"rest": F.when(place > 2, weight)}, top_two)


def repair(sums: DataFrame, edges: SparkEdges, merge: str, cache: Cache) -> DataFrame:
    """The sums of the nodes, with `weighted_oqi` and `weighted_oqo` repaired."""
    sums = sums.withColumn("node", arcs.node_key(sums))
    arc_count, largest = sums.selectExpr("sum(if(cancelled, degree, 0))", "max(largest_weight)").collect()[0]
    if not arc_count:
        return sums
    with cache.sibling() as working:
        cancelled = _hinted(sums.where("cancelled").select("node"), arc_count)
        first = _hinted(working.keep(_arcs_of(cancelled, edges, merge, largest)), arc_count)
        paths = weighted_paths(first, _arcs_of(first.select("neighbour"), edges, merge, largest), first, sums)
        terms = {"exact_weighted_oqi": F.col("inner"), "exact_weighted_oqo": F.col("outer")}
        exact = cache.keep(sum_by(paths, ["node"], terms))
    repaired = {name: F.coalesce(f"exact_{name}", name) for name in ("weighted_oqi", "weighted_oqo")}
    return sums.join(_hinted(exact, arc_count), "node", how="left").withColumns(repaired)


def repair_edges(by_edge: DataFrame, sums: DataFrame, edges: SparkEdges, merge: str, cache: Cache) -> DataFrame:
    """The sums of the edges, with `weighted_paths` repaired. `sums` are those of the nodes."""
    ends = list(arcs.ENDS)
    keyed = by_edge.select("*", *arcs.end_keys(edges.bipartite))
    cancelled = keyed.where("cancelled").select(*ends, "weight")
    if not (count := cancelled.count()):
        return by_edge
    largest = sums.agg(F.max("largest_weight")).collect()[0][0]
    with cache.sibling() as working:
        near = working.keep(_arcs_of(_hinted(arcs.both_ways(cancelled).select("node"), count), edges, merge, largest))
        paths = weighted_paths(_hinted(cancelled, count), near, near, sums.withColumn("node", arcs.node_key(sums)))
        exact = _hinted(cache.keep(sum_by(paths, ends, {"exact": F.col("inner")})), count)
    return keyed.join(exact, ends, how="left").withColumn("weighted_paths", F.coalesce("exact", "weighted_paths"))


def _hinted(table: DataFrame, rows: int) -> DataFrame:
    """Without the hint, Spark would shuffle every edge before it found out that the table is small."""
    return F.broadcast(table) if rows <= MOST_BROADCAST_ROWS else table


def _arcs_of(nodes: DataFrame, edges: SparkEdges, merge: str, largest_weight: float) -> DataFrame:
    """The merged arcs that leave these nodes, with the weights that the engine saw."""
    return arcs.leaving(nodes, edges, merge).withColumn("weight", F.col("weight") / largest_weight)


def weighted_paths(first: DataFrame, second: DataFrame, closing: DataFrame, parts: DataFrame) -> DataFrame:
    """For each wedge i-j-k, the weight of the paths that extend it at i, and at k. `closing` has all arcs of i.

    A weight is null if `parts` lacks that `node`'s parts of its strength.
    """
    wedges = first.toDF("i", "j", "ij").join(second.toDF("j", "k", "jk"), "j", how="inner").where("i != k")
    wedges = wedges.join(closing.toDF("i", "k", "ik"), ["i", "k"], how="left")
    parts = parts.select("node", F.struct(*STRENGTH_PARTS))
    for end in "ki":
        wedges = wedges.join(parts.toDF(end, f"{end}_parts"), end, how="left")
    ij, jk, ik = F.col("ij"), F.col("jk"), F.coalesce("ik", F.lit(0.0))
    return wedges.select(
        F.col("i").alias("node"),
        F.col("j").alias("neighbour"),
        (ij * jk * _strength_without(F.col("i_parts"), ij, ik)).alias("inner"),
        (ij * jk * _strength_without(F.col("k_parts"), jk, ik)).alias("outer"),
    )


def _strength_without(parts: Column, weight: Column, other_weight: Column) -> Column:
    """The weights were merged in another order than the parts, and must still cancel them exactly."""

    def snapped(weight: Column, part: Column) -> Column:
        return F.when(F.abs(part - weight) <= ROUNDING * part, part).otherwise(weight)

    heavier = snapped(F.greatest(weight, other_weight), parts["heaviest"])
    lighter = snapped(F.least(weight, other_weight), parts["second"])
    return strength_without(parts["heaviest"], parts["second"], parts["rest"], heavier, lighter)
