"""The wedges of one start that are in the rows' bitsets, 256 columns at a time. `quadrangles.count` calls these."""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, u64
from quadspark.engines.jit.intrinsics import prefetch
from quadspark.engines.jit.vectors import add_up, any_true, convert, full, load, store, where
from quadspark.engines.kernels.cycles.workspace import Counters
from quadspark.engines.kernels.row_index import STRIPE_BYTES, STRIPE_COLUMNS, columns_of
from quadspark.engines.kernels.wedges import Found, WedgeLists

ROWS_PER_BYTE_COUNTER = u64(255)
BITSETS_AHEAD = u64(12)
LANES = 64


@inner_kernel
def count_bitsets(bitsets: np.ndarray, found: Found, limit: int, lists: WedgeLists, space: Counters) -> None:
    """Add the wedges in the rows' bitsets to the counters, by way of counters of one byte."""
    for batch in range(u64(0), found.dense, ROWS_PER_BYTE_COUNTER):
        widest = 0
        for at in range(batch, min(batch + ROWS_PER_BYTE_COUNTER, found.dense)):
            coming = i64(lists.first_stripes[min(at + BITSETS_AHEAD, found.dense - ONE)])
            stripes = i64(lists.stripe_counts[at])
            _add_bits(bitsets, i64(lists.first_stripes[at]), stripes, coming, space.byte_counters)
            widest = max(widest, stripes)
        for column in range(0, widest * STRIPE_COLUMNS, LANES):
            counted = convert(load(space.byte_counters, column, LANES), np.uint32)
            store(space.counters, column, load(space.counters, column, LANES) + counted)
            store(space.byte_counters, column, full(LANES, 0, np.uint8))
    for slot in range(limit, found.width):  # A bitset also has ends that come after the start.
        space.counters[slot] = 0


@inner_kernel
def _add_bits(bitsets: np.ndarray, first: int, stripes: int, coming: int, counters: np.ndarray) -> None:
    """Add 1 to the counter of each column that is set. Meanwhile, fetch as many stripes from `coming` on."""
    prefetch(bitsets, coming * STRIPE_BYTES)
    for stripe in range(stripes):
        prefetch(bitsets, (coming + stripe + 2) * STRIPE_BYTES)
        ones = where(columns_of(bitsets, first + stripe), full(STRIPE_COLUMNS, 1, np.uint8))
        store(counters, stripe * STRIPE_COLUMNS, load(counters, stripe * STRIPE_COLUMNS, STRIPE_COLUMNS) + ones)


@inner_kernel
def credit_dense_centres(
    bitsets: np.ndarray, found: Found, lists: WedgeLists, space: Counters, centres: np.ndarray
) -> None:
    """Give each centre a quadrangle for each other wedge to an end in its bitset.

    Vectors of bytes are the fastest, so the numbers of those wedges are added up a byte at a time, from the lowest.
    Only the first stripes have any that need a second byte.
    """
    stripes, shift = i64(found.width) // STRIPE_COLUMNS, 0
    while stripes:
        stripes_left = _take_bytes(stripes, shift, space)
        for at in range(found.dense):
            first, own_stripes = i64(lists.first_stripes[at]), min(i64(lists.stripe_counts[at]), stripes)
            centres[lists.dense_edges[at]] += sum_at_bits(bitsets, first, own_stripes, space.others) << shift
        stripes, shift = stripes_left, shift + 8


@inner_kernel
def _take_bytes(stripes: int, shift: int, space: Counters) -> int:
    """Put one byte of each slot's wedges but one into `others`. Returns how many stripes need a further byte."""
    stripes_left = 0
    for stripe in range(stripes):
        all_bits = full(LANES, 0, np.uint32)
        for column in range(stripe * STRIPE_COLUMNS, (stripe + 1) * STRIPE_COLUMNS, LANES):
            wedges = load(space.counters, column, LANES)
            others = where(wedges != 0, wedges - 1) >> shift
            store(space.others, column, convert(others, np.uint8))
            all_bits = all_bits | others
        if any_true(all_bits >> 8 != 0):
            stripes_left = stripe + 1
    return stripes_left


@inner_kernel
def sum_at_bits(bitsets: np.ndarray, first: int, stripes: int, values: np.ndarray) -> int:
    """Add up the bytes in `values` at the columns that are set."""
    total = 0
    for stripe in range(stripes):
        chosen = where(columns_of(bitsets, first + stripe), load(values, stripe * STRIPE_COLUMNS, STRIPE_COLUMNS))
        total += i64(add_up(convert(chosen, np.uint32)))
    return total
