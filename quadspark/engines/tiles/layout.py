"""How a graph is cut so that every task fits its memory and every core has work, and the model of what that takes.

docs/sizing.md compares the model with measurements.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from quadspark.engines import cost
from quadspark.engines.spark.cluster import Resources, Slots
from quadspark.engines.spark.statistics import Statistics
from quadspark.engines.tiles.output import Variant

# Shares of a task's memory. The rest is for the model's error, and for hubs that meet in one bucket.
TILE_SHARE = 0.85
BUCKET_SHARE = 0.45
HUB_SHARE = 0.45
CHUNK_SHARE = 1 / 16  # of input rows, since dealing them out takes several copies
BATCH_SHARE = 1 / 32  # of cells from the JVM
LEAST_HUB_ROWS = 10_000  # so few take less than Python's own noise
LEAST_BUSY = 0.85  # Tiles take equal times, so the last wave of tasks must be nearly full.
MOST_STARTS_BYTES = 16 << 30  # A tile's starts are sorted on its executor's disk.
REACH_BITS = 64  # More colours than this share the bits of a node's reach.
REACH_COMPRESSION = 0.5  # Most arcs lead to nodes that reach all colours.
MESSAGE_BYTES = 300
GAINING_SHARE = 0.5  # of the arcs that a tile gets, those that lie on one of its cycles
BYTES_PER_SHUFFLED_ROW = 12
SPARK_START_SECONDS = 20
SECONDS_PER_STREAMED_ROW = 0.6e-6  # to Python and back to Parquet, on one thread


@dataclass(frozen=True)
class Tiling:
    """Nodes are hashed to buckets. Tile `slice * colours + colour` counts the wedges whose end is in a bucket of its
    colour, `bucket % colours`, and whose start is in its slice of the buckets."""

    variant: Variant
    buckets: int  # a multiple of the colours
    colours: int
    slices: int
    bucket_slots: Slots
    tile_slots: Slots

    @property
    def tiles(self) -> int:
        return self.colours * self.slices

    @property
    def prunes(self) -> bool:
        """Whether a tile gets only the arcs that can reach its colour. Lind's coefficient needs whole lists."""
        return self.colours > 1 and not self.variant.lind

    def first_tile(self, bucket: int) -> int:
        return bucket * self.slices // self.buckets * self.colours


def one_tile_bytes(rows: int, nodes: int, id_bytes: float, variant: Variant, threads: int) -> int:
    """The peak of the task that has the whole graph."""
    arrays = cost.graph_bytes(rows, nodes, variant.weighted, variant.edges, variant.directed, threads)
    return int(arrays + 2 * nodes * id_bytes)


def one_tile_seconds(graph: Statistics, variant: Variant, resources: Resources) -> float:
    counting = cost.seconds(graph.size, "memory", variant.weighted, resources.executors.threads)
    return SPARK_START_SECONDS + graph.rows * SECONDS_PER_STREAMED_ROW + counting


def is_best_as_one_tile(graph: Statistics, variant: Variant, resources: Resources) -> bool:
    """Whether the graph fits one executor, whose cores are then done sooner than the cluster's would be."""
    size, whole = graph.size, resources.executors
    if one_tile_bytes(graph.rows, size.nodes, graph.id_bytes, variant, whole.threads) > TILE_SHARE * whole.memory:
        return False
    alone = one_tile_seconds(graph, variant, resources) + variant.lind * cost.lind_seconds(size, "tiles", whole.threads)
    together = cost.seconds(size, "tiles", variant.weighted, resources.cores)
    return resources.is_local or alone <= together + variant.lind * cost.lind_seconds(size, "tiles", resources.cores)


def plan_tiling(graph: Statistics, variant: Variant, resources: Resources) -> Tiling:
    """The tiling that shuffles least, among those that fit the memory and fill the cluster."""
    # A hub that is too large for one task's share of an executor is worth the idle cores.
    fits = graph.most_rows <= most_hub_rows(graph, variant, resources.tasks)
    bucket_slots = resources.tasks if fits else resources.executors
    memory = min(bucket_slots.memory, resources.tasks.memory) * BUCKET_SHARE
    needed = (2 * graph.rows * _bytes_per_arc(graph, variant) + graph.size.nodes * _bytes_per_node(graph)) / memory
    buckets = _round_up(max(1, math.ceil(needed)), bucket_slots.count)
    choices = [
        choice
        for slots in dict.fromkeys([resources.executors, resources.tasks])
        for choice in _fitting(graph, Tiling(variant, buckets, 1, 1, bucket_slots, slots))
    ]
    return min(choices, key=lambda tiling: (_cost_of_misfit(graph, tiling), shuffle_bytes(graph, tiling)))


