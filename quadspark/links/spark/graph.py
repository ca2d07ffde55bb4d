"""A graph of numbered nodes on Spark. Only samples of a bounded size come to the driver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.memory.sampling import BreadthFirstSearch, Hidden, fold, random_time, scramble
from quadspark.links.pairs.adjacency import Arcs
from quadspark.links.pairs.columns import PairColumns, Scoring
from quadspark.links.spark.beam_search import candidates, rankings
from quadspark.links.spark.breadth_first import run_searches
from quadspark.links.spark.tables import GraphTables
from quadspark.links.spark.tasks import collect_columns

_ENDS = "node", "neighbour"
_ACCURACY = 10_000  # The rank of an approximate quantile is off by at most one part in so many.


class SparkGraph(GraphTables):
    """The methods of the same names in `MemoryGraph` say what these return."""

    def among(self, nodes: np.ndarray) -> MemoryGraph:
        inner = self.edges.join(self.broadcast(node=nodes), "node", how="left_semi")
        edges = collect_columns(inner.join(self.broadcast(neighbour=nodes), "neighbour", how="left_semi"), *_ENDS)
        kept = collect_columns(self.sides.join(self.broadcast(node=nodes), "node", how="left_semi"), "node")
        low, high = (np.searchsorted(kept["node"], edges[end]) for end in _ENDS)
        return MemoryGraph(low, high, kept["side"].astype(np.int8), kept["checksum"], self.bipartite, edges.get("time"))

    @contextmanager
    def without(self, hidden: Sequence[Hidden], seed: int) -> Iterator[SparkGraph]:
        rest = self.edges.withColumn("fold", fold(F.col("node"), F.col("neighbour"), seed))
        nodes = np.concatenate([np.repeat(nodes, len(folds)) for nodes, folds in hidden])
        folds = np.concatenate([np.tile(folds, len(nodes)) for nodes, folds in hidden])
        for end in _ENDS:
            rest = rest.join(self.broadcast(**{end: nodes}, fold=folds), [end, "fold"], how="left_anti")
        with self.cache.sibling() as cache:
            yield replace(self, edges=cache.keep(rest.select(*self.edges.columns), deep=True), cache=cache)

    def with_random_times(self, seed: int) -> SparkGraph:
        return replace(self, edges=self.edges.withColumn("time", random_time(F.col("node"), F.col("neighbour"), seed)))

    def time_at(self, place: int) -> float:
        """An approximate quantile brackets the time, so that only a few times need be sorted."""
        if not self.edge_count:
            return 0.0
        margin, time = 2 / _ACCURACY + 2 / self.edge_count, F.col("time")
        shares = [min(1.0, max(0.0, place / self.edge_count + step)) for step in (-margin, margin)]
        low, high = self.edges.agg(F.percentile_approx(time, shares, _ACCURACY)).collect()[0][0]
        bracket = F.when(time < low, float("-inf")).otherwise(time).alias("time")
        counts = collect_columns(self.edges.where(time <= high).groupBy(bracket).count(), "time")
        return float(counts["time"][np.searchsorted(np.cumsum(counts["count"]), place, side="right")])

    def split_at(self, time: float) -> tuple[SparkGraph, SparkGraph]:
        is_known = F.col("time") < time
        return replace(self, edges=self.edges.where(is_known)), replace(self, edges=self.edges.where(~is_known))

    def sides_of(self, nodes: np.ndarray) -> np.ndarray:
        return collect_columns(self.sides.join(self.broadcast(node=nodes), "node", how="left_semi"), "node")["side"]

    def linked_counts(self) -> list[int]:
        rows = self.sides.join(self.degrees, "node", how="left_semi").groupBy("side").count().collect()
        counts = {row["side"]: row["count"] for row in rows}
        return [counts.get(side, 0) for side in range(2 if self.bipartite else 1)]

    def edges_at(self, nodes: np.ndarray) -> Arcs:
        edges = collect_columns(self.both_ways().join(self.broadcast(node=nodes), "node", how="left_semi"), *_ENDS)
        return Arcs(edges["node"], edges["neighbour"])

    def random_nodes(self, count: int, seed: int) -> np.ndarray:
        return _first(self.degrees.orderBy(scramble(F.col("node"), F.col("node"), seed), "node"), count)

    def breadth_first(self, searches: Sequence[BreadthFirstSearch]) -> list[np.ndarray]:
        return run_searches(self, searches)

    def most_linked(self, count: int) -> list[np.ndarray]:
        nodes = self.degrees.join(self.sides, "node", how="inner")
        sides = (nodes.where(F.col("side") == side) for side in range(2 if self.bipartite else 1))
        return [_first(side.orderBy(F.desc("degree"), "node"), count) for side in sides]

    def candidate_sample(self, nodes: np.ndarray, width: int) -> PairColumns:
        return collect_columns(candidates(self, self.broadcast(node=nodes), width), "src", "dst")

    def rankings(self, nodes: np.ndarray, rankers: Sequence[Scoring], top: int, width: int) -> PairColumns:
        return collect_columns(rankings(self, self.broadcast(node=nodes), rankers, top, width), "src", "rank")


def _first(ordered: DataFrame, count: int) -> np.ndarray:
    return np.array([row.node for row in ordered.limit(count).collect()], np.int64)
