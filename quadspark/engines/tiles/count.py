"""Stage 4: a tile holds the CSR of one column partition, streams starts past it, and sends out the partial sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from quadspark.arrays import Sums, offsets_of, taken
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import NO_DIRECTIONS, NO_WEIGHTS, Csr, Starts
from quadspark.engines.local import steps
from quadspark.engines.local.tile import Tile, edge_zeros
from quadspark.engines.protocol import zeros
from quadspark.engines.spark.messages import Message, Outbox
from quadspark.engines.threads import in_parallel
from quadspark.engines.tiles import passes, wire
from quadspark.engines.tiles.layout import Tiling


def count_tile(tiling: Tiling, address: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one tile. It gets all rows of its CSR before the first starts."""
    task = None
    for message in inbox:
        if message.kind == wire.NODES:  # They only pass through, on their way to the last stage.
            yield message.note["partition"], message
            continue
        note = message.note
        task = task or _TileTask(tiling, address % tiling.column_partitions, note["most_nodes"], note["arcs"])
        if message.kind == wire.CSR_ROWS:
            task.add_rows(note["partition"], wire.decode(message))
        else:
            yield from task.count(note["partition"], wire.decode(message))
    if task is not None:
        yield from task.finish()


class _TileTask:
    def __init__(self, tiling: Tiling, column_partition: int, most_nodes: int, graph_arcs: int) -> None:
        """No hash partition has more nodes than `most_nodes`, and the whole graph has `graph_arcs` arcs."""
        self._tiling, self._request = tiling, tiling.request
        self._column_partition, self._graph_arcs = column_partition, graph_arcs
        self._width = most_nodes * (tiling.partitions // tiling.column_partitions)
        # The arrays of the CSR so far. A bytearray grows in place, where joining arrays would hold them twice.
        self._buffers: dict[str, bytearray] = defaultdict(bytearray)
        self._rows_of: dict[int, slice] = {}  # the rows of the CSR that each hash partition has sent
        self._row_count = 0
        self._row_finder = np.zeros((tiling.partitions, most_nodes // passes.POSITIONS_PER_WORD + 1, 2), np.uint32)
        self._end_values: Sums = {}
        self._second_round = self._request.declared("second_round")
        types = self._request.declared("sums", "private_sums")
        self._neighbour_sums = zeros({name: types[name] for name in self._second_round}, self._width)
        self._tile: Tile | None = None

    def add_rows(self, partition: int, rows: wire.Arrays) -> None:
        first, self._row_count = self._row_count, self._row_count + len(rows["position"])
        self._rows_of[partition] = slice(first, self._row_count)
        passes.index_rows(rows["position"], first, self._row_finder[partition])
        for name in self._request.wedge_values:
            steps.fill(self._end_values, self._width, rows["ends"], {name: rows.pop(f"end_{name}")})
        # An end comes before its centre if it is below the number of this column partition's nodes that do.
        ranks, partitions = self._tiling.ranks(partition, rows["position"]), self._tiling.column_partitions
        limits = (ranks.astype(np.int64) + partitions - 1 - self._column_partition) // partitions
        rows["earlier"] = row_sums.count_below(offsets_of(rows["lengths"]), rows["ends"], limits.astype(np.uint32))
        for name, values in rows.items():
            self._buffers[name] += values.data

    def count(self, partition: int, lists: wire.Arrays) -> Outbox:
        """Count from the starts of one hash partition, and send their own partial sums back."""
        tile = self._tile = self._tile or self._make_tile()
        positions, neighbours = lists["position"], lists["neighbours"]
        attributes = {name: lists[name] for name in self._request.attributes}
        starts = Starts(
            self._tiling.ranks(partition, positions),
            offsets_of(lists["lengths"]),
            neighbours,
            self._rows(neighbours),
            attributes.get("weight", NO_WEIGHTS),
            attributes.get("direction", NO_DIRECTIONS),
        )
        # Each arc passes just one tile of its neighbour's column partition, so the second round rides along.
        for name, neighbour_sum in self._second_round.items():
            factors = steps.factors(neighbour_sum, attributes)
            row_sums.add_to_ends(tile.csr, starts, lists[name], factors, self._neighbour_sums[name])
        first_edges = edge_zeros(self._request, len(neighbours), self._graph_arcs)
        own = tile.count(starts, {name: lists[name] for name in self._request.wedge_values}, first_edges)
        yield from _send_node_sums(partition, positions, own)
        if first_edges:
            yield from _send_arc_sums(partition, np.repeat(positions, lists["lengths"]), neighbours, first_edges)

    def finish(self) -> Outbox:
        """Send the partial sums of the centres, of any second edges, and of the ends."""
        if self._tile is None:
            return
        centres, positions = self._tile.centre_sums(), np.frombuffer(self._buffers["position"], np.uint32)
        for partition, rows in self._rows_of.items():
            yield from _send_node_sums(partition, positions[rows], taken(centres, rows))
        if second_edges := self._tile.second_edge_sums():
            yield from self._send_second_edges(self._tile, positions, second_edges)
        ends = self._tile.end_sums()
        steps.add_to(ends, self._neighbour_sums)
        # Successive ends belong to this column partition's hash partitions in rotation.
        partitions = range(self._column_partition, self._tiling.partitions, self._tiling.column_partitions)
        positions = np.arange(self._width // len(partitions), dtype=np.uint32)
        for first, partition in enumerate(partitions):
            yield from _send_node_sums(partition, positions, taken(ends, slice(first, None, len(partitions))))

    def _send_second_edges(self, tile: Tile, positions: np.ndarray, sums: Sums) -> Outbox:
        """`sums` have a place for each end that comes before its centre."""
        csr, lengths, places = tile.csr, tile.earlier, offsets_of(tile.earlier)
        for partition, rows in self._rows_of.items():
            some = slice(places[rows.start], places[rows.stop])
            arcs = np.repeat(csr.offsets[rows] - places[rows], lengths[rows]) + np.arange(some.start, some.stop)
            neighbours = csr.ends[arcs] * np.uint32(csr.column_partitions) + np.uint32(csr.column_partition)
            owners = np.repeat(positions[rows], lengths[rows])
            yield from _send_arc_sums(partition, owners, neighbours, taken(sums, some))

    def _make_tile(self) -> Tile:
        buffers = self._buffers
        # The last row is empty: it stands for the centres that have no end in this column partition.
        buffers["lengths"] += bytes(4)
        buffers["earlier"] += bytes(4)
        csr = Csr(
            offsets_of(np.frombuffer(buffers.pop("lengths"), np.uint32)),
            np.frombuffer(buffers["ends"], np.uint32),
            np.frombuffer(buffers["weight"]),
            np.frombuffer(buffers["direction"], np.uint8),
            self._column_partition,
            self._tiling.column_partitions,
        )
        earlier = np.frombuffer(buffers["earlier"], np.uint32)
        # A tile without rows has been sent no values, and its passes will read none.
        end_values = {name: self._end_values.get(name, np.empty(0, np.int64)) for name in self._request.wedge_values}
        return Tile(self._request, csr, earlier, self._width, end_values, self._tiling.tile_slots.threads)

    def _rows(self, ranks: np.ndarray) -> np.ndarray:
        """The CSR's row for each rank."""
        rows, threads = np.empty_like(ranks), self._tiling.tile_slots.threads
        parts = list(zip(np.array_split(ranks, threads), np.array_split(rows, threads), strict=True))
        in_parallel(lambda part: passes.find_rows(self._row_finder, self._row_count, *part), parts, threads)
        return rows


def _send_node_sums(partition: int, positions: np.ndarray, sums: Sums) -> Outbox:
    if len(kept := _not_all_zero(sums)):
        yield partition, wire.encode(wire.NODE_SUMS, taken({"position": positions, **sums}, kept))


def _send_arc_sums(partition: int, owners: np.ndarray, neighbours: np.ndarray, sums: Sums) -> Outbox:
    """Send the partial sums of the arcs from the nodes at the positions `owners` to the ranks `neighbours`."""
    if len(kept := _not_all_zero(sums)):
        arrays = wire.lists_of(owners[kept]) | taken({"neighbours": neighbours, **sums}, kept)
        yield partition, wire.encode(wire.ARC_SUMS, arrays)


def _not_all_zero(sums: Sums) -> np.ndarray:
    return np.flatnonzero(np.logical_or.reduce([values != 0 for values in sums.values()]))
