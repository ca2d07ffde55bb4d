"""Turns the wedges that their centres have sent to a tile into a CSR and starts, and runs the kernels on those."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums, offsets_of, taken
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import NO_DIRECTIONS, NO_WEIGHTS, ClosingEdges, Csr, Starts
from quadspark.engines.keys import sort_keys
from quadspark.engines.local import steps
from quadspark.engines.local.tile import Tile, edge_zeros
from quadspark.engines.protocol import REVERSED
from quadspark.engines.spark.messages import Mail
from quadspark.engines.tiles.planning.tiling import Nodes, Tiling, step_bytes
from quadspark.engines.tiles.stages import passes
from quadspark.engines.tiles.stages.grouping import to_partitions
from quadspark.engines.tiles.transfer import wire
from quadspark.runtime.machine import release_freed_memory

BYTES_PER_SENT_SUM = 64
Locate = Callable[[np.ndarray], Nodes]  # gives the nodes that belong to some places in arrays of sums


class ClosingLists(NamedTuple):
    """The starts of a tile that have closing edges, in ascending order. `edges` ends with one more, empty, list."""

    starts: np.ndarray
    edges: ClosingEdges

    @staticmethod
    def of(lists: wire.Arrays) -> ClosingLists:
        """From the CLOSING_EDGES messages, of which there may be none. This empties `lists`, to free their memory."""
        none = np.empty(0, np.uint32)
        keys = lists.pop("starts", none).astype(np.uint64)
        lengths, ends = lists.pop("lengths", none), lists.pop("ends", none)
        firsts, counts = sort_keys(keys, offsets_of(lengths)[:-1], lengths)
        attributes = lists.pop("weight", NO_WEIGHTS), lists.pop("direction", NO_DIRECTIONS)
        edges = ClosingEdges(np.append(firsts, len(ends)), np.append(counts, np.uint32(0)), ends, *attributes)
        return ClosingLists(keys.astype(np.uint32), edges)

    @property
    def width(self) -> int:
        return int(self.edges.ends.max(initial=0)) + 1


class PartialSums:
    """Sends a tile's sums, times a factor, to the hash partitions of their nodes. Those that are all zero stay here."""

    def __init__(self, tiling: Tiling, tile: int, factor: int) -> None:
        self.tiling, self._factor = tiling, factor
        self.starts, self.ends = tiling.starts_and_ends(tile)

    def of_nodes(self, kind: int, sums: Sums, locate: Locate) -> Mail:
        for places, kept in self._in_steps(sums):
            positions, partitions = locate(places)
            yield to_partitions(kind, partitions, self.tiling.partitions, {"position": positions} | kept)

    def of_edges(self, kind: int, sums: Sums, locate_one: Locate, locate_other: Locate) -> Mail:
        """An edge belongs to its later node."""
        for places, kept in self._in_steps(sums):
            one, other = self.tiling.ranks(locate_one(places)), self.tiling.ranks(locate_other(places))
            positions, partitions = self.tiling.nodes(np.maximum(one, other))
            rows = {"position": positions, "earlier": np.minimum(one, other)} | kept
            yield to_partitions(kind, partitions, self.tiling.partitions, rows)

    def _in_steps(self, sums: Sums) -> Iterator[tuple[np.ndarray, Sums]]:
        step = step_bytes(self.tiling.tile_slots) // BYTES_PER_SENT_SUM
        for first in range(0, max(map(len, sums.values()), default=0), step):
            some = taken(sums, slice(first, first + step))
            if len(kept := np.flatnonzero(np.logical_or.reduce([values != 0 for values in some.values()]))):
                wide = {name: values[kept].astype(np.result_type(values, np.int64)) for name, values in some.items()}
                yield first + kept, {name: wide[name] * self._factor for name in sorted(wide)}