def most_hub_rows(graph: Statistics, variant: Variant, slots: Slots) -> int:
    """How many rows of one node a task can hold. Each brings a neighbour of its own."""
    per_row = _bytes_per_arc(graph, variant) + _bytes_per_neighbour(graph)
    return max(LEAST_HUB_ROWS, int(slots.memory * HUB_SHARE / per_row))


def bucket_task_bytes(graph: Statistics, tiling: Tiling) -> int:
    """The peak of the task that ranks the bucket of the largest hub."""
    size = graph.size
    arcs = (2 * graph.rows - graph.most_rows) / tiling.buckets + graph.most_rows
    neighbours = max(size.max_degree, _hit(graph, graph.degrees, tiling.buckets))
    nodes = size.nodes / tiling.buckets * _bytes_per_node(graph)
    arrays = arcs * _bytes_per_arc(graph, tiling.variant) + neighbours * _bytes_per_neighbour(graph) + nodes
    return int(arrays + batch_bytes(tiling))


def tile_task_bytes(graph: Statistics, tiling: Tiling) -> int:
    """The peak of the task that counts the colour of the largest hub."""
    from quadspark.engines.tile import tile_bytes  # only now, because it loads Numba

    size, variant = graph.size, tiling.variant
    ends = graph.degrees if variant.lind else graph.earlier
    arcs = graph.nodes @ ends / tiling.colours + size.max_degree * (1 - 1 / tiling.colours)
    rows, width = max(_hit(graph, ends, tiling.colours), size.max_degree), size.nodes / tiling.colours
    tile = tile_bytes(arcs, rows, width, variant.weighted, tiling.tile_slots.threads)
    own = 8 * rows + size.nodes / 4 + (8 + 8 * variant.weighted) * width
    lind = variant.lind * (8 * width + 8 * rows * tiling.tile_slots.threads)
    starts = (2 * size.edges / tiling.buckets + size.max_degree) * (12 + 32 * variant.weighted)
    threads, weight = tiling.tile_slots.threads, 8 * variant.weighted
    directed = variant.directed * (arcs + threads * (32 * rows + (cost.DIRECTED_BYTES - 32) * width))
    by_edge = variant.edges * (8 * rows + threads * arcs * (8 + weight) + 2 * starts)
    return int(tile + own + lind + directed + by_edge + starts + 3 * batch_bytes(tiling))


def batch_bytes(tiling: Tiling) -> int:
    """The most that a task gets from the JVM at once."""
    return min(64 << 20, int(min(tiling.bucket_slots.memory, tiling.tile_slots.memory) * BATCH_SHARE))


def shuffle_bytes(graph: Statistics, tiling: Tiling) -> int:
    """What all four shuffles write: the arrays that `wire` lists, added up."""
    return int(sum(shuffle_parts(graph, tiling).values()))


