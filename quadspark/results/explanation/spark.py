"""Explains nodes of a graph on Spark, in SQL. Each hop is a scan that keeps the rows of a broadcast set of nodes."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from quadspark.arrays import text_array, to_arrow, to_table
from quadspark.edges import SIDES, SparkEdges
from quadspark.engines import arithmetic, cost, underflow
from quadspark.engines.protocol import Request
from quadspark.engines.spark import weights
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.sums import sum_by
from quadspark.engines.sql import arcs
from quadspark.input.spark.sources import upload
from quadspark.measures.weighted import sql as weighted
from quadspark.measures.weighted.spec import STRENGTH_PARTS
from quadspark.results.explanation.tables import THIRD_HOP_COLUMNS, Chosen, Explained, Question, refuse_clashes
from quadspark.results.groups.spark import SparkGroups, disjoint_union
from quadspark.runtime.progress import log, phase
from quadspark.runtime.properties import pinned
from quadspark.settings import Settings

MOST_BROADCAST_NODES = 3_000_000
MOST_IDS_IN_FILTER = 1000  # which a source can then apply itself


def explain(edges: SparkEdges, question: Question, request: Request, settings: Settings) -> Explained:
    with pinned(edges.rows.sparkSession), ExitStack() as on_failure:
        results = on_failure.enter_context(Cache(settings.scratch))
        with results.sibling() as cache:
            groups = None
            if settings.grouped:
                refuse_clashes(edges.by)
                with phase("group"):
                    groups, edges = disjoint_union(edges, settings, cache)
            graph = _Graph(edges, groups, settings.merge, cache)
            with phase("first hop"):
                nodes = graph.find(question)
                graph = graph.with_largest_weights() if "weight" in request.attributes else graph
                first = cache.keep(graph.arcs_leaving(nodes))
            with phase("second hop"):
                second = cache.keep(graph.arcs_leaving(first.select("neighbour")))
            with phase("explain"):
                tables = _tables(graph, nodes, first, second, question, request)
                tables = {name: results.keep(table) for name, table in tables.items()}
        row_counts = {name: table.count() for name, table in tables.items()}
        on_failure.pop_all()
    return Explained(
        tables, row_counts, list(groups.names.values()) if groups else [], edges.skipped_rows, results.close
    )


@dataclass(frozen=True)
class _Graph:
    """The edge rows, which with groups are those of their disjoint union. Nodes are keys, as `arcs` has them."""

    edges: SparkEdges
    groups: SparkGroups | None
    merge: str
    cache: Cache
    largest_weights: DataFrame | None = None  # `group` and its `largest` merged weight

    def named(self, table: DataFrame, **ids: str) -> DataFrame:
        """The table with the user's id of each of these columns of nodes, and with the `group` of the first."""
        table = table.withColumns({id: F.col(f"{key}.id" if self.edges.bipartite else key) for id, key in ids.items()})
        return self.groups.decoded(table, *ids) if self.groups else table.withColumn("group", F.lit(0))

    def published(self, table: DataFrame, *columns: Column | str) -> DataFrame:
        """The keys of the group, `id` and any `side`, and then these columns of a table that is `named`."""
        sides = [F.col("node.side")] if self.edges.bipartite else []
        if self.groups is None:
            return table.select("id", *sides, *columns)
        table = table.join(self.groups.small(self.groups.table), "group", how="inner")
        return table.select(*self.groups.key_columns(), "id", *sides, *columns)

    def find(self, question: Question) -> DataFrame:
        """The chosen nodes, once for each group that they are in."""
        spark, edges = self.edges.rows.sparkSession, self.edges
        is_text = (self.groups.id_type if self.groups else dict(edges.rows.dtypes)["src"]) == "string"
        ids = question.ids(None if is_text else range(-(2**63), 2**63))
        if self.groups is None and len(ids) <= MOST_IDS_IN_FILTER:
            edges = replace(edges, rows=edges.rows.where(F.col("src").isin(ids) | F.col("dst").isin(ids)))
        nodes = arcs.both_ways(arcs.from_rows(edges)).select("node")
        if edges.nodes is not None:
            nodes = nodes.union(edges.nodes.select(arcs.node_key(edges.nodes)))
        wanted = upload(spark, to_table({"id": text_array(ids) if is_text else to_arrow(np.array(ids, np.int64))}))
        found = self.named(nodes, id="node").join(F.broadcast(wanted), "id", how="left_semi")
        side = F.col("node.side") if edges.bipartite else F.lit(SIDES[0])
        found = self.cache.keep(
            found.select("node", F.col("id").cast("string").alias("id"), side.alias("side")).distinct()
        )
        question.refuse_unknown({Chosen(*row) for row in found.select("id", "side").distinct().collect()})
        chosen = upload(
            spark, to_table(dict(zip(Chosen._fields, map(text_array, zip(*question.chosen, strict=True)), strict=True)))
        )
        return found.join(F.broadcast(chosen), list(Chosen._fields), how="left_semi").select("node")

    def with_largest_weights(self) -> _Graph:
        rows = arcs.from_rows(self.edges).where(F.col("node") != F.col("neighbour"))
        if self.merge != "max":
            log.info("With --merge %s, finding the largest weight takes one shuffle of all rows.", self.merge)
            rows = arcs.merged(rows.select(*arcs.ordered_ends(), *rows.columns[2:]), self.merge)
        ranges = self.cache.keep(self.named(rows, id="node").groupBy("group").agg(*weights.range_aggregates()))
        largest, too_wide = ranges.agg(F.max("largest"), F.count_if(weights.is_too_wide())).collect()[0]
        cost.refuse_overflow(0, 0, largest or 0.0)
        if too_wide and self.groups is None:  # The union has warned of its groups.
            underflow.warn()
        return replace(self, largest_weights=ranges.select("group", "largest"))

    def arcs_leaving(self, nodes: DataFrame) -> DataFrame:
        """The merged arcs of some nodes, with their weights divided by the largest."""
        nodes = self.cache.keep(nodes.distinct())
        nodes = F.broadcast(nodes) if nodes.count() <= MOST_BROADCAST_NODES else nodes
        merged = arcs.leaving(nodes, self.edges, self.merge)
        if self.largest_weights is None:
            return merged
        largest = self.groups.small(self.largest_weights) if self.groups else F.broadcast(self.largest_weights)
        scaled = self.named(merged, id="node").join(largest, "group", how="inner")
        weight = arithmetic.on_spark().ratio(F.col("weight"), F.col("largest"))
        return scaled.select(*arcs.ENDS, weight.alias("weight"))


