"""Merges the repeated arcs of a hash partition, in slices that fit its task however many arcs a hub has."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.keys import first_of_runs, pair_keys, sort_keys, split_keys
from quadspark.engines.local.steps import AdjacencyLists
from quadspark.engines.tiles.planning.tiling import Tiling
from quadspark.engines.tiles.stages.grouping import NodeNumbers, by_target, hash_partitions, inverse, number_nodes
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.spill import Blocks, ranges_within

_WEIGHT_MERGES = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add, "count": np.add}


class MergedArcs(NamedTuple):
    """Merged arcs of a partition's nodes, grouped by the neighbour that they lead to."""

    neighbours: wire.Arrays  # each neighbour once, in the order of their own partitions
    offsets: np.ndarray  # where the neighbours of each partition begin
    lists: AdjacencyLists  # for each neighbour, the numbers of the nodes here that it is joined to


def merged_slices(tiling: Tiling, pieces: Iterator[wire.Arrays], numbers: NodeNumbers) -> Iterator[MergedArcs]:
    """All arcs of the ARCS messages, as one slice if they fit. Otherwise each slice leads to some hash partitions.

    The arcs are then merged a block at a time, spilled by the partition that they lead to, and merged once more.
    """
    with Blocks[wire.Arrays](room=0) as spilled:
        targets: list[int] = []  # for each spilled block
        waiting: list[wire.Arrays] = []
        for piece in pieces:
            if waiting and sum(len(rows["id"]) for rows in (*waiting, piece)) > tiling.arcs_at_once:
                targets += _spill(_merged(tiling, _numbered(tiling, waiting, numbers)), spilled)
            waiting.append(piece)
        if not targets:
            if waiting:
                yield _finished(_merged(tiling, _numbered(tiling, waiting, numbers)))
            return
        targets += _spill(_merged(tiling, _numbered(tiling, waiting, numbers)), spilled)

        order, offsets = by_target(np.array(targets), tiling.partitions)
        sizes = np.bincount(targets, spilled.sizes, tiling.partitions).tolist()
        # The caller still holds one slice while the next is made.
        for some in ranges_within(sizes, tiling.arcs_at_once / 2):
            if blocks := spilled.take(order[offsets[some.start] : offsets[some.stop]].tolist()):
                yield _finished(_merged(tiling, wire.joined(blocks)))


def _numbered(tiling: Tiling, pieces: list[wire.Arrays], numbers: NodeNumbers) -> wire.Arrays:
    """Move the pieces into rows with the number of a `node`, the `id` and any `side` of a neighbour, and attributes."""
    rows = wire.joined(pieces)
    pieces.clear()
    far_side = {"side": 1 - rows["side"]} if tiling.bipartite else {}
    rows["node"] = numbers.take_from(rows)
    rows["id"] = rows.pop("neighbour")
    if "weight" in tiling.request.attributes and tiling.request.merge == "count":
        rows["weight"] = np.ones(len(rows["node"]))
    if "weight" in rows and tiling.request.merge == "mean":
        rows["repeats"] = np.ones(len(rows["node"]), np.int64)
    return rows | far_side


def _merged(tiling: Tiling, rows: wire.Arrays) -> MergedArcs:
    """Merge the repeats of each arc in a way that can be done again. This empties `rows`, to free their memory."""
    neighbours, (far,) = number_nodes({name: rows.pop(name) for name in ("id", "side") if name in rows})
    order, offsets = by_target(hash_partitions(neighbours["id"], tiling.partitions), tiling.partitions)
    # An arc's key is the place of its neighbour in the order of partitions, and then the number of its own node.
    keys = pair_keys(inverse(order).take(far), rows.pop("node"))
    del far
    names = list(rows)
    attributes: Sums = dict(zip(names, sort_keys(keys, *map(rows.pop, names)), strict=True))

    is_first = first_of_runs(keys)
    if not is_first.all():
        merges = {"weight": _WEIGHT_MERGES[tiling.request.merge], "direction": np.bitwise_or, "repeats": np.add}
        with np.errstate(over="ignore"):  # Weights that overflow are refused after the count.
            attributes = {name: merges[name].reduceat(attributes[name], np.flatnonzero(is_first)) for name in names}
        keys = keys[is_first]
    far, own = split_keys(keys)
    lists = AdjacencyLists(np.append(np.flatnonzero(first_of_runs(far)), len(far)), own.copy(), attributes)
    return MergedArcs(wire.take(neighbours, order), offsets, lists)


def _finished(arcs: MergedArcs) -> MergedArcs:
    if "repeats" in (attributes := arcs.lists.attributes):
        attributes["weight"] /= attributes.pop("repeats")
    return arcs


def _spill(arcs: MergedArcs, spilled: Blocks[wire.Arrays]) -> list[int]:
    """Append the arcs as rows, in a block for each partition that they lead to. Returns those partitions."""
    targets = np.flatnonzero(np.diff(arcs.offsets)).tolist()
    for target in targets:
        first, stop = arcs.offsets[target : target + 2]
        lists = arcs.lists.of(slice(first, stop))
        rows = wire.take(arcs.neighbours, first + lists.owners()) | {"node": lists.neighbours} | lists.attributes
        spilled.append(rows, len(lists.neighbours))
    return targets