def shuffle_parts(graph: Statistics, tiling: Tiling) -> dict[str, float]:
    """The same for each kind of message."""
    size, variant, buckets, colours = graph.size, tiling.variant, tiling.buckets, tiling.colours
    arcs, weight = 2 * size.edges, 8 * variant.weighted
    name, position = graph.id_bytes + variant.bipartite, byte_width(size.nodes / buckets)
    # A few hubs make lengths and sums wide, but the high bytes of the rest are zeros, which Spark compresses.
    length, ote, cycles = 1, 2, 1
    ends = graph.degrees if variant.lind else graph.earlier
    block_rows = colours * _hit(graph, ends, colours)
    reach = byte_width(2 ** min(colours, REACH_BITS) - 1) * tiling.prunes * REACH_COMPRESSION
    # An arc reaches the colours of its centre and of the centre's neighbours.
    reached = _hit(graph, graph.degrees + 1, min(colours, REACH_BITS), graph.degrees) / max(arcs, 1)
    reached = reached if tiling.prunes else 1.0
    starts = colours * graph.nodes @ (1 - (1 - min(reached, 1)) ** graph.degrees)
    per_end = _rank_bytes(graph, colours) + weight + 2 * variant.lind
    return {
        "arcs": 2 * graph.rows * (2 * graph.id_bytes + variant.bipartite + weight * (variant.merge != "count")),
        "neighbours": arcs * (_rank_bytes(graph, buckets) + reach + 2 * weight + 2 * variant.lind)
        + buckets * _hit(graph, graph.degrees, buckets) * (name + length + 2),
        "nodes": 3 * size.nodes * (name + 4 + 6 * weight),
        "blocks": tiling.slices * (graph.nodes @ ends * per_end + block_rows * (position + length)),
        "starts": colours * reached * arcs * (_rank_bytes(graph, 1) + weight) + starts * (position + 4 + weight),
        "partial sums": tiling.slices * block_rows * (position + cycles + weight + 8 * variant.lind)
        + tiling.slices * size.nodes * (position + cycles + 1 + ote + 3 * weight)
        + starts * (position + cycles + 1 + 2 * weight),
        "directions": variant.directed
        * (2 * graph.rows + arcs * (3.5 + colours * reached) + 12 * (starts + block_rows)),
        "edges": variant.edges * arcs * (3 * byte_width(size.nodes) + position + name + 6 + 5 * weight)
        + variant.edges * colours * reached * arcs * GAINING_SHARE * (byte_width(size.nodes) + 2 + weight),
        "headers": MESSAGE_BYTES * buckets * (3 * buckets + 3 * tiling.tiles),
    }


def _fitting(graph: Statistics, first: Tiling) -> list[Tiling]:
    """Tilings from the fewest colours that fit, each with the fewest slices that fill the cluster."""

    def with_colours(colours: int) -> Tiling:
        slots, starts = first.tile_slots.count, 2 * graph.size.edges * (4 + 8 * first.variant.weighted)
        slices = max(1, math.ceil(starts / MOST_STARTS_BYTES))
        while colours * slices < LEAST_BUSY * _round_up(colours * slices, slots):
            slices += 1
        buckets = _round_up(max(first.buckets, slices), colours)
        return replace(first, buckets=buckets, colours=colours, slices=slices)

    colours = 1
    while _cost_of_misfit(graph, with_colours(colours)) > 1:
        # More colours cannot shrink what a hub or the index takes.
        if _cost_of_misfit(graph, with_colours(2 * colours)) > 0.9 * _cost_of_misfit(graph, with_colours(colours)):
            break
        colours += 1 + colours // 32
    return [with_colours(more) for more in range(colours, colours + 1 + math.isqrt(first.tile_slots.count))]


def _cost_of_misfit(graph: Statistics, tiling: Tiling) -> float:
    """1 if a tile fits, and otherwise how many times too large it is."""
    return max(1.0, tile_task_bytes(graph, tiling) / (TILE_SHARE * tiling.tile_slots.memory))


def _hit(graph: Statistics, draws: np.ndarray, parts: int, weights: np.ndarray | float = 1.0) -> float:
    """How many nodes to expect with a neighbour in one given part of all `parts`, if each has `draws` of them."""
    return float((graph.nodes * weights) @ np.minimum(draws / parts, 1 - (1 - 1 / parts) ** np.maximum(draws, 1)))


def _rank_bytes(graph: Statistics, parts: int) -> float:
    """What a neighbour's rank takes in a shuffle, once divided by `parts`.

    A third byte travels in an array of its own. It is zero for the hubs, where most arcs end, and Spark compresses it.
    """
    if (width := byte_width(graph.nodes.sum() / parts)) != 3:
        return width
    arcs = graph.nodes * graph.degrees
    return 2 + min(1.0, 1.5 * float(arcs[np.cumsum(graph.nodes) / parts >= 2**16].sum() / arcs.sum()))


def _bytes_per_arc(graph: Statistics, variant: Variant) -> float:
    return (26 + 48 * variant.weighted + 2 * max(graph.id_bytes, 8)) * (1 + variant.edges) + 16 * variant.directed


def _bytes_per_neighbour(graph: Statistics) -> float:
    return 48 + 2 * max(graph.id_bytes, 8)


def _bytes_per_node(graph: Statistics) -> float:
    return 96 + 3 * max(graph.id_bytes, 8)


def byte_width(largest: float) -> int:
    """The bytes that each number of an array takes in a message."""
    return (int(largest).bit_length() + 7) // 8


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
