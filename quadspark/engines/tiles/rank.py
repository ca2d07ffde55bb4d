"""Stage 2: a hash partition merges its nodes' arcs, ranks its nodes, and tells their neighbours about them.

The node at position k, by falling degree and then id, has the rank `k * partitions + partition`. Partitions are random
samples of the nodes, so that is close to degree order with no global sort, and the same when a task is retried.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import Sums, offsets_of, taken, to_arrow, to_numpy, to_table
from quadspark.engines.dictionary import encode
from quadspark.engines.keys import first_of_runs, merge_sorted, pair_keys, sort_keys, split_keys
from quadspark.engines.local import steps
from quadspark.engines.local.steps import AdjacencyLists
from quadspark.engines.protocol import MUTUAL, RECEIVES, SENDS
from quadspark.engines.spark.messages import Message, Outbox
from quadspark.engines.tiles import passes, wire
from quadspark.engines.tiles.layout import MASK_BITS, Tiling
from quadspark.engines.tiles.split import by_partition

_REVERSED = np.array([0, RECEIVES, SENDS, MUTUAL], np.uint8)  # each direction, as the other end sees it


class Numbered(NamedTuple):
    nodes: pa.Table  # the distinct nodes, with `id` and perhaps `side`
    numbers: list[np.ndarray]  # for each table that was given, the row in `nodes` of each of its rows


class _Arcs(NamedTuple):
    """The merged arcs of this partition's nodes, grouped by the neighbour that they lead to."""

    neighbours: pa.Table  # each neighbour once, in the order of their own partitions
    partition_counts: np.ndarray  # how many of the neighbours each partition has
    lists: AdjacencyLists  # for each neighbour, the numbers of the nodes here that it is joined to


def rank_partition(tiling: Tiling, partition: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one hash partition."""
    received = _tables_by_kind(inbox)
    nodes, numbers = number_nodes(*received.values())
    if len(nodes) * tiling.partitions >= 2**32:
        raise ValueError("The tiles engine takes up to 4 billion nodes. Use the sql engine.")
    values = {"degree": np.zeros(len(nodes), np.int64)}
    if wire.NODE_ROWS in received:  # This kind comes before the arcs.
        is_loop = to_numpy(received.pop(wire.NODE_ROWS)["is_loop"])
        values["loop_rows"] = np.bincount(numbers.pop(0)[is_loop], minlength=len(nodes))
    # Only the callee holds the rows, so that it can free them as it goes.
    arcs = _merged_arcs(tiling, received, numbers) if received else None
    if arcs is not None:
        values |= _node_values(tiling, arcs.lists, len(nodes))

    table = to_table(wire.columns_of(nodes) | values)
    order = pc.sort_indices(table, [("degree", "descending"), *((name, "ascending") for name in nodes.column_names)])
    statistics = {"nodes": len(nodes), "arcs": int(values["degree"].sum())}
    largest_weight = float(np.max(values.get("largest_weight", 0.0)))
    yield range(tiling.partitions), wire.encode(wire.STATISTICS, {}, **statistics, largest_weight=largest_weight)
    yield partition, wire.encode(wire.NODES, wire.columns_of(table.take(order)))
    if arcs is not None:
        yield from _tell_neighbours(tiling, partition, arcs, values, np.argsort(to_numpy(order)).astype(np.uint32))


def number_nodes(*tables: pa.Table) -> Numbered:
    """Number the nodes that the tables name by `id` and perhaps `side`."""
    ids, codes = encode(*(table["id"] for table in tables))
    if "side" not in tables[0].column_names:
        return Numbered(pa.table({"id": ids}), codes)
    slots = [2 * code + to_numpy(table["side"]).view(np.uint8) for code, table in zip(codes, tables, strict=True)]
    is_used = np.zeros(2 * len(ids), np.bool_)
    for slot in slots:
        is_used[slot] = True
    used, numbers = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).astype(np.uint32)
    nodes = pa.table({"id": ids.take(to_arrow(used >> 1)), "side": to_arrow((used & 1).astype(np.int8))})
    return Numbered(nodes, [numbers[slot] for slot in slots])


def _tables_by_kind(inbox: Iterator[Message]) -> dict[int, pa.Table]:
    tables: dict[int, list[pa.Table]] = {}
    for message in inbox:
        tables.setdefault(message.kind, []).append(to_table(wire.decode(message)))
    return {kind: pa.concat_tables(parts) for kind, parts in tables.items()}


def _merged_arcs(tiling: Tiling, received: dict[int, pa.Table], numbers: list[np.ndarray]) -> _Arcs:
    """Merge the repeats of each arc. Takes the arcs out of `received`, and their nodes' numbers out of `numbers`."""
    rows = received.pop(wire.ARCS)
    attributes = {name: to_numpy(rows[name]) for name in tiling.request.attributes if name in rows.column_names}
    far_side = {"side": 1 - to_numpy(rows["side"])} if tiling.bipartite else {}
    rows = to_table({"id": rows["neighbour"], **far_side})
    neighbours, (far,) = number_nodes(rows)
    del rows

    # An arc's key is the place of its neighbour in the order of partitions, and then the number of its own node.
    order, partition_counts = by_partition(neighbours, tiling.partitions)
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order), dtype=np.uint32)
    keys = pair_keys(places[far], numbers.pop())
    del far
    names = list(attributes)
    attributes = dict(zip(names, sort_keys(keys, *map(attributes.pop, names)), strict=True))

    if "direction" in attributes:
        attributes["direction"] = np.bitwise_or.reduceat(attributes["direction"], np.flatnonzero(first_of_runs(keys)))
    keys, weights = merge_sorted(keys, attributes.get("weight"), tiling.request.merge)
    if weights is not None:
        attributes["weight"] = weights
    far, own = split_keys(keys)
    lists = AdjacencyLists(offsets_of(np.bincount(far, minlength=len(neighbours))), own.copy(), attributes)
    return _Arcs(neighbours.take(to_arrow(order)), partition_counts, lists)


