"""Where the rows of a text file begin, and whether a header stands above them.

A header is never taken for an edge, nor an edge for a header: without evidence either way, this stops and asks.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.rows import names
from quadspark.input.rows.times.spellings import is_date
from quadspark.input.rows.values import is_number
from quadspark.input.text.dialect import Dialect, usual_width

_MOST_TITLE_ROWS = 30
_NEARLY_ALL = 0.9  # a few bad rows do not change what a column holds
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", "inf", "\\n"}
_CODE = re.compile("[0-9@]")  # found in ids such as P12345 and ann@example.org, and seldom in a column's name


class Row(NamedTuple):
    number: int  # of its line, from 0
    fields: list[str]


def names_columns(fields: Sequence[str], options: ReadOptions, node_list: bool) -> bool:
    """Whether a row has the usual names, or those that the flags ask for."""
    if node_list:
        return any(map(names.is_node_column, fields)) and not any(map(is_number, fields))
    asked = [name for name in options.columns().values() if isinstance(name, str)]
    return any(names.lookup(fields, name) for name in asked if not name.isdecimal()) or bool(names.named_ends(fields))


@dataclass(frozen=True)
class Sample:
    """The first rows of a file, and the lines of its whole head."""

    name: str
    rows: Sequence[Row]
    lines: Sequence[str]
    dialect: Dialect
    options: ReadOptions
    node_list: bool

    @cached_property
    def width(self) -> int:
        return usual_width([row.fields for row in self.rows])

    def named(self, row: Row) -> bool:
        return names_columns(row.fields, self.options, self.node_list)

    def recurs(self, row: Row) -> bool:
        """Whether one of a row's would-be ids is a whole field of another line below it."""
        ends = next(iter(names.named_ends(row.fields)), (0, 1))
        ids = {row.fields[end] for end in ends if end < len(row.fields)} - {""}
        line = self.lines[row.number]
        others = (other for other in self.lines[row.number + 1 :] if any(map(other.__contains__, ids)))
        split = (self.dialect.split(other.removeprefix("\ufeff")) for other in others if other != line)
        return any(not ids.isdisjoint(fields) and fields != row.fields for fields in split)

    def header_repeats(self, header: Row) -> bool:
        """Whether a copy of the header further down is one too, as in files joined end to end, and not an edge."""
        known = self.named(header) or self.options.header is None
        return known and not any(map(is_number, header.fields)) and not self.recurs(header)

    def has_row_names(self, index: int) -> bool:
        """Whether this row is a header as R's write.table writes it, with no heading above the names of the rows."""
        header, *body = self.rows[index:]
        if len(header.fields) < 2 or usual_width([row.fields for row in body]) != len(header.fields) + 1:
            return False
        column = [row.fields[0] for row in body]
        counts_from_one = column == [str(number + 1) for number in range(len(column))]
        is_bare = not self.lines[header.number].startswith('"')
        if names.is_list(header.fields[-1]) and is_bare and not counts_from_one:  # as in JODIE's files
            return False
        if any(map(is_number, header.fields)) or len(set(column)) < len(column) or self.recurs(header):
            return False
        numbers = all(map(str.isdecimal, column))
        if all(self.lines[row.number].startswith('"') for row in (header, *body)):
            return numbers or not all(is_number(row.fields[-1]) for row in body) or is_number(body[0].fields[1])
        usual = self.named(header) or header.fields[0] in ("V1", "X1")
        counted = any(column == [str(number + first) for number in range(len(column))] for first in (0, 1))
        return usual and numbers and (counted or not any(map(is_number, body[0].fields[1:3])))

    def commented_header(self, first: Row) -> Row | None:
        """SNAP names its columns in the last comment: # FromNodeId ToNodeId."""
        if first.number and (match := re.match("[#%]+ *(.*)", self.lines[first.number - 1])):
            row = Row(first.number - 1, self.dialect.split(match[1]))
            if len(row.fields) == len(first.fields) and self.named(row):
                return row
        return None


def find_start(sample: Sample, fallback: bool | None) -> tuple[int, bool]:
    """The index of the first row below any title, and whether it is a header.

    `fallback` is the answer where the file gives none, such as what held for the other files in its folder.
    """
    if sample.options.header is not False and sample.has_row_names(0):
        return 0, True
    finders = [_at_named_header] if sample.node_list else [_at_named_header, _above_numbers, _below_single_fields]
    start = next((index for finder in finders if (index := finder(sample)) is not None), 0)
    for verdict in (sample.options.header, _is_header(sample, start), fallback):
        if verdict is not None:
            return start, verdict
    row = sample.rows[start]
    raise InputError(
        f"Cannot tell whether line {row.number + 1} of {sample.name} is a header or an edge: "
        f"{sample.lines[row.number][:100]!r}. Pass --header or --no-header."
    )


