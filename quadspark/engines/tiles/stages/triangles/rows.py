"""The rows that a hash partition has been sent for a pass over triangles, in memory or on its disk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from quadspark.arrays import Sums, offsets_of
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import Csr
from quadspark.engines.keys import first_of_runs
from quadspark.engines.protocol import TrianglePass
from quadspark.engines.tiles.stages import passes
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.spill import Blocks


class Numbering:
    """Numbers the earlier neighbours of a partition's nodes in the order of their ranks."""

    def __init__(self, ranks: np.ndarray) -> None:
        ranks = np.sort(ranks)
        self.ranks = ranks[first_of_runs(ranks)]
        # Most ends are hubs, which a table finds faster than a search.
        self._table = np.zeros(min(int(self.ranks[-1]) + 1, 4 * len(self.ranks)), np.uint32)
        in_table = self.ranks[: np.searchsorted(self.ranks, np.uint64(len(self._table)))]
        self._table[in_table] = np.arange(1, len(in_table) + 1)

    def kept(self, lengths: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of lists of ranks, keep the entries that have a number. Returns their lengths, numbers and places."""
        lengths, (numbers, places) = lengths.copy(), np.empty((2, len(ranks) + 1), np.uint32)
        count = passes.keep_numbered(ranks, self._table, self.ranks, lengths, numbers, places)
        return lengths, numbers[:count].copy(), places[:count]


class Rows:
    """The rows that a task has been sent. If they are more than its room, it takes some of the starts at a time."""

    def __init__(
        self, declared: TrianglePass, numbering: Numbering, sums: list[str], pieces: Iterable[wire.Arrays], room: float
    ) -> None:
        self.blocks = Blocks[wire.Arrays](room)
        self._declared, self._sums, self._most_entries = declared, sums, room
        self._lengths = np.zeros(len(numbering.ranks), np.uint32)
        self.values = {name: np.zeros(len(numbering.ranks), np.int64) for name in declared.values}
        for piece in pieces:
            rows = np.searchsorted(numbering.ranks, piece["ranks"])
            self._lengths[rows], ends, places = numbering.kept(piece["lengths"], piece["ends"])
            for name, values in self.values.items():
                values[rows] = piece[wire.NODE + name]
            block = {"rows": rows, "ends": ends} | wire.take(wire.having(wire.EDGE, piece), places)
            if declared.edge_sums:  # Each entry's number among the edges of its row's own partition.
                shifts = (piece["first_edges"] - offsets_of(piece["lengths"])[:-1]).astype(np.uint32)
                block["edges"] = places + np.repeat(shifts, self._lengths[rows])
            self.blocks.append(block, len(ends))

    def ranges_of(self, starts: Csr, some: slice | None = None) -> Iterator[slice]:
        """Halve the starts until the rows of each range fit, or it has one start."""
        some = some or slice(0, len(starts.offsets) - 1)
        middle, own = (some.start + some.stop) // 2, starts._replace(offsets=starts.offsets[some.start : some.stop + 1])
        if not self.blocks.is_spilled or middle == some.start or self._needed_lengths(own).sum() <= self._most_entries:
            yield some
            return
        yield from self.ranges_of(starts, slice(some.start, middle))
        yield from self.ranges_of(starts, slice(middle, some.stop))

    def needed_by(self, starts: Csr) -> tuple[Csr, Sums, np.ndarray]:
        """The rows of the starts' neighbours in order, with the sums and any numbers of their edges."""
        lengths = self._needed_lengths(starts)
        offsets = offsets_of(lengths)
        arrays = {name: np.zeros(offsets[-1], np.uint32) for name in ("ends", "edges", *self._sums)}
        for number in range(len(self.blocks.sizes)):
            (block,) = self.blocks.take([number])
            rows = block.pop("rows")
            is_needed = lengths[rows] > 0
            firsts, rows = offsets_of(self._lengths[rows])[:-1][is_needed], rows[is_needed]
            for name, column in block.items():
                row_sums.copy_ranges(column, firsts, lengths[rows].astype(np.int64), arrays[name], offsets[rows])
        return Csr(offsets, arrays.pop("ends")), arrays, arrays.pop("edges")

    def _needed_lengths(self, starts: Csr) -> np.ndarray:
        lengths, rows = np.zeros_like(self._lengths), starts.ends[starts.offsets[0] : starts.offsets[-1]]
        lengths[rows] = self._lengths[rows]
        return lengths
