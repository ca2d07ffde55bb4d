"""Stage 1: send each edge row, as two arcs, to the hash partitions of its two nodes."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_numpy
from quadspark.edges import BOTH_WAYS, SIDES
from quadspark.engines.protocol import MUTUAL, RECEIVES, SENDS
from quadspark.engines.spark import edge_rows
from quadspark.engines.spark.messages import Batches, Mail
from quadspark.engines.tiles.planning.tiling import Tiling, step_bytes
from quadspark.engines.tiles.stages.grouping import hash_partitions, to_partitions
from quadspark.engines.tiles.transfer import wire


def split_rows(tiling: Tiling, batches: Batches) -> Mail:
    """The task for one Spark partition of the input, which comes from `edge_rows.as_one_table`."""
    for edges, nodes in edge_rows.chunks(batches, step_bytes(tiling.partition_slots)):
        yield from _send_nodes(tiling, nodes if tiling.bipartite else nodes.select(["id"]), is_loop=False)
        if not tiling.bipartite and to_numpy(is_loop := pc.equal(edges["src"], edges["dst"])).any():
            yield from _send_nodes(tiling, pa.table({"id": edges["src"].filter(is_loop)}), is_loop=True)
            edges = edges.filter(pc.invert(is_loop))
        columns = wire.columns_of(edges)
        yield from _send(tiling, wire.ARCS, wire.joined([_arcs(tiling, columns, side) for side in (0, 1)]))


def _arcs(tiling: Tiling, edges: wire.Arrays, side: int) -> wire.Arrays:
    """The rows as seen from their `src`, which is side 0, or from their `dst`."""
    arcs = {"id": edges[SIDES[side]], "neighbour": edges[SIDES[1 - side]]}
    if tiling.bipartite:
        arcs["side"] = np.full(len(arcs["id"]), side, np.int8)
    if "weight" in edges:
        arcs["weight"] = edges["weight"]
    if "direction" in tiling.request.attributes:
        arcs["direction"] = np.full(len(arcs["id"]), (SENDS, RECEIVES)[side], np.uint8)
    if BOTH_WAYS in edges:
        arcs["direction"][edges[BOTH_WAYS]] = MUTUAL
    return arcs


def _send_nodes(tiling: Tiling, nodes: pa.Table, is_loop: bool) -> Mail:
    return _send(tiling, wire.NODE_ROWS, wire.columns_of(nodes) | {"is_loop": np.full(len(nodes), is_loop)})


def _send(tiling: Tiling, kind: int, rows: wire.Arrays) -> Mail:
    if len(rows["id"]):
        yield to_partitions(kind, hash_partitions(rows["id"], tiling.partitions), tiling.partitions, rows)
