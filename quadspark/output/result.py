"""Open a result folder that an earlier run wrote."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyarrow import csv

from quadspark.errors import InputError
from quadspark.output.formula_guard import unguard
from quadspark.output.layout import FORMAT_VERSION, SUMMARY, is_part, read_summary
from quadspark.runtime.storage import Files, filesystem, join

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class StoredTable:
    """The part files of one table of a result."""

    files: Files
    parts: Sequence[str]
    schema: pa.Schema
    guarded: bool

    def batches(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        for part in self.parts:
            try:
                with self.files.reading(part) as local:
                    for batch in read_part(local, columns, self.schema):
                        yield _unguarded(batch) if self.guarded else batch
            except (pa.ArrowException, OSError) as error:
                raise InputError(f"Cannot read {part} ({error}). Copy the result again, or repeat the run.") from error


def stored_table(files: Files, result: str, name: str, described: Mapping[str, Any]) -> StoredTable:
    """The table `name` of a result folder, given its entry under `tables` in the summary."""
    parts = [entry.path for entry in files.list(join(result, name)) if is_part(entry)]
    schema = pa.schema((column, _arrow_type(kind)) for column, kind in described["columns"].items())
    return StoredTable(files, parts, schema, bool(described.get("guarded_cells")))


@dataclass(frozen=True)
class Result(StoredTable):
    """A result folder: its summary and one of its tables, which has as many rows as the summary says."""

    path: str
    summary: dict[str, Any]
    name: str = "nodes"

    @property
    def columns(self) -> list[str]:
        return self.schema.names

    def table(self, name: str) -> StoredTable:
        """Another of its tables, `edges` or `groups`."""
        table = stored_table(self.files, self.path, name, self.summary["tables"][name])
        return Result(**vars(table), path=self.path, summary=self.summary, name=name)

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Stream the table. CSV gives the types and the ids that Parquet would."""
        wanted = list(columns or self.columns)
        if missing := [name for name in wanted if name not in self.columns]:
            raise InputError(f"The result {self.path} has no column {missing[0]}. It has: {', '.join(self.columns)}.")
        rows = 0
        for batch in super().batches(wanted):
            rows += batch.num_rows
            yield batch
        if rows != self.summary.get(self.name, rows):
            raise InputError(
                f"The result {self.path} is damaged: {self.name}/ has {rows:,} rows and {SUMMARY} counts "
                f"{self.summary[self.name]:,} {self.name}. Copy it again, or repeat the run."
            )


def open_result(path: str, spark: SparkSession | None = None) -> Result:
    path = str(path)
    files = filesystem(path, spark)
    summary = read_summary(files, path)
    if summary is None:
        raise InputError(_why_no_summary(files, path))
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"The result {path} has format {summary['format_version']}, and this quadspark reads formats up to "
            f"{FORMAT_VERSION}. Upgrade quadspark."
        )
    table = summary.get("tables", {}).get("nodes")
    if table is None:
        raise InputError(f"The result {path} has no node table. Name a folder that `quadspark run` wrote.")
    nodes = stored_table(files, path, "nodes", table)
    if not nodes.parts:
        raise InputError(
            f"The result {path} is incomplete: nodes/ is missing or empty. Copy it again, or repeat the run."
        )
    return Result(**vars(nodes), path=path, summary=summary)


def read_part(local: str, columns: list[str], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    if local.endswith(".parquet"):
        from pyarrow import parquet

        with parquet.ParquetFile(local, pre_buffer=False, buffer_size=1 << 20) as file:
            yield from file.iter_batches(columns=columns)
        return
    parse = csv.ParseOptions(newlines_in_values=True)
    nulls = {"null_values": [""], "strings_can_be_null": True, "quoted_strings_can_be_null": False}
    convert = csv.ConvertOptions(column_types=schema, include_columns=columns, **nulls)
    with csv.open_csv(local, parse_options=parse, convert_options=convert) as reader:
        yield from reader


def _unguarded(batch: pa.RecordBatch) -> pa.RecordBatch:
    columns = [unguard(column) if pa.types.is_string(column.type) else column for column in batch.columns]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _arrow_type(name: str) -> pa.DataType:
    if zoned := re.fullmatch(r"timestamp\[(us|ns), tz=UTC\]", name):
        return pa.timestamp(zoned[1], "UTC")
    decimal = re.fullmatch(r"decimal128\((\d+), (\d+)\)", name)
    return pa.decimal128(int(decimal[1]), int(decimal[2])) if decimal else pa.type_for_alias(name)


def _why_no_summary(files: Files, path: str) -> str:
    entry = files.stat(path)
    if entry is None:
        return f"There is no result at {path}. Write one with: quadspark run INPUT --output {path}"
    if files.exists(join(path, SUMMARY)):
        return f"The {SUMMARY} in {path} is damaged, or quadspark did not write it. Repeat the run."
    if files.exists(join(path, "nodes")):
        return f"The result {path} is incomplete: it has no {SUMMARY}. Repeat the run."
    return f"{path} is not a quadspark result. Name the folder that `quadspark run --output` wrote."