def _tables(
    graph: _Graph, nodes: DataFrame, first: DataFrame, second: DataFrame, question: Question, request: Request
) -> dict[str, DataFrame]:
    wedges = _wedges(first, second)
    ends = graph.cache.keep(_by_end(wedges))
    ranking = Window.partitionBy("node").orderBy(F.desc("common_neighbours"), "partner")
    partners = graph.named(ends.where("common_neighbours > 1"), id="node", partner="end")
    partners = graph.cache.keep(partners.withColumn("rank", F.row_number().over(ranking).cast("long")))
    top = partners.where(F.col("rank") <= question.top).select("node", "end")
    shared = wedges.join(top, ["node", "end"], how="left_semi")
    shared = graph.named(shared, id="node", partner="end", neighbour="centre")

    third = graph.cache.keep(graph.arcs_leaving(ends.select("end"))) if question.third_hop else None
    sums = _node_sums(nodes, first, ends, third)
    if graph.largest_weights is not None:
        sums = sums.join(_path_weights(first, second, third), "node", how="left").fillna(0)
    columns = request.columns(arcs.columns_of(sums), arithmetic.on_spark())
    if third is None:
        columns |= {name: F.when(F.lit(False), columns[name]) for name in THIRD_HOP_COLUMNS if name in columns}
    return {
        "nodes": graph.published(graph.named(sums, id="node"), *(one.alias(name) for name, one in columns.items())),
        "partners": graph.published(partners, "partner", "rank", *ends.columns[2:]),
        "shared": graph.published(shared, "partner", "neighbour"),
    }


def _wedges(first: DataFrame, second: DataFrame) -> DataFrame:
    """`node`, `centre` and `end`, and the product of any two weights."""
    is_weighted = "weight" in first.columns
    first = first.withColumnsRenamed({"neighbour": "centre", "weight": "first_weight"})
    second = second.withColumnRenamed("node", "centre").withColumnRenamed("neighbour", "end")
    wedges = first.join(second, "centre", how="inner").where(F.col("node") != F.col("end"))
    return wedges.withColumn("weight", F.col("first_weight") * F.col("weight")) if is_weighted else wedges


def _by_end(wedges: DataFrame) -> DataFrame:
    """`node` and `end`, with their common neighbours and quadrangles."""
    counts = {"common_neighbours": F.count("*"), "quadrangles": F.expr("count(*) * (count(*) - 1) div 2")}
    terms = {}
    if "weight" in wedges.columns:  # Each wedge makes a quadrangle with each earlier one to the same end.
        earlier = Window.partitionBy("node", "end").orderBy("centre").rowsBetween(Window.unboundedPreceding, -1)
        terms["weighted_quadrangles"] = F.col("weight") * F.sum("weight").over(earlier)
    return sum_by(wedges, ["node", "end"], terms, counts).select("node", "end", *counts, *terms)


def _node_sums(nodes: DataFrame, first: DataFrame, ends: DataFrame, third: DataFrame | None) -> DataFrame:
    closing = first.select("node", F.col("neighbour").alias("end"), F.lit(True).alias("is_neighbour"))
    ends, wedges = ends.join(closing, ["node", "end"], how="left"), F.col("common_neighbours")
    terms = {"ote": wedges, "closed_wedges": F.when(F.col("is_neighbour"), wedges), "onward_paths": F.lit(0)}
    terms |= {name: F.col(name) for name in ends.columns if name.endswith("quadrangles")}
    if third is not None:
        ends = ends.join(third.groupBy("node").count().toDF("end", "end_degree"), "end", how="inner")
        terms["onward_paths"] = wedges * (F.col("end_degree") - 1)
    sums = nodes.join(first.groupBy("node").count().toDF("node", "degree"), "node", how="left")
    sums = sums.join(sum_by(ends, ["node"], terms), "node", how="left").fillna(0)
    derived = {"triangles": "closed_wedges div 2", "neighbour_ote": "onward_paths + degree * (degree - 1)"}
    return sums.withColumns({name: F.expr(formula) for name, formula in derived.items()})


def _path_weights(first: DataFrame, second: DataFrame, third: DataFrame | None) -> DataFrame:
    """Each chosen node's `strength`, `weighted_oqi` and, given the third hop, `weighted_oqo`."""
    own_parts = weighted.strength_parts(first)
    parts = own_parts
    if third is not None:
        parts = parts.union(weighted.strength_parts(third).join(own_parts, "node", how="left_anti"))
    paths = weighted.weighted_paths(first, second, first, parts)
    sums = sum_by(paths, ["node"], {"weighted_oqi": F.col("inner"), "weighted_oqo": F.col("outer")})
    strengths = own_parts.select("node", F.expr(" + ".join(STRENGTH_PARTS)).alias("strength"))
    return strengths.join(sums, "node", how="left")
