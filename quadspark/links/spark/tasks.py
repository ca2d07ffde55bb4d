"""Python tasks that each get a bounded part of some Spark tables, by way of the engines' messages."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from math import ceil
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.dictionary import encode
from quadspark.engines.spark import messages
from quadspark.engines.spark.row_order import in_fixed_tables
from quadspark.engines.spark.schemas import arrow_schema, collect_arrow
from quadspark.runtime.properties import cores

# What a task needs for each arc or pair that it gets: the messages, a renumbered and a sorted copy, and the results.
BYTES_PER_ENTRY = 128
BYTES_PER_SEND = 8 << 20
ROWS_PER_BATCH = 1 << 16
BYTES_PER_CHUNK = 2048  # of the binary chunks in which a message crosses the JVM
# With more addresses than this, each task takes several in turn.
MOST_TASKS = 10_000


class TaskInput(NamedTuple):
    """Rows with an integer column `group`, and the addresses that get the other columns of each group."""

    rows: DataFrame
    addresses_of: Callable[[int], int | range] = int


class Received:
    """The messages to one address. An input's `kind` is its index in `run_tasks`, and they are read in that order."""

    def __init__(self, address: int, schemas: Sequence[pa.Schema], inbox: messages.Mail) -> None:
        self.address, self._schemas, self._arriving = address, schemas, messages.tables(inbox)
        self._next = next(self._arriving, None)

    def stream(self, kind: int) -> Iterator[pa.Table]:
        while self._next is not None and self._next[0] == kind:
            yield self._next[1]
            self._next = next(self._arriving, None)

    def table(self, kind: int) -> pa.Table:
        tables = list(self.stream(kind))
        return pa.concat_tables(tables) if tables else pa.Table.from_batches([], self._schemas[kind])


def run_tasks(
    task: Callable[[Received], Iterator[pa.Table]], inputs: Sequence[TaskInput], addresses: int, schema: str
) -> DataFrame:
    """Call `task` once for each address that gets any input, and return the rows that it yields."""
    tasks = min(addresses, MOST_TASKS)
    # A Python task is dear even when it is empty, and a kept table may have all of Spark's shuffle partitions.
    senders = max(tasks, cores(inputs[0].rows.sparkSession))
    sent, schemas = [], []
    for kind, (rows, addresses_of) in enumerate(inputs):
        schemas.append(arrow_schema(rows.drop("group")))
        # `messages.send` sorts shuffled rows by their columns. With the group first, its rows make one message.
        group_first = rows.select("group", *schemas[-1].names).coalesce(senders)
        sent.append(messages.send(group_first, partial(_send, kind, addresses_of), BYTES_PER_CHUNK))

    def serve(address: int, inbox: messages.Mail) -> messages.Batches:
        for table in task(Received(address, schemas, inbox)):
            yield from table.to_batches(ROWS_PER_BATCH)

    return messages.receive(reduce(lambda some, more: some.union(more), sent), tasks, serve, schema)


def task_count(items: float, most: float, least: int, cores: int) -> int:
    """Count tasks of at most `most` items. Less work is still cut up for the cores, but not below `least` a task."""
    return max(1, ceil(items / max(most, 1)), min(cores, int(items // least)))


def renumber(*columns: pa.ChunkedArray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Dictionary-encode columns of nodes: return the distinct nodes, ascending, and each column as indices into those.

    The kernels break ties by number, so a task's own numbers must keep the order of the graph's.
    """
    distinct, codes = encode(*(column.cast(pa.int64()) for column in columns))
    nodes, positions = np.unique(to_numpy(distinct), return_inverse=True)
    return nodes, [positions[column] for column in codes]


def collect_columns(table: DataFrame, *order: str) -> dict[str, np.ndarray]:
    """Bring a table of numbers to the driver, with its rows sorted by the columns `order`."""
    rows = collect_arrow(table).sort_by([(name, "ascending") for name in order])
    return {name: to_numpy(rows[name]) for name in table.columns}


def _send(kind: int, addresses_of: Callable[[int], int | range], batches: messages.Batches) -> messages.Mail:
    for table in in_fixed_tables(batches, BYTES_PER_SEND):
        groups = to_numpy(table["group"])
        counts = np.bincount(groups)
        order = np.argsort(groups.astype(np.min_scalar_type(len(counts))), kind="stable")
        table, firsts = table.drop_columns("group").take(to_arrow(order)), offsets_of(counts)
        for group in np.flatnonzero(counts).tolist():
            yield messages.of_table(kind, addresses_of(group), table.slice(firsts[group], counts[group]))
