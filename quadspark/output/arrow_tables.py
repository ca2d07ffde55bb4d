"""Write tables that this process holds, as Parquet or CSV."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby, takewhile
from typing import NamedTuple

import pyarrow as pa
from pyarrow import csv

from quadspark.output.formula_guard import guard
from quadspark.runtime.storage import Files, join

ROWS_PER_FILE = 10_000_000
_ROWS_PER_SLICE = 1_000_000


class Written(NamedTuple):
    rows: int
    guarded_cells: int


def plain_schema(schema: pa.Schema) -> pa.Schema:
    """The schema that Spark would write: plain strings, every column nullable, no metadata."""
    kinds = (kind.value_type if pa.types.is_dictionary(kind) else kind for kind in schema.types)
    kinds = (pa.string() if pa.types.is_large_string(kind) else kind for kind in kinds)
    return pa.schema(zip(schema.names, kinds, strict=True))


def slices(table: pa.Table | pa.RecordBatchReader) -> Iterator[pa.Table]:
    """Consecutive slices in the plain schema. There is at least one, so that an empty table keeps its columns."""
    schema, rows, empty = plain_schema(table.schema), min(ROWS_PER_FILE, _ROWS_PER_SLICE), True
    for piece in [table] if isinstance(table, pa.Table) else (pa.Table.from_batches([batch]) for batch in table):
        for start in range(0, piece.num_rows, rows):
            empty = False
            columns = zip(piece.slice(start, rows).columns, schema.types, strict=True)
            yield pa.Table.from_arrays([c if c.type == kind else c.cast(kind) for c, kind in columns], schema=schema)
    if empty:
        yield pa.Table.from_batches([], schema)


def write_parts(
    files: Files, folder: str, table: pa.Table | pa.RecordBatchReader, format: str, formula_guard: bool
) -> Written:
    """Write a table as part files, a slice at a time."""
    rows = guarded = 0

    def part_number(piece: pa.Table) -> int:
        nonlocal rows
        rows += piece.num_rows
        return (rows - piece.num_rows) // ROWS_PER_FILE

    for number, part in groupby(slices(table), part_number):
        with files.writing(join(folder, f"part-{number:05d}.{format}")) as local:
            if format == "csv":
                guarded += write_csv(local, table.schema, part, formula_guard)
            else:
                _write_parquet(local, plain_schema(table.schema), part)
    return Written(rows, guarded)


def write_csv(local: str, schema: pa.Schema, pieces: Iterable[pa.Table], formula_guard: bool) -> int:
    """Write one CSV file with a header. Returns how many cells were guarded."""
    guarded = 0
    # Arrow would quote every name, which `head`, `cut` and `awk` users do not expect.
    names = (name if name.isidentifier() else '"' + name.replace('"', '""') + '"' for name in schema.names)

    def write(piece: pa.Table) -> None:
        nonlocal guarded
        piece, count = guard(piece) if formula_guard else (piece, 0)
        guarded += count
        csv.write_csv(piece, file, csv.WriteOptions(include_header=False, batch_size=1 << 14))

    with pa.OSFile(local, "wb") as file:
        file.write(",".join(names).encode() + b"\n")
        _write_behind(write, pieces)
    return guarded


def _write_parquet(local: str, schema: pa.Schema, pieces: Iterable[pa.Table]) -> None:
    from pyarrow import parquet

    # Dictionaries and statistics take most of the writing time. On counts and ratios, which come in no order,
    # they save little space and let a reader skip nothing.
    keys = list(takewhile(lambda name: name not in ("id", "src", "nodes"), schema.names))  # those of the groups
    keys = keys if len(keys) < len(schema) else []
    options: dict[str, object] = {"use_dictionary": [*keys, "side"], "write_statistics": schema.names[: len(keys) + 1]}
    options |= {
        "write_batch_size": 1 << 14,
        "data_page_size": 1 << 17,
    }  # A page is compressed while it is in the cache.
    with parquet.ParquetWriter(local, schema, compression="snappy", **options) as writer:
        _write_behind(writer.write_table, pieces)


def _write_behind(write: Callable[[pa.Table], object], pieces: Iterable[pa.Table]) -> None:
    """Encode each piece on another thread while this one makes the next."""
    with ThreadPoolExecutor(1) as thread:
        pending: list[Future[object]] = []
        for piece in pieces:
            if pending:
                pending.pop().result()
            pending.append(thread.submit(write, piece))
        pending.pop().result()
