"""Stage 1: send each edge row, as two arcs, to the hash partitions of its two nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_arrow, to_numpy, to_table
from quadspark.edges import BOTH_WAYS, SIDES
from quadspark.engines.dictionary import text_buffers
from quadspark.engines.protocol import MUTUAL, RECEIVES, SENDS
from quadspark.engines.spark import edge_rows
from quadspark.engines.spark.messages import Batches, Outbox
from quadspark.engines.tiles import passes, wire
from quadspark.engines.tiles.layout import CHUNK_SHARE, Tiling

MOST_CHUNK_BYTES = 64 << 20


class Partitioned(NamedTuple):
    order: np.ndarray  # which sorts the rows by their hash partition
    counts: np.ndarray  # how many rows each hash partition has


def split_rows(tiling: Tiling, batches: Batches) -> Outbox:
    """The task for one Spark partition of the input, which comes from `edge_rows.as_one_table`."""
    chunk_bytes = min(MOST_CHUNK_BYTES, int(tiling.partition_slots.memory * CHUNK_SHARE / 2))
    for edges, nodes in edge_rows.chunks(batches, chunk_bytes):
        yield from _send_nodes(tiling, nodes if tiling.bipartite else nodes.select(["id"]), is_loop=False)
        if not tiling.bipartite and to_numpy(is_loop := pc.equal(edges["src"], edges["dst"])).any():
            yield from _send_nodes(tiling, pa.table({"id": edges["src"].filter(is_loop)}), is_loop=True)
            edges = edges.filter(pc.invert(is_loop))
        yield from _send(tiling, wire.ARCS, pa.concat_tables([_arcs(tiling, edges, side) for side in (0, 1)]))


def by_partition(table: pa.Table, partitions: int) -> Partitioned:
    """Hash the `id` of each row."""

    def hashed(ids: pa.Array) -> np.ndarray:
        if pa.types.is_integer(ids.type):
            return passes.integer_partitions(to_numpy(ids).astype(np.int64), partitions)
        return passes.text_partitions(*text_buffers(ids), partitions)

    narrow = np.min_scalar_type(partitions)
    found = np.concatenate([hashed(ids).astype(narrow) for ids in table["id"].chunks if len(ids)])
    return Partitioned(np.argsort(found, kind="stable"), np.bincount(found, minlength=partitions))


def _arcs(tiling: Tiling, edges: pa.Table, side: int) -> pa.Table:
    """The rows as seen from their `src`, which is side 0, or from their `dst`."""
    arcs = {"id": edges[SIDES[side]], "neighbour": edges[SIDES[1 - side]]}
    if tiling.bipartite:
        arcs["side"] = np.full(len(edges), side, np.int8)
    if "weight" in edges.column_names:
        arcs["weight"] = edges["weight"]
    if "direction" in tiling.request.attributes:
        arcs["direction"] = np.full(len(edges), (SENDS, RECEIVES)[side], np.uint8)
    if BOTH_WAYS in edges.column_names:
        arcs["direction"][to_numpy(edges[BOTH_WAYS])] = MUTUAL
    return to_table(arcs)


def _send_nodes(tiling: Tiling, nodes: pa.Table, is_loop: bool) -> Outbox:
    return _send(tiling, wire.NODE_ROWS, nodes.append_column("is_loop", to_arrow(np.full(len(nodes), is_loop))))


def _send(tiling: Tiling, kind: int, table: pa.Table) -> Outbox:
    if len(table):
        order, counts = by_partition(table, tiling.partitions)
        columns = wire.columns_of(table.take(to_arrow(order)))
        for partition, rows in wire.runs(counts):
            yield partition, wire.encode(kind, {name: values[rows] for name, values in columns.items()})
