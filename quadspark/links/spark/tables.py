"""A graph of numbered nodes on Spark as tables, each computed when it is first needed."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from quadspark.edges import SIDES, SparkEdges
from quadspark.engines.spark.cache import Cache
from quadspark.engines.spark.cluster import Slots
from quadspark.engines.sql.arcs import both_ways
from quadspark.links.memory.sampling import scramble
from quadspark.links.pairs.columns import COEFFICIENTS
from quadspark.results.nodes import measure
from quadspark.settings import Settings

_MOST_ROWS = 2**31 - 1  # that Spark can number in a window


@dataclass(frozen=True)
class GraphTables:
    """`edges` has each edge once as `node` < `neighbour`, perhaps with `time`; `sides` has `node, side, checksum`."""

    edges: DataFrame
    sides: DataFrame
    size: int
    bipartite: bool
    settings: Settings
    slots: Slots
    cache: Cache

    @cached_property
    def edge_count(self) -> int:
        return self.edges.count()

    @property
    def number_type(self) -> str:
        """Name the narrowest Spark type that holds any node's number or degree."""
        return "int" if self.size < 2**31 else "long"

    @cached_property
    def degrees(self) -> DataFrame:
        """This table has `node, degree` for the nodes that have edges."""
        return self.keep(self.both_ways().groupBy("node").agg(F.count("*").alias("degree")))

    @cached_property
    def arcs(self) -> DataFrame:
        """This table has each edge in both directions, as `node, neighbour, neighbour_degree`."""
        arcs = self.both_ways().join(self.degrees.toDF("neighbour", "neighbour_degree"), "neighbour", how="inner")
        return self.keep(arcs.select("node", "neighbour", "neighbour_degree"))

    @cached_property
    def coefficients(self) -> DataFrame:
        """This table has `node, degree` and the coefficients for every node."""
        rows = self.edges.select("node", "neighbour").toDF(*SIDES)
        every_node = self.edges.sparkSession.range(self.size)
        measured = measure(SparkEdges(rows, self.edge_count, every_node), self.settings)
        try:
            return self.keep(measured.nodes.select(F.col("id").alias("node"), "degree", *COEFFICIENTS))
        finally:
            measured.release()

    def some_arcs(self, arcs: DataFrame, most: int, seed: int) -> DataFrame:
        """Keep a random sample of at most so many arcs of each `node`, which is the one that `MemoryGraph` draws."""
        drawn = arcs
        for end in ("neighbour", "node"):
            drawn = drawn.join(self.sides.select("node", "checksum").toDF(end, f"{end}_checksum"), end, how="inner")
        lot = scramble(F.col("node_checksum"), F.col("neighbour_checksum"), seed)
        place = F.row_number().over(Window.partitionBy("node").orderBy(lot, "neighbour"))
        return drawn.withColumn("place", place).where(F.col("place") <= min(most, _MOST_ROWS)).select(*arcs.columns)

    def keep(self, table: DataFrame) -> DataFrame:
        return self.cache.keep(table, deep=True)

    def both_ways(self) -> DataFrame:
        return both_ways(self.edges.select("node", "neighbour"))

    def broadcast(self, **columns: np.ndarray) -> DataFrame:
        """Broadcast a few thousand rows of integers. As one literal, they reach the JVM without a Python worker."""
        rows = [dict(zip(columns, row, strict=True)) for row in np.transpose(list(columns.values())).tolist()]
        parsed = F.from_json(F.lit(json.dumps(rows)), f"array<struct<{', '.join(f'{n}: bigint' for n in columns)}>>")
        return F.broadcast(self.edges.sparkSession.range(0, 1, 1, 1).select(F.inline(parsed)))

    def with_end_features(self, pairs: DataFrame) -> DataFrame:
        """Add `src_degree`, `dst_degree` and the features that depend on the nodes `src` and `dst` alone."""
        # With `src` last, a source's candidates stay together, and only its best are shuffled again.
        for end in ("dst", "src"):
            named = [F.col(name).alias(f"{end}_{name}") for name in ("degree", *COEFFICIENTS)]
            pairs = pairs.join(self.coefficients.select(F.col("node").alias(end), *named), end, how="inner")
        degrees = "src_degree", "dst_degree"
        sums = {f"{name}_sum": F.col(f"src_{name}") + F.col(f"dst_{name}") for name in COEFFICIENTS}
        return pairs.withColumns(sums | {"min_degree": F.least(*degrees), "max_degree": F.greatest(*degrees)})


def best_rows(scored: DataFrame, top: int, *keys: str) -> DataFrame:
    """Keep the rows that `columns.best_first` would, for each value of any further `keys`, and add their `rank`."""
    best_first = Window.partitionBy(*keys, "src").orderBy(F.col("score").cast("float").desc(), "dst")
    ranked = scored.withColumn("rank", F.row_number().over(best_first)).where(F.col("rank") <= min(top, _MOST_ROWS))
    return ranked.withColumn("rank", F.col("rank").cast("long"))
