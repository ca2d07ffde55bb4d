"""What to compute and how: the choices that the command line and the Python API share."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from quadspark.errors import InputError

ENGINES = ("auto", "memory", "tiles", "sql")
MERGES = ("max", "min", "sum", "mean", "count")
DEFAULT_TILE_MEMORY = "auto"
LEAST_TILE_MEMORY = 4097  # below this, the unit was surely forgotten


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
    """A span of `months`, counted from the year 0, or else of `seconds`, counted from `origin` seconds after 1970."""

    months: int = 0
    seconds: int = 0
    origin: int = 0


def parse_window(span: str) -> Window:
    match = re.fullmatch(r"([1-9][0-9]{0,5}) ?(s|min|h|d|w|mo|y)", str(span).strip())
    if not match:
        raise InputError(f"'{span}' is not a window. Write a number and s, min, h, d, w, mo or y, such as 7d or 1mo.")
    count, unit = int(match[1]), match[2]
    if unit in ("mo", "y"):
        return Window(months=count * (12 if unit == "y" else 1))
    seconds = {"s": 1, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}[unit]
    return Window(seconds=count * seconds, origin=4 * 86400 if unit == "w" else 0)  # weeks start on Mondays


def grouping(by: object, time: object, window: str | None, nodes: object) -> dict[str, Any]:
    """The settings for a graph for each group or window."""
    if (time is None) != (window is None):
        raise InputError(
            "--time and --window (in Python, time= and window=) go together: "
            "one names the column of times, and the other a span such as 1d."
        )
    grouped = bool(by) or window is not None
    if grouped and nodes is not None:
        raise InputError("Each group has the nodes of its own rows, and a node list has no groups. Leave the list out.")
    return {"grouped": grouped, "window": None if window is None else parse_window(window)}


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
