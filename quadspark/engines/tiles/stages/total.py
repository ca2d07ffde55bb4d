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
from quadspark.engines.tiles.stages.triangles.sending import send_rows_again
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.output import ROWS_PER_BATCH, Output

_OF_NODES = wire.ROUND_SUMS, wire.START_SUMS, wire.CENTRE_SUMS, wire.END_SUMS, wire.TRIANGLE_SUMS
_OF_EDGES = wire.FIRST_EDGE_SUMS, wire.SECOND_EDGE_SUMS, wire.CLOSING_EDGE_SUMS


def total_partition(tiling: Tiling, output: Output, partition: int, mail: Mail) -> Batches:
    """The task for one hash partition."""
    request, inbox = tiling.request, wire.Inbox(mail, tiling.batch_bytes)
    nodes, edges = inbox.whole(wire.NODES), inbox.whole(wire.EDGES)
    yield from output.batches(nodes | steps.finish(request, _node_totals(request, nodes, inbox)))
    if not edges:
        return
    cycles = _edge_totals(request, edges, inbox)
    for first in range(0, len(edges["key"]), ROWS_PER_BATCH):
        some = slice(first, first + ROWS_PER_BATCH)
        yield from output.batches(_finished_edges(request, nodes, taken(edges, some), taken(cycles, some)))


def subtotal_partition(tiling: Tiling, number: int, partition: int, mail: Mail) -> Mail:
    """The task for one hash partition before the pass over triangles of this number, which reads the totals so far."""
    request, inbox = tiling.request, wire.Inbox(mail, tiling.batch_bytes)
    nodes, edges = inbox.whole(wire.NODES), inbox.whole(wire.EDGES)
    nodes = _node_totals(request, nodes, inbox)
    yield wire.encode_one(wire.NODES, partition, nodes)
    if edges:
        yield wire.encode_one(wire.EDGES, partition, edges | _edge_totals(request, edges, inbox))
    del edges
    yield from send_rows_again(tiling, number, partition, nodes, inbox)


def _node_totals(request: Request, nodes: wire.Arrays, inbox: wire.Inbox) -> wire.Arrays:
    sums = zeros(request.node_sums | request.declared("private_sums"), len(nodes["degree"])) | nodes
    for kind in _OF_NODES:
        for piece in inbox.pieces(kind):
            _add(sums, piece.pop("position"), piece)
    return sums


def _edge_totals(request: Request, edges: wire.Arrays, inbox: wire.Inbox) -> Sums:
    """The cycles of the edges, which hold them already after a subtotal."""
    cycles = {name: edges.get(name, none) for name, none in zeros(request.edge_cycles, len(edges["key"])).items()}
    for kind in _OF_EDGES:
        for piece in inbox.pieces(kind):
            keys = arc_keys(piece.pop("position"), piece.pop("earlier"))
            # Sorted keys are found several times faster.
            in_order = dict(zip(piece, sort_keys(keys, *piece.values()), strict=True))
            _add(cycles, np.searchsorted(edges["key"], keys), in_order)
    return cycles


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
