"""Finds those wedges w-v-u of one start w that can be on a cycle. Every pass over wedges begins with this.

A wedge is on a cycle only if another wedge, or a closing edge w-u, has the same end. In a sparse graph nine wedges in
ten are alone, and a counter for each node would miss the cache for each of them. So the tails of all of w's rows are
copied side by side, and a small filter, indexed by the low bits of an end, drops most of the lone wedges. It never
drops another wedge. The lone ones that it keeps do no harm.

Each end that is left gets a *slot*, under which a pass keeps its counters and sums. An end that w's bitsets reach is
its own slot, and a hash table gives each other end the next free one. So no array is as long as the list of nodes, and
a pass finds all slots in two ranges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ALL_BITS, ONE, i64, inner_kernel, u32, u64
from quadspark.engines.jit.intrinsics import leading_zeros, prefetch
from quadspark.engines.jit.vectors import full, leading_true, load, store
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.row_index import STRIPE_BYTES, STRIPE_COLUMNS, RowIndex, has_bitset, tail_of

COPIED_AT_ONCE = 16
# Rows lie anywhere in memory, so one is fetched while the loop is this many rows before it.
ROWS_AHEAD = u64(12)
ENDS_PER_CACHE_LINE, MOST_ENDS_AHEAD = u64(16), u64(256)
FIRST_BITSETS = u64(32)  # These are fetched while the filter runs.
LAST_STAMP = 254
_GOLDEN = u64(0x9E3779B97F4A7C15)


class WedgeLists(NamedTuple):
    """The arrays in which one thread finds wedges. A first or closing edge is known by its place among the start's."""

    # For each listed wedge, and then for each closing edge. Those that are kept then move to the front.
    slots: np.ndarray  # the end, until it is replaced by its slot
    edges: np.ndarray
    kept: np.ndarray  # where a kept one stood before
    scratch: np.ndarray  # for a list of such places, which any step may make and the next may overwrite
    # For each first edge:
    shifts: np.ndarray  # add this to the place of one of its listed wedges to get that of the second edge in the CSR
    # For each first edge whose row has a bitset:
    dense_edges: np.ndarray
    first_stripes: np.ndarray
    stripe_counts: np.ndarray  # without the stripes that have only ends after the start
    head_firsts: np.ndarray  # these two only after `find_heads`. The range may have ends that come after the start.
    head_stops: np.ndarray

    stamps: np.ndarray  # the filter, whose length is a power of two
    table: np.ndarray  # the hash table, of slots, with 0 where there is none
    slot_ends: np.ndarray  # the end of each slot
    state: np.ndarray  # the last stamp, how many ends can be their own slots, and the next free slot after those


STAMP, COLUMNS, FREE_SLOT = range(3)


class Found(NamedTuple):
    """How much of the `WedgeLists` one start has filled."""

    dense: int  # first edges whose rows have a bitset
    width: int  # The ends below this are their own slots. Some may come after the start, and have no wedge.
    wedges: int  # the kept wedges
    closing_stop: int  # After them come the kept closing edges, up to here.
    first_slot: int  # the range of the other slots
    slot_stop: int


NO_ROOM = u64(2**32)  # as the `wedges` of a start that the lists cannot hold


@inner_kernel
def find_wedges(csr: Csr, index: RowIndex, starts: Starts, start: int, lists: WedgeLists) -> Found:
    """Fill the lists for one start."""
    limit, first_slot = u64(starts.limits[start]), u64(lists.state[FREE_SLOT])
    listed, dense = _list_tails(csr.ends, index.entries, starts, start, lists)
    total = _list_closing_edges(starts, start, listed, lists)
    if total == NO_ROOM:
        return Found(NO_ROOM, NO_ROOM, NO_ROOM, NO_ROOM, NO_ROOM, NO_ROOM)
    width = _measure_bitsets(index, starts.rows[starts.offsets[start] :], dense, limit, lists)
    if limit <= lists.state[COLUMNS] and limit <= width + listed + listed:
        # With a listed wedge for each two ends beyond the bitsets, the filter would drop too few to pay.
        # So all are kept, and each end is its own slot.
        for at in range(total):
            lists.kept[at] = at
        return Found(dense, _whole_stripes(limit) * u64(STRIPE_COLUMNS), listed, total, first_slot, first_slot)
    stamp = _stamp_ends(total, lists)
    wedges = _keep(u64(0), listed, u64(0), stamp, width, lists)
    closing_stop = _keep(listed, total, wedges, stamp, width, lists)
    hashed = _move_edges(closing_stop, width, lists)
    slot_stop = _hash_ends(hashed, lists) if hashed else first_slot
    return Found(dense, width, NO_ROOM if slot_stop == NO_ROOM else wedges, closing_stop, first_slot, slot_stop)


