"""How a text file is read. `sniff` decides it once, and the Arrow reader and the Spark reader both follow it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from quadspark.input.options import ValueRules
from quadspark.input.rows.columns import ID_ROLES, ColumnRoles
from quadspark.input.rows.parts import Declared
from quadspark.input.rows.spellings import DECIMAL_ID
from quadspark.input.rows.values import INTEGER, R_INTEGER, is_number
from quadspark.input.text import streams
from quadspark.input.text.comments import Comments
from quadspark.input.text.declarations import TITLES
from quadspark.input.text.dialect import NO_DELIMITER, Dialect
from quadspark.runtime.progress import log

SAMPLE_ROWS = 300


class HeaderFile(NamedTuple):
    """A header that has a file to itself, as in Neo4j's exports."""

    name: str
    line: str


@dataclass(frozen=True)
class TextLayout:
    format: str
    columns: ColumnRoles
    dialect: Dialect
    comments: Comments = field(default_factory=Comments)
    encoding: str = "utf-8"
    lead: tuple[str, ...] = ()  # the lines above the first row
    header: str | None = None
    header_repeats: bool = False  # whether the same line further down is a header too
    most_fields: int | None = None
    decimal: str | None = None
    multiline: bool = False  # whether a quoted field may span lines
    declared: Declared = field(default_factory=Declared)
    zero_row: str | None = None  # a pattern for the rows that are a matrix's stored zeros
    integer_ids: bool = False  # JSON numbers
    rules: ValueRules = field(default_factory=ValueRules)
    header_file: HeaderFile | None = None
    # What the head looked like. Files that differ only here are read together.
    sample: Sequence[Sequence[str]] = field(default=(), compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)
    first_row: str = field(default="", compare=False)
    title_lines: int = field(default=0, compare=False)
    compression: str | None = field(default=None, compare=False)
    encoding_assumed: bool = field(default=False, compare=False)  # the head was all ASCII, and no flag was given

    @property
    def fewest_fields(self) -> int:
        """An empty last field may be left off, so a missing weight is the weight's problem."""
        return max(index for role, index in self.columns.roles.items() if role in ID_ROLES) + 1

    @cached_property
    def numbered_ids(self) -> bool:
        """Whether nearly all ids in the head are whole numbers."""
        ids = [id for end in self.sample_ids for id in end]
        return sum(map(bool, map(re.compile(f"{INTEGER}|{R_INTEGER}").match, ids))) > 0.75 * len(ids)

    @property
    def sample_ids(self) -> tuple[list[str], ...]:
        """The ids in the head, for each end."""
        ends = [at for role, at in self.columns.roles.items() if role in ID_ROLES]
        return tuple([row[at] for row in self.sample if at < len(row)] for at in ends)

    @cached_property
    def has_decimal_ids(self) -> bool:
        return any(re.match(DECIMAL_ID, id.strip("'")) for end in self.sample_ids for id in end)  # JSON's are in quotes

    @property
    def expands_exponents(self) -> bool:
        """Whether the id 1e+05 is the node 100000."""
        return self.format == "text" and self.numbered_ids

    @property
    def ignored(self) -> str:
        """A pattern for the lines that are not rows."""
        return "|".join(filter(None, [self.dialect.blank, self.comments.pattern]))

    def as_legacy_text(self, name: str) -> TextLayout:
        """The layout to try when the body turns out not to be in the encoding of the head."""
        if not self.encoding_assumed:
            raise streams.undecodable(name, self.encoding)
        return replace(self, encoding=streams.LEGACY_ENCODING, encoding_assumed=False)

    def announce(self, name: str, kind: str | None = None) -> None:
        """Say in one line how the file was read. `kind` replaces what is said of the delimiter and the encoding."""
        if self.format != "text":
            self.columns.announce(name, TITLES[self.format] + (", two-mode" if self.declared.bipartite else ""))
            return
        split = "one-column" if self.dialect.delimiter == NO_DELIMITER else f"{self.dialect.name}-separated"
        how = [kind or f"{split} text, {self.encoding.replace('cp125', 'windows-125')}"]
        if self.title_lines:
            how.append(f"title skipped ({self.title_lines} line{'s' if self.title_lines > 1 else ''})")
        if self.header_file:
            how.append(f"header in {self.header_file.name}")
        else:
            how.append("no header" if self.header is None else f"header on line {self.lead.index(self.header) + 1}")
        how += (["decimal commas"] if self.decimal == "," else []) + (["two-mode"] if self.declared.bipartite else [])
        third = [row[2] for row in self.sample if len(row) > 2]
        self.columns.announce(name, ", ".join(how), numbers_third=bool(third) and all(map(is_number, third)))
        for doubt in self.doubts:
            log.warning("%s", doubt)
