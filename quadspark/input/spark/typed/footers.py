"""What the footers of Parquet and ORC files say. Spark would take the types of one file for those of all."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from quadspark.input.sources import COLUMNAR, Source
from quadspark.runtime import storage

# The files of one write have one schema, and Spark and Trino name them after it.
_WRITE = re.compile(r"part-\d{5,}-([0-9a-f-]{36})[._-].*|(\d{8}_\d{6}_\d{5}_\w{5})[_-].*")
_TAIL_BYTES = (1 << 16, 1 << 20, 1 << 26)  # to try in turn, until the footer is whole


class Footer(NamedTuple):
    types: tuple[tuple[str, str], ...] = ()  # of each column, as the format names them
    nanoseconds: frozenset[str] = frozenset()  # the columns of timestamps that Spark has no type for
    zoned: frozenset[str] = frozenset()  # the columns of timestamps that are instants


def by_footer(source: Source) -> dict[Footer, list[storage.Entry]]:
    """The files, grouped by their schemas. One whose footer cannot be read is left for Spark to complain of."""
    if source.format not in COLUMNAR:
        return {Footer(): list(source.files)}
    writes: dict[Hashable, list[storage.Entry]] = defaultdict(list)
    for file in source.files:
        write = _WRITE.fullmatch(file.name)
        writes[(write[1] or write[2]) if write else file].append(file)
    files = storage.filesystem(source.files[0].path, source.spark)
    samples = {own[0].path: own[0] for own in writes.values()}
    footers = list(storage.each(partial(_footer, files, samples, source.format), samples))
    usual = next(filter(None, footers), Footer())
    groups: dict[Footer, list[storage.Entry]] = defaultdict(list)
    for footer, own in zip(footers, writes.values(), strict=True):
        groups[footer or usual] += own
    return groups


def _footer(files: storage.Files, entries: dict[str, storage.Entry], format: str, path: str) -> Footer | None:
    for size in _TAIL_BYTES:
        with suppress(OSError, pa.ArrowException):
            tail = pa.BufferReader(files.tail(entries[path], size))
            return _of_orc(tail) if format == "orc" else _of_parquet(tail)
        if size >= entries[path].size:
            break
    return None


def _of_parquet(tail: pa.BufferReader) -> Footer:
    from pyarrow.parquet import read_metadata

    columns = list(read_metadata(tail).schema)
    logical = {column.path: json.loads(column.logical_type.to_json()) for column in columns}
    times = {name: kind for name, kind in logical.items() if kind["Type"] == "Timestamp"}
    return Footer(
        tuple((column.path, f"{column.physical_type} {column.logical_type}") for column in columns),
        frozenset(name for name, kind in times.items() if kind["timeUnit"] == "nanoseconds"),
        frozenset(name for name, kind in times.items() if kind["isAdjustedToUTC"]),
    )


def _of_orc(tail: pa.BufferReader) -> Footer:
    from pyarrow.orc import ORCFile

    schema = ORCFile(tail).schema
    zoned = frozenset(field.name for field in schema if pa.types.is_timestamp(field.type) and field.type.tz)
    return Footer(tuple((field.name, f"{field.type} {field.metadata}") for field in schema), zoned=zoned)
