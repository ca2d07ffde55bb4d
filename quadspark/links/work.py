"""Work on a graph, described so that it can run in memory, in one Spark task or on the whole cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    table: Any = None  # an Arrow table, or for a graph on Spark a DataFrame that the caller must release
    value: Any = None  # anything of a bounded size, because it comes to the driver
    figures: dict[str, Any] = {}  # noqa: RUF012 (what every summary says of the graph)


class Work(NamedTuple):
    """`function` takes a `MemoryNetwork` or a `SparkNetwork`, and the given pairs or nodes as a table of that kind."""

    function: Callable[[Any, Any], Outcome]
    columns: Sequence[str] = ()  # the Spark declarations of the columns of the outcome's table, if it has one

    def run(self, network: Any, given: Any) -> Outcome:
        outcome = self.function(network, given)
        return outcome._replace(figures={"nodes": network.graph.size, "edges": network.graph.edge_count})
