"""How well five sets of features predict a graph's later edges, by the paper's protocol."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.edges import Edges
from quadspark.links.memory.graph import MemoryGraph
from quadspark.links.model.splits import Examples, breadth_first_samples, training_and_test
from quadspark.links.model.trees import LinkModel, require_learners
from quadspark.links.options import EvaluationOptions
from quadspark.links.pairs.columns import FEATURE_SETS, TIME_FEATURES
from quadspark.links.placement import run_on_network
from quadspark.links.work import Outcome, Work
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


class _Repeat(NamedTuple):
    graph: MemoryGraph  # the whole graph, or a sample of a large one
    random: np.random.Generator  # It has drawn that sample, and goes on to draw the split.


def evaluate_edges(
    edges: Edges, options: EvaluationOptions | None = None, settings: Settings | None = None
) -> Evaluation:
    require_learners()
    options = options or EvaluationOptions()
    work = Work(partial(_plan_repeats, options, LARGE_NODES, SAMPLE_NODES))
    _, repeats, figures = run_on_network(work, edges, None, settings or Settings())

    times = repeats[0].graph.times
    if times is not None and len(times) > 1 and times.min() == times.max():
        log.warning("All edges have the same time, so they are split at random.")
    with phase("train and test"), ThreadPoolExecutor(CORES) as pool:
        scores = list(chain.from_iterable(pool.map(_score_feature_sets, count(1), repeats)))

    summary = {
        **figures,
        "split": "random" if times is None else "time",
        "sample_nodes": SAMPLE_NODES if figures["nodes"] > LARGE_NODES else None,
        "repeats": len(repeats),
        "seed": options.seed,
        **_averages(scores),
    }
    importance = [
        {"feature_set": name, "feature": feature, "importance": share}
        for name, shares in summary["importance"].items()
        for feature, share in shares.items()
    ]
    table = pa.Table.from_pylist(scores).drop_columns("importance")
    return Evaluation(summary, table, pa.Table.from_pylist(importance))


def auc_and_precision(test: Examples, scores: np.ndarray) -> dict[str, float]:
    """Estimate, from the weighted sample `test`, how well the scores would rank all pairs."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    return {
        "roc_auc": float(roc_auc_score(test.labels, scores, sample_weight=test.weights)),
        "average_precision": float(average_precision_score(test.labels, scores, sample_weight=test.weights)),
    }


def _plan_repeats(options: EvaluationOptions, large_nodes: int, sample_nodes: int, network: Any, _: None) -> Outcome:
    """Bring a graph into memory for each repeat. The outcome's value is the list of the repeats."""
    is_large = network.graph.size > large_nodes
    repeats = options.repeats or (SAMPLES if is_large else REPEATS)
    randoms = [np.random.default_rng([options.seed, repeat]) for repeat in range(repeats)]
    if is_large:
        with phase("sample"):
            graphs = breadth_first_samples(network.graph, sample_nodes, randoms)
    else:
        graphs = [network.graph.among(np.arange(network.graph.size))] * repeats
    return Outcome(value=list(map(_Repeat, graphs, randoms)))


def _score_feature_sets(number: int, repeat: _Repeat) -> list[dict[str, Any]]:
    """Split the graph once, and return a row of scores for each set of features."""
    training, test = training_and_test(repeat.graph, repeat.random)
    # The two classes weigh the same in training: at their true odds, trees this few would barely split.
    class_weights = np.bincount(training.labels, training.weights)
    weights = training.weights * (len(training.labels) / 2 / class_weights)[training.labels.astype(int)]
    sizes = {"positives": int(test.labels.sum()), "negatives": round(test.weights[~test.labels].sum())}
    rows = []
    for name, inputs in FEATURE_SETS.items():
        if name == "full" and repeat.graph.times is not None:
            inputs += TIME_FEATURES
        model = LinkModel.fit(training.features, inputs, training.labels, weights)
        quality = auc_and_precision(test, model.scores(test.features))
        rows.append({"repeat": number, "feature_set": name, **quality, **sizes, "importance": model.importance()})
    return rows


def _averages(scores: list[dict[str, Any]]) -> dict[str, Any]:
    """Average each feature set's rows of scores over the repeats."""
    rows_of = {name: [row for row in scores if row["feature_set"] == name] for name in FEATURE_SETS}
    averages: dict[str, Any] = {}
    for measure in ("roc_auc", "average_precision"):
        values = {name: [row[measure] for row in rows] for name, rows in rows_of.items()}
        averages[measure] = {name: fmean(some) for name, some in values.items()}
        averages[f"{measure}_std"] = {name: stdev(some) if len(some) > 1 else None for name, some in values.items()}
    averages["importance"] = {
        name: {feature: fmean(row["importance"][feature] for row in rows) for feature in rows[0]["importance"]}
        for name, rows in rows_of.items()
    }
    return averages
