"""Counts the wedges of a tile in several passes, from its disk, where they are more than the tile can hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from quadspark.arrays import offsets_of
from quadspark.engines.tiles.planning.tiling import Tiling
from quadspark.engines.tiles.stages.grouping import hash_partitions
from quadspark.engines.tiles.transfer import wire
from quadspark.engines.tiles.transfer.spill import Blocks, ranges_within

_OF_CENTRES = ("centres", "sender", "start_counts", "end_counts")


class Pass(NamedTuple):
    wedges: wire.Arrays  # as in WEDGES messages
    factor: int  # with which the sums of this pass enter the tile's


def passes(tiling: Tiling, pieces: Iterable[wire.Arrays], room: float) -> Iterator[Pass]:
    """One pass if the pieces fit the room. Otherwise each pass takes some of the starts, with the ends they need."""
    with _held(tiling, pieces, room) as whole:
        if not whole.is_spilled:
            yield from _by_centres(whole, room)
            return
        # Half of the starts need more than half of the centres.
        shares = math.ceil(1.5 * sum(whole.sizes) / room)
        for share in range(shares):
            some = (_with_starts(piece, hash_partitions(piece["starts"], shares) == share) for piece in whole)
            with _held(tiling, some, room) as part:
                yield from _by_centres(part, room)


def _held(tiling: Tiling, pieces: Iterable[wire.Arrays], room: float) -> Blocks[wire.Arrays]:
    blocks = Blocks[wire.Arrays](room)
    for piece in pieces:
        if size := tiling.wedge_bytes(*(len(piece[name]) for name in ("centres", "starts", "ends"))):
            blocks.append(piece, size)
    return blocks


def _with_starts(piece: wire.Arrays, is_kept: np.ndarray) -> wire.Arrays:
    """The wedges whose first edges are kept."""
    counts = np.diff(offsets_of(is_kept)[offsets_of(piece["start_counts"])]).astype(np.uint32)
    has_starts = counts > 0
    is_needed = np.repeat(has_starts, piece["end_counts"])
    return {
        name: values[has_starts if name in _OF_CENTRES else is_kept if name.startswith("start") else is_needed]
        for name, values in (piece | {"start_counts": counts}).items()
    }


def _by_centres(wedges: Blocks[wire.Arrays], room: float) -> Iterator[Pass]:
    """One pass, unless the wedges of even one start do not fit, as when two giant hubs share their neighbours.

    The centres are then cut into k parts, and each two parts are counted together. That finds a quadrangle once if its
    two centres are in different parts. It finds a triangle, or a quadrangle within one part, k - 1 times, so each part
    is counted alone as well, with the factor 2 - k.
    """
    # The kernels need further room for a start with so many first edges.
    parts = ranges_within(wedges.sizes, room / 3 if wedges.is_spilled else math.inf)
    for one, other in combinations(parts, 2):
        yield Pass(wire.joined(wedges.take([*one, *other])), 1)
    for part in parts if len(parts) != 2 else ():
        yield Pass(wire.joined(wedges.take(part)), 2 - len(parts))
