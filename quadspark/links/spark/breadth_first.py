"""Breadth-first searches of a graph on Spark, in a bounded number of scans of its edges however deep they go.

The searches run on the driver, over the adjacency lists fetched so far. One that meets a node whose list is missing
notes it and goes on as if it had no neighbours, so one scan fetches for many components of all the searches. A graph of
small diameter, or of small components, is done in a few scans. A deep one, such as a road network, is then sent once to
one task, which keeps it on its local disk and searches it there.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Window
from pyspark.sql import functions as F

from quadspark.arrays import offsets_of, to_numpy, to_table
from quadspark.links.memory.sampling import BreadthFirstSearch, scramble
from quadspark.links.spark.tables import GraphTables
from quadspark.links.spark.tasks import Received, TaskInput, collect_columns, run_tasks

# How many lists each scan may fetch for one search. Where lists are long, the first few already fill the sample.
LISTS_PER_SCAN = (64, 256, 1024, *[4096] * 7)

_Fetched = dict[int, np.ndarray]  # the adjacency lists that one search has so far, by node


def run_searches(graph: GraphTables, searches: Sequence[BreadthFirstSearch]) -> list[np.ndarray]:
    fetched: list[_Fetched] = [{} for _ in searches]
    for most in (*LISTS_PER_SCAN, 0):  # The last attempt only uses what the last scan fetched.
        found, missing = zip(*map(_attempt, searches, fetched), strict=True)
        if not any(missing):
            return list(found)
        if most:
            _fetch(graph, searches, [nodes[:most] for nodes in missing], fetched)
    return _search_in_one_task(graph, searches)


def _search_in_one_task(graph: GraphTables, searches: Sequence[BreadthFirstSearch]) -> list[np.ndarray]:
    neighbours = F.sort_array(F.collect_list(F.col("neighbour").cast(graph.number_type))).alias("neighbours")
    # The arcs are shuffled before they are collected. Partial lists would be in another order if a task ran again.
    lists = graph.both_ways().repartition("node").groupBy("node").agg(neighbours).withColumn("group", F.lit(0))
    rows = run_tasks(partial(_on_disk, graph.size, searches), [TaskInput(lists)], 1, "search long, node long")
    found = collect_columns(rows, "search")
    return np.split(found["node"], np.searchsorted(found["search"], np.arange(1, len(searches))))


def _attempt(search: BreadthFirstSearch, lists: _Fetched) -> tuple[np.ndarray, list[int]]:
    """Return what the search finds, which is right only if it lacked no list, and the nodes whose lists it lacked."""
    missing = []

    def neighbours_of(node: int) -> np.ndarray:
        if node not in lists:
            missing.append(node)
        return lists.get(node, np.empty(0, np.int64))

    return search.run(neighbours_of), missing


def _fetch(
    graph: GraphTables, searches: Sequence[BreadthFirstSearch], wanted: list[list[int]], fetched: list[_Fetched]
) -> None:
    """Add to each search's `fetched` lists those of its `wanted` nodes, as far as it can read them, in one scan."""
    requests = [(index, node, searches[index].seed) for index, nodes in enumerate(wanted) for node in nodes]
    _, nodes, seeds = np.transpose(requests)
    asked = graph.broadcast(node=nodes, request=np.arange(len(requests)), seed=seeds)
    neighbour = F.col("neighbour")
    in_order = Window.partitionBy("request").orderBy(scramble(neighbour, neighbour, F.col("seed")), neighbour)
    arcs = graph.both_ways().join(asked, "node", how="inner").withColumn("position", F.row_number().over(in_order))
    first = arcs.where(F.col("position") <= max(search.size for search in searches))
    found = collect_columns(first.select("request", "neighbour"), "request")
    lists = np.split(found["neighbour"], np.searchsorted(found["request"], np.arange(1, len(requests))))
    for (index, node, _), neighbours in zip(requests, lists, strict=True):
        fetched[index][node] = neighbours


def _on_disk(size: int, searches: Sequence[BreadthFirstSearch], received: Received) -> Iterator[pa.Table]:
    # Spark names its own disks to Python workers. The system's temporary folder is often small.
    folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
    with tempfile.TemporaryFile(dir=folder) as index_file, tempfile.TemporaryFile(dir=folder) as lists_file:
        bounds, written = np.memmap(index_file, np.int64, "w+", shape=(size, 2)), 0
        for lists in received.stream(0):
            offsets = written + offsets_of(to_numpy(pc.list_value_length(lists["neighbours"])))
            bounds[to_numpy(lists["node"])] = np.stack([offsets[:-1], offsets[1:]], axis=1)
            lists_file.write(to_numpy(pc.list_flatten(lists["neighbours"]), np.int64).data)
            written = offsets[-1]
        lists_file.flush()
        neighbours = np.memmap(lists_file, np.int64, "r")
        for index, search in enumerate(searches):
            found = search.run(lambda node: neighbours[slice(*bounds[node])])
            yield to_table({"search": np.full(len(found), index), "node": found})
