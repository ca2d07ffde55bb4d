"""A graph on Spark under the user's ids: from ids to numbers, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import accumulate

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from quadspark.arrays import to_numpy, to_table
from quadspark.edges import SIDES, SparkEdges
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Slots
from quadspark.engines.spark.edge_rows import as_one_table
from quadspark.engines.spark.row_order import serial_number
from quadspark.engines.sql.arcs import ordered_ends
from quadspark.links.memory.network import SHOWN_UNKNOWN, unknown_nodes
from quadspark.links.pairs.columns import FEATURES, PairColumns
from quadspark.links.spark.beam_search import candidates
from quadspark.links.spark.graph import SparkGraph
from quadspark.links.spark.pair_tiles import with_features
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
        sides = self._numbers.select("node", "side")
        self.graph = SparkGraph(self._keep(merged), sides, size, edges.bipartite, settings, slots, cache)

    def features(self, pairs: DataFrame) -> DataFrame:
        numbered = self._keep(self._numbered(self._numbered(pairs.select(*SIDES), "src", "u"), "dst", "v"))
        for end, number in zip(SIDES, "uv", strict=True):
            self._refuse_unknown(numbered.where(F.col(number).isNull()).select(end), end, "pairs")
        rows = with_features(self.graph, numbered.select(*SIDES, "u", "v").toDF("src_id", "dst_id", *SIDES))
        return self._result(rows.select(F.col("src_id").alias("src"), F.col("dst_id").alias("dst"), *FEATURES))

    def find(self, chosen: DataFrame | None) -> DataFrame:
        if chosen is None:
            return self._numbers.select("node")
        names_by_side = {"src": chosen}
        if self._bipartite and "side" in chosen.columns:
            names_by_side = {side: chosen.where(F.col("side") == side) for side in SIDES}
        found = []
        for side, names in names_by_side.items():
            numbered = self._numbered(names.select(F.col("id").alias(side)), side, "node")
            self._refuse_unknown(numbered.where(F.col("node").isNull()).select(side), side, "chosen nodes")
            found.append(numbered.select("node"))
        return self._keep(reduce(lambda some, more: some.union(more), found).distinct())

    def suggest(self, nodes: DataFrame, score: Callable[[PairColumns], np.ndarray], top: int, width: int) -> DataFrame:
        pairs = candidates(self.graph, nodes, width)
        scored = pairs.mapInArrow(partial(_scored, score), "src long, dst long, l3 double, score double")
        best_first = Window.partitionBy("src").orderBy(F.desc("score"), F.col("l3").cast("float").desc(), "dst")
        best = scored.withColumn("rank", F.row_number().over(best_first)).where(F.col("rank") <= top)

        nodes = self._numbers.select(F.col("node").alias("src"), F.col("id").alias("own"), "side")
        others = self._numbers.select(F.col("node").alias("dst"), F.col("id").alias("other"))
        named, on_src = best.join(nodes, "src", how="inner").join(others, "dst", how="inner"), F.col("side") == 0
        src = F.when(on_src, F.col("own")).otherwise(F.col("other")).alias("src")
        dst = F.when(on_src, F.col("other")).otherwise(F.col("own")).alias("dst")
        side = F.when(on_src, SIDES[0]).otherwise(SIDES[1]).alias("side")
        links = named.select(src, dst, side, F.col("rank").cast("long"), "score")
        return self._result(links if self._bipartite else links.drop("side"))

    def _number_nodes(self, edges: SparkEdges) -> tuple[DataFrame, int]:
        """Return the table `id, side, node`, in the order that memory/network.py defines, and its number of rows."""
        ends = [F.struct(F.col(end).alias("id"), self._side(end).alias("side")) for end in SIDES]
        nodes = as_one_table(edges, []).select(F.inline(F.array(*ends))).where(F.col("id").isNotNull())
        checksum = F.crc32(F.col("id").cast("string").cast("binary"))
        nodes = self._keep(nodes.distinct().withColumn("partition", F.shiftright(checksum, 32 - PARTITION_BITS)))
        sizes = {row["partition"]: row["count"] for row in nodes.groupBy("partition").count().collect()}
        starts = list(accumulate((sizes.get(partition, 0) for partition in range(2**PARTITION_BITS)), initial=0))
        start = F.from_json(F.lit(str(starts)), "array<bigint>")[F.col("partition").cast("int")]
        number = serial_number(F.col("partition"), [checksum, "side", "id"], first=start)
        return self._keep(nodes.select("id", "side", number.alias("node"))), starts[-1]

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


def _scored(score: Callable[[PairColumns], np.ndarray], batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        columns = {name: to_numpy(batch[name]) for name in batch.schema.names}
        kept = {name: columns[name] for name in ("src", "dst", "l3")}
        yield from to_table(kept | {"score": score(columns)}).to_batches()
