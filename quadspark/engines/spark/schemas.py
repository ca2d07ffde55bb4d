"""The schema and the rows of a Spark table in Arrow, the same on every version of Spark."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import TimestampType


def arrow_schema(table: DataFrame) -> pa.Schema:
    """Every column is nullable, and timestamps are in UTC: some versions assume that zone, and others demand one."""
    return pa.schema(
        (field.name, pa.timestamp("us", "UTC") if field.dataType == TimestampType() else to_arrow_type(field.dataType))
        for field in table.schema
    )


def collect_arrow(table: DataFrame) -> pa.Table:
    """Bring the rows to the driver. Spark 3.5 has no `toArrow`, so Python tasks send each batch as a binary chunk."""
    chunks = table.mapInArrow(_as_binary_chunks, "chunk binary").collect()
    tables = [pa.ipc.open_stream(row.chunk).read_all() for row in chunks]
    return pa.concat_tables(tables) if tables else arrow_schema(table).empty_table()


def _as_binary_chunks(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        yield pa.RecordBatch.from_pydict({"chunk": [sink.getvalue().to_pybytes()]})
