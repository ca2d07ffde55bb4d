"""Random choices that are the same in memory and on Spark: orders of nodes, folds of edges, breadth-first samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

FOLDS = 10
_PRIME = 2**31 - 1


def scramble(first: Any, second: Any, seed: Any) -> Any:
    """Hash each pair of numbers, given as NumPy arrays or Spark columns. No product passes 2^63."""
    first, second, seed = first % _PRIME, second % _PRIME, (int(seed) if isinstance(seed, Integral) else seed) % _PRIME
    mixed = (first * 1_103_515_245 + second * 742_938_285 + seed * 950_706_376 % _PRIME) % _PRIME
    mixed = (mixed * mixed + first) % _PRIME
    return (mixed * mixed + second) % _PRIME


def fold(low: Any, high: Any, seed: int) -> Any:
    return scramble(low, high, seed) % FOLDS


class Hidden(NamedTuple):
    """The edges that are in these folds, and at one of these nodes."""

    nodes: np.ndarray
    folds: Sequence[int]


def random_time(low: Any, high: Any, seed: int) -> Any:
    """Put the edges in an order that has nothing to do with their folds."""
    return scramble(high, low, seed + 1) * 1.0


class BreadthFirstSearch(NamedTuple):
    """A search for `size` nodes. When a component runs out, it goes on from the next of `starts`."""

    starts: np.ndarray
    size: int
    seed: int

    def run(self, neighbours_of: Callable[[int], np.ndarray]) -> np.ndarray:
        """Return the nodes in the order found. A node's neighbours are taken in the order of `scramble`.

        Only the first `size` neighbours in that order can matter, so `neighbours_of` may leave out the rest.
        """
        found: list[int] = []
        seen: set[int] = set()
        starts, expanded = iter(self.starts.tolist()), 0
        while len(found) < self.size:
            if expanded < len(found):
                others = neighbours_of(found[expanded]).astype(np.int64)
                met = others[np.lexsort((others, scramble(others, others, self.seed)))[: self.size]].tolist()
                expanded += 1
            elif (start := next(starts, None)) is not None:
                met = [start]
            else:
                break
            found += [node for node in met if node not in seen]
            seen.update(met)
        return np.array(found[: self.size], np.int64)
