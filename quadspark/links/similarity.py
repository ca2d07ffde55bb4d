"""Each item's most similar items by Swing, for checked input of either kind."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from quadspark.edges import Edges, LocalEdges
from quadspark.errors import InputError
from quadspark.links.model.swing_cost import Estimate, estimate_similarity
from quadspark.links.options import SimilarityOptions
from quadspark.links.placement import run_on_network
from quadspark.links.work import Outcome, Work
from quadspark.runtime.progress import phase
from quadspark.settings import Settings


@dataclass(frozen=True)
class Similarity:
    """`similar` has a row for each item and each of its most similar items; `summary` has the settings."""

    summary: dict[str, Any]
    similar: Any


def plan_similarity(edges: Edges, options: SimilarityOptions, settings: Settings) -> Estimate:
    if not edges.bipartite:
        raise InputError(
            "Similar items need users in the src column and items in the dst column. Say so with --bipartite "
            "(in Python, bipartite=True)."
        )
    with phase("survey"):
        return estimate_similarity(edges, options, settings)


def similar_items(edges: Edges, options: SimilarityOptions, settings: Settings) -> Similarity:
    """The caller releases a Spark table."""
    estimate = plan_similarity(edges, options, settings)
    id_type = "" if isinstance(edges, LocalEdges) else dict(edges.rows.dtypes)["dst"]
    work = Work(partial(_similar, options), [f"id {id_type}", f"similar {id_type}", "rank long", "score double"])
    table, _, figures = run_on_network(work, edges, None, settings, partitioned=bool(estimate.shuffle_bytes))
    return Similarity(figures | asdict(options) | {"capped_items": estimate.capped_items}, table)


def _similar(options: SimilarityOptions, network: Any, _: None) -> Outcome:
    with phase("score"):
        return Outcome(network.similar(options))
