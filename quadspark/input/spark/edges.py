"""Reads files and tables on Spark. What comes back is lazy; one pass has checked and counted its rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type

from quadspark.calendars import UTC
from quadspark.edges import BOTH_WAYS, SparkEdges, is_key
from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.related_files import sort_out
from quadspark.input.rows import parts as rules
from quadspark.input.rows.columns import ID_ROLES, doubt_numbered_columns
from quadspark.input.rows.keys import common_key_type
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.spellings import DECIMAL_ID, MOST_DECIMAL_IDS, warn_of_trailing_zeros
from quadspark.input.rows.times.spark import local_time
from quadspark.input.rows.times.spark import settle as settle_times
from quadspark.input.rows.values import BadRows
from quadspark.input.sources import DOCUMENTS, LINES, TYPED_FILES, Source, find
from quadspark.input.spark import table_files
from quadspark.input.spark.checks import check_frame, matches, misfit
from quadspark.input.spark.files import NeedsDriver
from quadspark.input.spark.snapshot import Store, may_choose_other_rows, snapshot, snapshot_if_changing
from quadspark.input.spark.sources import (
    is_small,
    open_tables,
    parse_and_upload,
    read_line_files,
    read_on_driver,
    upload,
)
from quadspark.input.spark.typed.collations import refuse_two_spellings
from quadspark.input.spark.typed.table import TypedTable
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import log
from quadspark.runtime.properties import pinned

_ID_TYPES = ["tinyint", "smallint", "int", "bigint", "string"]
_FIRST_ROWS = 100_000
# What Spark says when a task meets a file that is cut short or is not what its name says.
_DAMAGE = re.compile(
    "EOFException|Unexpected end of|not a Parquet file|Malformed ORC|READ_FILE_FOOTER|Could not read footer"
    "|incorrect header check|not a gzip file|CRC error|crc error|ZipException|Parquet column cannot be converted"
    "|PARQUET_COLUMN_DATA_TYPE_MISMATCH|CAST_INVALID_INPUT|unexpected end of stream|ZstdIOException"
)


def read_edges(spark: SparkSession, inputs: Sequence[str], options: ReadOptions, store: Store | None) -> SparkEdges:
    sources, node_files = sort_out([find(path, options, spark) for path in inputs], options)
    parts = [part for source in sources for part in _read_parts(spark, source, options, False, store)]
    if not parts:
        empty = rules.without_rows(options)
        parts = [replace(empty, rows=upload(spark, empty.rows))]
    name = redact(", ".join(map(str, inputs)))
    bipartite, skipped_rows = rules.settle(parts, name, options)
    lists = [read_nodes(spark, options.nodes, options, store)] if options.nodes else []
    for source, sides in node_files:
        nodes = _read_nodes(spark, source, options.for_node_list(), store).select("id")
        lists += [nodes.withColumn("side", F.lit(side)) if side else nodes for side in sides]
    edges = _assemble(name, parts, bipartite, lists, skipped_rows)
    return _with_times(name, edges, options, options.bad_rows)


def read_nodes(spark: SparkSession, path: str, options: ReadOptions, store: Store | None = None) -> DataFrame:
    options = options.for_node_list()
    return _read_nodes(spark, find(path, options, spark, node_list=True), options, store)


def _read_nodes(spark: SparkSession, source: Source, options: ReadOptions, store: Store | None) -> DataFrame:
    parts = _read_parts(spark, source, options, True, store)
    BadRows.total(part.bad for part in parts).settle(sum(part.row_count for part in parts), None)
    return _joined(parts) if parts else spark.sql("SELECT '' AS id, '' AS side").limit(0)


def from_frame(graph: Any, options: ReadOptions, nodes: DataFrame | pa.Table | None) -> SparkEdges:
    """Edges from a DataFrame or a GraphFrame."""
    frame, vertices = (graph.edges, graph.vertices) if hasattr(type(graph), "vertices") else (graph, None)
    if frame.isStreaming:
        raise InputError("The edges are a streaming DataFrame. Call this on each batch, with foreachBatch.")
    with pinned(frame.sparkSession):
        return _from_frames(frame, vertices, options, nodes)


def _from_frames(
    frame: DataFrame, vertices: DataFrame | None, options: ReadOptions, nodes: DataFrame | pa.Table | None
) -> SparkEdges:
    part = _good("the DataFrame", frame, options, node_list=False)
    lists = []
    if vertices is not None:
        sided = options.bipartite and "side" in vertices.columns
        columns = ["id", "side"] if sided else ["id"]
        vertices = _good("the vertices", vertices.select(*columns), options, node_list=True).rows
        if options.bipartite and not sided:
            ends = part.rows.select(F.explode(F.array("src", "dst")).alias("id"))
            if not vertices.join(ends, "id", how="left_anti").isEmpty():
                raise rules.sideless_nodes()
        else:
            lists.append(vertices)
    if isinstance(nodes, pa.Table):
        lists.append(upload(frame.sparkSession, nodes))
    elif nodes is not None:
        lists.append(_joined([_good("the node list", nodes, options, node_list=True)]))
    return _with_times("the DataFrame", _assemble("the DataFrame", [part], options.bipartite, lists, 0), options, None)


def _good(name: str, frame: DataFrame, options: ReadOptions, node_list: bool) -> InputPart:
    table = TypedTable.of(name, frame, options, node_list)
    part = _read_table(name, table, options, node_list, snapshot_if_changing)
    part.bad.settle(part.row_count, None)
    return part


def _read_table(name: str, table: TypedTable, options: ReadOptions, node_list: bool, freeze: Store | None) -> InputPart:
    """`freeze` is for a table whose rows can change while it is read."""
    frame = freeze(table.by_role()) if freeze else table.by_role()
    refuse_two_spellings(name, frame, options.bipartite)
    checked = replace(check_frame(name, frame, table.columns, options.rules()), integer_ids=table.has_integer_ids)
    part = checked.part(checked.count(), table.columns)
    if not node_list:
        doubt_numbered_columns(name, table.columns.names, part.row_count + part.bad.count, options)
    return replace(part, nanosecond_keys=table.nanosecond_keys)


def _read_parts(
    spark: SparkSession, source: Source, options: ReadOptions, node_list: bool, store: Store | None
) -> list[InputPart]:
    if is_small(source, options):
        return parse_and_upload(spark, source, options, node_list)
    if source.copies:
        return read_on_driver(spark, source, options, node_list, "a pipe or a zip archive")
    if source.format in DOCUMENTS:
        return read_on_driver(spark, source, options, node_list, f"the {source.format} format")
    # Spark lists plain files once, when it opens them.
    is_fixed = source.format in LINES + TYPED_FILES and not may_choose_other_rows(options.where)
    freeze = None if is_fixed else partial(snapshot, store=store)
    if source.format in LINES:
        with _explained(source, options, opening=False):
            return read_line_files(spark, source, options, node_list, freeze)
    try:
        with _explained(source, options, opening=True):
            tables = open_tables(spark, source, options, node_list)
    except NeedsDriver as reason:
        return read_on_driver(spark, source, options, node_list, str(reason))
    parts = []
    with _explained(source, options, opening=False):
        for table in tables:
            table = replace(table, frame=table.frame.where(options.where)) if options.where else table
            if source.format == "table":
                table_files.refuse_dropping_options(table.frame, source.name)
            if not source.listed:
                table_files.refuse_lost_files(table.frame, source.name)
            parts.append(_read_table(source.name, table, options, node_list, freeze))
    parts[0].columns.announce(source.name, {"parquet": "Parquet", "orc": "ORC"}.get(source.format, source.format))
    return parts


@contextmanager
def _explained(source: Source, options: ReadOptions, opening: bool) -> Iterator[None]:
    """Turn Spark's errors into one message. The original is dropped, because it may quote a password."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        whole = redact(str(error))
        lines = [line.strip() for line in whole.splitlines() if line.strip() and not line.startswith("\tat ")]
        lines = [line for line in lines if not line.startswith("An error occurred while calling")] or [whole]
        damage = next((line for line in reversed(lines) if _DAMAGE.search(line)), None)
        cause = re.sub(r"^.*?(?:\w+\.)+\w+(?:Exception|Error): ", "", damage or lines[0])[:500].rstrip(".;")
        if "DATA_SOURCE_NOT_FOUND" in whole or "Failed to find data source" in whole:
            raise InputError(
                f"Spark has no reader for the format '{source.format}' of {source.name}. Check --format, or add "
                "the reader with --conf spark.jars.packages=..."
            ) from None
        if damage and "CAST_INVALID_INPUT" not in damage:
            raise InputError(
                f"{source.name} is truncated or damaged, or its files differ in type ({cause}). Export it again."
            ) from None
        if opening:
            raise InputError(f"Cannot read {source.name}: {cause}.") from None
        if options.where and (damage or type(error).__name__ in ("AnalysisException", "ParseException")):
            raise InputError(f"Cannot apply --where to {source.name}: {cause}.") from None
        raise RuntimeError(f"Reading {source.name} failed: {whole}") from None


