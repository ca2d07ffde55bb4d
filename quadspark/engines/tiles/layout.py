"""How a graph is cut so that every task fits its memory and every core has work, and the model of what that takes.

docs/sizing.md compares the model with measurements.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from quadspark.engines import cost
from quadspark.engines.protocol import Request
from quadspark.engines.spark.cluster import Resources, Slots
from quadspark.engines.spark.statistics import Statistics

# Shares of a task's memory. The rest is for the model's error, and for hubs that meet in one hash partition.
TILE_SHARE = 0.85
PARTITION_SHARE = 0.45
HUB_SHARE = 0.45
CHUNK_SHARE = 1 / 16  # of input rows, since dealing them out takes several copies
BATCH_SHARE = 1 / 32  # of binary chunks from the JVM
LEAST_HUB_ROWS = 10_000  # so few take less than Python's own noise
LEAST_BUSY = 0.85  # Tiles take equal times, so the last wave of tasks must be nearly full.
MOST_STARTS_BYTES = 16 << 30  # A tile's starts are sorted on its executor's disk.
MASK_BITS = 64  # More column partitions than this share the bits of a routing mask.
MASK_COMPRESSION = 0.5  # Most arcs lead to nodes whose masks are full.
MESSAGE_BYTES = 300
CYCLE_SHARE = 0.5  # of the arcs that a tile gets, those that lie on one of its cycles
BYTES_PER_SHUFFLED_ROW = 12
SPARK_START_SECONDS = 20
SECONDS_PER_STREAMED_ROW = 0.6e-6  # to Python and back to Parquet, on one thread


@dataclass(frozen=True)
class Tiling:
    """Nodes are hashed to `partitions`. Think of the wedges as a matrix, with starts as rows and ends as columns.

    A column partition has the ends of every `column_partitions`-th hash partition, and a row partition the starts of a
    range of them. The tile `row_partition * column_partitions + column_partition` counts the wedges where they cross.
    """

    request: Request
    partitions: int  # a multiple of the column partitions
    column_partitions: int
    row_partitions: int
    partition_slots: Slots
    tile_slots: Slots
    bipartite: bool = False

    @property
    def tiles(self) -> int:
        return self.column_partitions * self.row_partitions

    def first_tile(self, partition: int) -> int:
        """The first tile of the row partition that has this hash partition's starts."""
        return partition * self.row_partitions // self.partitions * self.column_partitions

    def ranks(self, partition: int, positions: np.ndarray) -> np.ndarray:
        """The ranks of the nodes at these positions of a hash partition."""
        return positions * np.uint32(self.partitions) + np.uint32(partition)


def one_tile_bytes(rows: int, nodes: int, id_bytes: float, request: Request, threads: int) -> int:
    """The peak of the task that has the whole graph."""
    return int(cost.graph_bytes(rows, nodes, request, threads) + 2 * nodes * id_bytes)


def one_tile_seconds(graph: Statistics, request: Request, resources: Resources) -> float:
    counting = cost.seconds(graph.size, "memory", request, resources.executors.threads)
    return SPARK_START_SECONDS + graph.rows * SECONDS_PER_STREAMED_ROW + counting


def is_best_as_one_tile(graph: Statistics, request: Request, resources: Resources) -> bool:
    """Whether the graph fits one executor, whose cores are then done sooner than the cluster's would be."""
    size, whole = graph.size, resources.executors
    if one_tile_bytes(graph.rows, size.nodes, graph.id_bytes, request, whole.threads) > TILE_SHARE * whole.memory:
        return False
    all_wedges = cost.all_wedges_seconds(size, "tiles", request.measures, cores=1)
    alone = one_tile_seconds(graph, request, resources) + all_wedges / whole.threads
    together = cost.seconds(size, "tiles", request, resources.cores) + all_wedges / resources.cores
    return resources.is_local or alone <= together


