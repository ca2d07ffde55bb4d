"""Where the rows of a text file begin, and whether a header stands above them.

A header is never taken for an edge, nor an edge for a header: without evidence either way, this stops and asks.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quadspark.errors import InputError
from quadspark.input import columns
from quadspark.input.dialect import usual_width
from quadspark.input.options import ReadOptions
from quadspark.input.values import ISO_TIME, is_number

MOST_TITLE_ROWS = 30
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "?", "inf", "\\n"}


class Row(NamedTuple):
    number: int  # of its line, from 0
    fields: list[str]


@dataclass(frozen=True)
class Sample:
    """The first rows of a file, and the text of its whole head."""

    name: str
    rows: Sequence[Row]
    lines: Sequence[str]
    options: ReadOptions
    node_list: bool

    def names_columns(self, fields: Sequence[str]) -> bool:
        return names_columns(fields, self.options, self.node_list)


def names_columns(fields: Sequence[str], options: ReadOptions, node_list: bool) -> bool:
    """Whether a row has the usual names, or those that the flags ask for."""
    if node_list:
        return columns.is_node_list_header(fields) and not any(map(is_number, fields))
    asked = [name for name in (options.src, options.dst, options.weight, options.time) if isinstance(name, str)]
    named = any(columns.lookup(fields, name) for name in asked if not name.isdecimal())
    return named or columns.named_ends(fields) is not None


def find_start(sample: Sample, fallback: bool | None) -> tuple[int, bool]:
    """The index of the first row below any title, and whether it is a header.

    `fallback` is the answer where the file gives none, such as what held for the other files in its folder.
    """
    start = _below_title(sample)
    if sample.options.header is not None:
        return start, sample.options.header
    verdict = _is_header(sample, start)
    if verdict is None:
        verdict = False if sample.node_list else fallback
    if verdict is None:
        row = sample.rows[start]
        raise InputError(
            f"Cannot tell whether line {row.number + 1} of {sample.name} is a header or an edge: "
            f"{sample.lines[row.number][:100]!r}. Pass --header or --no-header."
        )
    return start, verdict


def _is_value(field: str) -> bool:
    return is_number(field) or re.match(ISO_TIME, field) is not None


def _below_title(sample: Sample) -> int:
    rows = sample.rows
    width = usual_width([row.fields for row in rows])
    top = rows[:MOST_TITLE_ROWS]
    if sample.options.header is not False:
        for index, row in enumerate(top):
            # A title may hold the usual names too: "Flights from Oslo to Rome".
            wide_enough = len(row.fields) >= width - 1 and index + 1 < len(rows)
            if wide_enough and sample.names_columns(row.fields) and not _is_title(sample, index, width):
                apart = index > 0 and row.number > rows[index - 1].number + 1
                if apart or all(len(above.fields) != len(row.fields) for above in rows[:index]):
                    return index
                break
    if sample.node_list:
        return 0
    first = next((index for index, row in enumerate(top) if _has_number_ends(row)), None)
    if first is not None and sum(map(_has_number_ends, rows[first:])) >= 0.9 * len(rows[first:]):
        # Words above rows of numbers. The last line of them may be a header.
        words = rows[:first]
        full = [row for row in words[:-1] if len(row.fields) == width]
        named = first > 0 and sample.names_columns(words[-1].fields)
        if not any(is_number(row.fields[0]) for row in words) and (named or not full):
            return (
                first - 1
                if words
                and len(words[-1].fields) >= max(width - 1, 2)
                and (named or len(words[-1].fields) == width or width > 2)
                else first
            )
    start = 0
    while start + 1 < len(top) and len(rows[start].fields) == 1 and width > 1:
        if is_number(rows[start].fields[0]) or _recurs(sample, start, [0]):
            break
        start += 1
    return start


def _is_title(sample: Sample, index: int, width: int) -> bool:
    row, following = sample.rows[index : index + 2]
    if len(row.fields) == width:
        return False
    if len(following.fields) >= width and sample.names_columns(following.fields):
        return True
    return (
        len(row.fields) > width
        and all(len(below.fields) < len(row.fields) for below in sample.rows[index + 1 :])
        and (
            row.fields[0].count(" ") == 0
            and "," not in sample.lines[row.number]
            and " ".join(row.fields) == sample.lines[row.number].strip()
        )
    )


def _has_number_ends(row: Row) -> bool:
    return len(row.fields) > 1 and all(map(is_number, row.fields[:2]))


def _recurs(sample: Sample, index: int, positions: Sequence[int]) -> bool:
    """Whether a row's value is a whole field in some other line below it."""
    row = sample.rows[index]
    line = sample.lines[row.number]
    values = {row.fields[position] for position in positions if position < len(row.fields)} - {""}
    below = "\n".join(other for other in sample.lines[row.number + 1 :] if other != line)
    edge = r'\n,;|\t"\x01' + (" " if line.split() == row.fields and len(row.fields) > 1 else "")
    return any(
        re.search(rf"[{edge}] *{re.escape(value)} *[{edge}]", f"\n{below}\n") for value in values if value in below
    )


