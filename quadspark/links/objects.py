"""Converts the user's pairs and nodes to the kind of table that their graph is in, and converts results back."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from quadspark.edges import SIDES, Edges, LocalEdges
from quadspark.errors import InputError
from quadspark.links.memory.network import unknown_nodes

Labels = Sequence[Hashable] | None


def under_labels(graph: Edges, table: Any, ends: Sequence[str] = SIDES) -> Any:
    """Turn a result in memory into a pandas DataFrame, with the user's own names for the nodes."""
    if not isinstance(graph, LocalEdges):
        return table
    frame = table.to_pandas()
    if graph.labels is not None:
        for end in ends:
            frame[end] = pd.Series([graph.labels[place] for place in frame[end]], dtype=object)
    return frame


def with_labels_of(graph: Edges, given: Edges, table: Any) -> Edges:
    """Give a label to each node that `table` names and the graph lacks. That does not make it a node of the graph."""
    if not (isinstance(graph, LocalEdges) and isinstance(given, LocalEdges)) or graph.labels is None:
        return graph
    ids = [table[end].to_pylist() for end in table.column_names if end != "side"]
    names = [id if given.labels is None else given.labels[id] for column in ids for id in column]
    known = set(graph.labels)
    return replace(graph, labels=[*graph.labels, *dict.fromkeys(name for name in names if name not in known)])


def for_graph(graph: Edges, given: Edges, table: Any, what: str) -> Any:
    """Move `table`, which belongs to `given`, to where the graph is, and give its nodes the graph's ids."""
    if not isinstance(given, LocalEdges):
        if isinstance(graph, LocalEdges):
            raise InputError(f"The {what} are on Spark, but the graph is in memory. Convert them with toPandas().")
        return table
    labels = graph.labels if isinstance(graph, LocalEdges) else None
    if labels is not None or given.labels is not None:
        ids = {end: _relabelled(table[end], given.labels, labels, what) for end in table.column_names if end != "side"}
        table = pa.table({name: ids.get(name, table[name]) for name in table.column_names})
    if isinstance(graph, LocalEdges):
        return table
    from quadspark.input.spark.sources import upload

    return upload(graph.rows.sparkSession, table)


def _relabelled(ids: pa.ChunkedArray, labels: Labels, graph_labels: Labels, what: str) -> pa.Array:
    """Translate ids to the graph's. Names that Arrow cannot hold are dictionary-encoded, in each input apart."""
    names = ids.to_pylist() if labels is None else [labels[place] for place in ids.to_pylist()]
    if graph_labels is None:
        return pa.array(map(str, names), pa.string())
    places = {label: place for place, label in enumerate(graph_labels)}
    if unknown := list(dict.fromkeys(name for name in names if name not in places)):
        raise unknown_nodes(what, len(unknown), unknown, None)
    return pa.array([places[name] for name in names], pa.int64())
