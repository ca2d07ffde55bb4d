"""The arrays with which one thread counts triangles and quadrangles, and its calls of the kernel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums, offsets_of
from quadspark.engines.kernels.csr import NO_WEIGHTS, Csr, Starts
from quadspark.engines.kernels.cycles import by_edge, quadrangles
from quadspark.engines.kernels.cycles.workspace import Counters, EdgeSums, PartialSums, Weighing
from quadspark.engines.kernels.wedges import WedgeLists
from quadspark.engines.local.wedge_pass import ChunkSums, SlotPass, TileArrays, nonzero_terms

_COUNTS = {"quadrangles": np.int64, "triangles": np.int64}
_WEIGHTS = {"weighted_quadrangles": np.float64, "weighted_triangles": np.float64}


class SecondEdges(NamedTuple):
    """The quadrangles of the CSR's edges, row by row, without the ends that come after their centre."""

    quadrangles: np.ndarray
    shifts: np.ndarray  # these two as in `EdgeSums`
    locks: np.ndarray

    @staticmethod
    def of(csr: Csr, earlier: np.ndarray, dtype: np.dtype) -> SecondEdges:
        offsets, locks = offsets_of(earlier), np.zeros(by_edge.LOCKS * by_edge.CACHE_LINE, np.uint8)
        return SecondEdges(np.zeros(offsets[-1], dtype), np.subtract(offsets, csr.offsets, out=offsets), locks)


class CycleCounter(SlotPass):
    def __init__(self, tile: TileArrays, is_weighted: bool) -> None:
        super().__init__(tile, _COUNTS | _WEIGHTS if is_weighted else _COUNTS)
        self._is_weighted = is_weighted
        # Floats must add up in a fixed order, so the threads cannot share these as they share the counts.
        self.second_edge_weights = NO_WEIGHTS

    def allocate(self, slots: int, wedges: int) -> None:
        self._counters = Counters(np.zeros(slots, np.uint32), *np.zeros((2, self.columns), np.uint8))
        self._is_neighbour = np.zeros(slots, np.uint8)
        slots, wedges = (slots, wedges) if self._is_weighted else (0, 0)
        self._weights = np.zeros(2 * slots), np.zeros(slots), np.zeros(slots), np.empty(wedges)
        self._closing_weights = np.zeros(slots)

    def count(self, starts: Starts, first_edges: Sums, closing_edges: Sums, second: SecondEdges | None) -> ChunkSums:
        """Count the wedges from these starts, and with `second` add to the sums of edges. Triangles are doubled."""
        edges = slice(starts.offsets[0], starts.offsets[-1])
        own, centres = self.zeros(len(starts.limits)), {"quadrangles": np.zeros(edges.stop - edges.start, np.int64)}
        if self._is_weighted:
            centres["weighted_quadrangles"] = np.zeros(edges.stop - edges.start)

        def sums(prefix: str) -> PartialSums:
            of_quadrangles, of_triangles = f"{prefix}quadrangles", f"{prefix}triangles"
            of_ends = self.slot_sums[of_quadrangles], self.slot_sums[of_triangles]
            return PartialSums(own[of_quadrangles], own[of_triangles], centres[of_quadrangles], *of_ends)

        def count_from(first: int, lists: WedgeLists) -> int:
            weighing = Weighing(*self._weights, sums("weighted_")) if self._is_weighted else None
            edge_sums = second and self._edge_sums(first_edges, closing_edges, second)
            csr, index = self.tile.csr, self.tile.row_index
            return quadrangles.count(csr, index, starts, first, lists, self._counters, sums(""), weighing, edge_sums)

        ends = self.visit(starts, count_from)
        for name in first_edges.keys() & centres.keys():
            first_edges[name][edges] = centres[name]
        return ChunkSums(own, nonzero_terms(starts.rows[edges], centres), ends)

    def _edge_sums(self, first_edges: Sums, closing_edges: Sums, second: SecondEdges) -> EdgeSums:
        if self._is_weighted and self.second_edge_weights is NO_WEIGHTS:
            self.second_edge_weights = np.zeros(len(second.quadrangles))
        return EdgeSums(
            second.shifts,
            second.locks,
            np.empty(by_edge.WEDGES_AT_ONCE, np.int64),
            self._is_neighbour,
            self._closing_weights,
            first_triangles=first_edges["triangles"],
            second_quadrangles=second.quadrangles,
            closing_triangles=closing_edges["triangles"],
            first_weighted_triangles=first_edges.get("weighted_triangles", NO_WEIGHTS),
            second_weighted_quadrangles=self.second_edge_weights,
            closing_weighted_triangles=closing_edges.get("weighted_triangles", NO_WEIGHTS),
        )
