"""The rows of one file or table, and the rules for joining several into a graph, in memory or on Spark."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from quadspark.edges import SIDES
from quadspark.errors import InputError, NoRows
from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ColumnRoles
from quadspark.input.rows.spellings import MOST_TYPED_ROWS, warn_of_spellings
from quadspark.input.rows.times.values import PARSED
from quadspark.input.rows.values import BadRows
from quadspark.runtime.progress import log


@dataclass(frozen=True)
class Declared:
    node_counts: tuple[int, ...] = ()  # nodes are numbered from 1; two counts for two sides
    bipartite: bool = False
    rows: int | None = None
    binding: bool = False  # whether an id beyond the counts is an error
    undirected: bool = False

    def largest_id(self, role: str) -> int | None:
        return self.node_counts[0 if role == "src" else -1] if self.binding and role in SIDES else None

    def check_rows(self, name: str, rows: int) -> None:
        if self.rows is not None and rows < self.rows:
            raise InputError(
                f"{name} declares {self.rows:,} rows and has {rows:,}: it is truncated. Download it again."
            )


@dataclass(frozen=True)
class InputPart:
    """Checked rows: those of a table, of some files, or of one batch of a file."""

    rows: Any  # a pa.Table or a DataFrame of the good rows, with a column for each role
    row_count: int
    columns: ColumnRoles
    bad: BadRows = field(default_factory=BadRows)
    declared: Declared = field(default_factory=Declared)
    nodes: Any = None  # those that the file lists
    # Whether the input types its ids as numbers. They then become int64 if all fit, and otherwise they stay text.
    integer_ids: bool = False
    zeros: int = 0  # the stored zeros of a matrix, which are rows of its file and no edges
    spellings: tuple[Collection[str], ...] = ()  # the ids at each end, of a file so short that it may have been typed
    has_decimal_ids: bool = False  # whether its first rows have ids such as 5379.10
    collations: Mapping[str, str] = field(default_factory=dict)  # of the roles that have one of Spark's
    nanosecond_keys: tuple[str, ...] = ()  # the keys that are timestamps, which Spark can hold only as numbers


def settle(parts: Sequence[InputPart], name: str, options: ReadOptions) -> tuple[bool, int]:
    """Stop unless these parts make a graph. Returns whether it is bipartite, and the number of rows skipped."""
    bad = BadRows.total(part.bad for part in parts)
    row_count = sum(part.row_count for part in parts)
    bad.settle(row_count, options.bad_rows)
    has_nodes = any(part.nodes is not None or part.declared.node_counts for part in parts)
    if not row_count and not has_nodes and options.if_empty == "fail":
        if options.where:
            raise NoRows(f"No rows of {name} meet --where {options.where}.")
        raise no_rows(name)
    modes = {part.declared.bipartite for part in parts}
    if len(modes) > 1 and not options.bipartite:
        raise InputError(f"Only some files of {name} declare two modes. If all have two, pass --bipartite.")
    options.refuse_directed_sides(True in modes)
    bipartite = options.bipartite or True in modes
    if row_count <= MOST_TYPED_ROWS:
        for ends in (slice(0, 1), slice(1, 2)) if bipartite else (slice(0, 2),):
            warn_of_spellings(name, (id for part in parts for ids in part.spellings[ends] for id in ids))
    return bipartite, bad.count


def declared_sides(declared: Declared, bipartite: bool) -> dict[str | None, int]:
    """How many numbered nodes each side has. A square matrix read as two-mode has its count on both."""
    if not declared.node_counts:
        return {}
    first, last = declared.node_counts[0], declared.node_counts[-1]
    return {"src": first, "dst": last} if bipartite else {None: first}


def warn_of_two_modes(columns: ColumnRoles) -> None:
    log.warning(
        "The columns '%s' and '%s' look like two kinds of node, and share ids, which are taken as the same node. "
        "If they are different nodes, pass --bipartite.",
        columns.name("src"),
        columns.name("dst"),
    )


def without_rows(options: ReadOptions) -> InputPart:
    """What stands in for an input that has neither rows nor typed columns. Its ids and keys are text."""
    named = {role: str(column) for role, column in options.columns().items() if column is not None}
    names = {end: end for end in SIDES} | {
        role: f"column{name}" if name.isdecimal() else name for role, name in named.items()
    }
    kinds = {role: pa.float64() if role == "weight" else pa.string() for role in names if role != "time"}
    kinds |= dict(zip(PARSED, (pa.int8(), pa.int64(), pa.float64()), strict=True)) if "time" in names else {}
    rows = pa.table({role: pa.nulls(0, kind) for role, kind in kinds.items()})
    return InputPart(rows, 0, ColumnRoles(tuple(names.values()), {role: at for at, role in enumerate(names)}))


def no_rows(name: str) -> NoRows:
    return NoRows(f"{name} has no rows. Check the path, and the step that writes it.")


def not_a_node_list(name: str) -> InputError:
    return InputError(f"{name} is a graph, not a node list. Give it as an input.")


def sideless_nodes() -> InputError:
    return InputError("The node list of a two-mode graph needs a column named side, holding src or dst.")


def misfit_node(node: object, kind: object) -> InputError:
    return InputError(f"The node list has the id {node!r}, but the ids of the edges have the type {kind}.")
