"""The report's plots. Each draws one side's rows of a report table on the axes that it is given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from quadspark.analyses.network import TITLES
from quadspark.analyses.report.markup import number, with_minus
from quadspark.analyses.report.streaming import CELLS_PER_DECADE, THRESHOLDS
from quadspark.analyses.report.tables import QUADS, SAMPLED, null_column
from quadspark.analyses.style import COLOURS, INK, MUTED

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def distributions(axes: Axes, table: pd.DataFrame, names: Sequence[str], logarithmic: bool) -> None:
    """Cumulative distributions. Nodes at 0 show as the height at which a curve starts."""
    for name in names:
        quad = name.endswith("quad")
        look: dict[str, Any] = {"color": COLOURS[name], "linewidth": 2 if quad else 1.3, "zorder": 3 if quad else 2}
        cumulative_curve(axes, table[name].to_numpy(), logarithmic, label=TITLES[name], **look)
    cumulative_axes(axes, table[list(names)].to_numpy(), logarithmic)
    axes.legend(loc="best", handlelength=1.4, labelspacing=0.3)


def cumulative_curve(axes: Axes, shares: np.ndarray, logarithmic: bool, **look: Any) -> None:
    """`shares` has the share of nodes at or below each of the thresholds."""
    steps = np.unique([0, 1, *np.flatnonzero(np.diff(shares)) + 1, len(shares) - 1])[int(logarithmic) :]
    axes.step(THRESHOLDS[steps], shares[steps], where="post", **look)


def cumulative_axes(axes: Axes, shares: np.ndarray, logarithmic: bool) -> None:
    """Scale the axes to suit some curves, each of which is a column of `shares`."""
    if logarithmic:
        rising = (shares - shares[0]).max(axis=1)
        # The axis starts at the decade where a curve first rises visibly, so one tiny value cannot stretch it.
        first = THRESHOLDS[np.argmax(rising > 0.005 * rising[-1])] if rising[-1] else 1
        axes.set(xscale="log", xlim=(min(10 ** math.floor(math.log10(first * 0.99)), 0.01), 1.1))
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(-0.02, 1.02)
    # In a sparse network most nodes are at 0, and an axis from 0% would flatten what is left.
    bottom = min(math.floor(shares[0].min() * 10) / 10, 0.9)
    margin = 0.025 * (1 - bottom)
    axes.set(ylim=(bottom - margin, 1 + margin), xlabel="coefficient", ylabel="nodes at or below")
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def against_degree(axes: Axes, table: pd.DataFrame, names: Sequence[str]) -> None:
    """Bin means beside the null model's, on a scale that suits both coefficients so that panels can be compared."""
    bins = table[table["degree_from"] >= 2]
    source = "sampled" if SAMPLED[0] in bins else "formula"
    for name in names:
        prefix = f"{TITLES[name]}, " if len(names) > 1 else ""
        measured, expected = (bins[column].where(bins[column] > 0) for column in (name, null_column(bins, name)))
        axes.plot(bins["degree"], measured, "o-", markersize=4, color=COLOURS[name], label=f"{prefix}measured")
        colour, marker = COLOURS[name] if len(names) > 1 else INK, "_" if len(bins) == 1 else ""
        look: dict[str, Any] = {"color": colour, "linewidth": 1.2, "marker": marker, "markersize": 22}
        axes.plot(bins["degree"], expected, linestyle="--", label=f"{prefix}null model ({source})", **look)
    heights = bins[[*QUADS, *(null_column(bins, name) for name in QUADS)]].to_numpy()
    axes.set(xscale="log", xlim=padded(bins["degree"].to_numpy()), xlabel="degree")
    axes.set(yscale="log", ylim=padded(heights[heights > 0]), ylabel="mean in the bin")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="best", handlelength=1.8, labelspacing=0.3)


