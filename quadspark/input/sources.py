"""What each input is: its files, its format, and whether it takes Spark to read it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING
from urllib.parse import unquote

import pyarrow as pa

from quadspark.errors import InputError
from quadspark.input import copies, empty_files, listing
from quadspark.input.formats.detect import KINDS_OF, Detected, adding_doubts, detect
from quadspark.input.formats.documents import PARSERS
from quadspark.input.formats.parsed import Document
from quadspark.input.options import ReadOptions
from quadspark.input.rows.keys import partition_type
from quadspark.input.rows.parts import no_rows
from quadspark.input.text import streams
from quadspark.input.text.layout import SAMPLE_ROWS, HeaderFile, TextLayout
from quadspark.input.text.sniff import sniff
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact, remember

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

COLUMNAR = ("parquet", "orc")
LINES = ("text", "json", "konect", "mtx", "dimacs")
DOCUMENTS = (*PARSERS, "xlsx")
FORMATS = COLUMNAR + LINES + DOCUMENTS
FORMAT_NAMES = ("edgelist", *(name for name in FORMATS if name not in (KINDS_OF["konect"], KINDS_OF["mtx"])))
TYPED_FILES = (*COLUMNAR, "avro")  # Spark opens these with a reader of their own
PART_HEAD_BYTES = 1 << 16
_FEWEST_HEAD_LINES = 40  # the rows of a matrix can be long
_READER_OPTIONS = {"xlsx": {"sheet"}} | {format: {"network"} for format in ("pajek", "dl", "graphml", "gml")}

_ALIASES = dict.fromkeys(("csv", "tsv", "txt", "snap", "edgelist", "gephi", "neo4j"), "text") | {
    **dict.fromkeys(("jsonl", "ndjson"), "json"),
    **{"matrixmarket": "mtx", "gr": "dimacs", "net": "pajek", "paj": "pajek", "ucinet": "dl", "excel": "xlsx"},
}


@dataclass(frozen=True)
class Source:
    """One input. `files` is empty where Spark finds them by itself."""

    path: str
    format: str
    files: tuple[storage.Entry, ...] = ()
    spark: SparkSession | None = None
    listed: listing.Listing | None = None
    copies: Mapping[str, str] = field(default_factory=dict)  # the names of files that only this process can see
    doubts: tuple[str, ...] = ()
    header_file: HeaderFile | None = None

    @property
    def name(self) -> str:
        return redact(self.path)

    @property
    def root(self) -> str:
        return listing.root_of(self.path)

    def name_of(self, file: storage.Entry) -> str:
        return self.copies.get(file.path) or (self.name if file.path == self.root else redact(file.path))

    def partition(self, file: storage.Entry) -> dict[str, str | None]:
        """The values of the key=value folders that a file lies in."""
        folders = file.path.removeprefix(self.listed.root).split("/")[:-1] if self.listed else []
        pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
        return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs}

    @cached_property
    def partition_values(self) -> dict[str, set[str | None]]:
        """The values that each key has in the folders of all files."""
        values: dict[str, set[str | None]] = {}
        for file in {os.path.dirname(file.path): file for file in self.files}.values():
            for key, value in self.partition(file).items():
                values.setdefault(key, set()).add(value)
        return values

    @cached_property
    def partition_types(self) -> dict[str, pa.DataType]:
        return {key: partition_type(values) for key, values in self.partition_values.items()}

    def head(self, file: storage.Entry, limit: int = streams.HEAD_BYTES) -> streams.Head:
        packed = os.path.splitext(file.name)[1] in (".bz2", ".xz", ".zst", ".snappy", ".lz4")
        size = max(limit, streams.HEAD_BYTES) if packed else limit
        with reading(self.name_of(file)):
            start = storage.filesystem(file.path, self.spark).head(file.path, size)
        return streams.open_head(self.name_of(file), start, file.size, limit)


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        cause = redact(getattr(error, "strerror", None) or str(error)).strip().rstrip(".")
        if "out of range for nanosecond" in cause:
            raise InputError(f"Cannot read {name}: {cause}. Spark reads such times: pass --engine tiles.") from None
        advice = "" if isinstance(error, PermissionError) else " If it is truncated or damaged, export it again."
        raise InputError(f"Cannot read {name}: {cause}.{advice}") from None


def find(path: str, options: ReadOptions, spark: SparkSession | None = None, node_list: bool = False) -> Source:
    path = os.fspath(path)
    remember(path)
    format = _named_format(path, options)
    # A Spark Connect server may reach URIs that its client cannot.
    server_lists = format in TYPED_FILES and storage.is_remote(path) and not storage.has_jvm(spark)
    if server_lists or (format and format not in FORMATS + TYPED_FILES):
        return Source(path, str(format), spark=spark)
    with reading(redact(path)):
        if copies.is_pipe(path):
            source = _copied(Source(path, "", spark=spark), copies.of_pipe(path))
        else:
            listed = listing.list_input(path, storage.filesystem(path, spark))
            if listed.table and format:
                raise InputError(
                    f"{redact(path)} is a {listed.table} table, whose files hold old rows too. Drop --format."
                )
            if listed.table:
                return Source(path, listed.table, spark=spark)
            source = Source(path, "", listed.files, spark, listed)
        source = _with_format(source, format, options, node_list)
        if source.format == "zip":
            source = _with_format(_unzipped(source), format, options, node_list)
    if not source.files:
        return source
    if source.copies and source.format not in FORMATS:
        raise InputError(f"{source.name} holds a {source.format} file. Save that file, and give its path.")
    allowed = _READER_OPTIONS.get(source.format, set())
    if source.format in LINES + DOCUMENTS and (unknown := set(options.reader_options) - allowed):
        raise InputError(
            f"--reader-option {min(unknown)} does not apply to {source.name}, which is read as {source.format}. "
            "For text, use --header, --delimiter, --encoding, --comment and --decimal."
        )
    return source


def needs_spark(inputs: Sequence[str], options: ReadOptions) -> str | None:
    """Why only Spark can read these inputs, if that is so."""
    if options.where:
        return "--where is a Spark SQL condition"
    node_list = [(options.nodes, options.for_node_list())] if options.nodes else []
    for path, chosen in [(os.fspath(path), options) for path in inputs] + node_list:
        remember(path)
        format = _named_format(path, chosen)
        if storage.is_remote(path) and format != "jdbc":
            return f"{redact(path)} is a remote path"
        format = find(path, chosen, node_list=chosen is not options).format
        if format not in FORMATS:
            return f"{redact(path)} is a {'catalog' if format == 'table' else format} table"
        if format in COLUMNAR and chosen.reader_options:
            return "--reader-option is for Spark's reader"
    return None


def sniff_all(source: Source, options: ReadOptions, node_list: bool) -> list[tuple[storage.Entry, TextLayout]]:
    """The layout of each file that has rows. The largest file answers what a small part cannot."""
    model = None
    layouts = {}
    files = {file.path: file for file in sorted(source.files, key=lambda file: -file.size)}
    heads = storage.each(lambda path: source.head(files[path], PART_HEAD_BYTES), files)
    for file, head in zip(files.values(), heads, strict=True):
        if model is None and not head.whole:
            head = source.head(file)
        if not head.whole and max(map(head.data.count, b"\r\n")) < SAMPLE_ROWS:
            head = source.head(file, 2 * streams.MAX_LINE_BYTES)
        with adding_doubts(source.doubts):
            layouts[file] = sniff(
                source.name_of(file), head, source.format, options, node_list, model, source.header_file
            )
        if model is None and (model := layouts[file]):
            layouts[file] = replace(model, doubts=source.doubts + model.doubts)
    return [(file, layout) for file in source.files if (layout := layouts[file])]


def _named_format(path: str, options: ReadOptions) -> str | None:
    if path.startswith(("table:", "jdbc:")):
        return path.partition(":")[0]
    if not options.format:
        return None
    name = _ALIASES.get(options.format.lower(), options.format.lower())
    return name if name in (*FORMATS, "jdbc") else options.format


def _kind(file: storage.Entry) -> str:
    """Files with one extension are taken to have one format."""
    stem, suffix = os.path.splitext(file.name.lower())
    return os.path.splitext(stem)[1] if suffix in streams.COMPRESSION_SUFFIXES else suffix


def _copied(source: Source, names: Mapping[str, str]) -> Source:
    files = (storage.Entry(path, False, os.path.getsize(path)) for path in names)
    return replace(source, files=tuple(file for file in files if file.size), listed=None, copies=names)


def _unzipped(source: Source) -> Source:
    names: dict[str, str] = {}
    for file in source.files:
        names |= copies.of_zip(file, source.name_of(file), storage.filesystem(file.path, source.spark).reading)
    return _copied(source, names)


def _with_format(source: Source, named: str | None, options: ReadOptions, node_list: bool) -> Source:
    """The source with its format, which is text if it has no files and may be empty."""
    empty_paths = source.listed.empty_paths if source.listed else ()
    if not source.files:
        empty_files.refuse_broken(source.name, empty_paths, named)
        if source.listed:
            beside = storage.filesystem(source.path, source.spark).list(source.listed.root)
            empty_files.refuse_unfinished(source.name, [entry.name for entry in beside])
        if options.if_empty == "fail":
            raise no_rows(source.name)
        return replace(source, format="text")
    source = _with_format_of_files(source, named, options, node_list)
    empty_files.refuse_broken(source.name, empty_paths, source.format)
    return source


def _with_format_of_files(source: Source, named: str | None, options: ReadOptions, node_list: bool) -> Source:
    """The largest file with each extension speaks for the others."""
    kinds = {_kind(file): file for file in sorted(source.files, key=lambda file: file.size)}
    if named in TYPED_FILES and ".zip" not in kinds:
        return replace(source, format=str(named))
    found = {file: _detect(source, file, named, options, node_list) for file in list(kinds.values())[-20:]}
    formats = {detected.format: file for file, detected in found.items()}
    if len(formats) > 1:
        mixed = " and ".join(f"{file.name} ({kind})" for kind, file in formats.items())
        raise InputError(f"{source.name} mixes formats: {mixed}. Pick the files with a glob, such as '*.csv'.")
    doubts = tuple(doubt for detected in found.values() for doubt in detected.doubts)
    return replace(source, format=next(iter(formats)), doubts=doubts)


def _detect(source: Source, file: storage.Entry, named: str | None, options: ReadOptions, node_list: bool) -> Detected:
    head = source.head(file, PART_HEAD_BYTES)
    is_text = not re.match(rb"PAR1|ORC|Obj\x01|PK", head.data)
    if is_text and not head.whole and max(map(head.data.count, b"\r\n")) < _FEWEST_HEAD_LINES:
        head = source.head(file, streams.MAX_LINE_BYTES)
    return detect(Document(source.name_of(file), head, options, _kind(file)), named, node_list)
