"""Ways to put rows into groups that several stages need: by a small number, by hash partition, and by node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from quadspark.arrays import to_arrow, to_numpy
from quadspark.engines.dictionary import encode, text_buffers
from quadspark.engines.spark.messages import Messages
from quadspark.engines.tiles.stages import passes
from quadspark.engines.tiles.transfer import wire


class Groups(NamedTuple):
    """Group k has the rows `order[offsets[k]:offsets[k + 1]]`, in the order in which they stood."""

    order: np.ndarray
    offsets: np.ndarray


class Numbered(NamedTuple):
    nodes: wire.Arrays  # the distinct nodes, with `id` and perhaps `side`
    numbers: list[np.ndarray]  # for each set of rows that was given, the place in `nodes` of each row


def by_target(targets: np.ndarray, count: int) -> Groups:
    """Group rows by their `targets`, which are below `count`."""
    order, offsets = np.empty(len(targets), np.int64), np.zeros(count + 2, np.int64)
    passes.counting_sort(targets.astype(np.uint32, copy=False), offsets, order)
    return Groups(order, offsets[:-1])


def hash_partitions(ids: np.ndarray | pa.Array, partitions: int) -> np.ndarray:
    found = np.empty(len(ids), np.uint32)
    if isinstance(ids, np.ndarray):
        passes.integer_partitions(np.require(ids, np.int64, ["C", "A", "W"]), partitions, found)
    else:
        passes.text_partitions(*text_buffers(ids), partitions, found)
    return found


def to_partitions(kind: int, targets: np.ndarray, partitions: int, rows: wire.Arrays) -> Messages:
    """A message for each hash partition, with the rows whose target it is."""
    order, offsets = by_target(targets, partitions)
    return wire.encode(kind, np.arange(partitions), wire.Part(offsets, wire.take(rows, order)))


def number_nodes(*sets: wire.Arrays) -> Numbered:
    """Number the nodes that sets of rows name by `id` and perhaps `side`."""
    distinct, codes = encode(*(to_arrow(rows["id"]) for rows in sets))
    nodes = {"id": to_numpy(distinct) if pa.types.is_integer(distinct.type) else distinct}
    if "side" not in sets[0]:
        return Numbered(nodes, codes)
    slots = [2 * code + rows["side"].view(np.uint8) for code, rows in zip(codes, sets, strict=True)]
    is_used = np.zeros(2 * len(distinct), np.bool_)
    for slot in slots:
        is_used[slot] = True
    used, numbers = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).astype(np.uint32)
    nodes = wire.take(nodes, used >> 1) | {"side": (used & 1).astype(np.int8)}
    return Numbered(nodes, [numbers[slot] for slot in slots])


class NodeNumbers:
    """Numbers nodes as they turn up. A node keeps its number, which is its place in `nodes`."""

    def __init__(self, nodes: wire.Arrays | None = None) -> None:
        self.nodes = nodes or {}

    def __len__(self) -> int:
        return len(self.nodes.get("id", ()))

    def take_from(self, rows: wire.Arrays) -> np.ndarray:
        """Take the `id` and any `side` out of the rows, and return the number of each row's node."""
        named: wire.Arrays = {name: rows.pop(name) for name in ("id", "side") if name in rows}
        if not self.nodes:
            self.nodes, (numbers,) = number_nodes(named)
            return numbers
        nodes, (known, codes) = number_nodes(self.nodes, named)
        is_new = np.ones(len(nodes["id"]), np.bool_)
        is_new[known] = False
        order = np.append(known, np.flatnonzero(is_new))
        if len(order) > len(known):
            self.nodes = wire.take(nodes, order)
        return inverse(order).take(codes)


def inverse(order: np.ndarray) -> np.ndarray:
    """For each row, its place in the order."""
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order), dtype=np.uint32)
    return places
