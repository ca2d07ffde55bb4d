"""The arrays in which one thread counts, and those in which its results add up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Workspace(NamedTuple):
    """What one thread needs for the wedges of one start."""

    counters: np.ndarray  # for each end, its wedges
    byte_counters: np.ndarray  # for each column of the bitsets, its wedges in up to 255 rows
    others: np.ndarray  # for each of those columns, its wedges but one
    bounds: np.ndarray  # for each neighbour, where its row stops in `listed`
    dense_edges: np.ndarray  # the neighbours whose rows have a bitset, by their place in the list
    listed: np.ndarray  # the end of each wedge that is in no bitset
    spare: np.ndarray  # as long as `listed`, and of a type that can count the CSR's ends


class PartialSums(NamedTuple):
    """The sums of nodes in each of their three places on a wedge. Triangles are doubled, to stay whole."""

    start_quadrangles: np.ndarray
    start_triangles: np.ndarray
    centre_quadrangles: np.ndarray  # counts stand by first edge, from the first start on, and weights by row
    end_quadrangles: np.ndarray
    end_triangles: np.ndarray


class Weighing(NamedTuple):
    """What a weighted count needs besides."""

    totals: np.ndarray  # for each end, the weight of its wedges so far
    products: np.ndarray  # the weights of wedges, as long as `Workspace.listed`
    sums: PartialSums


class EdgeSums(NamedTuple):
    """The sums of edges, in each of their three roles: as first, second and closing edges."""

    offsets: np.ndarray  # where each row's earlier ends stand in the sums of second edges
    is_neighbour: np.ndarray  # a byte for each end
    totals: np.ndarray  # a float for each end
    first_quadrangles: np.ndarray
    first_triangles: np.ndarray
    second_quadrangles: np.ndarray
    closing_triangles: np.ndarray
    first_weighted_quadrangles: np.ndarray
    first_weighted_triangles: np.ndarray
    second_weighted_quadrangles: np.ndarray
    closing_weighted_triangles: np.ndarray
