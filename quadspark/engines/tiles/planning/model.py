"""What a run on tiles will take: memory, shuffle, disk and time. docs/sizing.md compares that with measurements."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from quadspark.engines import cost
from quadspark.engines.protocol import Request
from quadspark.engines.spark.cluster import Resources
from quadspark.engines.spark.statistics import Statistics
from quadspark.engines.tiles.planning.contents import Profile
from quadspark.engines.tiles.planning.tiling import HELD_SHARE, Tiling, step_bytes

MESSAGE_BYTES = 100  # its footer, and Spark's header of its row
BYTES_PER_SHUFFLED_ROW = 12  # on the way to one tile
BYTES_PER_SENT_ROW, ROW_ENTRY_SHARE = 8, 0.7  # for a pass over triangles. The entries ascend, and so pack well.

# Core-seconds.
SECONDS_PER_ROW = 0.8e-6  # read, split, ranked and sorted
SECONDS_PER_NODE = 3e-6  # totalled, cached, summarized and written
SECONDS_PER_ROUTED_EDGE = 25e-9  # in the cut stage
SECONDS_PER_SORTED_EDGE = 25e-9  # in a tile's task, on one of its threads
SECONDS_PER_FIRST_EDGE = 15e-9  # in the kernels, on all threads
SECONDS_PER_SHUFFLED_BYTE = 8e-9
SECONDS_PER_MESSAGE = 5e-6
SECONDS_PER_STREAMED_ROW = 0.3e-6  # into one tile's task and out of it, on one core


class Estimate:
    """What a graph is expected to take on many tiles."""

    def __init__(self, graph: Statistics, tiling: Tiling, profile: Profile | None = None) -> None:
        self.graph, self.tiling = graph, tiling
        self._profile = profile or Profile(graph, tiling.partitions, tiling.request.needs_all_wedges)
        self._rows = np.array(tiling.row_partitions)
        self.contents = self._profile.contents(np.array(tiling.first_positions) * tiling.partitions, self._rows)

    @property
    def tile_bytes(self) -> np.ndarray:
        """What the largest tile of each column partition holds, if it spills nothing."""
        tiling, of = self.tiling, self.contents
        share = np.ceil(tiling.partitions / self._rows) / tiling.partitions  # It has whole hash partitions.
        wedges = tiling.wedge_bytes(of.centres, of.first_edges, of.second_edges) * share
        return wedges + tiling.end_bytes(of.width, of.closing_lists * share, of.closing_edges * share)

    @property
    def tile_task_bytes(self) -> int:
        """The peak of the task with the largest tile."""
        held = self._unless_spilled(self.tile_bytes.max(), self.tiling.tile_slots.memory)
        return int(held + step_bytes(self.tiling.tile_slots) + 2 * self.tiling.batch_bytes)

    @property
    def partition_task_bytes(self) -> int:
        """The peak of the task that has the hash partition of the largest hub."""
        graph, tiling = self.graph, self.tiling
        of_hub = graph.size.max_degree * tiling.bytes_per_arc()
        distinct_share = min(1.0, self._profile.lists(tiling.partitions) / max(2 * graph.rows, 1))
        held = of_hub + (partition_bytes(graph, tiling, distinct_share) - of_hub) / tiling.partitions
        return int(self._unless_spilled(held, tiling.partition_slots.memory) + 2 * tiling.batch_bytes)

    @cached_property
    def messages(self) -> dict[str, float]:
        """How many messages each stage writes. None is empty, so they never outnumber their entries."""
        graph, partitions, rows, of = self.graph, self.tiling.partitions, self._rows, self.contents
        chunks = max(1.0, graph.rows * 2 * max(graph.id_bytes, 8) / step_bytes(self.tiling.partition_slots))
        with_tiles = _hit(partitions * rows, of.centres).sum()
        closing = _hit(partitions, of.closing_lists).sum() + _hit(partitions * rows, of.end_terms).sum()
        return {
            "split": _hit(chunks * partitions, 2 * graph.rows),
            "rank": _hit(partitions**2, 2 * graph.size.edges),
            "cut": with_tiles + closing,
            "count": with_tiles * (4 if self.tiling.request.edges else 2) + closing,
            "triangles": 3 * len(self.tiling.triangle_passes) * _hit(partitions**2, graph.size.edges),
        }

    @cached_property
    def shuffles(self) -> dict[str, float]:
        """The bytes that each stage writes. Each line is a kind of message in `wire`: its entries times their bytes."""
        graph, tiling, request, rows, of = self.graph, self.tiling, self.tiling.request, self._rows, self.contents
        each, nodes, edges = request.bytes, graph.size.nodes, graph.size.edges
        name = graph.id_bytes + tiling.bipartite / 8
        position, start, end = _width(nodes / tiling.partitions), _width(nodes / rows), _width(of.width)
        attribute, carried = each.shuffle_attribute, each.shuffle_attribute + each.shuffle_wedge_value
        far = graph.id_bytes + _width(graph.size.max_degree) / 2 if request.edges else 0
        passed_on = nodes * (name + each.shuffle_node)  # NODES

        split = 2 * graph.rows * (name + graph.id_bytes + (0 if request.merge == "count" else attribute))  # ARCS
        rank = passed_on + self._profile.lists(tiling.partitions) * (name + each.shuffle_list)  # NEIGHBOURS
        rank += 2 * edges * (position + carried + each.shuffle_field + far)
        if request.edges:  # EDGES
            passed_on += edges * (_width(nodes) + 1 + attribute + each.shuffle_field + far)
        cut = of.end_terms * (1 + each.shuffle_term)  # END_TERMS
        cut += of.closing_lists * (1 + each.shuffle_term) + of.closing_edges * (end + attribute)  # CLOSING_EDGES
        cut += of.centres * (1 + _width(rows * nodes / of.centres.clip(1)))  # WEDGES
        cut += of.first_edges * (start + carried) - of.saved_bits / 8 + of.second_edges * (end + carried)
        count = (of.end_terms + of.closing_lists) * (1 + each.shuffle_term)  # ROUND_SUMS
        # A wedge is on a cycle only if its start has another to the same end.
        closed = 1 - np.exp(-np.sqrt(of.wedges / (of.width * of.starts).clip(1)))
        count += closed * ((of.starts + of.end_terms) * each.shuffle_start + of.centres * each.shuffle_centre)
        if request.edges:
            on_cycles = closed * (of.first_edges + of.second_edges)
            count += on_cycles * (position + _width(nodes) + each.shuffle_edge_sum)
        written = {"split": split, "rank": rank, "cut": passed_on + cut.sum(), "count": passed_on + count.sum()}
        if passes := len(tiling.triangle_passes):
            row_count, entries = self._profile.rows(tiling.partitions)
            # LISTS, ROUTES and the sums of nodes go along, and ROWS and about as many ROW_EDGE_SUMS travel for each.
            own = edges * (_width(nodes) + 1) + row_count * position + passed_on * (passes > 1)
            sent = row_count * BYTES_PER_SENT_ROW + entries * (_width(nodes) * ROW_ENTRY_SHARE + 1)
            written["triangles"] = (2 * passes - 1) * own + passes * sent
        return {stage: size + MESSAGE_BYTES * self.messages[stage] for stage, size in written.items()}

    @property
    def shuffle_bytes(self) -> int:
        return int(sum(self.shuffles.values()))

    @property
    def header_bytes(self) -> float:
        """The part of the shuffle that grows with the number of messages."""
        return MESSAGE_BYTES * sum(self.messages.values())

    @property
    def scratch_bytes(self) -> int:
        """The executors' disks keep all shuffles and the sums, and what the running tasks spill as they sort."""
        tiling, size = self.tiling, self.graph.size
        running = min(1.0, tiling.tile_slots.count / min(tiling.tiles, tiling.most_tasks))
        return int(self.shuffle_bytes + running * max(self.shuffles.values()) + cost.sums_bytes(size, tiling.request))

    @property
    def tile_seconds(self) -> np.ndarray:
        """How long the tiles of each column partition take, one after another."""
        of, request = self.contents, self.tiling.request
        alone = (of.centres + of.first_edges + of.second_edges) * SECONDS_PER_SORTED_EDGE * request.time.edge
        kernels = of.first_edges * SECONDS_PER_FIRST_EDGE + of.wedges * cost.SECONDS_PER_WEDGE["tiles"]
        kernels *= request.time.wedge
        kernels += cost.all_wedges_seconds(of.all_wedges, "tiles", request.measures, cores=1)
        return alone + kernels / self.tiling.tile_slots.threads

    @property
    def seconds(self) -> float:
        graph, tiling, of = self.graph, self.tiling, self.contents
        routed = (of.centres + of.first_edges + of.second_edges).sum()
        work = graph.rows * SECONDS_PER_ROW + graph.size.nodes * SECONDS_PER_NODE + routed * SECONDS_PER_ROUTED_EDGE
        work *= tiling.request.time.edge
        work += self.shuffle_bytes * SECONDS_PER_SHUFFLED_BYTE + sum(self.messages.values()) * SECONDS_PER_MESSAGE
        work += graph.size.edges * cost.SECONDS_PER_WRITTEN_EDGE * tiling.request.edges
        # No stage ends before its longest task.
        counting = max(self.tile_seconds.sum() / tiling.tile_slots.count, (self.tile_seconds / self._rows).max())
        return float(cost.START_SECONDS["tiles"] + work / tiling.partition_slots.count + counting)

    def _unless_spilled(self, held: float, memory: int) -> float:
        return held if self.tiling.request.needs_all_wedges else min(held, HELD_SHARE * memory)


