"""The compiled passes that only the tiles need. The hashes are the same on every machine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ONE, inner_kernel, lean_kernel, u32, u64, wrapping_kernel
from quadspark.engines.kernels.csr import first_not_below

_GOLDEN = u64(0x9E3779B97F4A7C15)
_HALF = u64(32)
SHORT_LIST = u64(8)
START_SHIFT = u64(33)  # A first edge's key has its start, a bit that is set if its centre comes later, and 32 more.


class RowPartitions(NamedTuple):
    """For each hash partition: the row partition of its starts, and the `Span` that numbers them there."""

    row: np.ndarray
    width: np.ndarray
    place: np.ndarray


class Routed(NamedTuple):
    """First edges by row partition, and within each by centre. A centre has a list wherever it has any."""

    lists: np.ndarray  # for each list, the number of the range of arcs from which it came
    stops: np.ndarray  # for each list, where it stops
    starts: np.ndarray
    arcs: np.ndarray  # for each first edge, the arc that it came from, unless this is empty


class GroupedStarts(NamedTuple):
    numbers: np.ndarray
    offsets: np.ndarray
    earlier: np.ndarray
    closing: np.ndarray  # each start's place among those that have closing edges, or the place after the last
    entries: np.ndarray  # the low half of each first edge's key


@inner_kernel
def _spread(bits: int, slots: int) -> int:
    bits *= _GOLDEN
    bits = (bits ^ bits >> _HALF) * _GOLDEN
    return (bits >> _HALF) * u64(slots) >> _HALF


@wrapping_kernel
def integer_partitions(ids: np.ndarray, partitions: int, found: np.ndarray) -> None:
    for at in range(len(ids)):
        found[at] = _spread(u64(ids[at]), partitions)


@wrapping_kernel
def text_partitions(offsets: np.ndarray, text: np.ndarray, partitions: int, found: np.ndarray) -> None:
    for at in range(len(found)):
        bits = u64(0)
        for byte in range(offsets[at], offsets[at + 1]):
            bits = (bits ^ u64(text[byte])) * _GOLDEN + ONE
        found[at] = _spread(bits, partitions)


@lean_kernel
def counting_sort(targets: np.ndarray, offsets: np.ndarray, order: np.ndarray) -> None:
    """Fill `order` with the places of each target in turn. `offsets` has zeros, two more than there are targets."""
    for target in targets:
        offsets[u64(target) + ONE + ONE] += 1
    for at in range(2, len(offsets)):
        offsets[at] += offsets[at - 1]
    for at in range(len(targets)):
        cursor = u64(targets[at]) + ONE
        order[u64(offsets[cursor])] = at
        offsets[cursor] += 1


@lean_kernel
def join_lists(values: np.ndarray, offsets: np.ndarray, chosen: np.ndarray, joined: np.ndarray) -> None:
    """Copy the chosen lists of the values to `joined`, end to end. It has room for `SHORT_LIST` more."""
    at = u64(0)
    for number in chosen:
        first, stop = u64(offsets[number]), u64(offsets[number + ONE])
        if stop - first <= SHORT_LIST and first + SHORT_LIST <= u64(len(values)):
            # A fixed length needs no branch that depends on the list. The next list overwrites the surplus.
            for step in range(SHORT_LIST):
                joined[at + step] = values[first + step]
        else:
            for step in range(stop - first):
                joined[at + step] = values[first + step]
        at += stop - first


@lean_kernel
def search_lists(entries: np.ndarray, firsts: np.ndarray, stops: np.ndarray, limits: np.ndarray) -> None:
    """Move each of `firsts` on to the first entry before its stop that is not below its limit. The lists ascend."""
    for at in range(len(firsts)):
        firsts[at] = first_not_below(entries, u64(firsts[at]), u64(stops[at]), limits[at])


@lean_kernel
def count_routed(
    partitions: np.ndarray, firsts: np.ndarray, stops: np.ndarray, row_of: np.ndarray, counts: np.ndarray
) -> None:
    """For each row partition, count the lists and the first edges that `route` will give it.

    `counts` has three zeros for each. The third holds the last range of arcs that reached it, plus one.
    """
    for number in range(len(firsts)):
        for arc in range(u64(firsts[number]), u64(stops[number])):
            row = row_of[partitions[arc]]
            counts[row, 0] += counts[row, 2] != number + 1
            counts[row, 1] += 1
            counts[row, 2] = number + 1


@lean_kernel
def route(
    positions: np.ndarray,
    partitions: np.ndarray,
    firsts: np.ndarray,
    stops: np.ndarray,
    rows: RowPartitions,
    cursors: np.ndarray,
    routed: Routed,
) -> None:
    """Deal each range of arcs out to the row partitions of the neighbours, which have these positions and partitions.

    `cursors` is like the `counts` of `count_routed`, and says where each row partition's lists and first edges begin.
    """
    for number in range(len(firsts)):
        for arc in range(u64(firsts[number]), u64(stops[number])):
            partition = partitions[arc]
            row = rows.row[partition]
            lists, edge = u64(cursors[row, 0] + (cursors[row, 2] != number + 1)), u64(cursors[row, 1])
            routed.lists[lists - ONE], routed.stops[lists - ONE] = number, edge + ONE
            routed.starts[edge] = positions[arc] * rows.width[partition] + rows.place[partition]
            if len(routed.arcs):
                routed.arcs[edge] = arc
            cursors[row, 0], cursors[row, 1], cursors[row, 2] = lists, edge + ONE, number + 1


@lean_kernel
def first_edge_keys(
    starts: np.ndarray, counts: np.ndarray, starts_before: np.ndarray, by_edge: bool, keys: np.ndarray
) -> None:
    """Keys that sort first edges by their start. Each row has `counts` of them, and `starts_before` its centre.

    The low half is the row, or with `by_edge` the edge's own place.
    """
    edge = u64(0)
    for row in range(u64(len(counts))):
        for _ in range(counts[row]):
            is_later = u64(starts[edge] < starts_before[row])
            keys[edge] = u64(starts[edge]) << START_SHIFT | is_later << _HALF | (edge if by_edge else row)
            edge += ONE


@lean_kernel
def group_starts(keys: np.ndarray, closing_starts: np.ndarray, closing: int, least: int, grouped: GroupedStarts) -> int:
    """Group sorted keys by their start, and count the starts. `closing_starts` ascend, and are read from `closing` on.

    A start with fewer than `least` first edges is left out, unless it has closing edges.
    """
    count = filled = at = u64(0)
    grouped.offsets[0] = 0
    while at < u64(len(keys)):
        start, length, later = keys[at] >> START_SHIFT, u64(0), u64(0)
        while at < u64(len(keys)) and keys[at] >> START_SHIFT == start:
            grouped.entries[filled + length] = u32(keys[at])
            later += keys[at] >> _HALF & ONE
            length += ONE
            at += ONE
        while closing < len(closing_starts) and closing_starts[closing] < start:
            closing += 1
        is_closed = closing < len(closing_starts) and closing_starts[closing] == start
        if is_closed or length >= u64(least):
            filled += length
            grouped.numbers[count], grouped.earlier[count] = start, length - later
            grouped.closing[count] = closing if is_closed else len(closing_starts)
            count += ONE
            grouped.offsets[count] = filled
    return count


@lean_kernel
def keep_numbered(
    ranks: np.ndarray,
    table: np.ndarray,
    known: np.ndarray,
    lengths: np.ndarray,
    numbers: np.ndarray,
    places: np.ndarray,
) -> int:
    """Keep the ranks that are `known`, with their `numbers` there and their `places` here, and count them.

    The ranks stand in lists, whose `lengths` shrink. `known` ascends, and `table` has a small rank's number plus 1.
    """
    count = at = u64(0)
    size = u64(len(known))
    for row in range(len(lengths)):
        before = count
        for _ in range(lengths[row]):
            if ranks[at] < u64(len(table)):
                number = u64(table[ranks[at]])
            else:
                found = first_not_below(known, u64(0), size, ranks[at])
                number = found + ONE if found < size and known[found] == ranks[at] else u64(0)
            numbers[count], places[count] = u32(number - ONE), at
            count += u64(number != 0)
            at += ONE
        lengths[row] = count - before
    return count
