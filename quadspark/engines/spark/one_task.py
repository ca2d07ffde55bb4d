"""Runs in-memory code on a whole graph in one Spark task, which has all the cores and memory of an executor."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import pyarrow as pa
from pyspark.sql import DataFrame

from quadspark.arrays import text_array
from quadspark.edges import SIDES, EdgeStream, LocalEdges
from quadspark.engines.spark.cluster import Resources, with_slots
from quadspark.engines.spark.edge_rows import chunks
from quadspark.engines.spark.messages import Batches
from quadspark.engines.spark.row_order import in_one_partition

CHUNK_BYTES = 8 << 20


def run(
    work: Callable[[EdgeStream], Batches], rows: DataFrame, bipartite: bool, schema: str, on: Resources
) -> DataFrame:
    """The table that `work` makes of `rows`, which come from `edge_rows.as_one_table`.

    The rows are shuffled to the task, except on a local master of at most two cores. There the query that makes them
    runs inside the task, on one core, while Python has the other.
    """
    rows = rows.coalesce(1) if on.is_local and on.cores <= 2 else in_one_partition(rows)
    return with_slots(rows.mapInArrow(partial(task, work, bipartite), schema), on, on.executors)


def task(work: Callable[[EdgeStream], Batches], bipartite: bool, batches: Batches) -> Batches:
    """Hand the rows to `work` as a stream, and collect the declared nodes on the way."""
    if (first := next(batches, None)) is None:
        return
    no_rows = first.schema.empty_table()
    declared = []

    def edge_chunks() -> Iterator[pa.Table]:
        for edges, nodes in chunks(chain([first], batches), CHUNK_BYTES):
            if len(nodes):
                named = nodes.set_column(1, "side", text_array(SIDES).take(nodes["side"]))
                declared.append(named if bipartite else named.select(["id"]))
            yield edges

    def rest() -> LocalEdges:
        return LocalEdges(no_rows, pa.concat_tables(declared) if declared else None, bipartite)

    yield from work(EdgeStream(edge_chunks(), rest, weighted="weight" in no_rows.column_names))
