"""Stage 1: deal each edge row to the buckets of its two nodes."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_arrow, to_numpy, to_table
from quadspark.engines.dictionary import text_buffers
from quadspark.engines.kernels.directed import MUTUAL, RECEIVES, SENDS
from quadspark.engines.spark import edge_rows
from quadspark.engines.spark.messages import Batches, Outbox
from quadspark.engines.tiles import passes, wire
from quadspark.engines.tiles.layout import CHUNK_SHARE, Tiling

MOST_CHUNK_BYTES = 64 << 20


def split_rows(tiling: Tiling, batches: Batches) -> Outbox:
    """The task for one partition of `rows.input_rows`."""
    bipartite = tiling.variant.bipartite
    for edges, nodes in edge_rows.chunks(
        batches, min(MOST_CHUNK_BYTES, int(tiling.bucket_slots.memory * CHUNK_SHARE / 2))
    ):
        yield from _mention(tiling, nodes if bipartite else nodes.select(["id"]), is_loop=False)
        if not bipartite and to_numpy(is_loop := pc.equal(edges["src"], edges["dst"])).any():
            yield from _mention(tiling, pa.table({"id": edges["src"].filter(is_loop)}), is_loop=True)
            edges = edges.filter(pc.invert(is_loop))
        weight = {"weight": edges["weight"]} if "weight" in edges.column_names else {}
        mutual = to_numpy(edges["both_ways"]).view(np.uint8) if "both_ways" in edges.column_names else np.uint8(0)
        both_ways = []
        for side, (end, other_end) in enumerate([("src", "dst"), ("dst", "src")]):
            sides: wire.Arrays = {"side": np.full(len(edges), side, np.int8)} if bipartite else {}
            if tiling.variant.directed:  # as the neighbour will see it
                sides["direction"] = np.full(len(edges), (RECEIVES, SENDS)[side], np.uint8) | mutual * np.uint8(MUTUAL)
            both_ways.append(to_table({"id": edges[end], **sides, "neighbour": edges[other_end], **weight}))
        yield from _to_buckets(tiling, wire.ARCS, pa.concat_tables(both_ways))


def by_bucket(table: pa.Table, buckets: int) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts rows by the bucket of their `id`, and how many rows each bucket has."""

    def hashed(ids: pa.Array) -> np.ndarray:
        if pa.types.is_integer(ids.type):
            return passes.integer_buckets(to_numpy(ids).astype(np.int64), buckets)
        return passes.text_buckets(*text_buffers(ids), buckets)

    found = np.concatenate([hashed(ids).astype(np.min_scalar_type(buckets)) for ids in table["id"].chunks if len(ids)])
    return np.argsort(found, kind="stable"), np.bincount(found, minlength=buckets)


def _mention(tiling: Tiling, nodes: pa.Table, is_loop: bool) -> Outbox:
    return _to_buckets(tiling, wire.MENTIONS, nodes.append_column("is_loop", to_arrow(np.full(len(nodes), is_loop))))


def _to_buckets(tiling: Tiling, kind: int, table: pa.Table) -> Outbox:
    if len(table):
        order, counts = by_bucket(table, tiling.buckets)
        columns = wire.columns_of(table.take(to_arrow(order)))
        for bucket, run in wire.runs_by_bucket(counts):
            yield bucket, wire.encode(kind, {name: values[run] for name, values in columns.items()})
