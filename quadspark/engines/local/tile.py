"""Runs the cycle count and the measures' wedge passes over one CSR of second edges, on threads.

The memory engine holds the whole graph as one tile. A Spark task holds the wedges of one tile of many. A thread counts
a chunk of starts at a time, and hands what it found to the tile, which alone has sums for all nodes.
"""

from __future__ import annotations

import random

import numpy as np

from quadspark.arrays import Sums, taken
from quadspark.engines.kernels import row_sums
from quadspark.engines.kernels.csr import Csr, Starts
from quadspark.engines.kernels.row_index import row_index
from quadspark.engines.local import steps
from quadspark.engines.local.cycle_counter import CycleCounter, SecondEdges
from quadspark.engines.local.wedge_pass import ChunkSums, TileArrays, WedgePass
from quadspark.engines.protocol import Request
from quadspark.engines.threads import InOrder, row_ranges
from quadspark.runtime.progress import Progress, tracking

# Short work chunks even out the threads' loads, and let Ctrl-C through.
FEWEST_ARCS_PER_CHUNK, MOST_ARCS_PER_CHUNK = 1 << 10, 1 << 16
CHUNKS_PER_THREAD = 8
_Counted = tuple[slice, list[ChunkSums]]  # a range of starts, and what each pass has found


def edge_zeros(request: Request, arcs: int, tile_arcs: int) -> Sums:
    """Sums for some arcs, or none if the run has no edges. No edge is in more quadrangles than its tile has arcs."""
    narrow = {"quadrangles": np.uint32 if tile_arcs < 2**32 else np.uint64, "triangles": np.uint32}
    return {name: np.zeros(arcs, narrow.get(name, np.float64)) for name in request.edge_cycles}


class Tile:
    """Call `count` for all starts, and then read `centre_sums`, `end_sums` and `second_edge_sums`."""

    def __init__(
        self,
        request: Request,
        csr: Csr,
        earlier: np.ndarray,
        width: int,
        end_values: Sums,
        threads: int,
        is_whole_graph: bool = False,
    ) -> None:
        """`earlier` says how many ends of each row come before its centre, and all ends are below `width`.

        In a whole graph a node has one number as start, centre and end, and so `count` returns all its sums as one.
        """
        self.csr, self.earlier, self.width, self._is_whole_graph = csr, earlier, width, is_whole_graph
        self.centre_sums: Sums = {}
        self.end_sums: Sums = self.centre_sums if is_whole_graph else {}
        index = row_index(csr, earlier, are_heads_visited=bool(request.attributes or request.edges))
        arrays, is_weighted = TileArrays(csr, index, width, end_values, threads), "weight" in request.attributes
        makers = request.steps("local", "wedge_pass")
        self._passes: list[list[WedgePass]] = [[make(arrays) for make in makers] for _ in range(threads)]
        # The cycles need no pass of their own if a measure's finds them anyway, unless it is for weights or edges.
        is_needed = is_weighted or request.edges or not any(measure.counts_cycles for measure in request.measures)
        self._counters = [CycleCounter(arrays, is_weighted) for _ in range(threads if is_needed else 0)]
        self._second_edges: SecondEdges | None = None

    def count(self, starts: Starts, values: Sums, first_edges: Sums, closing_edges: Sums) -> Sums:
        """Visit the wedges from these starts, which have these `wedge_values`, and return the starts' own sums.

        `first_edges` and `closing_edges` come from `edge_zeros`, and get the partial sums of those edges.
        """
        own: Sums = self.centre_sums if self._is_whole_graph else {}
        if first_edges and self._second_edges is None:
            self._second_edges = SecondEdges.of(self.csr, self.earlier, first_edges["quadrangles"].dtype)

        def count_chunk(thread: int, chunk: slice) -> _Counted:
            some = starts.between(chunk.start, chunk.stop)
            found = [one.count(some, taken(values, chunk)) for one in self._passes[thread]]
            if not self._counters:
                return chunk, found
            cycles = self._counters[thread].count(some, first_edges, closing_edges, self._second_edges)
            return chunk, [cycles, *(sums.without(cycles.starts) for sums in found)]

        def add_up(counted: _Counted) -> None:
            chunk, found = counted
            for sums in found:
                for name, terms in sums.starts.items():
                    _sum_named(own, name, len(starts.limits), terms)[chunk] += terms
                for name, rows, terms in sums.centres:
                    row_sums.add_at(_sum_named(self.centre_sums, name, len(self.earlier), terms), rows, terms)
                for name, ends, terms in sums.ends:
                    row_sums.add_at(_sum_named(self.end_sums, name, self.width, terms), ends, terms)

        chunks, threads = self._chunks(starts), InOrder(count_chunk, add_up, len(self._passes))
        with tracking(lambda: Progress(threads.taken, len(chunks))):
            # Each thread adds up its own weights of second edges, so it must get the same chunks in every run.
            threads.run(chunks, is_dealt="weighted_quadrangles" in first_edges)
        return own

    def second_edge_sums(self) -> Sums:
        """The partial sums of the CSR's edges, row by row, without the ends that come after their centre."""
        sums = {} if self._second_edges is None else {"quadrangles": self._second_edges.quadrangles}
        for counter in self._counters:
            if len(counter.second_edge_weights):
                steps.add_to(sums, {"weighted_quadrangles": counter.second_edge_weights})
        return sums

    def _chunks(self, starts: Starts) -> list[slice]:
        """Ranges of the starts. They come in random order, so the share that is done is the share of the work."""
        arcs = int(starts.offsets[-1] - starts.offsets[0])
        even_share = arcs // (CHUNKS_PER_THREAD * len(self._passes))
        chunks = row_ranges(starts.offsets, min(max(even_share, FEWEST_ARCS_PER_CHUNK), MOST_ARCS_PER_CHUNK))
        random.Random(0).shuffle(chunks)
        return chunks


def _sum_named(sums: Sums, name: str, length: int, terms: np.ndarray) -> np.ndarray:
    """The array of this name, which is made for terms like these if need be."""
    if name not in sums:
        sums[name] = np.zeros(length, terms.dtype)
    return sums[name]
