"""The sections on windows, groups, directions and edges."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from quadspark.analyses.network import TITLES
from quadspark.analyses.report.markup import Markup, code, table, tag
from quadspark.analyses.report.sections import named, pair, panel, section
from quadspark.analyses.report.tables import QUADS, ReportTables
from quadspark.analyses.report.variations import plots
from quadspark.calendars import UTC

LISTED_GROUPS = 12


def variation_sections(summary: Mapping[str, Any], tables: ReportTables) -> Iterator[Markup]:
    both = "over_time" in tables and "groups" in tables
    if "over_time" in tables:
        yield _over_time(summary, tables["over_time"], both)
    if "groups" in tables:
        yield _groups(tables["groups"], both)
    if "shapes" in tables and tables["shapes"]["quadrangles"].any():
        yield _shapes(tables["shapes"])
    if len(tables.get("strongest_edges", ())):
        yield _strongest_edges(tables["strongest_edges"])


def _over_time(summary: Mapping[str, Any], windows: pd.DataFrame, pooled: bool) -> Markup:
    zone, count = summary.get("times", {}).get("zone", UTC), len(windows)
    notes = ["A window without rows has no point."]
    if "rows_in_windows" in summary:
        notes.append("The windows overlap, so neighbouring points share rows, and those at each end have fewer.")
    starts = plots.local_starts(windows, zone)
    # Databases write the first and the last day of the calendar for a time that they lack.
    is_dated = (starts >= np.datetime64("0002")) & (starts < np.datetime64("9990"))
    if is_dated.any() and not is_dated.all():
        notes.append(f"Not drawn: {np.count_nonzero(~is_dated):,} in the first or last years of the calendar.")
        windows = windows[is_dated]
    lines = {"Quadrangle coefficients": ([f"average_{name}" for name in QUADS], "average")}
    if windows["triangles"].any():
        lines["Triangle coefficients"] = ["average_clustering", "average_closure"], "average"
    lines |= {name.capitalize(): ([name], name) for name in ("edges", "quadrangles")}
    return section(
        "Over time",
        f"Each of the {count:,} windows is measured by itself{', with its groups pooled' if pooled else ''}. "
        + " ".join(notes),
        pair(
            *(
                panel(title, f"{title} in each window", plots.over_time, windows, zone, *own)
                for title, own in lines.items()
            )
        ),
    )


def _groups(groups: pd.DataFrame, pooled: bool) -> Markup:
    axes = [("clustering", "i_quad"), ("closure", "o_quad")] if groups["triangles"].any() else [QUADS]
    titles = {f"{TITLES[y]} against {TITLES[x]}": (x, y, LISTED_GROUPS) for x, y in axes}
    counts, averages = ["nodes", "edges", "quadrangles"], ["clustering", "closure", *QUADS]
    largest = groups.head(LISTED_GROUPS)[["group", *counts, *(f"average_{name}" for name in averages)]]
    rows = [[code(name), *figures] for name, *figures in largest.itertuples(index=False)]
    caption = f"The {LISTED_GROUPS} with the most edges" if len(groups) > LISTED_GROUPS else ""
    return section(
        "Groups compared",
        f"Each of the {len(groups):,} groups is measured by itself{', with its windows pooled' if pooled else ''}. "
        "A dot is a group, and grows with its edges. The coefficients are averages over its nodes.",
        pair(
            *(panel(title, f"Groups by {title}", plots.groups_compared, groups, *own) for title, own in titles.items())
        ),
        table(caption, rows, ["group", *counts, *(TITLES[name] for name in averages)]),
    )


def _shapes(shapes: pd.DataFrame) -> Markup:
    is_tested = "share_in_samples" in shapes
    null, source = ("share_in_samples", "random networks") if is_tested else ("share_by_chance", "random directions")
    rows = [
        [plots.DRAWN_SHAPES[shape][0], count, f"{share:.1%}", f"{by_chance:.1%}"]
        for shape, count, share, by_chance in shapes[["shape", "quadrangles", "share", null]].itertuples(index=False)
    ]
    drawn = panel(
        "The four shapes", "A cycle, a detour, a bi-parallel and a bi-fan", plots.four_shapes, inches=(4.6, 1.4)
    )
    return section(
        "Directions",
        "A directed quadrangle is a choice of one arc on each side, so a pair that is joined both ways gives two. "
        "The definition is quadspark's, after Fagiolo's directed clustering.",
        pair(
            tag("div", drawn, table("", rows, ["shape", "count", "share", source])),
            panel(
                "Shares",
                f"The share of each shape, beside that for {source}",
                plots.shares_of_shapes,
                shapes,
                null,
                source,
            ),
        ),
    )


def _strongest_edges(edges: pd.DataFrame) -> Markup:
    figures = [name for name in edges.columns if name not in ("group", "src", "dst")]
    ends = named(edges, edges["src"].astype(str) + " \N{EN DASH} " + edges["dst"].astype(str))
    return section(
        "Strongest edges",
        "The edges on the most quadrangles. Of the paths of three edges with one in the middle, quad is the share "
        "that close.",
        table(
            "",
            ([name, *row] for name, row in zip(ends, edges[figures].itertuples(index=False), strict=True)),
            ["edge", *(name.replace("_", " ") for name in figures)],
        ),
    )
