"""The explained nodes with the most quadrangles, and their top partners, from the stored tables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from quadspark.analyses.selection import NULL
from quadspark.analyses.text import as_text
from quadspark.output.result import Result, StoredTable

COEFFICIENTS = ("clustering", "closure", "i_quad", "o_quad", "weighted_i_quad", "weighted_o_quad")


class ExplainedNode(NamedTuple):
    keys: pa.Table  # one row of the columns that tell it from the others
    figures: dict[str, Any]  # the rest of its row, with its `id`
    place: str  # its side and group in words, which may be none
    partners: list[dict[str, Any]]  # the top ones, by rank


def leading_nodes(result: Result, count: int) -> list[ExplainedNode]:
    groups = result.summary.get("group_keys", [])
    keys = [name for name in (*groups, "id", "side") if name in result.columns]
    order = [("quadrangles", "descending"), *((key, "ascending") for key in keys)]
    nodes = result.schema.empty_table()
    for batch in result.batches():
        nodes = pa.Table.from_batches([*nodes.to_batches(), batch], result.schema).sort_by(order)[:count]
    rows = [nodes.slice(at, 1) for at in range(len(nodes))]
    partners = rows_of(result.table("partners"), [row.select(keys) for row in rows], result.summary["top"])
    return [
        ExplainedNode(
            keys=row.select(keys),
            figures=row.drop_columns(groups).to_pylist()[0],
            place=_place(row, groups),
            partners=own.drop_columns(keys).sort_by("rank").to_pylist(),
        )
        for row, own in zip(rows, partners, strict=True)
    ]


def rows_of(table: StoredTable, nodes: Sequence[pa.Table], top: int | None = None) -> list[pa.Table]:
    """The rows that have the keys of each node, up to the rank `top`."""
    found: list[list[pa.RecordBatch]] = [[] for _ in nodes]
    for batch in table.batches(table.schema.names):
        rows = batch if top is None else batch.filter(pc.less_equal(batch["rank"], top))
        for node, own in zip(nodes, found, strict=True):
            matches = (pc.is_in(rows[key], node[key].combine_chunks()) for key in node.column_names)  # nulls too
            own.append(rows.filter(reduce(pc.and_, matches)))
    return [pa.Table.from_batches(own, table.schema) for own in found]


def _place(row: pa.Table, groups: Sequence[str]) -> str:
    words = [f"{row['side'][0]} side"] if "side" in row.column_names else []
    for key in groups:  # These are written as --group takes them.
        (value,) = as_text(row[key].combine_chunks()).to_pylist()
        words.append(f"{key} = {NULL if value is None else value}")
    return "; ".join(words)
