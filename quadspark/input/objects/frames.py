"""The shapes that a data frame takes besides a row for each edge: a matrix, or a table with its ends in the index."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from quadspark.errors import InputError
from quadspark.input.objects.cells import Cells, as_list
from quadspark.input.objects.kinds import is_a
from quadspark.input.objects.matrices import AS_MATRIX, JUDGED_ROWS, Ids, dense_cells
from quadspark.input.objects.tables import NO_ID_KINDS, NUMBER_KINDS, HeldTable, kind_of, table_cells
from quadspark.input.options import ReadOptions
from quadspark.input.rows import matrix, names
from quadspark.input.rows.columns import ColumnRoles
from quadspark.runtime.progress import log

_MARGINS = ("All", "Total")


def frame_cells(frame: Any, table: HeldTable, options: ReadOptions) -> Cells:
    """The edges of a data frame of any shape. `table` has its columns."""
    index = frame.index if is_a(frame, "pandas", "DataFrame") else None
    ends_given = options.src is not None or options.dst is not None or options.by  # a matrix has no keys
    if not ends_given and index is not None and _is_crosstab(frame):
        return _crosstab_cells(frame, table, options)
    if not ends_given and (index is None or index.nlevels == 1) and (cells := _matrix_cells(table, index, options)):
        return cells
    return table_cells(*with_index(table, index, options))


def with_index(table: HeldTable, index: Any, options: ReadOptions) -> tuple[HeldTable, ReadOptions]:
    """The table with the levels of a pandas index as its last columns, if ends lie there as they do after a groupby."""
    if index is None or (index.nlevels == 1 and index.name is None):
        return table, options
    labels = [f"level_{at}" if name is None else name for at, name in enumerate(index.names)]
    levels = {label: index.get_level_values(at) for at, label in enumerate(labels) if label not in table.labels}
    both = HeldTable(table.name, [*table.labels, *levels], [*table.columns, *levels.values()])
    given = [name for name in options.columns().values() if name is not None]
    if options.src is not None or options.dst is not None or names.named_ends(table.names):
        return both if any(name in levels for name in given) else table, options
    if names.named_ends(both.names):
        return both, options

    def could_be_end(label: Hashable, column: Any) -> bool:
        if label in given or names.is_attribute(str(label)) or names.plain(str(label)) in names.ROW_NUMBERS:
            return False
        return (column.dropna() % 1 == 0).all() if kind_of(column) == "f" else kind_of(column) not in NO_ID_KINDS

    in_index = [label for label, level in levels.items() if could_be_end(label, level)]
    in_columns = [
        label for label, column in zip(table.labels, table.columns, strict=True) if could_be_end(label, column)
    ]
    if len(in_columns) < 2 and (len(in_index) == 2 or len(in_index) == len(in_columns) == 1):
        src, dst, *_ = in_index + in_columns
        return both, replace(options, src=str(src), dst=str(dst))
    if len(in_columns) >= 2 and len(in_index) >= 2 and None not in index.names:
        log.warning(
            "The ends of the edges are taken from the columns of %s. If they are in its index, pass src=%r, dst=%r.",
            table.name,
            *in_index[:2],
        )
    return both if len(in_columns) < 2 < len(in_index) or any(name in levels for name in given) else table, options


def _is_crosstab(frame: Any) -> bool:
    """crosstab, pivot and unstack name both axes after the columns that they came from."""
    columns = frame.columns
    if frame.index.nlevels > 1 or frame.index.name is None or columns.names[-1] is None:
        return False
    return (columns.nlevels == 1 or columns.droplevel(-1).nunique() == 1) and not names.named_ends(
        list(map(str, columns.get_level_values(-1)))
    )


def _crosstab_cells(frame: Any, table: HeldTable, options: ReadOptions) -> Cells:
    rows, columns = frame.index.tolist(), frame.columns.get_level_values(-1).tolist()
    two_modes = options.bipartite or set(map(str, rows)).isdisjoint(map(str, columns))
    cells = _labelled_cells(table.name, table.columns, rows, columns, replace(options, bipartite=two_modes))
    axes = (str(frame.index.name), str(frame.columns.names[-1]), "weight")
    return replace(cells, columns=ColumnRoles(axes, {role: at for at, role in enumerate(cells.edges)}))


def _matrix_cells(table: HeldTable, index: Any, options: ReadOptions) -> Cells | None:
    """None if the table is a list of edges, or may be one."""
    labels, columns = list(table.labels), list(table.columns)
    if len(columns) < 2:
        return None
    # Filtering or sorting a list of edges leaves its row numbers behind, and those label nothing.
    labelled = index is not None and kind_of(index) == "O"
    if (at := _label_column(table)) is not None:
        index, name = columns.pop(at), names.plain(str(labels.pop(at)))
        labelled = kind_of(index) == "O" or name not in names.ROW_NUMBERS
    height = len(columns[0])
    judged = min(height, max(JUDGED_ROWS, len(columns)))
    if (sample := _numbers([_head(column, judged) for column in columns])) is None:
        return None
    rows = None if index is None else as_list(_head(index, judged))
    same_labels = rows is not None and set(map(str, rows)) == set(map(str, labels))
    if not same_labels and not matrix.are_positions(labels) and names.named_ends(table.names):
        return None
    if rows and same_labels and height == len(labels):  # the rows may have been sorted, and the columns not
        places = {str(label): at for at, label in enumerate(rows)}
        sample, rows = sample[[places[str(label)] for label in labels]], labels
    verdict = matrix.judge(sample, rows if labelled or same_labels else None, labels, judged == height)
    if verdict == "either":
        log.warning(
            "Reading %s as a list of edges, though it could be a matrix. For a list, pass src= and dst=. Otherwise %s",
            table.name,
            AS_MATRIX,
        )
    if verdict != "matrix":
        return None
    shape, rows = (height, len(columns)), None if index is None else as_list(index)
    heads = None if rows is None and matrix.are_positions(labels) else labels
    two_modes = options.bipartite or matrix.has_two_modes(shape, rows, heads)
    row_ids, column_ids = matrix.node_ids(shape, rows, heads, two_modes)
    return _labelled_cells(table.name, columns, row_ids, column_ids, replace(options, bipartite=two_modes))


def _label_column(table: HeldTable) -> int | None:
    """Where a matrix has the labels of its rows, if it came from a file, had its index reset or is not in pandas."""
    first, second, *_ = table.columns
    if names.plain(table.names[0]) in names.UNNAMED:
        return 0
    if names.plain(table.names[-1]) in names.UNNAMED:  # Arrow puts pandas' index last
        return -1
    if len(table.names) > 3 and [name.isdecimal() for name in table.names] == [False] + [True] * len(table.names[1:]):
        return 0
    is_text = kind_of(first) == "O" and (kind_of(second) != "O" or _numbers([_head(first, JUDGED_ROWS)]) is None)
    return 0 if is_text else None


def _labelled_cells(name: str, columns: Sequence[Any], row_ids: Ids, column_ids: Ids, options: ReadOptions) -> Cells:
    if (numbers := _numbers(columns)) is None:
        raise InputError(f"{name} is a matrix that holds more than numbers. Pass a table with a row for each edge.")
    if min(numbers.shape) > 1 and isinstance(last := row_ids[-1], str) and last == column_ids[-1]:
        cells = np.nan_to_num(numbers)
        sums = all(np.allclose(side[:-1].sum(axis=0), side[-1]) for side in (cells, cells.T))
        if cells[-1, -1] and (last in _MARGINS or (sums and cells.size > 4)):
            raise InputError(f"The row and column '{last}' of {name} are totals. Make it with margins=False.")
    if not options.bipartite and not isinstance(column_ids, range):
        # The names of columns are often text, even where the labels of the rows are numbers.
        numbered = all(isinstance(label, Integral) for label in row_ids)
        if numbered and all(re.fullmatch("0|-?[1-9][0-9]*", str(label)) for label in column_ids):
            column_ids = [int(str(label)) for label in column_ids]
        spelled = {str(label): label for label in row_ids}
        column_ids = [spelled.get(str(label), label) for label in column_ids]
    return dense_cells(name, numbers, row_ids, column_ids, options)


def _head(column: Any, count: int) -> Any:
    return getattr(column, "iloc", column)[:count]


def _numbers(columns: Sequence[Any]) -> np.ndarray | None:
    """NaN where a cell is empty. None if a cell is neither a number nor the text of one."""
    if any(kind_of(column) not in NUMBER_KINDS + "O" for column in columns):
        return None
    try:
        arrays = [
            column.to_numpy(np.float64, na_value=np.nan) if is_a(column, "pandas", "") else np.asarray(column)
            for column in columns
        ]
        return np.stack([array.astype(np.float64, copy=False) for array in arrays], 1) if arrays else np.empty((0, 0))
    except (ValueError, TypeError, OverflowError):
        return None
