"""Ids and the keys of groups as text, whatever their type."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

# Control characters, Unicode's line separators, and the marks that reverse the direction of the text after them.
_INVISIBLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def is_binary(kind: pa.DataType) -> bool:
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)


def as_text(values: pa.Array) -> pa.Array:
    """Values that differ give texts that differ. Times are in ISO 8601, bytes are hexadecimal, and nulls stay null."""
    if is_binary(values.type):
        return pa.array([None if value is None else value.hex() for value in values.to_pylist()], pa.string())
    if not pa.types.is_timestamp(values.type):
        return values.cast(pa.string())
    texts = values.cast(pa.timestamp(values.type.unit)).cast(pa.string())
    texts = pc.replace_substring(pc.replace_substring_regex(texts, r"\.0+$", ""), " ", "T")
    return pc.binary_join_element_wise(texts, "Z", "") if values.type.tz else texts


def visible(text: str) -> str:
    """The text on one line, with an escape for each character that could drive a terminal."""
    return _INVISIBLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
