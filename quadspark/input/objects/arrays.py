"""NumPy arrays and Python collections. They have no column names, so their shape must say what they hold."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from quadspark.errors import InputError
from quadspark.input.objects.cells import MISSING_WEIGHT, Cells
from quadspark.input.objects.kinds import type_name
from quadspark.input.objects.matrices import AS_MATRIX, JUDGED_ROWS, dense_cells
from quadspark.input.objects.tables import NUMBER_KINDS, HeldTable, table_cells
from quadspark.input.options import ReadOptions
from quadspark.input.rows import matrix
from quadspark.input.rows.columns import numbered


def array_cells(thing: Any, options: ReadOptions, name: str = "the array") -> Cells:
    """An edge for each row of (m, 2) or (m, 3), or each column of (2, m). A larger square is an adjacency matrix."""
    array = np.asarray(thing)
    if np.ma.is_masked(thing):
        array = np.where(thing.mask, np.array(np.nan if array.dtype.kind in NUMBER_KINDS else None), array)
    if array.ndim != 2:
        raise InputError(
            f"The shape of {name} is {array.shape}. It must be (m, 2), (m, 3), (2, m), or that of a matrix."
        )
    if options.src is None and options.dst is None:
        holds = _what_it_holds(array, options.bipartite)
        if holds == "matrix":
            return dense_cells(name, array, range(array.shape[0]), range(array.shape[1]), options)
        if holds == "columns":
            array = array.T
        elif holds != "rows":
            raise _ambiguous(name, array.shape)
    return _unnamed_cells(name, list(array.T), options)


def collection_cells(items: Iterable[Any], options: ReadOptions) -> Cells:
    """Pairs, triples with a weight or with NetworkX's attributes, records, or the nested lists of an array."""
    rows = list(items)
    if rows and all(isinstance(row, Mapping) for row in rows):
        keys = list(dict.fromkeys(key for row in rows for key in row))
        return table_cells(HeldTable("the list", keys, [[row.get(key) for row in rows] for key in keys]), options)
    kinds = set(map(type, rows))
    if odd := {kind for kind in kinds if not issubclass(kind, Collection) or issubclass(kind, str | bytes | Mapping)}:
        at = next(at for at, row in enumerate(rows) if type(row) in odd)
        raise InputError(f"Item {at + 1} of the list is a {type_name(rows[at])}. An edge is a pair, such as (1, 2).")
    widths = sorted(set(map(len, rows))) or [3]
    if len(widths) > 1:
        raise InputError(
            f"The list has items of length {widths[0]} and of length {widths[-1]}. All must have one length."
        )
    columns = [list(column) for column in zip(*rows, strict=True)] if rows else [[], [], []]
    if len(kinds) == 1 and (fields := getattr(rows[0], "_fields", None) or getattr(rows[0], "__fields__", None)):
        return table_cells(HeldTable("the list", fields, columns), options)
    if widths == [3] and rows and all(isinstance(data, Mapping) for data in columns[2]):
        keys = list(dict.fromkeys(key for data in columns[2] for key in data))
        missing = {options.weight: MISSING_WEIGHT}
        columns[2:] = [[data.get(key, missing.get(key)) for data in columns[2]] for key in keys]
        return table_cells(HeldTable("the list", [*numbered(2), *keys], columns), _first_two(options))
    if options.src is None and options.dst is None:
        # Lists, but not tuples, are how an array is written out. Only their shape can be in doubt.
        of_arrays = any(hasattr(kind, "__array__") for kind in kinds)
        nested = kinds == {list} and widths[0] > 2 and (widths[0] > 3 or len(rows) in (2, 3))
        binary = widths[0] == len(rows) == 3 and all(str(cell) in ("0", "1") for row in rows for cell in row)
        if of_arrays or nested or binary:
            cell_types = {type(cell) for row in rows for cell in row}
            numbers = len(cell_types) == 1 or len(rows) > 2
            numbers &= all(issubclass(kind, Real | np.bool_) for kind in cell_types)
            if numbers or widths[0] > 3:
                return array_cells(np.array(rows, None if numbers else object), options, "the list")
        if widths[0] > 3:
            raise _ambiguous("the list", (len(rows), widths[0]))
    return _unnamed_cells("the list", columns, options)


def _what_it_holds(array: np.ndarray, bipartite: bool) -> str | None:
    """An edge in each of its "rows" or "columns", or a "matrix". None if its shape and values leave that open."""
    height, width = array.shape
    numbers = array.dtype.kind in NUMBER_KINDS
    if array.dtype.kind == "b" or (numbers and height == width > 3):
        return "matrix"
    if height == 2 and width <= 3:
        return None
    if 2 in array.shape:
        # Zeros and ones alone are two nodes, or else a two-mode matrix with two nodes on one side.
        if numbers and bipartite and min(array.shape) == 2 and np.isin(array, (0, 1)).all():
            return None
        return "rows" if width == 2 else "columns"
    verdict = matrix.judge(array[:JUDGED_ROWS], whole=height <= JUDGED_ROWS) if numbers else "edges"
    if verdict == "matrix":
        return verdict
    return "rows" if verdict == "edges" and width == 3 and (height != 3 or not numbers) else None


def _unnamed_cells(name: str, columns: list[Any], options: ReadOptions) -> Cells:
    weight = 3 if options.weight == "weight" else options.weight
    table = HeldTable(name, numbered(len(columns)), columns)
    return table_cells(table, replace(_first_two(options) if len(columns) > 1 else options, weight=weight))


def _first_two(options: ReadOptions) -> ReadOptions:
    return replace(options, src=1, dst=2) if options.src is None and options.dst is None else options


def _ambiguous(name: str, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"The shape {shape} of {name} is ambiguous. If each row is an edge, pass src=1 and dst=2. If each column is, "
        f"transpose it as well. If it is a matrix, {AS_MATRIX}"
    )
