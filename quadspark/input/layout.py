"""How a text file is read, decided once from its head. The Arrow reader and the Spark reader both follow it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from quadspark import storage
from quadspark.errors import InputError
from quadspark.input import declarations, streams
from quadspark.input.columns import ID_ROLES, Columns, choose, choose_node_columns, numbered
from quadspark.input.declarations import Declared
from quadspark.input.dialect import SPACES, Dialect, escaped, guess_dialect, usual_width
from quadspark.input.header import Row, Sample, find_start, names_columns
from quadspark.input.options import ReadOptions
from quadspark.input.sources import Source
from quadspark.input.values import NUMBER, PADDING, WRITTEN_NUMBER, is_number

SAMPLE_ROWS = 300
MARKERS = "#%"
_ONE_COLUMN = "\x1f"  # a delimiter that no line has
_INDENT = f"^[{escaped(PADDING)}]*"
# "# like this" is a comment in any file. "#python" may be an id.
_SPACED_COMMENT = _INDENT + r"(?:#+|%+|//)(?:[ \t]|$)"
# An edge list of numbers has at most a weight and a time after the ends; longer rows are an adjacency list.
_MOST_OPTIONAL_FIELDS = 4


@dataclass(frozen=True)
class Layout:
    format: str
    encoding: str
    columns: Columns
    dialect: Dialect = Dialect(SPACES)
    lead: tuple[str, ...] = ()  # the lines above the first row
    header: str | None = None
    header_repeats: bool = False  # whether the same line further down is a header too, as in joined files
    comment: str | None = None  # a pattern for comment lines
    comment_marks: str = "%"  # one of these is in every comment line
    doubtful: str | None = None  # a pattern for lines that could be comments or rows
    most_fields: int | None = None
    decimal: str | None = None
    multiline: bool = False
    declared: Declared = field(default_factory=Declared)
    integer_ids: bool = False  # JSON numbers
    sample: tuple[Sequence[str], ...] = field(default=(), compare=False)
    first_row: str = field(default="", compare=False)
    compression: str | None = field(default=None, compare=False)
    title_lines: int = field(default=0, compare=False)

    @property
    def fewest_fields(self) -> int:
        """An empty last field may be left off, so a missing weight is the weight's problem."""
        return max(index for role, index in self.columns.roles.items() if role in ID_ROLES) + 1

    @property
    def ignored(self) -> str:
        return self.dialect.blank + (f"|{self.comment}" if self.comment else "")

    def describe(self) -> str:
        if self.format != "text":
            return declarations.TITLES[self.format] + (", two-mode" if self.declared.bipartite else "")
        return ", ".join(
            filter(
                None,
                [
                    "one-column text"
                    if self.dialect.delimiter == _ONE_COLUMN
                    else f"{self.dialect.name}-separated text",
                    self.encoding.replace("cp125", "windows-125"),
                    self.title_lines and f"title skipped ({self.title_lines} line{'s' * (self.title_lines > 1)})",
                    "no header" if self.header is None else f"header on line {self.lead.index(self.header) + 1}",
                    self.decimal == "," and "decimal commas",
                ],
            )
        )


def sniff_all(source: Source, options: ReadOptions, node_list: bool) -> Iterator[tuple[storage.Entry, Layout]]:
    """The layout of each file that has rows. The largest file answers what a small part cannot."""
    model = None
    layouts = {}
    for file in sorted(source.files, key=lambda file: -file.size):
        head = source.head(file, streams.HEAD_BYTES if model is None else 1 << 16)
        if not head.whole and head.data.count(b"\n") < 2 * SAMPLE_ROWS:
            head = source.head(file, 2 * streams.MAX_LINE_BYTES)
        layouts[file] = sniff(source.name_of(file), head, source.format, options, node_list, model)
        model = model or layouts[file]
    return ((file, layout) for file in source.files if (layout := layouts[file]))


def sniff(
    name: str, head: streams.Head, format: str, options: ReadOptions, node_list: bool, model: Layout | None = None
) -> Layout | None:
    """None if the file has no rows."""
    encoding = streams.choose_encoding(name, head, options.encoding)
    lines = streams.decode_head(name, head, encoding).split("\n")
    if max(map(len, lines)) > streams.MAX_LINE_BYTES or (not head.whole and lines == [""]):
        raise streams.long_line(name)
    if format == "text":
        layout = _delimited(name, lines, encoding, options, node_list, model)
    elif not any(line.strip() for line in lines):
        layout = None
    elif format == "json":
        names, integers, sample = declarations.json_columns(name, lines, model and model.columns.names)
        columns = choose_node_columns(names) if node_list else choose(name, names, options)
        ids = [names[index] for role, index in columns.roles.items() if role in ID_ROLES]
        declarations.check_json_ids(name, ids, lines)
        layout = Layout(format, encoding, columns, integer_ids=integers.issuperset(ids), sample=sample)
    elif node_list:
        raise InputError(f"{name} is a graph, not a node list. Give it as an input.")
    else:
        lead, names, comment, declared = declarations.PREAMBLES[format](name, lines)
        sample = tuple(line.split() for line in lines[lead : lead + SAMPLE_ROWS] if not re.match(comment, line))
        columns = choose(name, names, options)
        layout = Layout(format, encoding, columns, lead=tuple(lines[:lead]), comment=comment, declared=declared)
        layout = replace(layout, sample=sample, first_row="".join(lines[lead : lead + 10]), decimal=options.decimal)
    if layout is None and not head.whole:
        raise InputError(f"{name} has no rows in its first {len(head.data) >> 20} MiB. Remove what stands above them.")
    return layout and replace(layout, compression=head.compression)


