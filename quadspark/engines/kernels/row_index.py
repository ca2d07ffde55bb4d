"""An index of the CSR's rows, which keeps the head of a long row as a bitset and points to the rest, its tail.

A row's first ends are hubs. In the row of a well-linked centre they lie so close together that a bitset holds them in
less room, and adds them in less time. A bitset stands for its columns in stripes of 256. Bit j of a stripe's byte k is
column 32 j + k, so that eight copies of the stripe line up with 256 adjacent counters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.jit.vectors import load, repeated
from quadspark.engines.kernels.csr import Csr
from quadspark.engines.protocol import MOST_COLUMNS

STRIPE_BYTES = 32
STRIPE_COLUMNS = 8 * STRIPE_BYTES
# A bitset takes as long to count as this many listed ends, and each of its stripes as that many more. A pass that
# visits wedges one by one reads those in a head much faster than listed ones, and so is better off with longer heads.
ENDS_PER_BITSET, ENDS_PER_STRIPE, ENDS_PER_VISITED_STRIPE = 16, 8, 3
MOST_STRIPES = MOST_COLUMNS // STRIPE_COLUMNS

# A row's entry has 40 bits for the place of its tail, 23 for the tail's length, and one that is set if it has a bitset.
_PLACE_SHIFT, _LENGTH_MASK = u64(24), u64(2**23 - 1)
_BIT_OF_COLUMN = np.repeat(1 << np.arange(8), STRIPE_BYTES).astype(np.uint8)


class RowIndex(NamedTuple):
    entries: np.ndarray  # for each row, what `tail_of` reads
    first_stripes: np.ndarray  # for each row up to the last with a bitset, and for one more, where its bitset begins
    bitsets: np.ndarray


def row_index(csr: Csr, lengths: np.ndarray, are_heads_visited: bool = False) -> RowIndex:
    """Index the first `lengths` ends of each row."""
    if lengths.max(initial=0) > _LENGTH_MASK:
        raise OverflowError("A node has 8 million neighbours that come before it, so the hubs were not ranked first.")
    entries, stripes = np.empty(len(lengths), np.uint64), np.empty(len(lengths), np.uint8)
    stripe_cost = ENDS_PER_VISITED_STRIPE if are_heads_visited else ENDS_PER_STRIPE
    with_bitsets = _split_rows(csr.offsets, csr.ends, lengths, stripe_cost, entries, stripes)
    first_stripes = np.zeros(with_bitsets + 1, np.uint32)
    np.cumsum(stripes[:with_bitsets], dtype=np.uint32, out=first_stripes[1:])
    index = RowIndex(entries, first_stripes, np.zeros(int(first_stripes[-1]) * STRIPE_BYTES, np.uint8))
    _set_bits(csr.offsets, csr.ends, index)
    return index


@inner_kernel
def tail_of(entry: int) -> tuple[int, int]:
    """Where the ends of a row that are not in its bitset begin in the CSR, and how many they are."""
    return entry >> _PLACE_SHIFT, entry >> ONE & _LENGTH_MASK


@inner_kernel
def has_bitset(entry: int) -> int:
    return entry & ONE


@inner_kernel
def columns_of(bitsets: np.ndarray, stripe: int) -> np.ndarray:
    """A vector that says for each of a stripe's columns whether it is set."""
    copies = repeated(load(bitsets, stripe * STRIPE_BYTES, STRIPE_BYTES), 8)
    return copies & load(_BIT_OF_COLUMN, 0, STRIPE_COLUMNS) != 0


@lean_kernel
def _split_rows(
    offsets: np.ndarray,
    ends: np.ndarray,
    lengths: np.ndarray,
    stripe_cost: int,
    entries: np.ndarray,
    stripes: np.ndarray,
) -> int:
    """Give each row the bitset that saves the most time. Returns how many rows there are up to the last with one."""
    with_bitsets = 0
    for row in range(len(lengths)):
        start, length = offsets[row], i64(lengths[row])
        best_saving, best_stripes, covered = ENDS_PER_BITSET, 0, 0
        for position in range(ENDS_PER_BITSET, length):
            needed = i64(ends[start + position]) // STRIPE_COLUMNS + 1
            if needed > MOST_STRIPES or needed * stripe_cost >= length - best_saving:
                break
            if position + 1 - needed * stripe_cost > best_saving:
                best_saving, best_stripes, covered = position + 1 - needed * stripe_cost, needed, position + 1
        entries[row] = u64(start + covered) << _PLACE_SHIFT | u64(length - covered) << ONE | u64(covered > 0)
        stripes[row] = best_stripes
        if covered:
            with_bitsets = row + 1
    return with_bitsets


@lean_kernel
def _set_bits(offsets: np.ndarray, ends: np.ndarray, index: RowIndex) -> None:
    for row in range(len(index.first_stripes) - 1):
        first_byte = u64(index.first_stripes[row]) * u64(STRIPE_BYTES)
        for at in range(u64(offsets[row]), tail_of(index.entries[row])[0]):
            stripe, column = ends[at] // u64(STRIPE_COLUMNS), ends[at] % u64(STRIPE_COLUMNS)
            bit, byte = column // u64(STRIPE_BYTES), column % u64(STRIPE_BYTES)
            index.bitsets[first_byte + stripe * u64(STRIPE_BYTES) + byte] |= ONE << bit
