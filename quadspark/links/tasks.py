"""The kernels as Spark tasks. Each task gets a bounded part of the graph by shuffle, and numbers it afresh."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from quadspark.links.columns import PATH_SUMS
from quadspark.links.model import Model
from quadspark.links.path_sums import path_sums
from quadspark.links.sparse import Entries, lists_of
from quadspark.links.walk import step

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# What a task needs for each entry that it gets: the Arrow batches, a sorted copy, and the lists.
BYTES_PER_ENTRY = 100
# Tasks reach partitions by hash. Spare partitions make it unlikely that two wait for one core.
PARTITIONS_PER_TASK = 4
BATCH_ROWS = 1 << 16

# Takes each node's number in the whole graph, and then the parts in the task's own numbers.
Work = Callable[..., Iterator[dict[str, np.ndarray]]]


def run_tasks(work: Work, parts: Sequence[DataFrame], tasks: int, schema: str) -> DataFrame:
    """Call `work` once for each task. Each part has the columns `task, row, column, value`."""
    from pyspark.sql import functions as F

    tagged = [
        part.select(F.col("task").cast("int"), F.lit(place).cast("byte").alias("part"), "row", "column", "value")
        for place, part in enumerate(parts)
    ]
    messages = reduce(lambda some, more: some.unionByName(more), tagged)
    delivered = messages.repartition(PARTITIONS_PER_TASK * tasks, "task").sortWithinPartitions("task")
    return delivered.mapInArrow(partial(_serve, work, len(parts)), schema)


def tile_sums(nodes: np.ndarray, near: Entries, middle: Entries, pairs: Entries) -> Iterator[dict[str, np.ndarray]]:
    """The part of each pair's sums that passes through the tile's middle nodes. Edges carry their column's degree."""
    size = len(nodes)
    pairs = pairs.in_order(size)
    sums = path_sums(
        lists_of(near.rows, near.columns, size),
        lists_of(middle.rows, middle.columns, size),
        _degrees(size, near, middle),
        pairs.rows,
        pairs.columns,
    )
    some = sums.any(axis=0)
    ends = {"anchor": nodes[pairs.rows[some]], "other": nodes[pairs.columns[some]]}
    yield ends | dict(zip(PATH_SUMS, sums[:, some], strict=True))


def walk_steps(
    width: int, endings: Sequence[bool], nodes: np.ndarray, front: Entries, onward: Entries, own: Entries
) -> Iterator[dict[str, np.ndarray]]:
    """A step for each of `endings`: True ends the walks at candidates, and False gives the next front."""
    size = len(nodes)
    lists, degree = lists_of(onward.rows, onward.columns, size), _degrees(size, onward)
    for ends in endings:
        barred = own if ends else own.take(np.arange(0))
        reached = step(front, lists, lists_of(barred.rows, barred.columns, size), degree, width)
        places = {"row": nodes[reached.rows], "column": nodes[reached.columns]}
        yield places | {"value": reached.values, "ends": np.full(len(reached.rows), ends)}


def score_batches(model: Model, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        columns = {name: batch[name].to_numpy() for name in batch.schema.names}
        scored = {name: columns[name] for name in ("src", "dst", "l3")} | {"score": model.scores(columns)}
        yield pa.RecordBatch.from_pydict(scored)


def packed_batches(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        yield pa.RecordBatch.from_pydict({"cell": [sink.getvalue().to_pybytes()]})


def _degrees(size: int, *edge_parts: Entries) -> np.ndarray:
    degree = np.zeros(size)
    for edges in edge_parts:
        degree[edges.columns] = edges.values
    return degree


def _serve(work: Work, part_count: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for table in _whole_tasks(batches):
        ends = pa.chunked_array(table["row"].chunks + table["column"].chunks).combine_chunks().dictionary_encode()
        # The kernels break ties by number, so the task's numbers must keep the order of the graph's.
        nodes, ranks = np.unique(ends.dictionary.to_numpy(), return_inverse=True)
        rows, columns = np.split(ranks[ends.indices.to_numpy()], 2)
        entries, part = Entries(rows, columns, table["value"].to_numpy()), table["part"].to_numpy()
        for result in work(nodes, *(entries.take(part == place) for place in range(part_count))):
            yield from pa.table(result).to_batches(BATCH_ROWS)


def _whole_tasks(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Regroup batches that are sorted by task."""
    pending: list[pa.RecordBatch] = []
    for batch in batches:
        task = batch["task"].to_numpy()
        starts = np.flatnonzero(np.diff(task, prepend=-1))
        for start, length in zip(starts, np.diff(starts, append=len(task)), strict=True):
            if pending and pending[0]["task"][0].as_py() != task[start]:
                yield pa.Table.from_batches(pending)
                pending = []
            pending.append(batch.slice(start, length))
    if pending:
        yield pa.Table.from_batches(pending)