def _starts_with(markers: str) -> str:
    return f"{_INDENT}[{escaped(markers)}]"


def _delimited(
    name: str, lines: list[str], encoding: str, options: ReadOptions, node_list: bool, model: Layout | None
) -> Layout | None:
    comment = _SPACED_COMMENT
    if options.comment is not None:
        comment = "" if options.comment in ("none", "") else _starts_with(options.comment)
    dialect, stated = _dialect(name, lines, comment, options, node_list, model)
    ignored = re.compile(dialect.blank + (f"|{comment}" if comment else "")).match
    records = islice(enumerate(dialect.records(lines, comment)), stated, None)
    filled = dict(islice(((number, record) for number, record in records if not ignored(record)), SAMPLE_ROWS))
    rows = [Row(number, dialect.split(record)) for number, record in filled.items()]
    doubtful = None
    if options.comment is None:
        rows, comment, doubtful = _settle_markers(rows, lines, dialect, options, node_list)
    if not rows:
        return None

    sample = Sample(name, rows, lines, options, node_list)
    fallback = None if model is None else model.header == lines[rows[0].number] or (None if model.header else False)
    start, headed = find_start(sample, fallback)
    body = [row.fields for row in rows[start + headed :]]
    if not body:
        return None
    header = rows[start] if headed else None
    if options.header is None and not headed:
        header = _commented_header(sample, dialect, start)
    width = usual_width(body)
    names = _names(header, body, width)
    columns = choose_node_columns(names) if node_list else choose(name, names, options)
    if not node_list and (options.src is None or options.dst is None):
        _refuse_matrix(name, names, body)
    first_row = rows[start + headed].number
    return Layout(
        "text",
        encoding,
        columns,
        dialect,
        lead=tuple(lines[:first_row]),
        header=header and lines[header.number],
        header_repeats=headed and sample.names_columns(rows[start].fields) and options.header is None,
        comment=comment or None,
        comment_marks=options.comment or MARKERS + "/",
        doubtful=doubtful,
        most_fields=_most_fields(len(names) if headed else None, body, options, node_list),
        decimal=options.decimal or _decimal_mark(name, columns, body, dialect, model),
        multiline=any("\n" in record for record in filled.values()),
        declared=Declared(bipartite=columns.declare_two_modes),
        sample=tuple(body),
        first_row=lines[first_row],
        title_lines=start,
    )


def _dialect(
    name: str, lines: list[str], comment: str, options: ReadOptions, node_list: bool, model: Layout | None
) -> tuple[Dialect, int]:
    """The dialect, and the number of lines that state it: Excel's sep=; line."""
    stated = re.fullmatch(r'"?sep=(\W)"?\W*', lines[0])
    if options.delimiter or stated:
        return Dialect(options.delimiter or stated[1]), int(bool(stated))  # type: ignore[index]
    filled = (line for line in lines if re.search(r"[^\s,;|]", line) and not (comment and re.match(comment, line)))
    rows = list(islice(filled, SAMPLE_ROWS))
    rows = [line for line in rows if not re.match(_starts_with(MARKERS), line)] or rows
    if model and len(rows) < SAMPLE_ROWS and rows and len(model.dialect.split(rows[-1])) >= model.fewest_fields > 1:
        return model.dialect, 0
    dialect = guess_dialect(name, rows, lambda fields: names_columns(fields, options, node_list))
    if node_list:
        # In a list of names, "New York" and "Doe, Jane" are one node each.
        split = [dialect.split(line) for line in rows] if dialect else []
        spaced = dialect and (
            dialect.spaced or (all(", " in line for line in rows if "," in line) and dialect.delimiter == ",")
        )
        labelled = split and (
            all(is_number(row[0]) for row in split[1:])
            or (len(split[0]) > 1 and names_columns(split[0], options, True))
        )
        if dialect is None or (spaced and not labelled):
            trailing = rows and rows[-1].rstrip(" ")[-1:] in (",", ";", "\t", "|")
            return Dialect(rows[-1].rstrip(" ")[-1] if trailing else _ONE_COLUMN), 0
    if dialect is None and rows:
        raise InputError(
            f"{name} has one column, as in {rows[-1][:100]!r}, and an edge needs two. "
            "If something separates them, pass it as --delimiter."
        )
    return dialect or Dialect(","), 0


