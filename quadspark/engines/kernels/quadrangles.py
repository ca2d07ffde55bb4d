"""Triangles and quadrangles from the length-2 paths u-v-w whose end u comes before both v and w.

Every quadrangle has one first node u and one node w opposite it, so it is exactly one pair of such paths. With c paths
between u and w, both ends are in c(c-1)/2 quadrangles and each centre is in c-1. Where w is a neighbour of u, each
path is a triangle, met once from each of its two later nodes. Any total order is exact; hubs first makes it cheap.

`engines.tile.Tile` guarantees the input: rows that ascend, no repeats or self-loops, and zeroed counters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.jit import kernel

# A vectorised sweep over all counters beats a list of the touched ones once there is a path for this many counters.
SWEEP_COUNTERS_PER_PATH = 3


class Block(NamedTuple):
    """The second edges v-w, for the nodes w of one colour: w has rank `end * colours + colour`."""

    offsets: np.ndarray  # a row for each centre v
    ends: np.ndarray
    weights: np.ndarray
    colour: int
    colours: int


class Fans(NamedTuple):
    """The first edges u-v: those of node `ranks[k]` stand at `starts[k]:stops[k]`."""

    ranks: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    neighbours: np.ndarray  # the rank of v
    rows: np.ndarray  # the block's row for v
    weights: np.ndarray


class Credits(NamedTuple):
    """What nodes gain in each of their three places on a path. Triangles are doubled, to stay whole."""

    fan_quadrangles: np.ndarray
    fan_triangles: np.ndarray
    centre_quadrangles: np.ndarray
    end_quadrangles: np.ndarray
    end_triangles: np.ndarray


@kernel
def skip_earlier_ends(block: Block, fans: Fans, fan: int, cursors: np.ndarray) -> tuple[int, int]:
    """Move the cursor of each of u's centres to its first end after u. Returns the lowest such end, and the paths.

    Fans mostly ascend, so a cursor mostly takes one step.
    """
    ends = block.ends
    first = (fans.ranks[fan] + block.colours - block.colour) // block.colours
    paths = 0
    for edge in range(fans.starts[fan], fans.stops[fan]):
        row = fans.rows[edge]
        start, cursor, stop = block.offsets[row], cursors[row], block.offsets[row + 1]
        if cursor > start and ends[cursor - 1] >= first:
            cursor = start
        while cursor < stop and ends[cursor] < first:
            cursor += 1
        cursors[row] = cursor
        paths += stop - cursor
    return first, paths


@kernel
def count(
    block: Block, fans: Fans, cursors: np.ndarray, counters: np.ndarray, touched: np.ndarray, credits: Credits
) -> None:
    # Indices are unsigned in the hot loops, which spares Numba's test for negative ones.
    offsets, ends, rows = block.offsets, block.ends, fans.rows
    end_quadrangles = credits.end_quadrangles
    one = np.uint32(1)
    for fan in range(len(fans.ranks)):
        first, paths = skip_earlier_ends(block, fans, fan, cursors)
        if paths == 0:
            continue
        edges = range(fans.starts[fan], fans.stops[fan])
        sweep = paths * SWEEP_COUNTERS_PER_PATH > len(counters) - first

        listed = np.uint64(0)
        for edge in edges:
            row = rows[edge]
            later = range(np.uint64(cursors[row]), np.uint64(offsets[row + 1]))
            if sweep:
                for at in later:
                    counters[ends[at]] += one
            else:
                for at in later:
                    end = ends[at]
                    seen = counters[end]
                    counters[end] = seen + one
                    touched[listed] = end
                    listed += np.uint64(seen == 0)

        triangles = 0
        for edge in edges:
            row = rows[edge]
            alongside = 0
            for at in range(np.uint64(cursors[row]), np.uint64(offsets[row + 1])):
                alongside += counters[ends[at]]
            credits.centre_quadrangles[row] += alongside - (offsets[row + 1] - cursors[row])
            index, colour = divmod(fans.neighbours[edge], np.uint32(block.colours))
            if colour == block.colour:
                triangles += counters[index]
                credits.end_triangles[index] += 2 * counters[index]
        credits.fan_triangles[fan] += triangles

        quadrangles = 0
        if sweep:
            for end in range(np.uint64(first), np.uint64(len(counters))):
                pairs = _pairs(counters[end])
                counters[end] = 0
                end_quadrangles[end] += pairs
                quadrangles += pairs
        else:
            for at in range(listed):
                end = touched[at]
                pairs = _pairs(counters[end])
                counters[end] = 0
                end_quadrangles[end] += pairs
                quadrangles += pairs
        credits.fan_quadrangles[fan] += quadrangles


@kernel
def _pairs(paths: np.uint32) -> np.int64:
    wide = np.uint64(paths)
    return np.int64((wide * wide - wide) >> np.uint64(1))
