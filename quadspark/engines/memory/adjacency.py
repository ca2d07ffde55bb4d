"""From the keys of edges to sorted adjacency lists, on threads, and in the keys' own memory."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.kernels import edge_keys
from quadspark.engines.keys import Merged, sort_keys
from quadspark.engines.threads import both_ways, in_parallel, row_ranges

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
    offsets = _split_into_buckets(keys, weights, new_keys, new_weights, threads)

    def sort(bucket: slice) -> None:
        (weights[bucket],) = sort_keys(new_keys[bucket], new_weights[bucket])
        keys[bucket] = new_keys[bucket]

    in_parallel(sort, [slice(start, stop) for start, stop in pairwise(offsets) if stop > start], threads)
    return keys, weights


def _split_into_buckets(
    keys: np.ndarray, weights: np.ndarray, new_keys: np.ndarray, new_weights: np.ndarray, threads: int
) -> np.ndarray:
    """Copy the keys and weights to their buckets, within which they keep their order. Returns the buckets' offsets."""
    step = min(KEYS_PER_STEP // 4, 1 + len(keys) // threads)
    parts = [slice(first, first + step) for first in range(0, len(keys), step)]
    sizes = np.zeros((len(parts), edge_keys.BUCKETS), np.int64)
    in_parallel(lambda part: edge_keys.count_buckets(keys[parts[part]], sizes[part]), range(len(parts)), threads)
    offsets = offsets_of(sizes.sum(axis=0))
    free = offsets[:-1] + np.cumsum(sizes, axis=0) - sizes

    def fill(part: int) -> None:
        edge_keys.fill_buckets(keys[parts[part]], weights[parts[part]], free[part], new_keys, new_weights)

    in_parallel(fill, range(len(parts)), threads)
    return offsets


def count_neighbours(keys: np.ndarray, node_count: int, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Return how many neighbours of each node come before it, and its degree."""
    earlier, later = np.zeros(node_count, np.uint32), np.zeros(node_count, np.uint32)
    for start in range(0, len(keys), KEYS_PER_STEP):
        chunk = keys[start : start + KEYS_PER_STEP]
        in_parallel(lambda task: edge_keys.count_ends(*task), [(chunk, 32, earlier), (chunk, 0, later)], threads)
    return earlier, np.add(earlier, later, out=later)


def lists_both_ways(
    edges: Merged, offsets: np.ndarray, earlier: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Overwrite the sorted and distinct keys with the adjacency lists. Returns those, and what each arc carries."""
    neighbours, places = edges.keys.view(np.uint32), offsets_of(earlier)
    edge_keys.keep_low_halves(neighbours)
    edge_keys.move_rows_apart(neighbours[: len(edges.keys)], earlier, offsets, neighbours)

    def by_arc(by_edge: np.ndarray) -> np.ndarray:
        def move(rows: slice) -> None:
            packed = by_edge[places[rows.start] : places[rows.stop]]
            edge_keys.move_rows_apart(packed, earlier[rows], offsets[rows], moved)

        moved = np.empty(len(neighbours), by_edge.dtype)
        in_parallel(move, row_ranges(places, KEYS_PER_STEP // 4), threads)
        return moved

    weights, directions = (None if values is None else by_arc(values) for values in (edges.weights, edges.directions))
    rounds = both_ways(places, KEYS_PER_STEP)
    free = {1: np.add(offsets[:-1], earlier, out=places[:-1]), -1: offsets[1:] - 1}

    def enter_reversed(nodes: range) -> None:
        staged, visit = tuple(np.empty((3, STAGED_ARCS), np.int64)), (nodes.start, nodes.stop, nodes.step)
        edge_keys.add_later_neighbours(
            offsets, earlier, *visit, free[nodes.step], neighbours, weights, directions, staged
        )

    # The first nodes fill each list from the front, and the last ones from the back. So the lists come out sorted.
    for ranges in rounds:
        in_parallel(enter_reversed, ranges, threads)
    return neighbours, weights, directions
