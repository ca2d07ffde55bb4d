"""Reads a text file as its layout says, with Arrow's kernels on a block of lines for each thread."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv
from pyarrow import json as arrow_json

from quadspark.arrays import text_array, to_arrow, to_numpy
from quadspark.edges import is_key
from quadspark.input.rows.arrow_checks import check, is_text, matches
from quadspark.input.rows.columns import ID_ROLES
from quadspark.input.rows.keys import empty_as_null
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.values import R_INTEGER, Problem
from quadspark.input.text import streams
from quadspark.input.text.layout import TextLayout

_MOST_THREADS = 8  # one thread reads and decompresses, and cannot feed more
_RECORDS_IN_BLOCK = 100_000
_FIELD_END = "\0"  # text with a NUL in it has been refused
_LF = ord("\n")

Block = bytes | list[str]  # whole lines, or records that may span lines
Fields = dict[str, pa.Array]


class _OpenQuote(Exception):
    """A quoted field runs past the end of its line, so from this block on the file is read record by record."""


def read_text(path: str, name: str, layout: TextLayout) -> Iterator[InputPart]:
    """The file's rows in their order, a block at a time. Ids that are plain whole numbers may come as int64."""
    count = 0
    blocks = streams.blocks(path, name, layout.encoding, layout.encoding_assumed)
    for part in _in_threads(blocks, 0, name, layout):
        count += part.row_count + part.bad.count + part.zeros
        yield replace(part, rows=_with_text_keys(part.rows, layout))
    layout.declared.check_rows(name, count)


def _with_text_keys(rows: pa.Table, layout: TextLayout) -> pa.Table:
    for at, role in enumerate(rows.column_names):
        if is_key(role):
            text = rows[role].cast(pa.string())
            rows = rows.set_column(at, role, text if layout.format == "json" else empty_as_null(text))
    return rows


def _in_threads(blocks: Iterator[Any], first: int, name: str, layout: TextLayout) -> Iterator[InputPart]:
    """`first` is the number of lines before these blocks."""
    threads = min(pa.cpu_count(), _MOST_THREADS)
    running: deque[tuple[Block, int, Future[InputPart]]] = deque()
    try:
        with ThreadPoolExecutor(threads) as pool:
            for block in chain(_records(blocks, layout) if layout.multiline else blocks, [None]):
                if block is not None:
                    running.append((block, first, pool.submit(_read_block, block, first, name, layout)))
                    first += _line_count(block)
                while len(running) > (0 if block is None else threads):
                    yield running[0][2].result()
                    running.popleft()
    except _OpenQuote:
        again = chain((block for block, _, _ in running), blocks)
        yield from _in_threads(again, running[0][1], name, replace(layout, multiline=True))


def _records(blocks: Iterator[bytes], layout: TextLayout) -> Iterator[list[str]]:
    lines = (line for block in blocks for line in block.decode().split("\n")[:-1])
    records = layout.dialect.records(lines, layout.comments.pattern)
    while block := list(islice(records, _RECORDS_IN_BLOCK)):
        yield block


def _line_count(block: Block) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == _LF)) if isinstance(block, bytes) else len(block)


def _lines(block: Block) -> pa.Array:
    if not isinstance(block, bytes):
        return text_array(block)
    offsets = np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == _LF) + 1).astype(np.int32)
    lines = pa.Array.from_buffers(pa.string(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(block)])
    return pc.ascii_rtrim(lines, "\n")


def _read_block(block: Block, first: int, name: str, layout: TextLayout) -> InputPart:
    """`first` is the number of lines before the block."""
    if above := max(len(layout.lead) - first, 0):
        block = b"".join(block.split(b"\n", above)[above:]) if isinstance(block, bytes) else block[above:]
        first += above
    if isinstance(block, bytes) and (fields := _read_regular(block, layout)):
        count = len(next(iter(fields.values())))
        part = _checked(fields, np.zeros(count, np.int8), lambda row: ("", ""), layout)
        if not part.bad.count:
            return part

    lines = _lines(block)
    kept = ~matches(lines, layout.ignored)
    doubtful = matches(lines, layout.comments.doubtful) if layout.comments.doubtful else np.zeros(len(lines), bool)
    kept |= doubtful
    if layout.header_repeats:
        header = text_array([f"{layout.header}", f"\ufeff{layout.header}"])
        kept &= ~to_numpy(pc.is_in(lines, value_set=header), bool)
    zeros = matches(lines, layout.zero_row) if layout.zero_row else np.zeros(len(lines), bool)
    kept &= ~zeros
    numbers = np.flatnonzero(kept)
    lines = lines.filter(to_arrow(kept))
    fields, problems = _json_fields(lines, layout) if layout.format == "json" else _split(lines, layout)
    problems[doubtful[kept]] = Problem.COMMENT
    if layout.expands_exponents and _holds(lines, "+"):
        fields = _without_exponents(fields)

    def show(row: int) -> tuple[str, str]:
        return f"{name}, line {first + numbers[row] + 1},", lines[row].as_py()

    return replace(_checked(fields, problems, show, layout), zeros=int(zeros.sum()))


