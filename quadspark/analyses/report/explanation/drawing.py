"""Draws a node on the left, its top partners on the right, and the neighbours that they share between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from quadspark.analyses.style import COLOURS, MUTED, shortened

MOST_PARTNERS, MOST_NEIGHBOURS = 25, 30
LONGEST_LABEL = 22
INCHES_PER_ROW = 0.27


def drawn_neighbours(shared: pa.Table) -> list[Any]:
    """The neighbours that the most partners share, in that order."""
    counts = shared.group_by("neighbour").aggregate([("partner", "count")])
    order = [("partner_count", "descending"), ("neighbour", "ascending")]
    return counts.sort_by(order)["neighbour"][:MOST_NEIGHBOURS].to_pylist()


def three_columns(id: object, partners: Sequence[Any], neighbours: Sequence[Any], shared: pa.Table) -> Figure:
    """Any two lines from the node that meet again at one partner are a quadrangle."""
    figure = Figure(figsize=(9.4, 0.9 + INCHES_PER_ROW * max(len(partners), len(neighbours), 4)))
    axes = figure.add_subplot(xlim=(-0.55, 2.55), ylim=(1, 0))
    axes.set_axis_off()
    middle, right = _heights(neighbours), _heights(partners)
    is_drawn = pc.is_in(shared["neighbour"], pa.array(neighbours, shared["neighbour"].type))
    pairs = shared.filter(is_drawn).to_pylist()
    first = [((0, 0.5), (0.8, height)) for height in middle.values()]
    second = [((1.2, middle[pair["neighbour"]]), (2, right[pair["partner"]])) for pair in pairs]
    axes.add_collection(LineCollection(first, colors=COLOURS["i_quad"], linewidths=1, alpha=0.6))
    axes.add_collection(LineCollection(second, colors=COLOURS["o_quad"], linewidths=0.9, alpha=0.35))

    axes.scatter([0], [0.5], s=150, color=COLOURS["i_quad"], zorder=3)
    axes.text(-0.06, 0.5, shortened(id, LONGEST_LABEL), ha="right", va="center", weight="bold")
    for neighbour, height in middle.items():
        axes.plot([0.8, 1.2], [height, height], color="#dde3e8", linewidth=14, solid_capstyle="round")
        axes.text(1, height, shortened(neighbour, LONGEST_LABEL - 4), ha="center", va="center", size=8.5)
    axes.scatter([2] * len(right), list(right.values()), s=60, color=COLOURS["o_quad"], zorder=3)
    for partner, height in right.items():
        axes.text(2.05, height, shortened(partner, LONGEST_LABEL), va="center", size=9)
    for x, title in enumerate(("node", "common neighbours", "partners")):
        axes.annotate(title, (x, 0), (0, 6), textcoords="offset points", ha="center", color=MUTED)
    return figure


def _heights(names: Sequence[Any]) -> dict[Any, float]:
    return {name: (at + 0.5) / len(names) for at, name in enumerate(names)}
