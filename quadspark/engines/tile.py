"""One block of second edges, with the counters and partial sums of the threads that run the kernels on it.

The memory engine holds the whole graph as one tile. A Spark task holds one colour of it.
"""

from __future__ import annotations

import random
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.formulas import SHAPES
from quadspark.engines.kernels import directed, quadrangles, row_sums
from quadspark.engines.kernels.csr import ENDS_PER_STRIPE, MOST_STRIPES, ROW, Block, Starts, row_index
from quadspark.engines.kernels.vectors import STRIPE_BYTES, STRIPE_COLUMNS
from quadspark.engines.threads import row_ranges
from quadspark.engines.tile_worker import NO_WEIGHTS, Sums, Worker, zeros
from quadspark.runtime.progress import Progress, tracking

__all__ = [
    "NO_WEIGHTS",
    "Block",
    "Starts",
    "Sums",
    "Tile",
    "earlier_lengths",
    "edge_zeros",
    "halve_triangles",
    "tile_bytes",
]

# Short turns even out the threads' loads, and let Ctrl-C through.
MOST_ARCS_PER_TURN = 1 << 15
FEWEST_TURNS = 8


def earlier_lengths(block: Block, centres: np.ndarray) -> np.ndarray:
    """How many ends of each row come before its centre. `centres` holds the rank of each row."""
    if block.colours > 1:
        centres = ((centres.astype(np.int64) + block.colours - 1 - block.colour) // block.colours).astype(np.uint32)
    return row_sums.count_below(block.offsets, block.ends, centres)


def tile_bytes(arcs: float, rows: float, width: float, is_weighted: bool, threads: int) -> int:
    """The most that a tile takes, its block included. Real graphs need a fifth of the room for bitsets, or less."""
    bitsets = min(arcs / ENDS_PER_STRIPE, rows * min(width / STRIPE_COLUMNS + 1, MOST_STRIPES)) * STRIPE_BYTES / 2
    block = arcs * (4 + 8 * is_weighted) + rows * (16 + ROW.itemsize) + bitsets
    return int(block + threads * (rows * 8 * is_weighted + width * (18 + 24 * is_weighted)))


def edge_zeros(arcs: int, is_weighted: bool, graph_arcs: int) -> Sums:
    """Sums for first edges. No edge is in more quadrangles than the whole graph has arcs."""
    whole = np.uint32 if graph_arcs < 2**32 else np.uint64
    sums: Sums = {"quadrangles": np.zeros(arcs, whole), "triangles": np.zeros(arcs, np.uint32)}
    return sums | {f"weighted_{name}": np.zeros(arcs) for name in sums if is_weighted}


def halve_triangles(sums: Sums) -> None:
    """Undo the kernels' doubling, once all partial sums are added up."""
    sums["triangles"] >>= 1
    if "weighted_triangles" in sums:
        sums["weighted_triangles"] /= 2


class Tile:
    def __init__(
        self, block: Block, width: int, is_weighted: bool, threads: int = 1, lengths: np.ndarray | None = None
    ) -> None:
        """All ends are below `width`. If the rows hold later ends too, `lengths` is their `earlier_lengths`."""
        self.block = block
        self._width = width
        self._is_weighted = is_weighted
        self._lengths = np.diff(block.offsets).astype(np.uint32) if lengths is None else lengths
        self._index = row_index(block, self._lengths)
        self._centre_quadrangles, self._lock = np.zeros(len(block.offsets) - 1, np.int64), threading.Lock()
        self._workers = [Worker(block, width, is_weighted) for _ in range(threads)]

    def count(self, starts: Starts, first_edges: Sums | None = None) -> Sums:
        """Count the wedges from these starts. Returns what the starts themselves gain.

        With `first_edges` from `edge_zeros`, edges gain too: there at their places in the starts' lists, and in
        `second_edge_sums`. If the starts have directions, nodes gain the four shapes and `directed_triangles`, which
        stay doubled.
        """
        own = zeros(len(starts.ranks), self._is_weighted, "quadrangles", "triangles")
        if len(starts.directions):
            own["shapes"] = np.zeros((len(starts.ranks), 5), np.int64)
        places = self._second_edge_offsets if first_edges else NO_WEIGHTS

        def count_turn(worker: Worker, turn: slice) -> None:
            degree = int(np.diff(starts.offsets[turn.start : turn.stop + 1]).max())
            first = turn.start
            while first < turn.stop:
                centres = starts.rows[starts.offsets[first] : starts.offsets[turn.stop]]
                space, sums = worker.workspace(degree), worker.partial_sums(own, len(centres))
                arrays = (
                    space,
                    sums,
                    worker.weighing(own),
                    worker.edge_sums(places, first_edges) if first_edges else None,
                )
                first = quadrangles.count(self.block, self._index, starts, first, turn.stop, *arrays)
                with self._lock:
                    row_sums.move_to_rows(centres, sums.centre_quadrangles, self._centre_quadrangles)
                if first < turn.stop:
                    worker.lengthen_lists()
            if "shapes" in own and len(self.block.ends):
                shapes = worker.shapes(degree, own["shapes"])
                directed.count(self.block, self._index.rows, starts, turn.start, turn.stop, shapes)

        self._take_turns(starts, count_turn)
        return _by_shape(own)

    def count_lind(self, starts: Starts, end_degrees: np.ndarray) -> None:
        """Add `lind_squares` to the centres' sums. The block's rows must hold their later ends too."""
        from quadspark.engines.kernels import lind

        spaces = {worker: (worker.wide_counters, np.zeros(self._width, np.bool_)) for worker in self._workers}
        for worker in self._workers:
            if "lind_squares" not in worker.centres:
                worker.centres["lind_squares"] = np.zeros(len(self.block.offsets) - 1)

        def count_turn(worker: Worker, turn: slice) -> None:
            squares = worker.centres["lind_squares"]
            lind.add_possible_squares(self.block, starts, turn.start, turn.stop, end_degrees, *spaces[worker], squares)

        self._take_turns(starts, count_turn, is_fixed=True)

    def end_sums(self) -> Sums:
        """What the ends have gained. Ask once, when all starts are counted."""
        total = _by_shape(_drain([worker.ends for worker in self._workers]))
        return {name: values[: self._width] for name, values in total.items()}

    def centre_sums(self) -> Sums:
        """What the rows have gained. Ask once, when all starts are counted."""
        total = _by_shape(_drain([worker.centres for worker in self._workers]))
        return total | {"quadrangles": self._centre_quadrangles}

    def second_edge_sums(self) -> Sums:
        """What the block's edges have gained, row by row, without the later ends. Ask once, when all is counted."""
        return _drain([worker.second_edges for worker in self._workers if worker.second_edges] or [{}])

    @cached_property
    def _second_edge_offsets(self) -> np.ndarray:
        return offsets_of(self._lengths)

    def _take_turns(self, starts: Starts, work: Callable[[Worker, slice], None], is_fixed: bool = False) -> None:
        threads, arcs = len(self._workers), int(starts.offsets[-1] - starts.offsets[0])
        turns = row_ranges(starts.offsets, min(MOST_ARCS_PER_TURN, 1 + arcs // (threads * FEWEST_TURNS)))
        # In random order, the share of the turns that are done is the share of the work.
        random.Random(0).shuffle(turns)
        # Floats round the same way in every run only if each thread gets the same turns in every run.
        is_fixed, shared = is_fixed or self._is_weighted, iter(turns)
        done, stop = [0] * threads, threading.Event()

        def take_turns(thread: int) -> None:
            for turn in turns[thread::threads] if is_fixed else shared:
                if stop.is_set():
                    break
                work(self._workers[thread], turn)
                done[thread] += 1

        with tracking(lambda: Progress(sum(done), len(turns))), ThreadPoolExecutor(threads) as pool:
            try:
                others = pool.map(take_turns, range(1, threads))
                take_turns(0)
                list(others)
            finally:
                stop.set()


def _by_shape(sums: Sums) -> Sums:
    """The directed kernel keeps a node's sums side by side."""
    if "shapes" in sums:
        sums |= zip((*SHAPES, "directed_triangles"), sums.pop("shapes").T, strict=False)
    return sums


def _drain(parts: list[Sums]) -> Sums:
    """Add all parts to the first, and free the others on the way."""
    total, *others = parts
    for sums in others:
        for name in total:
            total[name] += sums.pop(name)
    return total