def plan_tiling(graph: Statistics, request: Request, resources: Resources, bipartite: bool = False) -> Tiling:
    """The tiling that shuffles least, among those that fit the memory and fill the cluster."""
    # A hub that is too large for one task's share of an executor is worth the idle cores.
    hubs_fit = graph.most_rows <= most_hub_rows(graph, request, resources.tasks)
    partition_slots = resources.tasks if hubs_fit else resources.executors
    memory = min(partition_slots.memory, resources.tasks.memory) * PARTITION_SHARE
    graph_bytes = 2 * graph.rows * _bytes_per_arc(graph, request) + graph.size.nodes * _bytes_per_node(graph)
    partitions = _round_up(max(1, math.ceil(graph_bytes / memory)), partition_slots.count)
    choices = [
        choice
        for tile_slots in dict.fromkeys([resources.executors, resources.tasks])
        for choice in _fitting(graph, Tiling(request, partitions, 1, 1, partition_slots, tile_slots, bipartite))
    ]
    return min(choices, key=lambda tiling: (_misfit(graph, tiling), shuffle_bytes(graph, tiling)))


def most_hub_rows(graph: Statistics, request: Request, slots: Slots) -> int:
    """How many rows of one node a task can hold. Each brings a neighbour of its own."""
    per_row = _bytes_per_arc(graph, request) + _bytes_per_neighbour(graph)
    return max(LEAST_HUB_ROWS, int(slots.memory * HUB_SHARE / per_row))


def partition_task_bytes(graph: Statistics, tiling: Tiling) -> int:
    """The peak of the task that ranks the hash partition of the largest hub."""
    arcs = (2 * graph.rows - graph.most_rows) / tiling.partitions + graph.most_rows
    neighbours = max(graph.size.max_degree, _touching(graph, graph.degrees, tiling.partitions))
    nodes = graph.size.nodes / tiling.partitions * _bytes_per_node(graph)
    arrays = arcs * _bytes_per_arc(graph, tiling.request) + neighbours * _bytes_per_neighbour(graph) + nodes
    return int(arrays + batch_bytes(tiling))


def tile_task_bytes(graph: Statistics, tiling: Tiling) -> int:
    """The peak of the task that counts the column partition of the largest hub."""
    from quadspark.engines.local.tile import index_bytes  # only now, because it loads Numba

    size, each, threads = graph.size, tiling.request.bytes, tiling.tile_slots.threads
    row_lengths, column_partitions = _row_lengths(graph, tiling), tiling.column_partitions
    arcs = graph.nodes @ row_lengths / column_partitions + size.max_degree * (1 - 1 / column_partitions)
    rows = max(_touching(graph, row_lengths, column_partitions), size.max_degree)
    ends = size.nodes / column_partitions

    csr = arcs * (4 + each.attribute) + index_bytes(arcs, rows, ends)
    row_finder = 8 * rows + size.nodes / 4
    per_thread = arcs * each.tile_arc_and_thread + rows * each.tile_centre_and_thread + ends * each.tile_end_and_thread
    sums = rows * each.tile_centre + ends * each.tile_end + threads * per_thread
    starts = (2 * size.edges / tiling.partitions + size.max_degree) * each.tile_start_arc
    return int(csr + row_finder + sums + starts + 3 * batch_bytes(tiling))


def batch_bytes(tiling: Tiling) -> int:
    """The most that a task gets from the JVM at once."""
    return min(64 << 20, int(min(tiling.partition_slots.memory, tiling.tile_slots.memory) * BATCH_SHARE))


