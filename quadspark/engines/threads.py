"""Work on several threads. The kernels release the GIL, and short pieces of work let Ctrl-C through."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")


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


def row_ranges(offsets: np.ndarray, entries: int) -> list[slice]:
    """Cut the rows of a CSR matrix into ranges of about `entries` entries each."""
    cuts = np.searchsorted(offsets, np.arange(offsets[0], offsets[-1], entries)).tolist()
    return [slice(*pair) for pair in pairwise(sorted({0, *cuts, len(offsets) - 1}))]
