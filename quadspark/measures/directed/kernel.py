"""The four shapes of directed quadrangles, from the same wedges w-v-u as the engines count cycles on.

A wedge runs forward (w->v->u), backward, inward (w->v<-u) or outward, and with mutual pairs it does several of these.
Each end counts the wedges of each type, and a shape is a pair of types: forward with backward is a cycle, for example.
Both wedges of a pair must have different centres. Only a wedge with a mutual pair can meet itself in another type, so
two more counters, for wedges with one mutual pair and with two, say what to take off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.kernels.csr import Csr, Starts, closing_edges, first_not_below
from quadspark.engines.kernels.jit import ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.kernels.vectors import LANES, add_lanes, prefetch, sum_lanes_by_bit
from quadspark.engines.protocol import MUTUAL, RECEIVES, SENDS

FORWARD, INWARD, OUTWARD, BACKWARD, ONE_MUTUAL, TWO_MUTUAL, WEDGES = range(7)
CYCLES, DETOURS, BIPARALLELS, BIFANS, TRIANGLES = range(5)
ROWS_AHEAD = u64(4)
PER_CACHE_LINE = u64(16)


class Shapes(NamedTuple):
    """What one thread needs. Sums have a row for each node: its four shapes, and for starts and ends its triangles."""

    increments: np.ndarray  # WEDGE_TYPES, in the type of the counters
    counters: np.ndarray  # for each end, LANES of them, of a type that can hold the start's degree
    touched: np.ndarray  # as long as there are ends
    stops: np.ndarray  # as long as the start's list
    starts: np.ndarray
    centres: np.ndarray
    ends: np.ndarray


def _wedge_types(first: int, second: int) -> list[int]:
    """What a wedge adds to the counters of its end, given the directions of its arcs w-v and v-u."""
    lanes = [0] * LANES
    lanes[FORWARD] = bool(first & SENDS and second & SENDS)
    lanes[INWARD] = bool(first & SENDS and second & RECEIVES)
    lanes[OUTWARD] = bool(first & RECEIVES and second & SENDS)
    lanes[BACKWARD] = bool(first & RECEIVES and second & RECEIVES)
    mutual_pairs = [first, second].count(MUTUAL)
    lanes[ONE_MUTUAL] = mutual_pairs == 1
    lanes[TWO_MUTUAL] = mutual_pairs == 2
    lanes[WEDGES] = 1
    return lanes


# A wedge's row is `4 * first + second`.
WEDGE_TYPES = np.array([_wedge_types(first, second) for first in range(4) for second in range(4)])


@lean_kernel
def count(csr: Csr, index: np.ndarray, starts: Starts, space: Shapes) -> None:
    """Add the shapes and the doubled triangles of all the starts' wedges to the sums in `space`."""
    counters = space.counters
    for start in range(len(starts.limits)):
        first_edge, last_edge = u64(starts.offsets[start]), u64(starts.offsets[start + 1])
        limit = i64(starts.limits[start])
        touched, wedges = _count_types(csr, index, starts, first_edge, last_edge, limit, space)

        for edge in closing_edges(starts, start):
            end = u64(starts.closing.ends[edge])
            if counters[end, WEDGES]:
                forward, inward, outward, backward = _types(counters, end)
                arcs = 2 if starts.closing.directions[edge] == MUTUAL else 1
                triangles = (forward + inward + outward + backward) * arcs
                space.starts[start, TRIANGLES] += 2 * triangles
                space.ends[end, TRIANGLES] += triangles
        if wedges > touched:
            for edge in range(first_edge, last_edge):
                _credit_centre(csr, u64(starts.rows[edge]), starts.directions[edge], edge - first_edge, space)
        _credit_ends(start, touched, space)


