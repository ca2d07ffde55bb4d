"""Sends the wedges w-v-u around a hash partition's nodes v to their tiles, as first edges and second edges.

A centre knows the ranks of all its neighbours, so it sends its edges only to the tiles that have one of its wedges.
Such a tile gets its starts there, and all its ends in that column partition.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.arrays import offsets_of, taken
from quadspark.engines.keys import first_of_runs, sort_keys
from quadspark.engines.local import steps
from quadspark.engines.protocol import Request
from quadspark.engines.spark.messages import Mail, Messages
from quadspark.engines.threads import row_ranges
from quadspark.engines.tiles.planning.tiling import (
    MOST_NUMBERS,
    Nodes,
    Span,
    Tiling,
    arc_keys,
    key_positions,
    key_ranks,
    step_bytes,
)
from quadspark.engines.tiles.stages import passes
from quadspark.engines.tiles.stages.grouping import by_target
from quadspark.engines.tiles.transfer import wire

BYTES_PER_ROUTED_EDGE = 4  # so that a step takes a few times the usual, which this stage can spare


class _Column(NamedTuple):
    """The arcs that lead to the ends of one column partition, as a list for each node that has any."""

    positions: np.ndarray
    offsets: np.ndarray
    ends: np.ndarray
    carried: wire.Arrays


class _Lists(NamedTuple):
    """Arcs by the position of their node, and then by the rank of their neighbour."""

    offsets: np.ndarray
    ranks: np.ndarray
    neighbours: Nodes
    last_position: int  # of any neighbour
    carried: wire.Arrays


class _Dealt(NamedTuple):
    """Arcs that have been dealt out to the row partitions of one column partition."""

    list_offsets: np.ndarray  # where the lists of each row partition begin
    edge_offsets: np.ndarray  # where its first edges begin
    routed: passes.Routed


def carried_names(request: Request) -> list[str]:
    """What the first and second edges take with them to the tiles."""
    return [*request.attributes, *(f"far_{name}" for name in request.wedge_values)]


def in_key_order(arcs: wire.Arrays) -> wire.Arrays:
    keys = arcs.pop("key")
    if not arcs:
        keys.sort()
        return {"key": keys}
    (order,) = sort_keys(keys, np.arange(len(keys)))
    return {"key": keys} | {name: wire.take({name: arcs.pop(name)}, order)[name] for name in list(arcs)}


class Router:
    def __init__(self, tiling: Tiling, partition: int, nodes: wire.Arrays, to_earlier: wire.Arrays) -> None:
        """`nodes` have their values by position, and `to_earlier` has the arcs to earlier nodes, in key order."""
        self._tiling, self._partition, self._node_count = tiling, partition, len(nodes["degree"])
        self._terms = steps.offered(tiling.request.declared("second_round"), nodes)
        self._to_earlier = self._by_column(to_earlier)

    def closing_edges(self) -> Mail:
        """Send each node's edges to earlier nodes to the tiles that have the node as a start."""
        for column, (positions, offsets, ends, carried) in self._to_earlier.items():
            row = int(np.searchsorted(self._tiling.first_partitions(column), self._partition, "right")) - 1
            tile = self._tiling.first_tiles[column] + row
            starts = _numbers(self._tiling.starts_and_ends(tile)[0], Nodes(positions, np.array(self._partition)))
            arrays = {"starts": starts, "lengths": np.diff(offsets).astype(np.uint32)} | taken(self._terms, positions)
            arrays |= {"ends": ends} | {name: carried[name] for name in self._tiling.request.attributes}
            yield wire.encode_one(wire.CLOSING_EDGES, tile, arrays)

    def wedges(self, arcs: wire.Arrays) -> Mail:
        """Send the wedges whose first edges are among these arcs, which are in key order, and the ends' terms."""
        tiling = self._tiling
        columns = self._by_column(arcs) if tiling.request.needs_all_wedges else self._to_earlier
        offsets = np.searchsorted(arcs["key"], arc_keys(np.arange(self._node_count + 1), np.zeros(1, np.uint64)))
        ranks = key_ranks(arcs.pop("key"))
        neighbours = tiling.nodes(ranks)
        lists = _Lists(offsets, ranks, neighbours, int(neighbours.positions.max(initial=0)), arcs)
        bounds = np.minimum([*tiling.first_positions, self._node_count], self._node_count)
        for column in np.flatnonzero(np.diff(bounds)).tolist():
            yield from self._end_terms(column, np.arange(bounds[column], bounds[column + 1]), lists)
        for column, second_edges in columns.items():
            yield from self._wedges_of_column(column, second_edges, lists)

    def _by_column(self, arcs: wire.Arrays) -> dict[int, _Column]:
        tiling, neighbours = self._tiling, self._tiling.nodes(key_ranks(arcs["key"]))
        columns = np.searchsorted(np.array(tiling.first_positions[1:], np.uint32), neighbours.positions, "right")
        order, offsets = by_target(columns, tiling.column_partitions)
        carried, found = {name: arcs[name] for name in carried_names(tiling.request)}, {}
        for column in np.flatnonzero(np.diff(offsets)).tolist():
            some = order[offsets[column] : offsets[column + 1]]
            positions = key_positions(arcs["key"][some])
            firsts = np.flatnonzero(first_of_runs(positions))
            ends = _numbers(tiling.ends(column), Nodes(neighbours.positions[some], neighbours.partitions[some]))
            found[column] = _Column(positions[firsts], np.append(firsts, len(some)), ends, taken(carried, some))
        return found

    def _end_terms(self, column: int, positions: np.ndarray, lists: _Lists) -> Mail:
        """Send what these nodes add to the second round to the tiles where they are the ends of closing edges."""
        own = Nodes(positions, np.array(self._partition))
        firsts, stops = _after(lists, positions, self._tiling.ranks(own))
        by_node = {"ends": _numbers(self._tiling.ends(column), own)} | taken(self._terms, positions)
        for some in self._steps(stops - firsts):
            dealt = self._deal(column, lists, firsts[some], stops[some])
            arrays = wire.take(taken(by_node, some), dealt.routed.lists)
            yield self._encode(wire.END_TERMS, column, wire.Part(dealt.list_offsets, arrays))

    def _wedges_of_column(self, column: int, second_edges: _Column, lists: _Lists) -> Mail:
        """A centre's starts are its neighbours after its first end. Each tile with any of those gets all its ends."""
        tiling, (centres, offsets, ends, carried) = self._tiling, second_edges
        first_rank = np.uint64(tiling.first_positions[column] * tiling.partitions)
        first_ends = first_rank + ends[offsets[:-1]].astype(np.uint64)
        firsts, stops = _after(lists, centres, first_ends)
        end_counts = np.diff(offsets).astype(np.uint32)
        copies = np.minimum(stops - firsts, tiling.row_partitions[column])
        for some in self._steps(stops - firsts + copies * (1 + end_counts)):
            list_offsets, edge_offsets, routed = self._deal(column, lists, firsts[some], stops[some])
            by_list = wire.take({"centres": centres[some], "end_counts": end_counts[some]}, routed.lists)
            by_list["start_counts"] = np.diff(routed.stops, prepend=np.uint32(0))
            by_list["sender"] = np.full(len(routed.lists), self._partition, np.min_scalar_type(tiling.partitions))
            by_start = {"starts": routed.starts} | wire.take(wire.prefixed("start_", lists.carried), routed.arcs)
            end_offsets = offsets_of(by_list["end_counts"])[list_offsets]
            by_end = {
                name: _joined_lists(values, offsets[some.start :], routed.lists, end_offsets[-1])
                for name, values in ({"ends": ends} | wire.prefixed("end_", carried)).items()
            }
            parts = wire.Part(list_offsets, by_list), wire.Part(edge_offsets, by_start), wire.Part(end_offsets, by_end)
            yield self._encode(wire.WEDGES, column, *parts)

    def _steps(self, edges: np.ndarray) -> list[slice]:
        """Ranges of nodes, each of which routes so many edges, that are short enough to be dealt out at once."""
        each = BYTES_PER_ROUTED_EDGE + 8 * len(carried_names(self._tiling.request))
        return row_ranges(offsets_of(edges), step_bytes(self._tiling.partition_slots) // each)

    def _deal(self, column: int, lists: _Lists, firsts: np.ndarray, stops: np.ndarray) -> _Dealt:
        """Deal ranges of the arcs out to the row partitions of their neighbours."""
        bounds = self._tiling.first_partitions(column)
        widths = np.diff(bounds)
        _check_number((lists.last_position + 1) * int(widths.max()) - 1)
        row = np.repeat(np.arange(len(widths), dtype=np.uint32), widths)
        rows = passes.RowPartitions(row, widths[row], np.arange(len(row)) - bounds[row])
        counts = np.zeros((len(widths), 3), np.int64)
        passes.count_routed(lists.neighbours.partitions, firsts, stops, row, counts)
        list_offsets, edge_offsets = offsets_of(counts[:, 0]), offsets_of(counts[:, 1])
        lengths = list_offsets[-1], list_offsets[-1], edge_offsets[-1], edge_offsets[-1] if lists.carried else 0
        routed = passes.Routed(*(np.empty(length, np.uint32) for length in lengths))
        cursors = np.column_stack([list_offsets[:-1], edge_offsets[:-1], np.zeros_like(widths)])
        passes.route(*lists.neighbours, firsts, stops, rows, cursors, routed)
        return _Dealt(list_offsets, edge_offsets, routed)

    def _encode(self, kind: int, column: int, *parts: wire.Part) -> Messages:
        return wire.encode(kind, np.arange(*self._tiling.first_tiles[column : column + 2]), *parts)


def _after(lists: _Lists, positions: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of some nodes, where its arcs to the neighbours after a rank begin, and where they stop."""
    firsts, stops = lists.offsets.take(positions), lists.offsets[1:].take(positions)
    passes.search_lists(lists.ranks, firsts, stops, ranks + np.uint64(1))
    return firsts, stops


def _joined_lists(values: np.ndarray, offsets: np.ndarray, chosen: np.ndarray, length: int) -> np.ndarray:
    joined = np.empty(length + int(passes.SHORT_LIST), values.dtype)
    passes.join_lists(values, offsets, chosen, joined)
    return joined[:length]


def _numbers(span: Span, nodes: Nodes) -> np.ndarray:
    """The numbers that a tile gives these starts or ends."""
    numbers = span.count_before(nodes)
    _check_number(int(numbers.max()))
    return numbers


def _check_number(largest: int) -> None:
    if largest >= MOST_NUMBERS:
        raise RuntimeError("A tile has far more nodes than the sample of the graph foretold. Please report this.")
