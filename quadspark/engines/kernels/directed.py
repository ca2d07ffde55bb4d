"""The four shapes of directed quadrangles, from the same wedges w-v-u as `quadrangles` visits.

A wedge runs forward (w->v->u), backward, inward (w->v<-u) or outward, and with mutual pairs it does several of these.
Each end counts the wedges of each type, and a shape is a pair of types: forward with backward is a cycle, for example.
Both wedges of a pair must have different centres. Only a wedge with a mutual pair can meet itself in another type, so
two more counters, for wedges with one mutual pair and with two, say what to take off.

A direction is a set of the bits `SENDS` and `RECEIVES`, as seen from the node in whose list or row the arc stands.
Triangles and walks weigh a pair of nodes by the one or two arcs between them (Fagiolo, "Clustering in Complex Directed
Networks", 2007).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.kernels.csr import ONE, Block, Starts, U, end_of, ends_before, first_not_below
from quadspark.engines.kernels.jit import inner_kernel, lean_kernel
from quadspark.engines.kernels.vectors import LANES, add_lanes, prefetch, sum_lanes_by_bit

SENDS, RECEIVES, MUTUAL = 1, 2, 3
FORWARD, INWARD, OUTWARD, BACKWARD, ONE_MUTUAL, TWO_MUTUAL, WEDGES = range(7)
CYCLES, DETOURS, BIPARALLELS, BIFANS, TRIANGLES = range(5)
ROWS_AHEAD = U(4)
PER_CACHE_LINE = U(16)


class Shapes(NamedTuple):
    """What one thread needs. Sums have a row for each node: its four shapes, and for starts and ends its triangles."""

    steps: np.ndarray  # from `wedge_types`
    counters: np.ndarray  # for each end, LANES of them, of a type that can hold the start's degree
    touched: np.ndarray  # as long as there are ends
    stops: np.ndarray  # as long as the start's list
    starts: np.ndarray
    centres: np.ndarray
    ends: np.ndarray


def wedge_types(dtype: np.dtype) -> np.ndarray:
    """What a wedge adds to the counters of its end, in the row `4 * first + second` for its two directions."""
    first, second = np.divmod(np.arange(16), 4)
    steps, mutual = np.zeros((16, LANES), dtype), (first == MUTUAL).astype(int) + (second == MUTUAL)
    for lane in (FORWARD, INWARD, OUTWARD, BACKWARD):
        steps[:, lane] = first >> lane // 2 & second >> lane % 2 & 1
    steps[:, ONE_MUTUAL], steps[:, TWO_MUTUAL], steps[:, WEDGES] = mutual == 1, mutual == 2, 1
    return steps


@lean_kernel
def count(block: Block, index: np.ndarray, starts: Starts, first: int, last: int, space: Shapes) -> None:
    """Count from the starts `first:last`. Triangles are doubled, as in `quadrangles`."""
    counters = space.counters
    for start in range(first, last):
        first_edge, last_edge = U(starts.offsets[start]), U(starts.offsets[start + 1])
        limit = ends_before(starts.ranks[start], block.colour, block.colours)
        touched, wedges = _count_types(block, index, starts, first_edge, last_edge, limit, space)

        for edge in range(first_edge, first_not_below(starts.neighbours, first_edge, last_edge, starts.ranks[start])):
            end = end_of(starts.neighbours[edge], block.colour, block.colours)
            if end >= 0 and counters[end, WEDGES]:
                forward, inward, outward, backward = _types(counters, U(end))
                triangles = (forward + inward + outward + backward) * _arcs(starts.directions[edge])
                space.starts[start, TRIANGLES] += 2 * triangles
                space.ends[end, TRIANGLES] += triangles
        if wedges > touched:
            for edge in range(first_edge, last_edge):
                _credit_centre(block, U(starts.rows[edge]), starts.directions[edge], edge - first_edge, space)
        _credit_ends(start, touched, space)


@inner_kernel
def _count_types(
    block: Block, index: np.ndarray, starts: Starts, first_edge: U, last_edge: U, limit: int, space: Shapes
) -> tuple[U, U]:
    """Fill `counters`, `touched` and `stops`. Returns the number of ends and of wedges."""
    ends, directions, counters, steps = block.ends, block.directions, space.counters, space.steps
    touched_ends, touched, wedges, final_edge = space.touched, U(0), U(0), U(len(starts.rows) - 1)
    for edge in range(first_edge, last_edge):
        far = starts.rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)]
        prefetch(block.offsets, far)
        prefetch(index, far)
        prefetch(space.centres, 4 * U(starts.rows[edge]))
        near = starts.rows[min(edge + ROWS_AHEAD, final_edge)]
        for line in range(U(block.offsets[near]), index[near].start + index[near].length, PER_CACHE_LINE):
            prefetch(ends, line)
            prefetch(directions, line)

        row, types = starts.rows[edge], U(4) * starts.directions[edge]
        first = U(block.offsets[row])
        stop = space.stops[edge - first_edge] = first_not_below(
            ends, first, index[row].start + index[row].length, limit
        )
        wedges += stop - first
        for at in range(first, stop):
            end = ends[at]
            touched_ends[touched] = end
            touched += U(add_lanes(counters, end, steps, types + directions[at]) == 0)
    return touched, wedges


@inner_kernel
def _credit_centre(block: Block, row: U, direction: int, place: U, space: Shapes) -> None:
    """Pair the row's wedges with all wedges to their ends, and take off the pairs that they make with themselves."""
    first, stop = U(block.offsets[row]), U(space.stops[place])
    sent = received = 0
    for at in range(first, stop):
        sent += block.directions[at] & SENDS
        received += block.directions[at] >> 1
    # The totals of each type at the ends that the centre sends to, and at those that it receives from.
    to_f, to_i, to_o, to_b, from_f, from_i, from_o, from_b = sum_lanes_by_bit(
        block.ends, block.directions, first, stop, space.counters
    )
    cycles = detours = biparallels = bifans = 0
    if direction & SENDS:  # the wedges are forward or inward
        cycles += to_b
        detours += to_i + to_o + from_f + from_b
        biparallels += to_f - sent + from_o
        bifans += from_i - received
    if direction & RECEIVES:  # they are outward or backward
        cycles += from_f
        detours += to_f + to_b + from_i + from_o
        biparallels += from_b - received + to_i
        bifans += to_o - sent
    wedges = np.int64(stop - first)
    mutual = sent + received - wedges
    one_mutual, two_mutual = (wedges - mutual, mutual) if direction == MUTUAL else (mutual, 0)
    space.centres[row, CYCLES] += cycles - 2 * two_mutual
    space.centres[row, DETOURS] += detours - 2 * one_mutual - 8 * two_mutual
    space.centres[row, BIPARALLELS] += biparallels - 2 * two_mutual
    space.centres[row, BIFANS] += bifans


