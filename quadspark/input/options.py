"""What the user said about the input. Whatever is left as None is worked out from the input itself."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from quadspark.calendars import UTC, zone_named
from quadspark.edges import key_roles
from quadspark.errors import InputError
from quadspark.runtime.credentials import remember

BAD_ROWS = ("fail", "skip")
IF_EMPTY = ("fail", "write")
DELIMITERS = {"comma": ",", "tab": "\t", "semicolon": ";", "pipe": "|", "space": " "}
NULL_ID = "\\N"  # as Hive, MySQL and PostgreSQL write it
DASH = "-"  # as BioGRID, IntAct and the logs of web servers write it
PUNCTUATION = frozenset(",;:!()'\"&+=")  # Where several of these are ids, a dash is one too.


@dataclass(frozen=True)
class ValueRules:
    """What the user said about the values in a row."""

    missing: tuple[str, ...] = (NULL_ID,)  # the ids that stand for none, besides the empty one
    time_format: str | None = None
    time_zone: str = UTC


@dataclass(frozen=True)
class ReadOptions:
    # A column's name, or its position counted from 1.
    src: str | int | None = None
    dst: str | int | None = None
    weight: str | int | None = None
    time: str | int | None = None
    by: Sequence[str | int] = ()
    time_format: str | None = None
    time_zone: str | None = None
    window: str | None = None  # Without one, the times only order the edges.
    missing: Sequence[str] = ()  # more ids that stand for none; with "" among them, a dash does not
    bipartite: bool = False
    directed: bool = False
    nodes: str | None = None
    format: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    comment: str | None = None  # the characters that start a comment line, or "none"
    decimal: str | None = None
    bad_rows: str = "fail"
    if_empty: str = "fail"  # With "write", an input without rows is a graph without edges.
    where: str | None = None
    reader_options: Mapping[str, str] = field(default_factory=dict, repr=False)
    # Not the user's to set: the keys of the key=value folders that a file lies in, which are columns too.
    folder_keys: Sequence[str] = ()
    likely_id: str | None = None  # nor this: the column of a node list that has the ids, if it has no `id`

    def __post_init__(self) -> None:
        remember(self.reader_options)
        object.__setattr__(self, "by", tuple(self.by or ()))
        object.__setattr__(self, "missing", tuple(self.missing or ()))
        self.refuse_directed_sides(self.bipartite)
        if self.time is None and (self.time_format is not None or self.time_zone is not None):
            raise InputError("--time-format and --time-zone say how to read the column of --time. Pass that too.")
        if self.time_zone is not None:
            zone_named(self.time_zone)
        if self.bad_rows not in BAD_ROWS:
            raise InputError(f"Unknown --bad-rows '{self.bad_rows}'. Choose from: {', '.join(BAD_ROWS)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not '{self.decimal}'.")
        if self.delimiter is not None:
            delimiter = DELIMITERS.get(self.delimiter.lower(), self.delimiter.replace("\\t", "\t"))
            if (len(delimiter) != 1 and delimiter != "::") or delimiter in '"\r\n\0' or delimiter.isalnum():
                raise InputError(
                    f"--delimiter is one character that is not a letter, digit or quote, or ::, or one of: "
                    f"{', '.join(DELIMITERS)}. It cannot be '{self.delimiter}'."
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"Unknown --encoding '{self.encoding}'. Try utf-8, utf-16 or windows-1252.") from None

    def columns(self) -> dict[str, Any]:
        """The column that was named for each role, or None."""
        given = {role: getattr(self, role) for role in ("src", "dst", "weight", "time")}
        return given | dict(zip(key_roles(self.by), self.by, strict=True))

    def rules(self, dash_is_name: bool = False) -> ValueRules:
        """Pass `dash_is_name` for an input whose ids show that they are punctuation, or were each declared."""
        usual = [NULL_ID] if dash_is_name or "" in self.missing else [NULL_ID, DASH]
        return ValueRules((*usual, *filter(None, self.missing)), self.time_format, self.time_zone or UTC)

    def refuse_directed_sides(self, bipartite: bool) -> None:
        if self.directed and bipartite:
            raise InputError(
                "--directed has no meaning for a bipartite graph: every row runs from the src side to the dst side, "
                "so every quadrangle would be a bi-fan. If arcs run both ways, give each node an id of its own, "
                "and read the graph as one-mode."
            )

    @property
    def insist_on_edges(self) -> bool:
        """Whether text is an edge list whatever it looks like."""
        return (self.format or "").lower() == "edgelist" or (self.src is not None and self.dst is not None)

    def for_node_list(self) -> ReadOptions:
        """A node list is a file of its own: what was said about the columns and format of the edges does not apply."""
        return ReadOptions(encoding=self.encoding, comment=self.comment, missing=self.missing, likely_id=self.likely_id)
