"""Edge rows as arcs: `node`, `neighbour` and perhaps `weight`. A bipartite node is a (side, id) struct."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import BOTH_WAYS, SIDES, SparkEdges
from quadspark.engines import arithmetic
from quadspark.engines.spark.sums import sum_by

ENDS = ("node", "neighbour")


def node_key(table: DataFrame) -> Column:
    """The key of each row of a node table."""
    return F.struct("side", "id") if "side" in table.columns else F.col("id")


def key_columns(key: str, bipartite: bool) -> list[Column]:
    return [F.col(f"{key}.id"), F.col(f"{key}.side")] if bipartite else [F.col(key).alias("id")]


def columns_of(table: DataFrame, prefix: str = "") -> dict[str, Column]:
    """The columns whose names start with the prefix, by the rest of their names."""
    return {name.removeprefix(prefix): F.col(name) for name in table.columns if name.startswith(prefix)}


def from_rows(edges: SparkEdges) -> DataFrame:
    """One arc for each row, repeats and self-loops included."""
    attributes = [name for name in ("weight", BOTH_WAYS) if name in edges.rows.columns]
    return edges.rows.select(*end_keys(edges.bipartite), *attributes)


def end_keys(bipartite: bool) -> tuple[Column, Column]:
    """`node` and `neighbour`, for a table with `src` and `dst`."""
    ends = [F.struct(F.lit(s).alias("side"), F.col(s).alias("id")) if bipartite else F.col(s) for s in SIDES]
    return ends[0].alias("node"), ends[1].alias("neighbour")


def ordered_ends() -> tuple[Column, Column]:
    """`node` and `neighbour` in ascending order, which an arc and its reverse have in common."""
    return F.least("node", "neighbour").alias("node"), F.greatest("node", "neighbour").alias("neighbour")


def swapped_unless(in_order: Column, one: Column, other: Column) -> tuple[Column, Column]:
    """The two columns, which change places in the rows that are not `in_order`."""
    return F.when(in_order, one).otherwise(other), F.when(in_order, other).otherwise(one)


def merged(arcs: DataFrame, merge: str, **others: Column) -> DataFrame:
    """One row for each `node` and `neighbour`, with the number of its `rows` and the `others`, which aggregate.

    It also has their merged `weight`, if the arcs have weights or `merge` makes them by counting.
    """
    aggregates = {"rows": F.count("*"), **others}
    if merge == "count":
        aggregates["weight"] = F.count("*").cast("double")
    if merge == "count" or "weight" not in arcs.columns:
        return sum_by(arcs, ENDS, {}, aggregates)
    if merge in ("max", "min"):
        return sum_by(arcs, ENDS, {}, aggregates | {"weight": getattr(F, merge)("weight")})
    summed = sum_by(arcs, ENDS, {"weight": F.col("weight")}, aggregates)
    if merge == "sum":
        return summed
    return summed.withColumn("weight", F.col("weight") / F.col("rows"))


def both_ways(arcs: DataFrame) -> DataFrame:
    """Each arc and its reverse. Other columns named `node_*` and `neighbour_*` swap too."""
    swap = {"node": "neighbour", "neighbour": "node"}
    reverse = ["_".join(swap.get(word, word) for word in name.split("_")) for name in arcs.columns]
    rows = (
        F.struct(*(F.col(a).alias(b) for a, b in zip(names, arcs.columns, strict=True)))
        for names in (arcs.columns, reverse)
    )
    return arcs.select(F.inline(F.array(*rows)))


def leaving(nodes: DataFrame, edges: SparkEdges, merge: str) -> DataFrame:
    """The merged arcs that leave these nodes. If they are broadcast, only their own rows are shuffled."""
    rows = both_ways(from_rows(edges).where(F.col("node") != F.col("neighbour")))
    return merged(rows.join(nodes.toDF("node"), "node", how="left_semi"), merge).drop("rows")


def half_sum_by_node(table: DataFrame, terms: dict[str, Column]) -> DataFrame:
    """Half of each node's sum of each term, for terms that count everything twice. Integers stay integers."""
    doubled = sum_by(table, ["node"], terms)
    types, half = dict(doubled.dtypes), arithmetic.on_spark().half
    halves = {name: F.col(name) / 2 if types[name] == "double" else half(F.col(name)) for name in terms}
    return doubled.withColumns(halves)
