"""How dates and times are written as text, as patterns that mean the same to Python, Arrow and Java.

A pattern's groups have the names in `FIELDS`. All but `year` may be absent or empty.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from quadspark.errors import InputError

FIELDS = ("year", "month", "day", "hour", "minute", "second", "fraction", "half", "sign", "hours", "minutes", "utc")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
NUMBER_FORMATS = ("s", "ms", "us", "ns", "excel")

_YEAR = "(?P<year>[0-9]{4})"
_MONTH, _DAY = "(?P<month>[0-9]{1,2})", "(?P<day>[0-9]{1,2})"
_MONTH_NAME = (
    "(?P<month>jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_SEPARATOR = "[-/.]"
_SPACE = "[ \t\u00a0\u202f]"
_FRACTION = "(?P<fraction>[0-9]{1,12})"
_HALF = r"(?P<half>[ap])\.?m\.?"
# A zone's name adds nothing to an offset. Java writes it in brackets, Go after a space, and e-mail in parentheses.
_OFFSET = r"(?P<sign>[+-])(?P<hours>[01][0-9]|2[0-3])(?::?(?P<minutes>[0-5][0-9]))?"
_ZONE = rf"(?:(?P<utc>z|utc|gmt)|(?:utc|gmt)?{_OFFSET})(?:\[[a-z0-9/_+:-]+\]| [a-z]{{3,5}}| \([a-z ]+\))?"
_HOURS = rf"(?P<hour>[0-9]{{1,2}})(?::(?P<minute>[0-9]{{2}})(?::(?P<second>[0-9]{{2}})(?:[.,]{_FRACTION})?)?)?"
_CLOCK = rf"(?:(?:[t:_]|,?{_SPACE}+(?:at )?){_HOURS}(?:{_SPACE}?{_HALF})?(?:{_SPACE}?{_ZONE})?)?"
_DIGITS = rf"{_YEAR}(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}})"
_CLOCK_DIGITS = "(?P<hour>[0-9]{2})(?P<minute>[0-9]{2})(?P<second>[0-9]{2})"
_AFTER_WEEKDAY = f"(?:{_WEEKDAY},? +)?"


class Spelling(NamedTuple):
    pattern: str
    may_swap: bool = False  # whether the groups `day` and `month` may be the other way round


def _whole(pattern: str) -> str:
    return f"(?i)^{pattern}$"


# No text has two of these spellings, and the commonest come first.
USUAL = (
    Spelling(_whole(f"{_YEAR}{_SEPARATOR}{_MONTH}{_SEPARATOR}{_DAY}{_CLOCK}")),
    Spelling(_whole(f"{_DAY}{_SEPARATOR}{_MONTH}{_SEPARATOR}{_YEAR}{_CLOCK}"), may_swap=True),
    Spelling(_whole(rf"\[?{_AFTER_WEEKDAY}{_DAY}(?:st|nd|rd|th)?[-/ ]?{_MONTH_NAME}(?:[-/ ]|, )?{_YEAR}{_CLOCK}\]?")),
    Spelling(_whole(f"{_AFTER_WEEKDAY}{_MONTH_NAME} +{_DAY}(?:st|nd|rd|th)?,? +{_YEAR}{_CLOCK}")),
    Spelling(_whole(f"{_WEEKDAY} {_MONTH_NAME} +{_DAY} {_HOURS}(?: {_ZONE})? {_YEAR}")),  # C's and Twitter's
    Spelling(_whole(f"{_DIGITS}[t_ -]{_CLOCK_DIGITS}?(?:[.,]{_FRACTION})?(?:{_ZONE})?")),
    Spelling(_whole(f"{_DIGITS}{_CLOCK_DIGITS}(?P<fraction>[0-9]{{6}}(?:[0-9]{{3}})?)")),  # too long for a number
)
# The part of the first spelling that the parsers of Arrow and Spark read alike, and much faster than a pattern does.
ISO_WITHOUT_ZONE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?)?$"
ISO_WITH_ZONE = (
    r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,6})?(?:Z|[+-](?:0[0-9]|1[0-7]):[0-5][0-9])$"
)

_NUMBERED = {"m": "month", "d": "day", "e": "day", "H": "hour", "I": "hour", "M": "minute", "S": "second"}
_DIRECTIVES = {
    **{"Y": _YEAR, "y": "(?P<year>[0-9]{2})", "b": _MONTH_NAME, "B": _MONTH_NAME, "a": _WEEKDAY, "A": _WEEKDAY},
    **{"f": _FRACTION, "p": _HALF, "z": f"(?:(?P<utc>z)|{_OFFSET})", "Z": "(?P<utc>utc|gmt|z)", "%": "%"},
}
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y"}


def is_date(text: str) -> bool:
    """Whether a field is surely a date. Long runs of digits, and codes such as 12-34-5678, are more often ids."""
    if len(text) < len("1/1/2024") or text.isdecimal():
        return False
    spellings = USUAL[:5] if re.search("(?:19|20)[0-9]{2}", text) else USUAL[:1]
    return any(re.match(spelling.pattern, text) for spelling in spellings)


def spellings_of(time_format: str | None) -> tuple[Spelling, ...]:
    """The spellings to try for text. A strptime pattern is the only one."""
    return (Spelling(_translated(str(time_format))),) if is_pattern(time_format) else USUAL


def is_pattern(time_format: str | None) -> bool:
    return time_format is not None and time_format not in NUMBER_FORMATS


def _translated(time_format: str) -> str:
    """A strptime pattern as a regular expression.

    The parsers of such patterns differ between Arrow and Spark. Arrow's has no %f, and reads 30 February as 1 March.
    """
    written_out = re.sub("%.", lambda found: _SHORTHANDS.get(found[0], found[0]), time_format.strip())
    tokens = [token.replace("%-", "%") for token in re.findall(r"%-?.?|\s+|.", written_out)]
    letters = {token[1:] for token in tokens if token.startswith("%")}
    if unknown := letters - {*_NUMBERED, *_DIRECTIVES}:
        known = " ".join(f"%{letter}" for letter in (*_NUMBERED, *_DIRECTIVES))
        raise InputError(f"--time-format has %{min(unknown)}, which is not among {known}. For epoch seconds, pass s.")
    if not letters & {"Y", "y"} or ("I" in letters and "p" not in letters):
        raise InputError(
            f"--time-format is one of {', '.join(NUMBER_FORMATS)}, or a strptime pattern such as '%d/%m/%Y %H:%M', "
            f"with a year, and with %p if it has %I. It cannot be '{time_format}'."
        )
    is_digits = [len(token) == 2 and token[0] == "%" and token[1] in (*_NUMBERED, "Y", "y", "f") for token in tokens]
    pieces = [
        _piece(token, any(is_digits[at - 1 : at] + is_digits[at + 1 : at + 2])) for at, token in enumerate(tokens)
    ]
    if "z" in letters:  # Beside an offset, the name of any zone will do.
        pieces = ["[a-z]+" if token == "%Z" else piece for token, piece in zip(tokens, pieces, strict=True)]
    if not letters & set("HIMSfpzZ") and letters & set("de"):  # A pattern for a date allows any usual time of day.
        pieces.append(_CLOCK)
    names = re.findall(r"\(\?P<(\w+)>", pattern := "".join(pieces))
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--time-format '{time_format}' has the {twice[0]} twice. %m is the month, and %M the minute.")
    return _whole(pattern)


def _piece(token: str, touches_digits: bool) -> str:
    """The regular expression for a directive, a run of spaces or a character of a strptime pattern."""
    if token.startswith("%") and token[1] in _NUMBERED:
        # Without separators, 1032024 could be 1 March or 10 March.
        return f"(?P<{_NUMBERED[token[1]]}>[0-9]{{{'2' if touches_digits else '1,2'}}})"
    if token.startswith("%"):
        return _DIRECTIVES[token[1]]
    if token.isspace():
        return f"{_SPACE}+"
    if token in "-/.":
        return _SEPARATOR
    return f"\\x{ord(token):02x}" if token.isascii() else token
