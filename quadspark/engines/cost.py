"""What a run will cost, from the graph's size. docs/sizing.md says where each constant comes from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from quadspark.engines.protocol import Measure, Request
from quadspark.errors import InputError
from quadspark.runtime.machine import CORES, machine_memory
from quadspark.runtime.progress import log

# Core-seconds for each edge, and for each wedge visited. `tiles.planning` has a finer model of a run on many tiles.
SECONDS_PER_EDGE = {"memory": 0.4e-6, "tiles": 1.8e-6, "sql": 90e-6}
SECONDS_PER_WEDGE = {"memory": 1.2e-9, "tiles": 1.2e-9, "sql": 4e-6}
SERIAL_SECONDS_PER_EDGE = 0.06e-6  # in memory, on top: the part of reading and merging that no further thread speeds up
SECONDS_PER_WRITTEN_EDGE = 1e-6  # on Spark
START_SECONDS = {"memory": 1, "tiles": 20, "sql": 25}
SQL_BYTES_PER_EDGE = 300
SQL_BYTES_PER_WEDGE = 100
HOPELESS_SECONDS = 3600
SLOW_PASS_SECONDS = 60

# A thread has the sums of one work chunk, and slots for about this many ends.
CHUNK_BYTES, THREAD_SLOTS = 4 << 20, 100_000
# The arrays of all threads may take this share of what the graph takes, or else this many bytes.
THREADS_SHARE, THREADS_BYTES = 0.5, 128 << 20
START_BYTES = 300 << 20
# Before the rows are read, the nodes are a guess. A run that finds too many for its memory goes to Spark after all.
GUESSED_ROWS_PER_NODE = 24
MEMORY_SHARE = 0.8
LARGEST_WEIGHT = 1e290  # no strength can then overflow


@dataclass(frozen=True)
class Size:
    nodes: int
    edges: int
    max_degree: int
    wedges: int  # those that the engines visit, whose end comes before the centre and the start
    all_wedges: int

    def beside(self, other: Size) -> Size:
        """The size of the disjoint union of two graphs."""
        nodes, edges, max_degree = (
            self.nodes + other.nodes,
            self.edges + other.edges,
            max(self.max_degree, other.max_degree),
        )
        return Size(nodes, edges, max_degree, self.wedges + other.wedges, self.all_wedges + other.all_wedges)


def visited_wedges(degree: Any, earlier_neighbours: Any) -> Any:
    """The wedges through a centre that the engines visit: those with an end that comes before the centre."""
    return earlier_neighbours * (degree - (earlier_neighbours + 1) / 2)


def seconds(size: Size, engine: str, request: Request, cores: int) -> float:
    """The time of a run, without any passes over all wedges."""
    on_edges = size.edges * request.time.edge
    on_wedges = size.wedges * request.time.wedge * SECONDS_PER_WEDGE[engine]
    if engine != "memory":
        return START_SECONDS[engine] + (on_edges * SECONDS_PER_EDGE[engine] + on_wedges) / cores
    threads = usable_threads(size.edges, size.nodes, request, cores)
    in_parallel = (on_edges * SECONDS_PER_EDGE[engine] + on_wedges) / threads
    return START_SECONDS[engine] + on_edges * SERIAL_SECONDS_PER_EDGE + in_parallel


def all_wedges_seconds(wedges: Any, engine: str, measures: tuple[Measure, ...], cores: int) -> Any:
    """The time of the measures' passes over all wedges, of which there are so many."""
    cost_of_wedge = sum(measure.all_wedges_cost.get(engine, 0) for measure in measures)
    return wedges * cost_of_wedge * SECONDS_PER_WEDGE[engine] / cores


def sums_bytes(size: Size, request: Request) -> int:
    """The most that the final sums take in Spark's cache, with an id for each node and two for each edge."""
    edges = size.edges * (2 + len(request.edge_sums)) if request.edges else 0
    return 8 * (size.nodes * (1 + len(request.node_sums)) + edges)


