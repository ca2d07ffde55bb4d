"""The first and second edges of the wedges w-v-u that the kernels visit, and an index of the second edges.

A row's first ends are hubs, and in a row of a well-linked centre they lie so close together that a bitset holds them in
less room and adds them in less time. The index keeps that part of each row as a bitset, and points into the CSR for
the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.kernels.jit import ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.kernels.vectors import STRIPE_BYTES, STRIPE_COLUMNS

# A stripe of a bitset takes as long to count as this many listed ends.
ENDS_PER_STRIPE = 10
# The counters of these columns fit in the second-level cache, and their sum in 32 bits.
MOST_STRIPES = 128

# Kernels take empty arrays for the attributes that a graph lacks.
NO_WEIGHTS, NO_DIRECTIONS = np.empty(0), np.empty(0, np.uint8)
ROW = np.dtype([("start", np.uint64), ("length", np.uint32), ("first_stripe", np.uint32)])


class Csr(NamedTuple):
    """The second edges v-u, as compressed sparse rows. The ends u are numbered in the order of their ranks."""

    offsets: np.ndarray  # a row for each centre v
    ends: np.ndarray  # ascending within each row
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS


class ClosingEdges(NamedTuple):
    """The edges w-u from each start to the ends that come before it. A wedge to such an end is a triangle."""

    firsts: np.ndarray  # for each start, where its edges begin
    counts: np.ndarray
    ends: np.ndarray
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS


class Starts(NamedTuple):
    """The first edges w-v. Those of start k stand at `offsets[k]:offsets[k + 1]`."""

    limits: np.ndarray  # for each start, how many ends come before it. None is above the tile's width.
    offsets: np.ndarray
    earlier: np.ndarray  # for each start, how many of its centres come before it. Those stand first.
    rows: np.ndarray  # the CSR's row for v
    closing: ClosingEdges
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS

    def between(self, first: int, stop: int) -> Starts:
        """The starts `first:stop`. Their edges stay where they are."""
        some = slice(first, stop)
        closing = self.closing._replace(firsts=self.closing.firsts[some], counts=self.closing.counts[some])
        offsets = self.offsets[first : stop + 1]
        return self._replace(limits=self.limits[some], offsets=offsets, earlier=self.earlier[some], closing=closing)


class RowIndex(NamedTuple):
    rows: np.ndarray  # a ROW for each centre, and one more, at which the last bitset ends
    bitsets: np.ndarray


def row_index(csr: Csr, lengths: np.ndarray) -> RowIndex:
    """Index the first `lengths` ends of each row."""
    rows = np.zeros(len(lengths) + 1, ROW)
    stripes = _split_rows(csr.offsets, csr.ends, lengths, rows)
    bitsets = np.zeros(stripes * STRIPE_BYTES, np.uint8)
    if stripes:
        _set_bits(csr.offsets, csr.ends, rows, bitsets)
    return RowIndex(rows, bitsets)


@inner_kernel
def closing_edges(starts: Starts, start: int) -> range:
    """The places of a start's closing edges."""
    first = u64(starts.closing.firsts[start])
    return range(first, first + u64(starts.closing.counts[start]))


@inner_kernel
def first_not_below(entries: np.ndarray, first: int, stop: int, limit: int) -> int:
    """The first place in `first:stop` whose entry is at least `limit`, or `stop`. The entries ascend."""
    if first == stop or entries[stop - ONE] < limit:
        return stop
    length = stop - first
    while length > ONE:
        half = length >> ONE
        first += half * u64(entries[first + half - ONE] < limit)
        length -= half
    return first


@lean_kernel
def _split_rows(offsets: np.ndarray, ends: np.ndarray, lengths: np.ndarray, rows: np.ndarray) -> int:
    """Give each row the bitset that saves the most time. Returns the stripes of all of them."""
    total = 0
    for row in range(len(lengths)):
        start, length = offsets[row], i64(lengths[row])
        best_saving = stripes = covered = 0
        for position in range(2 * ENDS_PER_STRIPE, length):
            needed = i64(ends[start + position]) // STRIPE_COLUMNS + 1
            if needed > MOST_STRIPES:
                break
            if position + 1 - needed * ENDS_PER_STRIPE > best_saving:
                best_saving, stripes, covered = position + 1 - needed * ENDS_PER_STRIPE, needed, position + 1
        rows[row].start, rows[row].length, rows[row].first_stripe = start + covered, length - covered, total
        total += stripes
    rows[len(lengths)].first_stripe = total
    return total


@lean_kernel
def _set_bits(offsets: np.ndarray, ends: np.ndarray, rows: np.ndarray, bitsets: np.ndarray) -> None:
    for row in range(len(rows) - 1):
        for at in range(offsets[row], i64(rows[row].start)):
            stripe, column = divmod(i64(ends[at]), STRIPE_COLUMNS)
            bit, byte = divmod(column, STRIPE_BYTES)
            bitsets[(rows[row].first_stripe + stripe) * STRIPE_BYTES + byte] |= 1 << bit