@inner_kernel
def _count_types(
    csr: Csr, index: np.ndarray, starts: Starts, first_edge: int, last_edge: int, limit: int, space: Shapes
) -> tuple[int, int]:
    """Fill `counters`, `touched` and `stops`. Returns the number of ends and of wedges."""
    ends, directions, counters, increments = csr.ends, csr.directions, space.counters, space.increments
    touched_ends, touched, wedges, final_edge = space.touched, u64(0), u64(0), u64(len(starts.rows) - 1)
    for edge in range(first_edge, last_edge):
        far = starts.rows[min(edge + ROWS_AHEAD + ROWS_AHEAD, final_edge)]
        prefetch(csr.offsets, far)
        prefetch(index, far)
        prefetch(space.centres, 4 * u64(starts.rows[edge]))
        near = starts.rows[min(edge + ROWS_AHEAD, final_edge)]
        for line in range(u64(csr.offsets[near]), index[near].start + index[near].length, PER_CACHE_LINE):
            prefetch(ends, line)
            prefetch(directions, line)

        row, types = starts.rows[edge], u64(4) * starts.directions[edge]
        first = u64(csr.offsets[row])
        stop = first_not_below(ends, first, index[row].start + index[row].length, limit)
        space.stops[edge - first_edge] = stop
        wedges += stop - first
        for at in range(first, stop):
            end = ends[at]
            touched_ends[touched] = end
            touched += u64(add_lanes(counters, end, increments, types + directions[at]) == 0)
    return touched, wedges


@inner_kernel
def _credit_centre(csr: Csr, row: int, direction: int, place: int, space: Shapes) -> None:
    """Pair the row's wedges with all wedges to their ends, and take off the pairs that they make with themselves."""
    first, stop = u64(csr.offsets[row]), u64(space.stops[place])
    sent = received = 0
    for at in range(first, stop):
        sent += csr.directions[at] & SENDS
        received += csr.directions[at] >> 1
    # The totals of each type at the ends that the centre sends to, and at those that it receives from.
    to_f, to_i, to_o, to_b, from_f, from_i, from_o, from_b = sum_lanes_by_bit(
        csr.ends, csr.directions, first, stop, space.counters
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
    wedges = i64(stop - first)
    mutual = sent + received - wedges
    one_mutual, two_mutual = (wedges - mutual, mutual) if direction == MUTUAL else (mutual, 0)
    space.centres[row, CYCLES] += cycles - 2 * two_mutual
    space.centres[row, DETOURS] += detours - 2 * one_mutual - 8 * two_mutual
    space.centres[row, BIPARALLELS] += biparallels - 2 * two_mutual
    space.centres[row, BIFANS] += bifans


@inner_kernel
def _credit_ends(start: int, touched: int, space: Shapes) -> None:
    """Give the start and each of its ends the shapes between them, and clear the counters."""
    counters, ends, sums, repeated = space.counters, space.touched, space.ends, u64(0)
    for at in range(touched):  # a lone wedge is in no quadrangle
        end = ends[at]
        ends[repeated] = end
        is_repeated = counters[end, WEDGES] > 1
        repeated += u64(is_repeated)
        cleared = u64(len(counters) - 1) if is_repeated else u64(end)  # no end has the last counters
        for lane in range(LANES):
            counters[cleared, lane] = 0
    all_cycles = all_detours = all_biparallels = all_bifans = 0
    for at in range(repeated):
        prefetch(sums, 5 * u64(ends[min(at + u64(8), repeated - ONE)]) + 2)
        end = u64(ends[at])
        f, i, o, b = _types(counters, end)
        one_mutual, two_mutual = i64(counters[end, ONE_MUTUAL]), i64(counters[end, TWO_MUTUAL])
        cycles, detours = f * b - two_mutual, (f + b) * (i + o) - one_mutual - 4 * two_mutual
        biparallels = ((f * (f - 1) + b * (b - 1)) >> 1) + i * o - two_mutual
        bifans = (i * (i - 1) + o * (o - 1)) >> 1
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
def _types(counters: np.ndarray, end: int) -> tuple[int, int, int, int]:
    forward, inward = i64(counters[end, FORWARD]), i64(counters[end, INWARD])
    return forward, inward, i64(counters[end, OUTWARD]), i64(counters[end, BACKWARD])


@lean_kernel
def count_arcs(nodes: np.ndarray, directions: np.ndarray, in_degrees: np.ndarray, out_degrees: np.ndarray) -> None:
    for arc in range(len(nodes)):
        in_degrees[nodes[arc]] += (directions[arc] & RECEIVES) != 0
        out_degrees[nodes[arc]] += (directions[arc] & SENDS) != 0
