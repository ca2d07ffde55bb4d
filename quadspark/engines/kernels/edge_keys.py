"""Linear passes that turn edge rows into adjacency lists in place, where NumPy would need several copies of them.

An edge is a key of 64 bits: the rank of its later node in the high half, and that of its earlier node in the low one.
Until its repeats are merged, the key of an edge with a direction has 31 bits for each rank, and then two for what the
later node does to the earlier one.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.jit import i64, inner_kernel, lean_kernel, u32, u64
from quadspark.engines.jit.intrinsics import leading_zeros, prefetch

MERGES = ("max", "min", "sum", "mean", "count")
MAX, MIN, SUM, MEAN, COUNT = range(len(MERGES))
HALF = u64(32)
DIRECTION_BITS, LATER_SHIFT = u64(2), u64(33)
MOST_DIRECTED_NODES = 2**31
MOST_OCCURRENCES = 2**32 - 1
AHEAD = 24  # how many entries ahead a loop prefetches
BUCKET_BITS = 5  # Each doubling of the high half is cut into 2^5 buckets.
BUCKETS = 33 << BUCKET_BITS
_Staged = tuple[np.ndarray, np.ndarray, np.ndarray]  # each waiting arc's node, its place, and the place of its reverse


@lean_kernel
def count_occurrences(codes: np.ndarray, counts: np.ndarray) -> None:
    """Add to `counts` how often each code occurs. A count stops at the largest that 32 bits hold."""
    for at in range(len(codes)):
        prefetch(counts, codes[min(at + AHEAD, len(codes) - 1)])
        counts[codes[at]] += counts[codes[at]] != MOST_OCCURRENCES


@lean_kernel
def count_values(values: np.ndarray, histogram: np.ndarray) -> None:
    """Count how often each value occurs. The histogram's last entry takes all that are larger too."""
    for value in values:
        histogram[min(value, len(histogram) - 1)] += 1


@lean_kernel
def rank_by_count(counts: np.ndarray, free: np.ndarray, order: np.ndarray) -> None:
    """Do a counting sort of the codes that occur. `free` has the next rank for each entry of `count_values`' histogram.

    Each code is put in `order`, and its count is replaced by its rank, unless it shares the histogram's last entry.
    """
    last = len(free) - 1
    for code in range(len(counts)):
        count = min(i64(counts[code]), last)
        if count > 0:
            order[free[count]] = code
            if count < last:
                counts[code] = free[count]
            free[count] += 1


@lean_kernel
def ranked_keys(
    src: np.ndarray,
    dst: np.ndarray,
    src_ranks: np.ndarray,
    dst_ranks: np.ndarray,
    directions: np.ndarray | None,
    keys: np.ndarray,
) -> None:
    """The `directions` say what each `src` does to its `dst`. Swapping their two bits gives the view from `dst`."""
    for row in range(len(src)):
        coming = min(row + AHEAD, len(src) - 1)
        prefetch(src_ranks, src[coming])
        prefetch(dst_ranks, dst[coming])
        one, other = src_ranks[src[row]], dst_ranks[dst[row]]
        later, earlier = u64(max(one, other)), u64(min(one, other))
        if directions is None:
            keys[row] = later << HALF | earlier
        else:
            direction = u64(directions[row] if one > other else _reversed(directions[row]))
            keys[row] = later << LATER_SHIFT | earlier << DIRECTION_BITS | direction


@inner_kernel
def _reversed(direction: int) -> int:
    return u64(direction >> 1 | (direction & 1) << 1)


@lean_kernel
def digits_and_positions(
    keys: np.ndarray, least: int, low_bits: int, shift: int, position_bits: int, packed: np.ndarray
) -> None:
    """Fill `packed` for one pass of a radix sort: each key's position in the low bits, and its digit above them.

    The digit starts at bit `shift` of the key, once `least` is taken off and the low half is narrowed to `low_bits`.
    """
    for at in range(len(keys)):
        narrow = (keys[at] - least) >> HALF << u64(low_bits) | u32(keys[at])
        packed[at] = u64(narrow >> u64(shift) << u64(position_bits)) | u64(at)


@lean_kernel
def count_buckets(keys: np.ndarray, sizes: np.ndarray) -> None:
    """Count the keys of each bucket. The buckets ascend, and each has high halves that are near each other."""
    for key in keys:
        sizes[_bucket(key)] += 1


@lean_kernel
def fill_buckets(
    keys: np.ndarray, weights: np.ndarray, free: np.ndarray, new_keys: np.ndarray, new_weights: np.ndarray
) -> None:
    """Copy each key and its weight to the `free` place of its bucket."""
    for at in range(len(keys)):
        bucket = _bucket(keys[at])
        new_keys[free[bucket]], new_weights[free[bucket]] = keys[at], weights[at]
        free[bucket] += 1


