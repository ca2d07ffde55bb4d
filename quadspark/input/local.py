"""Reads local files a batch at a time, keeping the order of their rows."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import repeated, to_arrow
from quadspark.edges import BOTH_WAYS, EdgeStream, LocalEdges, is_key
from quadspark.errors import InputError
from quadspark.input.columnar import count_rows, read_columnar
from quadspark.input.formats.documents import check_size, read_document
from quadspark.input.formats.workbook import read_workbook
from quadspark.input.options import ReadOptions
from quadspark.input.related_files import sort_out
from quadspark.input.rows import parts as rules
from quadspark.input.rows.arrow_checks import cast_exactly, check_table, common_id_type, is_text
from quadspark.input.rows.columns import ID_ROLES, ColumnRoles
from quadspark.input.rows.keys import with_one_key_type
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.spellings import (
    DECIMAL_ID,
    MOST_DECIMAL_IDS,
    MOST_TYPED_ROWS,
    compared_together,
    refuse_collated_twice,
    warn_of_trailing_zeros,
)
from quadspark.input.rows.times.arrow import TimeColumn
from quadspark.input.rows.times.values import PARSED
from quadspark.input.rows.values import BadRows
from quadspark.input.sources import COLUMNAR, LINES, Source, find, needs_spark, reading, sniff_all
from quadspark.input.text import streams
from quadspark.input.text.reader import read_text
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact

_MOST_DECLARED_NODES = 200_000_000  # as text, their ids fill a string array
_MOST_TYPED_BYTES = 4 << 20
_TWO_MODE_ROWS = 200_000  # of a stream, in which to look for ids that both ends share


def stream_local(inputs: Sequence[str], options: ReadOptions) -> EdgeStream:
    """The rows of local files, holding only a few batches at once. Bad rows stop the run when `rest` is called.

    A batch of text whose ids are all plain whole numbers may have them as int64, though the graph's ids are text.
    """
    _refuse_spark_inputs(inputs, options)
    sources, node_files = sort_out([find(path, options) for path in inputs], options)
    name, times = redact(", ".join(map(str, inputs))), TimeColumn()
    lists = [read_local_nodes(options.nodes, options)] if options.nodes else []
    for source, sides in node_files:
        nodes = _read_nodes(source, options.for_node_list()).select(["id"])
        lists += [nodes.append_column("side", repeated(side, len(nodes))) if side else nodes for side in sides]
    parts: list[InputPart] = []  # without their rows
    suspects: list[InputPart] = []
    decimal_ids: set[str] = set()
    collated: list[InputPart] = []

    def batches() -> Iterator[pa.Table]:
        for part in (part for source in sources for part in _batches(source, options, False)):
            parts.append(replace(part, rows=pa.Table.from_batches([], part.rows.schema)))
            if part.row_count:
                if sum(kept.row_count for kept in suspects) < _TWO_MODE_ROWS and part.columns.suggest_two_modes:
                    suspects.append(part)
                if part.has_decimal_ids and len(decimal_ids) < MOST_DECIMAL_IDS:
                    decimal_ids.update(_decimal_ids(part.rows))
                if part.collations:
                    collated.append(part)
                yield part.rows if options.time is None else times.taken_from(part.rows)

    def rest() -> LocalEdges:
        if not parts:
            parts.append(rules.without_rows(options))
        bipartite, skipped_rows = rules.settle(parts, name, options)
        if not bipartite:
            _warn_of_two_modes(suspects)
        suspects.clear()
        warn_of_trailing_zeros(name, decimal_ids)
        _refuse_two_spellings(name, collated, bipartite)
        collated.clear()
        edges = _with_nodes(parts, bipartite, lists, skipped_rows)
        if options.time is not None:
            described, bad = times.settle(name, options)
            bad.settle(sum(part.row_count for part in parts) - bad.count, options.bad_rows)
            no_times = times.converted[0][:0] if times.converted else pa.nulls(0, pa.int64())
            rows = _with_time(edges.rows.drop_columns(list(PARSED)), no_times)
            edges = replace(edges, rows=rows, times=described, skipped_rows=skipped_rows + bad.count)
        pa.default_memory_pool().release_unused()
        return edges

    return EdgeStream(batches(), rest, weighted=options.weight is not None, times=lambda: times.converted)


def read_local(inputs: Sequence[str], options: ReadOptions) -> LocalEdges:
    """All rows of local files as one table."""
    stream = stream_local(inputs, options)
    batches = deque(stream.batches)
    edges = stream.rest()
    # One at a time, so that the rows are never held in two types.
    rows = [_with_ids(batches.popleft(), edges.rows["src"].type) for _ in range(len(batches))]
    if options.time is not None:
        rows = list(map(_with_time, rows, stream.times()))
    return replace(edges, rows=_concatenated(rows or [edges.rows], edges.rows.column_names))


def read_local_nodes(path: str, options: ReadOptions) -> pa.Table:
    """A node list as `id`, and `side` if it has that column."""
    options = options.for_node_list()
    _refuse_spark_inputs([path], options)
    return _read_nodes(find(path, options, node_list=True), options)


def estimate_rows(inputs: Sequence[str], options: ReadOptions) -> int:
    """Rows in local files: exact for Parquet and ORC, and judged from the head of the largest file for the rest."""
    total = 0
    for source in (find(path, options) for path in inputs):
        if source.format in COLUMNAR:
            total += count_rows(source)
        elif source.files:
            largest = max(source.files, key=lambda file: file.size)
            with reading(source.name), open(largest.path, "rb") as file:
                start = file.read(streams.HEAD_BYTES)
            head = streams.open_head(source.name_of(largest), start, largest.size, limit=32 << 20)
            lines = max(head.data.count(b"\n"), head.data.count(b"\r"), 1)
            total += round(lines * sum(file.size for file in source.files) / len(start))
    return total


def read_parts(source: Source, options: ReadOptions, node_list: bool = False) -> list[InputPart]:
    """A source in as few parts as its files allow, for the driver to send to Spark."""
    batches = list(_batches(source, options, node_list))
    _refuse_two_spellings(source.name, [part for part in batches if part.collations], options.bipartite)
    parts = []
    for _, group in groupby(batches, lambda part: (part.columns, part.declared, id(part.nodes), part.spellings)):
        alike = list(group)
        rows, bad = _joined(alike), BadRows.total(part.bad for part in alike)
        integer_ids = all(part.integer_ids for part in alike)
        parts.append(replace(alike[0], rows=rows, row_count=len(rows), bad=bad, integer_ids=integer_ids))
    return parts


def assemble(name: str, part: InputPart, bipartite: bool, listed: pa.Table | None, options: ReadOptions) -> LocalEdges:
    """The graph of a part that is in memory, and of the nodes that are `listed` beside it."""
    part = _with_one_id_type(part)
    if not bipartite and part.columns.suggest_two_modes:
        _warn_of_two_modes([part])
    edges = _with_nodes([part], bipartite, [] if listed is None else [listed], 0)
    if PARSED[0] not in edges.rows.column_names:
        return edges
    times = TimeColumn()
    rows = times.taken_from(edges.rows)
    described, bad = times.settle(name, options)
    bad.settle(len(rows) - bad.count, None)
    return replace(edges, rows=_with_time(rows, times.converted[0]), times=described)


def _read_nodes(source: Source, options: ReadOptions) -> pa.Table:
    parts = list(_batches(source, options, node_list=True))
    BadRows.total(part.bad for part in parts).settle(sum(part.row_count for part in parts), None)
    return _joined(parts) if parts else pa.table({"id": pa.nulls(0, pa.string()), "side": pa.nulls(0, pa.string())})


def _batches(source: Source, options: ReadOptions, node_list: bool) -> Iterator[InputPart]:
    read = read_columnar if source.format in COLUMNAR else _read_lines if source.format in LINES else _read_documents
    if source.format not in COLUMNAR:
        options = replace(options, folder_keys=list(source.partition_values))
    may_be_typed = source.format not in COLUMNAR and sum(file.size for file in source.files) <= _MOST_TYPED_BYTES
    for part in map(_with_one_id_type, read(source, options, node_list)):
        if may_be_typed and part.row_count <= MOST_TYPED_ROWS and is_text((ids := _ids(part.rows))[0].type):
            part = replace(part, spellings=tuple(pc.unique(end).to_pylist() for end in ids))
        if options.directed and part.declared.undirected:
            part = replace(part, rows=_with_both_ways(part.rows, True))
        yield part


def _read_documents(source: Source, options: ReadOptions, node_list: bool) -> Iterator[InputPart]:
    if node_list and source.format != "xlsx":
        raise rules.not_a_node_list(source.name)
    for file in source.files:
        name = source.name_of(file)
        check_size(name, file.size)
        with reading(name), storage.filesystem(file.path, source.spark).reading(file.path) as path:
            if source.format == "xlsx":
                parts = read_workbook(path, name, options, node_list)
            else:
                parts = [read_document(path, name, source.format, options)]
        yield from (_with_folder_columns(part, source, file, options) for part in parts)


def _read_lines(source: Source, options: ReadOptions, node_list: bool) -> Iterator[InputPart]:
    """A remote file is copied here first."""
    announced: set[object] = set()
    for file, layout in sniff_all(source, options, node_list):
        name = source.name_of(file)
        if (how := (layout.dialect, layout.encoding, layout.header, layout.decimal)) not in announced or layout.doubts:
            layout.announce(name if announced else source.name)
            announced.add(how)
        with reading(name), storage.filesystem(file.path, source.spark).reading(file.path) as path:
            yield from (_with_folder_columns(part, source, file, options) for part in read_text(path, name, layout))


def _with_folder_columns(part: InputPart, source: Source, file: storage.Entry, options: ReadOptions) -> InputPart:
    """The part with the values of its file's key=value folders, where a flag names those."""
    folders, values = part.columns.folders, source.partition(file)
    if not folders:
        return part
    fields = {role: repeated(values.get(key), part.row_count) for role, key in folders.items()}
    fields |= {role: fields[role].cast(source.partition_types[folders[role]]) for role in filter(is_key, folders)}
    roles = ColumnRoles(tuple(folders.values()), {role: at for at, role in enumerate(folders)})
    added = check_table(source.name_of(file), pa.table(fields), roles, options.rules())
    rows = part.rows.slice(0, added.row_count)  # The rows have one value, so all of them are good or none is.
    for role in added.rows.column_names:
        rows = rows.append_column(role, added.rows[role])
    return replace(part, rows=rows, row_count=len(rows), bad=BadRows.total([part.bad, added.bad]))


