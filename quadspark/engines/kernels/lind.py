"""The denominator of Lind's square clustering: what each pair u, w of a node's neighbours adds to it.

That depends on all the common neighbours of u and w, so the block's rows must hold every neighbour of their centre,
not only the earlier ones, and hubs cost the square of their degree. The coefficient is from Lind, González and
Herrmann, "Cycles and Clustering in Bipartite Networks", 2005.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.formulas import possible_squares
from quadspark.engines.kernels.csr import Block, Starts, end_of, ends_before
from quadspark.engines.kernels.jit import inner_kernel, kernel

_possible_squares = kernel(possible_squares)


@kernel
def add_possible_squares(
    block: Block,
    starts: Starts,
    first: int,
    last: int,
    end_degrees: np.ndarray,
    common: np.ndarray,
    is_adjacent: np.ndarray,
    centre_squares: np.ndarray,
) -> None:
    """`common` and `is_adjacent` hold a zero for each end, before and after."""
    offsets, ends = block.offsets, block.ends
    for start in range(first, last):
        limit = ends_before(starts.ranks[start], block.colour, block.colours)
        edges = slice(starts.offsets[start], starts.offsets[start + 1])
        rows = starts.rows[edges]
        _mark(starts.neighbours[edges], block, is_adjacent, True)
        earlier = [ends[offsets[row] : offsets[row + 1]] for row in rows]
        earlier = [some[: np.searchsorted(some, limit)] for some in earlier]
        for some in earlier:
            for end in some:
                common[end] += np.uint32(1)
        for edge, some in enumerate(earlier):
            squares = 0.0
            for end in some:
                degrees = float(len(rows)), float(end_degrees[end])
                squares += _possible_squares(*degrees, float(common[end]), 1.0 * is_adjacent[end])
            centre_squares[rows[edge]] += squares
        for some in earlier:
            for end in some:
                common[end] = 0
        _mark(starts.neighbours[edges], block, is_adjacent, False)


@inner_kernel
def _mark(neighbours: np.ndarray, block: Block, flags: np.ndarray, value: bool) -> None:
    for neighbour in neighbours:
        end = end_of(neighbour, block.colour, block.colours)
        if end >= 0:
            flags[end] = value
