"""Stage 2: a hash partition merges its nodes' arcs, ranks its nodes, and tells their neighbours about them.

The node at position k, by falling degree, has the rank `k * partitions + partition`. Partitions are random samples of
the nodes, so that is close to degree order with no global sort, and the same when a task is retried.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from quadspark.arrays import Sums
from quadspark.engines.keys import pair_keys, split_keys
from quadspark.engines.local import steps
from quadspark.engines.protocol import REVERSED
from quadspark.engines.spark.messages import Mail, Messages
from quadspark.engines.tiles.planning.tiling import MOST_POSITIONS, RANK_BITS, Tiling
from quadspark.engines.tiles.stages.grouping import NodeNumbers, inverse
from quadspark.engines.tiles.stages.merging import MergedArcs, merged_slices
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.spill import Blocks


def rank_partition(tiling: Tiling, partition: int, mail: Mail) -> Mail:
    """The task for one hash partition."""
    inbox, numbers = wire.Inbox(mail, tiling.batch_bytes), NodeNumbers()
    loop_rows = _count_loops(inbox.pieces(wire.NODE_ROWS), numbers)
    with Blocks[MergedArcs](tiling.arcs_at_once) as slices:
        for arcs in merged_slices(tiling, inbox.pieces(wire.ARCS), numbers):
            slices.append(arcs, len(arcs.lists.neighbours))
        if len(numbers) >= min(MOST_POSITIONS, (1 << RANK_BITS) // tiling.partitions):
            raise ValueError("The tiles engine takes up to 100 billion nodes. Use the sql engine.")
        values = _node_values(tiling, slices, len(numbers))
        values["loop_rows"] = np.pad(loop_rows, (0, len(numbers) - len(loop_rows)))
        order = _by_falling_degree(values["degree"])

        if "largest_weight" in values:
            largest = {"weight": values["largest_weight"].max(keepdims=True)}
            yield wire.encode_one(wire.LARGEST_WEIGHT, 0, largest)._replace(copies=range(tiling.partitions))
        yield wire.encode_one(wire.NODES, partition, wire.take(numbers.nodes | values, order))
        carried = _carried_values(tiling, numbers.nodes | values) | {"positions": inverse(order)}
        for arcs in slices:
            yield _tell_neighbours(tiling, partition, arcs, values, carried)


def _count_loops(pieces: Iterator[wire.Arrays], numbers: NodeNumbers) -> np.ndarray:
    """Number the declared nodes and those with self-loops, and count each one's rows that are self-loops."""
    loop_rows = np.zeros(0, np.int64)
    for rows in pieces:
        nodes = numbers.take_from(rows)
        loop_rows = np.pad(loop_rows, (0, len(numbers) - len(loop_rows)))
        loop_rows += np.bincount(nodes[rows["is_loop"]], minlength=len(numbers))
    return loop_rows


def _node_values(tiling: Tiling, slices: Blocks[MergedArcs], node_count: int) -> Sums:
    """What the nodes can tell from their own arcs. The weights are not yet divided by the graph's largest."""

    def own_arcs() -> Iterator[steps.Arcs]:
        return (steps.Arcs(arcs.lists.neighbours, arcs.lists.attributes) for arcs in slices)

    values: Sums = {"degree": np.zeros(node_count, np.int64)}
    if "weight" in tiling.request.attributes:
        values["largest_weight"] = np.zeros(node_count)
    for nodes, attributes in own_arcs():
        values["degree"] += np.bincount(nodes, minlength=node_count)
        if "weight" in attributes:
            np.maximum.at(values["largest_weight"], nodes, attributes["weight"])
    return values | steps.initial_values(tiling.request, own_arcs, node_count)


def _by_falling_degree(degrees: np.ndarray) -> np.ndarray:
    """The order of the nodes. Those of equal degree, or with over 4 billion neighbours, keep the order they have."""
    most = 2**32 - 1
    keys = pair_keys(most - degrees.clip(max=most), np.arange(len(degrees)))
    keys.sort()
    return split_keys(keys)[1].astype(np.int64)


def _carried_values(tiling: Tiling, nodes: wire.Arrays) -> wire.Arrays:
    """The values of each node that travel on all its arcs: for the wedge passes, and for the table of edges."""
    names = [*tiling.request.wedge_values, *(("id", "degree") if tiling.request.edges else ())]
    return {f"far_{name}": nodes[name] for name in names}


def _tell_neighbours(tiling: Tiling, partition: int, arcs: MergedArcs, values: Sums, carried: wire.Arrays) -> Messages:
    """Send each arc to its neighbour's partition, with what the node here puts on it."""
    request, lists = tiling.request, arcs.lists
    first_round = request.declared("first_round")
    lengths = np.diff(lists.offsets).astype(np.uint32)
    by_list = arcs.neighbours | {"sender": np.full(len(lengths), partition, np.uint32), "lengths": lengths}
    # The first round's terms for one neighbour are added up here, so that they take no room on each arc.
    by_list |= steps.sum_over_neighbours(first_round, steps.offered(first_round, values), lists)
    by_arc = wire.take(carried, lists.neighbours) | lists.attributes
    by_arc |= steps.scatter(request, values, lists.neighbours, lists.attributes)
    if "direction" in by_arc:
        by_arc["direction"] = REVERSED.take(by_arc["direction"])
    parts = wire.Part(arcs.offsets, by_list), wire.Part(lists.offsets[arcs.offsets], by_arc)
    return wire.encode(wire.NEIGHBOURS, np.arange(tiling.partitions), *parts)
