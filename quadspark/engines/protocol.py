"""What a measure tells the engines. A measure is a vertex program, which every engine runs in these steps:

1. Each node starts with its `degree`, and with any `initial_values` that it can tell from its own edges.
2. Nodes add up their neighbours' values in the `first_round`. They also `scatter` fields onto their arcs, and `gather`
   what their neighbours have scattered.
3. Nodes add up their neighbours' values again in the `second_round`, which can read the sums of step 2.
4. The engine counts `triangles` and `quadrangles`, and also `weighted_triangles` and `weighted_quadrangles` if the
   edges have weights. A `wedge_pass` then visits the same wedges.
5. Any `triangle_passes` follow one another. Each sees all triangles with the same last node at once, can add up sums
   on edges, and reads what the steps before it have totalled. A graph without triangles may skip them.
6. `finish` completes each node's sums, `repair` may recompute some of them, and `columns` gives what is published.

A measure's sums of one name from several steps are added up. The methods of `Measure` are formulas, which get NumPy
arrays or Spark columns. An engine may divide the weights by the largest before or after steps 1 and 2, so a value that
depends on weights must be declared with its `weight_power`. CONTRIBUTING.md has an example.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any, Literal, NamedTuple

import numpy as np

from quadspark.engines.arithmetic import Arithmetic, Column, Columns

# An arc's `direction` says what the node in whose adjacency list it stands does to the neighbour.
SENDS, RECEIVES, MUTUAL = 1, 2, 3
REVERSED = np.array([0, RECEIVES, SENDS, MUTUAL], np.uint8)  # each direction, as the neighbour sees it

MOST_COLUMNS = 1 << 15  # No bitset reaches further, so that the counters of its ends fit the second-level cache.

DTYPES = {"long": np.int64, "double": np.float64, "boolean": np.bool_}

Step = Literal["initial_values", "wedge_pass", "triangle_passes", "repair", "repair_edges"]
_CYCLES = ("triangles", "quadrangles", "weighted_triangles", "weighted_quadrangles")


class Sum(NamedTuple):
    """The type of a sum or a field. The terms of a double must not be negative."""

    kind: Literal["long", "double", "boolean"] = "long"
    weight_power: int = 0  # how many weights are multiplied in each term


class NeighbourSum(NamedTuple):
    """The sum, over a node's neighbours, of a formula of each neighbour's values."""

    value: Callable[[Columns], Column]
    times: Literal["weight", "arc_count"] | None = None  # the factor of each edge


class TrianglePass(NamedTuple):
    """What a pass over triangles adds to and reads. `engines/local/triangle_pass.py` says what it is given."""

    sums: tuple[str, ...]  # of nodes, among its measure's `sums`, all of them whole numbers
    edge_sums: tuple[str, ...] = ()  # which fit in 32 bits, and which only later passes read
    values: tuple[str, ...] = ()  # of nodes: their `degree`, and from the second pass on any of their sums so far


class Bytes(NamedTuple):
    """The bytes that a measure adds to a run, for each of the things that these names end in."""

    # The peak of the memory engine.
    memory_row: int = 0
    memory_row_and_thread: int = 0
    memory_node: int = 0
    memory_node_and_thread: int = 0
    # The peak of the task of a hash partition.
    partition_arc: int = 0
    partition_arc_ids: int = 0  # copies of the id of each distinct neighbour, and not bytes
    partition_node: int = 0
    # The peak of the task of a tile. Its first edges are counted in steps, and take more room in their step.
    tile_first_edge: int = 0
    tile_step_edge: int = 0
    tile_second_edge: int = 0
    tile_second_edge_and_thread: int = 0
    tile_closing_edge: int = 0
    tile_closing_list: int = 0
    tile_centre: int = 0
    tile_end: int = 0
    tile_end_and_thread: int = 0
    tile_column_and_thread: int = 0  # The first ends, as far as a bitset can reach, are the columns.
    # The tiles engine's messages, once packed.
    shuffle_attribute: float = 0
    shuffle_wedge_value: float = 0
    shuffle_field: float = 0
    shuffle_list: float = 0  # the first round
    shuffle_term: float = 0  # the second round
    shuffle_node: float = 0
    shuffle_start: float = 0  # and end
    shuffle_centre: float = 0
    shuffle_edge_sum: float = 0


class Time(NamedTuple):
    """The time that a measure adds to a run, as multiples of a plain run's time for each edge and for each wedge."""

    edge: float = 0
    wedge: float = 0


