"""How a graph is cut: its nodes into hash partitions, and its wedges into tiles."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from quadspark.engines.protocol import MOST_COLUMNS, Request, TrianglePass
from quadspark.engines.spark.cluster import Slots

# A hash partition sorts its arcs by one key, with the node's position above the neighbour's rank.
RANK_BITS = 37
MOST_POSITIONS = 1 << 64 - RANK_BITS
MOST_NUMBERS = 1 << 31  # of the starts of a tile, and of its ends

# Shares of a task's memory.
BATCH_SHARE = 1 / 32  # for the messages that it reads at once
STEP_SHARE = 1 / 16  # for each short-lived piece of work
HELD_SHARE = 0.8  # for what it holds throughout. A task that gets more spills to disk.
LARGEST_BATCH = 16 << 20
LARGEST_STEP = 64 << 20
LEAST_SPILLED_BYTES = 1 << 20  # Less than this is below Python's own noise.


class Nodes(NamedTuple):
    """Nodes by their place. The rank of one is `position * partitions + partition`."""

    positions: np.ndarray
    partitions: np.ndarray


class Span(NamedTuple):
    """The nodes of some successive hash partitions from one position on, numbered in the order of their ranks."""

    first_position: int
    first_partition: int
    partitions: int

    def nodes(self, numbers: np.ndarray) -> Nodes:
        positions, partitions = _divided(numbers.astype(np.uint32, copy=False), self.partitions)
        return Nodes(positions + np.uint32(self.first_position), partitions + np.uint32(self.first_partition))

    def count_before(self, nodes: Nodes) -> np.ndarray:
        """How many of the span's nodes come before each of these, which for one of its own is its number."""
        counts = nodes.positions.astype(np.int64)
        counts -= self.first_position
        counts *= self.partitions
        counts += nodes.partitions.astype(np.int32).clip(self.first_partition, self.first_partition + self.partitions)
        counts -= self.first_partition
        return counts.clip(0, MOST_NUMBERS, out=counts).astype(np.uint32)


@dataclass(frozen=True)
class Tiling:
    """Nodes are hashed to `partitions`. Think of the wedges as a matrix, with starts as rows and ends as columns.

    A column partition has the ends at a range of positions, so the hubs are in the first. Each is cut into a number of
    row partitions of its own, which have the starts of a range of hash partitions. Each such piece is a tile.
    """

    request: Request
    partitions: int
    first_positions: tuple[int, ...]  # of each column partition
    row_partitions: tuple[int, ...]  # of each column partition
    partition_slots: Slots
    tile_slots: Slots
    bipartite: bool = False
    id_bytes: float = 8
    most_tasks: int = 4096  # of a stage. With more hash partitions or tiles, each task takes several in turn.

    @property
    def column_partitions(self) -> int:
        return len(self.first_positions)

    @property
    def triangle_passes(self) -> list[TrianglePass]:
        """Those of the request, unless the graph has two sides, and so no triangle."""
        return [] if self.bipartite else self.request.triangle_passes

    @cached_property
    def first_tiles(self) -> list[int]:
        """The first tile of each column partition, and then the number of tiles."""
        return list(accumulate(self.row_partitions, initial=0))

    @property
    def tiles(self) -> int:
        return self.first_tiles[-1]

    def first_partitions(self, column: int) -> np.ndarray:
        """The first hash partition of each row partition of a column partition, and then their number."""
        rows = self.row_partitions[column]
        return np.arange(rows + 1) * self.partitions // rows

    def ends(self, column: int) -> Span:
        return Span(self.first_positions[column], 0, self.partitions)

    def starts_and_ends(self, tile: int) -> tuple[Span, Span]:
        column = bisect_right(self.first_tiles, tile) - 1
        row = tile - self.first_tiles[column]
        first, stop = self.first_partitions(column)[row : row + 2].tolist()
        return Span(0, first, stop - first), self.ends(column)

    def ranks(self, nodes: Nodes) -> np.ndarray:
        ranks = nodes.positions.astype(np.uint64)
        ranks *= np.uint64(self.partitions)
        return np.add(ranks, nodes.partitions, out=ranks, dtype=np.uint64, casting="unsafe")

    def nodes(self, ranks: np.ndarray) -> Nodes:
        return _divided(ranks, self.partitions)

    @property
    def batch_bytes(self) -> int:
        """The most that a task gets from the JVM at once, and about the most that it decodes at once."""
        return min(LARGEST_BATCH, int(min(self.partition_slots.memory, self.tile_slots.memory) * BATCH_SHARE))

    def bytes_per_arc(self, distinct_share: float = 1.0) -> float:
        """The peak of a hash partition's task for each arc, if this share of them lead to a neighbour of their own."""
        each = self.request.bytes
        return each.partition_arc + (1 + each.partition_arc_ids * distinct_share) * max(self.id_bytes, 8)

    @property
    def arcs_at_once(self) -> int:
        """How many arcs the task of a hash partition can hold. It takes more in slices, from its disk."""
        return int(max(self.partition_slots.memory * HELD_SHARE, LEAST_SPILLED_BYTES) / self.bytes_per_arc())

    def wedge_bytes(self, centres: Any, first_edges: Any, second_edges: Any) -> Any:
        """What a tile's task holds for so many of each. These may be numbers or arrays."""
        each, threads = self.request.bytes, self.tile_slots.threads
        of_centres = centres * each.tile_centre
        of_second_edges = second_edges * (each.tile_second_edge + threads * each.tile_second_edge_and_thread)
        return of_centres + of_second_edges + first_edges * each.tile_first_edge

    def end_bytes(self, ends: Any, closing_lists: Any, closing_edges: Any) -> Any:
        """What a tile's task holds besides: the sums of its ends, and the edges that close its triangles."""
        each, threads = self.request.bytes, self.tile_slots.threads
        of_ends = ends * (each.tile_end + threads * each.tile_end_and_thread)
        of_ends += np.minimum(ends, MOST_COLUMNS) * threads * each.tile_column_and_thread
        return of_ends + closing_lists * each.tile_closing_list + closing_edges * each.tile_closing_edge


def _divided(numbers: np.ndarray, partitions: int) -> Nodes:
    """NumPy's `divmod` takes several times as long. The remainders are right even where 32 bits wrap around."""
    positions = (numbers // numbers.dtype.type(partitions)).astype(np.uint32, copy=False)
    return Nodes(positions, numbers.astype(np.uint32, copy=False) - positions * np.uint32(partitions))


def step_bytes(slots: Slots) -> int:
    """The memory for each short-lived piece of work in a task."""
    return min(LARGEST_STEP * slots.threads, int(max(slots.memory, LEAST_SPILLED_BYTES) * STEP_SHARE))


def arc_keys(positions: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Keys that sort arcs by the position of their node, and then by the rank of their neighbour."""
    keys = np.left_shift(positions, RANK_BITS, dtype=np.uint64, casting="unsafe")
    keys |= ranks
    return keys


def key_positions(keys: np.ndarray) -> np.ndarray:
    return (keys >> np.uint64(RANK_BITS)).astype(np.uint32)


def key_ranks(keys: np.ndarray) -> np.ndarray:
    return keys & np.uint64((1 << RANK_BITS) - 1)
