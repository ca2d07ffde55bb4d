"""The columns of --by, which say which graph a row belongs to. Any value is a good key, and null is one too."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from quadspark.arrays import text_array, to_arrow, to_numpy
from quadspark.edges import is_key


def plain_key(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The column in a type that Spark has too, with one spelling for each value. None if it cannot be a key."""
    kind = column.type
    if types.is_floating(kind):
        numbers = to_numpy(column, np.float64, np.nan) + 0.0  # no negative zero
        return pa.chunked_array([to_arrow(numbers, valid=~np.isnan(numbers))])
    if types.is_timestamp(kind):
        is_finer = kind.unit == "ns" and (to_numpy(column.cast(pa.int64())) % 1000).any()
        return column.cast(pa.timestamp("ns" if is_finer else "us", kind.tz and "UTC"), safe=False)
    if types.is_date(kind):
        return column.cast(pa.date32())
    return column if types.is_integer(kind) or types.is_boolean(kind) or types.is_decimal(kind) else None


def empty_as_null(text: pa.Array) -> pa.Array:
    """Delimited text has no other way to write a null."""
    return pc.if_else(pc.equal(text, text_array([""])[0]), pa.nulls(len(text), text.type), text)


def with_one_key_type(tables: Sequence[pa.Table]) -> list[pa.Table]:
    tables = list(tables)
    for role in filter(is_key, tables[0].column_names):
        if len(kinds := {table[role].type for table in tables}) > 1:
            kind = common_key_type(kinds)
            tables = [
                table.set_column(table.column_names.index(role), role, table[role].cast(kind)) for table in tables
            ]
    return tables


def common_key_type(kinds: Collection[pa.DataType]) -> pa.DataType:
    """Where files differ in the type of a key, the one in which equal values are still equal."""
    if all(map(types.is_signed_integer, kinds)):
        return pa.int64()
    if all(types.is_integer(kind) or types.is_decimal(kind) for kind in kinds):
        return pa.decimal128(38, max(getattr(kind, "scale", 0) for kind in kinds))
    if all(types.is_integer(kind) or types.is_decimal(kind) or types.is_floating(kind) for kind in kinds):
        return pa.float64()
    if all(map(types.is_temporal, kinds)):
        return pa.timestamp("ns" if any(getattr(kind, "unit", "") == "ns" for kind in kinds) else "us", "UTC")
    return pa.string()


def partition_type(values: Iterable[str | None]) -> pa.DataType:
    """The type that Spark gives a key=value folder's column, if that is an integer or a date.

    It is text where two folders would become one key, as zip=007 and zip=7 would.
    """
    known = sorted({value for value in values if value is not None})
    if known and all(re.fullmatch(r"-?[0-9]{1,18}", value) for value in known):
        if len(set(map(int, known))) < len(known):
            return pa.string()
        return pa.int32() if all(-(2**31) <= int(value) < 2**31 for value in known) else pa.int64()
    try:
        text_array(known).cast(pa.date32())
    except pa.ArrowInvalid:
        return pa.string()
    return pa.date32() if known else pa.string()
