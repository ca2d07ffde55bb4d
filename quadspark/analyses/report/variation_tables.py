"""The report's tables for what a run adds on request: edges, groups, windows and directions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from quadspark.analyses.report.frames import GROUP, frames, group_labels, readable
from quadspark.analyses.report.streaming import TopRows
from quadspark.edges import SIDES
from quadspark.measures.directed.spec import SHAPES
from quadspark.output import Result
from quadspark.results.groups.windows import WINDOW_START

LISTED_EDGES = 10
# Of the 16 ways to direct the sides of a quadrangle, so many give each shape.
ORIENTATIONS = dict(zip(SHAPES, (2, 8, 4, 2), strict=True))
_COUNTS = ["nodes", "edges", "triangles", "quadrangles"]
_AVERAGES = [f"average_{name}" for name in ("clustering", "closure", "i_quad", "o_quad")]


def variation_tables(result: Result) -> dict[str, pd.DataFrame]:
    summary = result.summary
    tables = {"strongest_edges": _strongest_edges(result)} if "edges" in summary["tables"] else {}
    tables |= _group_tables(result) if summary.get("groups") else {}
    return tables | ({"shapes": _shapes(summary)} if "cycles" in summary else {})


def _strongest_edges(result: Result) -> pd.DataFrame:
    stored = result.table("edges")
    columns = [*SIDES, "triangles", "quadrangles", "paths", "quad"]
    columns += [name for name in ("weight", "weighted_quadrangles", "weighted_quad") if name in stored.schema.names]
    top = TopRows("quadrangles", LISTED_EDGES)
    for edges in frames(stored, columns, result.summary.get("group_keys", [])):
        top.add(edges)
    return readable(top.rows).reset_index(drop=True)


def _group_tables(result: Result) -> dict[str, pd.DataFrame]:
    """With both --by and --window, each table pools what the other tells apart."""
    stored, keys = result.table("groups"), result.summary["group_keys"]
    groups = pa.Table.from_batches(stored.batches([*keys, *_COUNTS, *_AVERAGES]))
    tables = {}
    if WINDOW_START in keys:
        tables["over_time"] = _pooled(groups.select([WINDOW_START, *_COUNTS, *_AVERAGES]), WINDOW_START)
    if by := [key for key in keys if key != WINDOW_START]:
        pooled = _pooled(groups.select(_COUNTS + _AVERAGES).add_column(0, GROUP, group_labels(groups, by)), GROUP)
        tables["groups"] = readable(pooled.sort_values("edges", ascending=False, kind="stable", ignore_index=True))
    return tables


def _pooled(groups: pa.Table, key: str) -> pd.DataFrame:
    rows = groups.to_pandas(ignore_metadata=True)
    rows[_AVERAGES] = rows[_AVERAGES].mul(rows["nodes"], axis=0)
    sums = rows.groupby(key).sum()
    sums[_AVERAGES] = sums[_AVERAGES].div(sums["nodes"], axis=0)
    return sums.reset_index()


def _shapes(summary: Mapping[str, Any]) -> pd.DataFrame:
    total = sum(summary[shape] for shape in SHAPES) or 1
    rows = [(shape, summary[shape], summary[shape] / total, ways / 16) for shape, ways in ORIENTATIONS.items()]
    shapes = pd.DataFrame(rows, columns=["shape", "quadrangles", "share", "share_by_chance"])
    if "significance" in summary:
        means = [summary["significance"][shape]["null_mean"] for shape in SHAPES]
        shapes["share_in_samples"] = [mean / (sum(means) or 1) for mean in means]
    return shapes
