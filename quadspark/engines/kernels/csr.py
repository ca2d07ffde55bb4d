"""The first and second edges of the wedges w-v-u that the kernels visit, and an index of the second edges.

A row's first ends are hubs, and in a row of a well-linked centre they lie so close together that a bitset holds them in
less room and adds them in less time. The index keeps that part of each row as a bitset, and points into the CSR for
the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.kernels.jit import ONE, i64, inner_kernel, lean_kernel, u32, u64
from quadspark.engines.kernels.vectors import STRIPE_BYTES, STRIPE_COLUMNS

# A stripe of a bitset takes as long to count as this many listed ends.
ENDS_PER_STRIPE = 10
# The counters of these columns fit in the second-level cache, and their sum in 32 bits.
MOST_STRIPES = 128

# Kernels take empty arrays for the attributes that a graph lacks.
NO_WEIGHTS, NO_DIRECTIONS = np.empty(0), np.empty(0, np.uint8)
ROW = np.dtype([("start", np.uint64), ("length", np.uint32), ("first_stripe", np.uint32)])


class Csr(NamedTuple):
    """The second edges v-u, as compressed sparse rows. It holds the ends u of one column partition.

    A node is in the column partition `rank % column_partitions`, and its number there is `rank // column_partitions`.
    """

    offsets: np.ndarray  # a row for each centre v
    ends: np.ndarray  # ascending within each row
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS
    column_partition: int = 0
    column_partitions: int = 1


class Starts(NamedTuple):
    """The first edges w-v: the adjacency list of node `ranks[k]` stands at `offsets[k]:offsets[k + 1]`."""

    ranks: np.ndarray
    offsets: np.ndarray
    neighbours: np.ndarray  # the rank of v, ascending within each list
    rows: np.ndarray  # the CSR's row for v
    weights: np.ndarray = NO_WEIGHTS
    directions: np.ndarray = NO_DIRECTIONS

    def between(self, first: int, stop: int) -> Starts:
        """The starts `first:stop`. Their lists stay where they are."""
        return self._replace(ranks=self.ranks[first:stop], offsets=self.offsets[first : stop + 1])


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
def ends_before(csr: Csr, rank: int) -> int:
    """How many nodes of the CSR's column partition come before the rank."""
    partitions = csr.column_partitions
    return i64(rank) if partitions == 1 else (i64(rank) + partitions - 1 - csr.column_partition) // partitions


@inner_kernel
def end_of(csr: Csr, rank: int) -> int:
    """The node's number among the CSR's ends, or -1 if it is in another column partition."""
    if csr.column_partitions == 1:
        return i64(rank)
    end = u32(rank) // u32(csr.column_partitions)
    return i64(end) if end * csr.column_partitions + csr.column_partition == rank else -1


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
