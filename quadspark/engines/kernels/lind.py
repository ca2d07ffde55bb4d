"""The denominator of Lind's square clustering: what each pair u, w of a node's neighbours adds to it.

That depends on all the common neighbours of u and w, so the fans must hold every neighbour of u, not only the later
ones, and hubs cost the square of their degree.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.quadrangles import Block, Fans, skip_earlier_ends
from quadspark.formulas import possible_squares
from quadspark.jit import kernel

_possible_squares = kernel(possible_squares)


@kernel
def add_possible_squares(
    block: Block, fans: Fans, cursors: np.ndarray, end_degrees: np.ndarray, centre_squares: np.ndarray
) -> None:
    offsets, ends, rows = block.offsets, block.ends, fans.rows
    common = np.zeros(len(end_degrees), np.uint32)
    adjacent_to = np.full(len(end_degrees), -1, np.int64)
    for fan in range(len(fans.ranks)):
        skip_earlier_ends(block, fans, fan, cursors)
        edges = range(fans.starts[fan], fans.stops[fan])
        for edge in edges:
            index, colour = divmod(fans.neighbours[edge], np.uint32(block.colours))
            if colour == block.colour:
                adjacent_to[index] = fan
            for end in ends[cursors[rows[edge]] : offsets[rows[edge] + 1]]:
                common[end] += np.uint32(1)
        for edge in edges:
            squares = 0.0
            for end in ends[cursors[rows[edge]] : offsets[rows[edge] + 1]]:
                adjacent = 1.0 if adjacent_to[end] == fan else 0.0
                squares += _possible_squares(float(len(edges)), float(end_degrees[end]), float(common[end]), adjacent)
            centre_squares[rows[edge]] += squares
        for edge in edges:
            for end in ends[cursors[rows[edge]] : offsets[rows[edge] + 1]]:
                common[end] = 0
