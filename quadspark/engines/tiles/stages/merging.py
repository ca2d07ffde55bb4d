"""Merges the repeated arcs of a hash partition, in slices that fit its task however many arcs a hub has."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.keys import first_of_runs, pair_keys, sort_keys, split_keys
from quadspark.engines.local.steps import AdjacencyLists
from quadspark.engines.tiles.planning.tiling import Tiling
from quadspark.engines.tiles.stages.grouping import NodeNumbers, by_target, hash_partitions, inverse, number_nodes
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.spill import Blocks, ranges_within
from quadspark.runtime.machine import release_freed_memory

_WEIGHT_MERGES = {"max": np.maximum, "min": np.minimum, "sum": np.add, "mean": np.add, "count": np.add}


class MergedArcs(NamedTuple):
    """Merged arcs of a partition's nodes, grouped by the neighbour that they lead to."""

    neighbours: wire.Arrays  # each neighbour once, in the order of their own partitions
    offsets: np.ndarray  # where the neighbours of each partition begin
    lists: AdjacencyLists  # for each neighbour, the numbers of the nodes here that it is joined to


class _Order(NamedTuple):
    places: np.ndarray  # for each arc, that of its neighbour
    at: Callable[[np.ndarray], wire.Arrays]  # gives the neighbours at some places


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
    release_freed_memory()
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
    far = _order_neighbours({name: rows.pop(name) for name in ("id", "side") if name in rows}, tiling.partitions)
    # An arc's key is the place of its neighbour in the order of partitions, and then the number of its own node.
    keys, neighbours_at = pair_keys(far.places, rows.pop("node")), far.at
    del far
    names = list(rows)
    attributes: Sums = dict(zip(names, sort_keys(keys, *map(rows.pop, names)), strict=True))

    is_first = first_of_runs(keys)
    if not is_first.all():
        merges = {"weight": _WEIGHT_MERGES[tiling.request.merge], "direction": np.bitwise_or, "repeats": np.add}
        with np.errstate(over="ignore"):  # Weights that overflow are refused after the count.
            attributes = {name: merges[name].reduceat(attributes[name], np.flatnonzero(is_first)) for name in names}
        keys = keys[is_first]
    places, own = split_keys(keys)
    firsts = np.flatnonzero(first_of_runs(places))
    neighbours = neighbours_at(places[firsts])
    offsets = np.searchsorted(
        hash_partitions(neighbours["id"], tiling.partitions), np.arange(tiling.partitions + 1, dtype=np.uint32)
    )
    return MergedArcs(neighbours, offsets, AdjacencyLists(np.append(firsts, len(keys)), own.copy(), attributes))


def _order_neighbours(named: wire.Arrays, partitions: int) -> _Order:
    """Give each neighbour a place of 32 bits, such that those of one partition stand together, in partition order."""
    ids, sides = named["id"], 2 if "side" in named else 1
    if isinstance(ids, np.ndarray) and (span := sides * (int(ids.max()) - int(ids.min()) + 1)) * partitions < 2**32:
        # Numbers that lie so close together are their own codes, which is much faster than hashing them.
        least = ids.min()
        places = (ids - least).astype(np.uint32) * np.uint32(sides) + hash_partitions(ids, partitions) * np.uint32(span)
        if "side" in named:
            places += named["side"].view(np.uint8)

        def at(places: np.ndarray) -> wire.Arrays:
            codes = places - places // np.uint32(span) * np.uint32(span)
            found = {"id": (codes // np.uint32(sides)).astype(least.dtype) + least}
            return found if sides == 1 else found | {"side": (codes & 1).astype(np.int8)}

        return _Order(places, at)
    neighbours, (codes,) = number_nodes(named)
    order = by_target(hash_partitions(neighbours["id"], partitions), partitions).order
    return _Order(inverse(order).take(codes), lambda places: wire.take(neighbours, order.take(places)))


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
