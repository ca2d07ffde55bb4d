"""What the tiles of a graph can be expected to hold, from its degrees alone.

Each source is taken to meet the targets at random, in proportion to their degrees. Where a graph is far from that, a
tile may get more than was planned, and then spills.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from quadspark.engines.spark.statistics import Statistics

BINS = 32
PACKED_BLOCK = 32  # as in `transfer.packing`, which the driver does not load
LARGEST_STEP_OVER_MEAN = 3  # in such a block


class Contents(NamedTuple):
    """An entry for each column partition, added up over its tiles."""

    centres: np.ndarray
    first_edges: np.ndarray
    saved_bits: np.ndarray  # by the first edges that stand in long lists, and so are packed as small steps
    second_edges: np.ndarray
    wedges: np.ndarray  # those whose end comes before the centre
    all_wedges: np.ndarray  # those that the tiles get, which are more only for a pass over all wedges
    starts: np.ndarray  # those with more than one first edge
    closing_lists: np.ndarray
    closing_edges: np.ndarray
    end_terms: np.ndarray
    width: np.ndarray  # how many ends it has


class Profile:
    """The nodes in rank order, in bins that are narrow at the hubs and each have few of the arcs."""

    def __init__(self, graph: Statistics, partitions: int, all_wedges: bool) -> None:
        self._all_wedges = all_wedges
        self._class_bounds = _running(graph.nodes)
        arcs = graph.nodes * graph.degrees
        self._sources, self._targets = _running(arcs * graph.src_shares), _running(arcs * (1 - graph.src_shares))
        self.node_count = max(self._class_bounds[-1], 1)
        before = self._sources + self._targets
        by_arcs = np.interp(np.linspace(0, before[-1], BINS), before, self._class_bounds)
        self.bounds = np.unique([0, *np.geomspace(1, self.node_count, BINS), *by_arcs])
        self.nodes = np.diff(self.bounds)
        own_arcs = np.diff(np.interp(self.bounds, self._class_bounds, before))
        self.degrees = own_arcs / self.nodes
        self._src_shares = np.diff(np.interp(self.bounds, self._class_bounds, self._sources)) / own_arcs.clip(1e-9)
        # The first nodes of all hash partitions are ranked without regard to their degrees.
        self._ranks = np.maximum(self.bounds[:-1] + self.nodes / 2, partitions)
        self._own_shares = self._share_before(self._ranks)

    def edges_before(self) -> np.ndarray:
        """At each of the `bounds`, how many edges have their earlier node before it."""
        return _running(self.nodes * self.degrees * (1 - self._share_before(self.bounds[:-1] + self.nodes / 2)))

    def contents(self, first_ranks: np.ndarray, row_partitions: np.ndarray) -> Contents:
        """The contents of column partitions that begin at these ranks, and have so many tiles."""
        bounds = np.append(first_ranks, np.inf).clip(max=self.node_count)[:, None]
        first, stop, rows, degrees = bounds[:-1], bounds[1:], row_partitions[:, None], self.degrees
        # Each array has a row for each column partition, and a column for each bin of centres.
        closing = self._share_between(first, np.minimum(stop, self._ranks))
        ends = self._share_between(first, stop) if self._all_wedges else closing
        after_first_end = (1 - self._share_before(first) - ends / (1 + np.maximum(degrees * ends, 1))).clip(0)
        tiles_reached = rows * _any_of(degrees - 1, after_first_end / rows)
        first_edges_of_bin = degrees * after_first_end * _any_of(degrees - 1, ends) * self.nodes
        first_edges = first_edges_of_bin.sum(axis=1)
        members = (np.minimum(stop, self.bounds[1:]) - np.maximum(first, self.bounds[:-1])).clip(0)

        later = (self.bounds[1:] - np.maximum(first, self.bounds[:-1])).clip(0)
        chance = (first_edges / (later @ degrees).clip(1)).clip(max=1)[:, None]
        has_two = _any_of(degrees, chance) - degrees * chance * (1 - _any_of(degrees - 1, chance))
        return Contents(
            centres=tiles_reached * _any_of(degrees, ends) @ self.nodes,
            first_edges=first_edges,
            saved_bits=(first_edges_of_bin * _saved_bits(degrees * after_first_end / rows)).sum(axis=1),
            second_edges=tiles_reached * degrees * ends @ self.nodes,
            wedges=self._wedges(first, closing),
            all_wedges=self._wedges(first, ends),
            starts=(later * has_two.clip(0)).sum(axis=1),
            closing_lists=_any_of(degrees, closing) @ self.nodes,
            closing_edges=degrees * closing @ self.nodes,
            end_terms=(members * rows * _any_of(degrees, (1 - self._own_shares) / rows)).sum(axis=1),
            width=(stop - first)[:, 0],
        )

    def lists(self, parts: int) -> float:
        """How many pairs there are of a node and one of so many hash partitions in which it has a neighbour."""
        return float(parts * _any_of(self.degrees, np.array(1 / parts)) @ self.nodes)

    def rows(self, partitions: int) -> tuple[float, float]:
        """How many rows the hash partitions are sent for a pass over triangles, and how many entries those have."""
        copies = partitions * _any_of(self.degrees, (1 - self._own_shares) / partitions)
        return float(copies @ self.nodes), float(copies * self.degrees * self._own_shares @ self.nodes)

    def _wedges(self, first: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The wedges to a share of each centre's neighbours, which begins at the rank `first`."""
        pairs = self.degrees * (self.degrees - 1).clip(0)
        return pairs * ends * (1 - self._share_before(first) - ends / 2).clip(0) @ self.nodes

    def _share_before(self, ranks: np.ndarray) -> np.ndarray:
        """For the nodes of each bin, the share of their neighbours that come before a rank."""
        sources, targets = (
            np.interp(ranks, self._class_bounds, arcs) / max(arcs[-1], 1) for arcs in (self._sources, self._targets)
        )
        return self._src_shares * targets + (1 - self._src_shares) * sources

    def _share_between(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Even a hub has each node of a range as its neighbour at most once."""
        share = self._share_before(stop) - self._share_before(first)
        return np.minimum(share, (stop - first) / self.degrees.clip(1)).clip(0, 1)


def _any_of(draws: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The chance of at least one hit in so many draws. Less than one draw is the chance that there is one."""
    draws = draws.clip(0)
    return np.minimum(draws, 1) * (1 - (1 - chance.clip(0, 1)) ** np.maximum(draws, 1))


def _saved_bits(lengths: np.ndarray) -> np.ndarray:
    """What each entry of a sorted list saves in the blocks that lie within the list, where only its step is stored."""
    lengths = lengths.clip(1)
    return (1 - PACKED_BLOCK / lengths).clip(0) * np.log2(lengths / LARGEST_STEP_OVER_MEAN)


def _running(amounts: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(amounts))
