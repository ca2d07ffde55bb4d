"""Keep text in a CSV file from running as a spreadsheet formula, by putting an apostrophe before it.

Text that already has apostrophes before such a start gets one more, so that the guard can be undone exactly.
The patterns mean the same to Arrow (RE2) and to Spark (Java).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    from pyspark.sql import Column

_RISKY = r"^'*(?:[\t\r\n]| *[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}])"  # the last four: full-width = + - @
_NEGATIVE_NUMBER = r"^-[0-9]+(?:\.[0-9]+)?\z"


def _is_risky(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.and_not(pc.match_substring_regex(text, _RISKY), pc.match_substring_regex(text, _NEGATIVE_NUMBER))


def guard(table: pa.Table) -> tuple[pa.Table, int]:
    """The table with its text guarded, and how many cells that changed."""
    changed = 0
    for position, column in enumerate(table.columns):
        if not pa.types.is_string(column.type) and not pa.types.is_large_string(column.type):
            continue
        risky = _is_risky(column)
        if count := pc.sum(risky).as_py():
            guarded = pc.if_else(risky, pc.utf8_replace_slice(column, 0, 0, "'"), column)
            table = table.set_column(position, table.field(position), guarded)
            changed += count
    return table, changed


def unguard(text: pa.Array) -> pa.Array:
    rest = pc.utf8_slice_codeunits(text, 1)
    return pc.if_else(pc.and_(pc.starts_with(text, "'"), _is_risky(rest)), rest, text)


def is_risky_on_spark(text: Column) -> Column:
    return text.rlike(_RISKY) & ~text.rlike(_NEGATIVE_NUMBER)


def guard_on_spark(text: Column) -> Column:
    from pyspark.sql import functions as F

    return F.when(is_risky_on_spark(text), F.concat(F.lit("'"), text)).otherwise(text)
