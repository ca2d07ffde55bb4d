"""Reads files and tables on Spark. What comes back is lazy; one pass has checked and counted its rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.edges import BOTH_WAYS, SparkEdges, is_key
from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.rows import parts as rules
from quadspark.input.rows.columns import ID_ROLES, choose, choose_node_columns, doubt_numbered_columns
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.values import BadRows
from quadspark.input.sources import DOCUMENTS, LINES, TYPED_FILES, Source, find
from quadspark.input.spark import table_files
from quadspark.input.spark.checks import TEXT_TYPES, check_frame, misfit
from quadspark.input.spark.snapshot import Store, may_choose_other_rows, snapshot, snapshot_if_changing
from quadspark.input.spark.sources import (
    is_small,
    load_table,
    parse_and_upload,
    read_line_files,
    read_on_driver,
    upload,
)
from quadspark.runtime.credentials import redact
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
    parts = [part for path in inputs for part in _read_parts(spark, path, options, False, store)]
    if not parts:
        empty = rules.without_rows(options)
        parts = [replace(empty, rows=upload(spark, empty.rows))]
    bipartite, skipped_rows = rules.settle(parts, redact(", ".join(map(str, inputs))), options)
    listed = read_nodes(spark, options.nodes, options, store) if options.nodes else None
    return _assemble(parts, bipartite, [] if listed is None else [listed], skipped_rows)


def read_nodes(spark: SparkSession, path: str, options: ReadOptions, store: Store | None = None) -> DataFrame:
    options = options.for_node_list()
    parts = _read_parts(spark, path, options, True, store)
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
    return _assemble([part], options.bipartite, lists, 0)


def _good(name: str, frame: DataFrame, options: ReadOptions, node_list: bool) -> InputPart:
    part = _read_frame(name, frame, options, node_list, snapshot_if_changing)
    part.bad.settle(part.row_count, None)
    return part


def _read_frame(name: str, frame: DataFrame, options: ReadOptions, node_list: bool, freeze: Store | None) -> InputPart:
    """`freeze` is for a table whose rows can change while it is read."""
    kinds = [field.dataType for field in frame.schema]
    not_ids = [
        at for at, kind in enumerate(kinds) if not isinstance(kind, (T.IntegralType, T.DecimalType, *TEXT_TYPES))
    ]
    columns = choose_node_columns(frame.columns) if node_list else choose(name, frame.columns, options, not_ids)
    if freeze:
        numbered = frame.toDF(*(f"c{at}" for at in range(len(kinds))))
        frame = freeze(numbered.select(*(F.col(f"c{at}").alias(role) for role, at in columns.roles.items())))
        places = {role: at for at, role in enumerate(columns.roles)}
        checked = check_frame(name, frame, replace(columns, names=tuple(map(columns.name, places)), roles=places))
    else:
        checked = check_frame(name, frame, columns)
    part = checked.part(checked.count(), columns)
    if not node_list:
        doubt_numbered_columns(name, columns.names, part.row_count + part.bad.count, options)
    return part


def _read_parts(
    spark: SparkSession, path: str, options: ReadOptions, node_list: bool, store: Store | None
) -> list[InputPart]:
    source = find(path, options, spark, node_list)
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
    with _explained(source, options, opening=True):
        frame = load_table(spark, source, options)
        frame.schema  # noqa: B018 (Spark Connect opens the table only now)
    with _explained(source, options, opening=False):
        frame = frame.where(options.where) if options.where else frame
        if source.format == "table":
            table_files.refuse_dropping_options(frame, source.name)
        if not source.listed:
            table_files.refuse_lost_files(frame, source.name)
        part = _read_frame(source.name, frame, options, node_list, freeze)
    part.columns.announce(source.name, {"parquet": "Parquet", "orc": "ORC"}.get(source.format, source.format))
    return [part]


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


def _assemble(parts: Sequence[InputPart], bipartite: bool, lists: list[DataFrame], skipped_rows: int) -> SparkEdges:
    rows, row_count = _joined(parts), sum(part.row_count for part in parts)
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
    return SparkEdges(rows, row_count, nodes, bipartite, skipped_rows, parts[0].columns.by)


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
    for role in filter(is_key, shared):
        if len(kinds := {dict(frame.dtypes)[role] for frame in frames}) > 1:
            common = "bigint" if kinds <= set(_ID_TYPES) - {"string"} else "string"
            frames = [frame.withColumn(role, F.col(role).cast(common)) for frame in frames]
    rows = reduce(lambda first, second: first.union(second), (frame.select(*shared) for frame in frames))
    if kind == "string" and all(part.integer_ids for part in parts):
        return _with_ids(rows, "bigint")
    return rows


def _fit(nodes: DataFrame, kind: str, bipartite: bool) -> DataFrame:
    """A node list with the id type of the edges."""
    if _ID_TYPES.index(dict(nodes.dtypes)["id"]) > _ID_TYPES.index(kind) and (
        node := nodes.where(misfit(["id"], kind)).first()
    ):
        raise rules.misfit_node(node.id, kind)
    if bipartite and "side" not in nodes.columns:
        raise rules.sideless_nodes()
    return _with_ids(nodes.select("id", "side") if bipartite else nodes.select("id"), kind)
