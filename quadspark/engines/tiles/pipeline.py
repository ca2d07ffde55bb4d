"""The five stages for many tiles, as one Spark job with four shuffles and nothing cached, collected or broadcast.

    split   input partitions   send each row to the hash partitions of its two nodes
    rank    hash partitions    merge repeats, rank the nodes, and tell their neighbours
    cut     hash partitions    send each node's edges to the tiles in which they lie on a wedge around that node
    count   tiles              sort the first edges by their start, and run the kernels
    total   hash partitions    add up the partial sums of each node and edge

A tile sees every wedge w-v-u with its start w in the tile's row partition and its end u in the tile's column
partition. The wedges around a centre travel as two lists, of their starts and of their ends, and not one by one.
Passes over triangles add stages before the last, which `stages/triangles/` describes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from quadspark.edges import SparkEdges
from quadspark.engines.spark import edge_rows, messages
from quadspark.engines.spark.cluster import Resources, Slots, with_slots
from quadspark.engines.tiles.planning.tiling import Tiling
from quadspark.engines.tiles.stages.count import count_tile
from quadspark.engines.tiles.stages.cut import cut_partition
from quadspark.engines.tiles.stages.rank import rank_partition
from quadspark.engines.tiles.stages.split import split_rows
from quadspark.engines.tiles.stages.total import subtotal_partition, total_partition
from quadspark.engines.tiles.stages.triangles.counting import run_pass
from quadspark.engines.tiles.transfer.output import Output
from quadspark.runtime.properties import rows_per_arrow_batch

LEAST_CHUNK_BYTES = 256


class Stage(NamedTuple):
    task: Callable[[int, messages.Mail], Iterator[Any]]  # called with each address and its messages
    addresses: int
    slots: Slots


def count(edges: SparkEdges, tiling: Tiling, resources: Resources, output: Output) -> DataFrame:
    """The rows of `output`, not yet computed."""
    chunk_bytes = max(LEAST_CHUNK_BYTES, tiling.batch_bytes // rows_per_arrow_batch(edges.rows.sparkSession))
    rows = edge_rows.as_one_table(edges, tiling.request.input_columns)
    sent = messages.send(rows, partial(split_rows, tiling), chunk_bytes)
    *middle, last = later_stages(tiling, output)
    for stage in middle:
        # On one machine, a task has it to itself if it is the only one, and takes the addresses in turn.
        tasks = 1 if resources.is_local and stage.slots.count == 1 else min(stage.addresses, tiling.most_tasks)
        sent = with_slots(messages.relay(sent, tasks, stage.task, chunk_bytes), resources, stage.slots)
    return messages.receive(sent, min(last.addresses, tiling.most_tasks), last.task, output.schema)


def later_stages(tiling: Tiling, output: Output) -> list[Stage]:
    """The stages after the first. Each writes messages for the next, and the last writes the rows of `output`."""

    def by_partition(task: Callable[..., Iterator[Any]], *arguments: Any) -> Stage:
        return Stage(partial(task, tiling, *arguments), tiling.partitions, tiling.partition_slots)

    counters = tiling.tiles + (tiling.partitions if tiling.triangle_passes else 0)
    stages = [by_partition(rank_partition), by_partition(cut_partition)]
    stages.append(Stage(partial(count_tile, tiling), counters, tiling.tile_slots))
    for number in range(1, len(tiling.triangle_passes)):
        stages.append(by_partition(subtotal_partition, number))
        stages.append(Stage(partial(run_pass, tiling, number), tiling.partitions, tiling.tile_slots))
    return [*stages, by_partition(total_partition, output)]
