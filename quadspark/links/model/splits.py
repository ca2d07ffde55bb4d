"""The paper's protocol: samples of large graphs, old and new edges, and the labelled pairs of a split."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from quadspark.engines.keys import pair_keys
from quadspark.errors import InputError
from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.memory.sampling import BreadthFirstSearch
from quadspark.links.pairs.adjacency import ends_of
from quadspark.links.pairs.columns import PairColumns

if TYPE_CHECKING:
    from quadspark.links.spark.graph import SparkGraph

OLD_PERCENT = 70
# With fewer, the old graph of the second split has under four edges.
FEWEST_EDGES = 10
TRAINING_DRAWS = 30_000
TEST_DRAWS = 100_000
HALF_LIFE = 0.1  # the age at which an edge counts half towards a recent degree


class Examples(NamedTuple):
    """Non-edges of an old graph. Each stands for `weights` pairs; a positive is never sampled, so its weight is 1."""

    src: np.ndarray
    dst: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    features: PairColumns


def breadth_first_samples(
    graph: MemoryGraph | SparkGraph, size: int, randoms: Sequence[np.random.Generator]
) -> list[MemoryGraph]:
    """Return, for each generator, the subgraph of the first `size` nodes that a search from a random node finds."""
    seeds = [random.integers(2**31, size=2).tolist() for random in randoms]
    searches = [BreadthFirstSearch(graph.random_nodes(size, start), size, order) for start, order in seeds]
    samples = graph.breadth_first(searches)
    # On Spark, this takes one scan for all the samples.
    nodes = np.unique(np.concatenate(samples))
    together = graph.among(nodes)
    return [together.among(np.searchsorted(nodes, sample)) for sample in samples]


def training_and_test(graph: MemoryGraph, random: np.random.Generator) -> tuple[Examples, Examples]:
    """Split the edges into old and new for the test examples, and split the old again for the training examples."""
    refuse_too_small(graph.edge_count)
    order = random.permutation(graph.edge_count)
    if graph.times is not None:  # Edges of the same time stay shuffled.
        order = order[np.argsort(graph.times[order], kind="stable")]
    old, new = _split(graph.with_edges(order))
    older, newer = _split(old)
    training = examples(older, newer, TRAINING_DRAWS, random, "training")
    return training, examples(old, new, TEST_DRAWS, random, "test")


def refuse_too_small(edges: int) -> None:
    if edges < FEWEST_EDGES:
        raise InputError(
            f"The graph is too small to split: it has {edges} distinct {'edge' if edges == 1 else 'edges'} between "
            f"different nodes, and needs at least {FEWEST_EDGES}. Link prediction works best with thousands."
        )


def _split(graph: MemoryGraph) -> tuple[MemoryGraph, MemoryGraph]:
    is_old = np.arange(graph.edge_count) < graph.edge_count * OLD_PERCENT // 100
    return graph.with_edges(is_old), graph.with_edges(~is_old)


def examples(old: MemoryGraph, new: MemoryGraph, draws: int, random: np.random.Generator, split: str) -> Examples:
    """Label every new edge between nodes of the old graph, and a sample of the pairs that are in neither graph.

    The new graph gives the labels and nothing else: all features come from the old one.
    """
    new = new.with_edges((old.degree[new.low] > 0) & (old.degree[new.high] > 0))
    if new.edge_count == 0:
        raise InputError(
            f"The {split} split has no positives: none of its last {100 - OLD_PERCENT}% of edges joins two nodes of "
            f"its first {OLD_PERCENT}%, so there is nothing to predict. Use a larger or denser graph"
            + (", or leave out --time to split at random." if old.times is not None else ".")
        )
    keys, weights = _draw_pairs(old, draws, random)
    edges = np.concatenate([pair_keys(part.low, part.high) for part in (old, new)])
    negative = ~np.isin(keys, edges, assume_unique=True)
    if not negative.any():
        raise InputError(
            f"The {split} split has no negatives: every pair of its nodes is linked in the end, so there is nothing to "
            "tell apart. Leave out the weakest edges, for example with --where."
        )
    low, high = ends_of(keys[negative])
    src, dst = np.concatenate([new.low, low]), np.concatenate([new.high, high])
    labels = np.arange(len(src)) < new.edge_count
    weights = np.concatenate([np.ones(new.edge_count), weights[negative]])
    return Examples(src, dst, labels, weights, old.features(src, dst) | _time_features(old, src, dst))


def _time_features(old: MemoryGraph, src: np.ndarray, dst: np.ndarray) -> PairColumns:
    """Say how active the two ends have been of late. An edge's age is the share of the old edges that came after it."""
    if old.times is None:
        return {}
    ages = 1 - np.searchsorted(np.sort(old.times), old.times, side="right") / old.edge_count
    recent_degree = np.bincount(np.concatenate([old.low, old.high]), np.tile(0.5 ** (ages / HALF_LIFE), 2), old.size)
    ends = recent_degree[src], recent_degree[dst]
    return {"min_recent_degree": np.minimum(*ends), "max_recent_degree": np.maximum(*ends)}


def _draw_pairs(graph: MemoryGraph, draws: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw pairs of nodes that have edges. Return their distinct keys, and the inverse of each one's chance.

    Nodes of high degree are drawn more often. Their pairs fill the top of a ranking, where average precision is
    decided and a uniform sample would be thin. In a small graph every pair is drawn, with weight 1.
    """
    present = graph.degree > 0
    appeal = np.where(present, graph.degree + graph.degree[present].mean(), 0)
    ends = [appeal * (graph.sides == side) for side in (0, 1)] if graph.bipartite else [appeal, appeal]
    first, second = (end / end.sum() for end in ends)
    u, v = random.choice(graph.size, draws, p=first), random.choice(graph.size, draws, p=second)
    keys = np.unique(pair_keys(np.minimum(u, v), np.maximum(u, v))[u != v])
    low, high = ends_of(keys)
    chance_per_draw = first[low] * second[high] + first[high] * second[low]
    return keys, -1 / np.expm1(draws * np.log1p(-chance_per_draw))
