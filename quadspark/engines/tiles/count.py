"""Stage 4: a tile holds the block of one colour, runs the kernel on the fans that stream past it, and pays credits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

import numpy as np

from quadspark.arrays import offsets_of, to_numpy, to_table
from quadspark.engines.kernels import hashing, rows
from quadspark.engines.kernels.quadrangles import Block, Fans
from quadspark.engines.tile import NO_WEIGHTS, Sums, Tile
from quadspark.engines.tiles import letters, post
from quadspark.engines.tiles.layout import Layout
from quadspark.engines.tiles.post import Letter

# Paying takes several copies of the credits, so a tile pays this many nodes at a time.
NODES_PER_PAYMENT = 1 << 18


def count_tile(layout: Layout, lind: bool, address: int, mail: Iterator[Letter]) -> post.Mail:
    task = None
    for kind, same_kind in groupby(mail, attrgetter("kind")):
        if kind == letters.NODES:
            yield from ((letter.note["bucket"], letter) for letter in same_kind)
        elif kind == letters.BLOCK:
            task = _TileTask(layout, lind, address, same_kind)
        elif task is not None:
            for letter in same_kind:
                yield from task.count(letter)
    if task is not None:
        yield from task.pay_block()


class _TileTask:
    def __init__(self, layout: Layout, lind: bool, address: int, block_letters: Iterator[Letter]) -> None:
        self._layout, self._lind = layout, lind
        self._neighbour_sums: Sums = {}
        # A bytearray grows in place, where joining arrays would hold the block twice.
        parts: dict[str, bytearray] = defaultdict(bytearray)
        for letter in block_letters:
            colours, width = letter.note["colours"], letter.note["width"]
            for name, values in self._read(letter, width, is_first_slice=address < colours).items():
                parts[name] += values.data
        self._centres = np.frombuffer(parts["rank"], np.uint32)
        self._index = hashing.row_index(self._centres)
        # The last row is empty: it stands for the centres that have no end of this colour.
        offsets = offsets_of(np.append(np.frombuffer(parts.pop("lengths"), np.int64), 0))
        weights = np.frombuffer(parts["weights"]) if layout.weighted else NO_WEIGHTS
        block = Block(offsets, np.frombuffer(parts["ends"], np.uint32), weights, address % colours, colours)
        self._tile = Tile(block, width, layout.weighted)

    def _read(self, letter: Letter, width: int, is_first_slice: bool) -> dict[str, np.ndarray]:
        table = letter.table
        lengths, ends = letters.lengths(table["ends"]), letters.flat(table["ends"])
        part = {"rank": to_numpy(table["rank"]), "lengths": lengths, "ends": ends}
        if self._layout.weighted:
            part["weights"] = letters.flat(table["weights"])
        if self._lind:
            if not hasattr(self, "_end_degrees"):
                self._end_degrees = np.zeros(width, np.int64)
            self._end_degrees[ends] = letters.flat(table["degrees"])
        if is_first_slice:  # every slice gets the block, and one of them sums over the neighbours
            spread = {"neighbour_ote": ("ote", None)}
            spread |= {"outer_walks": ("two_steps", part["weights"])} if self._layout.weighted else {}
            for name, (source, weights) in spread.items():
                values = to_numpy(table[source])
                if name not in self._neighbour_sums:
                    self._neighbour_sums[name] = np.zeros(width, values.dtype)
                rows.spread_over_rows(offsets_of(lengths), ends, weights, values, self._neighbour_sums[name])
        return part

    def count(self, letter: Letter) -> post.Mail:
        table = letter.table
        # Numba compiles anew for read-only arrays, so these are the same kind as the memory engine's.
        ranks, neighbours = _writable(to_numpy(table["rank"])), _writable(letters.flat(table["neighbours"]))
        weights = _writable(letters.flat(table["weights"])) if self._layout.weighted else NO_WEIGHTS
        offsets = letters.list_offsets(table["neighbours"])
        block_rows = hashing.find_rows(self._index, self._centres, neighbours)
        fans = Fans(ranks, offsets[:-1], offsets[1:], neighbours, block_rows, weights)
        if self._lind:
            self._tile.count_lind(fans, self._end_degrees)
            fans = fans._replace(starts=rows.first_later_entries(offsets, neighbours, ranks))
        return self._pay(ranks, self._tile.count(fans))

    def pay_block(self) -> post.Mail:
        block, ends = self._tile.block, self._tile.ends | self._neighbour_sums
        yield from self._pay(self._centres, self._tile.centres)
        end_ranks = np.arange(len(ends["triangles"]), dtype=np.uint32) * np.uint32(block.colours) + np.uint32(
            block.colour
        )
        yield from self._pay(end_ranks, ends)

    def _pay(self, ranks: np.ndarray, sums: Sums) -> post.Mail:
        for start in range(0, len(ranks), NODES_PER_PAYMENT):
            some = slice(start, min(start + NODES_PER_PAYMENT, len(ranks)))
            gained = start + np.flatnonzero(np.logical_or.reduce([values[some] != 0 for values in sums.values()]))
            table = to_table({"rank": ranks[gained]} | {name: values[gained] for name, values in sums.items()})
            yield from post.by_address(ranks[gained] % np.uint32(self._layout.buckets), letters.CREDITS, table)


def _writable(values: np.ndarray) -> np.ndarray:
    return values if values.flags.writeable else values.copy()
