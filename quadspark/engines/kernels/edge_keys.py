"""Linear passes that turn edge rows into adjacency lists in place, where NumPy would need several copies of them.

An edge is a key of 64 bits: the rank of its later node in the high half, and that of its earlier node in the low one.
"""

from __future__ import annotations

import numpy as np

from quadspark.engines.kernels.jit import ONE, i64, inner_kernel, kernel, lean_kernel, u32, u64
from quadspark.engines.kernels.vectors import prefetch

MERGES = ("max", "min", "sum", "mean", "count")
MAX, MIN, SUM, MEAN, COUNT = range(len(MERGES))
HALF = u64(32)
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
def ranked_keys(
    src: np.ndarray, dst: np.ndarray, src_ranks: np.ndarray, dst_ranks: np.ndarray, keys: np.ndarray
) -> None:
    for row in range(len(src)):
        coming = min(row + AHEAD, len(src) - 1)
        prefetch(src_ranks, src[coming])
        prefetch(dst_ranks, dst[coming])
        one, other = src_ranks[src[row]], dst_ranks[dst[row]]
        keys[row] = u64(max(one, other)) << HALF | u64(min(one, other))


@lean_kernel
def digits_and_positions(
    keys: np.ndarray, least: int, low_bits: int, shift: int, position_bits: int, packed: np.ndarray
) -> None:
    """Fill `packed` for one pass of a radix sort: each key's position in the low bits, and its digit above them.

    The digit starts at bit `shift` of the key, once `least` is taken off and the low half is narrowed to `low_bits`.
    """
    for at in range(len(keys)):
        narrow = (keys[at] - least) >> HALF << u64(low_bits) | u32(keys[at])
        packed[at] = narrow >> u64(shift) << u64(position_bits) | u64(at)


@kernel
def split_by_size(keys: np.ndarray, weights: np.ndarray, new_keys: np.ndarray, new_weights: np.ndarray) -> np.ndarray:
    """Copy the keys into ascending buckets, each of high halves that are near each other. Returns the offsets."""
    offsets = np.zeros(BUCKETS + 1, np.int64)
    for key in keys:
        offsets[_bucket(key) + 1] += 1
    for bucket in range(BUCKETS):
        offsets[bucket + 1] += offsets[bucket]
    free = offsets.copy()
    for at in range(len(keys)):
        bucket = _bucket(keys[at])
        new_keys[free[bucket]], new_weights[free[bucket]] = keys[at], weights[at]
        free[bucket] += 1
    return offsets


@inner_kernel
def _bucket(key: int) -> int:
    """Take a rough logarithm of the high half: its exponent and its first `BUCKET_BITS` digits as a float."""
    bits = i64(np.float64((key >> HALF) + ONE).view(np.int64))
    return (bits >> 52 - BUCKET_BITS) - (1023 << BUCKET_BITS)


@lean_kernel
def merge_runs(keys: np.ndarray, weights: np.ndarray | None, merge: int) -> int:
    """Move each distinct one of the sorted keys, and its merged weight, to the start of the arrays. Counts them."""
    kept = at = 0
    while at < len(keys):
        first = at
        at += 1
        while at < len(keys) and keys[at] == keys[first]:
            at += 1
        if weights is not None:
            weight = weights[first]
            for repeat in range(first + 1, at):
                other = weights[repeat]
                weight = max(weight, other) if merge == MAX else min(weight, other) if merge == MIN else weight + other
            weights[kept] = at - first if merge == COUNT else weight / (at - first) if merge == MEAN else weight
        keys[kept] = keys[first]
        kept += 1
    return kept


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
    stage: np.ndarray,
) -> None:
    """Enter each node of `range(first, stop, step)` in the lists of its earlier neighbours, at their `free` places.

    The arcs wait in the three rows of `stage`, so that the processor waits for the cache misses of many at once.
    """
    staged = nodes, sources, _ = stage[0], stage[1], stage[2]
    count = 0
    for node in range(first, stop, step):
        for arc in range(offsets[node], offsets[node] + earlier[node]):
            prefetch(free, neighbours[arc])
            nodes[count], sources[count] = node, arc
            count += 1
            if count == len(nodes):
                _enter(staged, count, step, free, neighbours, weights)
                count = 0
    _enter(staged, count, step, free, neighbours, weights)


@inner_kernel
def _enter(
    staged: _Staged, count: int, step: int, free: np.ndarray, neighbours: np.ndarray, weights: np.ndarray | None
) -> None:
    """Write `count` staged arcs reversed. The first loop claims and prefetches places, and the second fills them."""
    nodes, sources, targets = staged
    for at in range(count):
        targets[at] = free[neighbours[sources[at]]]
        free[neighbours[sources[at]]] += step
        prefetch(neighbours, targets[at])
        if weights is not None:
            prefetch(weights, targets[at])
    for at in range(count):
        neighbours[targets[at]] = nodes[at]
        if weights is not None:
            weights[targets[at]] = weights[sources[at]]
