"""How well five sets of features predict a graph's later edges, by the paper's protocol."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import fmean, stdev
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.edges import Edges
from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.model.options import EvaluationOptions
from quadspark.links.model.splits import Examples, breadth_first_samples, training_and_test
from quadspark.links.model.trees import LinkModel, require_learners
from quadspark.links.pairs.columns import FEATURE_SETS
from quadspark.links.placement import run_on_network
from quadspark.runtime.machine import CORES
from quadspark.runtime.progress import log, phase
from quadspark.settings import Settings

LARGE_NODES = 10_000
SAMPLE_NODES = 3_000
SAMPLES = 10
REPEATS = 5


@dataclass(frozen=True)
class Evaluation:
    """`scores` has a row for each repeat and feature set; `importance` one for each feature of each set."""

    summary: dict[str, Any]
    scores: Any
    importance: Any


def evaluate_edges(
    edges: Edges, options: EvaluationOptions | None = None, settings: Settings | None = None
) -> Evaluation:
    require_learners()
    options = options or EvaluationOptions()
    work = partial(_graphs_to_split, options, LARGE_NODES, SAMPLE_NODES)
    _, (sampled, graphs, randoms), figures = run_on_network(work, edges, None, settings or Settings())
    repeats = len(graphs)

    times = graphs[0].times
    if times is not None and len(times) > 1 and times.min() == times.max():
        log.warning("All edges have the same time, so they are split at random.")
    with phase("train and test"), ThreadPoolExecutor(CORES) as pool:
        outcomes = [outcome for some in pool.map(_repeat, range(repeats), graphs, randoms) for outcome in some]

    summary = {
        **figures,
        "split": "random" if times is None else "time",
        "sample_nodes": SAMPLE_NODES if sampled else None,
        "repeats": repeats,
        "seed": options.seed,
        **_averages(outcomes),
    }
    scores = [{name: value for name, value in outcome.items() if name != "importance"} for outcome in outcomes]
    importance = [
        {"feature_set": name, "feature": feature, "importance": share}
        for name, shares in summary["importance"].items()
        for feature, share in shares.items()
    ]
    return Evaluation(summary, pa.Table.from_pylist(scores), pa.Table.from_pylist(importance))


def ranking_quality(test: Examples, scores: np.ndarray) -> dict[str, float]:
    """Estimates of the scores over all pairs, from the weighted sample."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    return {
        "roc_auc": float(roc_auc_score(test.labels, scores, sample_weight=test.weights)),
        "average_precision": float(average_precision_score(test.labels, scores, sample_weight=test.weights)),
    }


def _graphs_to_split(
    options: EvaluationOptions, large_nodes: int, sample_nodes: int, network: Any, _: None
) -> tuple[None, tuple[bool, list[MemoryGraph], list[np.random.Generator]]]:
    """Whether the graph was sampled, and for each repeat a graph in memory and the generator to go on with."""
    graph = network.graph
    sampled = graph.size > large_nodes
    repeats = options.repeats or (SAMPLES if sampled else REPEATS)
    randoms = [np.random.default_rng([options.seed, repeat]) for repeat in range(repeats)]
    if not sampled:
        return None, (False, [graph.among(np.arange(graph.size))] * repeats, randoms)
    with phase("sample"):
        return None, (True, breadth_first_samples(graph, sample_nodes, randoms), randoms)


def _repeat(repeat: int, graph: MemoryGraph, random: np.random.Generator) -> list[dict[str, Any]]:
    training, test = training_and_test(graph, random)
    # The two classes weigh the same in training: at their true odds, trees this few would barely split.
    class_weights = np.bincount(training.labels, training.weights)
    weights = training.weights * (len(training.labels) / 2 / class_weights)[training.labels.astype(int)]
    outcomes = []
    for name, inputs in FEATURE_SETS.items():
        model = LinkModel.fit(training.features, inputs, training.labels, weights)
        outcomes.append(
            {
                "repeat": repeat + 1,
                "feature_set": name,
                **ranking_quality(test, model.scores(test.features)),
                "positives": int(test.labels.sum()),
                "negatives": round(test.weights[~test.labels].sum()),
                "importance": model.importance(),
            }
        )
    return outcomes


def _averages(outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    by_set = {name: [outcome for outcome in outcomes if outcome["feature_set"] == name] for name in FEATURE_SETS}
    averages: dict[str, Any] = {}
    for measure in ("roc_auc", "average_precision"):
        values = {name: [outcome[measure] for outcome in some] for name, some in by_set.items()}
        averages[measure] = {name: fmean(some) for name, some in values.items()}
        averages[f"{measure}_std"] = {name: stdev(some) if len(some) > 1 else None for name, some in values.items()}
    averages["importance"] = {
        name: {feature: fmean(outcome["importance"][feature] for outcome in by_set[name]) for feature in features}
        for name, features in FEATURE_SETS.items()
    }
    return averages
