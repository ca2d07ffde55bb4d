"""Decides from the head of each text file how it is to be read."""

from __future__ import annotations

import re
from dataclasses import replace

from quadspark.errors import InputError
from quadspark.input.options import PUNCTUATION, ReadOptions
from quadspark.input.rows.columns import ID_ROLES, choose, choose_node_columns
from quadspark.input.rows.parts import not_a_node_list
from quadspark.input.text import declarations, streams
from quadspark.input.text.comments import Comments
from quadspark.input.text.delimited import sniff_delimited
from quadspark.input.text.dialect import SPACES, Dialect
from quadspark.input.text.layout import SAMPLE_ROWS, HeaderFile, TextLayout


def sniff(
    name: str,
    head: streams.Head,
    format: str,
    options: ReadOptions,
    node_list: bool,
    model: TextLayout | None = None,
    header_file: HeaderFile | None = None,
) -> TextLayout | None:
    """None if the file has no rows."""
    encoding = streams.choose_encoding(name, head, options.encoding)
    lines = streams.decode_head(name, head, encoding).split("\n")
    if max(map(len, lines)) > streams.MAX_LINE_BYTES or (not head.whole and lines == [""]):
        raise streams.long_line(name)
    if not any(line.strip() for line in lines):
        layout = None
    elif format == "text":
        layout = sniff_delimited(name, lines, head.whole, options, node_list, model, header_file)
    elif format == "json":
        layout = _json(name, lines, options, node_list, model)
    elif node_list:
        raise not_a_node_list(name)
    else:
        layout = _declared(name, lines, format, options)
    if layout is None and not head.whole:
        raise InputError(f"{name} has no rows in its first {len(head.data) >> 10:,} kB. Remove what stands above them.")
    assumed = not options.encoding and encoding == "utf-8" and head.data.isascii()
    if layout is None:
        return None
    rules = options.rules(dash_is_name=_has_punctuation_as_ids(layout))
    return replace(layout, encoding=encoding, encoding_assumed=assumed, compression=head.compression, rules=rules)


def _has_punctuation_as_ids(layout: TextLayout) -> bool:
    """Whether marks such as ! and ; are nodes, as they are in a network of the words of a text."""
    ids = {id.strip("'") if layout.format == "json" else id for end in layout.sample_ids for id in end}
    return len(ids & PUNCTUATION) > 1


def _json(name: str, lines: list[str], options: ReadOptions, node_list: bool, model: TextLayout | None) -> TextLayout:
    rows = declarations.json_rows(name, lines)
    # In the order that they are written. Spark's own inference would sort them, and so move --weight 3.
    keys = list(dict.fromkeys([*(model.columns.names if model else ()), *(key for row in rows for key in row)]))
    kinds = [{type(row.get(key)) for row in rows} - {type(None)} for key in keys]
    not_ids = [index for index, found in enumerate(kinds) if not found <= {int, str}]
    columns = choose_node_columns(keys, options.likely_id) if node_list else choose(name, keys, options, not_ids)
    ids = [index for role, index in columns.roles.items() if role in ID_ROLES]
    for index in set(ids) & set(not_ids):
        raise InputError(f"The ids under '{keys[index]}' in {name} are not all integers or strings.")
    sample = [[repr(row[key]) if row.get(key) is not None else "" for key in keys] for row in rows[:SAMPLE_ROWS]]
    integer_ids = all(kinds[index] <= {int} for index in ids)
    return TextLayout("json", columns, Dialect(SPACES), integer_ids=integer_ids, sample=sample)


def _declared(name: str, lines: list[str], format: str, options: ReadOptions) -> TextLayout:
    lead, names, comment, marks, declared, zero_row = declarations.PREAMBLES[format](name, lines)
    rows = [line for line in lines[lead : lead + SAMPLE_ROWS] if line.strip() and not re.match(comment, line)]
    return TextLayout(
        format,
        choose(name, names, options),
        Dialect(SPACES),
        Comments(comment, tuple(marks)),
        lead=tuple(lines[:lead]),
        decimal=options.decimal,
        declared=declared,
        zero_row=zero_row,
        sample=[line.split() for line in rows],
        first_row="".join(rows[:1]),
    )
