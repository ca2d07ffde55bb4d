"""Pairs and nodes as Python users hold them, put into the kind of table that their graph is in; and the way back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sized
from typing import Any

import pandas as pd
import pyarrow as pa

from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.errors import InputError
from quadspark.input import from_object
from quadspark.links.numbering import unknown_nodes


def pairs_for(graph: Edges, pairs: Any, src: Hashable | None, dst: Hashable | None) -> Any:
    """`src, dst`. A DataFrame's columns are those named for the edges, if it has them."""
    if not hasattr(pairs, "columns"):
        listed = _listed(pairs, "pairs")
        if not all(isinstance(pair, Sized) and len(pair) == 2 and not isinstance(pair, str | bytes) for pair in listed):
            raise InputError("pairs must be a DataFrame, or a collection of (src, dst) such as [(1, 2), (1, 3)].")
        pairs = pd.DataFrame([tuple(pair) for pair in listed], columns=list(SIDES), dtype=object)
    named = {end: name for end, name in zip(SIDES, (src, dst), strict=True) if name in list(pairs.columns)}
    return _beside(graph, from_object(pairs, **named, bipartite=True), "pairs")


def chosen_for(graph: Edges, nodes: Any) -> Any:
    """`id`, and `side` if the nodes have one."""
    if not hasattr(nodes, "columns"):
        nodes = pd.DataFrame({"id": pd.Series(_listed(nodes, "for_nodes"), dtype=object)})
    if "id" not in nodes.columns:
        raise InputError("for_nodes has no column 'id'. Rename the column that holds the nodes.")
    sided = graph.bipartite and "side" in nodes.columns
    if not isinstance(nodes, pd.DataFrame):
        _refuse_spark_table(graph, "for_nodes")
        return nodes.select("id", *["side"] * sided)
    # As pairs of a node with itself, the ids pass the checks that all ids pass.
    ends = from_object(pd.DataFrame(dict.fromkeys(SIDES, nodes["id"].array)), bipartite=True)
    assert isinstance(ends, LocalEdges)
    chosen = {"id": _in_ids_of(graph, ends, "src", "chosen nodes")}
    return _moved(graph, pa.table(chosen | ({"side": [str(side) for side in nodes["side"]]} if sided else {})))


def under_labels(graph: Edges, table: Any) -> Any:
    """A result as the user gets it."""
    if not isinstance(graph, LocalEdges):
        return table
    frame = table.to_pandas()
    if graph.labels is not None:
        for end in SIDES:
            frame[end] = pd.Series([graph.labels[place] for place in frame[end]], dtype=object)
    return frame


def _listed(things: Any, name: str) -> list[Any]:
    if isinstance(things, str | bytes) or not isinstance(things, Iterable):
        raise InputError(f"{name} must be a DataFrame or a collection such as a list, not {type(things).__name__}.")
    return list(things)


def _beside(graph: Edges, pairs: Edges, what: str) -> Any:
    if not isinstance(pairs, LocalEdges):
        _refuse_spark_table(graph, what)
        return pairs.rows
    return _moved(graph, pa.table({end: _in_ids_of(graph, pairs, end, what) for end in SIDES}))


def _in_ids_of(graph: Edges, given: LocalEdges, end: str, what: str) -> Any:
    """Names that Arrow cannot hold are positions in a list, and the graph's list is not that of the pairs."""
    labels = graph.labels if isinstance(graph, LocalEdges) else None
    if labels is None and given.labels is None:
        return given.rows[end]
    names = given.rows[end].to_pylist()
    if given.labels is not None:
        names = [given.labels[place] for place in names]
    if labels is None:
        return pa.array(map(str, names), pa.string())
    places = {label: place for place, label in enumerate(labels)}
    if unknown := list(dict.fromkeys(name for name in names if name not in places)):
        raise unknown_nodes(what, len(unknown), unknown, None)
    return pa.array([places[name] for name in names], pa.int64())


def _moved(graph: Edges, table: pa.Table) -> Any:
    if isinstance(graph, LocalEdges):
        return table
    from quadspark.input.spark_sources import upload

    return upload(graph.rows.sparkSession, table)


def _refuse_spark_table(graph: Edges, what: str) -> None:
    if isinstance(graph, LocalEdges):
        raise InputError(f"{what} is a Spark DataFrame, but the graph is in memory. Pass {what}.toPandas() instead.")
