"""Reads text files as their layout says, with Spark's line reader and JVM expressions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.input import streams
from quadspark.input.columns import ID_ROLES, numbered
from quadspark.input.dialect import escaped
from quadspark.input.layout import Layout
from quadspark.input.options import ReadOptions
from quadspark.input.parts import Part
from quadspark.input.spark_checks import Checked, Flags, check, quoted, trimmed
from quadspark.input.values import NUMBER, Problem

# What a pass over the lines may find, besides bad rows.
_NOT_TEXT, _TOO_LONG, _NOT_DECODED, _OPEN_QUOTE = range(-4, 0)
_PLAIN, _HEADER, _IGNORED, _OTHER = range(4)
_LINE = "_quadspark_line"
_FIELDS = "_quadspark_fields"
_FILE = "_quadspark_file"


class NeedsDriver(Exception):
    """Spark's line reader cannot read these files."""


def single_byte_table(encoding: str) -> str | None:
    """The characters of bytes 128 to 255, for an encoding that has one byte a character and extends ASCII."""
    if (
        encoding.startswith(("utf", "iso2022"))
        or bytes(range(128)).decode(encoding, "replace") != bytes(range(128)).decode()
    ):
        return None
    table = "".join(bytes([code]).decode(encoding, "replace") for code in range(128, 256))
    return table if table == bytes(range(128, 256)).decode(encoding, "replace") else None


def read_lines(text: DataFrame, name: str, layout: Layout, options: ReadOptions) -> Part:
    """`text` is Spark's text source over files of one layout: `value`, and any partition columns."""
    lines = text.select(F.input_file_name().alias(_FILE), "*").withColumnRenamed("value", _LINE)
    part = None if options.where or layout.encoding != "utf-8" else _read_plain(lines, layout, len(text.inputFiles()))
    if part is None:
        checked = _check_lines(lines, layout, options)
        counts = checked.count()
        if _NOT_TEXT in counts:
            raise streams.binary(name)
        if _TOO_LONG in counts:
            raise streams.long_line(name)
        if _NOT_DECODED in counts:
            if options.encoding or layout.encoding != "utf-8":
                raise streams.undecodable(name, layout.encoding)
            return read_lines(text, name, replace(layout, encoding=streams.LEGACY_ENCODING), options)
        if _OPEN_QUOTE in counts:
            raise NeedsDriver("quoted fields that span lines")
        part = checked.part(counts, layout.columns)
    if not options.where:
        layout.declared.check_rows(name, part.row_count + part.bad.count)
    layout.columns.announce(name, layout.describe())
    return replace(part, declared=layout.declared, integer_ids=layout.integer_ids)


def _lead(layout: Layout) -> Counter[str]:
    """The lines above the rows that no pattern drops. Spark has no line numbers, so they are dropped by their text."""
    lead = (line for line in layout.lead if not re.match(layout.ignored, line))
    return Counter([*lead, *(line for line in layout.lead if layout.doubtful and re.match(layout.doubtful, line))])


def _read_plain(lines: DataFrame, layout: Layout, file_count: int) -> Part | None:
    """The fast way, if every row is bare fields with one character between them. One pattern then checks a row."""
    if layout.format == "json" or layout.decimal == "," or "side" in layout.columns.roles or not layout.sample:
        return None
    roles = layout.columns.roles
    last = max(roles.values())
    delimiter = "\t" if layout.dialect.spaced and "\t" in layout.first_row else layout.dialect.delimiter
    mark = escaped(delimiter)
    by_index = {index: role for role, index in roles.items()}
    word = rf'[!-~&&[^"#%/{{{mark}]]++'
    number = r"[0-9]{1,30}+(?:\.[0-9]{1,30}+)?+(?:[eE][+-]?[0-9]{1,2}+)?+"
    fields = [number if by_index.get(index) in ("weight", "time") else word for index in range(last + 1)]
    if layout.format == "dimacs" and roles["src"]:
        fields[0] = "[ae]"
    spare = f"{{0,{layout.most_fields - last - 1}}}" if layout.most_fields else "*"
    if layout.most_fields and layout.most_fields <= last:
        return None
    pattern = rf"^{mark.join(fields)}(?:{mark}{word}){spare}+{mark}?$"
    if '"' in layout.first_row or not _sample_is_plain(layout, by_index) or set(layout.comment_marks) - set("#%/"):
        return None

    line = F.col(_LINE)
    lead = _lead(layout)
    above = line.isin(*lead) if lead else F.lit(False)
    plain = line.rlike(pattern) & (F.octet_length(line) <= streams.MAX_LINE_BYTES)
    ignored = line.rlike(layout.ignored) & ~line.rlike(layout.doubtful or "(?!)") & ~line.contains("\0")
    kind = F.when(above, _HEADER).when(plain, _PLAIN).when(ignored, _IGNORED).otherwise(_OTHER)
    counts = dict(map(tuple, lines.groupBy(kind).count().collect()))  # type: ignore[arg-type]
    if _OTHER in counts or counts.get(_HEADER, 0) != file_count * sum(lead.values()):
        return None
    rows = lines.where(~above & plain if _IGNORED in counts else ~above)

    def field(role: str) -> Column:
        text = F.substring_index(F.substring_index(line, delimiter, roles[role] + 1), delimiter, -1)
        return (text if role in ID_ROLES else text.cast("double")).alias(role)

    return Part(rows.select(*map(field, roles)), counts.get(_PLAIN, 0), layout.columns)