def _assemble(
    name: str, parts: Sequence[InputPart], bipartite: bool, lists: list[DataFrame], skipped_rows: int
) -> SparkEdges:
    rows, row_count = _joined(parts), sum(part.row_count for part in parts)
    if any(part.has_decimal_ids for part in parts):
        warn_of_trailing_zeros(name, _decimal_ids(rows))
    kind = dict(rows.dtypes)["src"]
    lists = [*lists, *(part.nodes for part in parts if part.nodes is not None)]
    for part in parts:
        for side, count in rules.declared_sides(part.declared, bipartite).items():
            lists.append(rows.sparkSession.range(1, count + 1).withColumn("side", F.lit(side)))
    fitted = [_fit(nodes, kind, bipartite) for nodes in lists]
    suspect = next((part.columns for part in parts if part.columns.suggest_two_modes), None)
    if suspect and not bipartite and _ends_share_an_id(rows, row_count):
        rules.warn_of_two_modes(suspect)
    nodes = reduce(lambda first, second: first.unionByName(second), fitted) if fitted else None
    return SparkEdges(
        rows, row_count, nodes, bipartite, skipped_rows, parts[0].columns.by, end_names=parts[0].columns.end_names
    )


def _with_times(name: str, edges: SparkEdges, options: ReadOptions, bad_rows: str | None) -> SparkEdges:
    if options.time is None:
        return edges
    rows, times, bad = settle_times(edges.rows, name, options)
    row_count = edges.row_count - bad.count
    bad.settle(row_count, bad_rows)
    return replace(edges, rows=rows, row_count=row_count, times=times, skipped_rows=edges.skipped_rows + bad.count)