class Measure:
    """A measure overrides only what it uses."""

    name: str  # as `--extra` takes it
    title: str  # for messages
    needs: tuple[type[Measure], ...] = ()  # the measures whose sums it reads, besides those of every run
    # The `edge` that formulas get has a `weight` for the attribute "weight", and `arc_count`, 1 or 2, for "direction".
    attributes: tuple[Literal["weight", "direction"], ...] = ()
    first_round: Mapping[str, NeighbourSum] = {}
    second_round: Mapping[str, NeighbourSum] = {}
    fields: Mapping[str, Sum] = {}  # what `scatter` gives

    sums: Mapping[str, Sum] = {}  # what the engines return for each node, with the `wedge_sums`
    wedge_sums: Mapping[str, Sum] = {}  # what it takes from step 4
    private_sums: Mapping[str, Sum] = {}  # what only `finish` reads
    edge_sums: Mapping[str, Sum] = {}  # what the engines return for each edge, if asked

    # Each of these steps is a function in two modules beside the measure's own: `local` for arrays, `sql` for Spark.
    # `weighted/` and `directed/` show their arguments. A repair may run twice on the same sums.
    steps: tuple[Step, ...] = ()
    wedge_values: tuple[str, ...] = ()  # the values of step 1 that its wedge pass reads at starts and ends
    counts_cycles = False  # whether its `local` wedge pass also gives `quadrangles`, and `triangles` doubled
    triangle_passes: tuple[TrianglePass, ...] = ()  # The `local` step of this name has a counter for each.

    averaged: Mapping[str, str] = {}  # the columns that the summary averages, with their titles
    totalled: tuple[str, ...] = ()  # the columns whose totals the summary needs
    tested: tuple[str, ...] = ()  # the coefficients that `significance` tests if it is given this extra

    bytes = Bytes()
    edge_bytes = Bytes()  # on top, in a run that returns the sums of edges
    time = Time()
    edge_time = Time()
    sql_shuffle_factor = 1
    # A wedge pass must be a sum over the triangles and quadrangles that it meets, unless its measure sets this. A tile
    # then has all wedges of its starts and ends at once, also those whose end comes after the centre. For each engine,
    # this says how many wedges of the cycle count take as long as one wedge of the measure's pass.
    all_wedges_cost: Mapping[str, float] = {}

    def scatter(self, node: Columns, edge: Columns) -> Columns:
        """The fields that a node puts on one of its arcs."""
        return {}

    def gather(self, edge: Columns, sent: Columns, received: Columns) -> Columns:
        """The terms that an edge adds to a node's sums, from the node's own fields and those of the neighbour."""
        return {}

    def finish(self, sums: Columns, ops: Arithmetic) -> Columns:
        """Further sums of a node, from all of its others."""
        return {}

    def finish_edge(self, sums: Columns, one: Columns, other: Columns, ops: Arithmetic) -> Columns:
        """An edge's further sums, from its attributes and cycles, and its ends' `degree` and fields in either order."""
        return {}

    def columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        """The published columns of a node. `sums` also has the columns of the measures before this one."""
        return {}

    def edge_columns(self, sums: Columns, ops: Arithmetic) -> Columns:
        """The published columns of an edge."""
        return {}

    def figures(self, totals: Columns, ops: Arithmetic) -> Columns:
        """The figures of the whole network, from the totals of the `totalled` columns."""
        return {}

    def warning(self, figures: Columns) -> str | None:
        """What the user must know about a result with these figures."""
        return None


