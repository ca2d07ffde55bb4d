"""Stage 4: a tile holds the block of one colour, runs the kernel on the starts that stream past, and sends the sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.kernels.csr import NO_DIRECTIONS
from quadspark.engines.kernels.directed import arc_counts
from quadspark.engines.kernels.row_sums import spread_over_rows
from quadspark.engines.spark.messages import Message, Outbox
from quadspark.engines.threads import in_parallel
from quadspark.engines.tile import NO_WEIGHTS, Block, Starts, Sums, Tile, earlier_lengths, edge_zeros
from quadspark.engines.tiles import edge_sums, passes, wire
from quadspark.engines.tiles.layout import Tiling


def count_tile(tiling: Tiling, address: int, inbox: Iterator[Message]) -> Outbox:
    """The task for one tile."""
    task = None
    for message in inbox:
        if message.kind == wire.NODES:
            yield message.note["bucket"], message
            continue
        task = task or _TileTask(tiling, address % tiling.colours, message.note["positions"], message.note["arcs"])
        if message.kind == wire.BLOCK:
            task.add_rows(message.note["bucket"], wire.decode(message))
        else:
            yield from task.count(message.note["bucket"], wire.decode(message))
    if task is not None:
        yield from task.finish()


class _TileTask:
    """Takes all rows of the block first, and then the starts."""

    def __init__(self, tiling: Tiling, colour: int, positions: int, graph_arcs: int) -> None:
        """No bucket has more nodes than `positions`."""
        self._tiling, self._colour, self._graph_arcs = tiling, colour, graph_arcs
        self._width = positions * (tiling.buckets // tiling.colours)
        # A bytearray grows in place, where joining arrays would hold the block twice.
        self._parts: dict[str, bytearray] = defaultdict(bytearray)
        self._rows_of: dict[int, slice] = {}
        self._row_count = 0
        self._index = np.zeros((tiling.buckets, positions // passes.POSITIONS_PER_WORD + 1, 2), np.uint32)
        self._end_degrees = np.zeros(self._width * tiling.variant.lind, np.int64)
        self._neighbour_sums: wire.Arrays = {"neighbour_ote": np.zeros(self._width, np.int64)}
        if tiling.variant.weighted:
            self._neighbour_sums["outer_walks"] = np.zeros(self._width)
        if tiling.variant.directed:
            self._neighbour_sums["directed_oqo"] = np.zeros(self._width, np.int64)
        self._tile: Tile | None = None
        self._earlier: np.ndarray | None = None  # how many ends of each row come before its centre, unless all do

    def add_rows(self, bucket: int, rows: wire.Arrays) -> None:
        first, self._row_count = self._row_count, self._row_count + len(rows["position"])
        self._rows_of[bucket] = slice(first, self._row_count)
        passes.index_rows(rows["position"], first, self._index[bucket])
        if self._tiling.variant.lind:
            self._end_degrees[rows["ends"]] = rows.pop("degrees")
        for name, values in rows.items():
            self._parts[name] += values.data

    def count(self, bucket: int, lists: wire.Arrays) -> Outbox:
        tile = self._tile = self._tile or self._make_tile()
        neighbours, weights = lists["neighbours"], lists.get("weights", NO_WEIGHTS)
        offsets, directions = offsets_of(lists["lengths"]), lists.get("directions", NO_DIRECTIONS)
        ranks = self._ranks(bucket, lists["position"])
        starts = Starts(ranks, offsets, neighbours, self._rows(neighbours), weights, directions)

        # Each arc passes one tile of its neighbour's colour, so the sums over neighbours ride along.
        sums, colouring = self._neighbour_sums, (self._colour, self._tiling.colours)
        spread_over_rows(offsets, neighbours, None, lists["ote"], sums["neighbour_ote"], *colouring)
        if self._tiling.variant.weighted:
            spread_over_rows(offsets, neighbours, weights, lists["two_steps"], sums["outer_walks"], *colouring)
        if self._tiling.variant.directed:
            steps = arc_counts(directions), lists["directed_two_steps"]
            spread_over_rows(offsets, neighbours, *steps, sums["directed_oqo"], *colouring)
        if self._tiling.variant.lind:
            tile.count_lind(starts, self._end_degrees)
        variant = self._tiling.variant
        gains = edge_zeros(len(neighbours), variant.weighted, self._graph_arcs) if variant.edges else None
        yield from _partial_sums(bucket, lists["position"], tile.count(starts, gains), slice(None))
        if gains:
            yield from edge_sums.to_bucket(bucket, np.repeat(lists["position"], lists["lengths"]), neighbours, gains)

    def finish(self) -> Outbox:
        if self._tile is None:
            return
        centres, positions = self._tile.centre_sums(), np.frombuffer(self._parts["position"], np.uint32)
        for bucket, rows in self._rows_of.items():
            yield from _partial_sums(bucket, positions[rows], centres, rows)
        if gains := self._tile.second_edge_sums():
            yield from self._second_edges(self._tile.block, positions, gains)
        # The ends of a colour take its buckets in turn.
        ends = self._tile.end_sums() | self._neighbour_sums
        buckets = range(self._colour, self._tiling.buckets, self._tiling.colours)
        positions = np.arange(self._width // len(buckets), dtype=np.uint32)
        for turn, bucket in enumerate(buckets):
            yield from _partial_sums(bucket, positions, ends, slice(turn, None, len(buckets)))

    def _second_edges(self, block: Block, positions: np.ndarray, gains: Sums) -> Outbox:
        """`gains` has a place for each end that comes before its centre."""
        lengths = np.diff(block.offsets) if self._earlier is None else self._earlier
        places = offsets_of(lengths)
        for bucket, rows in self._rows_of.items():
            some = slice(places[rows.start], places[rows.stop])
            arcs = np.repeat(block.offsets[rows] - places[rows], lengths[rows]) + np.arange(some.start, some.stop)
            neighbours = block.ends[arcs] * np.uint32(block.colours) + np.uint32(block.colour)
            own = {name: values[some] for name, values in gains.items()}
            yield from edge_sums.to_bucket(bucket, np.repeat(positions[rows], lengths[rows]), neighbours, own)

    def _make_tile(self) -> Tile:
        parts, tiling = self._parts, self._tiling
        # The last row is empty: it stands for the centres that have no end of this colour.
        parts["lengths"] += bytes(4)
        offsets = offsets_of(np.frombuffer(parts.pop("lengths"), np.uint32))
        ends, weights = np.frombuffer(parts["ends"], np.uint32), np.frombuffer(parts["weights"])
        block = Block(
            offsets, ends, weights, self._colour, tiling.colours, np.frombuffer(parts["directions"], np.uint8)
        )
        if tiling.variant.lind:
            positions = np.frombuffer(parts["position"], np.uint32)
            ranks = [self._ranks(bucket, positions[rows]) for bucket, rows in self._rows_of.items()]
            self._earlier = earlier_lengths(block, np.concatenate([*ranks, np.zeros(1, np.uint32)]))
        return Tile(block, self._width, tiling.variant.weighted, tiling.tile_slots.threads, self._earlier)

    def _ranks(self, bucket: int, positions: np.ndarray) -> np.ndarray:
        return positions * np.uint32(self._tiling.buckets) + np.uint32(bucket)

    def _rows(self, ranks: np.ndarray) -> np.ndarray:
        rows, threads = np.empty_like(ranks), self._tiling.tile_slots.threads

        parts = list(zip(np.array_split(ranks, threads), np.array_split(rows, threads), strict=True))
        in_parallel(lambda part: passes.find_rows(self._index, part[0], self._row_count, part[1]), parts, threads)
        return rows


def _partial_sums(bucket: int, positions: np.ndarray, sums: Sums, some: slice) -> Outbox:
    """`sums[name][some]` belong to the nodes at `positions`. Those that gained nothing are left out."""
    gained = np.flatnonzero(np.logical_or.reduce([values[some] != 0 for values in sums.values()]))
    if len(gained):
        arrays = {"position": positions[gained]} | {name: values[some][gained] for name, values in sums.items()}
        yield bucket, wire.encode(wire.PARTIAL_SUMS, arrays)
