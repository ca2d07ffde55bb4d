"""How a graph is cut so that every task fits in `--tile-memory` and every core has work."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Peak bytes in a Python worker, measured; see docs/performance.md.
BUCKET_BYTES_PER_ARC = 96
BUCKET_BYTES_PER_WEIGHT = 64
BUCKET_BYTES_PER_TEXT_ID = 32
BLOCK_SHARE = 0.7  # of a tile's memory; the rest is for the letters that stream past the block

# An autoscaling cluster has few cores at first, and a lost task should be cheap to repeat.
ROWS_PER_TILE = 16_000_000
# A task's fans are then no more than eight times its block, which bounds what it spills to disk.
COLOURS_PER_SLICE = 4


@dataclass(frozen=True)
class Layout:
    """Nodes are hashed to buckets. A tile takes one colour of ends u, and the fans w of one slice of the buckets."""

    buckets: int
    planned_colours: int
    slices: int
    weighted: bool
    tile_memory: int
    text_ids: bool = False

    @property
    def tile_tasks(self) -> int:
        return self.planned_colours * self.slices

    def colours(self, nodes: int, edges: int) -> int:
        """Only the buckets learn the true size. A sparse graph may need more colours; tasks then take tiles in turn."""
        return self.planned_colours * _fewest_colours(
            nodes, edges, self.weighted, self.tile_memory, self.planned_colours
        )

    def task_bytes(self, rows: int, nodes: int, edges: int) -> int:
        bucket = 2 * rows * bucket_bytes_per_arc(self.weighted, self.text_ids) // self.buckets
        return max(bucket, int(block_bytes(nodes, edges, self.colours(nodes, edges), self.weighted) / BLOCK_SHARE))

    def shuffle_bytes(self, rows: int, nodes: int, edges: int) -> int:
        """The columns of `letters`, added up before compression."""
        colours, weight, name = self.colours(nodes, edges), 8 * self.weighted, 16 if self.text_ids else 8
        block_rows = min(edges, nodes * colours)
        arcs = 2 * rows * (2 * name + weight)
        neighbours = 2 * edges * (4 + 2 * weight) + min(2 * edges, nodes * self.buckets) * (name + 16)
        blocks = self.slices * (edges * (4 + weight) + block_rows * 12)
        fans = colours * (2 * edges * (4 + weight) + nodes * (20 + weight))
        credits = self.slices * (block_rows * (12 + weight) + nodes * (28 + 3 * weight))
        return arcs + neighbours + blocks + fans + credits + colours * nodes * (20 + 2 * weight)


def plan_layout(rows: int, cores: int, tile_memory: int, weighted: bool, text_ids: bool) -> Layout:
    for_memory = _fewest_colours(0, rows, weighted, tile_memory)
    tiles = _round_up(max(1, rows // ROWS_PER_TILE), cores)
    # Blocks are sent once for each slice and fans, twice their size, once for each colour: this sum is least.
    colours = max(math.isqrt(tiles // 2), for_memory)
    slices = max(tiles // colours, -(-colours // COLOURS_PER_SLICE))
    # Tiles take equal times, so fill the last wave of tasks.
    slices = _round_up(colours * slices, cores) // colours
    for_buckets = -(-2 * rows * bucket_bytes_per_arc(weighted, text_ids) // tile_memory)
    buckets = _round_up(_round_up(max(for_buckets, 1), cores), slices)
    return Layout(buckets, colours, slices, weighted, tile_memory, text_ids)


def bucket_bytes_per_arc(weighted: bool, text_ids: bool) -> int:
    return BUCKET_BYTES_PER_ARC + weighted * BUCKET_BYTES_PER_WEIGHT + text_ids * BUCKET_BYTES_PER_TEXT_ID


def block_bytes(nodes: int, edges: int, colours: int, weighted: bool) -> int:
    arcs = edges / colours
    per_arc, per_row, per_end = (12, 40, 76) if weighted else (4, 32, 36)
    return int(arcs * per_arc + min(nodes, arcs) * per_row + nodes / colours * per_end)


def _fewest_colours(nodes: int, edges: int, weighted: bool, tile_memory: int, step: int = 1) -> int:
    steps = 1
    while block_bytes(nodes, edges, steps * step, weighted) > BLOCK_SHARE * tile_memory:
        steps += 1 + steps // 16
    return steps


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