def _with_time(rows: pa.Table, time: pa.Array) -> pa.Table:
    """The rows whose `time` is not null, with that column."""
    rows = rows.add_column(2 + ("weight" in rows.column_names), "time", time)
    return rows.filter(time.is_valid()) if time.null_count else rows


def _decimal_ids(rows: pa.Table) -> Iterator[str]:
    for ids in (pc.unique(end) for end in _ids(rows) if is_text(end.type)):
        yield from ids.filter(pc.match_substring_regex(ids, DECIMAL_ID)).to_pylist()


def _with_nodes(parts: Sequence[InputPart], bipartite: bool, listed: list[pa.Table], skipped_rows: int) -> LocalEdges:
    rows = _joined(parts)
    lists = [part.nodes for part in parts if part.nodes is not None] + listed
    if lists and not any(part.row_count for part in parts):
        rows = _with_ids(rows, common_id_type([nodes["id"] for nodes in lists]))
    for declared in dict.fromkeys(part.declared for part in parts):
        lists += [_numbered(count, side) for side, count in rules.declared_sides(declared, bipartite).items()]
    fitted = [_fit(nodes, rows["src"].type, bipartite) for nodes in lists]
    return LocalEdges(
        rows,
        pa.concat_tables(fitted) if fitted else None,
        bipartite,
        skipped_rows,
        by=parts[0].columns.by,
        end_names=parts[0].columns.end_names,
    )


