"""What to compute and how: the choices that the command line and the Python API share."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from quadspark.errors import InputError

ENGINES = ("auto", "memory", "tiles", "sql")
MERGES = ("max", "min", "sum", "mean", "count")
DEFAULT_TILE_MEMORY = "auto"
LEAST_TILE_MEMORY = 4097  # below this, the unit was surely forgotten
MOST_OVERLAP = 10_000  # above this, the step's unit was surely mistaken


def parse_size(size: str | int) -> int | None:
    """Bytes, from a size written as Spark writes them: 512m, 2g, 64k. For "auto", None."""
    if size == DEFAULT_TILE_MEMORY:
        return None
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?", str(size).strip().lower())
    if not match or float(match[1]) == 0:
        raise InputError(f"'{size}' is not a size. Write it like 512m or 2g.")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


@dataclass(frozen=True)
class Window:
    """Windows of one `length`, of which one starts at every `step` from the `origin`.

    All three are months, which count from the year 0, or else seconds, which count from 1970.
    """

    length: int
    step: int
    origin: int = 0
    in_months: bool = False

    @property
    def overlaps(self) -> bool:
        return self.step < self.length


def parse_window(span: str, step: str | None = None) -> Window:
    window = _span(span, "window")
    if step is None:
        return window
    stride = _span(step, "step")
    if stride.in_months != window.in_months:
        raise InputError(
            f"--window {span} and --step {step} do not go together, because months differ in length. Give both in "
            "months or years, or neither, as in --window 30d --step 1d."
        )
    if stride.length > window.length:
        raise InputError(
            f"--step {step} is longer than --window {span}, so some rows would be in no window. Shorten it."
        )
    if window.length > MOST_OVERLAP * stride.length:
        raise InputError(f"With --step {step}, each row would be in over {MOST_OVERLAP:,} windows. Take a longer step.")
    return replace(window, step=stride.length, origin=max(window.origin, stride.origin))


def _span(span: str, what: str) -> Window:
    match = re.fullmatch(r"([1-9][0-9]{0,5}) ?(s|min|h|d|w|mo|y)", str(span).strip())
    if not match:
        raise InputError(f"'{span}' is not a {what}. Write a number and s, min, h, d, w, mo or y, such as 7d or 1mo.")
    count, unit = int(match[1]), match[2]
    length = count * {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400, "mo": 1, "y": 12}[unit]
    origin = 4 * 86400 if unit == "w" else 0  # Weeks start on Mondays.
    return Window(length, length, origin, in_months=unit in ("mo", "y"))


def grouping(by: object, time: object, window: str | None, step: str | None, nodes: object) -> dict[str, Any]:
    """The settings for a graph for each group or window."""
    if (time is None) != (window is None):
        raise InputError(
            "--time and --window (in Python, time= and window=) go together: "
            "one names the column of times, and the other a span such as 1d."
        )
    if step is not None and window is None:
        raise InputError("--step (in Python, step=) is the time from one window to the next. Pass --window too.")
    grouped = bool(by) or window is not None
    if grouped and nodes is not None:
        raise InputError("Each group has the nodes of its own rows, and a node list has no groups. Leave the list out.")
    return {"grouped": grouped, "window": None if window is None else parse_window(window, step)}


@dataclass(frozen=True)
class Settings:
    engine: str = "auto"
    merge: str = "max"
    extra: tuple[str, ...] = ()  # from `measures.registry.known_extras`
    tile_memory: int | None = None  # None leaves it to the executors' resources
    scratch: str | None = None
    edges: bool = False  # whether the engines also return the sums of each edge
    directed: bool = False  # whether they also count the directed shapes
    grouped: bool = False  # whether there is a graph for each group or window
    window: Window | None = None

    def __post_init__(self) -> None:
        for option, value, known in ("engine", self.engine, ENGINES), ("merge", self.merge, MERGES):
            if value not in known:
                raise InputError(f"Unknown {option} '{value}'. Choose from: {', '.join(known)}.")
        if self.tile_memory is not None and self.tile_memory < LEAST_TILE_MEMORY:
            raise InputError(f"A tile memory of {self.tile_memory:,} bytes is too small. Add a unit: 512m, 2g.")
