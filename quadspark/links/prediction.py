"""Features for given pairs, and ranked new links, for checked input of either kind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.errors import InputError
from quadspark.links.model.model_file import ModelFile, SavedModel
from quadspark.links.model.quality import ONE_MODE
from quadspark.links.model.ranker import Ranker
from quadspark.links.model.training import NodeSample, held_out_quality, train
from quadspark.links.options import PredictionOptions
from quadspark.links.pairs.columns import FEATURES_SCHEMA
from quadspark.links.placement import estimate_prediction, row_count, run_on_network
from quadspark.links.work import Outcome, Work
from quadspark.runtime.progress import log, phase
from quadspark.settings import Settings

_RECALLED = ("model", "common_neighbours", "popularity")


@dataclass(frozen=True)
class Prediction:
    """`links` has a row for each suggestion; `summary` has the recall on held-out edges."""

    summary: dict[str, Any]
    links: Any


def pair_features(edges: Edges, pairs: Any, settings: Settings) -> tuple[Any, dict[str, Any]]:
    """Return the features of each row of `pairs`, and the graph's figures. The caller releases a Spark table."""
    outcome = run_on_network(Work(_features, [*_declared_ends(edges, pairs), FEATURES_SCHEMA]), edges, pairs, settings)
    return outcome.table, outcome.figures


def predict_links(
    edges: Edges,
    chosen: Any,
    options: PredictionOptions,
    settings: Settings,
    model: ModelFile | None = None,
    save_to: ModelFile | None = None,
) -> Prediction:
    """Suggest links for the `chosen` nodes (`id`, and perhaps `side`) or for all. The caller releases a Spark table."""
    if model and save_to:
        raise InputError("With --model nothing is trained, so --save-model has nothing to save. Leave one out.")
    saved = model.read(edges.bipartite) if model else None
    columns = _declared_ends(edges, edges.rows)
    if edges.bipartite:
        columns.append("side string")
        if chosen is not None and "side" not in chosen.schema.names:
            log.warning("The chosen nodes have no column 'side', so they are taken from the src side.")
    estimate = estimate_prediction(edges, row_count(chosen), settings, options)
    work = Work(partial(_predict, options, saved.ranker if saved else None), [*columns, "rank long", "score double"])
    links, (ranker, ranking, cold_nodes), figures = run_on_network(
        work, edges, chosen, settings, partitioned=bool(estimate.shuffle_bytes)
    )
    if not saved and not ranking:
        log.warning("Recall cannot be measured: no node has both a held-out edge and another edge.")
    if cold_nodes and (chosen is not None or options.cold_start == "popular"):
        given = "the most popular nodes" if options.cold_start == "popular" else "no links"
        log.warning(f"Nodes that are unknown or have no edge get {given}. There are {cold_nodes:,}.")

    run = {"top": int(options.top), "seed": int(options.seed), "width": int(options.width)}
    if save_to:
        size = {name: figures[name] for name in ("nodes", "edges")}
        save_to.write(SavedModel(ranker, size | run | {"ranking": ranking}))
    first_side = ranking.get(SIDES[0] if edges.bipartite else ONE_MODE, {})
    summary = {
        **figures,
        **run,
        "recall": {method: first_side.get(method, {}).get("recall") for method in _RECALLED},
        "recall_nodes": first_side.get("model", {}).get("nodes", 0),
        "ranking": ranking,
        "importance": ranker.importance,
        "cold_start": options.cold_start,
        "cold_nodes": cold_nodes,
        **({"model_training": saved.training} if saved else {}),
    }
    return Prediction(summary, links)


def _features(network: Any, pairs: Any) -> Outcome:
    with phase("features"):
        return Outcome(network.features(pairs))


def _predict(options: PredictionOptions, ranker: Ranker | None, network: Any, chosen: Any) -> Outcome:
    """The outcome's value is the ranker, its quality if it is new, and the number of cold nodes."""
    options = options.within(network.graph.size)
    nodes, cold = network.find(chosen, options.cold_start)
    ranking = {}
    if ranker is None:
        with phase("train"):
            sample = NodeSample(network.graph, options)
            ranker = train(sample)
        with phase("measure recall"):
            ranking = held_out_quality(sample, ranker)
    with phase("predict"):
        given_popular = cold if options.cold_start == "popular" else None
        links = network.suggest(nodes, ranker.scores, options.top, options.width, given_popular)
    return Outcome(links, (ranker, ranking, row_count(cold)))


def _declared_ends(edges: Edges, table: Any) -> list[str]:
    """Declare the columns `src` and `dst` of a Spark table. A graph in memory needs no declarations."""
    return [] if isinstance(edges, LocalEdges) else [f"{end} {dict(table.dtypes)[end]}" for end in SIDES]