def shuffle_bytes(graph: Statistics, tiling: Tiling) -> int:
    """What all shuffles write. Each line is a kind of message in `wire`: how many entries it has, times their bytes.

    A few hubs make lengths and sums wide, but the high bytes of the rest are zeros, which Spark compresses.
    """
    each, nodes, arcs = tiling.request.bytes, graph.size.nodes, 2 * graph.size.edges
    partitions, columns = tiling.partitions, tiling.column_partitions
    side = 1 if tiling.bipartite else 0
    name, position = graph.id_bytes + side, byte_width(nodes / partitions)
    mask = byte_width(2 ** min(columns, MASK_BITS) - 1) * MASK_COMPRESSION if columns > 1 else 0
    on_arc = each.attribute + each.shuffle_end_value
    unsent_weight = 8 if tiling.request.merge == "count" else 0

    neighbour_lists = partitions * _touching(graph, graph.degrees, partitions)
    csr_arcs = tiling.row_partitions * (graph.nodes @ _row_lengths(graph, tiling))
    csr_rows = tiling.row_partitions * columns * _touching(graph, _row_lengths(graph, tiling), columns)
    routed = _routed_share(graph, columns)
    start_arcs = columns * routed * arcs
    start_lists = columns * graph.nodes @ (1 - (1 - min(routed, 1)) ** graph.degrees)

    total = 2 * graph.rows * (name + graph.id_bytes + each.attribute - unsent_weight)  # ARCS
    total += 3 * nodes * (name + each.shuffle_node)  # NODES, in three shuffles
    total += arcs * (_rank_bytes(graph, partitions) + mask + on_arc + each.shuffle_field)  # NEIGHBOURS
    total += neighbour_lists * (name + 3)
    total += csr_arcs * (_rank_bytes(graph, columns) + on_arc) + csr_rows * (position + 1)  # CSR_ROWS
    total += start_arcs * (_rank_bytes(graph, 1) + each.attribute)  # STARTS
    total += start_lists * (2 * position + each.shuffle_start)  # STARTS, and the NODE_SUMS of starts
    total += csr_rows * (position + each.shuffle_centre)  # the NODE_SUMS of centres
    total += tiling.row_partitions * nodes * (position + each.shuffle_end)  # the NODE_SUMS of ends
    if tiling.request.edges:
        total += start_arcs * CYCLE_SHARE * (byte_width(nodes) + 2 + each.shuffle_edge_sum)  # ARC_SUMS
        total += arcs * (3 * byte_width(nodes) + position + name + 6 + 5 * each.shuffle_edge_sum)  # HALF_EDGES
    headers = MESSAGE_BYTES * partitions * (3 * partitions + 3 * tiling.tiles)
    return int(total + headers)


def _row_lengths(graph: Statistics, tiling: Tiling) -> np.ndarray:
    """How many ends a node of each class has in all CSRs together."""
    return graph.degrees if tiling.request.needs_all_wedges else graph.earlier


def _routed_share(graph: Statistics, column_partitions: int) -> float:
    """The share of the column partitions to which an arc goes: its centre's, and those of the centre's neighbours."""
    if column_partitions == 1:
        return 1.0
    bits = min(column_partitions, MASK_BITS)
    return _touching(graph, graph.degrees + 1, bits, weights=graph.degrees) / max(2 * graph.size.edges, 1)


def _fitting(graph: Statistics, first: Tiling) -> list[Tiling]:
    """Tilings from the fewest column partitions that fit, each with the fewest row partitions that fill the cluster."""

    def cut_into(columns: int) -> Tiling:
        starts = 2 * graph.size.edges * (4 + first.request.bytes.attribute)
        rows = max(1, math.ceil(starts / MOST_STARTS_BYTES))
        while columns * rows < LEAST_BUSY * _round_up(columns * rows, first.tile_slots.count):
            rows += 1
        partitions = _round_up(max(first.partitions, rows), columns)
        return replace(first, partitions=partitions, column_partitions=columns, row_partitions=rows)

    columns = 1
    while (misfit := _misfit(graph, cut_into(columns))) > 1:
        if _misfit(graph, cut_into(2 * columns)) > 0.9 * misfit:  # More cannot shrink what a hub or the index takes.
            break
        columns += 1 + columns // 32
    return [cut_into(more) for more in range(columns, columns + 1 + math.isqrt(first.tile_slots.count))]


def _misfit(graph: Statistics, tiling: Tiling) -> float:
    """1 if a tile fits, and otherwise how many times too large it is."""
    return max(1.0, tile_task_bytes(graph, tiling) / (TILE_SHARE * tiling.tile_slots.memory))


def _touching(graph: Statistics, draws: np.ndarray, parts: int, weights: np.ndarray | float = 1.0) -> float:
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


def _bytes_per_arc(graph: Statistics, request: Request) -> float:
    return request.bytes.partition_arc + request.bytes.partition_arc_ids * max(graph.id_bytes, 8)


def _bytes_per_neighbour(graph: Statistics) -> float:
    return 48 + 2 * max(graph.id_bytes, 8)


def _bytes_per_node(graph: Statistics) -> float:
    return 96 + 3 * max(graph.id_bytes, 8)


def byte_width(largest: float) -> int:
    """The bytes that each number of an array takes in a message."""
    return (int(largest).bit_length() + 7) // 8


def _round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
