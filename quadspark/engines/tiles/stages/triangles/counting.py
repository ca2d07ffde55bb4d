"""Runs a pass over the triangles whose last nodes are in one hash partition, and sends out its sums."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from quadspark.arrays import Sums, offsets_of, taken
from quadspark.engines.kernels.csr import Csr
from quadspark.engines.local import triangle_pass
from quadspark.engines.local.triangle_pass import TriangleLists
from quadspark.engines.protocol import TrianglePass
from quadspark.engines.spark.messages import Mail
from quadspark.engines.threads import row_ranges
from quadspark.engines.tiles.planning.tiling import HELD_SHARE, LEAST_SPILLED_BYTES, Nodes, Tiling, step_bytes
from quadspark.engines.tiles.stages.grouping import to_partitions
from quadspark.engines.tiles.stages.triangles.rows import Numbering, Rows
from quadspark.engines.tiles.stages.triangles.sending import BYTES_PER_SENT_ENTRY
from quadspark.engines.tiles.transfer import wire

BYTES_PER_OWN_EDGE, BYTES_PER_ROW = 20, 96  # that the task of a pass holds besides the rows' entries
LEAST_ROWS_SHARE = 0.3  # of that task's memory


def run_pass(tiling: Tiling, number: int, partition: int, mail: Mail) -> Mail:
    """The task for one hash partition. It passes on the messages that are not for the pass."""
    inbox = wire.Inbox(mail, tiling.batch_bytes)
    yield from inbox.passed_on(before=wire.LISTS, address=partition)
    lists = inbox.whole(wire.LISTS)
    yield from inbox.passed_on(before=wire.ROWS, address=partition)
    if not lists:
        return
    declared = tiling.triangle_passes[number]
    values = {name: lists.pop(wire.NODE + name) for name in declared.values}
    lists |= wire.prefixed(wire.EDGE, triangle_pass.edge_zeros(declared, len(lists["ends"])))
    if len(lists["ends"]):
        yield from _count(tiling, number, partition, lists, values, inbox.pieces(wire.ROWS))
    if number + 1 < len(tiling.triangle_passes):
        yield wire.encode_one(wire.LISTS, partition, lists)


def _count(
    tiling: Tiling, number: int, partition: int, lists: wire.Arrays, values: Sums, pieces: Iterable[wire.Arrays]
) -> Mail:
    declared, make = tiling.triangle_passes[number], triangle_pass.makers(tiling.request)[number]
    memory, start_edges = tiling.tile_slots.memory, wire.having(wire.EDGE, lists)
    numbering = Numbering(lists["ends"])
    starts = Csr(offsets_of(lists["lengths"]), numbering.kept(lists["lengths"], lists["ends"])[1])
    free = memory * HELD_SHARE - len(starts.ends) * BYTES_PER_OWN_EDGE - len(numbering.ranks) * BYTES_PER_ROW
    room = max(free, memory * LEAST_ROWS_SHARE, LEAST_SPILLED_BYTES) / (8 + 8 * len(start_edges))  # in entries
    of_starts, of_rows = (_zeros(declared, length) for length in (len(lists["lengths"]), len(numbering.ranks)))
    rows = Rows(declared, numbering, list(start_edges), pieces, room)
    with rows.blocks:
        for some in rows.ranges_of(starts):
            own = starts._replace(offsets=starts.offsets[some.start : some.stop + 1])
            csr, row_edges, edge_numbers = rows.needed_by(own)
            found = TriangleLists(own, csr, taken(values, some), rows.values, start_edges, row_edges)
            triangle_pass.run(make, found, taken(of_starts, some), of_rows, tiling.tile_slots.threads)
            if declared.edge_sums:
                sums = {name: row_edges[name] for name in declared.edge_sums}
                yield from _send_edge_sums(tiling, tiling.nodes(numbering.ranks).partitions, csr, edge_numbers, sums)
            del csr, row_edges, edge_numbers, found
    positions = np.arange(len(lists["lengths"]), dtype=np.uint32)
    yield from _send_node_sums(tiling, Nodes(positions, np.full_like(positions, partition)), of_starts)
    yield from _send_node_sums(tiling, tiling.nodes(numbering.ranks), of_rows)


def _send_edge_sums(tiling: Tiling, owners: np.ndarray, rows: Csr, edge_numbers: np.ndarray, sums: Sums) -> Mail:
    """`owners` has the hash partition of each row."""
    for some in row_ranges(rows.offsets, step_bytes(tiling.tile_slots) // BYTES_PER_SENT_ENTRY):
        entries = slice(rows.offsets[some.start], rows.offsets[some.stop])
        kept = np.flatnonzero(np.logical_or.reduce([terms[entries] != 0 for terms in sums.values()]))
        targets = np.repeat(owners[some], np.diff(rows.offsets[some.start : some.stop + 1])).take(kept)
        found = wire.take(taken({"edges": edge_numbers} | wire.prefixed(wire.EDGE, sums), entries), kept)
        yield to_partitions(wire.ROW_EDGE_SUMS, targets, tiling.partitions, found)


def _send_node_sums(tiling: Tiling, nodes: Nodes, sums: Sums) -> Mail:
    kept = np.flatnonzero(np.logical_or.reduce([terms != 0 for terms in sums.values()]))
    step = step_bytes(tiling.tile_slots) // (16 * (2 + len(sums)))
    for some in (kept[first : first + step] for first in range(0, len(kept), step)):
        found = wire.take({"position": nodes.positions} | sums, some)
        yield to_partitions(wire.TRIANGLE_SUMS, nodes.partitions[some], tiling.partitions, found)


def _zeros(declared: TrianglePass, length: int) -> Sums:
    return {name: np.zeros(length, np.int64) for name in declared.sums}
