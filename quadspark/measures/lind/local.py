"""One thread's pass over all wedges of a tile, for the denominator of Lind's coefficient."""

from __future__ import annotations

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.kernels.csr import Csr, Starts, closing_edges
from quadspark.engines.kernels.jit import inner_kernel, kernel
from quadspark.engines.local.cycle_counter import TileArrays
from quadspark.measures.lind.spec import possible_squares

_possible_squares = kernel(possible_squares)


class SquareCounter:
    def __init__(self, tile: TileArrays) -> None:
        self._tile = tile
        self._common = np.zeros(tile.width, np.uint32)
        self._is_adjacent = np.zeros(tile.width, np.bool_)
        self.centre_sums = {"lind_squares": np.zeros(len(tile.csr.offsets) - 1)}
        self.end_sums: Sums = {}

    def count(self, starts: Starts, values: Sums) -> Sums:
        # A start's list may lack the neighbours that lead to no end here, so its length is not its degree.
        degrees = values["degree"], self._tile.end_values["degree"]
        _add_squares(
            self._tile.csr, starts, *degrees, self._common, self._is_adjacent, self.centre_sums["lind_squares"]
        )
        return {}


wedge_pass = SquareCounter


@kernel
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
        limit = starts.limits[start]
        rows = starts.rows[starts.offsets[start] : starts.offsets[start + 1]]
        _mark(starts, start, is_adjacent, True)
        earlier = [csr.ends[csr.offsets[row] : csr.offsets[row + 1]] for row in rows]
        earlier = [ends[: np.searchsorted(ends, limit)] for ends in earlier]
        for ends in earlier:
            for end in ends:
                common[end] += np.uint32(1)
        for edge, ends in enumerate(earlier):
            squares = 0.0
            for end in ends:
                degrees = float(start_degrees[start]), float(end_degrees[end])
                squares += _possible_squares(*degrees, float(common[end]), 1.0 * is_adjacent[end])
            centre_squares[rows[edge]] += squares
        for ends in earlier:
            for end in ends:
                common[end] = 0
        _mark(starts, start, is_adjacent, False)


@inner_kernel
def _mark(starts: Starts, start: int, flags: np.ndarray, value: bool) -> None:
    for edge in closing_edges(starts, start):
        flags[starts.closing.ends[edge]] = value
