"""Rows in an order that is the same each time that a task runs, for tasks whose output depends on that order.

When an executor is lost, Spark runs its tasks again, though other tasks have already used their first output. If the
second output differs, Spark 4.3 aborts the job, and Spark 3.5 mixes the two. A task gets the rows of a shuffle in
whatever order they arrive, so one that packs them into messages must sort them first.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from quadspark.runtime.storage import has_jvm

_FILE_OR_FIXED_SOURCES = {"FileSourceScanExec", "HiveTableScanExec", "BatchScanExec", "LocalTableScanExec", "RangeExec"}
_TEXT_OFFSETS = {pa.string(): np.int32, pa.large_string(): np.int64}
_ORDER_KEEPING_OPERATORS = {"ProjectExec", "FilterExec", "GenerateExec", "UnionExec", "CoalesceExec"}


def in_fixed_order(rows: DataFrame) -> DataFrame:
    """The same rows, in an order within each partition that is the same whenever the partition is computed.

    Rows that come straight from files have such an order already, and are spared the sort.
    """
    if has_jvm(rows.sparkSession) and _has_fixed_order(rows._jdf.queryExecution().sparkPlan()):
        return rows
    return rows.sortWithinPartitions(*rows.columns)


def in_one_partition(rows: DataFrame) -> DataFrame:
    """The rows of all partitions in one, in a fixed order."""
    # Sorting by one integer is a radix sort, and several times faster than sorting by the columns.
    numbered = in_fixed_order(rows).withColumn("row_number", F.monotonically_increasing_id())
    return numbered.repartition(1).sortWithinPartitions("row_number").drop("row_number")


def in_fixed_tables(batches: Iterator[pa.RecordBatch], size: int) -> Iterator[pa.Table]:
    """The rows in tables of about `size` bytes, which end at the same rows however the rows were batched.

    How Spark batches them depends on the session's properties, which may have changed by the time a task runs again.
    """
    waiting: list[pa.RecordBatch] = []
    filled = 0
    for batch in filter(len, batches):
        totals, first = filled + _running_bytes(batch), 0
        while totals[-1] >= size:
            stop = int(np.searchsorted(totals, size)) + 1
            table = pa.Table.from_batches([*waiting, batch.slice(first, stop - first)]).combine_chunks()
            waiting, first, totals = [], stop, totals - totals[stop - 1]
            yield table
        waiting.append(batch.slice(first))
        filled = totals[-1]
    if filled:
        yield pa.Table.from_batches(waiting).combine_chunks()


def _running_bytes(batch: pa.RecordBatch) -> np.ndarray:
    """For each row, the bytes of the batch up to its end: 8 for each cell, and the text."""
    totals = np.arange(1, len(batch) + 1) * (8 * batch.num_columns)
    for column in batch.columns:
        if column.type in _TEXT_OFFSETS:
            dtype = np.dtype(_TEXT_OFFSETS[column.type])
            offsets = np.frombuffer(column.buffers()[1], dtype, len(column) + 1, column.offset * dtype.itemsize)
            totals += offsets[1:] - offsets[0]
    return totals


def serial_number(partition: Column, order: list[Column | str], first: Column, step: int = 1) -> Column:
    """Number each hash partition's rows `first`, `first + step`, and so on. A retry agrees if `order` has no ties."""
    return first + step * (F.row_number().over(Window.partitionBy(partition).orderBy(*order)).cast("long") - 1)


def _has_fixed_order(plan: Any) -> bool:
    """Whether a physical plan, which is an object of the JVM, is known to give its rows in the same order each time."""
    operator = plan.getClass().getSimpleName()
    if operator == "RDDScanExec":
        return plan.rdd().outputDeterministicLevel().toString() == "DETERMINATE"
    if operator == "BroadcastHashJoinExec":  # The broadcast side is computed once, and the driver keeps it.
        return _has_fixed_order(plan.streamedPlan())
    if operator in _ORDER_KEEPING_OPERATORS:
        children = plan.children()
        return all(_has_fixed_order(children.apply(index)) for index in range(children.size()))
    return operator in _FILE_OR_FIXED_SOURCES
