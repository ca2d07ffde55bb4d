"""How a graph is cut so that every task fits in `--tile-memory` and every core has work."""

from __future__ import annotations

import math
from dataclasses import dataclass

BLOCK_SHARE = 0.7  # of a tile's memory; the rest is for the letters that stream past the block
# An autoscaling cluster has few cores at first, and a lost task should be cheap to repeat.
ROWS_PER_TILE = 16_000_000
# A task's fans are then no more than eight times its block, which bounds what it spills to disk.
COLOURS_PER_SLICE = 4
# The tasks are fixed before the nodes are counted. A wrong guess costs some balance, never memory.
GUESSED_ROWS_PER_NODE = 32


@dataclass(frozen=True)
class Cargo:
    """What the letters carry besides ranks, and so the peak bytes in a Python worker."""

    weighted: bool = False
    lind: bool = False
    text_id_bytes: int = 0  # the mean length of an id, if ids are text

    @property
    def bucket_bytes_per_arc(self) -> int:
        return 96 + 64 * self.weighted + 4 * self.text_id_bytes

    def block_bytes(self, nodes: int, edges: int, colours: int) -> int:
        arcs = edges / colours
        per_arc, per_row, per_end = (12, 40, 76) if self.weighted else (4, 32, 36)
        if self.lind:  # the later ends too, with their degrees, and a copy without them
            per_arc, per_row, per_end = 3 * per_arc + 8, per_row + 32, per_end + 9
        return int(arcs * per_arc + min(nodes, arcs) * per_row + nodes / colours * per_end)

    def fewest_colours(self, nodes: int, edges: int, tile_memory: int) -> int:
        colours = 1
        while self.block_bytes(nodes, edges, colours) > BLOCK_SHARE * tile_memory:
            colours += 1 + colours // 16
        return colours


@dataclass(frozen=True)
class Layout:
    """Nodes are hashed to buckets. A tile takes one colour of ends u, and the fans w of one slice of the buckets."""

    buckets: int
    least_colours: int
    slices: int
    tile_tasks: int  # with more tiles than this, tasks take them in turn
    tile_memory: int
    cargo: Cargo

    @property
    def weighted(self) -> bool:
        return self.cargo.weighted

    def colours(self, nodes: int, edges: int) -> int:
        return max(self.least_colours, self.cargo.fewest_colours(nodes, edges, self.tile_memory))

    def task_bytes(self, rows: int, nodes: int, edges: int, max_degree: int) -> int:
        bucket = max(2 * rows // self.buckets, max_degree) * self.cargo.bucket_bytes_per_arc
        return max(bucket, int(self.cargo.block_bytes(nodes, edges, self.colours(nodes, edges)) / BLOCK_SHARE))

    def shuffle_bytes(self, rows: int, nodes: int, edges: int) -> int:
        """The columns of `letters`, added up before compression."""
        colours, weight, name = self.colours(nodes, edges), 8 * self.weighted, 8 + self.cargo.text_id_bytes
        block_rows = min(edges, nodes * colours)
        arcs = 2 * rows * (2 * name + weight)
        neighbours = 2 * edges * (4 + 2 * weight) + min(2 * edges, nodes * self.buckets) * (name + 16)
        blocks = self.slices * (edges * (4 + weight) + block_rows * 12)
        fans = colours * (2 * edges * (4 + weight) + nodes * (20 + weight))
        credits = self.slices * (block_rows * (12 + weight) + nodes * (28 + 3 * weight))
        return arcs + neighbours + blocks + fans + credits + colours * nodes * (20 + 2 * weight)


def plan_layout(rows: int, cores: int, tile_memory: int, cargo: Cargo) -> Layout:
    tiles = _round_up(max(1, rows // ROWS_PER_TILE), cores)
    # Blocks are sent once for each slice and fans, twice their size, once for each colour: this sum is least.
    least = max(math.isqrt(tiles // 2), cargo.fewest_colours(0, rows, tile_memory))
    likely = max(least, cargo.fewest_colours(rows // GUESSED_ROWS_PER_NODE, rows, tile_memory))
    slices = max(tiles // least, -(-likely // COLOURS_PER_SLICE))
    # Tiles take equal times, so fill the last wave of tasks.
    slices = _round_up(least * slices, cores) // least
    for_buckets = -(-2 * rows * cargo.bucket_bytes_per_arc // tile_memory)
    buckets = _round_up(_round_up(max(for_buckets, 1), cores), slices)
    return Layout(buckets, least, slices, likely * slices, tile_memory, cargo)


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