def _at_named_header(sample: Sample) -> int | None:
    """A row of usual names, if what stands above it has not the shape of a row or is set apart by a blank line."""
    if sample.options.header is False:
        return None
    rows = sample.rows[:_MOST_TITLE_ROWS]
    # A title may hold the usual names too: "Flights from Oslo to Rome". So a row of the usual width comes first.
    named = [index for index, row in enumerate(rows) if len(row.fields) >= sample.width - 1 and sample.named(row)]
    fitting = [index for index in named if len(rows[index].fields) == sample.width or not sample.dialect.spaced]
    for index in (fitting or named)[:1]:
        apart = index > 0 and rows[index].number > rows[index - 1].number + 1 and not sample.recurs(rows[0])
        # Headings over groups of columns leave cells empty.
        widths = {len(above.fields) for above in rows[:index] if all(above.fields[:2])}
        if apart or widths.isdisjoint((len(rows[index].fields), sample.width)):
            return index
    return None


def _above_numbers(sample: Sample) -> int | None:
    """Words above rows of numbers are a title, and the last line of them may be a header."""
    numeric = [len(row.fields) > 1 and all(map(is_number, row.fields[:2])) for row in sample.rows]
    if True not in numeric[:_MOST_TITLE_ROWS]:
        return None
    first = numeric.index(True)
    words = sample.rows[:first]
    if sum(numeric[first:]) < _NEARLY_ALL * len(numeric[first:]) or any(is_number(row.fields[0]) for row in words):
        return None
    if words and sample.named(words[-1]):
        return first - 1
    if any(len(row.fields) == sample.width for row in words[:-1]):
        return None  # several rows of names, and then numbers: they may all be edges
    wider = words and len(words[-1].fields) > sample.width and not sample.dialect.spaced
    return first - 1 if wider or (words and len(words[-1].fields) == sample.width) else first


def _below_single_fields(sample: Sample) -> int | None:
    for index, row in enumerate(sample.rows[:_MOST_TITLE_ROWS]):
        if len(row.fields) > 1 or is_number(row.fields[0]) or sample.recurs(row):
            return index
    return None


def _is_value(field: str) -> bool:
    return is_number(field) or is_date(field)


def _shape(field: str) -> str:
    return re.sub("[0-9]+", "9", re.sub("[A-Z]+", "A", re.sub("[a-z]+", "a", field)))


def _is_header(sample: Sample, index: int) -> bool | None:
    row = sample.rows[index]
    first = row.fields
    body = [other.fields for other in sample.rows[index + 1 :] if other.fields != first]
    below = [[fields[at] for fields in body if at < len(fields)] for at in range(len(first))]
    below = [[field for field in column if field.lower() not in _MISSING] for column in below]
    typed = [bool(column) and sum(map(_is_value, column)) >= _NEARLY_ALL * len(column) for column in below]
    worded = [not _is_value(field) and field.lower() not in _MISSING for field in first]
    words_over_values = [field for field, *both in zip(first, typed, worded, strict=True) if all(both)]
    named = sample.named(row)
    if sample.node_list:
        return named or bool(words_over_values)

    positions = [str(number) for number in range(len(first))]
    if first == ["", *positions[:-1]] or (first == positions and body and not any(typed[:2])):
        return True  # pandas numbers the columns that have no names
    if first[-1] == "0" and (first[:-1] == ["", ""] or (names.named_ends(first) and not sample.recurs(row))):
        return True  # and it calls a Series 0, such as the counts of a groupby
    if any(map(_is_value, first)) and not (named and words_over_values):
        return False
    if words_over_values:
        certain = named or not first[0] or any(map(names.is_attribute, words_over_values)) or not sample.recurs(row)
        return True if certain else None
    return _is_named_header(sample, row, below) if named else _is_unknown_header(sample, row, below)


def _is_named_header(sample: Sample, row: Row, below: list[list[str]]) -> bool | None:
    """A row with usual names is a header, unless they are ids further down."""
    if not names.named_ends(row.fields) or any(map(names.is_attribute, row.fields)):
        return True
    recurs = sample.recurs(row)
    for src, _ in names.numbered_ends(row.fields):
        # node1,node2 is an edge if node2,node3 follows, and may be one if node3,node4 does.
        kin = re.escape(row.fields[src][:-1]) + "([0-9]+|[a-zA-Z])"
        if recurs or any(re.fullmatch(kin, field) for field in below[src]):
            return False if recurs else None
    return None if recurs else True


def _is_unknown_header(sample: Sample, row: Row, below: list[list[str]]) -> bool | None:
    """A row of other words is an edge if its ids recur or look like those below, and a header if they cannot be ids."""
    if len(row.fields) < 2 or sample.recurs(row):
        return False
    src, dst = row.fields[:2]
    alike = all(
        _CODE.search(field) and [*map(_shape, column)].count(_shape(field)) > len(column) / 2
        for field, column in zip((src, dst), below, strict=False)
    )
    if alike:
        return None if src.endswith("1") and dst == src[:-1] + "2" else False  # V1,V2 is R's header
    coded = all(len(column) > 2 and all(map(_CODE.search, column)) for column in below[:2])
    return True if coded and not _CODE.search(src + dst) else None