def count_on_wedges(sums: PartialSums, wedges: wire.Arrays, closing: ClosingLists) -> Mail:
    """Count on the arrays of some WEDGES messages. This empties `wedges`, to free their memory."""
    request = sums.tiling.request
    release_freed_memory()  # of the pieces in which the wedges came
    centres = Nodes(wedges.pop("centres"), wedges.pop("sender"))
    keys, by_first_edge = _sorted_first_edges(wedges, sums.starts.count_before(centres))
    release_freed_memory()
    tile = _tile(sums, wedges, centres, closing)
    arcs = len(keys) + len(tile.csr.ends)
    closing_sums = edge_zeros(request, len(closing.edges.ends), arcs)

    def centre_at(rows: np.ndarray) -> Nodes:
        return Nodes(centres.positions[rows], centres.partitions[rows])

    for some in _whole_starts(keys, step_bytes(sums.tiling.tile_slots) // request.bytes.tile_step_edge):
        numbers, starts, values = _starts(sums, keys[some], by_first_edge, closing, tile.width)
        first_sums = edge_zeros(request, len(starts.rows), arcs)
        own = tile.count(starts, values, first_sums, closing_sums)
        yield from _send_start_sums(sums, numbers, starts, own, first_sums, centre_at)
    del keys, by_first_edge

    yield from sums.of_nodes(wire.CENTRE_SUMS, tile.centre_sums, centre_at)
    yield from sums.of_nodes(wire.END_SUMS, tile.end_sums, sums.ends.nodes)
    if request.edges:
        yield from _send_second_edge_sums(sums, tile, centre_at)
        yield from _send_closing_edge_sums(sums, closing, closing_sums)


def _sorted_first_edges(wedges: wire.Arrays, starts_before: np.ndarray) -> tuple[np.ndarray, Sums]:
    """Take the first edges out of `wedges`, as sorted keys, and return those with anything that the edges carry.

    A key ends with the edge's row. If the edges carry something, it ends with a place in those arrays and in `rows`.
    """
    counts, keys = wedges.pop("start_counts"), np.empty(len(wedges["starts"]), np.uint64)
    carried = {name.removeprefix("start_"): wedges.pop(name) for name in list(wedges) if name.startswith("start_")}
    passes.first_edge_keys(wedges.pop("starts"), counts, starts_before, bool(carried), keys)
    keys.sort()
    if carried:
        carried["rows"] = np.repeat(np.arange(len(counts), dtype=np.uint32), counts)
    return keys, carried


def _tile(sums: PartialSums, wedges: wire.Arrays, centres: Nodes, closing: ClosingLists) -> Tile:
    request, earlier, ends = sums.tiling.request, wedges.pop("end_counts"), wedges.pop("ends")
    csr = Csr(
        offsets_of(earlier), ends, wedges.get("end_weight", NO_WEIGHTS), wedges.get("end_direction", NO_DIRECTIONS)
    )
    if request.needs_all_wedges:
        earlier = row_sums.count_below(csr.offsets, ends, sums.ends.count_before(centres))
    width = max(int(ends.max()) + 1, closing.width)
    end_values: Sums = {}
    for name in request.wedge_values:
        steps.fill(end_values, width, ends, {name: wedges.pop(f"end_far_{name}")})
    return Tile(request, csr, earlier, width, end_values, sums.tiling.tile_slots.threads)


def _whole_starts(keys: np.ndarray, step: int) -> list[slice]:
    """Cut the sorted keys into ranges of about `step`, each of which has all first edges of its starts."""
    cuts = np.searchsorted(keys, keys[::step] >> passes.START_SHIFT << passes.START_SHIFT)
    return [slice(*pair) for pair in pairwise(sorted({*cuts.tolist(), len(keys)}))]


class _SomeStarts(NamedTuple):
    numbers: np.ndarray
    starts: Starts
    values: Sums  # the measures' `wedge_values`


def _starts(sums: PartialSums, keys: np.ndarray, by_first_edge: Sums, closing: ClosingLists, width: int) -> _SomeStarts:
    request, first_start = sums.tiling.request, keys[0] >> passes.START_SHIFT
    most = min(len(keys), int((keys[-1] >> passes.START_SHIFT) - first_start) + 1)
    numbers, earlier, lists = np.empty((3, most), np.uint32)
    grouped = passes.GroupedStarts(
        numbers, np.empty(most + 1, np.int64), earlier, lists, np.empty(len(keys), np.uint32)
    )
    # A start with one first edge and no closing edge is on no cycle here.
    least = 1 if request.needs_all_wedges else 2
    first_closing = int(np.searchsorted(closing.starts, np.uint32(first_start)))
    count = passes.group_starts(keys, closing.starts, first_closing, least, grouped)
    numbers, offsets, lists = numbers[:count], grouped.offsets[: count + 1], lists[:count]

    entries = grouped.entries[: offsets[-1]]
    own = wire.take(by_first_edge, entries)
    starts = Starts(
        limits=np.minimum(sums.ends.count_before(sums.starts.nodes(numbers)), np.uint32(width)),
        offsets=offsets,
        earlier=earlier[:count],
        rows=own.get("rows", entries),
        closing=closing.edges._replace(
            firsts=closing.edges.firsts.take(lists), counts=closing.edges.counts.take(lists)
        ),
        weights=own.get("weight", NO_WEIGHTS),
        directions=REVERSED[own.get("direction", NO_DIRECTIONS)],  # They came as their centres see them.
    )
    return _SomeStarts(numbers, starts, {name: own[f"far_{name}"][offsets[:-1]] for name in request.wedge_values})


def _send_start_sums(
    sums: PartialSums, numbers: np.ndarray, starts: Starts, own: Sums, first_sums: Sums, centre_at: Locate
) -> Mail:
    def start_of(edges: np.ndarray) -> Nodes:
        return sums.starts.nodes(numbers[_list_of(starts.offsets, edges)])

    yield from sums.of_nodes(wire.START_SUMS, own, lambda some: sums.starts.nodes(numbers[some]))
    yield from sums.of_edges(wire.FIRST_EDGE_SUMS, first_sums, start_of, lambda edges: centre_at(starts.rows[edges]))


def _send_second_edge_sums(sums: PartialSums, tile: Tile, centre_at: Locate) -> Mail:
    offsets = offsets_of(tile.earlier)  # Only the ends that come before their centre have sums.

    def end_of(edges: np.ndarray) -> Nodes:
        rows = _list_of(offsets, edges)
        return sums.ends.nodes(tile.csr.ends[tile.csr.offsets[rows] + edges - offsets[rows]])

    def centre_of(edges: np.ndarray) -> Nodes:
        return centre_at(_list_of(offsets, edges))

    return sums.of_edges(wire.SECOND_EDGE_SUMS, tile.second_edge_sums(), centre_of, end_of)


def _send_closing_edge_sums(sums: PartialSums, closing: ClosingLists, closing_sums: Sums) -> Mail:
    order = np.argsort(closing.edges.firsts[:-1])
    firsts, numbers = closing.edges.firsts[order], closing.starts[order]
    return sums.of_edges(
        wire.CLOSING_EDGE_SUMS,
        {name: values for name, values in closing_sums.items() if name.endswith("triangles")},
        lambda edges: sums.starts.nodes(numbers[_list_of(firsts, edges)]),
        lambda edges: sums.ends.nodes(closing.edges.ends[edges]),
    )


def _list_of(offsets: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The list in which each of the places lies."""
    return np.searchsorted(offsets, places, "right") - 1