@inner_kernel
def _bucket(key: int) -> int:
    """Take a rough logarithm of the high half: how many bits are dropped to leave its first ones, and those."""
    high = key >> HALF
    dropped = u64(64 - BUCKET_BITS - 1) - leading_zeros(high | u64(1 << BUCKET_BITS))
    return (dropped << u64(BUCKET_BITS)) + (high >> dropped)


@lean_kernel
def merge_runs(keys: np.ndarray, weights: np.ndarray | None, merge: int, directions: np.ndarray | None) -> int:
    """Move each edge of the sorted keys, and its merged weight, to the start of the arrays. Counts them.

    If the keys have directions, those of each edge are joined and move to `directions`.
    """
    kept = at = 0
    ignored = u64(0) if directions is None else DIRECTION_BITS
    while at < len(keys):
        first, key = at, keys[at]
        at += 1
        while at < len(keys) and keys[at] >> ignored == key >> ignored:
            key |= keys[at]
            at += 1
        if weights is not None:
            weights[kept] = _merged_weight(weights, first, at, merge)
        if directions is not None:
            directions[kept] = key & u64(3)
            key = key >> LATER_SHIFT << HALF | key >> DIRECTION_BITS & u64(MOST_DIRECTED_NODES - 1)
        keys[kept] = key
        kept += 1
    return kept


@inner_kernel
def _merged_weight(weights: np.ndarray, first: int, stop: int, merge: int) -> float:
    weight = weights[first]
    for repeat in range(first + 1, stop):
        other = weights[repeat]
        weight = max(weight, other) if merge == MAX else min(weight, other) if merge == MIN else weight + other
    return float(stop - first) if merge == COUNT else weight / (stop - first) if merge == MEAN else weight


@lean_kernel
def count_ends(keys: np.ndarray, shift: int, counts: np.ndarray) -> None:
    """Count how often each node is in the high half (shift 32) or the low half (shift 0)."""
    for at in range(len(keys)):
        prefetch(counts, u32(keys[min(at + AHEAD, len(keys) - 1)] >> u64(shift)))
        counts[u32(keys[at] >> u64(shift))] += 1


@lean_kernel
def keep_low_halves(halves: np.ndarray) -> None:
    """Move the low half of each key to the front of the keys' own memory, which is viewed as 32-bit halves."""
    for at in range(u64(len(halves) // 2)):
        halves[at] = halves[at + at]


@lean_kernel
def move_rows_apart(packed: np.ndarray, lengths: np.ndarray, offsets: np.ndarray, entries: np.ndarray) -> None:
    """Move rows that lie end to end to their offsets. They move towards the end, so the arrays may overlap."""
    stop = len(packed)
    for row in range(len(lengths) - 1, -1, -1):
        stop -= lengths[row]
        for at in range(i64(lengths[row]) - 1, -1, -1):
            entries[offsets[row] + at] = packed[stop + at]


@lean_kernel
def add_later_neighbours(
    offsets: np.ndarray,
    earlier: np.ndarray,
    first: int,
    stop: int,
    step: int,
    free: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray | None,
    directions: np.ndarray | None,
    staged: _Staged,
) -> None:
    """Enter each node of `range(first, stop, step)` in the lists of its earlier neighbours, at their `free` places.

    The arcs wait in `staged`, so that the processor waits for the cache misses of many at once.
    """
    nodes, sources, _ = staged
    count = 0
    for node in range(first, stop, step):
        for arc in range(offsets[node], offsets[node] + earlier[node]):
            prefetch(free, neighbours[arc])
            nodes[count], sources[count] = node, arc
            count += 1
            if count == len(nodes):
                _enter(staged, count, step, free, neighbours, weights, directions)
                count = 0
    _enter(staged, count, step, free, neighbours, weights, directions)


@inner_kernel
def _enter(
    staged: _Staged,
    count: int,
    step: int,
    free: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray | None,
    directions: np.ndarray | None,
) -> None:
    """Write `count` staged arcs reversed. The first loop claims and prefetches places, and the second fills them."""
    nodes, sources, targets = staged
    for at in range(count):
        targets[at] = free[neighbours[sources[at]]]
        free[neighbours[sources[at]]] += step
        prefetch(neighbours, targets[at])
        if weights is not None:
            prefetch(weights, targets[at])
        if directions is not None:
            prefetch(directions, targets[at])
    for at in range(count):
        neighbours[targets[at]] = nodes[at]
        if weights is not None:
            weights[targets[at]] = weights[sources[at]]
        if directions is not None:
            directions[targets[at]] = _reversed(directions[sources[at]])
