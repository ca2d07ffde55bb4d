"""From the keys of edges to sorted adjacency lists, on threads, and in the keys' own memory."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from quadspark.engines.kernels import edge_keys
from quadspark.engines.keys import sort_keys
from quadspark.engines.threads import in_parallel, row_ranges

# No call into NumPy or a kernel takes more than this many, so that Ctrl-C gets through.
KEYS_PER_STEP = 1 << 24
FEWEST_KEYS_TO_SPLIT = 1 << 16
STAGED_ARCS = 256


def sort_edges(keys: np.ndarray, weights: np.ndarray | None, threads: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The keys in order, with their weights. Overwrites both."""
    if weights is not None:
        return _sort_with_weights(keys, weights, threads)
    parts = [keys]
    while len(parts[0]) > FEWEST_KEYS_TO_SPLIT and (len(parts) < threads or len(parts[0]) > KEYS_PER_STEP):
        parts = [half for halves in in_parallel(_halves, parts, threads) for half in halves]
    in_parallel(np.ndarray.sort, parts, threads)
    return keys, None


def _halves(keys: np.ndarray) -> list[np.ndarray]:
    keys.partition(len(keys) // 2)
    return np.split(keys, [len(keys) // 2])


def _sort_with_weights(keys: np.ndarray, weights: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """In a bucket the keys differ in few bits, so `sort_keys` needs one pass, and stays in the cache."""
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
    """Each node's earlier neighbours, and its degree."""
    earlier, later = np.zeros(node_count, np.uint32), np.zeros(node_count, np.uint32)
    for start in range(0, len(keys), KEYS_PER_STEP):
        some = keys[start : start + KEYS_PER_STEP]
        in_parallel(lambda task: edge_keys.count_ends(*task), [(some, 32, earlier), (some, 0, later)], threads)
    return earlier, np.add(earlier, later, dtype=np.int64)


def both_ways(
    keys: np.ndarray, weights: np.ndarray | None, offsets: np.ndarray, earlier: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """The neighbours of all nodes, where the sorted and distinct keys were, and the weight of each."""
    neighbours = keys.view(np.uint32)
    edge_keys.keep_low_halves(neighbours)
    edge_keys.move_rows_apart(neighbours[: len(keys)], earlier, offsets, neighbours)
    arc_weights = None
    if weights is not None:
        arc_weights = np.empty(len(neighbours))
        edge_keys.move_rows_apart(weights, earlier, offsets, arc_weights)

    # One thread fills each list from the front with the first half of the later nodes, and one from the back.
    steps = row_ranges(np.append(0, np.cumsum(earlier, dtype=np.int64)), min(KEYS_PER_STEP, 1 + len(keys) // 2))
    middle = len(steps) // 2
    sweeps = [
        (offsets[:-1] + earlier, [(rows.start, rows.stop, 1) for rows in steps[:middle]]),
        (offsets[1:] - 1, [(rows.stop - 1, rows.start - 1, -1) for rows in reversed(steps[middle:])]),
    ]
    for at in range(len(steps) - middle):
        tasks = [
            (offsets, earlier, *ranges[at], free, neighbours, arc_weights) for free, ranges in sweeps if ranges[at:]
        ]
        in_parallel(
            lambda task: edge_keys.add_later_neighbours(*task, np.empty((3, STAGED_ARCS), np.int64)), tasks, threads
        )
    return neighbours, arc_weights
