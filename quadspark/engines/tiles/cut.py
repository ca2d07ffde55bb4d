"""Stage 3: a hash partition now knows its nodes' neighbours by rank, and cuts their adjacency lists for the tiles.

Each list goes out twice: as rows of the CSRs, where its node is a centre, and as a start.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from quadspark.arrays import Sums, offsets_of, taken, to_table
from quadspark.engines.keys import pair_keys, sort_keys, split_keys
from quadspark.engines.local import steps
from quadspark.engines.local.steps import AdjacencyLists
from quadspark.engines.protocol import Request, Sum, rescaled
from quadspark.engines.spark.messages import Message, Outbox
from quadspark.engines.tiles import wire
from quadspark.engines.tiles.layout import MASK_BITS, Tiling
from quadspark.engines.tiles.rank import number_nodes


def cut_partition(tiling: Tiling, partition: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one hash partition."""
    request, statistics, nodes, from_neighbours = tiling.request, [], {}, []
    for message in inbox:
        if message.kind == wire.STATISTICS:  # These come first.
            statistics.append(message.note)
            continue
        arrays = _with_scaled_weights(request, wire.decode(message), statistics)
        if message.kind == wire.NODES:
            nodes = arrays
        else:
            arrays["neighbours"] = tiling.ranks(message.note["partition"], arrays.pop("positions"))
            from_neighbours.append(arrays)
    if not nodes:
        return

    passed_on = {}
    if from_neighbours:
        arcs = _sorted_arcs(request, nodes, from_neighbours)
        steps.add_to(nodes, _gathered(request, nodes, arcs))
        # A tile sizes its arrays by the largest partition, and by the arcs of the whole graph.
        note = {"partition": partition, "most_nodes": max(one["nodes"] for one in statistics)}
        note["arcs"] = sum(one["arcs"] for one in statistics)
        yield from _send_csr_rows(tiling, partition, arcs, note)
        yield from _send_starts(tiling, partition, nodes, arcs, note)
        if request.edges:
            passed_on = {name: arcs[name] for name in ("neighbours", *request.for_edges.attributes)}
    kept = {"id", "side", *request.node_sums, *request.declared("private_sums")}
    passed_on |= {name: values for name, values in nodes.items() if name in kept}
    yield partition % tiling.tiles, wire.encode(wire.NODES, passed_on, partition=partition)


def _with_scaled_weights(request: Request, arrays: wire.Arrays, statistics: list[dict[str, Any]]) -> wire.Arrays:
    """The arrays as if all weights had been divided by the graph's largest, which no earlier stage knew."""
    types = request.declared("fields", "sums", "private_sums") | {"weight": Sum("double", 1)}
    if not any(types[name].weight_power for name in types.keys() & arrays.keys()):
        return arrays
    with np.errstate(invalid="ignore"):  # Weights that overflowed are refused after the count.
        return rescaled(arrays, types, max(one["largest_weight"] for one in statistics) or 1.0)


def _sorted_arcs(request: Request, nodes: wire.Arrays, messages: list[wire.Arrays]) -> Sums:
    """The arcs, by the position of their node (`owners`) and then the rank of their neighbour, with what they carry.

    This also adds the first round's sums to `nodes`. It empties the `messages`, to free their memory.
    """

    def joined(name: str) -> np.ndarray:
        return np.concatenate([arrays.pop(name) for arrays in messages])

    positions = _positions_of_lists(nodes, messages)
    for name in request.declared("first_round"):
        partial_sums = joined(name)
        nodes.setdefault(name, np.zeros(len(nodes["degree"]), partial_sums.dtype))
        np.add.at(nodes[name], positions, partial_sums)
    keys = pair_keys(np.repeat(positions, joined("lengths")), joined("neighbours"))
    del positions
    names = list(messages[0])
    carried = dict(zip(names, sort_keys(keys, *map(joined, names)), strict=True))
    owners, neighbours = split_keys(keys)
    return {"owners": owners.copy(), "neighbours": neighbours.copy(), **carried}


def _positions_of_lists(nodes: wire.Arrays, messages: list[wire.Arrays]) -> np.ndarray:
    """Take out of the messages the ids to which their lists are addressed, and return those nodes' positions."""
    key = [name for name in ("id", "side") if name in nodes]
    addressed = pa.concat_tables([to_table({name: arrays.pop(name) for name in key}) for arrays in messages])
    number_by_position, number_by_list = number_nodes(to_table({name: nodes[name] for name in key}), addressed).numbers
    return np.argsort(number_by_position).astype(np.uint32)[number_by_list]


def _gathered(request: Request, nodes: wire.Arrays, arcs: Sums) -> Sums:
    """The nodes' sums of the fields on their arcs, which then leave `arcs`."""
    fields = {name: arcs.pop(name) for name in request.declared("fields")}
    offsets = offsets_of(nodes["degree"])
    lists = AdjacencyLists(offsets, arcs["neighbours"], {name: arcs[name] for name in request.attributes})

    def of_chunk(some: slice, own: AdjacencyLists) -> Sums:
        received = taken(fields, slice(offsets[some.start], offsets[some.stop]))
        return steps.gather(request, taken(nodes, some), own, received)

    return steps.in_chunks(of_chunk, lists, 1, steps.ARCS_PER_GATHER) if request.gathers else {}


def _send_csr_rows(tiling: Tiling, partition: int, arcs: Sums, note: dict[str, int]) -> Outbox:
    """Send each node's earlier neighbours, or all if a measure needs them, to the tiles of their column partition."""
    request, column_partitions = tiling.request, np.uint32(tiling.column_partitions)
    is_wanted = arcs["neighbours"] < tiling.ranks(partition, arcs["owners"])
    wanted = np.flatnonzero(is_wanted | request.needs_all_wedges)
    targets = (arcs["neighbours"][wanted] % column_partitions).astype(np.min_scalar_type(tiling.column_partitions))
    wanted = wanted[np.argsort(targets, kind="stable")]
    carried = {name: arcs[name] for name in (*request.attributes, *(f"end_{name}" for name in request.wedge_values))}
    for column_partition, run in wire.runs(np.bincount(targets)):
        some = wanted[run]
        rows = wire.lists_of(arcs["owners"][some]) | {"ends": arcs["neighbours"][some] // column_partitions}
        tiles = range(column_partition, tiling.tiles, tiling.column_partitions)
        yield tiles, wire.encode(wire.CSR_ROWS, rows | taken(carried, some), **note)


def _send_starts(tiling: Tiling, partition: int, nodes: wire.Arrays, arcs: Sums, note: dict[str, int]) -> Outbox:
    """Send each arc to those tiles of this partition's row partition that its neighbour's routing mask names."""
    request, first_tile = tiling.request, tiling.first_tile(partition)
    by_node = steps.offered(request.declared("second_round"), nodes)
    by_node |= {name: nodes[name] for name in request.wedge_values}
    by_arc = {name: arcs[name] for name in ("neighbours", *request.attributes)}

    def message(some: np.ndarray | slice) -> Message:
        lists = wire.lists_of(arcs["owners"][some])
        arrays = lists | taken(by_node, lists["position"]) | taken(by_arc, some)
        return wire.encode(wire.STARTS, arrays, **note)

    if tiling.column_partitions == 1:
        yield first_tile, message(slice(None))
        return
    masks = arcs["routing_mask"]
    for bit in range(min(tiling.column_partitions, MASK_BITS)):
        if len(routed := np.flatnonzero((masks & masks.dtype.type(1 << bit)) != 0)):
            yield range(first_tile + bit, first_tile + tiling.column_partitions, MASK_BITS), message(routed)
