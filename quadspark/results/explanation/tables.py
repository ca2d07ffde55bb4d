"""What is asked for and what is returned, on either engine."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from quadspark.edges import SIDES
from quadspark.errors import InputError

DEFAULT_TOP, MOST_TOP = 10, 1_000_000_000
TABLES = ("nodes", "partners", "shared")
_OWN_COLUMNS = ("partner", "rank", "common_neighbours", "neighbour")  # which no run has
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
        if not isinstance(self.top, numbers.Integral) or not 1 <= self.top <= MOST_TOP:
            raise InputError(f"--top (in Python, top=) is a whole number from 1 to {MOST_TOP:,}, not {self.top!r}.")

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


def chosen_nodes(nodes: Iterable[tuple[object, str | None]], side: str | None, bipartite: bool) -> list[Chosen]:
    """`nodes` are ids, each with any side of its own. Without one it is on src, as all are in one-mode graphs."""
    chosen = []
    for id, own_side in nodes:
        if side and own_side and own_side != side:
            raise InputError(
                f"The list has a node on the {own_side} side, but --side (in Python, side=) is {side}. Leave one out."
            )
        if (given := own_side or side) not in (*SIDES, None):
            raise InputError(f"Unknown side {given!r}. Choose from: {', '.join(SIDES)}.")
        if given and not bipartite:
            raise InputError("Only a bipartite graph has sides. Pass --bipartite (in Python, bipartite=True).")
        is_whole_float = isinstance(id, float) and id.is_integer()  # The graph has taken those as integers too.
        chosen.append(Chosen(f"{id:.0f}" if is_whole_float else str(id), given or SIDES[0]))
    return list(dict.fromkeys(chosen))


def refuse_clashes(group_keys: Iterable[str]) -> None:
    for key in group_keys:
        if key.lower() in _OWN_COLUMNS:
            raise InputError(
                f"Cannot group by '{key}', because explain has a column of that name. Rename it in the input."
            )


class Explained(NamedTuple):
    """Each of the `TABLES` is an Arrow RecordBatchReader in memory, and a computed DataFrame on Spark."""

    tables: dict[str, Any]
    row_counts: dict[str, int]
    group_keys: list[str]
    skipped_rows: int
    release: Callable[[], None] = lambda: None
