"""Runs the cycle count and the measures' wedge passes over one CSR of second edges, on threads.

The memory engine holds the whole graph as one tile. A Spark task holds the wedges of one tile of many.
"""

from __future__ import annotations

import random
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from quadspark.arrays import Sums, taken
from quadspark.engines.kernels.csr import Csr, Starts, row_index
from quadspark.engines.local import steps
from quadspark.engines.local.cycle_counter import CycleCounter, SharedArrays, TileArrays
from quadspark.engines.protocol import Request
from quadspark.engines.threads import row_ranges
from quadspark.runtime.progress import Progress, tracking

# Short work chunks even out the threads' loads, and let Ctrl-C through.
MOST_ARCS_PER_CHUNK = 1 << 15
CHUNKS_PER_FURTHER_THREAD = 16


class WedgePass(Protocol):
    """What a measure's `local.wedge_pass` makes of `TileArrays`. Each thread has one of its own."""

    centre_sums: Sums  # the partial sums so far, for each row of the CSR
    end_sums: Sums  # the partial sums so far, for each end

    def count(self, starts: Starts, values: Sums) -> Sums:
        """Visit the wedges from these starts, which have these `wedge_values`, and return the starts' own sums."""


def edge_zeros(request: Request, arcs: int, tile_arcs: int) -> Sums:
    """Sums for some arcs, or none if the run has no edges. No edge is in more quadrangles than its tile has arcs."""
    narrow = {"quadrangles": np.uint32 if tile_arcs < 2**32 else np.uint64, "triangles": np.uint32}
    return {name: np.zeros(arcs, narrow.get(name, np.float64)) for name in request.edge_cycles}


class Tile:
    """Call `count` for all starts, and then ask once for each kind of sums."""

    def __init__(
        self, request: Request, csr: Csr, earlier: np.ndarray, width: int, end_values: Sums, threads: int
    ) -> None:
        """`earlier` says how many ends of each row come before its centre, and all ends are below `width`."""
        self.csr, self.earlier, self.width = csr, earlier, width
        arrays = TileArrays(csr, row_index(csr, earlier), width, end_values)
        self._shared = SharedArrays(earlier)
        self._counters = [CycleCounter(arrays, self._shared, "weight" in request.attributes) for _ in range(threads)]
        makers = request.steps("local", "wedge_pass")
        self._passes: list[list[WedgePass]] = [[make(arrays) for make in makers] for _ in range(threads)]
        self._has_floats = any(one.kind == "double" for one in request.declared("wedge_sums").values())

    def count(self, starts: Starts, values: Sums, first_edges: Sums, closing_edges: Sums) -> Sums:
        """Visit the wedges from these starts, which have these `wedge_values`, and return the starts' own sums.

        `first_edges` and `closing_edges` come from `edge_zeros`, and get the partial sums of those edges.
        """
        own: Sums = {}

        def count_chunk(thread: int, chunk: slice) -> None:
            some = starts.between(chunk.start, chunk.stop)
            sums = self._counters[thread].count(some, first_edges, closing_edges)
            for wedge_pass in self._passes[thread]:
                sums |= wedge_pass.count(some, taken(values, chunk))
            steps.fill(own, len(starts.limits), chunk, sums)

        self._in_chunks(starts, count_chunk)
        return own

    def end_sums(self) -> Sums:
        return taken(_added(one.end_sums for one in self._all_passes()), slice(self.width))

    def centre_sums(self) -> Sums:
        return _added(one.centre_sums for one in self._all_passes()) | {"quadrangles": self._shared.centre_quadrangles}

    def second_edge_sums(self) -> Sums:
        """The partial sums of the CSR's edges, row by row, without the ends that come after their centre."""
        return _added(counter.second_edge_sums for counter in self._counters)

    def _all_passes(self) -> list[CycleCounter | WedgePass]:
        return [*self._counters, *(wedge_pass for passes in self._passes for wedge_pass in passes)]

    def _in_chunks(self, starts: Starts, work: Callable[[int, slice], None]) -> None:
        """Call `work` on the threads, with the number of the thread and a range of the starts."""
        threads, arcs = len(self._counters), int(starts.offsets[-1] - starts.offsets[0])
        fewest_chunks = 1 + (threads - 1) * CHUNKS_PER_FURTHER_THREAD
        chunks = row_ranges(starts.offsets, min(MOST_ARCS_PER_CHUNK, 1 + arcs // fewest_chunks))
        # In random order, the share of the chunks that are done is the share of the work.
        random.Random(0).shuffle(chunks)
        waiting, done, stop = iter(chunks), [0] * threads, threading.Event()

        def run(thread: int) -> None:
            # Floats round the same way in every run only if each thread gets the same chunks in every run.
            for chunk in chunks[thread::threads] if self._has_floats else waiting:
                if stop.is_set():
                    break
                work(thread, chunk)
                done[thread] += 1

        with tracking(lambda: Progress(sum(done), len(chunks))), ThreadPoolExecutor(threads) as pool:
            try:
                others = pool.map(run, range(1, threads))
                run(0)
                list(others)
            finally:
                stop.set()


def _added(parts: Iterable[Sums]) -> Sums:
    """The total of the parts, which are emptied on the way."""
    total: Sums = {}
    for part in parts:
        steps.add_to(total, part)
    return total
