"""Two passes over the triangles w-v-u, each of which is met once, from its last node w.

The earlier neighbours of w are its *members*. They are marked with their places in its list. The triangles of w are
then the marked ends u in the rows of its members v. With the hubs first, no node has many members.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.jit import ONE, i64, inner_kernel, lean_kernel, u64
from quadspark.engines.jit.intrinsics import acquire, count_ones, prefetch, release, trailing_zeros
from quadspark.engines.kernels.csr import Csr
from quadspark.engines.kernels.cycles.by_edge import CACHE_LINE, LOCKS

_AHEAD = u64(6)  # rows
_WORD_SHIFT, _IN_WORD = u64(6), u64(63)


class Marks(NamedTuple):
    """One thread's room for the members of a start."""

    places: np.ndarray  # for each node, its place among the members counted from 1, and otherwise 0
    found: np.ndarray  # the places in a row at which members stand
    members: np.ndarray  # and those members' own places


class EdgeTriangles(NamedTuple):
    """The triangles on each edge. All threads add to them, each under the lock of the list that has the edge."""

    of_rows: np.ndarray
    of_starts: np.ndarray  # In a whole graph, these are the same array.
    locks: np.ndarray


class Credits(NamedTuple):
    """What a range of starts adds to one sum."""

    of_starts: np.ndarray
    of_members: np.ndarray  # for each edge of those starts, what its earlier node gets


@lean_kernel
def count_cliques(
    rows: Csr,
    starts: Csr,
    marks: Marks,
    matrix: np.ndarray,
    own: np.ndarray,
    triangles: EdgeTriangles,
    first: int,
    cliques: Credits,
) -> None:
    """Count the triangles of edges and the 4-cliques of nodes. `starts` begin with the start number `first`.

    The edges between the members go into a bit `matrix`, and their numbers into `own`. Both are all 0 before and after.
    """
    for start in range(u64(len(cliques.of_starts))):
        begin, size = u64(starts.offsets[start]), u64(starts.offsets[start + ONE] - starts.offsets[start])
        if size < 2:
            continue
        words, total = size + _IN_WORD >> _WORD_SHIFT, u64(0)
        _mark(starts, begin, size, marks, True)
        for member in range(ONE, size):
            row = starts.ends[begin + member]
            count = _find_members(rows, starts, begin + member, marks)
            if count:
                _add_to_row(triangles, row, u64(rows.offsets[row]), marks.found, count)
                _join(matrix, words, member, marks.members, count, own)
                total += count
        _mark(starts, begin, size, marks, False)
        if total:
            credited = begin - u64(starts.offsets[0])
            cliques.of_starts[start] = _triangles_among(matrix, words, size, own, cliques.of_members, credited)
            _move_to_start(triangles, u64(first) + start, begin, own, size, matrix, words)


@lean_kernel
def sum_opposite_edges(rows: Csr, starts: Csr, marks: Marks, triangles: EdgeTriangles, tips: Credits) -> None:
    """Credit each corner of each triangle with the other triangles on the edge that lies opposite it."""
    for start in range(u64(len(tips.of_starts))):
        begin, size = u64(starts.offsets[start]), u64(starts.offsets[start + ONE] - starts.offsets[start])
        credited, of_start = begin - u64(starts.offsets[0]), 0
        _mark(starts, begin, size, marks, True)
        for member in range(ONE, size):
            others = i64(triangles.of_starts[begin + member]) - 1
            if others < 0:
                continue
            row_begin, of_member = u64(rows.offsets[starts.ends[begin + member]]), 0
            for at in range(_find_members(rows, starts, begin + member, marks)):
                end = u64(marks.members[at])
                of_start += i64(triangles.of_rows[row_begin + marks.found[at]]) - 1
                of_member += i64(triangles.of_starts[begin + end]) - 1
                tips.of_members[credited + end] += others
            tips.of_members[credited + member] += of_member
        _mark(starts, begin, size, marks, False)
        tips.of_starts[start] = of_start


@inner_kernel
def _mark(starts: Csr, begin: int, size: int, marks: Marks, is_marked: bool) -> None:
    for member in range(size):
        marks.places[starts.ends[begin + member]] = (member + ONE) * u64(is_marked)


@inner_kernel
def _find_members(rows: Csr, starts: Csr, edge: int, marks: Marks) -> int:
    """List the members in the row of an edge's earlier node, and count them. No branch depends on an end."""
    final = u64(len(starts.ends) - 1)
    prefetch(rows.offsets, starts.ends[min(edge + _AHEAD + _AHEAD, final)])
    prefetch(rows.ends, rows.offsets[starts.ends[min(edge + _AHEAD, final)]])
    row = u64(starts.ends[edge])
    begin, count = u64(rows.offsets[row]), u64(0)
    for at in range(u64(rows.offsets[row + ONE]) - begin):
        marks.found[count] = at
        count += u64(marks.places[rows.ends[begin + at]] != 0)
    for at in range(count):
        marks.members[at] = marks.places[rows.ends[begin + marks.found[at]]] - 1
    return count


@inner_kernel
def _add_to_row(triangles: EdgeTriangles, row: int, begin: int, found: np.ndarray, count: int) -> None:
    lock = row % LOCKS * CACHE_LINE
    acquire(triangles.locks, lock)
    for at in range(count):
        triangles.of_rows[begin + found[at]] += 1
    release(triangles.locks, lock)


@inner_kernel
def _join(matrix: np.ndarray, words: int, member: int, others: np.ndarray, count: int, own: np.ndarray) -> None:
    """Enter the edges from a member to some earlier ones, both ways."""
    own[member] += count
    for at in range(count):
        other = u64(others[at])
        own[other] += 1
        matrix[member * words + (other >> _WORD_SHIFT)] |= ONE << (other & _IN_WORD)
        matrix[other * words + (member >> _WORD_SHIFT)] |= ONE << (member & _IN_WORD)


@inner_kernel
def _triangles_among(
    matrix: np.ndarray, words: int, size: int, own: np.ndarray, credits: np.ndarray, credited: int
) -> int:
    """Count the triangles among the members, each of which makes a 4-clique with the start, and credit their corners.

    The common neighbours of an edge's ends are its triangles. So a triangle is met three times, and twice at a corner.
    """
    total = 0
    for member in range(ONE, size):
        of_member = 0
        for word in range((member >> _WORD_SHIFT) + ONE if own[member] > 1 else u64(0)):
            bits = matrix[member * words + word]
            if word == member >> _WORD_SHIFT:  # Each edge is taken from its later end.
                bits &= (ONE << (member & _IN_WORD)) - ONE
            while bits:
                other, common = word << _WORD_SHIFT | trailing_zeros(bits), u64(0)
                for at in range(words):
                    common += count_ones(matrix[member * words + at] & matrix[other * words + at])
                credits[credited + other] += i64(common)
                of_member += i64(common)
                bits &= bits - ONE
        credits[credited + member] += of_member
        total += of_member
    for member in range(size):
        credits[credited + member] >>= 1
    return total // 3


@inner_kernel
def _move_to_start(
    triangles: EdgeTriangles, start: int, begin: int, own: np.ndarray, size: int, matrix: np.ndarray, words: int
) -> None:
    """Add `own` to the triangles of the start's edges, and clear it and the matrix."""
    lock = start % u64(LOCKS) * u64(CACHE_LINE)
    acquire(triangles.locks, lock)
    for member in range(size):
        triangles.of_starts[begin + member] += own[member]
    release(triangles.locks, lock)
    for member in range(size):
        for at in range(words if own[member] else u64(0)):
            matrix[member * words + at] = 0
        own[member] = 0
