"""A graph on Spark under the user's ids: from ids to numbers, and back."""

from __future__ import annotations

from functools import partial, reduce
from itertools import accumulate

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Slots
from quadspark.engines.spark.edge_rows import as_one_table
from quadspark.engines.spark.row_order import serial_number
from quadspark.engines.sql.arcs import ordered_ends
from quadspark.links.memory.network import CHOSEN_NODES, SHOWN_UNKNOWN, unfit_id, unknown_nodes
from quadspark.links.options import SimilarityOptions
from quadspark.links.pairs.columns import FEATURES, Scoring, places_in_runs
from quadspark.links.spark.beam_search import rankings
from quadspark.links.spark.graph import SparkGraph
from quadspark.links.spark.pair_tiles import with_features
from quadspark.links.spark.swing import similar_items
from quadspark.settings import Settings

# The leading bits of a node's checksum choose its hash partition. The partitions are sorted apart and laid end to end.
PARTITION_BITS = 10


class SparkNetwork:
    """The methods of the same names in `MemoryNetwork` say what these return. The caller releases the results."""

    def __init__(self, edges: SparkEdges, settings: Settings, slots: Slots, cache: Cache) -> None:
        self._cache, self._bipartite, self._keep = cache, edges.bipartite, partial(cache.keep, deep=True)
        self._numbers, size = self._number_nodes(edges)
        rows = self._numbered(self._numbered(edges.rows, "src", "node"), "dst", "neighbour")
        rows, ends = rows.where(F.col("node") != F.col("neighbour")), ordered_ends()
        timed = "time" in edges.rows.columns
        merged = (
            rows.groupBy(*ends).agg(F.min("time").cast("double").alias("time"))
            if timed
            else rows.select(*ends).distinct()
        )
        sides = self._numbers.select("node", "side", "checksum")
        self.graph = SparkGraph(self._keep(merged), sides, size, edges.bipartite, settings, slots, cache)

    def features(self, pairs: DataFrame) -> DataFrame:
        numbered = self._keep(self._numbered(self._numbered(pairs.select(*SIDES), "src", "u"), "dst", "v"))
        for end, number in zip(SIDES, "uv", strict=True):
            self._refuse_unknown(numbered.where(F.col(number).isNull()).select(end), end, "pairs")
        rows = with_features(self.graph, numbered.select(*SIDES, "u", "v").toDF("src_id", "dst_id", *SIDES))
        return self._result(rows.select(F.col("src_id").alias("src"), F.col("dst_id").alias("dst"), *FEATURES))

    def find(self, chosen: DataFrame | None, cold_start: str) -> tuple[DataFrame, DataFrame]:
        if chosen is None:
            cold = self._numbers.join(self.graph.degrees, "node", how="left_anti")
            return self._numbers.select("node"), cold.select("id", "side")
        names_by_side = {"src": chosen}
        if self._bipartite and "side" in chosen.columns:
            names_by_side = {side: chosen.where(F.col("side") == side) for side in SIDES}
        parts = []
        for side, names in names_by_side.items():
            numbered = self._numbered(names.select(F.col("id").alias(side)), side, "node")
            if cold_start == "fail":
                self._refuse_unknown(numbered.where(F.col("node").isNull()).select(side), side, CHOSEN_NODES)
            parts.append(numbered.select(F.col(side).alias("id"), self._side(side).alias("side"), "node"))
        found = self._keep(reduce(lambda some, more: some.union(more), parts).distinct())
        cold = found.join(self.graph.degrees, "node", how="left_anti").select("id", "side")
        nodes = found.where(F.col("node").isNotNull()).select("node")
        return nodes, self._in_own_type(cold) if cold_start == "popular" else cold

    def suggest(self, nodes: DataFrame, score: Scoring, top: int, width: int, cold: DataFrame | None) -> DataFrame:
        best = rankings(self.graph, nodes, [score], top, width)
        own = self._numbers.select(F.col("node").alias("src"), "id", "side")
        rows = best.join(own, "src", how="inner").select("id", "side", "dst", "rank", "score")
        if cold is not None:
            rows = rows.unionByName(self._popular_links(cold, top), allowMissingColumns=True)
        named, on_src = rows.join(self._ids_as("dst", "other"), "dst", how="inner"), F.col("side") == 0
        src = F.when(on_src, F.col("id")).otherwise(F.col("other")).alias("src")
        dst = F.when(on_src, F.col("other")).otherwise(F.col("id")).alias("dst")
        side = F.when(on_src, SIDES[0]).otherwise(SIDES[1]).alias("side")
        links = named.select(src, dst, side, "rank", "score")
        return self._result(links if self._bipartite else links.drop("side"))

    def similar(self, options: SimilarityOptions) -> DataFrame:
        named = similar_items(self.graph, options).join(self._ids_as("dst", "similar"), "dst", how="inner")
        named = named.join(self._ids_as("src", "id"), "src", how="inner")
        return self._result(named.select("id", "similar", "rank", "score"))

    def _ids_as(self, number: str, name: str) -> DataFrame:
        return self._numbers.select(F.col("node").alias(number), F.col("id").alias(name))

    def _popular_links(self, cold: DataFrame, top: int) -> DataFrame:
        lists = self.graph.most_linked(top)[::-1]
        sides = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        popular = self.graph.broadcast(side=sides, dst=np.concatenate(lists), rank=places_in_runs(sides) + 1)
        return cold.join(popular, "side", how="inner")

    def _in_own_type(self, nodes: DataFrame) -> DataFrame:
        own_type, text = dict(self._numbers.dtypes)["id"], F.col("id").cast("string")
        converted = F.expr(f"try_cast(id AS {own_type})")
        if unfit := nodes.where(~converted.cast("string").eqNullSafe(text)).agg(F.min(text)).collect()[0][0]:
            raise unfit_id(unfit)
        return nodes.withColumn("id", converted)

    def _number_nodes(self, edges: SparkEdges) -> tuple[DataFrame, int]:
        """Return the table `id, side, checksum, node`, in the order that memory/network.py defines, and its length."""
        ends = [F.struct(F.col(end).alias("id"), self._side(end).alias("side")) for end in SIDES]
        nodes = as_one_table(edges, []).select(F.inline(F.array(*ends))).where(F.col("id").isNotNull())
        checksum = F.crc32(F.col("id").cast("string").cast("binary"))
        nodes = self._keep(nodes.distinct().withColumn("partition", F.shiftright(checksum, 32 - PARTITION_BITS)))
        sizes = {row["partition"]: row["count"] for row in nodes.groupBy("partition").count().collect()}
        starts = list(accumulate((sizes.get(partition, 0) for partition in range(2**PARTITION_BITS)), initial=0))
        start = F.from_json(F.lit(str(starts)), "array<bigint>")[F.col("partition").cast("int")]
        number = serial_number(F.col("partition"), [checksum, "side", "id"], first=start)
        return self._keep(nodes.select("id", "side", checksum.alias("checksum"), number.alias("node"))), starts[-1]

    def _side(self, end: str) -> Column:
        return F.lit(SIDES.index(end) if self._bipartite else 0)

    def _numbered(self, rows: DataFrame, end: str, number: str) -> DataFrame:
        """Add the column `number`: the number of the node that the column `end` names, or null if it is unknown."""
        known, wanted = F.col("id"), F.col(end)
        if rows.schema[end].dataType != self._numbers.schema["id"].dataType:
            # One file may hold only ids that look like numbers, and another not.
            known, wanted = known.cast("string"), wanted.cast("string")
        lookup = self._numbers.where(F.col("side") == self._side(end))
        lookup = lookup.select(known.alias("key"), F.col("node").alias(number))
        return rows.withColumn("key", wanted).join(lookup, "key", how="left").drop("key")

    def _refuse_unknown(self, names: DataFrame, side: str, what: str) -> None:
        if examples := [row[0] for row in names.distinct().orderBy(side).limit(SHOWN_UNKNOWN).collect()]:
            raise unknown_nodes(what, names.distinct().count(), examples, side if self._bipartite else None)

    def _result(self, frame: DataFrame) -> DataFrame:
        return self._cache.hand_over(self._cache.keep(frame))
