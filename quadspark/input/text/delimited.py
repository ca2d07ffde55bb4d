"""Works out the layout of delimited text from its first lines."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ColumnRoles, choose, choose_node_columns, numbered
from quadspark.input.rows.names import is_list
from quadspark.input.rows.parts import Declared
from quadspark.input.rows.times.spellings import is_date
from quadspark.input.rows.values import NUMBER, PADDING, WRITTEN_NUMBER, is_number
from quadspark.input.text import doubts
from quadspark.input.text.comments import MARKERS, Comments, certain_comments, settle_markers, starts_with
from quadspark.input.text.delimiters import guess_dialect
from quadspark.input.text.dialect import NO_DELIMITER, Dialect, usual_width
from quadspark.input.text.doubts import Body
from quadspark.input.text.header import Row, Sample, find_start, names_columns
from quadspark.input.text.layout import SAMPLE_ROWS, HeaderFile, TextLayout

# An edge list of numbers has at most a weight and a time after the ends; longer rows are an adjacency list.
_MOST_OPTIONAL_FIELDS = 4


def sniff_delimited(
    name: str,
    lines: list[str],
    whole: bool,
    options: ReadOptions,
    node_list: bool,
    model: TextLayout | None,
    header_file: HeaderFile | None,
) -> TextLayout | None:
    """None if there are no rows.

    `model` is the layout of a larger file of the same input. `header_file` names the columns.
    """
    if header_file:
        options = replace(options, header=None, delimiter=options.delimiter or _delimiter_of(header_file))
    comments = certain_comments(options.comment)
    stated = re.fullmatch(r'"?sep=(\W)"?\W*', lines[0])  # Excel's
    delimiter = options.delimiter or (stated and stated[1])
    dialect = Dialect(delimiter) if delimiter else _dialect(name, lines, comments, options, node_list, model)
    ignored = re.compile("|".join(filter(None, [dialect.blank, comments.pattern]))).match
    records = islice(enumerate(dialect.records(lines, comments.pattern)), int(bool(stated)), None)
    filled = dict(islice(((number, record) for number, record in records if not ignored(record)), SAMPLE_ROWS))
    rows = [Row(number, dialect.split(record) or [record]) for number, record in filled.items()]
    sample = Sample(name, rows, lines, dialect, options, node_list)
    if options.comment is None:
        sample, comments = settle_markers(sample)
    if not sample.rows:
        return None

    fallback = None
    if model and model.header in (None, lines[sample.rows[0].number]):
        fallback = model.header is not None
    if header_file:
        start, headed = 0, sample.rows[0].fields == dialect.split(header_file.line)
    else:
        start, headed = find_start(sample, fallback)
    if start + headed == len(sample.rows):
        return None
    if headed and len(sample.rows[start].fields) != sample.width and all(map(is_number, sample.rows[start].fields)):
        start, headed = start + 1, False  # --header was given for a size line, which names no columns
    body = [row.fields for row in sample.rows[start + headed :]]
    first = sample.rows[start + headed]
    header = sample.rows[start] if headed else sample.commented_header(first) if options.header is None else None
    header_file = None if header else header_file
    columns = _columns(sample, Row(-1, dialect.split(header_file.line)) if header_file else header, body, model)
    is_unnamed = header is None and header_file is None
    doubted = [
        *doubts.of_ids(name, body, columns),
        *(() if options.decimal else doubts.of_weights(name, body, columns)),
    ]
    if is_unnamed and not node_list and model is None and not options.insist_on_edges:
        doubted += doubts.of_columns(name, body, columns, options)
        doubted += doubts.of_ratings(name, body, dialect.delimiter, options)
    if is_unnamed and not node_list and options.header is None:
        doubted += doubts.of_first_row(
            name, body, lambda: sum(not ignored(line) for line in lines[first.number :]), whole
        )
    return TextLayout(
        "text",
        columns,
        dialect,
        comments,
        lead=tuple(lines[: first.number]),
        header=header and lines[header.number],
        header_repeats=headed and sample.header_repeats(sample.rows[start]),
        most_fields=_most_named_fields(columns, body) if headed or header_file else _most_fields(sample, body),
        decimal=options.decimal or _decimal_mark(name, columns, body, model),
        multiline=any("\n" in record for record in filled.values()),
        declared=Declared(bipartite=columns.declare_two_modes),
        sample=body,
        doubts=tuple(doubted),
        first_row=lines[first.number],
        title_lines=start,
        header_file=header_file,
    )


def _delimiter_of(header_file: HeaderFile) -> str | None:
    dialect = guess_dialect(header_file.name, [header_file.line], lambda fields: True)
    return dialect.delimiter if dialect else None


def _dialect(
    name: str, lines: list[str], comments: Comments, options: ReadOptions, node_list: bool, model: TextLayout | None
) -> Dialect:
    filled = (line for line in lines if re.search(r"[^\s,;|]", line) and not re.match(comments.pattern or "$", line))
    rows = list(islice(filled, SAMPLE_ROWS))
    rows = [line for line in rows if not re.match(starts_with(MARKERS), line)] or rows
    if not rows:
        return Dialect(",")
    if model and all(len(model.dialect.split(line)) == len(model.columns.names) > 1 for line in rows[-10:]):
        return model.dialect
    dialect = guess_dialect(name, rows, lambda fields: names_columns(fields, options, node_list))
    if node_list:
        return _node_list_dialect(rows, dialect, options)
    if dialect is None:
        raise InputError(
            f"{name} has one column, as in {rows[-1][:100]!r}, and an edge needs two. "
            "If something separates them, pass it as --delimiter."
        )
    return dialect


def _node_list_dialect(lines: list[str], guess: Dialect | None, options: ReadOptions) -> Dialect:
    """In a bare list of names, "New York" and "Doe, Jane" are one node each."""
    if guess:
        rows = [guess.split(line) or [""] for line in lines]
        prose = guess.delimiter in (" ", "::") or (
            guess.delimiter == "," and not any(re.search(r",\S", line) for line in lines)
        )
        headed = len(rows[0]) == usual_width(rows) and names_columns(rows[0], options, node_list=True)
        if not prose or headed or all(is_number(row[0]) for row in rows[1:] or rows):
            return guess
    last = lines[-1].rstrip(" ")[-1]
    return Dialect(last if last in ",;|\t" else NO_DELIMITER)


def _columns(sample: Sample, header: Row | None, body: Body, model: TextLayout | None) -> ColumnRoles:
    if header is None:
        names = list(numbered(max(map(len, body))))
    else:
        names = [name.strip(PADDING) for name in header.fields]
        names[0] = names[0].lstrip(MARKERS + " ")
        if header in sample.rows and sample.has_row_names(sample.rows.index(header)):
            names.insert(0, "")
    if sample.node_list:
        return choose_node_columns(names, sample.options.likely_id)
    below = [[row[at] for row in body if at < len(row)] for at in range(len(names))]
    options = sample.options
    if header is None and len(names) > 2 and not options.insist_on_edges:
        if options.src is None and options.dst is None and _starts_with_row_numbers(names, below, model):
            options = replace(options, src=2, dst=3)
        else:
            _refuse_triples(sample.name, below)
    dates = [at for at, column in enumerate(below) if column and all(map(is_date, column))]
    return choose(sample.name, names, options, not_ids=dates)


def _starts_with_row_numbers(names: list[str], below: Body, model: TextLayout | None) -> bool:
    """Whether rows are counted before two columns of the same names, as by pandas' to_csv(header=False)."""
    first, second, third = below[:3]
    if any(map(is_number, second + third)) or not doubts.counts_up(first):
        return False
    if model and model.columns.names == tuple(names):
        return model.columns.roles["src"] == 1
    return len(first) > 3 and doubts.overlap(second, third) > 0


