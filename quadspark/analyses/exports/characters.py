"""Text in XML, which all three formats are made of."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from quadspark.errors import InputError

_FORBIDDEN = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{FFFE}\x{FFFF}]"  # XML 1.0 has not even an escape for these.
# A parser turns raw tabs and line breaks in an attribute into spaces, and a raw carriage return into a line feed.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_CHARACTERS_SHOWN = 60


def quoted(text: str) -> str:
    """Enough of a value for a message to name it."""
    return repr(text[:_CHARACTERS_SHOWN]) + ("..." if len(text) > _CHARACTERS_SHOWN else "")


def refuse_forbidden(texts: pa.Array, what: str) -> None:
    if len(bad := texts.filter(pc.match_substring_regex(texts, _FORBIDDEN))):
        raise InputError(
            f"The {what} {quoted(bad[0].as_py())} has a control character, which GraphML, GEXF and Excel files cannot "
            "hold. Replace it in the input and repeat the run, or read the result's own files, which keep it."
        )


def escaped(texts: pa.Array, what: str) -> pa.Array:
    """Text that a parser reads back exactly, from an element or from an attribute."""
    refuse_forbidden(texts, what)
    for character, escape in _ESCAPES.items():
        texts = pc.replace_substring(texts, character, escape)
    return texts
