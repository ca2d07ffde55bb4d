"""Runs a measure's pass over triangles on threads.

Such a pass gets each edge once, in the list of its later node. It sees a triangle w-v-u from its last node, the start
w, whose list has both v and u, while the row of v has u. So all triangles whose last node is w are at hand together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import Csr
from quadspark.engines.kernels.cycles.by_edge import CACHE_LINE, LOCKS
from quadspark.engines.local.wedge_pass import ChunkSums
from quadspark.engines.protocol import Request, TrianglePass
from quadspark.engines.threads import InOrder, row_ranges
from quadspark.runtime.progress import Progress, tracking

FEWEST_EDGES_PER_CHUNK, MOST_EDGES_PER_CHUNK = 1 << 10, 1 << 15
CHUNKS_PER_THREAD = 16


class TriangleLists(NamedTuple):
    """The earlier neighbours of some starts, and the earlier neighbours of those. In a whole graph, both are one."""

    starts: Csr  # Its ends are numbers of rows, which ascend with the ranks of their nodes.
    rows: Csr  # A row may lack the ends that make no triangle with these starts.
    start_values: Sums  # the `values` of the pass
    row_values: Sums
    start_edges: Sums  # the `edge_sums` of this pass, which it adds to, and of those before it
    row_edges: Sums
    locks: np.ndarray = np.empty(0, np.uint8)  # from `run`, for `intrinsics.acquire`, where threads add to edges


class Counter(Protocol):
    """What an entry of a measure's `local.triangle_passes` makes of `TriangleLists`. Each thread has one of its own."""

    def count(self, some: slice) -> ChunkSums:
        """Visit the triangles of these starts. The terms for rows are those of `centres`."""


Maker = Callable[[TriangleLists], Counter]


def makers(request: Request) -> list[Maker]:
    """What runs each of the request's `triangle_passes`."""
    return [maker for own in request.steps("local", "triangle_passes") for maker in own]


def values_of(declared: TrianglePass, sums: Sums) -> Sums:
    """What a pass reads of nodes with these sums, in which the triangles are still counted twice."""
    return {name: sums[name] >> 1 if name == "triangles" else sums[name] for name in declared.values}


def edge_zeros(declared: TrianglePass, edges: int) -> Sums:
    return {name: np.zeros(edges, np.uint32) for name in declared.edge_sums}


def run(make: Maker, lists: TriangleLists, of_starts: Sums, of_rows: Sums, threads: int) -> None:
    """Run a pass, and add what it finds to the sums of the starts and of the rows."""
    offsets, lists = lists.starts.offsets, lists._replace(locks=np.zeros(LOCKS * CACHE_LINE, np.uint8))
    even_share = int(offsets[-1] - offsets[0]) // (CHUNKS_PER_THREAD * threads)
    chunks = row_ranges(offsets, min(max(even_share, FEWEST_EDGES_PER_CHUNK), MOST_EDGES_PER_CHUNK))
    counters = [make(lists) for _ in range(min(threads, len(chunks)))]

    def add_up(counted: tuple[slice, ChunkSums]) -> None:
        chunk, found = counted
        for name, terms in found.starts.items():
            of_starts[name][chunk] += terms
        for name, rows, terms in found.centres:
            row_sums.add_at(of_rows[name], rows, terms)

    working = InOrder(lambda thread, chunk: (chunk, counters[thread].count(chunk)), add_up, len(counters))
    with tracking(lambda: Progress(working.taken, len(chunks))):
        working.run(chunks)
