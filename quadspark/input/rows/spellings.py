"""Warns of ids that a person would take for one node. They stay distinct, since some systems tell them apart."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from quadspark.arrays import to_numpy
from quadspark.edges import SIDES, is_key
from quadspark.errors import InputError
from quadspark.runtime.progress import log

# People type files up to about this size. In longer ones, ids such as aB3 and Ab3 meet by chance.
MOST_TYPED_ROWS = 10_000
DECIMAL_ID = r"^[0-9]{1,20}\.[0-9]{1,20}$"
MOST_DECIMAL_IDS = 100_000  # that are compared


def warn_of_spellings(name: str, ids: Iterable[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for id in sorted(set(ids)):
        spellings.setdefault(unicodedata.normalize("NFKC", id).casefold().strip(" ."), []).append(id)
    alike = [group for group in spellings.values() if len(group) > 1]
    if alike:
        first, second = alike[0][:2]
        one, other = (unicodedata.normalize("NFKC", id) for id in (first, second))
        same_look, same_letters = one == other, one.casefold() == other.casefold()
        show = ascii if same_look else repr
        log.warning(
            "In %s, the ids %s and %s differ only in %s, and are two nodes%s. If they are one, spell them alike.",
            name,
            show(first[:100]),
            show(second[:100]),
            "Unicode form" if same_look else "letter case" if same_letters else "spaces or full stops at their ends",
            f" ({len(alike):,} such cases in all)" if alike[1:] else "",
        )


def warn_of_trailing_zeros(name: str, ids: Iterable[str]) -> None:
    """Of ids that match `DECIMAL_ID`. A program that took them for numbers has dropped the last zeros of some."""
    spellings: dict[str, list[str]] = {}
    for id in sorted(set(ids)):
        spellings.setdefault(id.rstrip("0"), []).append(id)
    if alike := [group for group in spellings.values() if len(group) > 1]:
        log.warning(
            "In %s, the ids %s and %s are the same number, and are two nodes%s. If they are one, spell them alike.",
            name,
            *alike[0][:2],
            f" ({len(alike):,} such cases in all)" if alike[1:] else "",
        )


def compared_together(roles: Sequence[str], bipartite: bool) -> list[list[str]]:
    """The sets of columns in which equal values are one node, or one group."""
    ends = [role for role in roles if role in SIDES]
    return [*([[end] for end in ends] if bipartite else [ends]), *([role] for role in roles if is_key(role))]


def refuse_collated_twice(name: str, collation: str, texts: pa.ChunkedArray) -> None:
    """Stop if one of Spark's collations takes two of these texts for one."""
    folded = texts = pc.unique(texts).drop_null()
    if "_AI" in collation:
        folded = pc.replace_substring_regex(pc.utf8_normalize(folded, "NFD"), r"\pM", "")
    if "_CI" in collation or "_LCASE" in collation:
        folded = pc.utf8_lower(folded)
    if "_RTRIM" in collation:
        folded = pc.utf8_rtrim(folded, " ")
    counts = pc.value_counts(folded)
    if len(counts) < len(texts):
        repeated = counts.field("values")[int(to_numpy(counts.field("counts")).argmax())]
        raise collated_twice(name, collation, *sorted(texts.filter(pc.equal(folded, repeated)).to_pylist())[:2])


def collated_twice(name: str, collation: str, one: str, other: str) -> InputError:
    return InputError(
        f"{name} has the collation {collation}, which takes {one[:100]!r} and {other[:100]!r} for one value, but they "
        "would be two nodes or groups. Give each value one spelling, as lower() does, or cast the columns to STRING."
    )
