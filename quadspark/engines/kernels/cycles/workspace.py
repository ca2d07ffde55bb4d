"""The arrays in which one thread counts, and those in which the results of some starts add up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Counters(NamedTuple):
    """What one thread counts the wedges of one start in."""

    counters: np.ndarray  # for each slot, its wedges
    byte_counters: np.ndarray  # for each column of the bitsets, its wedges in up to 255 rows
    others: np.ndarray  # for each of those columns, one byte of the number of its wedges but one


class PartialSums(NamedTuple):
    """The sums of nodes in each of their three places on a wedge. Triangles are doubled, to stay whole."""

    start_quadrangles: np.ndarray
    start_triangles: np.ndarray
    centre_quadrangles: np.ndarray  # for each first edge, from that of the first start on
    end_quadrangles: np.ndarray  # for each slot
    end_triangles: np.ndarray


class Weighing(NamedTuple):
    """What a weighted count needs besides."""

    running: np.ndarray  # for each slot, side by side: the weight of its wedges so far, and that of their pairs
    totals: np.ndarray  # for each slot, the weight of all its wedges
    rests: np.ndarray  # for each slot, the weight of its wedges but one that outweighs them all
    products: np.ndarray  # for each kept wedge, its weight
    sums: PartialSums


class EdgeSums(NamedTuple):
    """The sums of edges in their three roles. The quadrangles of a first edge are those of its centre."""

    shifts: np.ndarray  # for each row: add this to a place in the CSR to get that in the sums of second edges
    locks: np.ndarray  # of the rows' counts, which all threads share
    places: np.ndarray  # room for some places in the sums of second edges
    is_neighbour: np.ndarray  # a byte for each slot
    closing_weights: np.ndarray  # a float for each slot
    first_triangles: np.ndarray
    second_quadrangles: np.ndarray
    closing_triangles: np.ndarray
    first_weighted_triangles: np.ndarray
    second_weighted_quadrangles: np.ndarray
    closing_weighted_triangles: np.ndarray