@inner_kernel
def _whole_stripes(columns: int) -> int:
    return (columns + u64(STRIPE_COLUMNS - 1)) // u64(STRIPE_COLUMNS)


@inner_kernel
def find_heads(csr: Csr, index: RowIndex, starts: Starts, start: int, found: Found, lists: WedgeLists) -> None:
    """Note where the ends of each bitset stand in the CSR, for a pass that must visit them one by one."""
    for at in range(found.dense):
        row = starts.rows[starts.offsets[start] + lists.dense_edges[at]]
        lists.head_firsts[at], lists.head_stops[at] = csr.offsets[row], tail_of(index.entries[row])[0]


@inner_kernel
def kept_wedge(lists: WedgeLists, at: int) -> tuple[int, int]:
    """A kept wedge's first edge among those of the start, and the place of its second edge in the CSR."""
    edge = u64(lists.edges[at])
    return edge, u64(lists.kept[at] + lists.shifts[edge])


@inner_kernel
def kept_closing_edge(starts: Starts, start: int, lists: WedgeLists, at: int) -> int:
    """The place of a kept closing edge in `starts.closing`."""
    return u64(starts.closing.firsts[start]) + lists.edges[at]


@inner_kernel
def clear_slots(found: Found, values: np.ndarray) -> None:
    for slot in range(found.width):
        values[slot] = 0
    for slot in range(found.first_slot, found.slot_stop):
        values[slot] = 0


@inner_kernel
def _list_tails(
    ends: np.ndarray, entries: np.ndarray, starts: Starts, start: int, lists: WedgeLists
) -> tuple[int, int]:
    """List the wedges that are in no bitset, and the first edges that have one. Returns how many there are of each."""
    rows, limit, final_edge = starts.rows, starts.limits[start], u64(len(starts.rows) - 1)
    first_edge, listed, dense = u64(starts.offsets[start]), u64(0), u64(0)
    for edge in range(first_edge, u64(starts.offsets[start + 1])):
        prefetch(entries, rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)])
        coming, length = tail_of(entries[rows[min(edge + ROWS_AHEAD, final_edge)]])
        prefetch(ends, coming)
        prefetch(ends, coming + ENDS_PER_CACHE_LINE - ONE)
        for line in range(ENDS_PER_CACHE_LINE, min(length, MOST_ENDS_AHEAD), ENDS_PER_CACHE_LINE):
            prefetch(ends, coming + line + ENDS_PER_CACHE_LINE - ONE)

        entry, place = entries[rows[edge]], edge - first_edge
        at, length = tail_of(entry)
        if listed + length + u64(COPIED_AT_ONCE) > u64(len(lists.slots)):
            return NO_ROOM, dense
        lists.dense_edges[dense], lists.shifts[place] = place, i64(at) - i64(listed)
        dense += has_bitset(entry)
        listed += _copy_tail(ends, at, length, limit, place, listed, lists)
    return listed, dense


@inner_kernel
def _copy_tail(ends: np.ndarray, at: int, length: int, limit: int, edge: int, listed: int, lists: WedgeLists) -> int:
    """Append the ends below the limit, and count them. The next row overwrites the rest of the last vector."""
    copied = u64(0)
    while at + copied + u64(COPIED_AT_ONCE) <= u64(len(ends)):
        some = load(ends, at + copied, COPIED_AT_ONCE)
        store(lists.slots, listed + copied, some)
        store(lists.edges, listed + copied, full(COPIED_AT_ONCE, edge, np.uint32))
        below = min(leading_true(some < limit), length - copied)
        if below < u64(COPIED_AT_ONCE):
            return copied + below
        copied += u64(COPIED_AT_ONCE)  # not `below`, for which the next load would have to wait
    while copied < length and ends[at + copied] < limit:  # Only the CSR's last rows get here.
        lists.slots[listed + copied], lists.edges[listed + copied] = ends[at + copied], edge
        copied += ONE
    return copied


