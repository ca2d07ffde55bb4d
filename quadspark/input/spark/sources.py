"""Opens each kind of input on Spark, and parses on the driver what Spark cannot read."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from quadspark.edges import is_key
from quadspark.errors import InputError
from quadspark.input.columnar import count_rows
from quadspark.input.listing import is_hidden
from quadspark.input.local import read_parts
from quadspark.input.options import ReadOptions
from quadspark.input.rows.arrow_checks import cast_exactly
from quadspark.input.rows.columns import ID_ROLES
from quadspark.input.rows.parts import InputPart
from quadspark.input.sources import COLUMNAR, LINES, TYPED_FILES, Source
from quadspark.input.spark.checks import quoted
from quadspark.input.spark.files import NeedsDriver, by_partitioning, key_type, load_listed, with_exact_partitions
from quadspark.input.spark.snapshot import Store
from quadspark.input.spark.text.presumed import Layouts, Unlike, known_layouts, presumed_layouts
from quadspark.input.spark.text.reader import read_lines, single_byte_table
from quadspark.input.spark.typed.catalog import open_table
from quadspark.input.spark.typed.database import open_database
from quadspark.input.spark.typed.files import open_files
from quadspark.input.spark.typed.table import TypedTable
from quadspark.input.text.layout import TextLayout
from quadspark.input.text.streams import COMPRESSION_SUFFIXES
from quadspark.runtime import storage
from quadspark.runtime.progress import log
from quadspark.runtime.shared_paths import refuse_unless_executors_read
from quadspark.runtime.storage.codecs import HADOOP_CODECS

MAX_DRIVER_BYTES = 1 << 30
# Below these sizes, the driver has parsed an input before Spark could have scheduled a job to check it.
SMALL_BYTES = 128 << 10
_SMALL_ROWS = 10_000
_SMALL_FILES = 8
# Hadoop tells a file's codec by its extension alone.
_HADOOP_SUFFIXES = {".gz": "gzip", ".bz2": "bzip2", ".zst": "zstd"} | {f".{name}": name for name in HADOOP_CODECS}


def is_small(source: Source, options: ReadOptions) -> bool:
    """Whether the driver is the quickest place to read this input."""
    if options.where or options.reader_options or storage.is_remote(source.path):
        return False
    if not 0 < len(source.files) <= _SMALL_FILES or sum(file.size for file in source.files) > SMALL_BYTES:
        return False
    if source.format == "orc" and (options.time is not None or options.by):
        return False  # Arrow reads ORC's times only from 1678 to 2261.
    if source.format in COLUMNAR:
        return count_rows(source) <= _SMALL_ROWS
    return source.format in LINES and not any(file.name.endswith(tuple(COMPRESSION_SUFFIXES)) for file in source.files)


def open_tables(spark: SparkSession, source: Source, options: ReadOptions, node_list: bool) -> list[TypedTable]:
    if source.format == "jdbc":
        return [open_database(spark, source, options, node_list)]
    if source.format == "table":
        return [open_table(spark, source, options, node_list)]
    if source.format in TYPED_FILES:
        _refuse_unshared(spark, source)
        return open_files(spark, source, options, node_list)
    # A connector's input need not be a path: BigQuery's is dataset.table.
    is_path = not storage.is_remote(source.path) and os.path.exists(source.root)
    reader = spark.read.options(**options.reader_options).format(source.format)
    frame = reader.load(storage.spark_path(source.path) if is_path else source.path)
    return [TypedTable.of(source.name, frame, options, node_list)]


def read_line_files(
    spark: SparkSession, source: Source, options: ReadOptions, node_list: bool, freeze: Store | None
) -> list[InputPart]:
    """`freeze` is for a --where that may choose other rows each time."""
    options = replace(options, folder_keys=list(source.partition_values))
    if layouts := presumed_layouts(source, options, node_list):
        with suppress(Unlike):
            return _read_as(spark, source, layouts, options, node_list, freeze, presumed=True)
    layouts = known_layouts(source, options, node_list)
    return _read_as(spark, source, layouts, options, node_list, freeze, presumed=False) if layouts else []


def _read_as(
    spark: SparkSession,
    source: Source,
    layouts: Layouts,
    options: ReadOptions,
    node_list: bool,
    freeze: Store | None,
    presumed: bool,
) -> list[InputPart]:
    assert source.listed
    alike: list[tuple[TextLayout, list[storage.Entry]]] = []
    for file, layout in layouts:
        files = next((files for known, files in alike if known is layout or known == layout), None)
        if files is None or layout.declared.rows:
            alike.append((layout, files := []))
        files.append(file)
    groups = [(layout, group) for layout, files in alike for group in by_partitioning(source.listed, files)]
    try:
        for file, layout in layouts:
            _require_spark_can_read(file, layout)
        _refuse_unshared(spark, source)
        if zstd := [file for file, layout in layouts if layout.compression == "zstd"]:
            _require_zstd(spark, load_listed(spark, "text", {}, source.listed, zstd[:1]))
        return [
            read_lines(
                *_load_lines(spark, source, layout, files),
                len(files),
                source.name if len(groups) == 1 else source.name_of(files[0]),
                layout,
                options,
                freeze,
                presumed,
            )
            for layout, files in groups
        ]
    except NeedsDriver as reason:
        return read_on_driver(spark, source, options, node_list, str(reason))


def _load_lines(
    spark: SparkSession, source: Source, layout: TextLayout, files: Sequence[storage.Entry]
) -> tuple[DataFrame, dict[str, Column]]:
    """The lines of the files, and the value of each role that a key=value folder fills."""
    assert source.listed
    folders, lines = layout.columns.folders, load_listed(spark, "text", {}, source.listed, files)
    lines, texts = with_exact_partitions(lines, source, "text", {}, files, folders.values())
    values = {}
    for role, key in folders.items():
        if key not in lines.columns and any(key in source.partition(file) for file in files):
            raise NeedsDriver("key=value folders with other folders between them")
        value = quoted(texts.get(key, key)) if key in lines.columns else F.lit(None).cast("string")
        values[role] = value.cast(key_type(source, key)) if is_key(role) else value
    return lines, values


def _refuse_unshared(spark: SparkSession, source: Source) -> None:
    if visible := next((file for file in source.files if not is_hidden(file.name)), None):
        refuse_unless_executors_read(spark, visible, f"input {source.name}")


def _require_spark_can_read(file: storage.Entry, layout: TextLayout) -> None:
    if layout.multiline:
        raise NeedsDriver("quoted fields that span lines")
    if layout.encoding != "utf-8" and not single_byte_table(layout.encoding):
        raise NeedsDriver(f"{layout.encoding} text")
    if file.name.startswith(("_", ".")):
        raise NeedsDriver("a file whose name starts with _ or .")
    if _HADOOP_SUFFIXES.get(os.path.splitext(file.name)[1]) != layout.compression:
        raise NeedsDriver(f"{layout.compression or 'plain'} text named {file.name}")


def _require_zstd(spark: SparkSession, text: DataFrame) -> None:
    """Before 4.1, Spark has zstd only through Hadoop's native library. Only a task can tell if that is there."""
    if tuple(map(int, spark.version.split(".")[:2])) >= (4, 1):
        return
    try:
        text.head()
    except Exception as error:
        if not re.search("(?i)native zStandard library not available|UnsatisfiedLinkError", str(error)):
            raise
        raise NeedsDriver("zstd text without Hadoop's native library") from None