def _settle_markers(
    rows: list[Row], lines: list[str], dialect: Dialect, options: ReadOptions, node_list: bool
) -> tuple[list[Row], str, str | None]:
    """Whether lines such as #python,#java are comments. Returns the rows, and the comment and doubtful patterns."""
    markers = MARKERS.replace(dialect.delimiter, "")
    marked = re.compile(_starts_with(markers)).match
    plain = [row for row in rows if not marked(lines[row.number])]
    width = usual_width([row.fields for row in plain or rows])
    in_ids = {field[0] for row in rows if len(row.fields) == width for field in row.fields[1:2] if field[1:]}
    markers = "".join(marker for marker in markers if marker not in in_ids and not (node_list and not plain))
    if not markers:
        return rows, _SPACED_COMMENT, None
    marked = re.compile(_starts_with(markers)).match
    pattern = f"{_SPACED_COMMENT}|{_starts_with(markers)}"
    header = [row for row in rows if marked(lines[row.number]) and plain and row.number < plain[0].number][-1:]
    header = [row for row in header if len(row.fields) == width and names_columns(row.fields, options, node_list)]
    plain = [row for row in rows if not marked(lines[row.number])]
    if plain[1:] and all(is_number(row.fields[0]) for row in plain[1:] if row.fields):
        return header + plain, pattern, None
    # Among names, such a line is a comment only above the rows, and only if it has not their shape.
    first = header[0].number if header else next((row.number for row in rows if len(row.fields) == width), 0)
    kept = [
        row
        for row in rows
        if not marked(lines[row.number]) or (row.number >= first and len(row.fields) >= min(width, 2))
    ]
    rest = "" if width == 1 else f".*{dialect.separator}[^{escaped(PADDING + dialect.delimiter)}]"
    return kept, pattern, f"{_starts_with(markers)}[^ \\t#%]{rest}"


def _commented_header(sample: Sample, dialect: Dialect, start: int) -> Row | None:
    """SNAP names its columns in the last comment: # FromNodeId ToNodeId."""
    row = sample.rows[start]
    if row.number and (match := re.match(rf"[{MARKERS}]+ *(.*)", sample.lines[row.number - 1])):
        fields = dialect.split(match[1])
        if len(fields) == len(row.fields) and sample.names_columns(fields):
            return Row(row.number - 1, fields)
    return None


def _names(header: Row | None, body: list[list[str]], width: int) -> tuple[str, ...]:
    if header is None:
        return numbered(max(map(len, body)))
    names = [name.strip(PADDING) for name in header.fields]
    names[0] = names[0].lstrip(MARKERS + " ")
    if width == len(names) + 1 and all(row[0] == str(number) for number, row in enumerate(body, 1)):
        names.insert(0, "")  # R's write.table gives its row numbers no heading
    return tuple(names)


def _most_fields(header_width: int | None, body: list[list[str]], options: ReadOptions, node_list: bool) -> int | None:
    """A row with more fields than this has a delimiter inside a value, and its columns have shifted."""
    if header_width or node_list:
        return header_width
    if options.src is not None and options.dst is not None:
        return None
    numbers = all(is_number(field) for row in body for field in row[:2])
    if numbers and not (options.weight and options.decimal == ","):
        return max(usual_width(body), _MOST_OPTIONAL_FIELDS)
    # A last column of numbers may be empty in most rows.
    optional = [len(row) for row in body if len(row) == 3 and is_number(row[2])]
    return max(usual_width(body), *optional, 2)


def _refuse_matrix(name: str, names: Sequence[str], body: list[list[str]]) -> None:
    labelled = len(names) > 2 and [row[0] for row in body] == list(names[1 : SAMPLE_ROWS + 1])
    square = len(body) == min(len(names), SAMPLE_ROWS) > 3 and all(len(row) == len(names) for row in body)
    if labelled or (square and all(row[index] in ("0", "0.0") for index, row in enumerate(body))):
        raise InputError(
            f"{name} looks like an adjacency matrix. Save it as one edge a row, or as MatrixMarket. "
            "If it is an edge list, pass --src and --dst."
        )


def _decimal_mark(
    name: str, columns: Columns, body: list[list[str]], dialect: Dialect, model: Layout | None
) -> str | None:
    """None where the head has only plain numbers: then nothing else is taken further down."""
    positions = [columns.roles[role] for role in ("weight", "time") if role in columns.roles]
    values = [row[at] for row in body for at in positions if at < len(row) and is_number(row[at])]
    written = [value for value in values if not re.match(NUMBER, value)]
    if not written:
        return None
    fits = {
        ".": sum(bool(re.match(NUMBER, value) or re.match(WRITTEN_NUMBER["."], value)) for value in values),
        ",": sum(bool(re.match(WRITTEN_NUMBER[","], value)) for value in values),
    }
    if fits["."] != fits[","] or not any("," in value for value in written):
        return max(fits, key=fits.__getitem__)
    if model and model.decimal:
        return model.decimal
    raise InputError(
        f"Cannot tell whether the comma in {next(value for value in written if ',' in value)} in {name} marks "
        "decimals or thousands. Pass --decimal , or --decimal ."
    )
