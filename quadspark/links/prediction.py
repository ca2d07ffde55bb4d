"""Features for given pairs, and ranked new links, for checked input of either kind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.links.model.options import PredictionOptions
from quadspark.links.model.training import NodeSample, held_out_recall, train
from quadspark.links.model.trees import require_learners
from quadspark.links.pairs.columns import FEATURES_SCHEMA
from quadspark.links.placement import run_on_network
from quadspark.links.work import Outcome, Work
from quadspark.runtime.progress import log, phase
from quadspark.settings import Settings


@dataclass(frozen=True)
class Prediction:
    """`links` has a row for each suggestion; `summary` has the recall on held-out edges."""

    summary: dict[str, Any]
    links: Any


def pair_features(edges: Edges, pairs: Any, settings: Settings) -> tuple[Any, dict[str, Any]]:
    """Return the features of each row of `pairs`, and the graph's figures. The caller releases a Spark table."""
    outcome = run_on_network(Work(_features, [*_declared_ends(edges, pairs), FEATURES_SCHEMA]), edges, pairs, settings)
    return outcome.table, outcome.figures


def predict_links(edges: Edges, chosen: Any, options: PredictionOptions, settings: Settings) -> Prediction:
    """Suggest links for the `chosen` nodes (`id`, and perhaps `side`) or for all. The caller releases a Spark table."""
    require_learners()
    columns = _declared_ends(edges, edges.rows)
    if edges.bipartite:
        columns.append("side string")
        if chosen is not None and "side" not in chosen.schema.names:
            log.warning("The chosen nodes have no column 'side', so they are taken from the src side.")
    work = Work(partial(_predict, options), [*columns, "rank long", "score double"])
    links, quality, figures = run_on_network(work, edges, chosen, settings, options)
    if quality["recall_nodes"] == 0:
        log.warning("Recall cannot be measured: no node has both a held-out edge and another edge.")
    return Prediction(figures | {"top": options.top, "seed": options.seed, "width": options.width} | quality, links)


def _features(network: Any, pairs: Any) -> Outcome:
    with phase("features"):
        return Outcome(network.features(pairs))


def _predict(options: PredictionOptions, network: Any, chosen: Any) -> Outcome:
    nodes = network.find(chosen)
    with phase("train"):
        sample = NodeSample(network.graph, options)
        model = train(sample)
    with phase("measure recall"):
        quality = held_out_recall(sample, model) | {"importance": model.importance()}
    with phase("predict"):
        return Outcome(network.suggest(nodes, model.scores, options.top, options.width), quality)


def _declared_ends(edges: Edges, table: Any) -> list[str]:
    """Declare the columns `src` and `dst` of a Spark table. A graph in memory needs no declarations."""
    return [] if isinstance(edges, LocalEdges) else [f"{end} {dict(table.dtypes)[end]}" for end in SIDES]