def _node_values(tiling: Tiling, lists: AdjacencyLists, node_count: int) -> Sums:
    """What the nodes can tell from their own arcs. The weights are not yet divided by the graph's largest."""
    values: Sums = {"degree": np.bincount(lists.neighbours, minlength=node_count)}
    if "weight" in lists.attributes:
        values["largest_weight"] = np.zeros(node_count)
        np.maximum.at(values["largest_weight"], lists.neighbours, lists.attributes["weight"])
    return values | steps.initial_values(tiling.request, lists.neighbours, lists.attributes, node_count)


def _tell_neighbours(tiling: Tiling, partition: int, arcs: _Arcs, values: Sums, positions: np.ndarray) -> Outbox:
    """Send each arc to its neighbour's partition, with what the node here puts on it."""
    request, ids = tiling.request, wire.columns_of(arcs.neighbours)
    first_round = request.declared("first_round")
    terms = steps.offered(first_round, values)
    by_node = {"positions": positions} | {f"end_{name}": values[name] for name in request.wedge_values}
    if tiling.column_partitions > 1:
        by_node["routing_mask"] = _routing_masks(tiling, partition, arcs, len(positions))
    for target, neighbours in wire.runs(arcs.partition_counts):
        lists = arcs.lists.of(neighbours)
        # The first round's terms for one neighbour are added up here, so that they take no room on each arc.
        arrays = taken(ids, neighbours) | steps.sum_over_neighbours(first_round, terms, lists)
        arrays |= {"lengths": np.diff(lists.offsets)} | taken(by_node, lists.neighbours) | lists.attributes
        arrays |= steps.scatter(request, values, lists.neighbours, lists.attributes)
        if "direction" in arrays:
            arrays["direction"] = _REVERSED[arrays["direction"]]
        yield target, wire.encode(wire.NEIGHBOURS, arrays, partition=partition)


def _routing_masks(tiling: Tiling, partition: int, arcs: _Arcs, node_count: int) -> np.ndarray:
    """For each node, a bit for each column partition whose tiles need the arcs that lead to that node.

    Those are its neighbours' column partitions, where it is the centre of wedges, and its own, where it is an end.
    """
    places = np.arange(tiling.partitions) % tiling.column_partitions % MASK_BITS
    bit_of_partition = np.uint64(1) << places.astype(np.uint64)
    masks = np.full(node_count, bit_of_partition[partition])
    arcs_by_partition = arcs.lists.offsets[offsets_of(arcs.partition_counts)]
    passes.set_bits(arcs.lists.neighbours, arcs_by_partition, bit_of_partition, masks)
    return masks.astype(np.min_scalar_type(bit_of_partition.max()))