def _shape(field: str) -> str:
    return re.sub("[0-9]+", "9", re.sub("[A-Z]+", "A", re.sub("[a-z]+", "a", field)))


def _is_header(sample: Sample, index: int) -> bool | None:
    first = sample.rows[index].fields
    body = [row.fields for row in sample.rows[index + 1 :] if row.fields != first]
    below = [[row[at] for row in body if at < len(row) and row[at].lower() not in _MISSING] for at in range(len(first))]
    typed = [bool(values) and sum(map(_is_value, values)) >= 0.9 * len(values) for values in below]
    words_over_values = [
        field
        for field, values in zip(first, typed, strict=True)
        if values and not _is_value(field) and field.lower() not in _MISSING
    ]
    if sample.node_list:
        return sample.names_columns(first) or bool(words_over_values)

    positions = [str(number) for number in range(len(first))]
    if first == ["", *positions[:-1]]:  # pandas numbers unnamed columns
        return True
    if first == positions and body and not any(typed[:2]):
        return True
    ends = columns.named_ends(first)
    named = sample.names_columns(first)
    if any(map(_is_value, first)) and not (named and words_over_values):
        return False
    recurs = _recurs(sample, index, ends or (0, 1))
    if words_over_values:
        return True if named or not recurs or any(map(columns.is_attribute_name, words_over_values)) else None
    alike = [
        bool(re.search("[0-9@]", field)) and sum(_shape(value) == _shape(field) for value in values) > len(values) / 2
        for field, values in zip(first, below, strict=True)
    ]
    if named and ends and ends == columns.numbered_ends(first):
        # node1,node2 is an edge if node2 and node3 follow.
        stem = re.sub(r"[12abAB]$", "", first[ends[0]])
        kin = any(re.fullmatch(re.escape(stem) + "([0-9]+|[a-zA-Z])", value) for value in below[ends[0]])
        if not recurs and not kin:
            return True
        return False if recurs else None
    if named:
        asked = not ends or any(map(columns.is_attribute_name, first))
        return True if asked or not recurs else None
    if recurs or (len(alike) > 1 and all(alike[:2]) and not _is_numbered_pair(first)):
        return False
    coded = [len(values) > 2 and all(re.search("[0-9@]", value) for value in values) for values in below[:2]]
    if all(coded) and not re.search("[0-9@]", "".join(first[:2])):
        return True
    return (
        True
        if any(map(columns.is_attribute_name, first[2:]))
        and len(first[-1]) > 1
        and not _recurs(sample, index, range(len(first)))
        else None
    )


def _is_numbered_pair(fields: Sequence[str]) -> bool:
    """V1,V2 is R's header, and looks like its ids."""
    return fields[0].endswith("1") and fields[1] == fields[0][:-1] + "2"