def _warn_of_two_modes(suspects: Sequence[InputPart]) -> None:
    if suspects:
        rows = _joined([replace(part, integer_ids=True) for part in suspects])
        if pc.any(pc.is_in(rows["src"], value_set=pc.unique(rows["dst"]))).as_py():
            rules.warn_of_two_modes(suspects[0].columns)


def _refuse_two_spellings(name: str, parts: Sequence[InputPart], bipartite: bool) -> None:
    for roles in compared_together(parts[0].rows.column_names, bipartite) if parts else ():
        for collation in sorted({part.collations[role] for part in parts for role in roles if role in part.collations}):
            texts = [pc.unique(part.rows[role]).cast(pa.string()) for part in parts for role in roles]
            refuse_collated_twice(name, collation, pa.chunked_array(texts))


def _refuse_spark_inputs(inputs: Sequence[str], options: ReadOptions) -> None:
    if reason := needs_spark(inputs, options):
        raise InputError(f"Only Spark can read this input: {reason}. Use a Spark engine, or export it to a local file.")


def _ids(table: pa.Table) -> list[pa.ChunkedArray]:
    return [table[role] for role in table.column_names if role in ID_ROLES]


def _with_ids(table: pa.Table, kind: pa.DataType) -> pa.Table:
    return pa.table({role: table[role].cast(kind) if role in ID_ROLES else table[role] for role in table.column_names})


