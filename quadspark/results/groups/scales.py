"""The scale of each group's weights in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from quadspark.engines import underflow
from quadspark.engines.keys import first_of_runs, pair_keys


class WeightedRows(NamedTuple):
    """A batch of edge rows, whose ends are 32-bit codes. A self-loop has the weight 0."""

    groups: np.ndarray
    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray


class _Ranges:
    """Each group's largest weight, and whether its weights above 0 lie so far apart that products may underflow."""

    def __init__(self, batches: Iterable[WeightedRows], group_count: int) -> None:
        lightest = np.full(group_count, np.inf)
        self.largest = np.zeros(group_count)
        for rows in batches:
            np.minimum.at(lightest, rows.groups, np.where(rows.weights > 0, rows.weights, np.inf))
            np.maximum.at(self.largest, rows.groups, rows.weights)
        self.is_wide = underflow.is_possible(lightest, self.largest)


def largest_weights(
    batches: Callable[[], Iterable[WeightedRows]], group_count: int, bipartite: bool, merge: str
) -> np.ndarray:
    """Find the weight that sets each group's scale. Warns of groups whose merged weights no scale can hold."""
    of_rows = _Ranges(batches(), group_count)
    if not of_rows.is_wide.any():
        return of_rows.largest

    deciding = _deciding_rows(_rows_of(of_rows.is_wide, batches()), bipartite, merge)
    of_edges = _Ranges([deciding], group_count)
    if too_wide := int(of_edges.is_wide.sum()):
        underflow.warn(too_wide)
    return np.where(of_rows.is_wide, of_edges.largest, of_rows.largest)


def scaled(rows: WeightedRows, largest: np.ndarray) -> np.ndarray:
    """Scale the rows' weights so that the `largest` of each group is about 1.

    A row above that loses its merge. It is lowered to the largest, so that it cannot overflow.
    """
    own_largest = largest[rows.groups]
    _, exponents = np.frexp(own_largest)
    return np.ldexp(np.minimum(rows.weights, own_largest), -exponents)


def _rows_of(is_wanted: np.ndarray, batches: Iterable[WeightedRows]) -> WeightedRows:
    """Gather all rows of the groups that are wanted into one batch."""
    parts = [_take(rows, is_wanted[rows.groups]) for rows in batches]
    return WeightedRows(*map(np.concatenate, zip(*parts, strict=True)))


def _deciding_rows(rows: WeightedRows, bipartite: bool, merge: str) -> WeightedRows:
    """Pick the one row of each edge that decides the size of its merged weight.

    For a sum or a mean that is the largest row, which unlike a sum cannot overflow.
    """
    if bipartite:
        pairs = pair_keys(rows.src, rows.dst)
    else:
        pairs = pair_keys(np.minimum(rows.src, rows.dst), np.maximum(rows.src, rows.dst))
    precedence = rows.weights if merge == "min" else -rows.weights
    order = np.lexsort((precedence, pairs, rows.groups))
    starts_an_edge = first_of_runs(rows.groups[order]) | first_of_runs(pairs[order])
    return _take(rows, order[starts_an_edge])


def _take(rows: WeightedRows, chosen: np.ndarray) -> WeightedRows:
    return WeightedRows(*(column[chosen] for column in rows))
