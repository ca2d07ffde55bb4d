"""Stage 3: a hash partition learns its nodes' neighbours by rank, and cuts their adjacency lists for the tiles."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums, taken
from quadspark.engines.keys import first_of_runs, pair_keys
from quadspark.engines.local import steps
from quadspark.engines.protocol import Request, Sum, rescaled
from quadspark.engines.spark.messages import Mail
from quadspark.engines.tiles.planning.tiling import Nodes, Tiling, arc_keys, key_positions, key_ranks
from quadspark.engines.tiles.stages import routing
from quadspark.engines.tiles.stages.grouping import NodeNumbers
from quadspark.engines.tiles.stages.triangles.sending import send_rows
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.spill import Blocks, ranges_within
from quadspark.runtime.machine import release_freed_memory


class _Arrived(NamedTuple):
    """Arcs, each with a `key` from `arc_keys` and with what it carries."""

    arcs: wire.Arrays
    to_earlier: wire.Arrays  # those whose neighbour comes before their node, which are few for a hub
    routes: np.ndarray  # of the others, for `send_rows`


def cut_partition(tiling: Tiling, partition: int, mail: Mail) -> Mail:
    """The task for one hash partition."""
    request, inbox = tiling.request, wire.Inbox(mail, tiling.batch_bytes)
    largest_weight = float(np.max(inbox.whole(wire.LARGEST_WEIGHT).get("weight", 0.0))) or 1.0
    if not (nodes := _with_scaled_weights(request, inbox.whole(wire.NODES), largest_weight)):
        return
    numbers = NodeNumbers({name: nodes[name] for name in ("id", "side") if name in nodes})
    sums: Sums = {}
    to_earlier, routes = [], []
    # A pass over all wedges needs each list whole.
    room = math.inf if request.needs_all_wedges else tiling.arcs_at_once
    with Blocks[wire.Arrays](room) as pending:
        for piece in inbox.pieces(wire.NEIGHBOURS):
            piece = _with_scaled_weights(request, piece, largest_weight)
            arrived = _receive(tiling, partition, piece, numbers, nodes, sums)
            pending.append(arrived.arcs, len(arrived.arcs["key"]))
            to_earlier.append(arrived.to_earlier)
            routes.append(arrived.routes)
        steps.add_to(nodes, sums)

        # Each hash partition has an address beyond the tiles, which passes these messages on.
        kept = {"id", "side", *request.node_sums, *request.declared("private_sums")}
        passed_on = {name: values for name, values in nodes.items() if name in kept}
        yield wire.encode_one(wire.NODES, tiling.tiles + partition, passed_on)
        if not to_earlier:
            return
        edges = routing.in_key_order(wire.joined(to_earlier))
        if request.edges:
            yield wire.encode_one(wire.EDGES, tiling.tiles + partition, edges)
        if tiling.triangle_passes:
            lengths = np.bincount(key_positions(edges["key"]), minlength=len(numbers)).astype(np.uint32)
            lists = {"lengths": lengths, "ends": key_ranks(edges["key"])}
            yield from send_rows(tiling, 0, partition, nodes, lists, _distinct(np.concatenate(routes)))
            del lists, routes
        router = routing.Router(tiling, partition, nodes, edges)
        del edges
        yield from router.closing_edges()
        for some in ranges_within(pending.sizes, room):
            arcs = routing.in_key_order(wire.joined(pending.take(some)))
            release_freed_memory()
            yield from router.wedges(arcs)


def _with_scaled_weights(request: Request, arrays: wire.Arrays, largest_weight: float) -> wire.Arrays:
    """The arrays as if all weights had been divided by the graph's largest, which no earlier stage knew."""
    types = request.declared("fields", "sums", "private_sums") | {"weight": Sum("double", 1)}
    with np.errstate(invalid="ignore"):  # Weights that overflowed are refused after the count.
        return rescaled(arrays, types, largest_weight)


def _receive(
    tiling: Tiling, partition: int, piece: wire.Arrays, numbers: NodeNumbers, nodes: wire.Arrays, sums: Sums
) -> _Arrived:
    """Take a piece of the NEIGHBOURS messages apart, and add its terms to the `sums` of the first round and gather."""
    request, addressed, lengths = tiling.request, numbers.take_from(piece), piece.pop("lengths")
    _add_terms(sums, len(numbers), addressed, {name: piece.pop(name) for name in request.declared("first_round")})
    positions = np.repeat(addressed, lengths)
    if request.gathers:
        arcs = steps.Arcs(positions, {name: piece[name] for name in request.attributes})
        received = {name: piece[name] for name in request.declared("fields")}
        for first in range(0, len(positions), steps.ARCS_PER_GATHER):
            some = slice(first, first + steps.ARCS_PER_GATHER)
            own = steps.Arcs(positions[some], taken(arcs.attributes, some))
            _add_terms(sums, len(numbers), own.nodes, steps.gather(request, nodes, own, taken(received, some)))

    senders = np.repeat(piece.pop("sender"), lengths)
    ranks = tiling.ranks(Nodes(piece.pop("positions"), senders))
    piece["key"] = arc_keys(positions, ranks)
    is_earlier = ranks < tiling.ranks(Nodes(positions, np.array(partition)))
    for_tiles = ["key", *routing.carried_names(request)]
    for_edges = ["far_id", "far_degree", *request.for_edges.declared("fields")] if request.edges else []
    to_earlier = wire.take({name: piece[name] for name in (*for_tiles, *for_edges)}, np.flatnonzero(is_earlier))
    to_later = ~is_earlier if tiling.triangle_passes else slice(0)
    routes = _distinct(pair_keys(senders[to_later], positions[to_later]))
    return _Arrived({name: piece[name] for name in for_tiles}, to_earlier, routes)


def _distinct(keys: np.ndarray) -> np.ndarray:
    keys.sort()
    return keys[first_of_runs(keys)]


def _add_terms(sums: Sums, node_count: int, positions: np.ndarray, terms: Sums) -> None:
    for name, values in terms.items():
        if name not in sums:
            sums[name] = np.zeros(node_count, np.result_type(values, np.int64))
        np.add.at(sums[name], positions, values.astype(sums[name].dtype, copy=False))