def _with_one_id_type(part: InputPart) -> InputPart:
    ids = _ids(part.rows)
    kind = common_id_type(ids)
    if is_text(kind) and part.integer_ids and all(cast_exactly(column, pa.int64()) is not None for column in ids):
        kind = pa.int64()
    return replace(part, rows=_with_ids(part.rows, kind))


def _joined(parts: Sequence[InputPart]) -> pa.Table:
    filled = [part for part in parts if part.row_count] or parts[:1]
    numbers = all(part.integer_ids for part in filled)
    kind = common_id_type([column for part in filled for column in _ids(part.rows)]) if numbers else pa.string()
    names = [part.rows.column_names for part in parts]
    shared = [role for role in names[0] if role != BOTH_WAYS and all(role in own for own in names)]
    shared += [BOTH_WAYS] if any(BOTH_WAYS in own for own in names) else []
    return _concatenated([_with_ids(part.rows, kind) for part in parts], shared)


def _concatenated(tables: Sequence[pa.Table], roles: list[str]) -> pa.Table:
    filled = (_with_both_ways(table, False) for table in tables) if BOTH_WAYS in roles else tables
    return pa.concat_tables(with_one_key_type([table.select(roles) for table in filled]))


def _with_both_ways(table: pa.Table, value: bool) -> pa.Table:
    if BOTH_WAYS in table.column_names:
        return table
    return table.append_column(BOTH_WAYS, to_arrow(np.full(len(table), value)))


def _numbered(count: int, side: str | None) -> pa.Table:
    if count > _MOST_DECLARED_NODES:
        raise InputError(f"The input declares {count:,} nodes, too many for memory. Use --engine tiles.")
    ids = {"id": to_arrow(np.arange(1, count + 1))}
    return pa.table(ids | {"side": repeated(side, count)} if side else ids)


def _fit(nodes: pa.Table, kind: pa.DataType, bipartite: bool) -> pa.Table:
    """A node list with the id type of the edges."""
    ids = cast_exactly(nodes["id"], kind)
    if ids is None:
        misfits = nodes["id"]
        while len(misfits) > 1:
            half = len(misfits) // 2
            misfits = misfits[:half] if cast_exactly(misfits[:half], kind) is None else misfits[half:]
        raise rules.misfit_node(misfits[0].as_py(), kind)
    if bipartite and "side" not in nodes.column_names:
        raise rules.sideless_nodes()
    return pa.table({"id": ids, "side": nodes["side"]} if bipartite else {"id": ids})