def heat_map(axes: Axes, cells: pd.DataFrame, x: str, y: str) -> None:
    """Where the nodes fall by two coefficients. A point for each node would grow with the graph.

    `cells` has the two coefficients of each cell, and then its `nodes`.
    """
    centres = cells.iloc[:, -3:-1].to_numpy()
    steps = np.floor(np.log10(centres) * CELLS_PER_DECADE).astype(int)
    # Merge cells until they can be seen: at most about 60 along an axis.
    borders = []
    for low, high in zip(steps.min(axis=0), steps.max(axis=0), strict=True):
        width = (high - low) // 60 + 1
        borders.append(10 ** (np.arange(high + 1, low - width, -width)[::-1] / CELLS_PER_DECADE))
    counts, *_ = np.histogram2d(centres[:, 0], centres[:, 1], bins=borders, weights=cells["nodes"])
    shades = LinearSegmentedColormap.from_list("", ["white", COLOURS.get(x, COLOURS["i_quad"]), "black"])(
        np.linspace(0.2, 0.85, 64)
    )
    mesh = axes.pcolormesh(
        *borders,
        np.ma.masked_equal(counts.T, 0),
        cmap=LinearSegmentedColormap.from_list("", shades),
        norm=LogNorm(1, max(counts.max(), 5)),
        rasterized=True,
    )
    xlim, ylim = map(padded, borders)
    diagonal = [min(xlim[0], ylim[0]), 2]
    axes.plot(diagonal, diagonal, "--", color=MUTED, linewidth=1, label="equal")
    axes.set(xscale="log", yscale="log", xlim=xlim, ylim=ylim, xlabel=TITLES[x], ylabel=TITLES[y])
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)  # Any corner may hold nodes.
    bar = axes.figure.colorbar(mesh, ax=axes, label="nodes", aspect=28, pad=0.03)
    bar.outline.set_visible(False)
    for axis in (axes.xaxis, axes.yaxis, bar.ax.yaxis):
        plain_log_ticks(axis)


def null_distribution(axes: Axes, bars: pd.DataFrame, observed: float) -> None:
    """A figure's values in the samples. An observed value so far off that it would squash them gets an arrow."""
    low, high = bars["value_from"].min(), bars["value_to"].max()
    axes.stairs(bars["samples"], [*bars["value_from"], high], fill=True, color="#aab2bd")
    reach, top = 4 * (high - low), 1.25 * bars["samples"].max()
    look: dict[str, Any] = {"color": COLOURS["i_quad"], "fontweight": "bold", "va": "top"}
    text, is_above = f"observed {number(observed)}", observed > (low + high) / 2
    if low - reach <= observed <= high + reach:
        axes.axvline(observed, color=COLOURS["i_quad"])
        offset, side = (-5, "right") if is_above else (5, "left")
        axes.annotate(text, (observed, top), (offset, 0), textcoords="offset points", ha=side, **look)
    else:
        text = f"{text} \N{RIGHTWARDS ARROW}" if is_above else f"\N{LEFTWARDS ARROW} {text}"
        axes.text(int(is_above), 1, text, transform=axes.transAxes, ha="right" if is_above else "left", **look)
    axes.set(ylim=(0, top), ylabel="samples")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=isinstance(observed, int)))
    axes.xaxis.set_major_formatter(lambda value, _: with_minus(f"{round(value, 15):,.12g}"))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.grid(False, axis="x")


def padded(values: np.ndarray) -> tuple[float, float]:
    """Limits for a logarithmic axis, wide enough to hold two labelled ticks."""
    if not len(values):
        return 0.01, 1
    low, high = values.min(), values.max()
    margin = max((high / low) ** 0.06, math.sqrt(6 * low / high))
    return low / margin, high * margin


def plain_log_ticks(axis: Axis, most: int = 8) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 100 and most > 4 else (1,), numticks=most))
    # One notation along an axis, and plain text: Matplotlib's own needs its mathematical fonts.
    decimals = high / low < 100 or (low >= 1e-4 and high < 1e5)
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}" if decimals else _power_of_ten(value))
    axis.set_minor_formatter(NullFormatter())


def _power_of_ten(value: float) -> str:
    power = round(math.log10(value))
    return "1" if power == 0 else "10" + str(power).translate(_SUPERSCRIPTS)
