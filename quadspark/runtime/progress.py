"""Named phases of a run: logged as they start and end, and timed for summary.json."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

log = logging.getLogger("quadspark")

_seconds: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)
_are_phases_shown: ContextVar[bool] = ContextVar("are_phases_shown", default=True)


@contextmanager
def timed_phases() -> Iterator[dict[str, float]]:
    """Collect the seconds of each phase that runs inside the block."""
    seconds: dict[str, float] = {}
    token = _seconds.set(seconds)
    try:
        yield seconds
    finally:
        _seconds.reset(token)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Log records carry `phase`, and `seconds` at the end, so that a terminal can draw them its own way."""
    if not _are_phases_shown.get():
        yield
        return
    log.info("%s ...", name, extra={"phase": name})
    start = time.perf_counter()
    yield
    elapsed = time.perf_counter() - start
    log.info("%s: %.1f s", name, elapsed, extra={"phase": name, "seconds": elapsed})
    if (seconds := _seconds.get()) is not None:
        seconds[name] = round(seconds.get(name, 0.0) + elapsed, 3)


@contextmanager
def without_phases() -> Iterator[None]:
    """Neither log nor time the phases inside the block, which repeats them many times within a phase of its own."""
    token = _are_phases_shown.set(False)
    try:
        yield
    finally:
        _are_phases_shown.reset(token)


class Progress(NamedTuple):
    done: int
    total: int
    unit: str | None = None  # without one, the parts are of equal work, and so they tell the time left


_trackers: list[Callable[[], Progress]] = []


@contextmanager
def tracking(tracker: Callable[[], Progress]) -> Iterator[None]:
    """Let a terminal ask how far the work inside the block has come."""
    _trackers.append(tracker)
    try:
        yield
    finally:
        _trackers.remove(tracker)


def current_progress() -> Progress | None:
    for tracker in reversed(_trackers.copy()):
        with suppress(Exception):  # a Spark session may be stopping
            if (progress := tracker()).total:
                return progress
    return None
