"""The counters and partial sums that one thread of a tile keeps for itself."""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels import directed
from quadspark.engines.kernels.csr import MOST_STRIPES, Block
from quadspark.engines.kernels.vectors import LANES, STRIPE_COLUMNS
from quadspark.engines.kernels.workspace import EdgeSums, PartialSums, Weighing, Workspace

Sums = dict[str, np.ndarray]

NO_WEIGHTS = np.empty(0)
# Below this degree a start counts in 16 bits, which halves the counters' share of the cache.
NARROW_DEGREES = 2**16 // 8
FIRST_LIST_LENGTH = 1 << 14


class Worker:
    """The arrays of one thread. Those that it never touches take no memory."""

    def __init__(self, block: Block, width: int, is_weighted: bool) -> None:
        width += STRIPE_COLUMNS  # a bitset may reach past the last end
        columns = min(width, MOST_STRIPES * STRIPE_COLUMNS)
        self.ends = zeros(width, is_weighted, "quadrangles", "triangles")
        self.centres = {"weighted_quadrangles": np.zeros(len(block.offsets) - 1)} if is_weighted else {}
        self.wide_counters = np.zeros(width, np.uint32)
        byte_counters = np.zeros(columns, np.uint8)
        self._wide = self.wide_counters, byte_counters, np.zeros(columns, np.uint32)
        self._narrow = np.zeros(width, np.uint16), byte_counters, np.zeros(columns, np.uint16)
        self._totals = np.zeros(width) if is_weighted else None
        self._position = np.uint32 if len(block.ends) < 2**32 else np.uint64
        self._bounds, self._dense_edges = np.empty(0, self._position), np.empty(0, np.uint32)
        self._gains = np.zeros(0, self._position)
        self._make_lists(FIRST_LIST_LENGTH)
        self.second_edges: Sums = {}
        self._is_neighbour = np.zeros(width, np.uint8)
        self._shapes: dict[type, tuple[np.ndarray, np.ndarray]] = {}
        if len(block.directions):
            self.ends["shapes"] = np.zeros((width, 5), np.int64)
            self.centres["shapes"] = np.zeros((len(block.offsets) - 1, 4), np.int64)
            self._touched = np.empty(width, np.uint32)
            for kind in (np.uint16, np.uint32):
                self._shapes[kind] = directed.wedge_types(np.dtype(kind)), np.zeros((width, LANES), kind)

    def workspace(self, degree: int) -> Workspace:
        """For starts of at most this degree."""
        if len(self._bounds) < degree:
            self._bounds, self._dense_edges = np.empty(degree, self._position), np.empty(degree, np.uint32)
        counters: tuple[np.ndarray, np.ndarray, np.ndarray] = self._narrow if degree < NARROW_DEGREES else self._wide
        return Workspace(*counters, self._bounds, self._dense_edges, self._listed, self._spare)

    def lengthen_lists(self) -> None:
        self._make_lists(2 * len(self._listed))

    def partial_sums(self, own: Sums, arcs: int) -> PartialSums:
        if len(self._gains) < arcs:
            self._gains = np.zeros(arcs, self._position)
        ends = self.ends
        return PartialSums(own["quadrangles"], own["triangles"], self._gains, ends["quadrangles"], ends["triangles"])

    def weighing(self, own: Sums) -> Weighing | None:
        if self._totals is None:
            return None
        quads, triangles = "weighted_quadrangles", "weighted_triangles"
        sums = PartialSums(own[quads], own[triangles], self.centres[quads], self.ends[quads], self.ends[triangles])
        return Weighing(self._totals, self._products, sums)

    def edge_sums(self, offsets: np.ndarray, first_edges: Sums) -> EdgeSums:
        if not self.second_edges:
            names = [name for name in first_edges if name.endswith("quadrangles")]
            self.second_edges = {name: np.zeros(offsets[-1], first_edges[name].dtype) for name in names}
        places = (first_edges, "quadrangles"), (first_edges, "triangles"), (self.second_edges, "quadrangles")
        arrays = [sums.get(prefix + name, NO_WEIGHTS) for prefix in ("", "weighted_") for sums, name in places]
        return EdgeSums(offsets, self._is_neighbour, NO_WEIGHTS if self._totals is None else self._totals, *arrays)

    def shapes(self, degree: int, own: np.ndarray) -> directed.Shapes:
        """For starts of at most this degree, once `workspace` has been asked for it."""
        # The counters of a row's ends add up in twice their width.
        is_narrow = degree < NARROW_DEGREES and self._position is np.uint32
        counters = self._shapes[np.uint16 if is_narrow else np.uint32]
        return directed.Shapes(*counters, self._touched, self._bounds, own, self.centres["shapes"], self.ends["shapes"])

    def _make_lists(self, length: int) -> None:
        self._listed, self._spare = np.empty(length, np.uint32), np.empty(length, self._position)
        self._products = np.empty(0 if self._totals is None else length)


def zeros(length: int, is_weighted: bool, *names: str) -> Sums:
    sums = {name: np.zeros(length, np.int64) for name in names}
    return sums | {f"weighted_{name}": np.zeros(length) for name in names if is_weighted}