def read_on_driver(
    spark: SparkSession, source: Source, options: ReadOptions, node_list: bool, what: str
) -> list[InputPart]:
    advice = "Save it as Parquet, or as UTF-8 text with one edge a line, plain or in .gz or .bz2 files."
    if options.where:
        raise InputError(f"--where cannot filter {source.name}, because Spark cannot read {what}. {advice}")
    if sum(file.size for file in source.files) > MAX_DRIVER_BYTES:
        raise InputError(
            f"Spark cannot read {what}, and {source.name} is over the {MAX_DRIVER_BYTES >> 30} GiB that the driver "
            f"parses for it. {advice}"
        )
    log.info("Parsing %s on the driver, because Spark cannot read %s", source.name, what)
    return parse_and_upload(spark, source, options, node_list)


def parse_and_upload(spark: SparkSession, source: Source, options: ReadOptions, node_list: bool) -> list[InputPart]:
    parts = []
    for part in read_parts(source, options, node_list):
        ids = (part.rows[role] for role in part.rows.column_names if role in ID_ROLES)
        fit = part.integer_ids and all(cast_exactly(column, pa.int64()) is not None for column in ids)
        nodes = None if part.nodes is None else upload(spark, part.nodes)
        finer = tuple(field.name for field in part.rows.schema if getattr(field.type, "unit", None) == "ns")
        rows = part.rows.cast(
            pa.schema(one.with_type(pa.int64()) if one.name in finer else one for one in part.rows.schema)
        )
        parts.append(replace(part, rows=upload(spark, rows), nodes=nodes, integer_ids=fit, nanosecond_keys=finer))
    return parts


def upload(spark: Any, table: pa.Table) -> DataFrame:
    """Send a table as Arrow batches, so that reading it takes no Python on the executors."""
    from pyspark.sql.pandas.types import from_arrow_schema

    fields = [one.with_type(pa.int64()) if pa.types.is_unsigned_integer(one.type) else one for one in table.schema]
    table = table.cast(pa.schema(fields))
    schema = from_arrow_schema(table.schema)
    if not len(table):
        return spark.range(0).selectExpr(
            *(f"CAST(NULL AS {field.dataType.simpleString()}) AS {field.name}" for field in schema)
        )
    if not spark.version.startswith("3."):
        return spark.createDataFrame(table)
    if storage.has_jvm(spark):
        # Spark 3.5's public way takes this path only if the session has Arrow switched on, which is not ours to do.
        return spark._create_from_pandas_with_arrow(table.to_pandas(), schema, "UTC")
    return spark.createDataFrame(table.to_pandas(), schema)