@dataclass(frozen=True)
class Request:
    """The measures of one run, how its repeated edges merge, and whether it returns the sums of edges too."""

    measures: tuple[Measure, ...]
    merge: str = "max"
    edges: bool = False

    def declared(self, *groups: str) -> dict[str, Any]:
        """All that the measures declare under these attributes of `Measure`, such as "sums" and "wedge_sums"."""
        mappings = [getattr(measure, group) for measure in self.measures for group in groups]
        return {name: value for mapping in mappings for name, value in mapping.items()}

    def apply(self, formula: str, *arguments: Any) -> dict[str, Column]:
        """All that the measures return from this method of `Measure`, such as "scatter"."""
        results = [getattr(measure, formula)(*arguments) for measure in self.measures]
        return {name: column for result in results for name, column in result.items()}

    def steps(self, module: Literal["local", "sql"], step: Step) -> list[Any]:
        """The functions for a step. They are loaded only now, since `local` needs Numba and `sql` needs PySpark."""
        folders = [measure.__module__.rpartition(".")[0] for measure in self.measures if step in measure.steps]
        return [getattr(import_module(f"{folder}.{module}"), step) for folder in folders]

    def only(self, is_wanted: Callable[[Measure], object]) -> Request:
        return replace(self, measures=tuple(filter(is_wanted, self.measures)))

    def columns(self, sums: Columns, ops: Arithmetic) -> dict[str, Column]:
        """The published columns of nodes, in order."""
        columns: dict[str, Column] = {}
        for measure in self.measures:
            columns |= measure.columns({**sums, **columns}, ops)
        return columns

    @property
    def attributes(self) -> list[str]:
        return list(dict.fromkeys(name for measure in self.measures for name in measure.attributes))

    @property
    def input_columns(self) -> list[str]:
        """The columns of the edge rows that the attributes are made from. Merging by count needs no weights."""
        columns = (
            {"direction": "both_ways"} if self.merge == "count" else {"weight": "weight", "direction": "both_ways"}
        )
        return [columns[name] for name in self.attributes if name in columns]

    @property
    def wedge_values(self) -> list[str]:
        return list(dict.fromkeys(name for measure in self.measures for name in measure.wedge_values))

    @property
    def triangle_passes(self) -> list[TrianglePass]:
        return [one for measure in self.measures for one in measure.triangle_passes]

    @property
    def gathers(self) -> bool:
        return any(type(measure).gather is not Measure.gather for measure in self.measures)

    @property
    def needs_all_wedges(self) -> bool:
        return any(measure.all_wedges_cost for measure in self.measures)

    @property
    def node_sums(self) -> dict[str, Sum]:
        """What an engine returns for each node. `largest_weight` is in the input's units, and no formula reads it."""
        always = {"degree": Sum(), "loop_rows": Sum(), "largest_weight": Sum("double")}
        return always | self.declared("sums", "wedge_sums")

    @property
    def for_edges(self) -> Request:
        """The measures that return sums of edges in this run, which may be none."""
        return self.only(lambda measure: self.edges and measure.edge_sums)

    @property
    def edge_sums(self) -> dict[str, Sum]:
        return self.for_edges.declared("edge_sums")

    @property
    def edge_cycles(self) -> dict[str, Sum]:
        """The sums of edges that the engine counts on wedges. A triangle weighs what its other two edges do."""
        return {name: kind for name, kind in self.edge_sums.items() if name in _CYCLES}

    @cached_property
    def bytes(self) -> Bytes:
        parts = [measure.bytes for measure in self.measures] + [
            measure.edge_bytes for measure in self.for_edges.measures
        ]
        return Bytes(*map(sum, zip(*parts, strict=True)))

    @cached_property
    def time(self) -> Time:
        parts = [measure.time for measure in self.measures] + [measure.edge_time for measure in self.for_edges.measures]
        return Time(*map(sum, zip(*parts, strict=True)))


def zeros(types: Mapping[str, Sum], length: int) -> dict[str, np.ndarray]:
    return {name: np.zeros(length, DTYPES[one.kind]) for name, one in types.items()}


def rescaled(sums: Columns, types: Mapping[str, Sum], divisor: Column) -> dict[str, Column]:
    """The sums that would have come of dividing every weight by `divisor`."""
    scaled = dict(sums)
    for name in types.keys() & sums.keys():
        for _ in range(types[name].weight_power):  # A power of the divisor could underflow.
            scaled[name] = scaled[name] / divisor
    return scaled
