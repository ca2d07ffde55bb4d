"""One thread's pass over all wedges of a tile, for the denominator of Lind's coefficient."""

from __future__ import annotations

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.jit import inner_kernel, lean_kernel, u64
from quadspark.engines.kernels.csr import Csr, Starts, closing_edges, first_not_below
from quadspark.engines.local.wedge_pass import ChunkSums, TileArrays, nonzero_terms
from quadspark.measures.lind.spec import possible_squares

_possible_squares = inner_kernel(possible_squares)


class SquareCounter:
    def __init__(self, tile: TileArrays) -> None:
        self._tile = tile
        self._common = np.zeros(tile.width, np.uint32)
        self._is_adjacent = np.zeros(tile.width, np.bool_)

    def count(self, starts: Starts, values: Sums) -> ChunkSums:
        rows = starts.rows[starts.offsets[0] : starts.offsets[-1]]
        squares = np.zeros(len(rows))
        # A start's list may lack the neighbours that lead to no end here, so its length is not its degree.
        degrees = values["degree"], self._tile.end_values["degree"]
        _add_squares(self._tile.csr, starts, *degrees, self._common, self._is_adjacent, squares)
        return ChunkSums({}, nonzero_terms(rows, {"lind_squares": squares}), [])


wedge_pass = SquareCounter


@lean_kernel
def _add_squares(
    csr: Csr,
    starts: Starts,
    start_degrees: np.ndarray,
    end_degrees: np.ndarray,
    common: np.ndarray,
    is_adjacent: np.ndarray,
    centre_squares: np.ndarray,
) -> None:
    """Visit each pair from its later node. `common` and `is_adjacent` hold a zero for each end, before and after."""
    for start in range(len(starts.limits)):
        limit, first_edges = starts.limits[start], range(starts.offsets[start], starts.offsets[start + 1])
        _mark(starts, start, is_adjacent, True)
        for edge in first_edges:
            for at in _places_below(csr, starts.rows[edge], limit):
                common[csr.ends[at]] += 1
        for edge in first_edges:
            squares = 0.0
            for at in _places_below(csr, starts.rows[edge], limit):
                end = csr.ends[at]
                degrees = float(start_degrees[start]), float(end_degrees[end])
                squares += _possible_squares(*degrees, float(common[end]), 1.0 * is_adjacent[end])
            centre_squares[edge - starts.offsets[0]] = squares
        for edge in first_edges:
            for at in _places_below(csr, starts.rows[edge], limit):
                common[csr.ends[at]] = 0
        _mark(starts, start, is_adjacent, False)


@inner_kernel
def _places_below(csr: Csr, row: int, limit: int) -> range:
    """Where the ends of a row stand that are below the limit."""
    first = u64(csr.offsets[row])
    return range(first, first_not_below(csr.ends, first, u64(csr.offsets[row + 1]), limit))


@inner_kernel
def _mark(starts: Starts, start: int, flags: np.ndarray, value: bool) -> None:
    for edge in closing_edges(starts, start):
        flags[starts.closing.ends[edge]] = value
