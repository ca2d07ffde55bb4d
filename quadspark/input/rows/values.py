"""What a good row is, and what to say about a bad one. The patterns mean the same to Python, Arrow and Java."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum

from quadspark.errors import InputError
from quadspark.runtime.progress import log

PADDING = " \t\u00a0"
INTEGER = r"^(?:0|-?[1-9][0-9]*)$"
NUMBER = r"^[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"
# With thousands separators or a decimal comma, for each decimal mark. Spaces and apostrophes group with either.
GROUP_MARKS = {".": ",' \u00a0\u202f", ",": ".' \u00a0\u202f"}
_GROUPED = {mark: f"[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}}){{1,9}}" for mark, groups in GROUP_MARKS.items()}
WRITTEN_NUMBER = {
    ".": rf"^[+-]?{_GROUPED['.']}(?:\.[0-9]*)?$",
    ",": rf"^[+-]?(?:{_GROUPED[',']}|[0-9]+)(?:,[0-9]*)?(?:[eE][+-]?[0-9]+)?$",
}
R_INTEGER = r"^[1-9](?:\.[0-9]{1,3})?e\+(?:0[5-9]|1[0-5])$"  # R writes 100000 as 1e+05
NODE_NUMBER = r"^[1-9][0-9]{0,9}$"
EXACT_FLOAT_LIMIT = 2**53
EXAMPLES = 3


class Problem(IntEnum):
    """Why a row is bad. A row with several problems has the first."""

    COMMENT = 1
    QUOTE = 2
    JSON = 3
    FEW_FIELDS = 4
    MANY_FIELDS = 5
    NO_ID = 6
    FLOAT_ID = 7
    MISSING_ID = 8
    UNDECLARED_ID = 9
    SIDE = 10
    WEIGHT = 11
    NEGATIVE_WEIGHT = 12
    TIME = 13
    UNLIKE_TIME = 14


_CAUSE_AND_FIX = {
    Problem.COMMENT: (
        "a first character that could start a comment or an id",
        "Pass --comment '#%' or --comment none.",
    ),
    Problem.QUOTE: ("a quote that does not close at the end of its field", 'Write a quote inside a field as "".'),
    Problem.JSON: ("text that is not one JSON object", "JSON Lines has one object a line."),
    Problem.FEW_FIELDS: ("too few fields", "Check --delimiter."),
    Problem.MANY_FIELDS: (
        "more fields than the other rows",
        "Quote the values that hold the delimiter. For an adjacency list, pass --format adjlist.",
    ),
    Problem.NO_ID: ("a null or empty id", ""),
    Problem.FLOAT_ID: ("a floating-point id that is not an exact whole number", "Store ids as integers or text."),
    Problem.MISSING_ID: (
        "a missing id, written as - or as a text of --missing",
        "If - is the name of a node, pass --missing ''.",
    ),
    Problem.UNDECLARED_ID: ("an id that is not a number from 1 to the count that the file declares", ""),
    Problem.SIDE: ("a side that is not src or dst", ""),
    Problem.WEIGHT: ("a weight that is missing, NaN, infinite or not a number", "For decimal commas, see --decimal."),
    Problem.NEGATIVE_WEIGHT: ("a negative weight", "Weights must be 0 or more."),
    Problem.TIME: (
        "an unreadable time",
        "A time is an epoch number, an ISO date such as 2024-05-01T12:30:00Z, or what --time-format says.",
    ),
    Problem.UNLIKE_TIME: ("a time that does not fit the form of its column", "If that is wrong, pass --time-format."),
}


@dataclass
class BadRows:
    counts: Counter[Problem] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(self.counts.values())

    def add_example(self, place: str, problem: Problem, text: str) -> None:
        shown = re.sub(r"[\x00-\x08\x0a-\x1f\x7f-\x9f]", "?", text[:200]) + ("..." if len(text) > 200 else "")
        self.examples.append(f"{place} has {_CAUSE_AND_FIX[problem][0]}: {shown}")

    @staticmethod
    def total(parts: Iterable[BadRows]) -> BadRows:
        total = BadRows()
        for part in parts:
            total.counts += part.counts
            total.examples += part.examples[: EXAMPLES - len(total.examples)]
        return total

    def settle(self, good_rows: int, policy: str | None) -> None:
        """Stop, or warn if bad rows may be skipped. `policy` is None where there is no --bad-rows to offer."""
        if not self.count:
            return
        causes = "; ".join(f"{count:,} with {_CAUSE_AND_FIX[kind][0]}" for kind, count in sorted(self.counts.items()))
        rows = f"{self.count:,} bad row{'s' if self.count > 1 else ''} of {self.count + good_rows:,}"
        if policy == "skip" and good_rows:
            log.warning("Skipped %s (%s). For example, %s", rows, causes, self.examples[0])
            return
        fixes = [_CAUSE_AND_FIX[kind][1] for kind in sorted(self.counts)]
        if not good_rows:
            fixes.append("No row is good: check that these are the right columns.")
        elif policy:
            fixes.append("Correct the input, or pass --bad-rows skip to leave such rows out.")
        else:
            fixes.append("Correct or drop those rows.")
        found = f"Found {rows}" + (f" ({causes}):" if self.count > len(self.examples) else ":")
        raise InputError("\n  ".join([found, *self.examples]) + "\n" + " ".join(filter(None, fixes)))


def is_number(text: str) -> bool:
    return any(re.match(pattern, text) for pattern in (NUMBER, *WRITTEN_NUMBER.values()))


def as_whole_number(text: str) -> str:
    """NumPy writes 7 as 7.000000000000000000e+00, and pandas as 7.0 in a column with gaps."""
    whole = "." in text and re.match(NUMBER, text) and float(text).is_integer()
    return str(int(float(text))) if whole else text


def whole_numbers(texts: Iterable[str]) -> list[int]:
    """Those of the texts that an id of an integer type could equal."""
    return [int(text) for text in texts if re.match(INTEGER, text) and abs(int(text)) < 2**63]


def for_java(pattern: str) -> str:
    """A pattern that Java reads as Arrow does: only LF ends a line, and a wide row does not overflow its stack.

    Java recurses for each turn of a group unless it may not backtrack, which none of our groups needs to.
    """
    return "(?d)" + pattern.replace("(?P<", "(?<").replace(")*", ")*+")


def unusable_type(source: str, role: str, column: str, kind: object) -> InputError:
    wanted = {"weight": "numbers", "time": "numbers, dates or timestamps"}
    wanted["by"] = "text, numbers, booleans, dates or timestamps"
    must = f"It must hold {wanted.get(role, 'integers or text')}."
    return InputError(f"The {role} column '{column}' of {source} has the type {kind}. {must}")
