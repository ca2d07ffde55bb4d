"""Train the model that ranks a node's candidates, and measure it on edges that it has never seen.

Edges fall into ten folds. Some nodes hide fold 0 from all training, which gives the recall. In each round of training,
other nodes hide two folds, and those edges label the candidates that the remaining edges give. Only the nodes of a
round hide anything: a model that learns on a thinned graph ranks badly on the whole one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from quadspark.engines.keys import pair_keys
from quadspark.errors import InputError
from quadspark.links.memory.sampling import Hidden, fold
from quadspark.links.model.quality import ranking_quality
from quadspark.links.model.ranker import Examples, Ranker
from quadspark.links.model.splits import refuse_too_small
from quadspark.links.options import PredictionOptions
from quadspark.links.pairs.adjacency import Arcs

if TYPE_CHECKING:
    from quadspark.links.memory.graph import MemoryGraph
    from quadspark.links.spark.graph import SparkGraph

TEST_FOLDS = (0,)
TRAINING_FOLDS = ((1, 2), (3, 4), (5, 6), (7, 8))
SAMPLED_NODES, TESTED_NODES = 20_000, 2_000
HIDING_SHARE = 0.25  # of the nodes, at most, in one round
ENOUGH_POSITIVES = 6_000  # for each side
FEWEST_POSITIVES = 200  # A side with fewer learns from the examples of both.


class NodeSample:
    """A sample of the nodes, with the arcs `src`-`dst` that leave them and the fold of each arc."""

    def __init__(self, graph: MemoryGraph | SparkGraph, options: PredictionOptions) -> None:
        refuse_too_small(graph.edge_count)
        self.graph, self.options = graph, options
        self.side_count = 2 if graph.bipartite else 1
        self.nodes = graph.random_nodes(SAMPLED_NODES, options.seed)
        self.src, self.dst = graph.edges_at(self.nodes)
        self.folds = fold(np.minimum(self.src, self.dst), np.maximum(self.src, self.dst), options.seed)
        self.tested = Hidden(self.able_to_hide(TEST_FOLDS)[::-1][: TESTED_NODES * self.side_count], TEST_FOLDS)

    def able_to_hide(self, folds: Sequence[int]) -> np.ndarray:
        """Return the nodes that have an edge in these folds to find, and another to start from."""
        hidden, known = np.isin(self.folds, folds), ~np.isin(self.folds, [*folds, *TEST_FOLDS])
        return self.nodes[np.isin(self.nodes, self.src[hidden]) & np.isin(self.nodes, self.src[known])]

    def arcs(self, hidden: Hidden) -> Arcs:
        is_hidden = np.isin(self.folds, hidden.folds) & np.isin(self.src, hidden.nodes)
        return Arcs(self.src[is_hidden], self.dst[is_hidden])

    def rounds(self) -> Iterator[Hidden]:
        """Say who hides what in each round, until the candidates would fill the room that training has."""
        left = self.options.training_nodes(self.graph.bipartite)
        for folds in TRAINING_FOLDS:
            able = self.able_to_hide(folds)[:left]
            left -= len(able)
            if len(able):
                for nodes in np.array_split(able, min(len(able), ceil(len(able) / self.graph.size / HIDING_SHARE))):
                    yield Hidden(nodes, folds)


def train(sample: NodeSample) -> Ranker:
    return Ranker.fit(training_examples(sample))


def training_examples(sample: NodeSample) -> list[Examples]:
    """Return the examples from which each side learns."""
    graph = sample.graph
    if graph.size <= SAMPLED_NODES:  # Its edges have all come to the driver, and it takes many rounds.
        graph = graph.among(np.arange(graph.size))
    rounds: list[list[Examples]] = [[] for _ in range(sample.side_count)]
    positives = np.zeros(sample.side_count)
    for hidden in sample.rounds():
        with graph.without([hidden, sample.tested], sample.options.seed) as known:
            pairs = known.candidate_sample(hidden.nodes, sample.options.training_width)
        labels = np.isin(pair_keys(pairs["src"], pairs["dst"]), pair_keys(*sample.arcs(hidden)))
        for side, examples in enumerate(rounds):
            examples.append(Examples.of(pairs, labels, side))
            positives[side] += examples[-1].labels.sum()
        del pairs, known  # The next round needs their memory.
        if positives.min() >= ENOUGH_POSITIVES:
            break
    if not positives.any():
        raise InputError(
            "The training split has no positives: no hidden edge joins two nodes that the other edges put within "
            "three steps, so there is nothing to learn from. Use a larger or denser graph."
        )
    of_all = [examples for own in rounds for examples in own]
    used = [own if count >= FEWEST_POSITIVES else of_all for own, count in zip(rounds, positives, strict=True)]
    return list(map(Examples.together, used))


def held_out_quality(sample: NodeSample, ranker: Ranker) -> dict[str, Any]:
    """Measure the ranker and its rivals on the edges that were hidden from all training."""
    with sample.graph.without([sample.tested], sample.options.seed) as known:
        return ranking_quality(known, sample.arcs(sample.tested), ranker, sample.options)