def sql_shuffle_bytes(size: Size, request: Request) -> int:
    factor = math.prod(measure.sql_shuffle_factor for measure in request.measures)
    return (size.edges * SQL_BYTES_PER_EDGE + size.wedges * SQL_BYTES_PER_WEDGE) * factor


def warn_if_slow(size: Size, engine: str, request: Request, cores: int) -> None:
    if engine != "tiles" and (estimate := seconds(size, engine, request, cores)) > HOPELESS_SECONDS:
        advice = "The tiles engine shuffles no wedges" if engine == "sql" else "The tiles engine can use a cluster"
        log.warning(
            f"The {engine} engine must visit {size.wedges:.1e} wedges: about {duration(estimate)} "
            f"on {cores} cores. {advice}: pass --engine tiles."
        )
    for measure in request.measures:
        if (estimate := all_wedges_seconds(size.all_wedges, engine, (measure,), cores)) > SLOW_PASS_SECONDS:
            log.warning(
                f"{measure.title} visits all {size.all_wedges:.1e} wedges, where the other columns need "
                f"{size.wedges:.1e}: about {duration(estimate)} more on {cores} cores. "
                f"Leave out {measure.name} to save that."
            )


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def in_bytes(count: float) -> str:
    for power, unit in ((4, "TiB"), (3, "GiB"), (2, "MiB")):
        if count >= 1024**power:
            return f"{count / 1024**power:,.1f} {unit}"
    return "under 1 MiB"


def refuse_overflow(max_degree: int, edges: int, largest_weight: float) -> None:
    """No count of a node is above its degree times the number of arcs."""
    if max_degree * 2 * edges >= 2**63:
        raise InputError(
            "The largest hub's counts may not fit in 64 bits. Filter that node's edges out, and run again."
        )
    if largest_weight > LARGEST_WEIGHT:
        raise InputError(f"A weight of {largest_weight:g} is too large to add up. Divide all weights by one constant.")


def graph_bytes(rows: int, nodes: int, request: Request, threads: int) -> int:
    """The peak of the memory engine's arrays. A node whose id is text needs that text on top."""
    further_threads = usable_threads(rows, nodes, request, threads) - 1
    return _bytes_with_one_thread(rows, nodes, request) + further_threads * _thread_bytes(rows, nodes, request)


def usable_threads(edges: int, nodes: int, request: Request, cores: int) -> int:
    """How many threads count a graph in memory. They are fewer than the cores if their arrays would decide the peak."""
    room = max(THREADS_SHARE * _bytes_with_one_thread(edges, nodes, request), THREADS_BYTES)
    return min(cores, 1 + max(int(room // _thread_bytes(edges, nodes, request)), 1))


def _bytes_with_one_thread(rows: int, nodes: int, request: Request) -> int:
    each = request.bytes
    return rows * (each.memory_row + each.memory_row_and_thread) + nodes * (
        each.memory_node + each.memory_node_and_thread
    )


def _thread_bytes(rows: int, nodes: int, request: Request) -> int:
    each = request.bytes
    fixed = CHUNK_BYTES + THREAD_SLOTS * each.tile_column_and_thread
    return fixed + rows * each.memory_row_and_thread + nodes * each.memory_node_and_thread


def memory_needed(rows: int, nodes: int, request: Request) -> int:
    return START_BYTES + graph_bytes(rows, nodes, request, CORES)


def guessed_memory(rows: int, request: Request) -> int:
    return memory_needed(rows, rows // GUESSED_ROWS_PER_NODE, request)


def fits_in_memory(needed: float) -> bool:
    return needed <= MEMORY_SHARE * machine_memory()


def lack_of_memory(rows: int, nodes: int, request: Request) -> str | None:
    if (needed := memory_needed(rows, nodes, request)) <= machine_memory():
        return None
    return (
        f"The memory engine needs about {needed / 1024**3:,.1f} GiB for {rows:,} rows, and this machine has "
        f"{machine_memory() / 1024**3:,.1f} GiB. The tiles engine holds a part at a time: pass --engine tiles."
    )
