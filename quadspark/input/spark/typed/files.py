"""Opens Parquet, ORC and Avro files so that Spark reads the values that Arrow would."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.calendars import SparkCalendar
from quadspark.edges import is_key
from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ID_ROLES
from quadspark.input.rows.times.spark import local_time
from quadspark.input.sources import Source
from quadspark.input.spark.checks import quoted
from quadspark.input.spark.files import (
    REBASE_MODES,
    NeedsDriver,
    by_partitioning,
    key_type,
    load_listed,
    load_unlisted,
    with_exact_partitions,
)
from quadspark.input.spark.typed.footers import Footer, by_footer
from quadspark.input.spark.typed.table import TypedTable
from quadspark.runtime import storage
from quadspark.runtime.properties import session_properties

_NANOSECONDS_AS_NUMBERS = {"spark.sql.legacy.parquet.nanosAsLong": "true"}


def open_files(spark: SparkSession, source: Source, options: ReadOptions, node_list: bool) -> list[TypedTable]:
    """A table for each schema among the files. The first tells the roles, and a column that one lacks is null."""
    reader_options = (REBASE_MODES if source.format == "parquet" else {}) | dict(options.reader_options)
    if source.listed is None:
        # Files that differ in a column's type are then refused, and not misread.
        frame = load_unlisted(spark, source.format, {"mergeSchema": "true"} | reader_options, source.path)
        return [_with_exact_times(TypedTable.of(source.name, frame, options, node_list), source, Footer(), options)]

    by_schema = by_footer(source).items()
    groups = [(footer, own) for footer, files in by_schema for own in by_partitioning(source.listed, files)]
    frames = [_load(spark, source, reader_options, footer, files) for footer, files in groups]
    names = list({name.lower(): name for frame in reversed(frames) for name in frame.columns}.values())
    first = TypedTable.of(source.name, _with_columns(frames[0], names), options, node_list)
    wanted = [first.columns.name(role) for role in first.places]
    tables = []
    for frame, (footer, files) in zip(frames, groups, strict=True):
        frame, texts = with_exact_partitions(frame, source, source.format, reader_options, files, wanted)
        frame = _with_columns(frame, names)
        places = {name.lower(): at for at, name in enumerate(frame.columns)}
        table = replace(
            first, frame=frame, places={role: places[first.columns.name(role).lower()] for role in first.places}
        )
        table = _with_exact_folders(table, source, texts)
        tables.append(_with_exact_times(table, source, footer, options))
    return tables


def _load(
    spark: SparkSession, source: Source, options: dict[str, str], footer: Footer, files: Sequence[storage.Entry]
) -> DataFrame:
    assert source.listed
    if source.format == "orc" and footer.zoned and spark.version.startswith("3."):
        raise NeedsDriver("ORC's timestamps with a zone before Spark 4")
    if not footer.nanoseconds:
        return load_listed(spark, source.format, options, source.listed, files)
    with session_properties(spark, _NANOSECONDS_AS_NUMBERS):
        schema = load_listed(spark, source.format, options, source.listed, files).schema
    return load_listed(spark, source.format, options, source.listed, files, schema)


def _with_columns(frame: DataFrame, names: Sequence[str]) -> DataFrame:
    own = {name.lower() for name in frame.columns}
    lacking = [F.lit(None).alias(name) for name in names if name.lower() not in own]
    return frame.select("*", *lacking) if lacking else frame


def _with_exact_folders(table: TypedTable, source: Source, texts: dict[str, str]) -> TypedTable:
    """`texts` names the column that has the text of a key=value folder, for the keys whose values Spark changes."""
    for role in table.columns.roles:
        key = table.columns.name(role)
        if key in texts and role != "weight":
            text = quoted(texts[key])
            table = table.reading(role, text.cast(key_type(source, key)) if is_key(role) else text)
            table = replace(table, integer_text=table.integer_text + (role,) * (role in ID_ROLES))
    return table


def _with_exact_times(table: TypedTable, source: Source, footer: Footer, options: ReadOptions) -> TypedTable:
    if source.format == "orc":
        zoneless = [role for role in table.timestamps() if table.columns.name(role) not in footer.zoned]
        table = table.without_the_zone_of_java(zoneless, options)
    as_timestamps = {}
    for name in footer.nanoseconds & set(table.frame.columns):
        as_timestamps[name] = F.timestamp_micros(SparkCalendar().quotient(quoted(name), 1000))
    for role in table.columns.roles:
        name = table.columns.name(role)
        if is_key(role) and table.kind(role) == T.TimestampNTZType():
            table = table.reading(role, F.timestamp_micros(local_time(quoted(name), table.kind(role))))
        elif is_key(role) and name in as_timestamps:
            table = replace(table.reading(role, quoted(name)), nanosecond_keys=(*table.nanosecond_keys, role))
        elif role == "time" and name in as_timestamps and name not in footer.zoned:
            table = table.reading_local_time(role, as_timestamps[name], options)
    return replace(table, frame=table.frame.withColumns(as_timestamps)) if as_timestamps else table
