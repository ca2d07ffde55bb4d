"""What input hands to the engines: checked edge rows, in memory or on Spark.

Input guarantees, for both kinds:
- `rows` has `src` and `dst` of one integer or string type, never null;
- it has `weight` (float64, finite, not negative) only if weights were asked for;
- it has `time` only if a time column was asked for. That is int64 microseconds since 1970 in UTC, but for numbers that
  only order the edges, which stay as they are in float64;
- it has `by0`, `by1`, ... for the columns that `by` names. These keys keep their type, and may be null;
- it has `both_ways` (boolean) only if directions were asked for and an input declares edges undirected: such a row
  stands for both arcs;
- self-loops and repeated or reversed edges are still in: the engines merge them;
- `nodes`, if any, has `id` of that same type, and `side` ("src" or "dst") when the graph is bipartite. It may
  repeat itself and the ends of edges.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING

from quadspark.calendars import UTC, as_text

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

SIDES = ("src", "dst")
BOTH_WAYS = "both_ways"


def key_roles(by: Sized) -> list[str]:
    return [f"by{at}" for at in range(len(by))]


def is_key(role: str) -> bool:
    return role.startswith("by")


@dataclass(frozen=True)
class Times:
    """How the column of times was read. Numbers that only order the edges have no `first` and `last` instant."""

    form: str
    zone: str = UTC
    first: int | None = None
    last: int | None = None

    def described(self) -> dict[str, str]:
        """What summary.json keeps."""
        if self.first is None or self.last is None:
            return {"form": self.form}
        return {"form": self.form, "zone": self.zone, "first": as_text(self.first), "last": as_text(self.last)}


@dataclass(frozen=True)
class LocalEdges:
    rows: pa.Table
    nodes: pa.Table | None = None
    bipartite: bool = False
    skipped_rows: int = 0
    # Node names that Arrow cannot hold, such as NetworkX's tuples. The ids are then positions in this list.
    labels: Sequence[Hashable] | None = None
    by: tuple[str, ...] = ()
    times: Times | None = None
    end_names: tuple[str, ...] = SIDES  # what the input calls the columns src and dst

    @property
    def row_count(self) -> int:
        return self.rows.num_rows

    @property
    def weighted(self) -> bool:
        return "weight" in self.rows.column_names


@dataclass(frozen=True)
class EdgeStream:
    """Local rows that are read once, a batch at a time, so that they are never all in memory.

    Each batch is checked as `rows` is, but has the id type of its own file. Once the batches are used up, `rest` gives
    what only the whole input can tell: edges without rows, whose id type is that of the graph.

    The form of the times is among that, so the batches lack `time`. After `rest`, `times` gives it for each batch.
    It is null for a bad row that is to be skipped.
    """

    batches: Iterator[pa.Table]
    rest: Callable[[], LocalEdges]
    weighted: bool = False
    times: Callable[[], list[pa.Array]] = list


@dataclass(frozen=True)
class SparkEdges:
    rows: DataFrame
    row_count: int
    nodes: DataFrame | None = None
    bipartite: bool = False
    skipped_rows: int = 0
    by: tuple[str, ...] = ()
    times: Times | None = None
    end_names: tuple[str, ...] = SIDES  # what the input calls the columns src and dst

    @property
    def weighted(self) -> bool:
        return "weight" in self.rows.columns


Edges = LocalEdges | SparkEdges
