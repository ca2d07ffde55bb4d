"""The five stages for many tiles, as one Spark job with four shuffles and nothing cached, collected or broadcast.

    split   input partitions   deal each row to the buckets of its two nodes
    rank    buckets            merge repeats, rank the nodes, tell their neighbours
    cut     buckets            send each adjacency list as a start, and its earlier neighbours, by colour, as blocks
    count   tiles              run the kernel on one block and a slice of the starts
    total   buckets            add up the partial sums of each node

A tile sees every wedge w-v-u with its start w in the tile's slice and its end u in the tile's colour, so no wedge is
ever shuffled. The sums of edges take one more stage, which `edge_sums` describes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from quadspark.arrays import to_table
from quadspark.edges import SparkEdges
from quadspark.engines.spark import edge_rows, messages
from quadspark.engines.spark.cluster import Resources, Slots, with_slots
from quadspark.engines.tile import halve_triangles
from quadspark.engines.tiles import edge_sums, wire
from quadspark.engines.tiles.count import count_tile
from quadspark.engines.tiles.cut import cut_bucket
from quadspark.engines.tiles.layout import Tiling, batch_bytes
from quadspark.engines.tiles.output import STRENGTH_PARTS, Output
from quadspark.engines.tiles.rank import rank_bucket
from quadspark.engines.tiles.split import split_rows
from quadspark.runtime.properties import ROWS_PER_ARROW_BATCH

LEAST_CELL_BYTES = 256

Stage = Callable[[int, Iterator[messages.Message]], messages.Outbox]


def count(edges: SparkEdges, tiling: Tiling, resources: Resources, output: Output) -> DataFrame:
    """The rows of `output`, not yet computed."""
    cell_bytes = max(LEAST_CELL_BYTES, batch_bytes(tiling) // ROWS_PER_ARROW_BATCH)
    cells = messages.send(
        edge_rows.as_one_table(edges, tiling.variant.input_columns), partial(split_rows, tiling), cell_bytes
    )
    for stage, addresses, slots in middle_stages(tiling, output):
        # On one machine, a task has it to itself if it is the only one, and takes the addresses in turn.
        tasks = 1 if resources.is_local and slots.count == 1 else addresses
        cells = with_slots(messages.relay(cells, tasks, stage, cell_bytes), resources, slots)
    return messages.receive(cells, tiling.buckets, partial(last_stage, tiling, output), output.schema)


def middle_stages(tiling: Tiling, output: Output) -> list[tuple[Stage, int, Slots]]:
    """Those that both read and write messages, each with its number of addresses and the slots that it runs in."""
    buckets = tiling.buckets, tiling.bucket_slots
    stages: list[tuple[Stage, int, Slots]] = [
        (partial(rank_bucket, tiling), *buckets),
        (partial(cut_bucket, tiling), *buckets),
        (partial(count_tile, tiling), tiling.tiles, tiling.tile_slots),
    ]
    return [*stages, (partial(_total_with_edges, tiling, output), *buckets)] if tiling.variant.edges else stages


def last_stage(tiling: Tiling, output: Output, bucket: int, inbox: Iterator[messages.Message]) -> messages.Batches:
    """The task for one bucket."""
    if not tiling.variant.edges:
        yield from output.batches(_total(tiling, output, wire.decode(next(inbox)), inbox, None))
        return
    yield from output.batches(wire.decode(next(inbox)))
    if halves := [to_table(wire.decode(message)) for message in inbox]:
        yield from output.batches(edge_sums.joined(pa.concat_tables(halves)))


def _total_with_edges(
    tiling: Tiling, output: Output, bucket: int, inbox: Iterator[messages.Message]
) -> messages.Outbox:
    arcs = edge_sums.ArcTotals(tiling, bucket, nodes := wire.decode(next(inbox)))
    yield bucket, wire.encode(wire.NODES, _total(tiling, output, nodes, inbox, arcs))
    yield from arcs.halves()


def _total(
    tiling: Tiling,
    output: Output,
    nodes: wire.Arrays,
    inbox: Iterator[messages.Message],
    arcs: edge_sums.ArcTotals | None,
) -> wire.Arrays:
    kinds = {
        name: np.int64 if kind == "long" else np.float64 for name, kind in output.nodes.items() if name not in nodes
    }
    sums = {name: np.zeros(len(nodes["id"]), kind) for name, kind in kinds.items()} | nodes
    for message in inbox:
        partial_sums = wire.decode(message)
        if arcs and message.kind == wire.ARC_SUMS:
            arcs.add(partial_sums)
            continue
        positions = partial_sums.pop("position")
        for name, values in partial_sums.items():
            sums[name][positions] += values
    halve_triangles(sums)
    if tiling.variant.weighted:
        sums["strength"] = sum(sums[name] for name in STRENGTH_PARTS)
    else:
        sums["largest_weight"] += sums["degree"] > 0
    if tiling.variant.directed:
        sums["directed_oqi"] -= sums["directed_triangles"]
        sums["directed_oqo"] -= sums["directed_triangles"]
    return sums