def partition_bytes(graph: Statistics, tiling: Tiling, distinct_share: float = 1.0) -> float:
    """What the tasks of all hash partitions hold, added up. The default share gives the most that they may hold."""
    per_node = tiling.request.bytes.partition_node + 3 * max(graph.id_bytes, 8)
    return 2 * graph.rows * tiling.bytes_per_arc(distinct_share) + graph.size.nodes * per_node


def one_tile_bytes(rows: int, nodes: int, id_bytes: float, request: Request, threads: int) -> int:
    """The peak of the task that has the whole graph."""
    return int(cost.graph_bytes(rows, nodes, request, threads) + 2 * nodes * id_bytes)


def one_tile_seconds(graph: Statistics, request: Request, resources: Resources) -> float:
    size, threads = graph.size, resources.executors.threads
    streaming = graph.rows * SECONDS_PER_STREAMED_ROW
    writing = size.nodes * SECONDS_PER_NODE + size.edges * cost.SECONDS_PER_WRITTEN_EDGE * request.edges
    counting = cost.seconds(size, "memory", request, threads)
    counting += cost.all_wedges_seconds(size.all_wedges, "memory", request.measures, threads)
    return cost.START_SECONDS["tiles"] + streaming + counting + writing / resources.cores


def _width(values: Any) -> Any:
    """The bytes of a packed number that takes one of so many values, with its share of its block's header."""
    return np.log2(np.maximum(values, 1)) / 8 + 0.15


def _hit(places: Any, entries: Any) -> Any:
    """How many of the places get any of the entries, which fall on them at random."""
    return places * -np.expm1(-entries / places)
