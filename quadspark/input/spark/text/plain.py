"""The fast way to read text on Spark, for files whose rows are bare fields with one character between them.

One pattern then checks a row, and the fields are cut from its bytes. Any other file takes `text.py`'s way.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from quadspark.edges import BOTH_WAYS
from quadspark.input.rows.columns import EDGE_TYPE, ID_ROLES
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.times.spark import of_number, parse_iso
from quadspark.input.rows.times.spellings import ISO_WITH_ZONE, ISO_WITHOUT_ZONE, is_pattern
from quadspark.input.rows.times.values import PARSED
from quadspark.input.spark.checks import count_by, is_undirected, matches
from quadspark.input.spark.text.presumed import may_be_header
from quadspark.input.text.dialect import escaped
from quadspark.input.text.layout import TextLayout
from quadspark.input.text.streams import MAX_LINE_BYTES

_PLAIN, _LEAD, _IGNORED, _OTHER = range(4)
_NUMBER = r"[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][+-]?[0-9]{1,2})?"
_EPOCH = r"^(?:[0-9]{1,18}|[1-8][0-9]{18})(?:\.[0-9]{1,18})?$"
_NODE_NUMBER = "[1-9][0-9]{0,9}"


def read_plain(
    text: DataFrame, keys: Mapping[str, Column], layout: TextLayout, lead: Counter[str], file_count: int, presumed: bool
) -> InputPart | None:
    """None unless every row is plain and good. `lead` has the lines that stand above the rows in each file.

    `keys` are those of --by that come from key=value folders.
    """
    delimiter = "\t" if layout.dialect.spaced and "\t" in layout.first_row else layout.dialect.delimiter
    time_pattern = _time_pattern(layout, delimiter)
    pattern = _pattern(layout, delimiter, time_pattern)
    # The head saves a pass that would be in vain.
    if not pattern or not all(
        re.match(pattern, row) for row in [layout.first_row, *map(delimiter.join, layout.sample)]
    ):
        return None
    line = F.col("value")
    roles = layout.columns.roles

    def field(role: str) -> Column:
        cut = F.substring_index(F.substring_index(line, delimiter, roles[role] + 1), delimiter, -1)
        return cut.cast("double") if role == "weight" else cut

    plain = matches(line, pattern) & (F.octet_length(line) <= MAX_LINE_BYTES)
    if time_pattern != _EPOCH:
        text, times = parse_iso(text, field("time"), time_pattern == ISO_WITH_ZONE, layout.rules)
        plain &= times.whole.isNotNull()  # It is null for 30 February.
    elif "time" in roles:
        times = of_number(field("time").cast("decimal(37, 18)"))
    if presumed and layout.header is None:
        plain &= ~may_be_header([field(role) for role in roles if role in ID_ROLES])
    limits = [
        field(role).cast("long") <= top for role in roles if (top := layout.declared.largest_id(role)) is not None
    ]
    within = F.when(limits[0] & limits[1], _PLAIN).otherwise(_OTHER) if limits else _PLAIN
    above = line.isin(*lead) if lead else F.lit(False)
    ignored = matches(line, layout.ignored) & ~matches(line, layout.comments.doubtful or "(?!)") & ~line.contains("\0")
    counts = count_by(text, F.when(above, _LEAD).when(plain, within).when(ignored, _IGNORED).otherwise(_OTHER))
    if _OTHER in counts or counts.get(_LEAD, 0) != file_count * lead.total():
        return None
    rows = text.where(~above)
    if _IGNORED in counts:
        # A line that starts with a digit is no comment, which spares most rows the pattern.
        digit = F.ascii(line).between(ord("0"), ord("9")) & F.lit(not any(map(str.isdigit, layout.comments.marks)))
        rows = rows.where(digit | plain)
    fields: dict[str, Column] = {}
    for role in roles:
        if role == "time":
            fields |= dict(zip(PARSED, times, strict=True))
        elif role == EDGE_TYPE:
            fields[BOTH_WAYS] = is_undirected(field(role))
        else:
            fields[role] = field(role)
    named = (value.alias(name) for name, value in {**fields, **keys}.items())
    return InputPart(rows.select(*named), counts.get(_PLAIN, 0), layout.columns)


def _time_pattern(layout: TextLayout, delimiter: str) -> str:
    """How all times must be spelled, going by the first."""
    at = layout.columns.roles.get("time")
    first = "" if at is None or delimiter in ":" else "".join(layout.first_row.split(delimiter)[at : at + 1])
    return next((pattern for pattern in (ISO_WITH_ZONE, ISO_WITHOUT_ZONE) if re.match(pattern, first)), _EPOCH)


def _pattern(layout: TextLayout, delimiter: str, time_pattern: str) -> str | None:
    roles = {index: role for role, index in reversed(layout.columns.roles.items())}  # a time may be a key too
    width = max(roles) + 1
    if layout.format == "json" or layout.decimal == "," or "side" in roles.values() or delimiter in ".+-":
        return None
    if is_pattern(layout.rules.time_format) or (layout.most_fields is not None and layout.most_fields < width):
        return None
    mark = escaped(delimiter)
    word = rf'[^\x00-\x20"#{{{mark}\x7f-\uffff]+'
    missing = "|".join(map(escaped, layout.rules.missing))
    is_present = f"(?!(?:{missing})(?:{mark}|$))"
    id = word.replace("#", "#+") if layout.expands_exponents else word  # not 1e+05
    time = time_pattern[1:-1].replace("[T ]", "T" if layout.dialect.spaced else "[T ]")
    kinds = {"weight": _NUMBER, "time": time} | dict.fromkeys(
        ID_ROLES, is_present + (_NODE_NUMBER if layout.declared.binding else id)
    )
    fields = mark.join(kinds.get(roles.get(index, ""), word) for index in range(width))
    spare = "*" if layout.most_fields is None else f"{{0,{layout.most_fields - width}}}"
    comment = "|".join(map(escaped, layout.comments.marks))
    return rf"^{f'(?!{comment})' if comment else ''}{fields}(?:{mark}{word}){spare}(?:{mark})?$"
