"""What a person sees. Messages and progress go to stderr, results to stdout.

On a terminal the current phase is one line that redraws itself. Anywhere else every event is a line with the time,
and a long phase reports its progress once a minute.
"""

from __future__ import annotations

import logging
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import current_progress, log

_REDRAW_SECONDS = 0.2
_QUICK_SECONDS = 0.5  # a phase that ends sooner is not worth a line on a terminal
_LOG_SECONDS = 60
_BAR_WIDTH = 20
_FEWEST_PARTS_FOR_ESTIMATE = 16
_CLEAR_LINE = "\r\x1b[K"
_STYLES = {"dim": "2", "bold": "1", "error": "1;31", "warning": "1;33"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def _styled(text: str, style: str, stream: TextIO) -> str:
    return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if _is_terminal(stream) and not os.environ.get("NO_COLOR") else text


def _printable(text: str) -> str:
    """Ids and rows come from users' files, and must not be able to drive the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes} min {rest:02d} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"


class Console(logging.Handler):
    lock: threading.RLock  # which the base class makes, and holds during `emit`

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self.verbose = False
        self._stream = stream
        self._live = _is_terminal(stream)
        self._phases: list[tuple[str, float]] = []
        self._drawn = False
        self._done = threading.Event()

    def start(self, verbose: bool) -> None:
        self.verbose = verbose
        if self.verbose:
            self._live = False
            log.setLevel(logging.DEBUG)
            warnings.simplefilter("default", RuntimeWarning)
            warnings.simplefilter("default", UserWarning)
        threading.Thread(target=self._show_progress_until_done, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        text = _printable(redact(self.format(record)))
        level = record.levelname.lower()
        if hasattr(record, "seconds"):
            self._end_phase(record.__dict__["phase"], record.__dict__["seconds"])
        elif hasattr(record, "phase"):
            self._phases.append((record.phase, time.monotonic()))
        if not self._live:
            stamp = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.created))
            self._write(f"{text}\n" if record.levelno == logging.DEBUG else f"{stamp} {record.levelname} {text}\n")
        elif hasattr(record, "phase"):
            return
        elif level in _STYLES:
            self._write(f"{_styled(level + ':', level, self._stream)} {text}\n")
        else:
            self._write(text + "\n")
        if record.levelno >= logging.ERROR:
            self._phases.clear()

    def close(self) -> None:
        self._done.set()
        with self.lock:
            self._write("")
        super().close()

    def _write(self, text: str, *, transient: bool = False) -> None:
        with suppress(OSError):  # a terminal that has gone must not stop the clean-up
            self._stream.write((_CLEAR_LINE if self._drawn else "") + text)
            self._stream.flush()
        self._drawn = transient

    def _end_phase(self, name: str, seconds: float) -> None:
        while self._phases and self._phases.pop()[0] != name:
            pass  # an inner phase that failed never ended
        line = _styled(_phase_line(name, seconds), "dim", self._stream) + "\n"
        self._write(line if self._live and seconds >= _QUICK_SECONDS else "")

    def _show_progress_until_done(self) -> None:
        while not self._done.wait(_REDRAW_SECONDS if self._live else _LOG_SECONDS):
            for current in self._phases[-1:]:
                name, seconds = current[0], time.monotonic() - current[1]
                bar = _progress(seconds)  # may ask the JVM, so not under the lock
                with self.lock:
                    if self._done.is_set() or self._phases[-1:] != [current]:
                        continue
                    if self._live:
                        width = os.get_terminal_size(self._stream.fileno()).columns or 80
                        self._write((_phase_line(name, seconds) + bar)[: width - 1], transient=True)
                    elif bar and seconds >= _LOG_SECONDS:
                        log.info("%s: %s", name, bar.strip())


def _phase_line(name: str, seconds: float) -> str:
    return f"  {name:<22}{duration(seconds):>12}"


def _progress(seconds: float) -> str:
    """A bar for the phase that has run this long, with its tasks or the time left."""
    if (progress := current_progress()) is None:
        return ""
    done, total, unit = progress
    bar = f"  [{'#' * (_BAR_WIDTH * min(done, total) // total):-<{_BAR_WIDTH}}]"
    if unit:
        return f"{bar} {done}/{total} {unit}"
    left = f", {duration(seconds * (total - done) / done)} left" if done >= _FEWEST_PARTS_FOR_ESTIMATE else ""
    return f"{bar} {100 * done // total}%{left}"


@contextmanager
def attached() -> Iterator[Console]:
    """Show quadspark's messages, and nobody else's."""
    console, silence, level = Console(sys.stderr), logging.NullHandler(), log.level
    log.addHandler(console)
    log.setLevel(logging.INFO)
    logging.getLogger().addHandler(silence)  # py4j logs to the root logger, which would otherwise print
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield console
    finally:
        logging.getLogger().removeHandler(silence)
        log.setLevel(level)
        log.removeHandler(console)
        console.close()


def figure_label(name: str) -> str:
    return name.replace("i_quad", "i-quad").replace("o_quad", "o-quad").replace("_", " ")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2e}" if 0 < abs(value) < 0.001 else f"{value:,.4f}" if abs(value) < 1000 else f"{value:,.1f}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "" if value is None else _printable(str(value))


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] | None = None) -> None:
    """Align rows on stdout: columns that hold numbers to the right, the rest to the left."""
    body = [list(row) for row in rows]
    lines = [[_cell(value) for value in row] for row in ([header, *body] if header else body)]
    count = max(map(len, lines), default=0)
    widths = [max(len(line[column]) for line in lines if column < len(line)) for column in range(count)]
    numeric = {column for row in body for column, value in enumerate(row) if isinstance(value, int | float)}
    for position, line in enumerate(lines):
        cells = (
            cell.rjust(widths[column]) if column in numeric else cell.ljust(widths[column])
            for column, cell in enumerate(line)
        )
        text = ("  " + "   ".join(cells)).rstrip()
        print(_styled(text, "bold", sys.stdout) if header and position == 0 else text)
