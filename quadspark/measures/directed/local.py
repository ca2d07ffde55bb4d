"""In- and out-degrees from arrays, and one thread's pass over the wedges of a tile."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.kernels.csr import Starts
from quadspark.engines.kernels.wedges import WedgeLists
from quadspark.engines.local.steps import Arcs
from quadspark.engines.local.wedge_pass import ChunkSums, SlotPass, TileArrays, nonzero_terms
from quadspark.measures.directed import kernel
from quadspark.measures.directed.spec import SHAPES

SUMS = (*SHAPES, "quadrangles", "triangles", "directed_triangles")  # in the kernel's order

# Below this degree a start counts in 16 bits, which halves the counters' share of the cache. The shapes between it and
# one end are then fewer than 4 * degree^2, which fits 32 bits.
NARROW_DEGREES = 2**15


def initial_values(arcs: Iterable[Arcs], node_count: int) -> Sums:
    in_degrees, out_degrees = np.zeros((2, node_count), np.int64)
    for nodes, attributes in arcs:
        kernel.count_arcs(nodes, attributes["direction"], in_degrees, out_degrees)
    return {"in_degree": in_degrees, "out_degree": out_degrees, "arcs": (in_degrees + out_degrees).astype(np.uint32)}


class ShapeCounter(SlotPass):
    def __init__(self, tile: TileArrays) -> None:
        super().__init__(tile, dict.fromkeys(SUMS, np.int64))

    def allocate(self, slots: int, wedges: int) -> None:
        self._slots, self._counters = slots, np.zeros(0, np.uint8)
        self._directions = np.empty(wedges, np.uint8)

    def count(self, starts: Starts, values: Sums) -> ChunkSums:
        csr, rows = self.tile.csr, starts.rows[starts.offsets[0] : starts.offsets[-1]]
        own = self.zeros(len(starts.limits))
        centres = {name: np.zeros(len(rows), np.int64) for name in SUMS[: kernel.TRIANGLES]}
        # A centre meets each of its start's wedges once at most, so the CSR's length bounds what it adds up.
        is_narrow = np.diff(starts.offsets).max() < NARROW_DEGREES and len(csr.ends) < 2**32
        counter_type, total_type = (np.uint16, np.uint32) if is_narrow else (np.uint32, np.uint64)
        tables = kernel.WEDGE_TYPES.astype(counter_type), kernel.LANE_MASKS.astype(counter_type)
        constants = *tables, np.zeros(kernel.MET_LANES, total_type), np.iinfo(counter_type).max // kernel.BLOCK

        def count_from(first: int, lists: WedgeLists) -> int:
            if self._counters.dtype != counter_type:
                self._counters = np.zeros(self._slots * kernel.LANES, counter_type)
            sums = (tuple(some.values()) for some in (own, centres, self.slot_sums))
            space = kernel.Shapes(*constants, self._counters, self._directions, *sums)
            return kernel.count(csr, self.tile.row_index, starts, first, lists, space)

        ends = self.visit(starts, count_from)
        return ChunkSums(own, nonzero_terms(rows, centres), ends)


wedge_pass = ShapeCounter