def _refuse_triples(name: str, below: Body) -> None:
    """A subject, a relation and an object."""
    first, second, third = (set(column) - {""} for column in below[:3])
    if first & third and not first & second and not all(map(is_number, below[2])):
        raise InputError(
            f"Column 3 of {name} shares ids with column 1, and column 2 does not. "
            "Name the ends of an edge, as in --src 1 --dst 3, or pass --format sif if a row may have several targets."
        )


def _most_named_fields(columns: ColumnRoles, body: Body) -> int:
    """A row has no more fields than its header, unless the last name there stands for a list, as JODIE's does."""
    last, widths = len(columns.names) - 1, set(map(len, body))
    if (
        len(widths) > 1
        or last in columns.roles.values()
        or not all(is_number(field) for row in body for field in row[last:])
    ):
        return len(columns.names)
    # One more field may be a row's name, and a decimal comma would leave only whole numbers.
    has_points = any("." in field for row in body for field in row[last + 2 :])
    return max(len(columns.names), *widths) if has_points or is_list(columns.names[last]) else len(columns.names)


def _most_fields(sample: Sample, body: Body) -> int | None:
    """Without a header: a row with more fields than this has a delimiter inside a value, and its columns shifted."""
    options = sample.options
    if sample.node_list or (options.src is not None and options.dst is not None):
        return None
    width = usual_width(body)
    if options.weight is not None and sample.dialect.delimiter == ",":
        return width  # 1,2,0,5 may hold a decimal comma
    if all(is_number(field) for row in body for field in row[:2]):
        return max(width, _MOST_OPTIONAL_FIELDS)
    return max(width, 3 if any(len(row) == 3 and is_number(row[2]) for row in body) else 2)


def _decimal_mark(name: str, columns: ColumnRoles, body: Body, model: TextLayout | None) -> str | None:
    """None where the head has only plain numbers: then nothing else is taken further down."""
    positions = [columns.roles[role] for role in ("weight", "time") if role in columns.roles]
    numbers = [row[at] for row in body for at in positions if at < len(row) and is_number(row[at])]
    written = [number for number in numbers if not re.match(NUMBER, number)]
    if not written:
        return None
    points = sum(bool(re.match(f"{NUMBER}|{WRITTEN_NUMBER['.']}", number)) for number in numbers)
    commas = sum(bool(re.match(WRITTEN_NUMBER[","], number)) for number in numbers)
    doubt = next((number for number in written if "," in number), None)
    if points != commas or doubt is None:
        return "," if commas > points else "."
    if model and model.decimal:
        return model.decimal
    raise InputError(
        f"Cannot tell whether the comma in {doubt} in {name} marks decimals or thousands. "
        "Pass --decimal ',' if it marks decimals, and --decimal '.' if not."
    )
