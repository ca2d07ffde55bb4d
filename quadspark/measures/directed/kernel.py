"""The four shapes of directed quadrangles, from the same wedges w-v-u as the engines count cycles on.

A wedge runs forward (w->v->u), backward, inward (w->v<-u) or outward, and with mutual pairs it does several of these.
Each end counts the wedges of each type, and a shape is a pair of types: forward with backward is a cycle, for example.
Both wedges of a pair must have different centres. Only a wedge with a mutual pair can meet itself in another type, so
two more counters, for wedges with one mutual pair and with two, say what to take off. A last one counts
the wedges as such, which gives the undirected cycles too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.jit.intrinsics import prefetch
from quadspark.engines.jit.vectors import add_up, any_true, convert, every, lane, load, repeated, store, view
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.row_index import RowIndex
from quadspark.engines.kernels.wedges import (
    NO_ROOM,
    Found,
    WedgeLists,
    find_heads,
    find_wedges,
    kept_closing_edge,
    kept_wedge,
)
from quadspark.engines.protocol import MUTUAL, RECEIVES, SENDS

LANES = 8  # the counters of a slot, of which one is unused
FORWARD, INWARD, OUTWARD, BACKWARD, ONE_MUTUAL, TWO_MUTUAL, WEDGES = range(7)
CYCLES, DETOURS, BIPARALLELS, BIFANS, QUADRANGLES, TRIANGLES, DIRECTED_TRIANGLES = range(7)
HEADS_AHEAD = u64(2)
BLOCK, SLOTS = 16, 8  # So many wedges, and so many slots, are taken at once.
SLOTS_LANES, MET_LANES = SLOTS * LANES, 2 * LANES


class _Met(NamedTuple):
    """What the wedges of one centre meet at their ends."""

    totals: np.ndarray  # as `_met_lanes` lays them out
    wedges: int  # the centre's own: all, those to an end that it sends to, and those to one that it receives from
    sent: int
    received: int


class Shapes(NamedTuple):
    """What one thread needs. Sums are an array for CYCLES and each name after it. Centres get no triangles."""

    increments: np.ndarray  # WEDGE_TYPES, in the type of the counters
    masks: np.ndarray  # LANE_MASKS, in that type too
    wide_zeros: np.ndarray  # MET_LANES of them, in a type of twice that size
    highest_block_degree: int  # Up to this degree of a start, the sum of a BLOCK of counters fits their type.
    counters: np.ndarray  # LANES for each slot, of a type that can hold twice the start's degree
    directions: np.ndarray  # for each kept wedge, that of its second edge
    starts: tuple[np.ndarray, ...]
    centres: tuple[np.ndarray, ...]  # for each first edge, from that of the first start on
    ends: tuple[np.ndarray, ...]  # for each slot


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


def _met_lanes(direction: int) -> list[bool]:
    """Which lanes a centre adds up, of two copies of an end's counters, given the direction of its edge to that end.

    The first copy counts if the centre sends to the end, and the second if it receives. WEDGES always counts.
    """
    lanes = [bool(direction & SENDS)] * LANES + [bool(direction & RECEIVES)] * LANES
    lanes[WEDGES] = True
    return lanes


# A wedge's lanes begin at `LANES * (4 * first + second)`.
WEDGE_TYPES = np.array([_wedge_types(first, second) for first in range(4) for second in range(4)]).ravel()
LANE_MASKS = -np.array([_met_lanes(direction) for direction in range(4)], int).ravel()  # A true lane is all ones.


@lean_kernel
def count(csr: Csr, index: RowIndex, starts: Starts, first: int, lists: WedgeLists, space: Shapes) -> int:
    """Count from the start `first` on. Returns the start for which the lists have no room, or the number of starts."""
    for start in range(first, len(starts.limits)):
        found = find_wedges(csr, index, starts, start, lists)
        if found.wedges == NO_ROOM:
            return start
        if found.wedges + found.dense == 0:
            continue
        find_heads(csr, index, starts, start, found, lists)
        first_directions = starts.directions[starts.offsets[start] :]
        _count_heads(csr, first_directions, starts.limits[start], found, lists, space)
        runs = _count_kept(csr, first_directions, found, lists, space)
        _credit_triangles(starts, start, found, lists, space)
        _credit_centres(csr, starts, start, found, runs, lists, space)
        _credit_start(starts, start, space)
        _credit_ends(u64(0), found.width, space)
        _credit_ends(found.first_slot, found.slot_stop, space)
    return len(starts.limits)


@inner_kernel
def _count_heads(
    csr: Csr, first_directions: np.ndarray, limit: int, found: Found, lists: WedgeLists, space: Shapes
) -> None:
    """Count the wedges in the heads of rows, and cut the heads in `lists` down to the ends before the start."""
    for head in range(found.dense):
        at, stop = lists.head_firsts[head], lists.head_stops[head]
        increments = space.increments[4 * LANES * first_directions[lists.dense_edges[head]] :]
        coming = lists.head_firsts[min(head + HEADS_AHEAD, found.dense - ONE)]
        while at + BLOCK <= stop and csr.ends[u64(at + BLOCK - 1)] < limit:
            prefetch(csr.ends, coming)
            prefetch(csr.directions, coming)
            for step in range(BLOCK):
                _add_wedge(space.counters, csr.ends[u64(at + step)], increments, csr.directions[u64(at + step)])
            at, coming = at + BLOCK, coming + BLOCK
        prefetch(csr.ends, coming)
        prefetch(csr.directions, coming)
        while at < stop and csr.ends[u64(at)] < limit:
            _add_wedge(space.counters, csr.ends[u64(at)], increments, csr.directions[u64(at)])
            at += 1
        lists.head_stops[head] = at


@inner_kernel
def _count_kept(csr: Csr, first_directions: np.ndarray, found: Found, lists: WedgeLists, space: Shapes) -> int:
    """Count the kept wedges. Returns how many centres they have, and puts where those of each begin in `scratch`."""
    runs, edge_before = u64(0), NO_ROOM
    for at in range(found.wedges):
        edge, second = kept_wedge(lists, at)
        space.directions[at], lists.scratch[runs] = csr.directions[second], at
        runs, edge_before = runs + u64(edge != edge_before), edge
    lists.scratch[runs] = found.wedges
    for at in range(found.wedges):
        wedge_type = 4 * first_directions[lists.edges[at]] + space.directions[at]
        _add_wedge(space.counters, lists.slots[at], space.increments, wedge_type)
    return runs


@inner_kernel
def _add_wedge(counters: np.ndarray, slot: int, increments: np.ndarray, wedge_type: int) -> None:
    store(counters, LANES * slot, load(counters, LANES * slot, LANES) + load(increments, LANES * wedge_type, LANES))


@inner_kernel
def _credit_triangles(starts: Starts, start: int, found: Found, lists: WedgeLists, space: Shapes) -> None:
    for at in range(found.wedges, found.closing_stop):
        slot = lists.slots[at]
        counted = load(space.counters, LANES * slot, LANES)
        forward, inward, outward, backward = _four_lanes(counted, 0)
        arcs = 2 if starts.closing.directions[kept_closing_edge(starts, start, lists, at)] == MUTUAL else 1
        triangles, directed_triangles = i64(lane(counted, WEDGES)), (forward + inward + outward + backward) * arcs
        space.starts[TRIANGLES][start] += 2 * triangles
        space.starts[DIRECTED_TRIANGLES][start] += 2 * directed_triangles
        space.ends[TRIANGLES][slot] += triangles
        space.ends[DIRECTED_TRIANGLES][slot] += directed_triangles


@inner_kernel
def _credit_centres(
    csr: Csr, starts: Starts, start: int, found: Found, runs: int, lists: WedgeLists, space: Shapes
) -> None:
    """The heads are taken from the last to the first, because the last are still in the cache."""
    first_directions, first_edge = starts.directions[starts.offsets[start] :], starts.offsets[start] - starts.offsets[0]
    in_blocks = starts.offsets[start + 1] - starts.offsets[start] <= space.highest_block_degree
    for back in range(found.dense):
        head = found.dense - ONE - back
        edge, first, stop = lists.dense_edges[head], lists.head_firsts[head], lists.head_stops[head]
        coming = lists.head_firsts[max(head, ONE) - ONE]
        met = _meet(csr.ends, csr.directions, first, stop, coming, in_blocks, space)
        _credit_centre(met, first_directions[edge], first_edge + edge, space)
    for run in range(runs):
        first, stop = i64(lists.scratch[run]), i64(lists.scratch[run + ONE])
        edge, met = lists.edges[first], _meet(lists.slots, space.directions, first, stop, stop, in_blocks, space)
        _credit_centre(met, first_directions[edge], first_edge + edge, space)


@inner_kernel
def _meet(
    slots: np.ndarray, directions: np.ndarray, at: int, stop: int, coming: int, in_blocks: bool, space: Shapes
) -> _Met:
    """Add up the counters at the ends of one centre's wedges `at:stop`. Meanwhile, fetch those from `coming` on."""
    totals, wedges = load(space.wide_zeros, 0, MET_LANES), stop - at
    sent = received = 0
    while in_blocks and at + BLOCK <= stop:
        prefetch(slots, coming)
        prefetch(directions, coming)
        block = _met_counters(slots[u64(at)], directions[u64(at)], space)
        for step in range(1, BLOCK):
            block = block + _met_counters(slots[u64(at + step)], directions[u64(at + step)], space)
        totals = totals + convert(block, totals)
        some = load(directions, at, BLOCK)
        sent, received = sent + i64(add_up(some & SENDS)), received + i64(add_up(some >> 1))
        at, coming = at + BLOCK, coming + BLOCK
    for last in range(u64(at), u64(stop)):
        totals = totals + convert(_met_counters(slots[last], directions[last], space), totals)
        sent, received = sent + (directions[last] & SENDS), received + (directions[last] >> 1)
    return _Met(totals, wedges, sent, received)


