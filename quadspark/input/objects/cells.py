"""From columns of Python, NumPy or pandas values to checked edges, with every id as the caller gave it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.edges import LocalEdges
from quadspark.errors import InputError
from quadspark.input.local import assemble
from quadspark.input.options import PUNCTUATION, ReadOptions, ValueRules
from quadspark.input.rows.arrow_checks import check_table, is_text
from quadspark.input.rows.columns import ColumnRoles, numbered
from quadspark.input.rows.parts import InputPart, sideless_nodes

MISSING_WEIGHT = 1.0  # of an edge without the attribute, as everywhere in NetworkX


@dataclass(frozen=True)
class Cells:
    """What an object holds, unchecked: a column of values for each role."""

    name: str
    edges: Mapping[str, Any]  # src, dst, weight, time
    nodes: Mapping[str, Any] = field(default_factory=dict)  # id, side
    columns: ColumnRoles | None = None  # only a table has them
    # What the object itself declares.
    two_modes: bool = False
    undirected: bool = False


def checked_edges(cells: Cells, more_nodes: Mapping[str, Any], bipartite: bool, options: ReadOptions) -> LocalEdges:
    if more_nodes and bipartite and "side" not in more_nodes:
        raise sideless_nodes()
    more_nodes = {role: column for role, column in more_nodes.items() if bipartite or role == "id"}
    listed = dict(cells.nodes or more_nodes)
    if cells.nodes and more_nodes:
        listed = {role: as_list(cells.nodes[role]) + as_list(more_nodes[role]) for role in more_nodes}
    ids = [cells.edges["src"], cells.edges["dst"], listed.get("id", [])]
    arrays, labels = _id_arrays(ids)
    # In a table, 7 beside "7" is one node that was typed in two ways. In a graph they are two nodes.
    if labels and cells.columns and any(map(_spells_a_number_twice, ids[:2] if bipartite else [labels])):
        arrays, labels = _id_arrays([list(map(_number_as_text, as_list(column))) for column in ids])
    src, dst, node_ids = arrays
    # In a table an empty id is a missing one; in a graph it is a name.
    named = cells.columns is None
    has_header = cells.columns is not None and cells.columns.name("src") != numbered(1)[0]
    rules = options.rules(dash_is_name=not has_header or _has_punctuation(src, dst))
    if labels is not None:  # The ids are now positions, which must not be taken for missing ones.
        src, dst = (_without(ids, labels, rules.missing if cells.columns else ()) for ids in (src, dst))
        rules = replace(rules, missing=())
    rows = checked_rows(cells.name, {**cells.edges, "src": src, "dst": dst}, rules, cells.columns, named)
    nodes = checked_rows("the node list", listed | {"id": node_ids}, ValueRules(), None, named).rows if listed else None
    return replace(assemble(cells.name, rows, bipartite, nodes, options), labels=labels)


def checked_rows(
    name: str, fields: Mapping[str, Any], rules: ValueRules, columns: ColumnRoles | None = None, empty_ids: bool = False
) -> InputPart:
    table = pa.table({role: _value_array(column) for role, column in fields.items()})
    columns = columns or ColumnRoles(tuple(fields), {role: at for at, role in enumerate(fields)})
    part = check_table(name, table, columns, rules, empty_ids)
    part.bad.settle(part.row_count, None)
    return part


def as_list(column: Any) -> list[Any]:
    """Python's own values, where Arrow would give its scalars."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column.to_pylist()
    return column.tolist() if isinstance(column, np.ndarray) and column.dtype.kind in "iufU" else list(column)


def _has_punctuation(*ends: Any) -> bool:
    marks = (end.filter(pc.equal(pc.binary_length(end), 1)) for end in ends if is_text(end.type))
    return len(PUNCTUATION & {mark for own in marks for mark in pc.unique(own).to_pylist()}) > 1


def _without(positions: pa.Array, labels: Sequence[Hashable], missing: Sequence[str]) -> pa.Array:
    """The positions of labels, with nulls for those that stand for no node."""
    absent = pa.array([at for at, label in enumerate(labels) if _number_as_text(label) in missing], pa.int64())
    return pc.if_else(pc.is_in(positions, value_set=absent), None, positions)


def _value_array(cells: Any) -> pa.Array:
    """Mixed types become text, so that the checks can name the rows that are no numbers."""
    try:
        return cells if isinstance(cells, pa.Array | pa.ChunkedArray) else pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _id_arrays(ids: Sequence[Any]) -> tuple[list[Any], list[Hashable] | None]:
    """The ids in Arrow. If no one type holds them unchanged, their positions in a list of labels, and that list."""
    arrays = [_id_array(column) for column in ids]
    kinds = {is_text(array.type) for array in arrays if array is not None and array.null_count < len(array)}
    if len(kinds) > 1 or any(array is None for array in arrays):
        return _by_position([as_list(column) for column in ids])
    return arrays, None


def _id_array(cells: Any) -> pa.Array | pa.ChunkedArray | None:
    """None for ids that Arrow would change or cannot hold: tuples, mixed types, huge integers."""
    if isinstance(cells, pa.Array | pa.ChunkedArray):
        return _if_usable(cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells)
    if getattr(cells, "dtype", None) == "category":
        cells = cells.astype(object) if cells.hasnans else cells.astype(cells.cat.categories.dtype)
    if getattr(cells, "dtype", np.dtype(object)) == np.dtype(object):
        kinds = {type(cell) for cell in cells if not _is_missing(cell)}
        integers = all(issubclass(kind, Integral) and kind is not bool for kind in kinds)
        if not integers and not all(issubclass(kind, str) for kind in kinds):
            return None
    try:
        return _if_usable(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return None


def _if_usable(ids: Any) -> Any:
    tests = (is_text, pa.types.is_integer, pa.types.is_floating, pa.types.is_null)
    return ids if any(test(ids.type) for test in tests) else None


def _spells_a_number_twice(ids: Any) -> bool:
    distinct = set(as_list(ids))
    return len(set(map(_number_as_text, distinct))) < len(distinct)


def _number_as_text(cell: Any) -> Any:
    whole = isinstance(cell, Real) and not isinstance(cell, bool) and (isinstance(cell, Integral) or cell % 1 == 0)
    return str(int(cell)) if whole else cell


def _is_missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, Real) and cell != cell)


def _by_position(ids: Sequence[Any]) -> tuple[list[pa.Array], list[Hashable]]:
    positions: dict[Hashable, int] = {}
    try:
        coded = {
            at: [None if _is_missing(cell) else positions.setdefault(cell, len(positions)) for cell in ids[at]]
            for at in (2, 0, 1)  # the node list first, so that a graph keeps its order
        }
    except TypeError as error:
        raise InputError(f"An id must be hashable, such as an integer or a string ({error}).") from None
    return [pa.array(coded[at], pa.int64()) for at in range(3)], list(positions)
