"""How well `predict` and its rivals recommend held-out edges: those of another table, the latest, or a random share."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.errors import InputError
from quadspark.links.evaluation import Evaluation
from quadspark.links.model.quality import ranking_quality
from quadspark.links.model.training import NodeSample, train
from quadspark.links.options import PredictionOptions
from quadspark.links.placement import estimate_prediction, run_on_network
from quadspark.links.work import Outcome, Work
from quadspark.runtime.progress import log, phase
from quadspark.settings import Settings

MOST_NODES = 100_000  # Their edges and suggestions come to the driver.
_KNOWN, _HELD_OUT = 0, 1


def evaluate_ranking(
    edges: Edges, held_out: Any, share: float, options: PredictionOptions, settings: Settings
) -> Evaluation:
    """Hold out the rows of the table `held_out`, or if that is None, a `share` of the edges."""
    estimate = estimate_prediction(edges, MOST_NODES, settings, options)
    is_timed = "time" in edges.rows.schema.names
    split = "table" if held_out is not None else "time" if is_timed else "random"
    whole = edges if held_out is None else _with_held_out(edges, held_out)
    work = Work(partial(_evaluate, split, share, options, MOST_NODES))
    _, found, figures = run_on_network(work, whole, None, settings, partitioned=bool(estimate.shuffle_bytes))
    if not found["ranking"]:
        raise InputError(
            "No held-out edge starts at a node that also has a known edge, so there is nothing to measure. "
            + ("Check that the two tables have the same ids, in the same order of columns." if split == "table" else "")
            + ("Hold out a smaller share." if split != "table" else "")
        )
    measured = sum(methods["model"]["nodes"] for methods in found["ranking"].values())
    if found["cold_nodes"] > measured:
        log.warning(f"{found['cold_nodes']:,} nodes have no known edge, so only the other {measured:,} are measured.")
    scores = [
        {"side": side, "method": method, **row}
        for side, rows in found["ranking"].items()
        for method, row in rows.items()
    ]
    importance = [{"feature": name, "importance": share} for name, share in found["importance"].items()]
    summary = figures | {"split": split, "top": options.top, "seed": options.seed, "width": options.width} | found
    return Evaluation(summary, pa.Table.from_pylist(scores), pa.Table.from_pylist(importance))


def oriented_like(edges: Edges, held_out: Edges) -> Edges:
    """Swap the ends of the held-out edges if their table has a column of the input's in the other place."""
    src, dst = (name.lower() for name in edges.end_names)
    held_src, held_dst = (name.lower() for name in held_out.end_names)
    if src == dst or (held_src != dst and held_dst != src):
        return held_out
    if isinstance(held_out, LocalEdges):
        return replace(held_out, rows=held_out.rows.select(["dst", "src"]).rename_columns(list(SIDES)))
    return replace(held_out, rows=held_out.rows.select("dst", "src").toDF(*SIDES))


def _with_held_out(edges: Edges, held_out: Any) -> Edges:
    """Make one graph whose held-out rows have a later time. An edge keeps its first time, so a repeat stays known."""
    parts = {_KNOWN: edges.rows.select(list(SIDES)), _HELD_OUT: held_out.select(list(SIDES))}
    # One file may hold only ids that look like numbers, and another not. They are then compared as text.
    if isinstance(edges, LocalEdges):
        id_type = edges.rows["src"].type if edges.rows["src"].type == held_out["src"].type else pa.large_string()
        schema = pa.schema(dict.fromkeys(SIDES, id_type))
        tables = [rows.cast(schema).append_column("time", [np.full(len(rows), at)]) for at, rows in parts.items()]
        return replace(edges, rows=pa.concat_tables(tables), nodes=None)
    from pyspark.sql import functions as F

    as_text = edges.rows.schema["src"].dataType != held_out.schema["src"].dataType
    ends = [F.col(end).cast("string").alias(end) if as_text else F.col(end) for end in SIDES]
    known, later = (rows.select(*ends, F.lit(at).cast("long").alias("time")) for at, rows in parts.items())
    return replace(edges, rows=known.union(later), row_count=edges.row_count + held_out.count(), nodes=None)


def _evaluate(split: str, share: float, options: PredictionOptions, most_nodes: int, network: Any, _: None) -> Outcome:
    graph, options = network.graph, options.within(network.graph.size)
    with phase("split"):
        if split == "random":
            graph = graph.with_random_times(options.seed)
        known_count = min(int(graph.edge_count * (1 - share)), graph.edge_count - 1)
        first_held_out = _HELD_OUT if split == "table" else graph.time_at(known_count)
        known, held = graph.split_at(first_held_out)
        _refuse_empty_part(known.edge_count, held.edge_count, split)
        nodes = held.random_nodes(most_nodes, options.seed)
    with phase("train"):
        ranker = train(NodeSample(known, options))
    with phase("measure"):
        ranking = ranking_quality(known, held.edges_at(nodes), ranker, options)
    cold_nodes = len(nodes) - sum(methods["model"]["nodes"] for methods in ranking.values())
    sizes = {"known_edges": known.edge_count, "held_out_edges": held.edge_count, "cold_nodes": cold_nodes}
    sample = {"sample_nodes": most_nodes if len(nodes) == most_nodes else None}
    return Outcome(value=sizes | sample | {"ranking": ranking, "importance": ranker.importance})


def _refuse_empty_part(known: int, held_out: int, split: str) -> None:
    if split == "table" and not held_out:
        raise InputError(
            "No edge is held out: that table is empty, or all its edges are in the input too. Take them out there."
        )
    if split != "table" and held_out and not known:
        cause = ", because it begins at the earliest time" if split == "time" else ""
        other_fix = ", or leave out --time to split at random" if split == "time" else ""
        raise InputError(
            f"The held-out share leaves no edge to learn from{cause}. Hold out a smaller share{other_fix}."
        )