@inner_kernel
def _met_counters(slot: int, direction: int, space: Shapes) -> np.ndarray:
    return repeated(load(space.counters, LANES * slot, LANES), 2) & load(space.masks, MET_LANES * direction, MET_LANES)


@inner_kernel
def _credit_centre(met: _Met, direction: int, edge: int, space: Shapes) -> None:
    """Pair a centre's wedges with all wedges to their ends, and take off the pairs that they make with themselves."""
    totals, wedges, sent, received = met
    # The totals of each type at the ends that the centre sends to, and at those that it receives from.
    to_f, to_i, to_o, to_b = _four_lanes(totals, 0)
    from_f, from_i, from_o, from_b = _four_lanes(totals, LANES)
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
    mutual = sent + received - wedges
    one_mutual, two_mutual = (wedges - mutual, mutual) if direction == MUTUAL else (mutual, 0)
    space.centres[CYCLES][edge] += cycles - 2 * two_mutual
    space.centres[DETOURS][edge] += detours - 2 * one_mutual - 8 * two_mutual
    space.centres[BIPARALLELS][edge] += biparallels - 2 * two_mutual
    space.centres[BIFANS][edge] += bifans
    space.centres[QUADRANGLES][edge] += i64(lane(totals, WEDGES)) - wedges


@inner_kernel
def _credit_start(starts: Starts, start: int, space: Shapes) -> None:
    """Each of the start's quadrangles has two centres, so it has half of what they have."""
    first, stop = u64(starts.offsets[start] - starts.offsets[0]), u64(starts.offsets[start + 1] - starts.offsets[0])
    for shape in range(TRIANGLES):
        centres, twice = space.centres[shape], 0
        for edge in range(first, stop):
            twice += centres[edge]
        space.starts[shape][start] = twice // 2


