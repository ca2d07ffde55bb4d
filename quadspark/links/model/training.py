"""Train the model that ranks a node's candidates, and measure it on edges that it has never seen.

Edges fall into ten folds. Fold 0 is hidden from all training and gives the recall. In the rest, two folds at a time are
hidden in turn and label the candidates that the remaining edges give, until there are enough positives.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from quadspark.engines.keys import pair_keys
from quadspark.errors import InputError
from quadspark.links.memory.sampling import FOLDS, fold
from quadspark.links.model.options import PredictionOptions
from quadspark.links.model.splits import refuse_too_small
from quadspark.links.model.trees import LinkModel
from quadspark.links.pairs.columns import FEATURES, PairColumns, best_first, concatenated

if TYPE_CHECKING:
    from quadspark.links.memory.graph import MemoryGraph
    from quadspark.links.spark.graph import SparkGraph

TEST_FOLDS = (0,)
TRAINING_FOLDS = ((1, 2), (3, 4), (5, 6), (7, 8))
ENOUGH_POSITIVES = 2_000
SAMPLED_NODES = 10_000
# With the smaller and larger degree, this tells the model which end is the candidate.
INPUTS = (*FEATURES, "src_degree")
# If a share p of the edges is known, an input is about p to this power of what it is in the whole graph.
POWERS = dict.fromkeys(INPUTS, 1) | {"common_neighbours": 2, "adamic_adar": 2, "l3": 2, "paths3": 3}


class NodeSample:
    """A sample of the nodes, with the arcs `src`-`dst` that leave them and the fold of each arc."""

    def __init__(self, graph: MemoryGraph | SparkGraph, options: PredictionOptions) -> None:
        refuse_too_small(graph.edge_count)
        self.graph, self.options = graph, options
        self.nodes = graph.random_nodes(SAMPLED_NODES, options.seed)
        self.src, self.dst = graph.edges_at(self.nodes)
        self.folds = fold(np.minimum(self.src, self.dst), np.maximum(self.src, self.dst), options.seed)

    def sources(self, hidden: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Choose nodes that have a hidden edge to find and a known edge to start from. Both are masks of the arcs."""
        able = np.isin(self.nodes, self.src[hidden]) & np.isin(self.nodes, self.src[known])
        return self.nodes[able][: self.options.nodes_per_round]

    def is_among(self, pairs: PairColumns, edges: np.ndarray) -> np.ndarray:
        return np.isin(pair_keys(pairs["src"], pairs["dst"]), pair_keys(self.src[edges], self.dst[edges]))


def train(sample: NodeSample) -> LinkModel:
    rounds: list[PairColumns] = []
    labels = np.empty(0, bool)
    for folds in TRAINING_FOLDS:
        hidden = np.isin(sample.folds, folds)
        nodes = sample.sources(hidden, ~hidden & ~np.isin(sample.folds, TEST_FOLDS))
        with sample.graph.without(folds + TEST_FOLDS, sample.options.seed) as known:
            pairs = known.candidate_sample(nodes, sample.options.width)
        labels = np.concatenate([labels, sample.is_among(pairs, hidden)])
        rounds.append(_at_full_density(pairs, folds + TEST_FOLDS))
        del pairs, known  # The next round needs their memory.
        if labels.sum() >= ENOUGH_POSITIVES:
            break
    if not labels.any():
        raise InputError(
            "The training split has no positives: no hidden edge joins two nodes that the other edges put within "
            "three steps, so there is nothing to learn from. Use a larger or denser graph."
        )
    return LinkModel.fit(concatenated(rounds), INPUTS, labels)


def held_out_recall(sample: NodeSample, model: LinkModel) -> dict[str, Any]:
    """Measure, for each method, the mean share of a node's hidden edges that it puts in the node's top."""
    top, hidden = sample.options.top, np.isin(sample.folds, TEST_FOLDS)
    nodes = sample.sources(hidden, ~hidden)
    if len(nodes) == 0:
        return {"recall": dict.fromkeys(("model", "common_neighbours", "popularity")), "recall_nodes": 0}
    tested = np.isin(sample.src, nodes)
    wanted, linked = (_dst_sets(sample.src[tested & part], sample.dst[tested & part]) for part in (hidden, ~hidden))
    with sample.graph.without(TEST_FOLDS, sample.options.seed) as known:
        pairs = known.candidate_sample(nodes, sample.options.width)
        popular = [side.tolist() for side in known.most_linked(top + 1 + max(map(len, linked.values())))]

    def ranked(*merits: np.ndarray) -> dict[int, set[int]]:
        chosen = best_first(pairs["src"], pairs["dst"], top, *merits)
        return _dst_sets(pairs["src"][chosen], pairs["dst"][chosen])

    def most_popular(node: int) -> Iterable[int]:
        # On two-mode data, the list of the node's own side holds no hidden edge and so does no harm.
        for side in popular:
            yield from islice((other for other in side if other != node and other not in linked[node]), top)

    def recall(suggested: dict[int, set[int]]) -> float:
        return fmean(len(others & suggested[node]) / len(others) for node, others in wanted.items())

    recalls = {
        "model": recall(ranked(model.scores(_at_full_density(pairs, TEST_FOLDS)), pairs["l3"])),
        # Nodes on different sides have no common neighbours.
        "common_neighbours": None if sample.graph.bipartite else recall(ranked(pairs["common_neighbours"])),
        "popularity": recall({node: set(most_popular(node)) for node in wanted}),
    }
    return {"recall": recalls, "recall_nodes": len(nodes)}


def _at_full_density(pairs: PairColumns, hidden_folds: Sequence[int]) -> PairColumns:
    """Scale the inputs up to the whole graph. Trees learn thresholds, and a thinned graph's would be too low."""
    known = 1 - len(hidden_folds) / FOLDS
    return {name: (pairs[name] / known**power).astype(np.float32) for name, power in POWERS.items()}


def _dst_sets(src: np.ndarray, dst: np.ndarray) -> dict[int, set[int]]:
    sets = defaultdict(set)
    for node, other in zip(src.tolist(), dst.tolist(), strict=True):
        sets[node].add(other)
    return sets
