"""Stage 5: a hash partition adds up the partial sums of its nodes, and of their edges to earlier nodes."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from quadspark.arrays import Sums, taken, to_arrow
from quadspark.engines.keys import sort_keys
from quadspark.engines.local import steps
from quadspark.engines.protocol import Request, zeros
from quadspark.engines.spark.messages import Batches, Mail
from quadspark.engines.tiles.planning.tiling import Tiling, arc_keys, key_positions
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.output import ROWS_PER_BATCH, Output

_OF_NODES = wire.ROUND_SUMS, wire.START_SUMS, wire.CENTRE_SUMS, wire.END_SUMS
_OF_EDGES = wire.FIRST_EDGE_SUMS, wire.SECOND_EDGE_SUMS, wire.CLOSING_EDGE_SUMS


def total_partition(tiling: Tiling, output: Output, partition: int, mail: Mail) -> Batches:
    """The task for one hash partition."""
    request, inbox = tiling.request, wire.Inbox(mail, tiling.batch_bytes)
    nodes, edges = inbox.whole(wire.NODES), inbox.whole(wire.EDGES)
    sums = zeros(request.node_sums | request.declared("private_sums"), len(nodes["degree"])) | nodes
    for kind in _OF_NODES:
        for piece in inbox.pieces(kind):
            _add(sums, piece.pop("position"), piece)
    yield from output.batches(nodes | steps.finish(request, sums))
    if not edges:
        return

    cycles = zeros(request.edge_cycles, len(edges["key"]))
    for kind in _OF_EDGES:
        for piece in inbox.pieces(kind):
            keys = arc_keys(piece.pop("position"), piece.pop("earlier"))
            # Sorted keys are found several times faster.
            in_order = dict(zip(piece, sort_keys(keys, *piece.values()), strict=True))
            _add(cycles, np.searchsorted(edges["key"], keys), in_order)
    for first in range(0, len(edges["key"]), ROWS_PER_BATCH):
        some = slice(first, first + ROWS_PER_BATCH)
        yield from output.batches(_finished_edges(request, nodes, taken(edges, some), taken(cycles, some)))


def _add(sums: Sums, places: np.ndarray, partial_sums: Sums) -> None:
    for name, values in partial_sums.items():
        np.add.at(sums[name], places, values)


def _finished_edges(request: Request, nodes: wire.Arrays, edges: wire.Arrays, cycles: Sums) -> wire.Arrays:
    """Edges with `src`, `dst` and their final sums."""
    positions = key_positions(edges["key"])
    attributes = {name: edges[name] for name in request.for_edges.attributes}
    own = steps.edge_end(request, nodes, positions, attributes)
    far = {"degree": edges["far_degree"]} | {name: edges[name] for name in request.for_edges.declared("fields")}
    src, dst = to_arrow(wire.take({"id": nodes["id"]}, positions)["id"]), to_arrow(edges["far_id"])
    if "side" in nodes:
        is_src = to_arrow(nodes["side"][positions] == 0)
        src, dst = pc.if_else(is_src, src, dst), pc.if_else(is_src, dst, src)
    return {"src": src, "dst": dst} | steps.finish_edges(request, attributes | cycles, own, far)
