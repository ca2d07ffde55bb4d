"""Stage 5: a hash partition adds up the partial sums of its nodes, and of their arcs if the run asks for edges.

The two arcs of an edge then meet as half-edges in a sixth stage, in the partition of the edge's later node.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from quadspark.arrays import Sums, taken, to_arrow, to_numpy, to_table
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.local import steps
from quadspark.engines.protocol import Request, zeros
from quadspark.engines.spark.messages import Batches, Message, Outbox
from quadspark.engines.tiles import wire
from quadspark.engines.tiles.layout import Tiling
from quadspark.engines.tiles.output import Output

ARCS_PER_STEP = 1 << 18


class _Arcs:
    """The arcs of one hash partition, with the partial sums that the tiles have sent so far."""

    def __init__(self, request: Request, nodes: wire.Arrays) -> None:
        """Takes the adjacency lists out of `nodes`. A partition without arcs has none."""
        owners = np.repeat(np.arange(len(nodes["degree"]), dtype=np.uint32), nodes["degree"])
        self.keys = pair_keys(owners, nodes.pop("neighbours", owners))
        self.attributes = {name: nodes.pop(name, None) for name in request.for_edges.attributes}
        self.sums = zeros(request.edge_cycles, len(owners))

    def add(self, partial_sums: wire.Arrays) -> None:
        owners = np.repeat(partial_sums.pop("position"), partial_sums.pop("lengths"))
        places = np.searchsorted(self.keys, pair_keys(owners, partial_sums.pop("neighbours")))
        for name, values in partial_sums.items():
            self.sums[name][places] += values.astype(self.sums[name].dtype)


def total_nodes(tiling: Tiling, output: Output, partition: int, inbox: Iterator[Message]) -> Batches:
    """The last task for one hash partition, in a run without edges."""
    yield from output.batches(_total(tiling.request, wire.decode(next(inbox)), inbox, None))


def total_nodes_and_arcs(tiling: Tiling, partition: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one hash partition, in a run with edges. The nodes pass through the sixth stage."""
    nodes = wire.decode(next(inbox))
    arcs = _Arcs(tiling.request, nodes)
    yield partition, wire.encode(wire.NODES, _total(tiling.request, nodes, inbox, arcs))
    step = ARCS_PER_STEP + len(arcs.keys) // 8
    for start in range(0, len(arcs.keys), step):
        yield from _send_half_edges(tiling, partition, nodes, arcs, slice(start, start + step))


def join_half_edges(tiling: Tiling, output: Output, partition: int, inbox: Iterator[Message]) -> Batches:
    """The task for one hash partition in the sixth stage."""
    yield from output.batches(wire.decode(next(inbox)))
    if half_edges := [to_table(wire.decode(message)) for message in inbox]:
        yield from output.batches(_joined(tiling.request, pa.concat_tables(half_edges)))


def _total(request: Request, nodes: wire.Arrays, inbox: Iterator[Message], arcs: _Arcs | None) -> wire.Arrays:
    """The nodes' ids and final sums. The partial sums of arcs that are in the inbox go to `arcs`."""
    sums = zeros(request.node_sums | request.declared("private_sums"), len(nodes["degree"])) | nodes
    for message in inbox:
        partial_sums = wire.decode(message)
        if arcs and message.kind == wire.ARC_SUMS:
            arcs.add(partial_sums)
            continue
        positions = partial_sums.pop("position")
        for name, values in partial_sums.items():
            sums[name][positions] += values
    return {name: nodes[name] for name in ("id", "side") if name in nodes} | steps.finish(request, sums)


def _send_half_edges(tiling: Tiling, partition: int, nodes: wire.Arrays, arcs: _Arcs, some: slice) -> Outbox:
    """Send some arcs to the partitions of their edges' later nodes, with what the formulas need of their own nodes."""
    owners, neighbours = split_keys(arcs.keys[some])
    ranks = tiling.ranks(partition, owners)
    later_position, targets = np.divmod(np.maximum(ranks, neighbours), np.uint32(tiling.partitions))
    order = np.argsort(targets, kind="stable")
    arrays = {"later": later_position[order], "earlier": np.minimum(ranks, neighbours)[order]}
    owners, places = owners[order], some.start + order
    attributes = taken(arcs.attributes, places)
    arrays |= wire.columns_of(to_table({"id": to_arrow(nodes["id"]).take(to_arrow(owners))}))
    if tiling.bipartite:
        arrays["side"] = nodes["side"][owners]
    arrays |= attributes | taken(arcs.sums, places) | steps.edge_end(tiling.request, nodes, owners, attributes)
    for target, run in wire.runs(np.bincount(targets)):
        yield target, wire.encode(wire.HALF_EDGES, taken(arrays, run))


def _joined(request: Request, table: pa.Table) -> wire.Arrays:
    """The edges of which the table has both half-edges, with `src`, `dst` and their final sums."""
    half_edges: Sums = {name: to_numpy(table[name]) for name in table.column_names if name != "id"}
    keys = pair_keys(half_edges["later"], half_edges["earlier"])
    order = np.lexsort((half_edges["side"], keys)) if "side" in half_edges else np.argsort(keys, kind="stable")
    src, dst = order[0::2].copy(), order[1::2].copy()
    sums = {name: half_edges[name][src] for name in request.for_edges.attributes}
    sums |= {name: half_edges[name][src] + half_edges[name][dst] for name in request.edge_cycles}
    of_ends = {name: half_edges[name] for name in ("degree", *request.for_edges.declared("fields"))}
    ids = {"src": table["id"].take(to_arrow(src)), "dst": table["id"].take(to_arrow(dst))}
    return ids | steps.finish_edges(request, sums, taken(of_ends, src), taken(of_ends, dst))
