"""The rows of a stored result that belong to the groups that a user has chosen."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from quadspark.analyses.text import as_text, is_binary, visible
from quadspark.calendars import UTC, zone_named
from quadspark.errors import InputError
from quadspark.output import Result
from quadspark.output.result import StoredTable

NULL = "(null)"  # how a null key is written on a command line, and in the report
_GROUPS_LISTED = 10


def parse_group(words: Sequence[str] | None) -> dict[str, str | None]:
    """The keys and values of --group KEY=VALUE."""
    group: dict[str, str | None] = {}
    for word in words or ():
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"--group takes a key and a value, as in country=NZ, and got '{visible(word)}'.")
        if key in group:
            raise InputError(f"--group names {visible(key)} twice. Give one value for each key.")
        group[key] = None if value == NULL else value
    return group


class Selection:
    """A result, narrowed to the groups whose keys have the given values. A key that is left out may have any value."""

    def __init__(self, result: Result, group: Mapping[str, Any] | None) -> None:
        if result.summary.get("command") == "explain":
            raise InputError(
                f"{result.path} is a result of `quadspark explain`, not a network. Name one of `quadspark run`. "
                "Its partners are ranked already, and explain --output-format csv writes them for a spreadsheet."
            )
        self.result = result
        self.keys: list[str] = result.summary.get("group_keys", [])
        group = group or {}
        if group and not self.keys:
            raise InputError(
                f"The result {result.path} has no groups. Leave out --group, or run with --by or --window."
            )
        if unknown := [key for key in group if key not in self.keys]:
            raise InputError(f"The result {result.path} has no group key {unknown[0]}. It has: {', '.join(self.keys)}.")
        zone = result.summary.get("times", {}).get("zone", UTC)
        self._wanted = {key: _typed(value, result.schema.field(key).type, zone) for key, value in group.items()}
        self.rows = {"groups": 1, "nodes": result.summary["nodes"], "edges": result.summary["edges"]}
        if self.keys:
            self.rows = self._count_rows()
        if group and not self.rows["groups"]:
            asked = " ".join(_word(key, None if value is None else str(value)) for key, value in group.items())
            listed = Selection(result, None).listed_groups() or "none"
            raise InputError(f"The result {result.path} has no group {asked}. It has: {listed}.")

    def has_table(self, name: str) -> bool:
        return name in self.result.summary["tables"]

    def schema(self, name: str) -> pa.Schema:
        return self._table(name).schema

    def batches(self, name: str, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """The chosen rows of `nodes`, `edges` or `groups`. No batch is empty."""
        for batch in self._table(name).batches(list(dict.fromkeys([*columns, *self._wanted]))):
            for key, wanted in self._wanted.items():
                values = as_text(batch[key]) if is_binary(batch[key].type) else batch[key]
                batch = batch.filter(pc.is_in(values, wanted))
            if batch.num_rows:
                yield batch.select(list(columns))

    def listed_groups(self) -> str:
        """The first few of the chosen groups, each as --group takes it."""
        groups: list[str] = []
        for batch in self.batches("groups", self.keys):
            first = batch.slice(0, _GROUPS_LISTED - len(groups))
            rows = zip(*(as_text(column).to_pylist() for column in first.columns), strict=True)
            groups += [" ".join(map(_word, self.keys, row)) for row in rows]
            if len(groups) == _GROUPS_LISTED:
                break
        more = self.rows["groups"] - len(groups)
        return ", ".join(groups) + (f" and {more:,} more, which are in groups/" if more else "")

    def _table(self, name: str) -> StoredTable:
        return self.result if name == "nodes" else self.result.table(name)

    def _count_rows(self) -> dict[str, int]:
        rows = {"groups": 0, "nodes": 0, "edges": 0}
        for batch in self.batches("groups", ["nodes", "edges"]):
            rows["groups"] += batch.num_rows
            for name in batch.schema.names:
                rows[name] += pc.sum(batch[name]).as_py()
        return rows


def _word(key: str, value: str | None) -> str:
    return visible(shlex.quote(f"{key}={NULL if value is None else value}"))


def _typed(value: Any, kind: pa.DataType, zone: str) -> pa.Array:
    """An array of the value in a key's type. It is empty if the key can have no such value, and then matches no row."""
    kind = pa.string() if is_binary(kind) else kind
    if value is None:
        return pa.nulls(1, kind)
    with suppress(pa.ArrowException, UnicodeError):
        text = pa.array([value.hex() if isinstance(value, bytes) else str(value)])
        return _instant(text, kind, zone) if pa.types.is_timestamp(kind) and kind.tz else text.cast(kind)
    return pa.array([], kind)


def _instant(text: pa.Array, kind: pa.DataType, zone: str) -> pa.Array:
    """A time without a zone is in that of the windows' calendar, so that a date names the window of that day."""
    with suppress(pa.ArrowInvalid):
        return text.cast(kind)
    local = text.cast(pa.timestamp(kind.unit))
    offset = zone_named(zone).utcoffset(local.cast(pa.timestamp("us"), safe=False)[0].as_py())
    return pc.subtract(local, pa.scalar(offset, pa.duration(kind.unit))).cast(kind)
