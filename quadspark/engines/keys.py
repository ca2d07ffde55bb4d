"""Pairs of 32-bit numbers as sortable 64-bit keys, and the merging of equal keys."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.kernels import edge_keys


def pair_keys(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    keys = np.empty(len(high), "<u8")
    high_half, low_half = split_keys(keys)
    high_half[:], low_half[:] = high, low
    return keys


def split_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the high and the low halves of the keys, as views."""
    halves = keys.view("<u4")
    return halves[1::2], halves[0::2]


def sort_keys(keys: np.ndarray, *companions: np.ndarray) -> list[np.ndarray]:
    """Sort the keys in place, and return the companions in that order."""
    if not companions or len(keys) < 2:
        keys.sort()
        return [companion.copy() for companion in companions]
    # NumPy sorts values several times faster than it finds their order. So each key's position rides in its spare
    # bits, and where too few are spare, the key is sorted a digit at a time, from the lowest.
    least = keys.min() >> edge_keys.HALF << edge_keys.HALF
    high_bits = int((keys.max() - least) >> edge_keys.HALF).bit_length()
    low_bits = int(split_keys(keys)[1].max()).bit_length()
    order = np.empty_like(keys)
    position_bits = (len(keys) - 1).bit_length()
    for shift in range(0, max(high_bits + low_bits, 1), 64 - position_bits):
        edge_keys.digits_and_positions(keys, least, low_bits, shift, position_bits, order)
        order.sort()
        order &= np.uint64((1 << position_bits) - 1)
        keys[:] = keys[order.view(np.int64)]
        companions = tuple(companion[order.view(np.int64)] for companion in companions)
    return list(companions)


def merge_repeats(keys: np.ndarray, weights: np.ndarray | None, merge: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the distinct keys in order, each with its merged weight. Overwrites `keys`."""
    if weights is None:
        sort_keys(keys)
    else:
        (weights,) = sort_keys(keys, weights)
    return merge_sorted(keys, weights, merge)[:2]


class Merged(NamedTuple):
    keys: np.ndarray
    weights: np.ndarray | None
    directions: np.ndarray | None


def merge_sorted(keys: np.ndarray, weights: np.ndarray | None, merge: str, has_directions: bool = False) -> Merged:
    """Merge each run of equal keys, and its weights, in place. The keys are sorted. A count needs no weights."""
    if merge == "count":
        weights = np.zeros(len(keys))
    directions = np.empty(len(keys), np.uint8) if has_directions else None
    kept = edge_keys.merge_runs(keys, weights, edge_keys.MERGES.index(merge), directions)
    return Merged(keys[:kept], *(None if values is None else values[:kept] for values in (weights, directions)))


def first_of_runs(values: np.ndarray) -> np.ndarray:
    """Mark each value that differs from the one before it."""
    is_first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return is_first
