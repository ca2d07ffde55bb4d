"""Numbers the groups of rows in memory, in the order of their keys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import offsets_of, to_arrow, to_numpy
from quadspark.engines.keys import first_of_runs
from quadspark.results.groups.windows import START_TYPE, Windows

Ranked = tuple[pa.Array, np.ndarray]  # the distinct values of a column in order, and each row's position among them


class Membership(NamedTuple):
    """Which groups each row is in.

    Rows that are in the same groups share a *pane*. Without windows that overlap, a pane is a group. With them, its
    groups are consecutive windows.
    """

    keys: list[pa.Array]  # of the groups
    panes: np.ndarray  # of the rows
    first_groups: np.ndarray  # of the panes
    last_groups: np.ndarray

    def row_counts(self) -> np.ndarray:
        """How many rows each group has."""
        of_panes, changes = (
            np.bincount(self.panes, minlength=len(self.first_groups)),
            np.zeros(len(self.keys[0]) + 1, np.int64),
        )
        np.add.at(changes, self.first_groups, of_panes)
        np.subtract.at(changes, self.last_groups + 1, of_panes)
        return np.cumsum(changes[:-1])


def by_keys(columns: Sequence[Ranked]) -> Membership:
    keys, groups = _combined(columns)
    numbers = np.arange(len(keys[0]))
    return Membership(keys, groups, numbers, numbers)


def by_keys_and_windows(columns: Sequence[Ranked], times: list[pa.Array], windows: Windows) -> Membership:
    """Empties `times`, which has the pieces of that column."""
    fewest = windows.window.length // windows.window.step  # A time is in so many windows, or in one more.
    pieces = []
    while times:
        first, last = windows.numbers(to_numpy(times.pop(0)))
        pieces.append(encoded(2 * last + (last - first < fewest)))  # This ascends as the times do.
    in_time = ranked(pieces, pa.int64())
    keys: list[pa.Array] = []
    owners = np.zeros(len(in_time[0]), np.int64)  # The owner of a pane is its group of --by.
    if columns:
        keys, of_rows = _combined(columns)
        (numbers, codes), panes = _combined([(to_arrow(np.arange(len(keys[0]))), of_rows), in_time])
        owners = to_numpy(numbers)
    else:
        codes, panes = in_time

    last, is_in_fewest = np.divmod(to_numpy(codes), 2)
    counts = fewest + 1 - is_in_fewest
    new_windows = np.where(first_of_runs(owners), counts, np.minimum(np.diff(last, prepend=0), counts))
    last_groups = np.cumsum(new_windows) - 1
    group_panes = np.repeat(np.arange(len(last)), new_windows)
    group_windows = np.arange(len(group_panes)) + (last - last_groups)[group_panes]
    starts = to_arrow(windows.starts(group_windows)).cast(START_TYPE)
    group_keys = [*(key.take(to_arrow(owners[group_panes])) for key in keys), starts]
    return Membership(group_keys, panes, last_groups - counts + 1, last_groups)


def encoded(values: pa.Array | np.ndarray) -> pa.DictionaryArray:
    return pc.dictionary_encode(to_arrow(values), null_encoding="encode")


def ranked(pieces: Sequence[pa.DictionaryArray], kind: pa.DataType) -> Ranked:
    """Rank the values of a column that comes in pieces."""
    values = pa.concat_arrays([pa.nulls(0, kind), *(piece.dictionary.cast(kind) for piece in pieces)])
    distinct = encoded(values)
    order = to_numpy(pc.sort_indices(distinct.dictionary))
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order))
    ranks = ranks[to_numpy(distinct.indices)]
    starts = offsets_of(np.array([len(piece.dictionary) for piece in pieces], np.int64))
    positions = [ranks[start:][to_numpy(piece.indices)] for start, piece in zip(starts, pieces, strict=False)]
    return distinct.dictionary.take(to_arrow(order)), np.concatenate([ranks[:0], *positions])


def _combined(columns: Sequence[Ranked]) -> tuple[list[pa.Array], np.ndarray]:
    """The keys of the combinations that occur, in order, and each row's position among them."""
    (first, numbers), *others = columns
    keys = [first]
    for values, positions in others:
        pairs, numbers = ranked([encoded(numbers.astype(np.int64) * len(values) + positions)], pa.int64())
        earlier, own = np.divmod(to_numpy(pairs), max(len(values), 1))
        keys = [*(key.take(to_arrow(earlier)) for key in keys), values.take(to_arrow(own))]
    return keys, numbers
