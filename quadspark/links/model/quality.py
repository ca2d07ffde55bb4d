"""Recall, NDCG and coverage of the top K on held-out edges, for the model and for simple rivals."""

from __future__ import annotations

from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from quadspark.arrays import offsets_of, taken
from quadspark.edges import SIDES
from quadspark.engines.keys import pair_keys
from quadspark.links.model.ranker import Ranker
from quadspark.links.options import PredictionOptions
from quadspark.links.pairs.adjacency import Arcs
from quadspark.links.pairs.columns import PairColumns, Scoring, places_in_runs

if TYPE_CHECKING:
    from quadspark.links.memory.graph import MemoryGraph
    from quadspark.links.spark.graph import SparkGraph

ONE_MODE = "all"  # the name of the only side of a graph that is not bipartite


def ranking_quality(
    known: MemoryGraph | SparkGraph, wanted: Arcs, ranker: Ranker, options: PredictionOptions
) -> dict[str, Any]:
    """Return the figures of each side and method, over the nodes that have both a known and a `wanted` arc."""
    linked = known.edges_at(np.unique(wanted.nodes))
    nodes, degrees = np.unique(linked.nodes, return_counts=True)
    if len(nodes) == 0:
        return {}
    rankers: dict[str, Scoring] = {"model": ranker.scores, "cosine": itemgetter("relative_cosine")}
    if not known.bipartite:  # Nodes on different sides have no common neighbours.
        rankers["common_neighbours"] = itemgetter("common_neighbours")
    best = known.rankings(nodes, list(rankers.values()), options.top, options.width)
    suggested = {name: taken(best, best["ranker"] == place) for place, name in enumerate(rankers)}
    sides, sizes = known.sides_of(nodes), known.linked_counts()
    popular = known.most_linked(options.top + 1 + int(degrees.max()))
    quality = {}
    for side, name in enumerate(SIDES if known.bipartite else [ONE_MODE]):
        if (is_own := sides == side).any():
            other_side = -1 - side
            suggested["popularity"] = _by_popularity(
                popular[other_side], nodes[is_own], degrees[is_own], linked, options.top
            )
            quality[name] = {
                method: _figures(rows, nodes[is_own], wanted, options.top, sizes[other_side])
                for method, rows in suggested.items()
            }
    return quality


def _by_popularity(popular: np.ndarray, nodes: np.ndarray, degrees: np.ndarray, linked: Arcs, top: int) -> PairColumns:
    """Suggest to each node the first of the `popular` nodes that are not itself or its neighbours."""
    lengths = np.minimum(top + 1 + degrees, len(popular))
    src = np.repeat(nodes, lengths)
    dst = popular[np.arange(len(src)) - np.repeat(offsets_of(lengths)[:-1], lengths)]
    is_new = (src != dst) & ~np.isin(pair_keys(src, dst), pair_keys(*linked), assume_unique=True)
    rows = {"src": src[is_new], "dst": dst[is_new], "rank": places_in_runs(src[is_new]) + 1}
    return taken(rows, rows["rank"] <= top)


def _figures(suggested: PairColumns, nodes: np.ndarray, wanted: Arcs, top: int, others: int) -> dict[str, Any]:
    """Average over the ascending `nodes`, each of which could have been offered any of so many `others`."""
    suggested = taken(suggested, np.isin(suggested["src"], nodes))
    is_hit = np.isin(pair_keys(suggested["src"], suggested["dst"]), pair_keys(*wanted), assume_unique=True)
    owners = np.searchsorted(nodes, suggested["src"][is_hit])
    _, to_find = np.unique(wanted.nodes[np.isin(wanted.nodes, nodes)], return_counts=True)
    discounts = 1 / np.log2(np.arange(top) + 2)
    gains = np.bincount(owners, discounts[suggested["rank"][is_hit] - 1], len(nodes))
    ideal_gains = np.cumsum(discounts)[np.minimum(to_find, top) - 1]
    return {
        "recall": float(np.mean(np.bincount(owners, minlength=len(nodes)) / to_find)),
        "ndcg": float(np.mean(gains / ideal_gains)),
        "coverage": len(np.unique(suggested["dst"])) / others,
        "nodes": len(nodes),
    }