@inner_kernel
def _credit_ends(start: int, touched: U, space: Shapes) -> None:
    """Give the start and each of its ends the shapes between them, and clear the counters."""
    counters, ends, sums, repeated = space.counters, space.touched, space.ends, U(0)
    for at in range(touched):  # a lone wedge is in no quadrangle
        end = ends[at]
        ends[repeated] = end
        is_repeated = counters[end, WEDGES] > 1
        repeated += U(is_repeated)
        cleared = U(len(counters) - 1) if is_repeated else U(end)  # no end has the last counters
        for lane in range(LANES):
            counters[cleared, lane] = 0
    all_cycles = all_detours = all_biparallels = all_bifans = 0
    for at in range(repeated):
        prefetch(sums, 5 * U(ends[min(at + U(8), repeated - ONE)]) + 2)
        end = U(ends[at])
        f, i, o, b = _types(counters, end)
        one_mutual, two_mutual = np.int64(counters[end, ONE_MUTUAL]), np.int64(counters[end, TWO_MUTUAL])
        cycles, detours = f * b - two_mutual, (f + b) * (i + o) - one_mutual - 4 * two_mutual
        biparallels, bifans = (f * (f - 1) + b * (b - 1) >> 1) + i * o - two_mutual, i * (i - 1) + o * (o - 1) >> 1
        sums[end, CYCLES], sums[end, DETOURS] = sums[end, CYCLES] + cycles, sums[end, DETOURS] + detours
        sums[end, BIPARALLELS], sums[end, BIFANS] = sums[end, BIPARALLELS] + biparallels, sums[end, BIFANS] + bifans
        all_cycles, all_detours = all_cycles + cycles, all_detours + detours
        all_biparallels, all_bifans = all_biparallels + biparallels, all_bifans + bifans
        for lane in range(LANES):
            counters[end, lane] = 0
    own = space.starts
    own[start, CYCLES], own[start, DETOURS] = all_cycles, all_detours
    own[start, BIPARALLELS], own[start, BIFANS] = all_biparallels, all_bifans


@inner_kernel
def _types(counters: np.ndarray, end: U) -> tuple[int, int, int, int]:
    forward, inward = np.int64(counters[end, FORWARD]), np.int64(counters[end, INWARD])
    return forward, inward, np.int64(counters[end, OUTWARD]), np.int64(counters[end, BACKWARD])


@inner_kernel
def _arcs(direction: int) -> int:
    return 1 + np.int64(direction == MUTUAL)


@lean_kernel
def mark(offsets: np.ndarray, neighbours: np.ndarray, keys: np.ndarray, bit: int, directions: np.ndarray) -> None:
    """Set the bit for each of the sorted keys, which hold a node in the high half and its neighbour in the low one."""
    at = 0
    for key in keys:
        node, neighbour = key >> U(32), np.uint32(key)
        if node != neighbour:
            at = max(at, offsets[node])
            while neighbours[at] != neighbour:
                at += 1
            directions[at] |= bit


@lean_kernel
def count_arcs(offsets: np.ndarray, directions: np.ndarray, in_degrees: np.ndarray, out_degrees: np.ndarray) -> None:
    for node in range(len(in_degrees)):
        for arc in range(offsets[node], offsets[node + 1]):
            in_degrees[node] += directions[arc] >> 1
            out_degrees[node] += directions[arc] & SENDS


@lean_kernel
def walks(offsets: np.ndarray, directions: np.ndarray, own: np.ndarray, far: np.ndarray, sums: np.ndarray) -> None:
    """Add each row's length-2, inner and returning walks to the three rows of `sums`.

    `own` holds the in- plus out-degree of each row's node, and `far` that of each arc's neighbour.
    """
    for node in range(len(own)):
        for arc in range(offsets[node], offsets[node + 1]):
            weight = _arcs(directions[arc])
            behind, beyond = np.int64(own[node]) - weight, np.int64(far[arc]) - weight
            sums[0, node] += weight * beyond
            sums[1, node] += weight * beyond * behind
            sums[2, node] += weight * weight * behind


def arc_counts(directions: np.ndarray) -> np.ndarray:
    """The weights D + D^T."""
    return (directions == MUTUAL).view(np.uint8) + np.uint8(1)
