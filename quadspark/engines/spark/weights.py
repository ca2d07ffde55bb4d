"""The range of the weights of edge rows on Spark, before and after the repeats of each edge are merged."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines import underflow


def edge_weight(bipartite: bool) -> Column:
    """Return the weight of a row, or 0 for a self-loop, which the engines drop."""
    if bipartite:
        return F.col("weight")
    return F.when(F.col("src") != F.col("dst"), F.col("weight")).otherwise(0.0)


def range_aggregates() -> list[Column]:
    """Return the aggregates `lightest`, which is the least weight above 0, and `largest`."""
    weight = F.col("weight")
    return [F.min(F.when(weight > 0, weight)).alias("lightest"), F.max(weight).alias("largest")]


def is_too_wide() -> Column:
    """Whether the weights of a row of `range_aggregates` lie so far apart that their products may underflow."""
    return underflow.is_possible(F.col("lightest"), F.col("largest"))


def deciding_rows(rows: DataFrame, bipartite: bool, merge: str, *keys: str) -> DataFrame:
    """Select the `keys` and `weight` of the one row of each edge that decides the size of its merged weight.

    For a sum or a mean that is the largest row, which unlike a sum cannot overflow.
    """
    ends = SIDES if bipartite else (F.least(*SIDES), F.greatest(*SIDES))
    deciding = F.min("weight") if merge == "min" else F.max("weight")
    return rows.groupBy(*keys, *ends).agg(deciding.alias("weight")).select(*keys, "weight")


def may_underflow(edges: SparkEdges, merge: str) -> bool:
    """Whether the merged weights lie too far apart. The rows are shuffled only if their own weights do."""

    def is_wide(rows: DataFrame) -> bool:
        return bool(rows.agg(*range_aggregates()).select(is_too_wide()).collect()[0][0])

    rows = edges.rows.withColumn("weight", edge_weight(edges.bipartite))
    return is_wide(rows) and is_wide(deciding_rows(rows, edges.bipartite, merge))
