"""The arrays with which one thread counts triangles and quadrangles, and its calls of the kernel."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quadspark.arrays import Sums, offsets_of, taken
from quadspark.engines.kernels import quadrangles, row_sums
from quadspark.engines.kernels.csr import MOST_STRIPES, NO_WEIGHTS, Csr, RowIndex, Starts
from quadspark.engines.kernels.vectors import STRIPE_COLUMNS
from quadspark.engines.kernels.workspace import EdgeSums, PartialSums, Weighing, Workspace

# Below this degree a start counts in 16 bits, which halves the counters' share of the cache.
NARROW_DEGREES = 2**16 // 8
FIRST_LIST_LENGTH = 1 << 14


class TileArrays(NamedTuple):
    """What all threads of a tile read."""

    csr: Csr
    row_index: RowIndex  # of the ends that come before their centre
    width: int  # All ends are below this.
    end_values: Sums  # the measures' `wedge_values`, for each end


class SharedArrays:
    """What the threads of a tile share, because a copy for each would be too large."""

    def __init__(self, earlier: np.ndarray) -> None:
        self._earlier = earlier
        self.centre_quadrangles, self.lock = np.zeros(len(earlier), np.int64), threading.Lock()

    @cached_property
    def second_edge_offsets(self) -> np.ndarray:
        """Where each row's edges stand among the sums of second edges."""
        return offsets_of(self._earlier)


def position_type(csr: Csr) -> type:
    """The smallest type that can number the CSR's entries."""
    return np.uint32 if len(csr.ends) < 2**32 else np.uint64


class CycleCounter:
    """The arrays of one thread. Those that it never touches take no memory."""

    def __init__(self, tile: TileArrays, shared: SharedArrays, is_weighted: bool) -> None:
        self._tile, self._shared = tile, shared
        width = tile.width + STRIPE_COLUMNS  # A bitset may reach past the last end.
        columns = min(width, MOST_STRIPES * STRIPE_COLUMNS)
        self._types: dict[str, type] = {"quadrangles": np.int64, "triangles": np.int64}
        self._totals = NO_WEIGHTS
        self.centre_sums: Sums = {}
        if is_weighted:
            self._types |= {"weighted_quadrangles": np.float64, "weighted_triangles": np.float64}
            self._totals = np.zeros(width)
            self.centre_sums["weighted_quadrangles"] = np.zeros(len(tile.csr.offsets) - 1)
        self.end_sums = self._zeros(width)
        self.second_edge_sums: Sums = {}

        byte_counters = np.zeros(columns, np.uint8)
        self._wide = np.zeros(width, np.uint32), byte_counters, np.zeros(columns, np.uint32)
        self._narrow = np.zeros(width, np.uint16), byte_counters, np.zeros(columns, np.uint16)
        self._is_neighbour = np.zeros(width, np.uint8)
        self._centres: np.ndarray = np.zeros(0, position_type(tile.csr))
        self._make_lists(FIRST_LIST_LENGTH)

    def count(self, starts: Starts, first_edges: Sums, closing_edges: Sums) -> Sums:
        """Count the wedges from these starts, and return the starts' own sums. Triangles are doubled."""
        own, done = self._zeros(len(starts.limits)), 0
        edge_sums = self._edge_sums(first_edges, closing_edges)
        while True:
            done += self._count_until_full(starts.between(done, len(starts.limits)), own, done, edge_sums)
            if done == len(starts.limits):
                return own
            self._make_lists(2 * len(self._listed))

    def _count_until_full(self, starts: Starts, own: Sums, first: int, edge_sums: EdgeSums | None) -> int:
        """Returns how many starts were counted before one had more wedges than the lists can hold."""
        tile, ends, own = self._tile, self.end_sums, taken(own, slice(first, None))
        rows = starts.rows[starts.offsets[0] : starts.offsets[-1]]
        if len(self._centres) < len(rows):
            self._centres = np.zeros(len(rows), self._centres.dtype)
        sums = PartialSums(own["quadrangles"], own["triangles"], self._centres, ends["quadrangles"], ends["triangles"])
        space = self._workspace(degree=int(np.diff(starts.offsets).max()))
        done = quadrangles.count(tile.csr, tile.row_index, starts, space, sums, self._weighing(own), edge_sums)
        with self._shared.lock:
            row_sums.move_to_rows(rows, self._centres, self._shared.centre_quadrangles)
        return done

    def _workspace(self, degree: int) -> Workspace:
        counters: tuple[np.ndarray, np.ndarray, np.ndarray] = self._narrow if degree < NARROW_DEGREES else self._wide
        bounds, dense_edges = np.empty(degree, self._centres.dtype), np.empty(degree, np.uint32)
        return Workspace(*counters, bounds, dense_edges, self._listed, self._spare)

    def _weighing(self, own: Sums) -> Weighing | None:
        if self._totals is NO_WEIGHTS:
            return None
        sums = PartialSums(
            start_quadrangles=own["weighted_quadrangles"],
            start_triangles=own["weighted_triangles"],
            centre_quadrangles=self.centre_sums["weighted_quadrangles"],
            end_quadrangles=self.end_sums["weighted_quadrangles"],
            end_triangles=self.end_sums["weighted_triangles"],
        )
        return Weighing(self._totals, self._products, sums)

    def _edge_sums(self, first_edges: Sums, closing_edges: Sums) -> EdgeSums | None:
        if not first_edges:
            return None
        offsets = self._shared.second_edge_offsets
        if not self.second_edge_sums:  # No triangle is credited to a second edge.
            names = [name for name in first_edges if name.endswith("quadrangles")]
            self.second_edge_sums = {name: np.zeros(offsets[-1], first_edges[name].dtype) for name in names}
        return EdgeSums(
            offsets,
            self._is_neighbour,
            self._totals,
            first_quadrangles=first_edges["quadrangles"],
            first_triangles=first_edges["triangles"],
            second_quadrangles=self.second_edge_sums["quadrangles"],
            closing_triangles=closing_edges["triangles"],
            first_weighted_quadrangles=first_edges.get("weighted_quadrangles", NO_WEIGHTS),
            first_weighted_triangles=first_edges.get("weighted_triangles", NO_WEIGHTS),
            second_weighted_quadrangles=self.second_edge_sums.get("weighted_quadrangles", NO_WEIGHTS),
            closing_weighted_triangles=closing_edges.get("weighted_triangles", NO_WEIGHTS),
        )

    def _zeros(self, length: int) -> Sums:
        return {name: np.zeros(length, dtype) for name, dtype in self._types.items()}

    def _make_lists(self, length: int) -> None:
        self._listed, self._spare = np.empty(length, np.uint32), np.empty(length, self._centres.dtype)
        self._products = np.empty(0 if self._totals is NO_WEIGHTS else length)
