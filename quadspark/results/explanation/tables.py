"""What is asked for and what is returned, on either engine."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from quadspark.edges import SIDES
from quadspark.errors import InputError

DEFAULT_TOP = 10
TABLES = ("nodes", "partners", "shared")
THIRD_HOP_COLUMNS = ("oqo", "o_quad", "weighted_oqo", "weighted_o_quad")


class Chosen(NamedTuple):
    """A node to explain. Its id is text whatever the graph's type, because the command line has no other."""

    id: str
    side: str


@dataclass(frozen=True)
class Question:
    chosen: Sequence[Chosen]  # without repeats
    top: int = DEFAULT_TOP  # how many partners have their common neighbours listed
    third_hop: bool = False  # whether Spark also reads the edges that o-quad needs
    name_of: Callable[[str], object] = str  # an id as the user wrote it

    def __post_init__(self) -> None:
        if not self.chosen:
            raise InputError("There is no node to explain. Name at least one.")
        if not isinstance(self.top, numbers.Integral) or self.top < 1:
            raise InputError(f"--top (in Python, top=) must be a whole number of at least 1, not {self.top!r}.")

    def ids(self, integer_range: range | None) -> list[Any]:
        """The ids in the graph's type, which is text or has this range. Those that it cannot hold are left out."""
        texts = list(dict.fromkeys(node.id for node in self.chosen))
        if integer_range is None:
            return texts
        integers = (int(text) for text in texts if text.removeprefix("-").isdecimal() and text == str(int(text)))
        return [integer for integer in integers if integer in integer_range]

    def refuse_unknown(self, found: Collection[Chosen]) -> None:
        """`found` has the nodes of the graph that have a chosen id, on whichever side."""
        unknown = [node for node in self.chosen if node not in found]
        if not unknown:
            return
        node, other = unknown[0], SIDES[unknown[0].side == SIDES[0]]
        name, more = repr(self.name_of(node.id)), f" ({len(unknown):,} unknown in all)" if len(unknown) > 1 else ""
        if Chosen(node.id, other) in found:
            raise InputError(
                f"The graph has no node {name} on the {node.side} side{more}, but it has one on the {other} side. "
                f"Pass --side {other} (in Python, side='{other}')."
            )
        raise InputError(
            f"The graph has no node {name}{more}. Check its spelling, and that these are the right columns and rows."
        )


def chosen_nodes(ids: Sequence[object], sides: Sequence[str | None], bipartite: bool) -> list[Chosen]:
    """A node without a side is on the src side, as all nodes are unless the graph is bipartite."""
    for side in set(sides) - {None}:
        if side not in SIDES:
            raise InputError(f"Unknown side {side!r}. Choose from: {', '.join(SIDES)}.")
        if not bipartite:
            raise InputError("Only a bipartite graph has sides. Pass --bipartite (in Python, bipartite=True).")
    return list(dict.fromkeys(Chosen(str(id), side or SIDES[0]) for id, side in zip(ids, sides, strict=True)))


class Explained(NamedTuple):
    """Each of the `TABLES` is an Arrow RecordBatchReader in memory, and a computed DataFrame on Spark."""

    tables: dict[str, Any]
    row_counts: dict[str, int]
    group_keys: list[str]
    skipped_rows: int
    release: Callable[[], None] = lambda: None
