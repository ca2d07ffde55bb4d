"""Reads text files as their layout says, with Spark's line reader and JVM expressions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.edges import BOTH_WAYS, is_key
from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ID_ROLES, numbered
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.values import NODE_NUMBER, NUMBER, R_INTEGER, Problem, for_java
from quadspark.input.spark.checks import GOOD, Checked, Flags, check, matches, quoted, trimmed
from quadspark.input.spark.files import NeedsDriver
from quadspark.input.spark.snapshot import Store
from quadspark.input.spark.text.plain import read_plain
from quadspark.input.spark.text.presumed import Unlike, may_be_header
from quadspark.input.text import streams
from quadspark.input.text.dialect import escaped
from quadspark.input.text.layout import TextLayout

# What a pass over the lines may find, besides bad rows.
_HEADER, _NOT_TEXT, _TOO_LONG, _NOT_DECODED, _OPEN_QUOTE = range(-5, 0)
_LINE = "_quadspark_line"
_FIELDS = "_quadspark_fields"
_FILE = "_quadspark_file"


def single_byte_table(encoding: str) -> str | None:
    """The characters of bytes 128 to 255, for an encoding that has one byte a character and extends ASCII."""
    if (
        encoding.startswith(("utf", "iso2022"))
        or bytes(range(128)).decode(encoding, "replace") != bytes(range(128)).decode()
    ):
        return None
    table = "".join(bytes([code]).decode(encoding, "replace") for code in range(128, 256))
    return table if table == bytes(range(128, 256)).decode(encoding, "replace") else None


def read_lines(
    text: DataFrame,
    from_folders: Mapping[str, Column],
    file_count: int,
    name: str,
    layout: TextLayout,
    options: ReadOptions,
    freeze: Store | None,
    presumed: bool = False,
) -> InputPart:
    """`text` is Spark's text source over files of one layout: `value`, and any partition columns.

    `from_folders` has the value of each role that a key=value folder fills.

    If the layout is only `presumed` of most of them, this raises `Unlike` unless the pass bears it out. `freeze` is
    for a --where that may choose other rows each time.
    """
    zero = matches(F.col("value"), layout.zero_row) & ~F.col("value").isin(*layout.lead) if layout.zero_row else None
    rows = text if zero is None else text.where(~zero)
    may_be_plain = not options.where and layout.encoding == "utf-8" and all(map(is_key, from_folders))
    part = read_plain(rows, from_folders, layout, _lead(layout), file_count, presumed) if may_be_plain else None
    if part is None:
        lines = rows.select(F.col("_metadata.file_path").alias(_FILE), "*").withColumnRenamed("value", _LINE)
        checked = _check_lines(lines, from_folders, layout, options, presumed)
        if freeze:
            checked = checked.frozen(freeze)
        counts = checked.count()
        if presumed:
            headers = counts.pop(_HEADER, 0)
            if headers != (file_count if layout.header_repeats else 0) or not counts.keys() <= set(GOOD):
                raise Unlike
            if headers:
                checked = replace(checked, frame=checked.frame.where(~_is_header(F.col("text"), layout)))
        if _NOT_TEXT in counts:
            raise streams.binary(name)
        if _TOO_LONG in counts:
            raise streams.long_line(name)
        if _NOT_DECODED in counts:
            return read_lines(text, from_folders, file_count, name, layout.as_legacy_text(name), options, freeze)
        if _OPEN_QUOTE in counts:
            raise NeedsDriver("quoted fields that span lines")
        part = checked.part(counts, layout.columns)
    if not options.where:
        count = part.row_count + part.bad.count
        short = count < (layout.declared.rows or 0)
        layout.declared.check_rows(name, count + (text.where(zero).count() if short and zero is not None else 0))
    layout.announce(name)
    if options.directed and layout.declared.undirected:
        part = replace(part, rows=part.rows.withColumn(BOTH_WAYS, F.lit(True)))
    return replace(part, declared=layout.declared, spellings=layout.sample_ids, has_decimal_ids=layout.has_decimal_ids)


def _lead(layout: TextLayout) -> Counter[str]:
    """The lines above the rows that no pattern drops. Spark has no line numbers, so they are dropped by their text."""
    doubtful = layout.comments.doubtful or "(?!)"
    return Counter(line for line in layout.lead if not re.match(layout.ignored, line) or re.match(doubtful, line))


def _check_lines(
    lines: DataFrame, from_folders: Mapping[str, Column], layout: TextLayout, options: ReadOptions, presumed: bool
) -> Checked:
    line = F.col(_LINE)
    if layout.encoding == "utf-8":
        # A pattern sees a replacement character for each bad byte, while `contains` compares the bytes themselves.
        undecoded = line.rlike("\ufffd") & ~line.contains("\ufffd")
    else:
        latin = bytes(range(128, 256)).decode("latin-1")
        decoded = F.translate(
            F.decode(line.cast("binary"), "ISO-8859-1"), latin, single_byte_table(layout.encoding) or ""
        )
        lines = lines.withColumn(_LINE, decoded)
        undecoded = line.contains("\ufffd")
    doubtful = matches(line, layout.comments.doubtful) if layout.comments.doubtful else F.lit(False)
    lines = lines.where(~matches(line, layout.ignored) | doubtful)
    if not presumed:  # the header is all that such files have above their rows, and it is counted
        lines = _without_lead(lines, layout)

    if layout.format == "json":
        lines, cells, flags = _json_cells(lines, layout)
    else:
        lines, cells, flags = _split(lines, layout)
    if options.where:
        lines = _with_named_columns(lines, cells, layout).where(options.where)
    file_flags: list[tuple[Column, int]] = [
        (line.contains("\0"), _NOT_TEXT),
        (F.octet_length(line) > streams.MAX_LINE_BYTES, _TOO_LONG),
        (undecoded, _NOT_DECODED),
        (doubtful, Problem.COMMENT),
    ]
    fields = {role: cells[index] for role, index in layout.columns.roles.items()}
    for role, field in fields.items():
        if is_key(role) and layout.format != "json":
            fields[role] = F.when(field != "", field)  # delimited text has no other way to write a null
        if role in ID_ROLES and layout.expands_exponents:
            expanded = field.cast("double").cast("long").cast("string")
            fields[role] = F.when(field.contains("+") & matches(field, R_INTEGER), expanded).otherwise(field)
        if (largest := layout.declared.largest_id(role)) is not None:
            known = F.when(matches(field, NODE_NUMBER), field.cast("long") <= largest).otherwise(False)
            file_flags.append((~known, Problem.UNDECLARED_ID))
    if presumed and layout.format == "text":
        ids = [field for role, field in fields.items() if role in ID_ROLES]
        file_flags.append((_is_header(line, layout) if layout.header_repeats else may_be_header(ids), _HEADER))
    kinds = {role: lines.select(value).schema[0].dataType for role, value in from_folders.items()}
    fields |= from_folders
    checked = check(lines, fields, kinds, [*file_flags, *flags], layout.rules, layout.decimal, F.col(_FILE), line)
    return replace(checked, integer_ids=layout.integer_ids)


def _is_header(line: Column, layout: TextLayout) -> Column:
    return line.isin(layout.header, f"\ufeff{layout.header}")


def _without_lead(lines: DataFrame, layout: TextLayout) -> DataFrame:
    line = F.col(_LINE)
    lead = _lead(layout)
    if layout.header_repeats:
        lines = lines.where(~_is_header(line, layout))
        lead.pop(layout.header or "", None)
    if not lead:
        return lines
    # A row may equal a line above the rows: the edge 0,1 below the header 0,1. Put those back.
    expected = F.create_map(*(F.lit(item) for pair in lead.items() for item in pair))
    copies = lines.where(line.isin(*lead)).groupBy(*map(quoted, lines.columns)).agg(F.count("*").alias(_FIELDS))
    copies = copies.withColumn(_FIELDS, F.col(_FIELDS) - expected[line]).where(F.col(_FIELDS) > 0)
    rows = lines.where(~line.isin(*lead))
    if copies.isEmpty():
        return rows
    return rows.union(copies.withColumn(_FIELDS, F.explode(F.sequence(F.lit(1), F.col(_FIELDS)))).drop(_FIELDS))


def _split(lines: DataFrame, layout: TextLayout) -> tuple[DataFrame, Sequence[Column], Flags]:
    dialect = layout.dialect
    line = F.col(_LINE)
    if dialect.spaced:
        line = F.regexp_replace(trimmed(line, dialect.padding), for_java(dialect.remark), "$1")
    has_quote = F.col(_LINE).contains('"')
    ended = F.concat(line, F.lit(dialect.delimiter))
    with_quotes = F.regexp_extract_all(ended, F.lit(for_java(f"({dialect.field}){dialect.separator}")), F.lit(1))
    mark = "\\" + dialect.delimiter if dialect.delimiter.isascii() else dialect.delimiter
    literal = dialect.separator if dialect.spaced else mark
    lines = lines.withColumn(_FIELDS, F.when(has_quote, with_quotes).otherwise(F.split(line, literal, -1)))
    fields = F.col(_FIELDS)

    def unquoted(raw: Column) -> Column:
        text = trimmed(raw, dialect.padding)
        inside = F.replace(text.substr(F.lit(2), F.length(text) - 2), F.lit('""'), F.lit('"'))
        return F.when(text.startswith('"'), inside).otherwise(text)

    flags: list[tuple[Column, int]] = [
        (has_quote & ~matches(ended, dialect.well_formed), Problem.QUOTE),
        (F.size(fields) < layout.fewest_fields, Problem.FEW_FIELDS),
    ]
    if not dialect.spaced:
        flags.append((has_quote & matches(line, dialect.left_open), _OPEN_QUOTE))
    if layout.most_fields:
        surplus = F.array_join(F.slice(fields, layout.most_fields + 1, F.size(fields)), dialect.delimiter)
        empty = matches(surplus, rf'^(?:[{escaped(dialect.padding + dialect.delimiter)}]|""(?!"))*$')
        flags.append(((F.size(fields) > layout.most_fields) & ~empty, Problem.MANY_FIELDS))
    return lines, [unquoted(F.get(fields, index)) for index in range(len(layout.columns.names))], flags


def _json_cells(lines: DataFrame, layout: TextLayout) -> tuple[DataFrame, Sequence[Column], Flags]:
    names = layout.columns.names
    schema = T.StructType([T.StructField(name, T.StringType()) for name in (*names, _LINE)])
    strict = {"columnNameOfCorruptRecord": _LINE, "allowSingleQuotes": "false"}
    lines = lines.withColumn(_FIELDS, F.from_json(F.col(_LINE), schema, strict))
    row = F.col(_FIELDS)
    return lines, [row[name] for name in names], [(row.isNull() | row[_LINE].isNotNull(), Problem.JSON)]


def _with_named_columns(lines: DataFrame, cells: Sequence[Column], layout: TextLayout) -> DataFrame:
    """The file's columns for --where to name. Those that hold numbers compare as numbers."""
    names = layout.columns.names
    if names == numbered(len(names)):
        names = tuple(f"column{number}" for number in range(1, len(names) + 1))
    taken = {name.lower() for name in lines.columns}
    named = {}
    for index, (name, cell) in enumerate(zip(names, cells, strict=True)):
        sample = [row[index] for row in layout.sample if index < len(row) and row[index]]
        if layout.decimal == ",":
            sample = [value.replace(",", ".") for value in sample]
        if sample and all(re.match(NUMBER, value) and not re.match(r"-?(0[0-9]|[0-9]{16})", value) for value in sample):
            text = F.translate(cell, ",", ".") if layout.decimal == "," else cell
            cell = F.when(matches(text, NUMBER), text.cast("double"))
        if name and name.lower() not in taken:
            named[name] = cell
            taken.add(name.lower())
    return lines.select("*", *(cell.alias(name) for name, cell in named.items()))
