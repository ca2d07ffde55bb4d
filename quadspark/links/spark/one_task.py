"""Work on a graph that fits in one Spark task, which runs the in-memory code.

A task reads one table and writes one. So the given pairs or nodes follow the edges, in rows that have only the column
`given`. The rest of the outcome is pickled and follows its table, in rows that have only the column `chunk`.
"""

from __future__ import annotations

import pickle
from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from quadspark.edges import EdgeStream, SparkEdges
from quadspark.engines.spark import edge_rows, messages, one_task
from quadspark.engines.spark.cache import Cache, free_on_release, release
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.spark.schemas import arrow_schema
from quadspark.errors import InputError
from quadspark.links.memory.network import MemoryNetwork
from quadspark.links.spark.tasks import ROWS_PER_BATCH
from quadspark.links.work import Outcome, Work

BYTES_PER_CHUNK = 1 << 20  # Spark Connect limits the size of a row.


def run_in_one_task(work: Work, edges: SparkEdges, given: DataFrame | None, on: Resources, cache: Cache) -> Outcome:
    rows = edge_rows.as_one_table(edges, ["time"])
    if given is not None:
        rows = rows.unionByName(given.select(F.struct(*given.columns).alias("given")), allowMissingColumns=True)
    declared = ", ".join([*work.columns, "chunk binary"])
    task = partial(_task, work, on.executors.threads, arrow_schema(rows.sparkSession.createDataFrame([], declared)))
    written = one_task.run(task, rows, edges.bipartite, declared, on)
    if not work.columns:
        return _unpickled(written)
    written = cache.keep(written)
    outcome = _unpickled(written)
    table = written.where(F.col("chunk").isNull()).drop("chunk")
    return outcome._replace(table=free_on_release(table, partial(release, cache.hand_over(written))))


def _unpickled(written: DataFrame) -> Outcome:
    chunks = written.where(F.col("chunk").isNotNull()).select("chunk").collect()
    outcome: Outcome = pickle.loads(b"".join(row.chunk for row in chunks))
    if isinstance(outcome.value, InputError):
        raise outcome.value
    return outcome


def _task(work: Work, threads: int, schema: pa.Schema, stream: EdgeStream) -> messages.Batches:
    try:
        outcome = work.run(*_network_and_given(stream, threads))
    except InputError as error:  # Raised here, it would be retried, and reach the user inside a Java stack trace.
        outcome = Outcome(value=error)
    if (table := outcome.table) is not None:
        yield from table.append_column("chunk", pa.nulls(len(table))).cast(schema).to_batches(ROWS_PER_BATCH)
    pickled = pickle.dumps(outcome._replace(table=None))
    for start in range(0, len(pickled), BYTES_PER_CHUNK):
        yield pa.RecordBatch.from_pylist([{"chunk": pickled[start : start + BYTES_PER_CHUNK]}], schema)


def _network_and_given(stream: EdgeStream, threads: int) -> tuple[MemoryNetwork, pa.Table | None]:
    rows, given = pa.concat_tables(stream.batches), None
    if "given" in rows.column_names:
        given = rows.select(["given"]).drop_null().flatten()
        given = given.rename_columns([field.name for field in rows["given"].type])
        rows = rows.drop_columns("given").filter(rows["given"].is_null())
    return MemoryNetwork(replace(stream.rest(), rows=rows), threads), given
