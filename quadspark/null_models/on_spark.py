"""Samples side by side on Spark. Every task gets the whole graph, and the tasks' tallies are added up in pieces."""

from __future__ import annotations

from functools import reduce

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from quadspark.arrays import to_numpy, to_table
from quadspark.edges import LocalEdges, SparkEdges
from quadspark.engines.spark import cluster, messages
from quadspark.engines.spark.schemas import collect_arrow
from quadspark.errors import InputError
from quadspark.null_models.sampler import Measurement, Sampler, bytes_per_sample
from quadspark.null_models.tally import Tally
from quadspark.runtime.properties import cores, pinned

TASKS_PER_CORE = 4  # more than one, to show progress and to lose little with a task
SUMS_PER_PIECE = 1 << 19
CHUNK_BYTES = 1 << 12


def collect_edges(edges: SparkEdges, task_memory: int) -> LocalEdges:
    """The edges on the driver. Too many are refused by their number, before any is fetched."""
    _refuse_too_large(f"{edges.row_count:,} rows", bytes_per_sample(0, edges.row_count), task_memory)
    if edges.nodes is not None:
        listed = edges.nodes.count()
        _refuse_too_large(f"{listed:,} nodes", bytes_per_sample(listed, 0), task_memory)
    if obstacle := cluster.obstacle_to_kernels(edges.rows.sparkSession):
        raise InputError(
            f"The executors cannot draw samples: {obstacle}. Ship quadspark with Numba and PyArrow to them "
            "(see docs/deployment.md), or run in memory."
        )
    with pinned(edges.rows.sparkSession):
        nodes = None if edges.nodes is None else collect_arrow(edges.nodes)
        return LocalEdges(
            collect_arrow(edges.rows), nodes, edges.bipartite, edges.skipped_rows, by=edges.by, times=edges.times
        )


def refuse_beyond_one_task(sampler: Sampler, task_memory: int) -> None:
    size = f"{len(sampler.graph.ids):,} nodes and {len(sampler.edges):,} edges"
    _refuse_too_large(size, sampler.bytes_needed, task_memory)


def tally(spark: SparkSession, sampler: Sampler, observed: Measurement, samples: int) -> Tally:
    """The tally of all samples, from one job."""
    total = Tally(observed, samples)
    pieces = -(-len(total.sums) // SUMS_PER_PIECE)
    tasks = min(samples, TASKS_PER_CORE * cores(spark))

    def draw(batches: messages.Batches) -> messages.Mail:
        own = Tally(sampler.measure(sampler.edges), samples)  # counting again is cheaper than sending the columns
        for batch in batches:
            for sample in to_numpy(batch["id"]).tolist():
                own.add(sampler, sample)
        for piece, sums in enumerate(np.array_split(own.sums, pieces)):
            yield messages.of_table(0, piece, to_table({"sums": sums}))

    chunks = messages.send(spark.range(samples, numPartitions=tasks), draw, CHUNK_BYTES)
    added = messages.receive(chunks, min(pieces, tasks), _add_piece, "piece long, sums binary")
    with pinned(spark):
        found = {row["piece"]: row["sums"] for row in added.collect()}
    for piece, sums in enumerate(np.array_split(total.sums, pieces)):
        sums[:] = np.frombuffer(found.pop(piece), np.int64)
    return total


def _add_piece(piece: int, inbox: messages.Mail) -> messages.Batches:
    sums = reduce(np.add, (to_numpy(table["sums"]) for _, table in messages.tables(inbox)))
    yield pa.record_batch([pa.array([piece], pa.int64()), pa.array([sums.tobytes()])], ["piece", "sums"])


def _refuse_too_large(size: str, needed: int, task_memory: int) -> None:
    if needed > task_memory:
        raise InputError(
            f"Each sample is drawn within one task, and {size} need {-(-needed >> 20):,} MiB or more there. "
            f"Raise --tile-memory from {task_memory >> 20:,} MiB, and the executors' memory overhead with it. "
            "For a graph of any size, `quadspark run --extra expected` approximates the null model's mean."
        )