def _checked(
    fields: Fields, problems: np.ndarray, show: Callable[[int], tuple[str, str]], layout: TextLayout
) -> InputPart:
    rows, bad = check(fields, problems, layout.rules, layout.decimal, show, declared=layout.declared)
    part = InputPart(rows, len(rows), layout.columns, bad, layout.declared, integer_ids=layout.integer_ids)
    return replace(part, has_decimal_ids=layout.has_decimal_ids)


def _has_zeros(block: bytes, layout: TextLayout) -> bool:
    """One search of the whole block, which is far quicker than one for each line."""
    return bool(layout.zero_row and matches(text_array([block.decode()]), f"(?m){layout.zero_row}")[0])


def _without_exponents(fields: Fields) -> Fields:
    expanded = {}
    for role in fields.keys() & set(ID_ROLES):
        short = to_arrow(matches(fields[role], R_INTEGER))
        numbers = to_numpy(fields[role].filter(short), np.float64).astype(np.int64)
        expanded[role] = pc.replace_with_mask(fields[role], short, to_arrow(numbers).cast(pa.string()))
    return fields | expanded


def _read_regular(block: bytes, layout: TextLayout) -> Fields | None:
    """The fast way, for a block that a bare CSV parser reads as the layout does. None for any other."""
    if not block or _has_zeros(block, layout):
        return None
    if layout.format == "json":
        return _read_regular_json(block, layout)
    dialect = layout.dialect
    delimiter = (b"\t" if b"\t" in block else b" ") if dialect.spaced else dialect.delimiter.encode()
    special = ['"', "{", "\x0c", "\x1a", "\ufeff", *layout.comments.marks]
    if layout.header_repeats:
        special.append(f"{layout.header}\n")
    # One byte is quick to look for, and rules most of these out.
    if len(delimiter) > 1 or any(text[0] in block and text in block for text in map(str.encode, special)):
        return None
    line = block[: block.find(b"\n")]
    width = line.count(delimiter) + 1
    roles = layout.columns.roles
    if width <= max(roles.values()) or (dialect.spaced and delimiter == b"\t" and b" " in block):
        return None
    # Runs of spaces, and fields past the last column, show up as fields that are empty or are not.
    filled = range(max(roles.values()) + 1) if dialect.spaced else range(0)
    empty = range(layout.most_fields or width, width)
    padded = not dialect.spaced and any(pad.encode()[-1] in block for pad in dialect.padding)
    kinds = dict.fromkeys({*roles.values(), *filled, *empty}, pa.string())
    fields = None
    if layout.numbered_ids and not padded and _spells_integers_plainly(block, delimiter):
        numbers = {at: pa.int64() for role, at in roles.items() if role in ID_ROLES}
        numbers |= {roles["weight"]: pa.float64()} if "weight" in roles and layout.decimal is None else {}
        fields = _parse_csv(block, delimiter, width, kinds | numbers)
    if not (fields := fields or _parse_csv(block, delimiter, width, kinds)):
        return None
    if padded:
        fields = {index: pc.utf8_trim(field, dialect.padding) for index, field in fields.items()}
    lengths = {at: _lengths(fields[at]) for at in (*filled, *empty) if is_text(fields[at].type)}
    if any(length.max() if at in empty else not length.min() for at, length in lengths.items()):
        return None
    named = {role: fields[index] for role, index in roles.items()}
    return _without_exponents(named) if layout.expands_exponents and b"+" in block else named


