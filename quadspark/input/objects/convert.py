"""Tells what kind of object the caller holds, and hands it to the reader of that kind."""

from __future__ import annotations

import logging
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.edges import BOTH_WAYS, SIDES, Edges, is_key
from quadspark.errors import InputError
from quadspark.input.objects import graphs
from quadspark.input.objects.arrays import array_cells, collection_cells
from quadspark.input.objects.cells import Cells, as_list, checked_edges, checked_rows
from quadspark.input.objects.frames import frame_cells, with_index
from quadspark.input.objects.kinds import is_a, type_name
from quadspark.input.objects.matrices import sparse_cells
from quadspark.input.objects.tables import as_table, no_id_column, node_cells, table_cells
from quadspark.input.options import ReadOptions, ValueRules
from quadspark.runtime.progress import log

_GRAPHS = {"networkx": graphs.networkx_cells, "igraph": graphs.igraph_cells, "networkit": graphs.networkit_cells}
_ANY_ID = ReadOptions(missing=[""])  # for pairs and chosen nodes, whose ids must be those of the graph anyway


@contextmanager
def _in_python_words() -> Iterator[None]:
    """The rules of rows are those of files, and name the command's flags. Here they name the arguments instead."""

    def reworded(text: str) -> str:
        text = re.sub(r"--time-format ('?)([%\w/]*%[%\w/]+|excel|s)\b\1", r"time_format='\2'", text)
        text = re.sub(r"--time-(format|zone)", r"time_\1=", text).replace("--missing ''", "missing=''")
        text = re.sub(r"(?<![\w'-])--(src|dst|weight|time|by|missing)\b", r"\1=", text)
        text = re.sub(r"--(bipartite|directed)\b", r"\1=True", text)
        return re.sub(r"[^.\n]*--decimal[^.\n]*\. ?", "", text)

    def reword(record: logging.LogRecord) -> bool:
        record.msg = reworded(str(record.msg))
        return True

    log.addFilter(reword)
    try:
        yield
    except InputError as error:
        error.args = (reworded(str(error)),)
        raise
    finally:
        log.removeFilter(reword)


@_in_python_words()
def from_object(
    graph: Any,
    *,
    src: Hashable = None,
    dst: Hashable = None,
    weight: Hashable = None,
    time: Hashable = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    window: str | None = None,
    missing: Any = (),
    by: Sequence[Any] = (),
    nodes: Any = None,
    bipartite: bool = False,
    directed: bool = False,
) -> Edges:
    """Checked edges, on Spark for a Spark DataFrame or GraphFrame and otherwise in memory.

    `nodes` adds nodes without edges: ids, or a table with `id` (and `side`, if the graph is bipartite).
    """
    given: dict[str, Any] = {"src": src, "dst": dst, "weight": weight, "time": time}
    roles: dict[str, Any] = {role: role if name is True else name for role, name in given.items() if name is not False}
    of_times: dict[str, Any] = {"time_format": time_format, "time_zone": time_zone, "window": window}
    missing = _missing_ids(missing)
    options = ReadOptions(**roles, **of_times, missing=missing, by=by, bipartite=bipartite, directed=directed)
    if is_a(graph, "pyspark", "DataFrame") and hasattr(type(graph), "to_spark"):
        graph = graph.to_spark()  # pandas on Spark
    if _on_spark(graph) or is_a(graph, "graphframes", "GraphFrame"):
        from quadspark.input.spark.edges import from_frame

        if nodes is not None and not _on_spark(nodes):
            nodes = checked_rows("the node list", node_cells(nodes), ValueRules()).rows
        return from_frame(graph, options, nodes)
    cells = _cells(graph, options)
    if by and not any(map(is_key, cells.edges)):
        raise InputError(f"There is nothing to group by in {cells.name}. Pass a table with a row for each edge.")
    options.refuse_directed_sides(cells.two_modes)
    edges = checked_edges(cells, {} if nodes is None else node_cells(nodes), bipartite or cells.two_modes, options)
    if cells.columns is None:  # a graph, whose keys are attributes of its edges
        edges = replace(edges, by=tuple(map(str, by)))
    if directed and cells.undirected:
        return replace(edges, rows=edges.rows.append_column(BOTH_WAYS, pa.repeat(True, edges.row_count)))
    return edges


