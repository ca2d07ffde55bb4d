"""Sends the rows of a hash partition's nodes to the partitions of their later neighbours."""

from __future__ import annotations

import numpy as np

from quadspark.arrays import Sums, offsets_of, taken
from quadspark.engines.kernels import row_sums
from quadspark.engines.keys import split_keys
from quadspark.engines.local import triangle_pass
from quadspark.engines.spark.messages import Mail
from quadspark.engines.threads import row_ranges
from quadspark.engines.tiles.planning.tiling import Nodes, Tiling, step_bytes
from quadspark.engines.tiles.transfer import wire

BYTES_PER_SENT_ENTRY = 24


def send_rows(tiling: Tiling, number: int, partition: int, nodes: Sums, lists: wire.Arrays, routes: np.ndarray) -> Mail:
    """Send what the pass of this number needs from a hash partition.

    `lists` are those of a LISTS message. A route is a hash partition above the position of a node, and they ascend.
    """
    declared, first_address = tiling.triangle_passes[number], 0 if number else tiling.tiles
    values = wire.prefixed(wire.NODE, triangle_pass.values_of(declared, nodes))
    yield wire.encode_one(wire.LISTS, first_address + partition, lists | values)
    if number + 1 < len(tiling.triangle_passes) and len(routes):
        yield wire.encode_one(wire.ROUTES, first_address + partition, {"routes": routes})

    offsets = offsets_of(lists["lengths"])
    by_edge = {name: column for name, column in lists.items() if name != "lengths"}
    if (
        earlier_sums := wire.having(wire.EDGE, lists)
    ) and not declared.edge_sums:  # Edges without sums are on no triangle.
        is_kept = np.logical_or.reduce([column != 0 for column in earlier_sums.values()])
        offsets, by_edge = offsets_of(is_kept)[offsets], taken(by_edge, is_kept)
    targets, positions = split_keys(routes)
    lengths = np.diff(offsets).astype(np.uint32)
    if not values:
        targets, positions = targets[lengths[positions] > 0], positions[lengths[positions] > 0]
    for some in row_ranges(
        offsets_of(lengths[positions] + 2), step_bytes(tiling.partition_slots) // BYTES_PER_SENT_ENTRY
    ):
        own = positions[some]
        by_row = {"ranks": tiling.ranks(Nodes(own, np.array(partition))), "lengths": lengths[own]} | taken(values, own)
        if declared.edge_sums:
            by_row["first_edges"] = offsets[own]
        bounds, row_offsets = np.searchsorted(targets[some], np.arange(tiling.partitions + 1)), offsets_of(lengths[own])
        entries = {name: row_sums.copy_rows(column, offsets[own], row_offsets) for name, column in by_edge.items()}
        parts = wire.Part(bounds, by_row), wire.Part(row_offsets[bounds], entries)
        yield wire.encode(wire.ROWS, first_address + np.arange(tiling.partitions), *parts)


def send_rows_again(tiling: Tiling, number: int, partition: int, nodes: Sums, inbox: wire.Inbox) -> Mail:
    """Add up what the last pass has found for the partition's edges, and send the rows for the next."""
    if not (lists := inbox.whole(wire.LISTS)):
        return
    routes = inbox.whole(wire.ROUTES).get("routes", np.empty(0, np.uint64))
    for piece in inbox.pieces(wire.ROW_EDGE_SUMS):
        edges = piece.pop("edges")
        for name, terms in piece.items():
            row_sums.add_at(lists[name], edges, terms)
    yield from send_rows(tiling, number, partition, nodes, lists, routes)
