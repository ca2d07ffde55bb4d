"""A graph of numbered nodes in memory, with the features of its pairs and the candidates of its nodes.

Sampling and training use only the methods that `SparkGraph` has too. Each of those gives an answer of a bounded size.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quadspark.arrays import offsets_of, to_numpy, to_table
from quadspark.edges import LocalEdges
from quadspark.engines.memory.graph import SimpleGraph, simple_graph
from quadspark.engines.threads import in_parallel, row_ranges
from quadspark.links.memory.sampling import BreadthFirstSearch, Hidden, fold, random_time, scramble
from quadspark.links.options import SimilarityOptions
from quadspark.links.pairs.adjacency import AdjacencyLists, Arcs, adjacency_lists
from quadspark.links.pairs.beam_search import BeamSearch, batches_of
from quadspark.links.pairs.beam_sums import candidates_of
from quadspark.links.pairs.columns import (
    CANDIDATE_COLUMNS,
    COEFFICIENTS,
    FEATURES,
    PATH_SUMS,
    PairColumns,
    Scoring,
    best_first,
    concatenated,
    named_sums,
    places_in_runs,
)
from quadspark.links.pairs.path_sums import path_sums
from quadspark.links.pairs.swing import ALL, Queries, swing_scores
from quadspark.results.nodes import node_columns
from quadspark.runtime.machine import CORES

ARCS_PER_BATCH = 1 << 13


@dataclass(frozen=True)
class MemoryGraph:
    """Edge k joins the nodes `low[k]` < `high[k]`, perhaps at `times[k]`. No edge repeats.

    Each node has a side, and the checksum of its id, which unlike its number does not change when other nodes come.
    """

    low: np.ndarray
    high: np.ndarray
    sides: np.ndarray
    checksums: np.ndarray
    bipartite: bool = False
    times: np.ndarray | None = None
    threads: int = CORES

    @property
    def size(self) -> int:
        return len(self.sides)

    @property
    def edge_count(self) -> int:
        return len(self.low)

    def with_edges(self, which: np.ndarray) -> MemoryGraph:
        times = None if self.times is None else self.times[which]
        return replace(self, low=self.low[which], high=self.high[which], times=times)

    def among(self, nodes: np.ndarray) -> MemoryGraph:
        """Return the subgraph that the nodes induce, numbered afresh in the same order."""
        chosen = np.zeros(self.size, bool)
        chosen[nodes] = True
        numbers = np.cumsum(chosen) - 1
        inner = self.with_edges(chosen[self.low] & chosen[self.high])
        ends = numbers[inner.low], numbers[inner.high]
        return replace(inner, low=ends[0], high=ends[1], sides=self.sides[chosen], checksums=self.checksums[chosen])

    @contextmanager
    def without(self, hidden: Sequence[Hidden], seed: int) -> Iterator[MemoryGraph]:
        """Give the graph without some edges. It keeps all nodes, under their numbers."""
        folds, is_hidden = fold(self.low, self.high, seed), np.zeros(self.edge_count, bool)
        for nodes, own_folds in hidden:
            is_hidden |= np.isin(folds, own_folds) & (np.isin(self.low, nodes) | np.isin(self.high, nodes))
        yield self.with_edges(~is_hidden)

    def with_random_times(self, seed: int) -> MemoryGraph:
        return replace(self, times=random_time(self.low, self.high, seed))

    def time_at(self, place: int) -> float:
        """Return the time of the edge that has so many before it, or 0 if there is no edge."""
        assert self.times is not None
        return float(np.partition(self.times, place)[place]) if self.edge_count else 0.0

    def split_at(self, time: float) -> tuple[MemoryGraph, MemoryGraph]:
        """Return the graph of the edges before this time, and that of the others."""
        assert self.times is not None
        return self.with_edges(self.times < time), self.with_edges(self.times >= time)

    def sides_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return the side of each of the ascending nodes."""
        return self.sides[nodes]

    def linked_counts(self) -> list[int]:
        """Count, for each side, the nodes that have edges."""
        return np.bincount(self.sides[self.degree > 0], minlength=2 if self.bipartite else 1).tolist()

    def edges_at(self, nodes: np.ndarray) -> Arcs:
        """Return an arc from each of the nodes to each of its neighbours."""
        ranks = self._lists.arcs_from(self._rank_of[nodes]).neighbours
        return Arcs(np.repeat(nodes, self.degree[nodes]), self._number_of_rank[ranks])

    def random_nodes(self, count: int, seed: int) -> np.ndarray:
        """Draw up to `count` distinct nodes that have edges."""
        nodes = np.flatnonzero(self.degree)
        return nodes[np.argsort(scramble(nodes, nodes, seed), kind="stable")[:count]]

    def breadth_first(self, searches: Sequence[BreadthFirstSearch]) -> list[np.ndarray]:
        return [search.run(lambda node: self.edges_at(np.array([node])).neighbours) for search in searches]

    def most_linked(self, count: int) -> list[np.ndarray]:
        """Return, for each side, the `count` nodes of highest degree, in that order."""
        order = np.argsort(-self.degree, kind="stable")[: np.count_nonzero(self.degree)]
        return [order[self.sides[order] == side][:count] for side in range(2 if self.bipartite else 1)]

    def candidate_sample(self, nodes: np.ndarray, width: int) -> PairColumns:
        """Return the `CANDIDATE_COLUMNS` of the nodes' candidates, ordered by `src` and `dst`."""
        return self._candidates(np.sort(nodes), width, lambda pairs: pairs)

    def rankings(self, nodes: np.ndarray, rankers: Sequence[Scoring], top: int, width: int) -> PairColumns:
        """Return what `best_first` does for the nodes' candidates under each ranker, with its index as `ranker`."""

        def best(pairs: PairColumns) -> PairColumns:
            found = [best_first(pairs, score(pairs), top) for score in rankers]
            lengths = [len(rows["src"]) for rows in found]
            return concatenated(found) | {"ranker": np.repeat(np.arange(len(found), dtype=np.int8), lengths)}

        return self._candidates(nodes, width, best)

    def similar_items(self, options: SimilarityOptions) -> PairColumns:
        """Return what `best_first` does for the Swing scores of each node on the second side."""
        baskets, thread = self._some_neighbours(self.size, options.seed), threading.local()
        users = baskets if options.max_users is None else self._some_neighbours(options.max_users, options.seed)
        items = np.flatnonzero(self.sides)

        def score(batch: slice) -> PairColumns:
            if not hasattr(thread, "slots"):
                thread.slots = np.full(self.size, -1, np.int32)
            some = items[batch]
            lengths = users.offsets[some + 1] - users.offsets[some]
            own = AdjacencyLists(offsets_of(lengths), users.arcs_from(some).neighbours.astype(np.uint32))
            queries = Queries(some, own, np.full(len(some), -1), np.full(len(some), min(options.top, ALL)))
            found = swing_scores(baskets, queries, options, thread.slots)
            return best_first(found, found["score"], options.top)

        batches = row_ranges(offsets_of(self.degree[items]), ARCS_PER_BATCH) or [slice(0)]
        return concatenated(in_parallel(score, batches, self.threads))

    def features(self, src: np.ndarray, dst: np.ndarray) -> PairColumns:
        """Compute the exact features of pairs of nodes. The end of lower rank is a pair's anchor."""
        ranks, lists = (self._rank_of[src], self._rank_of[dst]), self._lists
        anchors, others = np.minimum(*ranks), np.maximum(*ranks)
        degree = np.diff(lists.offsets).astype(np.float64)
        sums = np.empty((len(PATH_SUMS), len(src)))

        def add_up(pairs: np.ndarray) -> None:
            sums[:, pairs] = path_sums(lists, lists, degree, anchors[pairs], others[pairs])

        in_parallel(add_up, np.array_split(np.argsort(anchors), 4 * self.threads), self.threads)
        columns = named_sums(sums) | self._end_features(src, dst)
        return {name: columns[name] for name in FEATURES}

    def _candidates(self, sources: np.ndarray, width: int, keep: Callable[[PairColumns], PairColumns]) -> PairColumns:
        """Find candidates a batch at a time, with the columns of `candidate_sample`, and return what `keep` leaves."""
        truncated, degree, thread = self._some_neighbours(width, 0), self.degree.astype(np.float64), threading.local()

        def search(batch: slice) -> PairColumns:
            if not hasattr(thread, "beam_search"):
                thread.beam_search = BeamSearch.over(truncated, degree, width)
            some = sources[batch]
            linked = AdjacencyLists(offsets_of(self.degree[some]), self.edges_at(some).neighbours.astype(np.uint32))
            pairs = candidates_of(thread.beam_search, some, linked, self.bipartite)
            pairs |= self._end_features(pairs["src"], pairs["dst"]) | {"side": self.sides[pairs["src"]]}
            pairs |= {f"{end}_degree": self.degree[pairs[end]] for end in ("src", "dst")}
            return keep({name: pairs[name] for name in CANDIDATE_COLUMNS})

        # The first batch fills the cached properties, which the threads would each compute.
        first, *rest = batches_of(len(sources), width)
        return concatenated([search(first), *in_parallel(search, rest, self.threads)])

    @cached_property
    def degree(self) -> np.ndarray:
        return np.bincount(self.low, minlength=self.size) + np.bincount(self.high, minlength=self.size)

    @cached_property
    def coefficients(self) -> dict[str, np.ndarray]:
        columns = node_columns(self.ranked, self.threads)
        return {name: columns[name][self._rank_of] for name in COEFFICIENTS}

    @cached_property
    def ranked(self) -> SimpleGraph:
        """The memory engine's CSR graph lists the nodes by rank, hubs first. Its ids are this graph's numbers."""
        rows, every_node = to_table({"src": self.low, "dst": self.high}), to_table({"id": np.arange(self.size)})
        return simple_graph(LocalEdges(rows, every_node), threads=self.threads)

    @cached_property
    def _number_of_rank(self) -> np.ndarray:
        return to_numpy(self.ranked.ids, np.int64)

    @cached_property
    def _rank_of(self) -> np.ndarray:
        return np.argsort(self._number_of_rank)

    @property
    def _lists(self) -> AdjacencyLists:
        return AdjacencyLists(self.ranked.offsets, self.ranked.neighbours)

    def _end_features(self, src: np.ndarray, dst: np.ndarray) -> PairColumns:
        """Compute the features that depend on the two ends alone."""
        degrees = self.degree[src], self.degree[dst]
        sums = {f"{name}_sum": values[src] + values[dst] for name, values in self.coefficients.items()}
        return sums | {"min_degree": np.minimum(*degrees), "max_degree": np.maximum(*degrees)}

    def _some_neighbours(self, most: int, seed: int) -> AdjacencyLists:
        """Return ascending adjacency lists, each with a random sample of at most so many neighbours."""
        nodes, neighbours = (
            np.concatenate(ends, dtype=np.uint32, casting="unsafe")
            for ends in ((self.low, self.high), (self.high, self.low))
        )
        long = np.flatnonzero((self.degree > most)[nodes])
        lots = scramble(self.checksums[nodes[long]], self.checksums[neighbours[long]], seed)
        long = long[np.lexsort((neighbours[long], lots, nodes[long]))]
        dropped = long[places_in_runs(nodes[long]) >= most]
        return adjacency_lists(np.delete(nodes, dropped), np.delete(neighbours, dropped), self.size)
