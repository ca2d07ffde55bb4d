"""The five stages for many tiles, as one Spark job with four shuffles and nothing cached, collected or broadcast.

    split   input partitions   send each row to the hash partitions of its two nodes
    rank    hash partitions    merge repeats, rank the nodes, and tell their neighbours
    cut     hash partitions    send each adjacency list to the tiles, as rows of their CSRs and as a start
    count   tiles              run the kernels on one CSR and the starts of one row partition
    total   hash partitions    add up the partial sums of each node

A tile sees every wedge w-v-u with its start w in the tile's row partition and its end u in the tile's column
partition, so no wedge is ever shuffled. The sums of edges take one more stage, which `total` describes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from quadspark.edges import SparkEdges
from quadspark.engines.spark import edge_rows, messages
from quadspark.engines.spark.cluster import Resources, Slots, with_slots
from quadspark.engines.tiles import total
from quadspark.engines.tiles.count import count_tile
from quadspark.engines.tiles.cut import cut_partition
from quadspark.engines.tiles.layout import Tiling, batch_bytes
from quadspark.engines.tiles.output import Output
from quadspark.engines.tiles.rank import rank_partition
from quadspark.engines.tiles.split import split_rows
from quadspark.runtime.properties import ROWS_PER_ARROW_BATCH

LEAST_CHUNK_BYTES = 256


class Stage(NamedTuple):
    task: Callable[[int, Iterator[messages.Message]], Iterator[Any]]  # called with each address and its messages
    addresses: int
    slots: Slots


def count(edges: SparkEdges, tiling: Tiling, resources: Resources, output: Output) -> DataFrame:
    """The rows of `output`, not yet computed."""
    chunk_bytes = max(LEAST_CHUNK_BYTES, batch_bytes(tiling) // ROWS_PER_ARROW_BATCH)
    rows = edge_rows.as_one_table(edges, tiling.request.input_columns)
    sent = messages.send(rows, partial(split_rows, tiling), chunk_bytes)
    *middle, last = later_stages(tiling, output)
    for stage in middle:
        # On one machine, a task has it to itself if it is the only one, and takes the addresses in turn.
        tasks = 1 if resources.is_local and stage.slots.count == 1 else stage.addresses
        sent = with_slots(messages.relay(sent, tasks, stage.task, chunk_bytes), resources, stage.slots)
    return messages.receive(sent, last.addresses, last.task, output.schema)


def later_stages(tiling: Tiling, output: Output) -> list[Stage]:
    """The stages after the first. Each writes messages for the next, and the last writes the rows of `output`."""

    def by_partition(task: Callable[..., Iterator[Any]], *arguments: Any) -> Stage:
        return Stage(partial(task, tiling, *arguments), tiling.partitions, tiling.partition_slots)

    counting = Stage(partial(count_tile, tiling), tiling.tiles, tiling.tile_slots)
    stages = [by_partition(rank_partition), by_partition(cut_partition), counting]
    if tiling.request.edges:
        return [*stages, by_partition(total.total_nodes_and_arcs), by_partition(total.join_half_edges, output)]
    return [*stages, by_partition(total.total_nodes, output)]
