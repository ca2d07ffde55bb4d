"""Reads local Parquet and ORC files: only the needed columns, with Hive partitions as Spark sees them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from quadspark.arrays import repeated
from quadspark.edges import is_key
from quadspark.input.options import ReadOptions, ValueRules
from quadspark.input.orc_footer import char_columns
from quadspark.input.rows.arrow_checks import check_table, is_text
from quadspark.input.rows.columns import ID_ROLES, ColumnRoles, choose, choose_node_columns, doubt_numbered_columns
from quadspark.input.rows.parts import InputPart
from quadspark.input.sources import Source, reading

# Spark has no unsigned types, and a result has the same schema on every engine.
_AS_SPARK_READS = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64(), pa.uint64(): pa.string()}
CHAR_TYPE = "__CHAR_VARCHAR_TYPE_STRING"  # where Spark notes that a column of text is a char(n) or a varchar(n)
_BATCH_ROWS = 1 << 18


class _File(NamedTuple):
    schema: pa.Schema
    row_count: int
    batches: Callable[[list[str]], Iterable[pa.RecordBatch]]  # of the named columns
    meant_types: dict[str, str]  # Spark's names for the types that Arrow does not tell, such as char


def _open(path: str, format: str) -> _File:
    # Not pyarrow.dataset, which imports pandas. Without it, the least that Arrow reads of an ORC file is a stripe.
    if format == "orc":
        from pyarrow.orc import ORCFile

        orc = ORCFile(path)

        def stripes(names: list[str]) -> Iterator[pa.RecordBatch]:
            return (orc.read_stripe(at, names) for at in range(orc.nstripes))

        return _File(orc.schema, orc.nrows, stripes, _meant_types_of_orc(path, orc))
    from pyarrow.parquet import ParquetFile

    # With a buffer, Arrow reads a row group page by page, and not whole.
    file = ParquetFile(path, coerce_int96_timestamp_unit="us", buffer_size=1 << 20, pre_buffer=False)

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        return file.iter_batches(_BATCH_ROWS, columns=names)

    return _File(file.schema_arrow, file.metadata.num_rows, batches, _meant_types_of_parquet(file))


def _meant_types_of_orc(path: str, orc: Any) -> dict[str, str]:
    noted = {field.name: (field.metadata or {}).get(b"spark.sql.catalyst.type", b"").decode() for field in orc.schema}
    return noted | dict.fromkeys(char_columns(path, orc), "char")


def _meant_types_of_parquet(file: Any) -> dict[str, str]:
    meant = {column.path: "timestamp" for column in file.schema if column.physical_type == "INT96"}
    of_spark = (file.metadata.metadata or {}).get(b"org.apache.spark.sql.parquet.row.metadata", b"")
    with suppress(ValueError, LookupError, TypeError):
        for field in json.loads(of_spark)["fields"] if re.search(b"__CHAR|__COLL", of_spark) else ():
            if field["metadata"].get(CHAR_TYPE, "").startswith("char"):
                meant[field["name"]] = "char"
            if collation := field["metadata"].get("__COLLATIONS", {}).get(field["name"]):
                meant[field["name"]] = f"collate {collation.partition('.')[2]}"
    return meant


def _as_meant(column: pa.Array, meant_type: str) -> pa.Array:
    if meant_type == "char":
        return pc.ascii_rtrim(column.cast(pa.binary()).cast(pa.string()), " ")
    if meant_type in ("timestamp", "timestamp_ntz"):
        return column.cast(pa.timestamp("us", "UTC" if meant_type == "timestamp" else None))
    return column


def count_rows(source: Source) -> int:
    total = 0
    for file in source.files:
        with reading(source.name_of(file)):
            total += _open(file.path, source.format).row_count
    return total


def cannot_be_id(kind: pa.DataType) -> bool:
    return not (types.is_integer(kind) or is_text(kind) or types.is_dictionary(kind) or types.is_decimal(kind))


def read_columnar(source: Source, options: ReadOptions, node_list: bool) -> Iterator[InputPart]:
    columns = None
    for entry in source.files:
        name = source.name_of(entry)
        partition = source.partition(entry)
        with reading(name):
            file = _open(entry.path, source.format)
            if columns is None:
                names = [*file.schema.names, *(key for key in partition if key not in file.schema.names)]
                not_ids = [index for index, kind in enumerate(file.schema.types) if cannot_be_id(kind)]
                columns = (
                    choose_node_columns(names, options.likely_id)
                    if node_list
                    else choose(source.name, names, options, not_ids)
                )
                if not node_list:
                    doubt_numbered_columns(source.name, names, file.row_count, options)
                columns.announce(source.name, {"parquet": "Parquet", "orc": "ORC"}[source.format])
            yield from _read(name, file, columns, partition, source.partition_types, options.rules())


def _read(
    name: str,
    file: _File,
    columns: ColumnRoles,
    partition: dict[str, str | None],
    kinds: dict[str, pa.DataType],
    rules: ValueRules,
) -> Iterator[InputPart]:
    """`kinds` has the types of the partition columns, for use as keys."""
    spelled = {column.lower(): column for column in file.schema.names}  # As on Spark, files may differ in letter case.
    names = {role: columns.name(role) for role in columns.roles}
    names |= {role: spelled.get(own.lower(), own) for role, own in names.items() if own not in file.schema.names}
    stored = [column for column in dict.fromkeys(names.values()) if column in file.schema.names]
    typed = [file.schema.field(column).type for role, column in names.items() if role in ID_ROLES and column in stored]
    integer_ids = not any(
        is_text(getattr(kind, "value_type", kind)) or types.is_fixed_size_binary(kind) for kind in typed
    )
    meant = {role: file.meant_types.get(column, "") for role, column in names.items()}
    collations = {role: kind.split()[1] for role, kind in meant.items() if kind.startswith("collate ")}
    first_row = 0
    wanted = stored or file.schema.names[:1]
    # A file without rows still gives a batch, which has its types.
    no_rows = pa.record_batch([pa.nulls(0, file.schema.field(column).type) for column in wanted], wanted)
    for stripe in file.batches(wanted) if file.row_count else [no_rows]:
        for start in range(0, len(stripe) or 1, _BATCH_ROWS):
            batch, fields = stripe.slice(start, _BATCH_ROWS), {}
            for role, column in names.items():
                # As on Spark, a column that one file of a folder lacks is null there.
                field = batch[column] if column in stored else repeated(partition.get(column), len(batch))
                field = _as_meant(field, meant[role])
                if is_key(role) and column not in stored:
                    field = field.cast(kinds.get(column, field.type))
                elif is_key(role) and types.is_timestamp(field.type) and not field.type.tz:
                    field = field.cast(pa.timestamp(field.type.unit, "UTC"))  # Spark's own files name no zone
                as_spark_reads = role in ID_ROLES or is_key(role)
                fields[role] = field.cast(_AS_SPARK_READS.get(field.type, field.type)) if as_spark_reads else field
            part = check_table(name, pa.table(fields), columns, rules, first_row=first_row)
            yield replace(part, integer_ids=integer_ids, collations=collations)
            first_row += len(batch)
