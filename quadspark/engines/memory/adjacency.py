"""From the keys of edges to sorted adjacency lists, on threads, and in the keys' own memory."""

from __future__ import annotations

from itertools import pairwise, zip_longest

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.kernels import edge_keys
from quadspark.engines.keys import sort_keys
from quadspark.engines.threads import in_parallel, row_ranges

# No call into NumPy or a kernel takes more than this many, so that Ctrl-C gets through.
KEYS_PER_STEP = 1 << 24
FEWEST_KEYS_TO_SPLIT = 1 << 16
STAGED_ARCS = 256


def sort_edges(keys: np.ndarray, weights: np.ndarray | None, threads: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the keys in order, with their weights. Overwrites both."""
    if weights is not None:
        return _sort_with_weights(keys, weights, threads)
    parts = [keys]
    while len(parts[0]) > FEWEST_KEYS_TO_SPLIT and (len(parts) < threads or len(parts[0]) > KEYS_PER_STEP):
        parts = [half for halves in in_parallel(_split_at_median, parts, threads) for half in halves]
    in_parallel(np.ndarray.sort, parts, threads)
    return keys, None


def _split_at_median(keys: np.ndarray) -> list[np.ndarray]:
    keys.partition(len(keys) // 2)
    return np.split(keys, [len(keys) // 2])


def _sort_with_weights(keys: np.ndarray, weights: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Do a bucket sort. A bucket's keys differ in few bits, so `sort_keys` needs one pass, and stays in the cache."""
    if len(keys) <= FEWEST_KEYS_TO_SPLIT:
        return keys, sort_keys(keys, weights)[0]
    new_keys, new_weights = np.empty_like(keys), np.empty_like(weights)
    offsets = edge_keys.split_by_size(keys, weights, new_keys, new_weights)

    def sort(bucket: slice) -> None:
        (weights[bucket],) = sort_keys(new_keys[bucket], new_weights[bucket])
        keys[bucket] = new_keys[bucket]

    in_parallel(sort, [slice(start, stop) for start, stop in pairwise(offsets) if stop > start], threads)
    return keys, weights


def count_neighbours(keys: np.ndarray, node_count: int, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Return how many neighbours of each node come before it, and its degree."""
    earlier, later = np.zeros(node_count, np.uint32), np.zeros(node_count, np.uint32)
    for start in range(0, len(keys), KEYS_PER_STEP):
        chunk = keys[start : start + KEYS_PER_STEP]
        in_parallel(lambda task: edge_keys.count_ends(*task), [(chunk, 32, earlier), (chunk, 0, later)], threads)
    return earlier, np.add(earlier, later, dtype=np.int64)


def lists_both_ways(
    keys: np.ndarray, weights: np.ndarray | None, offsets: np.ndarray, earlier: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Overwrite the sorted and distinct keys with the adjacency lists. Returns those, and the weight of each arc."""
    neighbours = keys.view(np.uint32)
    edge_keys.keep_low_halves(neighbours)
    edge_keys.move_rows_apart(neighbours[: len(keys)], earlier, offsets, neighbours)
    arc_weights = None
    if weights is not None:
        arc_weights = np.empty(len(neighbours))
        edge_keys.move_rows_apart(weights, earlier, offsets, arc_weights)
    _add_later_neighbours(offsets, earlier, neighbours, arc_weights, threads)
    return neighbours, arc_weights


def _add_later_neighbours(
    offsets: np.ndarray, earlier: np.ndarray, neighbours: np.ndarray, weights: np.ndarray | None, threads: int
) -> None:
    """Complete the lists, which so far hold only the earlier neighbours, by entering each of those arcs reversed.

    One thread goes up through the first nodes, and fills each list from the front. Another goes down through the last
    nodes, and fills each list from the back. So the lists come out sorted, and no place is written by both.
    """
    edge_count = len(neighbours) // 2
    chunks = row_ranges(offsets_of(earlier), min(KEYS_PER_STEP, 1 + edge_count // 2))
    middle = len(chunks) // 2
    upwards = [range(rows.start, rows.stop) for rows in chunks[:middle]]
    downwards = [range(rows.stop - 1, rows.start - 1, -1) for rows in reversed(chunks[middle:])]
    free_at_front, free_at_back = offsets[:-1] + earlier, offsets[1:] - 1

    def enter(nodes: range) -> None:
        free = free_at_front if nodes.step == 1 else free_at_back
        stage = np.empty((3, STAGED_ARCS), np.int64)
        first, stop, step = nodes.start, nodes.stop, nodes.step
        edge_keys.add_later_neighbours(offsets, earlier, first, stop, step, free, neighbours, weights, stage)

    for up, down in zip_longest(upwards, downwards):
        in_parallel(enter, [down] if up is None else [up, down], threads)