@inner_kernel
def _credit_ends(first: int, stop: int, space: Shapes) -> None:
    """Give each of these slots the shapes between it and the start, and clear the counters.

    The last block may reach past the slots, where all counters are 0.
    """
    sums, wide = space.ends, load(space.wide_zeros, 0, LANES)  # Only its type is used, in which the products fit.
    for slot in range(i64(first), i64(stop), SLOTS):
        counted = load(space.counters, slot * LANES, SLOTS_LANES)
        store(space.counters, slot * LANES, counted & 0)
        if not any_true(counted >> 1 != 0):  # Most slots have one wedge at most, which makes no shape.
            continue
        f, i = convert(every(counted, FORWARD, LANES), wide), convert(every(counted, INWARD, LANES), wide)
        o, b = convert(every(counted, OUTWARD, LANES), wide), convert(every(counted, BACKWARD, LANES), wide)
        one_mutual = convert(every(counted, ONE_MUTUAL, LANES), wide)
        two_mutual = convert(every(counted, TWO_MUTUAL, LANES), wide)
        wedges = convert(every(counted, WEDGES, LANES), wide)
        _add_to(sums[CYCLES], slot, f * b - two_mutual)
        _add_to(sums[DETOURS], slot, (f + b) * (i + o) - one_mutual - two_mutual * 4)
        _add_to(sums[BIPARALLELS], slot, (f * (f - 1) + b * (b - 1) >> 1) + i * o - two_mutual)
        _add_to(sums[BIFANS], slot, i * (i - 1) + o * (o - 1) >> 1)
        _add_to(sums[QUADRANGLES], slot, wedges * (wedges - 1) >> 1)


@inner_kernel
def _add_to(sums: np.ndarray, slot: int, shapes: np.ndarray) -> None:
    store(sums, slot, view(view(load(sums, slot, SLOTS), np.uint64) + convert(shapes, np.uint64), np.int64))


@inner_kernel
def _four_lanes(vector: np.ndarray, at: int) -> tuple[int, int, int, int]:
    return i64(lane(vector, at)), i64(lane(vector, at + 1)), i64(lane(vector, at + 2)), i64(lane(vector, at + 3))


@lean_kernel
def count_arcs(nodes: np.ndarray, directions: np.ndarray, in_degrees: np.ndarray, out_degrees: np.ndarray) -> None:
    for arc in range(len(nodes)):
        in_degrees[nodes[arc]] += (directions[arc] & RECEIVES) != 0
        out_degrees[nodes[arc]] += (directions[arc] & SENDS) != 0