@inner_kernel
def _list_closing_edges(starts: Starts, start: int, listed: int, lists: WedgeLists) -> int:
    """Append the closing edges as if they were wedges, and return the length of the list."""
    first, count = u64(starts.closing.firsts[start]), u64(starts.closing.counts[start])
    if listed + count >= u64(len(lists.slots)):
        return NO_ROOM
    for place in range(count):
        lists.slots[listed + place], lists.edges[listed + place] = starts.closing.ends[first + place], place
    return listed + count


@inner_kernel
def _measure_bitsets(index: RowIndex, rows: np.ndarray, dense: int, limit: int, lists: WedgeLists) -> int:
    """Note the stripes of each bitset, and return how many columns the widest one reaches."""
    most, widest = _whole_stripes(limit), u64(0)
    for at in range(dense):
        row = u64(rows[lists.dense_edges[at]])
        first = u64(index.first_stripes[row])
        stripes = min(u64(index.first_stripes[row + ONE]) - first, most)
        lists.first_stripes[at], lists.stripe_counts[at] = first, stripes
        widest = max(widest, stripes)
        if at < FIRST_BITSETS:
            for stripe in range(first, first + stripes + ONE, u64(2)):
                prefetch(index.bitsets, stripe * u64(STRIPE_BYTES))
    return widest * u64(STRIPE_COLUMNS)


@inner_kernel
def _stamp_ends(total: int, lists: WedgeLists) -> int:
    """Put a new stamp in the filter for each listed end, and one above that where two fall together. Returns it.

    Earlier starts have left only lower stamps, so the filter is cleared only when the stamps run out.
    """
    stamps, stamp, mask = lists.stamps, lists.state[STAMP] + 2, u64(len(lists.stamps) - 1)
    if stamp > LAST_STAMP:
        stamp = 2
        for at in range(u64(len(stamps))):
            stamps[at] = 0
    lists.state[STAMP] = stamp
    for at in range(total):
        place = lists.slots[at] & mask
        stamps[place] = stamp + (stamps[place] >= stamp)
    return stamp


@inner_kernel
def _keep(first: int, stop: int, kept: int, stamp: int, width: int, lists: WedgeLists) -> int:
    """Append the listed places whose ends may be repeated, in the list or in a bitset. Returns how many are kept."""
    mask = u64(len(lists.stamps) - 1)
    for at in range(first, stop):
        end = lists.slots[at]
        lists.slots[kept], lists.kept[kept] = end, at
        kept += u64((lists.stamps[end & mask] > stamp) | (end < width))
    return kept


@inner_kernel
def _move_edges(kept: int, width: int, lists: WedgeLists) -> int:
    """Move the kept places' edges to the front too. Notes in `scratch` those that need a slot, and counts them."""
    hashed = u64(0)
    for at in range(kept):
        lists.edges[at], lists.scratch[hashed] = lists.edges[lists.kept[at]], at
        hashed += u64(lists.slots[at] >= width)
    return hashed


@inner_kernel
def _hash_ends(hashed: int, lists: WedgeLists) -> int:
    """Replace the ends that are noted in `scratch` by their slots, and return the next free slot."""
    free = u64(lists.state[FREE_SLOT])
    shift = leading_zeros(hashed) - ONE
    table, mask = lists.table, ALL_BITS >> shift
    if free + hashed > u64(len(lists.slot_ends)) or mask >= u64(len(table)):
        return NO_ROOM
    for at in lists.scratch[:hashed]:
        end = lists.slots[at]
        place = u64(end * _GOLDEN) >> shift
        while table[place] and lists.slot_ends[table[place]] != end:
            place = place + ONE & mask
        is_new = table[place] == 0
        lists.slot_ends[free] = end
        lists.slots[at] = table[place] = u32(free) if is_new else table[place]
        free += u64(is_new)
    for place in range(mask + ONE):
        table[place] = 0
    lists.state[FREE_SLOT] = free
    return free
