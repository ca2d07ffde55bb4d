"""What a run will cost, from the graph's size. docs/sizing.md says where each constant comes from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from quadspark.engines.protocol import Measure, Request
from quadspark.errors import InputError
from quadspark.runtime.machine import CORES, machine_memory
from quadspark.runtime.progress import log

# Core-seconds for each edge, and for each wedge visited.
SECONDS_PER_EDGE = {"memory": 0.6e-6, "tiles": 2.5e-6, "sql": 90e-6}
SECONDS_PER_WEDGE = {"memory": 1e-9, "tiles": 1.5e-9, "sql": 4e-6}
SECONDS_PER_EDGE_AND_COLUMN_PARTITION = 0.2e-6
START_SECONDS = {"memory": 1, "tiles": 25, "sql": 25}
SQL_BYTES_PER_EDGE = 300
SQL_BYTES_PER_WEDGE = 100
HOPELESS_SECONDS = 3600
SLOW_PASS_SECONDS = 60
MANY_COLUMN_PARTITIONS = 64

MOST_THREADS_FOR_EDGES = 8  # Each thread has a sum for every edge.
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


def visited_wedges(degree: Any, earlier_neighbours: Any) -> Any:
    """The wedges through a centre that the engines visit: those with an end that comes before the centre."""
    return earlier_neighbours * (degree - (earlier_neighbours + 1) / 2)


def seconds(size: Size, engine: str, request: Request, cores: int, column_partitions: int = 1) -> float:
    """The time of a run, without any passes over all wedges."""
    per_edge = SECONDS_PER_EDGE[engine] + (column_partitions - 1) * SECONDS_PER_EDGE_AND_COLUMN_PARTITION
    work = size.edges * per_edge + size.wedges * SECONDS_PER_WEDGE[engine]
    return START_SECONDS[engine] + work * math.prod(measure.time_factor for measure in request.measures) / cores


def all_wedges_seconds(size: Size, engine: str, measures: tuple[Measure, ...], cores: int) -> float:
    """The time of the measures' passes over all wedges."""
    wedges = size.all_wedges * sum(measure.all_wedges_cost.get(engine, 0) for measure in measures)
    return wedges * SECONDS_PER_WEDGE[engine] / cores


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
        if (estimate := all_wedges_seconds(size, engine, (measure,), cores)) > SLOW_PASS_SECONDS:
            log.warning(
                f"{measure.title} visits all {size.all_wedges:.1e} wedges, where the other columns need "
                f"{size.wedges:.1e}: about {duration(estimate)} more on {cores} cores. "
                f"Leave out {measure.name} to save that."
            )


def warn_if_tiles_are_small(column_partitions: int) -> None:
    if column_partitions > MANY_COLUMN_PARTITIONS:
        log.warning(
            f"A task has so little memory that the graph is cut into {column_partitions:,} column partitions, and "
            "shuffled once for each. Raise spark.executor.memoryOverhead, or --tile-memory if you set it "
            "(see docs/sizing.md)."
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
    each = request.bytes
    per_row = each.memory_row + min(threads, MOST_THREADS_FOR_EDGES) * each.memory_row_and_thread
    return rows * per_row + nodes * (each.memory_node + threads * each.memory_node_and_thread)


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
