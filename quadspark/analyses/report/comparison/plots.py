"""The plots that hold several networks, or that share their axes with those of the others."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from quadspark.analyses.classification.pca_plot import PALETTE
from quadspark.analyses.network import TITLES
from quadspark.analyses.report.comparison.tables import FORMULA, SAMPLED, UNFIT
from quadspark.analyses.report.plots import cumulative_axes, cumulative_curve, padded, plain_log_ticks
from quadspark.analyses.report.tables import QUADS
from quadspark.analyses.style import COLOURS, INK, shortened

LONGEST_NAME = 20
_NULL_MARKERS: dict[str, dict[str, Any]] = {
    SAMPLED: {"marker": "o", "markerfacecolor": "white", "color": INK, "markersize": 5},
    FORMULA: {"marker": "D", "markerfacecolor": "white", "color": INK, "markersize": 4.5},
    UNFIT: {"marker": "x", "color": "#7d8794", "markersize": 5},
}


def observed_and_null(axes: Axes, table: pd.DataFrame, name: str) -> None:
    """A row for each network, on a scale that suits both coefficients. A line joins only what may be compared."""
    rows = table[table["coefficient"] == name]
    for place, row in enumerate(rows.itertuples()):
        observed, null = row.observed or np.nan, row.null or np.nan
        if row.source != UNFIT:
            axes.plot([null, observed], [place, place], color=COLOURS[name], alpha=0.45)
        axes.plot(observed, place, "o", color=COLOURS[name], markersize=8)
        axes.plot(null, place, **_NULL_MARKERS[row.source])  # smaller and on top, so that both show where they meet
    values = table[["observed", "null"]].to_numpy()
    axes.set(xscale="log", xlim=padded(values[values > 0]), xlabel=f"average {TITLES[name]}")
    axes.set_yticks(range(len(rows)), [shortened(network, LONGEST_NAME) for network in rows["network"]])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    plain_log_ticks(axes.xaxis, most=5)
    keys = [Line2D([], [], linestyle="", marker="o", color=COLOURS[name], label="observed")]
    sources = [source for source in _NULL_MARKERS if source in set(rows["source"])]
    keys += [Line2D([], [], linestyle="", label=source, **_NULL_MARKERS[source]) for source in sources]
    axes.figure.legend(handles=keys, loc="outside upper right", ncols=4, handletextpad=0, columnspacing=0.8)


def overlaid(axes: Axes, shares: dict[str, np.ndarray], name: str) -> None:
    """The cumulative distribution of one coefficient in each series. `shares` has a column for each series."""
    for curve, colour in zip(shares[name].T, PALETTE, strict=False):
        cumulative_curve(axes, curve, True, color=colour)
    cumulative_axes(axes, np.hstack(list(shares.values())), True)
    axes.set_xlabel(TITLES[name])


def one_of_many(axes: Axes, shares: dict[str, np.ndarray], series: int) -> None:
    """Both distributions of one series, on axes that suit all."""
    for name in QUADS:
        cumulative_curve(axes, shares[name][:, series], True, color=COLOURS[name])
    cumulative_axes(axes, np.hstack(list(shares.values())), True)
    plain_log_ticks(axes.xaxis, most=4)
    axes.set(xlabel="", ylabel="")
    axes.tick_params(labelsize=8.5)
