"""Work on several threads. The kernels release the GIL, and short pieces of work let Ctrl-C through."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise, zip_longest
from typing import Generic, TypeVar

import numpy as np

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")
MOST_WAITING = 32


def in_parallel(work: Callable[[Piece], Answer], pieces: Sequence[Piece], threads: int) -> list[Answer]:
    if threads == 1 or len(pieces) < 2:
        return [work(piece) for piece in pieces]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, pieces))
    finally:
        pool.shutdown(cancel_futures=True)


def overlapped(work: Callable[[Piece], Answer], pieces: Iterable[Piece], threads: int) -> list[Answer]:
    """Work on the pieces in their order, each while the next one is being made."""
    if threads == 1:
        return [work(piece) for piece in pieces]
    answers: list[Future[Answer]] = []
    with ThreadPoolExecutor(1) as pool:
        for piece in pieces:
            if answers:
                answers[-1].result()
            answers.append(pool.submit(work, piece))
    return [answer.result() for answer in answers]


class InOrder(Generic[Piece, Answer]):
    """Works on pieces on several threads, and takes their answers one at a time, in the order of the pieces.

    So sums of floats round the same way in every run. Only a few answers for each thread ever wait for their turn.
    """

    def __init__(self, work: Callable[[int, Piece], Answer], take: Callable[[Answer], None], threads: int) -> None:
        """`work` gets the number of its thread, and a piece."""
        self._work, self._take, self._threads = work, take, threads
        self._answers: dict[int, Answer] = {}
        self._turn, self._has_stopped = threading.Condition(), False
        self.taken = 0

    def run(self, pieces: Sequence[Piece], is_dealt: bool = False) -> None:
        """A thread takes the next piece when it is free. Or the pieces are dealt out, the same way in every run."""
        numbered = list(enumerate(pieces))
        shared = iter(numbered)

        def run_thread(thread: int) -> None:
            try:
                self._work_on(thread, numbered[thread :: self._threads] if is_dealt else shared)
            except BaseException:
                self._stop()
                raise

        with ThreadPoolExecutor(self._threads) as pool:
            try:
                others = pool.map(run_thread, range(1, self._threads))
                run_thread(0)
                list(others)
            finally:
                self._stop()

    def _work_on(self, thread: int, numbered: Iterable[tuple[int, Piece]]) -> None:
        for number, piece in numbered:
            with self._turn:
                while number > self.taken + self._threads + MOST_WAITING and not self._has_stopped:
                    self._turn.wait()
                if self._has_stopped:
                    return
            answer = self._work(thread, piece)
            with self._turn:
                self._answers[number] = answer
                while self.taken in self._answers:
                    self._take(self._answers.pop(self.taken))
                    self.taken += 1
                self._turn.notify_all()

    def _stop(self) -> None:
        with self._turn:
            self._has_stopped = True
            self._turn.notify_all()


def row_ranges(offsets: np.ndarray, entries: int) -> list[slice]:
    """Cut the rows of a CSR matrix into ranges of about `entries` entries each."""
    cuts = np.searchsorted(offsets, np.arange(offsets[0], offsets[-1], entries)).tolist()
    return [slice(*pair) for pair in pairwise(sorted({0, *cuts, len(offsets) - 1}))]


def both_ways(offsets: np.ndarray, entries: int) -> list[list[range]]:
    """The rows of a CSR matrix for two threads, in rounds of at most about `entries` entries for each.

    One thread goes up from the first row and the other down from the last, until they meet. So two that must fill or
    read a list in the order of the rows can do so from its two ends.
    """
    rounds = 1 + int(offsets[-1]) // (2 * entries)
    chunks = row_ranges(offsets, 1 + int(offsets[-1]) // (2 * rounds))
    middle = len(chunks) // 2
    upwards = [range(rows.start, rows.stop) for rows in chunks[:middle]]
    downwards = [range(rows.stop - 1, rows.start - 1, -1) for rows in reversed(chunks[middle:])]
    return [[down] if up is None else [up, down] for up, down in zip_longest(upwards, downwards)]
