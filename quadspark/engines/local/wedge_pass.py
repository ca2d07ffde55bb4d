"""What a pass over the wedges of a tile is given and gives back, and the lists in which such a pass finds wedges."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from quadspark.arrays import Sums, taken
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.row_index import STRIPE_COLUMNS, RowIndex
from quadspark.engines.kernels.wedges import FREE_SLOT, WedgeLists
from quadspark.engines.protocol import MOST_COLUMNS
from quadspark.errors import InputError

FIRST_LIST_LENGTH, LONGEST_LIST = 1 << 15, 2**32 - 2**16
# The lists grow as a start needs. Between chunks all threads together keep one place for so many second edges.
SECOND_EDGES_PER_KEPT_PLACE = 32
MOST_STAMPS = 1 << 16  # The filter should stay in the first-level cache, or nearly.
SPARE_SLOTS = 64  # A vector may reach past the last slot.


class TileArrays(NamedTuple):
    """What all threads of a tile read."""

    csr: Csr
    row_index: RowIndex  # of the ends that come before their centre
    width: int  # All ends are below this.
    end_values: Sums  # the measures' `wedge_values`, for each end
    threads: int


class Terms(NamedTuple):
    """What is to be added to one sum of some centres or ends."""

    name: str
    places: np.ndarray  # the rows of the centres, or the ends. A place may come several times.
    values: np.ndarray


class ChunkSums(NamedTuple):
    """What the wedges of some starts add to the sums of nodes."""

    starts: Sums  # for each of the starts
    centres: list[Terms]
    ends: list[Terms]

    def without(self, names: Container[str]) -> ChunkSums:
        centres, ends = ([terms for terms in some if terms.name not in names] for some in (self.centres, self.ends))
        return ChunkSums({name: self.starts[name] for name in self.starts if name not in names}, centres, ends)


class WedgePass(Protocol):
    """What a measure's `local.wedge_pass` makes of `TileArrays`. Each thread has one of its own."""

    def count(self, starts: Starts, values: Sums) -> ChunkSums:
        """Visit the wedges from these starts, which have these `wedge_values`."""


def nonzero_terms(places: np.ndarray, sums: Sums) -> list[Terms]:
    """Move the sums that are not 0 out of these arrays, which have an entry for each of the places."""
    terms = []
    for name, values in sums.items():
        kept_places, kept = np.empty(len(places), np.uint32), np.empty(len(places), values.dtype)
        count = row_sums.move_nonzero(places, values, kept_places, kept)
        terms.append(Terms(name, kept_places[:count], kept[:count]))
    return terms


class SlotPass:
    """The base of a pass whose kernel calls `wedges.find_wedges`, and keeps the sums of ends by their slots."""

    def __init__(self, tile: TileArrays, types: Mapping[str, type]) -> None:
        """`types` has those of the sums of starts and ends."""
        self.tile, self._types = tile, types
        # So many ends can be their own slots. Where no row has a bitset, hardly any start would gain from that.
        reach = min(tile.width, MOST_COLUMNS) if len(tile.row_index.bitsets) else 1
        self.columns = STRIPE_COLUMNS * math.ceil(reach / STRIPE_COLUMNS)
        self._stamps = np.zeros(min(MOST_STAMPS, 1 << tile.width.bit_length()), np.uint8)
        self.slot_sums: Sums = {}
        self._state = np.array([0, self.columns, self.columns], np.int64)
        self._length, self._longest_kept = 0, 256 + len(tile.csr.ends) // (SECOND_EDGES_PER_KEPT_PLACE * tile.threads)

    def allocate(self, slots: int, wedges: int) -> None:
        """Make the pass's own arrays anew, for so many slots and kept wedges."""
        raise NotImplementedError

    def zeros(self, length: int) -> Sums:
        return {name: np.zeros(length, dtype) for name, dtype in self._types.items()}

    def visit(self, starts: Starts, count_from: Callable[[int, WedgeLists], int]) -> list[Terms]:
        """Call a kernel until all starts are done, and return what it has added to `slot_sums`.

        `count_from` gets the first start that is left, and returns the one for which the lists have no room.
        """
        degree, done, terms = int(np.diff(starts.offsets).max()), 0, []
        if not 0 < self._length <= self._longest_kept:
            self._resize(min(FIRST_LIST_LENGTH, self._longest_kept))
        while done < len(starts.limits):
            self._state[FREE_SLOT] = self.columns
            first, done = done, count_from(done, self._lists(degree))
            if done == first:
                self._resize(2 * self._length)
            else:
                terms += self._terms_of(slice(self.columns, self._state[FREE_SLOT]))
        # These sums move only once. Moving them at each call would make their rounding depend on the lists' length.
        return terms + self._terms_of(slice(self.columns))

    def _terms_of(self, slots: slice) -> list[Terms]:
        return nonzero_terms(self._slot_ends[slots], taken(self.slot_sums, slots))

    def _resize(self, length: int) -> None:
        if length > LONGEST_LIST:
            raise InputError(
                "One node is two steps from 2 billion edges, more than a thread can list. Use --engine tiles."
            )
        self._length, slots = length, self.columns + length
        self._by_wedge = {name: np.empty(length, np.uint32) for name in ("slots", "edges", "kept", "scratch")}
        self._table = np.zeros(2 * length, np.uint32)
        self._slot_ends = np.empty(slots, np.uint32)
        self._slot_ends[: self.columns] = np.arange(self.columns)
        so_far, self.slot_sums = self.slot_sums, self.zeros(slots + SPARE_SLOTS)
        for name, sums in so_far.items():
            self.slot_sums[name][: self.columns] = sums[: self.columns]
        self.allocate(slots + SPARE_SLOTS, length)

    def _lists(self, degree: int) -> WedgeLists:
        dense = min(degree, len(self.tile.row_index.first_stripes))
        return WedgeLists(
            **self._by_wedge,
            shifts=np.empty(degree, np.int64),
            dense_edges=np.empty(dense, np.uint32),
            first_stripes=np.empty(dense, np.uint32),
            stripe_counts=np.empty(dense, np.uint32),
            head_firsts=np.empty(dense, np.int64),
            head_stops=np.empty(dense, np.int64),
            stamps=self._stamps,
            table=self._table,
            slot_ends=self._slot_ends,
            state=self._state,
        )