@_in_python_words()
def pairs_from_object(pairs: Any, src: Hashable, dst: Hashable, missing: Any = _ANY_ID.missing) -> Edges:
    """Pairs of nodes, which are never a matrix. A table's columns are `src` and `dst`, if it has those."""
    options = ReadOptions(missing=_missing_ids(missing))
    table = as_table(pairs)
    labels = pairs.columns if _on_spark(pairs) else table.labels if table else ()
    named: dict[str, Any] = {end: name for end, name in zip(SIDES, (src, dst), strict=True) if name in labels}
    if _on_spark(pairs):
        return from_object(pairs, **named, bipartite=True, missing=missing)
    if table:
        index = pairs.index if is_a(pairs, "pandas", "DataFrame") else None
        return checked_edges(table_cells(*with_index(table, index, ReadOptions(**named))), {}, True, options)
    if _is_array(pairs):
        array = np.asarray(pairs)
        pairs = (array.T if array.ndim == 2 and len(array) == 2 != array.shape[1] else array).tolist()
    listed: list[Any] = list(pairs) if _is_collection(pairs) else [None]
    if not all(hasattr(pair, "__len__") and len(pair) == 2 and not isinstance(pair, str | bytes) for pair in listed):
        found = f", not {type_name(pairs)}" if not _is_collection(pairs) else ", with two ids in each"
        raise InputError(f"pairs must be a table, or a collection of (src, dst) such as [(1, 2), (1, 3)]{found}.")
    cells = collection_cells([pair if isinstance(pair, Mapping) else tuple(pair) for pair in listed], ReadOptions())
    return checked_edges(replace(cells, name="the pairs"), {}, True, options)


def nodes_from_object(nodes: Any, argument: str, bipartite: bool) -> Edges:
    """Chosen nodes as the node list of a graph without edges, so that they pass the checks that all nodes pass."""
    if not _on_spark(nodes):
        listed = node_cells(nodes, argument, needs_id=True)
        return checked_edges(Cells(argument, {"src": [], "dst": []}), listed, bipartite and "side" in listed, _ANY_ID)
    if "id" not in nodes.columns:
        raise no_id_column(argument)
    no_edges = nodes.selectExpr("id AS src", "id AS dst").limit(0)
    return from_object(no_edges, nodes=nodes, bipartite=bipartite and "side" in nodes.columns, missing=_ANY_ID.missing)


def ids_from_object(nodes: Any, on_spark: bool) -> Any:
    """The ids of chosen nodes as a list. Beside a graph on Spark, a Spark DataFrame with `id` stays as it is."""
    if not (on_spark and _on_spark(nodes)):
        return as_list(node_cells(nodes, needs_id=True)["id"])
    if "id" not in nodes.columns:
        raise no_id_column("nodes")
    return nodes


def _missing_ids(missing: Any) -> list[str]:
    return list(map(str, missing if _is_collection(missing) else [] if missing is None else [missing]))


def _cells(graph: Any, options: ReadOptions) -> Cells:
    if is_a(graph, "pandas", "Series") and graph.index.nlevels > 1:
        graph = graph.to_frame("weight" if graph.name is None or options.weight == "weight" else graph.name)
    if table := as_table(graph):
        return frame_cells(graph, table, options)
    read: Callable[[Any, ReadOptions], Cells] | None
    read = next((read for package, read in _GRAPHS.items() if is_a(graph, package, "Graph")), None)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        read = sparse_cells
    if read and (options.src is not None or options.dst is not None):
        raise InputError("src and dst name the columns of a table. Leave them out for a graph or a matrix.")
    if read:
        return read(graph, options)
    if _is_array(graph):
        return array_cells(graph, options)
    if is_a(graph, "networkx", "") and "Edge" in type(graph).__name__:
        return graphs.edge_view_cells(graph, options)
    if _is_collection(graph):
        return collection_cells(as_list(graph), options)
    raise InputError(
        "The edges must be a Spark, pandas, polars or Arrow table, a GraphFrame, a NetworkX, igraph or NetworKit "
        f"graph, a NumPy array, a SciPy sparse matrix or a list of pairs, not {type_name(graph)}."
    )


def _on_spark(thing: Any) -> bool:
    return is_a(thing, "pyspark", "DataFrame")


def _is_array(thing: Any) -> bool:
    """NumPy's arrays and their like, such as PyTorch's tensors. A column of tuples is a collection of pairs instead."""
    if not hasattr(type(thing), "__array__"):
        return False
    return len(getattr(thing, "shape", ())) > 1 or (isinstance(thing, np.ndarray) and thing.dtype != object)


def _is_collection(thing: Any) -> bool:
    """A dict could hold columns or adjacency lists, and is neither. NetworkX's views of edges are sets as well."""
    is_dict = isinstance(thing, Mapping) and not isinstance(thing, Set)
    return isinstance(thing, Iterable) and not isinstance(thing, str | bytes) and not is_dict
