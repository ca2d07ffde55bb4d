"""In- and out-degrees from arrays, and one thread's pass over the wedges of a tile."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.kernels.csr import Starts
from quadspark.engines.kernels.vectors import LANES
from quadspark.engines.local.cycle_counter import NARROW_DEGREES, TileArrays, position_type
from quadspark.engines.local.steps import Arcs
from quadspark.measures.directed import kernel
from quadspark.measures.directed.spec import SHAPES, Directed


def initial_values(arcs: Iterable[Arcs], node_count: int) -> Sums:
    in_degrees, out_degrees = np.zeros((2, node_count), np.int64)
    for nodes, attributes in arcs:
        kernel.count_arcs(nodes, attributes["direction"], in_degrees, out_degrees)
    return {"in_degree": in_degrees, "out_degree": out_degrees, "arcs": (in_degrees + out_degrees).astype(np.uint32)}


class ShapeCounter:
    """The kernel keeps a node's sums side by side, so the named sums are columns of one array."""

    def __init__(self, tile: TileArrays) -> None:
        self._tile = tile
        self._centres = np.zeros((len(tile.csr.offsets) - 1, len(SHAPES)), np.int64)
        self._ends = np.zeros((tile.width, len(Directed.wedge_sums)), np.int64)
        self.centre_sums = dict(zip(SHAPES, self._centres.T, strict=True))
        self.end_sums = dict(zip(Directed.wedge_sums, self._ends.T, strict=True))
        self._touched = np.empty(tile.width + 1, np.uint32)
        self._narrow = np.zeros((tile.width + 1, LANES), np.uint16)
        self._wide = np.zeros((tile.width + 1, LANES), np.uint32)

    def count(self, starts: Starts, values: Sums) -> Sums:
        csr, degree = self._tile.csr, int(np.diff(starts.offsets).max())
        own = np.zeros((len(starts.limits), len(Directed.wedge_sums)), np.int64)
        # The counters of a row's ends add up in twice their width.
        counters = self._narrow if degree < NARROW_DEGREES and position_type(csr) is np.uint32 else self._wide
        increments = kernel.WEDGE_TYPES.astype(counters.dtype)
        stops: np.ndarray = np.empty(degree, position_type(csr))
        space = kernel.Shapes(increments, counters, self._touched, stops, own, self._centres, self._ends)
        if len(csr.ends):
            kernel.count(csr, self._tile.row_index.rows, starts, space)
        return dict(zip(Directed.wedge_sums, own.T, strict=True))


wedge_pass = ShapeCounter
