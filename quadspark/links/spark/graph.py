"""A graph of numbered nodes on Spark. Only samples of a bounded size come to the driver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.memory.sampling import BreadthFirstSearch, fold, scramble
from quadspark.links.pairs.adjacency import Arcs
from quadspark.links.pairs.columns import PairColumns
from quadspark.links.spark.beam_search import candidates
from quadspark.links.spark.breadth_first import run_searches
from quadspark.links.spark.tables import GraphTables
from quadspark.links.spark.tasks import collect_columns

_ENDS = "node", "neighbour"


class SparkGraph(GraphTables):
    """The methods of the same names in `MemoryGraph` say what these return."""

    def among(self, nodes: np.ndarray) -> MemoryGraph:
        inner = self.edges.join(self.broadcast(node=nodes), "node", how="left_semi")
        edges = collect_columns(inner.join(self.broadcast(neighbour=nodes), "neighbour", how="left_semi"), *_ENDS)
        kept = collect_columns(self.sides.join(self.broadcast(node=nodes), "node", how="left_semi"), "node")
        low, high = (np.searchsorted(kept["node"], edges[end]) for end in _ENDS)
        return MemoryGraph(low, high, kept["side"], self.bipartite, edges.get("time"))

    @contextmanager
    def without(self, folds: Sequence[int], seed: int) -> Iterator[SparkGraph]:
        with self.cache.sibling() as cache:
            rest = self.edges.where(~fold(F.col("node"), F.col("neighbour"), seed).isin(*folds))
            yield replace(self, edges=cache.keep(rest, deep=True), cache=cache)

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


def _first(ordered: DataFrame, count: int) -> np.ndarray:
    return np.array([row.node for row in ordered.limit(count).collect()], np.int64)
