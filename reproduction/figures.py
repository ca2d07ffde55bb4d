"""The paper's plots, with a panel for every network where the paper shows a few."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quadspark.analyses.report import plots
from quadspark.analyses.report.page import page
from quadspark.analyses.report.tables import QUADS, ReportTables, aggregate
from quadspark.analyses.style import house_style
from quadspark.output import Result, ResultFolder


def write_figures(results: Mapping[str, Result], folder: ResultFolder) -> None:
    tables = {name: aggregate(result) for name, result in results.items()}
    for name, result in results.items():
        folder.write_text(f"reports/{name}.html", page(name, result.summary, tables[name]))
    with house_style():
        for file, figure in _figures(tables):
            with folder.file(file) as local:
                figure.savefig(local, dpi=110)


def _figures(tables: Mapping[str, ReportTables]) -> Iterator[tuple[str, Figure]]:
    weighted = [name for name in tables if "weighted" in tables[name]]
    if plain := [name for name in tables if name not in weighted]:
        figure, panels = _grid(plain, 4)
        for axes, name in zip(panels, plain, strict=True):
            plots.distributions(axes, tables[name]["distributions"], QUADS, logarithmic=False)
        yield "distributions.png", figure
        figure, panels = _grid(plain, 4)
        for axes, name in zip(panels, plain, strict=True):
            plots.against_degree(axes, tables[name]["by_degree"], QUADS)
        yield "degree.png", figure
    if weighted:
        figure, panels = _grid(weighted * len(QUADS), len(weighted))
        for axes, (quad, name) in zip(panels, ((quad, name) for quad in QUADS for name in weighted), strict=True):
            cells = tables[name]["weighted"]
            plots.heat_map(axes, cells[cells["coefficient"] == quad], quad, f"weighted_{quad}")
        yield "weighted.png", figure


def _grid(titles: list[str], width: int) -> tuple[Figure, list[Axes]]:
    width = min(width, len(titles))
    height = math.ceil(len(titles) / width)
    figure = Figure(figsize=(4.4 * width, 3.3 * height))
    return figure, [figure.add_subplot(height, width, place, title=title) for place, title in enumerate(titles, 1)]
