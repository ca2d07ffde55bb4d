"""Chooses the tiling that the model expects to be cheapest, among those whose tasks fit their memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quadspark.engines.protocol import Request
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.spark.statistics import Statistics
from quadspark.engines.tiles.planning.contents import Profile
from quadspark.engines.tiles.planning.model import Estimate, partition_bytes
from quadspark.engines.tiles.planning.tiling import MOST_NUMBERS, MOST_POSITIONS, Tiling

# Shares of a task's memory. They leave room for the model's error below the share at which a task spills.
PLANNED_SHARE = 0.62
ENDS_SHARE = 0.2  # of a tile, for the sums of its ends

TILES_PER_SLOT = 2  # at least, so that the cores end together
SPARE_TILES = 0.01  # The share by which there may be more than are needed, which shortens the search.
LEAST_WAVES = 4  # of the tasks of a stage, where it has the addresses for them
BYTES_PER_TASK = 256 << 20  # of all shuffles
# Spark keeps a block for each pair of tasks in two successive stages, so their number must not grow with the graph.
MOST_TASKS = 4096
HOPELESS_STEPS = 3  # The search ends when so many steps towards more column partitions have each been worse.


def plan_tiling(graph: Statistics, request: Request, resources: Resources, bipartite: bool = False) -> Estimate:
    first = Tiling(request, 1, (0,), (1,), resources.tasks, resources.tasks, bipartite, graph.id_bytes)
    partitions = partition_bytes(graph, first) / (PLANNED_SHARE * resources.tasks.memory)
    partitions = _round_up(max(1, partitions, 2 * graph.size.nodes / MOST_POSITIONS), resources.tasks.count)
    profile = Profile(graph, partitions, request.needs_all_wedges)
    choices = [
        choice
        for slots in dict.fromkeys([resources.executors, resources.tasks])
        for choice in _search(graph, replace(first, partitions=partitions, tile_slots=slots), profile)
    ]
    best = min(choices, key=_badness)
    slots = resources.tasks.count
    tasks = max(LEAST_WAVES * slots, min(best.shuffle_bytes / BYTES_PER_TASK, MOST_TASKS - slots))
    return Estimate(graph, replace(best.tiling, most_tasks=_round_up(tasks, slots)), profile)


def cut_into(graph: Statistics, tiling: Tiling, profile: Profile, columns: int) -> Estimate:
    """Cut the ends into about so many column partitions, each with the fewest tiles that fit and fill the cluster."""
    tiling = replace(tiling, first_positions=_first_positions(tiling, profile, columns))

    def estimate(rows: np.ndarray) -> Estimate:
        return Estimate(graph, replace(tiling, row_partitions=tuple(rows.astype(int).tolist())), profile)

    # A binary search for all column partitions at once. The numbers of a tile's starts must fit their bits.
    fewest = np.full(tiling.column_partitions, math.ceil(2 * profile.node_count / MOST_NUMBERS))
    enough = np.full(tiling.column_partitions, tiling.partitions)
    while (fewest < enough * (1 - SPARE_TILES)).any():
        middle = np.sqrt(fewest * enough).astype(np.int64)
        fits = estimate(middle).tile_bytes <= PLANNED_SHARE * tiling.tile_slots.memory
        fewest, enough = np.where(fits, fewest, np.minimum(middle + 1, enough)), np.where(fits, middle, enough)
    seconds = estimate(enough).tile_seconds + 1e-9
    for_balance = np.round(seconds / seconds.sum() * (TILES_PER_SLOT * tiling.tile_slots.count - 1))
    return estimate(np.maximum(enough, for_balance).clip(max=tiling.partitions))


def _search(graph: Statistics, tiling: Tiling, profile: Profile) -> Iterator[Estimate]:
    """Tilings with more and more column partitions, which copy the first edges more and the second edges less."""
    columns, best, steps_since_best = 1, (math.inf, math.inf), 0
    while steps_since_best < HOPELESS_STEPS:
        yield (choice := cut_into(graph, tiling, profile, columns))
        steps_since_best = 0 if _badness(choice) < best else steps_since_best + 1
        best = min(best, _badness(choice))
        columns += 1 + max(columns // 3, choice.tiling.column_partitions // 16)


def _first_positions(tiling: Tiling, profile: Profile, columns: int) -> tuple[int, ...]:
    """Give each column partition as many edges by their earlier node, and cut again those with too many ends."""
    edges = profile.edges_before()
    ranks = np.interp(np.arange(columns) / columns * edges[-1], edges, profile.bounds)
    ranks[0] = 0
    widest = min(ENDS_SHARE * tiling.tile_slots.memory / tiling.end_bytes(1, 0, 0), MOST_NUMBERS / 2)
    stops = [*ranks[1:], profile.node_count]
    pieces = [
        np.linspace(first, stop, max(1, math.ceil((stop - first) / widest)), endpoint=False)
        for first, stop in zip(ranks, stops, strict=True)
    ]
    return tuple(np.unique(np.ceil(np.concatenate(pieces) / tiling.partitions)).astype(int).tolist())


def _badness(estimate: Estimate) -> tuple[float, float]:
    """How many times too large the largest tile is, or 1 if it fits, and then the product of time and shuffle.

    The model of time knows no limit of network or disk, so a tenth less shuffle is taken to be worth a tenth more time.
    """
    misfit = estimate.tile_bytes.max() / (PLANNED_SHARE * estimate.tiling.tile_slots.memory)
    return max(1.0, round(misfit, 2)), estimate.seconds * estimate.shuffle_bytes


def _round_up(number: float, multiple: int) -> int:
    return math.ceil(number / multiple) * multiple