def _parse_csv(block: bytes, delimiter: bytes, width: int, kinds: dict[int, pa.DataType]) -> dict[int, pa.Array] | None:
    """The columns at these positions, or None if a line has another width or a field another type."""
    types = {str(at): kind for at, kind in kinds.items()}
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=delimiter.decode(), quote_char=False),
            csv.ConvertOptions(include_columns=list(types), column_types=types, check_utf8=False, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    return {at: pa.concat_arrays(table[str(at)].chunks) for at in kinds}  # drops the parser's slack


def _spells_integers_plainly(block: bytes, delimiter: bytes) -> bool:
    """Whether no field is like 007, 0x7, +7 or -0, which as an integer would become another id."""
    if b"+" in block or (b"-" in block and b"-0" in block):
        return False
    data = np.frombuffer(block, np.uint8)
    ends = (data == _LF) | (data == delimiter[0])
    leading = (data[:-1] == ord("0")) & (data[1:] >= ord("0")) & ~ends[1:]
    return not (leading[0] or (leading[1:] & ends[:-2]).any())


def _lengths(text: pa.Array) -> np.ndarray:
    return to_numpy(pc.binary_length(text), np.int32)


def _split(lines: pa.Array, layout: TextLayout) -> tuple[Fields, np.ndarray]:
    dialect = layout.dialect
    problems = np.zeros(len(lines), np.int8)
    if dialect.spaced:
        lines = pc.ascii_trim(lines, dialect.padding)
        if _holds(lines, "#{"):
            lines = pc.replace_substring_regex(lines, dialect.remark, r"\1")
    quoted = _holds(lines, '"')
    if quoted:
        ended = pc.binary_join_element_wise(lines, *text_array(["", dialect.delimiter]))
        broken = ~matches(ended, dialect.well_formed)
        if (
            not layout.multiline
            and not dialect.spaced
            and matches(lines.filter(to_arrow(broken)), dialect.left_open).any()
        ):
            raise _OpenQuote
        problems[broken] = Problem.QUOTE
        marked = pc.replace_substring_regex(ended, f"({dialect.field}){dialect.separator}", r"\1" + _FIELD_END)
        split = pc.split_pattern(marked, _FIELD_END)
    elif dialect.spaced:
        split = (
            pc.split_pattern_regex(lines, dialect.separator)
            if _holds(lines, "\v\f")
            else pc.ascii_split_whitespace(lines)
        )
    else:
        split = pc.split_pattern(lines, dialect.delimiter)

    cells = split.flatten()
    if not dialect.spaced:
        cells = pc.utf8_trim(cells, dialect.padding)
    if quoted:
        inside = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
        cells = pc.if_else(pc.starts_with(cells, '"'), inside, cells)
    counts = to_numpy(pc.list_value_length(split), np.int64)
    starts = np.cumsum(counts) - counts
    if layout.most_fields and (counts > layout.most_fields).any():
        filled = np.append(0, np.cumsum(_lengths(cells) > 0))
        surplus = filled[starts + counts] > filled[starts + np.minimum(counts, layout.most_fields)]
        problems[surplus & (problems == 0)] = Problem.MANY_FIELDS
    problems[(counts - quoted < layout.fewest_fields) & (problems == 0)] = Problem.FEW_FIELDS
    roles = layout.columns.roles.items()
    return {role: cells.take(to_arrow(starts + index, valid=counts > index)) for role, index in roles}, problems


def _holds(lines: pa.Array, characters: str) -> bool:
    data = lines.buffers()[2]
    return data is not None and any(map(data.to_pybytes().__contains__, characters.encode()))


def _read_regular_json(block: bytes, layout: TextLayout) -> Fields | None:
    """The fast way, where each line is an object whose values have the types of those in the first."""
    keys = {role: layout.columns.name(role) for role in layout.columns.roles}
    try:
        row = json.loads(block[: block.find(b"\n")])
        # A double would round a time in nanoseconds.
        is_float = {
            role: role == "weight" or (role == "time" and type(row[key]) is float) for role, key in keys.items()
        }
        numbers = {role: pa.float64() if is_float[role] else pa.int64() for role in keys}
        kinds = {key: pa.string() if isinstance(row[key], str) else numbers[role] for role, key in keys.items()}
        table = arrow_json.read_json(
            pa.BufferReader(block),
            arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            arrow_json.ParseOptions(pa.schema(kinds), unexpected_field_behavior="ignore"),
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    if len(table) != block.count(b"\n"):
        return None
    return {role: pa.concat_arrays(table[key].chunks) for role, key in keys.items()}


def _json_fields(lines: pa.Array, layout: TextLayout) -> tuple[Fields, np.ndarray]:
    decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
    rows = []
    for line in lines.to_pylist():
        try:
            rows.append(decode(line))
        except (ValueError, RecursionError):
            rows.append(None)
    problems = np.array([0 if isinstance(row, dict) else Problem.JSON for row in rows], np.int8)
    fields = {}
    for role in layout.columns.roles:
        cells = (row.get(layout.columns.name(role)) if isinstance(row, dict) else None for row in rows)
        fields[role] = text_array(
            [
                cell if cell is None or isinstance(cell, str) else json.dumps(cell, separators=(",", ":"))
                for cell in cells
            ]
        )
    return fields, problems
