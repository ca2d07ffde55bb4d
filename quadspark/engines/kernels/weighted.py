"""The loops of `quadrangles.count`, counting and weighing at once.

A path weighs the product x of its two edges, and its centre gains x times the weight of the other paths between the
same ends. `total - x` would cancel when x outweighs the others, so each end keeps its heaviest path apart from the
rest: `rest + (heaviest - x)` adds two terms that are never negative, and is exactly 0 for a lone path.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.quadrangles import Block, Credits, Fans, skip_earlier_ends
from quadspark.jit import kernel

# What an end keeps, side by side so that a path touches one cache line.
PATHS, HEAVIEST, REST, PAIRS = range(4)
SLOTS = 4


@kernel
def count_and_weigh(
    block: Block,
    fans: Fans,
    cursors: np.ndarray,
    counters: np.ndarray,
    touched: np.ndarray,
    credits: Credits,
    weighted: Credits,
) -> None:
    offsets, ends, weights, rows = block.offsets, block.ends, block.weights, fans.rows
    for fan in range(len(fans.ranks)):
        if skip_earlier_ends(block, fans, fan, cursors)[1] == 0:
            continue
        edges = range(fans.starts[fan], fans.stops[fan])

        listed = np.uint64(0)
        for edge in edges:
            row, first_weight = rows[edge], fans.weights[edge]
            for at in range(np.uint64(cursors[row]), np.uint64(offsets[row + 1])):
                end, x = ends[at], first_weight * weights[at]
                seen, heaviest, rest = counters[end, PATHS], counters[end, HEAVIEST], counters[end, REST]
                counters[end, PATHS] = seen + 1
                counters[end, HEAVIEST] = max(heaviest, x)
                counters[end, REST] = rest + min(heaviest, x)
                counters[end, PAIRS] += (heaviest + rest) * x
                touched[listed] = end
                listed += np.uint64(seen == 0)

        for edge in edges:
            row, first_weight = rows[edge], fans.weights[edge]
            alongside, weight_alongside = 0.0, 0.0
            for at in range(np.uint64(cursors[row]), np.uint64(offsets[row + 1])):
                end, x = ends[at], first_weight * weights[at]
                alongside += counters[end, PATHS]
                weight_alongside += x * (counters[end, REST] + (counters[end, HEAVIEST] - x))
            credits.centre_quadrangles[row] += np.int64(alongside) - (offsets[row + 1] - cursors[row])
            weighted.centre_quadrangles[row] += weight_alongside
            index, colour = divmod(fans.neighbours[edge], np.uint32(block.colours))
            if colour == block.colour:
                triangles = np.int64(counters[index, PATHS])
                triangle_weight = first_weight * (counters[index, HEAVIEST] + counters[index, REST])
                credits.fan_triangles[fan] += triangles
                credits.end_triangles[index] += 2 * triangles
                weighted.fan_triangles[fan] += triangle_weight
                weighted.end_triangles[index] += 2 * triangle_weight

        quadrangles, quadrangle_weight = 0, 0.0
        for at in range(listed):
            end = touched[at]
            paths = np.int64(counters[end, PATHS])
            pairs = paths * (paths - 1) >> 1
            credits.end_quadrangles[end] += pairs
            weighted.end_quadrangles[end] += counters[end, PAIRS]
            quadrangles += pairs
            quadrangle_weight += counters[end, PAIRS]
            for slot in range(SLOTS):
                counters[end, slot] = 0
        credits.fan_quadrangles[fan] += quadrangles
        weighted.fan_quadrangles[fan] += quadrangle_weight
