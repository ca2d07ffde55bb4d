"""The wedges u-v-w of a ranked graph, and what joins each pair of ends u and w."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from quadspark.engines.sql.ranking import RankedGraph


def between(first: DataFrame, second: DataFrame, carried: Sequence[str] = ()) -> DataFrame:
    """The wedges with u before w. Each `carried` column of their two arcs gets the prefix `u_` or `w_`."""

    def to_end(steps: DataFrame, end: str) -> DataFrame:
        named = {"node": end, "neighbour": "v", "node_degree": f"{end}_degree"}
        named |= {name: f"{end}_{name}" for name in carried}
        return steps.select(*(F.col(old).alias(new) for old, new in named.items()))

    return to_end(first, "u").join(to_end(second, "w"), "v", how="inner").where(F.col("u") < F.col("w"))


def pairs(wedges: DataFrame, edges: DataFrame, **more: Column) -> DataFrame:
    """For each pair of ends: how many `wedges` it has, whether it is `adjacent`, and `more` aggregates."""
    sums = {"wedges": F.count("v"), "adjacent": F.count("*") > F.count("v"), **more}
    together = _with_closing_edges(wedges, edges)
    return together.groupBy("u", "w").agg(*(column.alias(name) for name, column in sums.items())).where("wedges > 0")


def _with_closing_edges(wedges: DataFrame, edges: DataFrame) -> DataFrame:
    """The wedges, and the edges as wedges without a centre. Shuffling them together saves a join."""
    closing = edges.withColumnsRenamed({"node": "u", "neighbour": "w"})
    return wedges.unionByName(closing, allowMissingColumns=True)


def with_pairs(wedges: DataFrame, edges: DataFrame, **more: Column) -> DataFrame:
    """The wedges that lie on a triangle or a quadrangle, each with the columns of its pair of ends."""
    closed = pairs(wedges, edges, **more).where((F.col("wedges") > 1) | F.col("adjacent"))
    return wedges.join(closed, ["u", "w"], how="inner")


def on_cycles(graph: RankedGraph) -> DataFrame:
    """The wedges that start at their earliest node, and lie on a triangle or a quadrangle.

    Each has the `wedges` and `adjacent` of its pair of ends. With weights, it also has its own weight `x`, and of that
    pair the `total` weight, the `heaviest` wedge with its centre `heaviest_v`, and the `closing_weight` of an edge u-w.
    """
    if not graph.weighted:
        return with_pairs(between(graph.edges, graph.arcs), graph.edges)
    wedges = between(graph.edges, graph.arcs, ["weight"]).withColumn("x", F.col("u_weight") * F.col("w_weight"))
    # Unlike an aggregation, a window takes the wedges in one order, so its sum and its ties are the same in a rerun.
    lightest_first = Window.partitionBy("u", "w").orderBy("x", "v")
    pair = lightest_first.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    count = F.count("v").over(pair)  # A closing edge has no centre, so it is a row of the window but no wedge.
    of_pair = {
        "wedges": count,
        "adjacent": F.count("*").over(pair) > count,
        "total": F.sum("x").over(pair),
        "heaviest": F.last("x").over(pair),
        "heaviest_v": F.last("v").over(pair),
        "closing_weight": F.coalesce(F.max("weight").over(pair), F.lit(0.0)),
    }
    together = _with_closing_edges(wedges.drop("u_degree", "w_degree"), graph.edges).withColumns(of_pair)
    return together.where(F.col("v").isNotNull() & ((F.col("wedges") > 1) | F.col("adjacent")))


def weighted_quadrangles() -> tuple[Column, Column]:
    """The weight of the quadrangles on a wedge of `on_cycles`, and what it owes the heaviest wedge of its pair.

    `total - x` could cancel for the heaviest wedge, so that one takes nothing itself, and the lighter ones pay it.
    """
    x, is_lighter = F.col("x"), F.col("v") != F.col("heaviest_v")
    own = F.when(is_lighter, x * (F.col("total") - x)).otherwise(0.0)
    return own, F.when(is_lighter, x * F.col("heaviest")).otherwise(0.0)


def stacked(table: DataFrame, rows: Sequence[Mapping[str, Column]]) -> DataFrame:
    """These rows for each row of the table. All name the same columns, which are whole numbers unless weighted."""
    types = {name: "double" if name.startswith("weighted") else "long" for name in rows[0]}
    values = [row[name].cast(kind) for row in rows for name, kind in types.items()]
    return table.select(F.stack(F.lit(len(rows)), *values)).toDF(*types)