def _decimal_ids(rows: DataFrame) -> list[str]:
    ids = rows.select(F.explode(F.array("src", "dst")).alias("id")).where(matches(F.col("id"), DECIMAL_ID))
    return [row.id for row in ids.distinct().take(MOST_DECIMAL_IDS)]


def _ends_share_an_id(rows: DataFrame, row_count: int) -> bool:
    """Users and items that are both numbered from 1 meet in the first rows, which spares a pass over the rest."""
    for some in (rows.limit(_FIRST_ROWS), rows) if row_count > _FIRST_ROWS else (rows,):
        ends = some.select(F.posexplode(F.array("src", "dst")).alias("end", "id"))
        if not ends.groupBy("id").agg((F.min("end") < F.max("end")).alias("shared")).where("shared").isEmpty():
            return True
    return False


def _with_ids(frame: DataFrame, kind: str) -> DataFrame:
    if all(own == kind for role, own in frame.dtypes if role in ID_ROLES):
        return frame
    return frame.select(*(F.col(role).cast(kind).alias(role) if role in ID_ROLES else role for role in frame.columns))


def _joined(parts: Sequence[InputPart]) -> DataFrame:
    filled = [part for part in parts if part.row_count] or parts[:1]
    kind = max((kind for part in filled for role, kind in part.rows.dtypes if role in ID_ROLES), key=_ID_TYPES.index)
    frames = [_with_ids(part.rows, kind) for part in filled]
    if any(BOTH_WAYS in frame.columns for frame in frames):
        frames = [one if BOTH_WAYS in one.columns else one.withColumn(BOTH_WAYS, F.lit(False)) for one in frames]
    shared = [role for role in frames[0].columns if all(role in frame.columns for frame in frames)]
    finer = {role for part in filled for role in part.nanosecond_keys}
    frames = [_in_nanoseconds(frame, finer) for frame in frames]
    for role in filter(is_key, shared):
        if len(kinds := {frame.schema[role].dataType for frame in frames}) > 1:
            frames = [_with_key_type(frame, role, kinds) for frame in frames]
    rows = reduce(lambda first, second: first.union(second), (frame.select(*shared) for frame in frames))
    for role in sorted(finer):
        if rows.where(F.col(role) % 1000 != 0).isEmpty():
            rows = rows.withColumn(role, F.timestamp_micros(F.expr(f"{role} div 1000")))
        else:
            log.warning(
                "Spark has no times as fine as those of '%s', so those keys are nanoseconds since 1970.",
                parts[0].columns.name(role),
            )
    if kind == "string" and all(part.integer_ids for part in parts):
        return _with_ids(rows, "bigint")
    return rows


def _with_key_type(frame: DataFrame, role: str, kinds: Collection[T.DataType]) -> DataFrame:
    """Cast a key to the type that the local reader gives these, with no say for the zone of the session."""
    own, key = frame.schema[role].dataType, F.col(role)
    common = common_key_type(
        [pa.timestamp("us") if kind == T.TimestampType() else to_arrow_type(kind) for kind in kinds]
    )
    if pa.types.is_timestamp(common):
        return frame if own == T.TimestampType() else frame.withColumn(role, F.timestamp_micros(local_time(key, own)))
    if own == T.TimestampType():
        in_utc = F.convert_timezone(F.current_timezone(), F.lit(UTC), key.cast("timestamp_ntz"))
        key = F.date_format(in_utc, "yyyy-MM-dd HH:mm:ss.SSSSSS'Z'")
    return frame.withColumn(role, key.cast(from_arrow_type(common)))


def _in_nanoseconds(frame: DataFrame, keys: Collection[str]) -> DataFrame:
    timestamps = [role for role in keys if dict(frame.dtypes)[role] == "timestamp"]
    return frame.withColumns({role: F.unix_micros(role) * 1000 for role in timestamps}) if timestamps else frame


def _fit(nodes: DataFrame, kind: str, bipartite: bool) -> DataFrame:
    """A node list with the id type of the edges."""
    if _ID_TYPES.index(dict(nodes.dtypes)["id"]) > _ID_TYPES.index(kind) and (
        node := nodes.where(misfit(["id"], kind)).first()
    ):
        raise rules.misfit_node(node.id, kind)
    if bipartite and "side" not in nodes.columns:
        raise rules.sideless_nodes()
    return _with_ids(nodes.select("id", "side") if bipartite else nodes.select("id"), kind)
