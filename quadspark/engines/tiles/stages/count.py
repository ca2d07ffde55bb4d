"""Stage 4: a tile does its part of the second round, counts on its wedges, and sends out the partial sums."""

from __future__ import annotations

import math

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.kernels import row_sums
from quadspark.engines.local import steps
from quadspark.engines.protocol import DTYPES
from quadspark.engines.spark.messages import Mail
from quadspark.engines.tiles.planning.tiling import HELD_SHARE, LEAST_SPILLED_BYTES, Tiling
from quadspark.engines.tiles.stages import overflow
from quadspark.engines.tiles.stages.triangles.counting import run_pass
from quadspark.engines.tiles.stages.wedges import ClosingLists, PartialSums, count_on_wedges
from quadspark.engines.tiles.transfer import wire
from quadspark.runtime.machine import release_freed_memory

LEAST_WEDGE_SHARE = 0.4  # of a tile's memory, however much its ends take


def count_tile(tiling: Tiling, address: int, mail: Mail) -> Mail:
    """The task for one tile."""
    if address >= tiling.tiles:  # That of a hash partition, whose messages pass through but for a pass over triangles.
        yield from run_pass(tiling, 0, address - tiling.tiles, mail)
        return
    inbox = wire.Inbox(mail, tiling.batch_bytes)
    end_terms, lists = inbox.whole(wire.END_TERMS), inbox.whole(wire.CLOSING_EDGES)
    if lists:
        yield from _second_round(tiling, address, end_terms, lists)
    del end_terms
    release_freed_memory()
    closing = ClosingLists.of(lists)

    room = _room_for_wedges(tiling, closing)
    for wedges, factor in overflow.passes(tiling, inbox.pieces(wire.WEDGES), room):
        yield from count_on_wedges(PartialSums(tiling, address, factor), wedges, closing)


def _second_round(tiling: Tiling, address: int, end_terms: wire.Arrays, lists: wire.Arrays) -> Mail:
    """Each edge is a closing edge in exactly one tile, which adds the term of each of its nodes to the other's sum.

    This takes the terms out of `lists`, to free their memory.
    """
    request, offsets, ends = tiling.request, offsets_of(lists["lengths"]), lists["ends"]
    attributes, width = {name: lists[name] for name in request.attributes}, int(end_terms["ends"].max()) + 1
    of_starts, of_ends, types = {}, {}, request.declared("sums", "private_sums")
    for name, neighbour_sum in request.declared("second_round").items():
        dtype, factors = DTYPES[types[name].kind], steps.factors(neighbour_sum, attributes)
        by_end: np.ndarray = np.zeros(width, dtype)
        by_end[end_terms["ends"]] = end_terms[name]
        of_starts[name] = row_sums.sum_over_rows(offsets, ends, by_end, factors)
        terms = np.repeat(lists.pop(name).astype(dtype, copy=False), lists["lengths"])
        by_end[:] = 0
        np.add.at(by_end, ends, terms if factors is None else terms * factors)
        of_ends[name] = by_end
    sums = PartialSums(tiling, address, factor=1)
    yield from sums.of_nodes(wire.ROUND_SUMS, of_starts, lambda some: sums.starts.nodes(lists["starts"][some]))
    yield from sums.of_nodes(wire.ROUND_SUMS, of_ends, sums.ends.nodes)


def _room_for_wedges(tiling: Tiling, closing: ClosingLists) -> float:
    if tiling.request.needs_all_wedges:  # Such a pass is no sum over pairs of wedges, and must see all at once.
        return math.inf
    memory = tiling.tile_slots.memory
    taken = tiling.end_bytes(closing.width, len(closing.starts), len(closing.edges.ends))
    return max(memory * HELD_SHARE - taken, memory * LEAST_WEDGE_SHARE, LEAST_SPILLED_BYTES)
