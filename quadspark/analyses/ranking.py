"""The first nodes or edges of a stored result in the order of any column, from one streaming pass."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.analyses.selection import Selection
from quadspark.edges import SIDES
from quadspark.errors import InputError
from quadspark.output import open_result

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Order = list[tuple[str, str]]  # Each is a column, and "ascending" or "descending".


def top(
    result: str | os.PathLike[str],
    sort: str,
    *,
    top: int = 20,
    min_degree: int | None = None,
    side: str | None = None,
    group: Mapping[str, Any] | None = None,
    edges: bool = False,
    ascending: bool = False,
    spark: SparkSession | None = None,
) -> pd.DataFrame:
    """List the nodes or edges of a stored result that have the largest values in a column.

    The rows stream past once, so the memory grows with `top` and not with the result. NaN and then null come last, in
    both directions. Ties go to more quadrangles, and then to the lower group, side and id.

    Parameters
    ----------
    result : path or URI
        A folder written by `quadspark run` or `quadspark significance`.
    sort : str
        The column to sort by.
    top : int, default 20
        The most rows to return.
    min_degree : int, optional
        Leave out the nodes of a lower degree. Not with `edges`.
    side : {"src", "dst"}, optional
        Keep only this side of a bipartite result. Not with `edges`.
    group : dict, optional
        Keep only the groups whose keys have these values, as in `{"country": "NZ", "window_start": "2024-05-01"}`.
        None is the null key. A time without a zone is in the run's `--time-zone`.
    edges : bool, default False
        List edges, from a run with `--edges`.
    ascending : bool, default False
        List the smallest values instead.
    spark : SparkSession, optional
        A session whose connectors and credentials reach the URI. It runs no job.

    Returns
    -------
    pandas DataFrame
        The rows in order, with all their columns.

    Examples
    --------
    After `quadspark run examples/les-miserables.csv --output out`:

    >>> from quadspark.analyses import top
    >>> top("out", "quadrangles", top=2)[["id", "degree", "quadrangles"]]
             id  degree  quadrangles
    0  Gavroche      22          750
    1  Enjolras      15          606
    """
    selection = Selection(open_result(os.fspath(result), spark), group)
    rows = top_rows(selection, sort, top, min_degree=min_degree, side=side, edges=edges, ascending=ascending)
    # By default pandas makes floats of integers with a null among them, which rounds those above 2^53.
    nullable = {
        name: pd.array(column.to_pylist(), "Int64")
        for name, column in zip(rows.column_names, rows.columns, strict=True)
        if pa.types.is_integer(column.type) and column.null_count
    }
    frame = rows.to_pandas()
    for name, values in nullable.items():
        frame[name] = values
    return frame


def key_columns(selection: Selection, edges: bool) -> list[str]:
    """The columns that tell the rows of nodes or of edges apart."""
    if edges:
        return [*selection.keys, "src", "dst"]
    return [*selection.keys, *(name for name in ("side", "id") if name in selection.result.columns)]


def top_rows(
    selection: Selection,
    sort: str,
    count: int,
    *,
    min_degree: int | None,
    side: str | None,
    edges: bool,
    ascending: bool,
    shown: Sequence[str] | None = None,
) -> pa.Table:
    """What `top` returns, in Arrow. With `shown`, only the keys, `sort` and those of these columns that exist."""
    _refuse_options(selection, count, min_degree, side, edges)
    name = "edges" if edges else "nodes"
    schema, keys = selection.schema(name), key_columns(selection, edges)
    if sort not in schema.names:
        raise InputError(
            f"The {name} of {selection.result.path} have no column {sort}. They have: {', '.join(schema.names)}."
        )
    directions = {sort: "ascending" if ascending else "descending"}
    for column, direction in [("quadrangles", "descending"), *((key, "ascending") for key in keys)]:
        directions.setdefault(column, direction)
    columns = schema.names if shown is None else [c for c in dict.fromkeys([*keys, sort, *shown]) if c in schema.names]
    read = list(dict.fromkeys([*columns, *directions, *([] if min_degree is None else ["degree"])]))
    batches = _filtered(selection.batches(name, read), min_degree, side)
    first = first_rows(batches, list(directions.items()), count)
    return (schema.empty_table() if first is None else first).select(columns)


def first_rows(batches: Iterable[pa.RecordBatch], order: Order, count: int) -> pa.Table | None:
    """The first `count` rows in this order, or None without batches. It holds at most twice as many, and one batch."""
    held: list[pa.RecordBatch] = []
    last: pa.Table | None = None
    rows = 0
    for batch in batches:
        if last is not None:
            batch = batch.filter(pc.invert(_comes_after(batch, last, order)))
        if batch.num_rows:
            held.append(batch)
            rows += batch.num_rows
        if rows >= 2 * count:  # Waiting for so many keeps a long list from being sorted again for each batch.
            best = _sorted_head(held, order, count)
            held, last, rows = best.to_batches(), best.slice(count - 1), count
    return _sorted_head(held, order, count) if held else None


def _sorted_head(batches: list[pa.RecordBatch], order: Order, count: int) -> pa.Table:
    rows = pa.Table.from_batches(batches).combine_chunks()
    return rows.take(pc.sort_indices(rows, order)[: min(count, rows.num_rows)])


def _comes_after(batch: pa.RecordBatch, row: pa.Table, order: Order) -> pa.Array:
    """Which rows sort after the given one. The ties are compared too, since most nodes may share one value."""
    (name, direction), *later = order
    values, bound = batch[name], row[name][0]
    if not bound.is_valid:
        after, tied = pa.repeat(False, len(values)), values.is_null()
    elif pa.types.is_floating(bound.type) and pc.is_nan(bound).as_py():
        after, tied = values.is_null(), pc.is_nan(values).fill_null(False)
    else:
        ahead_or_tied = pc.less_equal if direction == "ascending" else pc.greater_equal
        after, tied = pc.invert(ahead_or_tied(values, bound).fill_null(False)), pc.equal(values, bound).fill_null(False)
    if later and tied.true_count:
        return pc.or_(after, pc.and_(tied, _comes_after(batch, row, later)))
    return after


def _filtered(batches: Iterable[pa.RecordBatch], min_degree: int | None, side: str | None) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        if min_degree:
            batch = batch.filter(pc.greater_equal(batch["degree"], min_degree))
        yield batch if side is None else batch.filter(pc.equal(batch["side"], side))


def _refuse_options(selection: Selection, count: int, min_degree: int | None, side: str | None, edges: bool) -> None:
    path = selection.result.path
    if count < 1:
        raise InputError(f"--top is {count}. It must be at least 1.")
    if min_degree is not None and not 0 <= min_degree < 2**63:
        raise InputError(f"--min-degree is {min_degree}. It must be from 0 to {2**63 - 1}.")
    if side is not None and side not in SIDES:
        raise InputError(f"Unknown side '{side}'. Choose from: {', '.join(SIDES)}.")
    if edges and not selection.has_table("edges"):
        raise InputError(f"The result {path} has no table of edges. Repeat the run with --edges.")
    if edges and min_degree is not None:
        raise InputError(
            "--min-degree chooses nodes, and the rows of --edges have no degree. Leave out one of the flags."
        )
    if edges and side is not None:
        raise InputError("--side chooses nodes, and the rows of --edges have no side. Leave out one of the flags.")
    if side is not None and "side" not in selection.result.columns:
        raise InputError(f"The result {path} has no sides. Leave out --side, or repeat the run with --bipartite.")