def _sample_is_plain(layout: Layout, by_index: dict[int, str]) -> bool:
    """Saves a pass where the head already shows that it would be in vain."""
    return all(
        re.fullmatch(r"[0-9][0-9.eE+-]*" if by_index.get(index) in ("weight", "time") else r"[!$&-.0-z|}~]+", field)
        for row in layout.sample
        for index, field in enumerate(row)
    )


def _check_lines(lines: DataFrame, layout: Layout, options: ReadOptions) -> Checked:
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
    doubtful = line.rlike(layout.doubtful) if layout.doubtful else F.lit(False)
    lines = _without_lead(lines.where(~line.rlike(layout.ignored) | doubtful), layout)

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
    return check(lines, fields, {}, [*file_flags, *flags], layout.decimal, F.col(_FILE), line)  # type: ignore[list-item]


def _without_lead(lines: DataFrame, layout: Layout) -> DataFrame:
    line = F.col(_LINE)
    lead = _lead(layout)
    if layout.header_repeats:
        lines = lines.where(~line.isin(layout.header, f"\ufeff{layout.header}"))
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


def _possessive(pattern: str) -> str:
    """Java recurses for each turn of a group unless it may not backtrack, and a wide row would overflow its stack."""
    return pattern.replace(")*", ")*+").replace("$", r"\z")


def _split(lines: DataFrame, layout: Layout) -> tuple[DataFrame, Sequence[Column], Flags]:
    dialect = layout.dialect
    line = F.col(_LINE)
    if dialect.spaced:
        line = F.regexp_replace(trimmed(line, dialect.padding), dialect.remark, "$1")
    has_quote = F.col(_LINE).contains('"')
    ended = F.concat(line, F.lit(dialect.delimiter))
    with_quotes = F.regexp_extract_all(ended, F.lit(_possessive(f"({dialect.field}){dialect.separator}")), F.lit(1))
    literal = dialect.separator if dialect.spaced else "\\" * dialect.delimiter.isascii() + dialect.delimiter
    lines = lines.withColumn(_FIELDS, F.when(has_quote, with_quotes).otherwise(F.split(line, literal, -1)))
    fields = F.col(_FIELDS)

    def unquoted(raw: Column) -> Column:
        text = trimmed(raw, dialect.padding)
        inside = F.replace(text.substr(F.lit(2), F.length(text) - 2), F.lit('""'), F.lit('"'))
        return F.when(text.startswith('"'), inside).otherwise(text)

    flags = [
        (has_quote & ~ended.rlike(_possessive(dialect.well_formed)), Problem.QUOTE),
        (F.size(fields) < layout.fewest_fields, Problem.FEW_FIELDS),
    ]
    if not dialect.spaced:
        flags.append((has_quote & line.rlike(_possessive(dialect.left_open)), _OPEN_QUOTE))  # type: ignore[arg-type]
    if layout.most_fields:
        surplus = F.array_join(F.slice(fields, layout.most_fields + 1, F.size(fields)), dialect.delimiter)
        flags.append(((F.size(fields) > layout.most_fields) & ~surplus.rlike(dialect.blank), Problem.MANY_FIELDS))
    return lines, [unquoted(F.get(fields, index)) for index in range(len(layout.columns.names))], flags


def _json_cells(lines: DataFrame, layout: Layout) -> tuple[DataFrame, Sequence[Column], Flags]:
    names = layout.columns.names
    schema = T.StructType([T.StructField(name, T.StringType()) for name in (*names, _LINE)])
    strict = {"columnNameOfCorruptRecord": _LINE, "allowSingleQuotes": "false"}
    lines = lines.withColumn(_FIELDS, F.from_json(F.col(_LINE), schema, strict))
    row = F.col(_FIELDS)
    return lines, [row[name] for name in names], [(row.isNull() | row[_LINE].isNotNull(), Problem.JSON)]


def _with_named_columns(lines: DataFrame, cells: Sequence[Column], layout: Layout) -> DataFrame:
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
            cell = F.when(text.rlike(NUMBER), text.cast("double"))
        if name and name.lower() not in taken:
            named[name] = cell
            taken.add(name.lower())
    return lines.select("*", *(cell.alias(name) for name, cell in named.items()))
