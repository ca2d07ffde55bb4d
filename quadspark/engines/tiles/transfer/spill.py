"""Blocks of arrays that a task keeps in memory while they fit, and otherwise on its executor's disk."""

from __future__ import annotations

import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from typing import IO, Generic, TypeVar

Block = TypeVar("Block")


class Blocks(Generic[Block]):
    """A list of blocks, each with a size in the caller's unit. Once the sizes add up to over `room`, all are spilled.

    The file has no name, so it goes when the list is closed or the process is killed.
    """

    def __init__(self, room: float) -> None:
        self.sizes: list[float] = []
        self._room = room
        self._held: dict[int, Block] = {}
        self._file: IO[bytes] | None = None
        self._places: list[int] = []

    def __enter__(self) -> Blocks[Block]:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.clear()
        if self._file is not None:
            self._file.close()

    def __iter__(self) -> Iterator[Block]:
        return map(self._read, range(len(self.sizes)))

    @property
    def is_spilled(self) -> bool:
        return self._room < 0

    def append(self, block: Block, size: float) -> None:
        self._held[len(self.sizes)] = block
        self.sizes.append(size)
        self._room -= size
        if self.is_spilled:
            # Spark tells its Python workers where the executor's scratch disks are.
            folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
            file = self._file = self._file or tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            for number in list(self._held):
                self._places.append(file.seek(0, os.SEEK_END))
                pickle.dump(self._held.pop(number), file, protocol=5)

    def take(self, numbers: Sequence[int]) -> list[Block]:
        """Hand over some blocks. Only those that were spilled can be had again."""
        return [self._read(number) if self.is_spilled else self._held.pop(number) for number in numbers]

    def _read(self, number: int) -> Block:
        if self._file is None:
            return self._held[number]
        self._file.seek(self._places[number])
        return pickle.load(self._file)


def ranges_within(sizes: Sequence[float], room: float) -> list[range]:
    """Cut a list into ranges whose sizes add up to at most `room`. An entry that is larger has a range to itself."""
    ranges, first, filled = [], 0, 0.0
    for number, size in enumerate(sizes):
        if filled + size > room and number > first:
            ranges.append(range(first, number))
            first, filled = number, 0.0
        filled += size
    return [*ranges, range(first, len(sizes))] if len(sizes) else []
