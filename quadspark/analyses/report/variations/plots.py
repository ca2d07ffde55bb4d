"""The plots of windows, groups and directed shapes."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timezone
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from quadspark.analyses.network import TITLES
from quadspark.analyses.style import COLOURS, INK, MUTED, shortened
from quadspark.calendars import DAY, MICROS, Calendar

MOST_MARKERS = 60
LABEL_ROOM = (0.2, 0.07)  # as shares of the two axes
MOST_VECTOR_POINTS = 500  # beyond it, a plot is a bitmap, whose size does not grow with the data
# Each shape's title, and its arcs between the corners of a square, which are numbered clockwise from the top left.
DRAWN_SHAPES = {
    "cycles": ("cycle", ["01", "12", "23", "30"]),
    "detours": ("detour", ["01", "12", "23", "03"]),
    "biparallels": ("bi-parallel", ["01", "12", "03", "32"]),
    "bifans": ("bi-fan", ["01", "03", "21", "23"]),
}


def local_starts(windows: pd.DataFrame, zone: str) -> np.ndarray:
    """When each window starts on the clocks of the zone."""
    instants = windows["window_start"].dt.tz_localize(None).to_numpy("datetime64[us]")
    return Calendar(zone).to_local(instants.view(np.int64)).view("datetime64[us]")


def over_time(axes: Axes, windows: pd.DataFrame, zone: str, columns: Sequence[str], label: str) -> None:
    starts = local_starts(windows, zone)
    # Matplotlib fails if a tick or a margin of an axis of dates lies outside the years 1 to 9999.
    as_dates = np.datetime64("1000") <= starts.min() and starts.max() < np.datetime64("3000")
    if not as_dates:
        starts = 1970 + starts.view(np.int64) / (365.2425 * DAY * MICROS)
    look: dict[str, Any] = {"marker": "o" if len(starts) <= MOST_MARKERS else "", "markersize": 3.5}
    look |= {"rasterized": len(starts) > MOST_VECTOR_POINTS, "linewidth": 1.6 if look["marker"] else 1}
    for column in columns:
        name = column.removeprefix("average_")
        axes.plot(starts, windows[column], color=COLOURS.get(name, INK), label=TITLES.get(name, name), **look)
    if as_dates:
        locator = AutoDateLocator(timezone.utc, minticks=3, maxticks=8)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, timezone.utc))
    axes.set_ylim(bottom=0)
    axes.set(xlabel=f"start of the window ({zone if as_dates else 'year'})", ylabel=label)
    if len(columns) > 1:
        axes.legend(loc="best", handlelength=1.4, labelspacing=0.3)
    else:
        axes.yaxis.set(
            major_locator=MaxNLocator(6, steps=[1, 2, 5, 10], integer=True), major_formatter=EngFormatter(sep="")
        )


def groups_compared(axes: Axes, groups: pd.DataFrame, x: str, y: str, named: int) -> None:
    """A dot for each group, larger with its edges. The first few are named, where there is room."""
    across, up = groups[f"average_{x}"].to_numpy(), groups[f"average_{y}"].to_numpy()
    areas = 6 + 70 * np.sqrt(groups["edges"].to_numpy() / max(groups["edges"].max(), 1))
    many = len(groups) > MOST_VECTOR_POINTS
    axes.scatter(across, up, areas / (1 + 4 * many), COLOURS[y], alpha=0.25 if many else 0.55, lw=0, rasterized=many)
    places = np.c_[across / (across.max() or 1), up / (up.max() or 1)][:named]
    for at, place in enumerate(places):
        if not (abs(places[:at] - place) < LABEL_ROOM).all(axis=1).any():
            look: dict[str, Any] = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center", "fontsize": 8.5}
            axes.annotate(shortened(groups["group"][at], 14), (across[at], up[at]), **look)
    axes.margins(0.12)
    if across.any():
        axes.axline((0, 0), slope=1, linestyle="--", color=MUTED, linewidth=1, label="equal")
        axes.legend(loc="best")
    axes.set(xlabel=f"average {TITLES[x]}", ylabel=f"average {TITLES[y]}")


def shares_of_shapes(axes: Axes, shapes: pd.DataFrame, null: str, source: str) -> None:
    titles = [DRAWN_SHAPES[shape][0] for shape in shapes["shape"]]
    axes.bar(titles, shapes["share"], 0.6, color=COLOURS["i_quad"])
    places = np.arange(len(titles))
    axes.hlines(shapes[null], places - 0.4, places + 0.4, INK, "--", lw=1.2, label=source)
    axes.set(ylim=(0, 1), ylabel="directed quadrangles")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False, axis="x")
    axes.legend(loc="best")


def four_shapes(axes: Axes) -> None:
    for place, (title, arcs) in enumerate(DRAWN_SHAPES.values()):
        corners = np.array([(0, 1), (1, 1), (1, 0), (0, 0)]) + np.array([1.7 * place, 0])
        arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 5, "shrinkB": 5, "linewidth": 1.3}
        for tail, head in (map(int, arc) for arc in arcs):
            axes.annotate("", corners[head], corners[tail], arrowprops=arrow)
        axes.scatter(corners[:, 0], corners[:, 1], s=45, color=COLOURS["i_quad"])
        axes.text(1.7 * place + 0.5, -0.25, title, ha="center", va="top")
    axes.set(aspect="equal", xlim=(-0.2, 6.3), ylim=(-0.6, 1.2))
    axes.set_axis_off()
