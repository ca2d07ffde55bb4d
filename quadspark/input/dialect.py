"""How a line splits into fields, as patterns that Python, Arrow and Java all apply, and how to guess the delimiter.

A field may be padded, and quoted as in RFC 4180. The delimiter " " stands for runs of spaces and tabs.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from quadspark.errors import InputError
from quadspark.input.options import DELIMITERS
from quadspark.input.streams import MAX_LINE_BYTES
from quadspark.input.values import PADDING, is_number

SPACES = " "
_INSIDE_QUOTES = r'[^"]*(?:""[^"]*)*'


def escaped(characters: str) -> str:
    return "".join(f"\\x{ord(character):02x}" if character.isascii() else character for character in characters)


@dataclass(frozen=True)
class Dialect:
    delimiter: str

    @property
    def name(self) -> str:
        return next((name for name, mark in DELIMITERS.items() if mark == self.delimiter), repr(self.delimiter))

    @property
    def spaced(self) -> bool:
        return self.delimiter == SPACES

    @cached_property
    def padding(self) -> str:
        return " \t" if self.spaced else PADDING.replace(self.delimiter, "")

    @cached_property
    def separator(self) -> str:
        return r"[ \t]+" if self.spaced else escaped(self.delimiter)

    @cached_property
    def field(self) -> str:
        if self.spaced:
            return rf'(?:"{_INSIDE_QUOTES}"|[^" \t][^ \t]*)'
        pad = escaped(self.padding)
        return rf'[{pad}]*(?:"{_INSIDE_QUOTES}"[{pad}]*|[^"{self.separator}{pad}][^{self.separator}]*|)'

    @cached_property
    def well_formed(self) -> str:
        """Matches a line, with one more delimiter at its end, whose quotes all close at the ends of fields."""
        return rf"^(?:{self.field}{self.separator})*$"

    @cached_property
    def left_open(self) -> str:
        """Matches a line that ends inside a quoted field."""
        return rf'^(?:{self.field}{self.separator})*[{escaped(self.padding)}]*"{_INSIDE_QUOTES}$'

    @cached_property
    def blank(self) -> str:
        return rf'^(?:[{escaped(PADDING + self.delimiter)}\x0c\x1a]|"")*$'

    # In spaced text, a comment or NetworkX's attribute dictionary may follow the ends of an edge.
    remark = r'^([^" \t]+[ \t]+[^" \t]+(?:[ \t]+[0-9.eE+-]+)*)[ \t]+(?:#[ \t]|#$|\{).*$'

    def split(self, line: str) -> list[str]:
        """The fields up to the last that is not empty, or the line as one field if its quotes are broken."""
        if self.spaced:
            line = re.sub(self.remark, r"\1", line.strip(self.padding))
        if '"' not in line:
            fields = re.split(self.separator, line)
        elif re.match(self.well_formed, line + self.delimiter):
            fields = re.findall(f"({self.field}){self.separator}", line + self.delimiter)
        else:
            return [line]
        fields = [field.strip(self.padding) for field in fields]
        fields = [field[1:-1].replace('""', '"') if field.startswith('"') else field for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def records(self, lines: Iterable[str], comment: str | None = None) -> Iterator[str]:
        """Join the lines of each quoted field that spans several. Blank lines stand in for those used up."""
        pending: list[str] = []
        size = 0
        for line in lines:
            if not pending:
                if (
                    self.spaced
                    or '"' not in line
                    or not re.match(self.left_open, line)
                    or (comment and re.match(comment, line))
                ):
                    yield line
                    continue
            elif size > MAX_LINE_BYTES or not re.match(self.left_open, '"' + line):
                if size <= MAX_LINE_BYTES and re.match(self.well_formed, f'"{line}{self.delimiter}'):
                    yield from ["\n".join([*pending, line]), *[""] * len(pending)]
                else:
                    yield from [*pending, line]
                pending, size = [], 0
                continue
            pending.append(line)
            size += len(line) + 1
        yield from pending


def guess_dialect(name: str, lines: Sequence[str], is_header: Callable[[list[str]], object]) -> Dialect | None:
    """The delimiter that splits these lines most evenly, or None if each is a single field."""
    rows = {mark: [Dialect(mark).split(line) for line in Dialect(mark).records(lines) if line] for mark in "\t;|,\1 "}
    # A title or a header counts for less than the rows below it.
    splitting = {mark: _share(split, lambda row: len(row) > 1) for mark, split in rows.items()}
    best = max(splitting.values())
    if best == 0:
        return None
    marks = [mark for mark in rows if splitting[mark] >= 0.8 * best or (mark != SPACES and splitting[mark] >= 0.5)]
    headed = [mark for mark in marks if any(len(row) > 1 and is_header(row) for row in rows[mark][:20])]
    if SPACES in marks and _is_spaced(rows, [mark for mark in marks if mark != SPACES], headed):
        return Dialect(SPACES)
    hard = [mark for mark in headed if mark != SPACES] or [mark for mark in marks if mark != SPACES]
    evenness = {mark: _share(rows[mark], lambda row, mark=mark: len(row) == usual_width(rows[mark])) for mark in hard}  # type: ignore[misc]
    if hard[0] == "\t":
        return Dialect("\t")
    rivals = [mark for mark in hard if evenness[mark] >= 0.9 * max(evenness.values())]
    # Commas in "Doe, Jane;Roe, John;1,5" are part of the values.
    if len(rivals) > 1 and all(
        is_number(field) or not re.search(r",\S", field) for row in rows[rivals[0]] for field in row
    ):
        rivals = [mark for mark in rivals if mark != ","]
    if len(rivals) > 1 and (numeric := [mark for mark in rivals if _share(rows[mark], _has_integer_ends) > 0.9]):
        rivals = numeric
    if not headed and SPACES in marks and _share(rows[SPACES], lambda row: _both_hold(row, rivals[0])) > 0.9:
        rivals.append(SPACES)
    if len(rivals) > 1:
        choices = " or ".join(f"--delimiter {Dialect(mark).name}" for mark in rivals)
        raise InputError(f"Cannot tell what separates the fields of {name}, as in {lines[-1][:100]!r}. Pass {choices}.")
    return Dialect(rivals[0])


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of fields. Later rows break a tie, since titles come first."""
    widths = Counter(len(row) for row in reversed(rows) if len(row) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def _share(rows: Sequence[list[str]], test: Callable[[list[str]], object]) -> float:
    rows = [row for row in rows if row]
    body = rows[min(len(rows) // 2, 10) :]
    return sum(bool(test(row)) for row in body) / max(len(body), 1)


def _has_integer_ends(row: list[str]) -> bool:
    return len(row) > 1 and all(re.fullmatch(r"-?[0-9]+", field) for field in row[:2])


def _both_hold(row: list[str], mark: str) -> bool:
    """Whether the mark looks like part of two spaced ids, as in sp|P12345 sp|Q67890."""
    return len(row) > 1 and row[0].strip(mark).count(mark) == row[1].strip(mark).count(mark) > 0


def _is_spaced(rows: dict[str, list[list[str]]], others: list[str], headed: list[str]) -> bool:
    """Whether spaces separate the fields even though the lines also hold other delimiters."""
    spaced = rows[SPACES]
    if not others or headed == [SPACES]:
        return True
    if "\t" in others:
        tabbed = [row for row in rows["\t"] if row]
        if all(" " not in field for row in tabbed for field in row):  # tabs that only align the columns
            return (
                len({len(row) for row in spaced}) == 1
                and any("" in row[:2] for row in tabbed)
                and (_share(tabbed, lambda row: "" in row[:2]) == 1 or len({len(row) for row in tabbed}) > 1)
            )
        numbers = _share(spaced, lambda row: all(map(is_number, row))) == 1
        mixed = any(" " in field and all(map(is_number, field.split())) for row in tabbed for field in row)
        ends_whole = _share(tabbed, lambda row: len(row) == 1 or " " not in row[0] + row[1] or len(row) == 2) == 1
        return numbers and mixed and ends_whole and "\t" not in headed
    if any(mark in headed for mark in others):
        return False
    return _share(spaced, lambda row: _ends_are_free_of(row, others)) > 0.9


def _ends_are_free_of(row: list[str], marks: list[str]) -> bool:
    """Whether other delimiters only follow two spaced ids, as decimal commas or in a remark."""
    if len(row) < 2 or any(mark in row[0] + row[1] for mark in marks):
        return False
    return all(map(is_number, row[2:])) or (_has_integer_ends(row) and row[2][0] not in marks)
