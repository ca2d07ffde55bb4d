"""The rules of `values`, applied to Arrow columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from quadspark.arrays import text_array, to_arrow, to_numpy
from quadspark.edges import BOTH_WAYS, SIDES, is_key
from quadspark.input.options import NULL_ID, ValueRules
from quadspark.input.rows import values
from quadspark.input.rows.columns import EDGE_TYPE, ID_ROLES, UNDIRECTED, ColumnRoles
from quadspark.input.rows.keys import plain_key
from quadspark.input.rows.parts import Declared, InputPart
from quadspark.input.rows.times.arrow import parse as parse_times
from quadspark.input.rows.times.values import PARSED
from quadspark.input.rows.values import BadRows, Problem

_CHUNK_ROWS = 1 << 20

_Flag = Callable[[np.ndarray, Problem], None]  # gives these rows a problem


def is_text(kind: pa.DataType) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    return to_numpy(pc.match_substring_regex(text, pattern), bool)


def check_table(
    name: str,
    table: pa.Table,
    columns: ColumnRoles,
    rules: ValueRules,
    allow_empty_ids: bool = False,
    first_row: int = 0,
) -> InputPart:
    """Check a typed table that has a column for each role. `first_row` is how many rows of its file came before."""
    kinds = [table[role].type for role in columns.roles if role in ID_ROLES]
    integer_ids = not any(is_text(getattr(kind, "value_type", kind)) for kind in kinds)
    table = pa.table({role: _plain_type(name, role, columns, table[role]) for role in columns.roles})
    results = []
    for batch in table.to_batches(_CHUNK_ROWS) or [_empty_batch(table.schema)]:

        def show(row: int, batch: pa.RecordBatch = batch, start: int = first_row) -> tuple[str, str]:
            shown = (f"{columns.name(role)}={_shown(batch[role], row)}" for role in columns.roles)
            return f"{name}, row {start + row + 1},", ", ".join(shown)

        fields = {role: batch[role] for role in columns.roles}
        results.append(check(fields, np.zeros(len(batch), np.int8), rules, None, show, allow_empty_ids))
        first_row += len(batch)
    rows = pa.concat_tables(rows for rows, _ in results)
    return InputPart(rows, len(rows), columns, BadRows.total(bad for _, bad in results), integer_ids=integer_ids)


def check(
    fields: Mapping[str, pa.Array],
    problems: np.ndarray,
    rules: ValueRules,
    decimal: str | None,
    show: Callable[[int], tuple[str, str]],
    allow_empty_ids: bool = False,
    declared: Declared | None = None,
) -> tuple[pa.Table, BadRows]:
    """The good rows and the bad. `problems` has those already known; `show` gives a row's place and text."""

    def flag(rows: np.ndarray, problem: Problem) -> None:
        if rows.any():
            problems[rows & ((problems == 0) | (problems > problem))] = problem

    good = {}
    for role, field in fields.items():
        if role in ID_ROLES:
            field = _check_ids(field, rules.missing, allow_empty_ids, flag)
            if declared and (largest := declared.largest_id(role)) is not None:
                numbers = _numbers(field, None)
                spelled = matches(field, values.NODE_NUMBER) if is_text(field.type) else numbers >= 1
                flag(~(spelled & (numbers <= largest)), Problem.UNDECLARED_ID)
            good[role] = field
        elif is_key(role) or role == BOTH_WAYS:
            good[role] = field
        elif role == "side":
            flag(~to_numpy(pc.is_in(field, value_set=text_array(SIDES)), bool), Problem.SIDE)
            good[role] = field
        elif role == EDGE_TYPE:
            good[BOTH_WAYS] = _is_undirected(field)
        elif role == "time":
            times, is_readable = parse_times(field, rules, partial(_plain_numbers, decimal=decimal))
            flag(~is_readable, Problem.TIME)
            good |= dict(zip(PARSED, map(to_arrow, times), strict=True))
        else:
            numbers = _numbers(field, decimal)
            flag(~np.isfinite(numbers), Problem.WEIGHT)
            flag(numbers < 0, Problem.NEGATIVE_WEIGHT)
            good[role] = to_arrow(numbers)

    table, bad = pa.table(good), BadRows()
    if not problems.any():
        return table, bad
    bad.counts.update({Problem(code): int(count) for code, count in enumerate(np.bincount(problems)) if code and count})
    for row in np.flatnonzero(problems)[: values.EXAMPLES].tolist():
        place, text = show(row)
        bad.add_example(place, Problem(problems[row]), text)
    return table.filter(to_arrow(problems == 0)), bad


def common_id_type(ids: Sequence[pa.ChunkedArray]) -> pa.DataType:
    """The narrowest type that holds every id unchanged: text, if no integer type does."""
    kinds = {column.type for column in ids if len(column)} or {column.type for column in ids}
    if len(kinds) == 1:
        return kinds.pop()
    if all(map(types.is_integer, kinds)):
        wider = np.result_type(*map(str, kinds))
        if wider.kind != "f":
            return pa.from_numpy_dtype(wider)
        for kind in (pa.int64(), pa.uint64()):
            if all(cast_exactly(column, kind) is not None for column in ids):
                return kind
    return pa.string()


def cast_exactly(ids: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    """The ids as another type, or None if any would change, as 007 would in becoming 7."""
    if (
        is_text(ids.type)
        and not is_text(kind)
        and pc.all(pc.match_substring_regex(ids, values.INTEGER)).as_py() is False
    ):
        return None
    try:
        return ids.cast(kind)
    except pa.ArrowInvalid:
        return None


def _empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def _shown(column: pa.Array, row: int) -> str:
    value = column.slice(row, 1).cast(pa.string())[0].as_py()
    return "null" if value is None else repr(value) if is_text(column.type) else value


def _plain_type(name: str, role: str, columns: ColumnRoles, column: pa.ChunkedArray) -> pa.ChunkedArray:
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if role in ID_ROLES and types.is_decimal(column.type) and column.type.scale:
        with suppress(pa.ArrowInvalid):  # Oracle's NUMBER has ten decimal places.
            column = column.cast(pa.decimal128(38, 0))
    kind = column.type
    if is_text(kind) or types.is_null(kind) or (role in ID_ROLES and types.is_decimal(kind) and kind.scale == 0):
        # In pieces, because a string array holds at most 2 GB.
        pieces = [chunk[at : at + _CHUNK_ROWS] for chunk in column.chunks for at in range(0, len(chunk), _CHUNK_ROWS)]
        if kind == pa.large_string():
            pieces = [pa.concat_arrays([piece]) for piece in pieces]
        return pa.chunked_array([piece.cast(pa.string()) for piece in pieces], pa.string())
    if is_key(role):
        if (key := plain_key(column)) is None:
            raise values.unusable_type(name, "by", columns.name(role), kind)
        return key
    numeric = types.is_integer(kind) or types.is_floating(kind)
    usable = {
        "weight": numeric or types.is_decimal(kind) or types.is_boolean(kind),
        "time": numeric or types.is_decimal(kind) or types.is_timestamp(kind) or types.is_date(kind),
        "side": False,
        BOTH_WAYS: types.is_boolean(kind),
        EDGE_TYPE: True,
    }
    if not usable.get(role, numeric):
        raise values.unusable_type(name, role, columns.name(role), kind)
    return column


def _check_ids(field: pa.Array, missing: Sequence[str], allow_empty: bool, flag: _Flag) -> pa.Array:
    """Flag the ids that stand for no node. Returns the ids, with floats as integers."""
    if types.is_floating(field.type):
        numbers = to_numpy(field, np.float64, np.nan)
        limit = values.EXACT_FLOAT_LIMIT if field.type == pa.float64() else 2**24
        exact = (np.abs(numbers) < limit) & (numbers == np.floor(numbers))
        flag(np.isnan(numbers), Problem.NO_ID)
        flag(~exact, Problem.FLOAT_ID)
        field = to_arrow(np.where(exact, numbers, 0).astype(np.int64))
    elif field.null_count:
        flag(to_numpy(field.is_null(), bool), Problem.NO_ID)
    if not is_text(field.type):
        for number in values.whole_numbers(missing):
            flag(to_numpy(field) == number, Problem.MISSING_ID)
    elif not allow_empty:
        lengths = to_numpy(pc.binary_length(field), np.int32)
        flag(lengths == 0, Problem.NO_ID)
        for text in missing:
            if (lengths == len(text.encode())).any():
                problem = Problem.NO_ID if text == NULL_ID else Problem.MISSING_ID
                flag(to_numpy(pc.equal(field, text_array([text])[0]), bool), problem)
    return field


def _is_undirected(edge_type: pa.Array) -> pa.Array:
    if not is_text(edge_type.type):
        return to_arrow(np.zeros(len(edge_type), bool))
    return pc.is_in(pc.ascii_lower(pc.utf8_trim(edge_type, values.PADDING)), value_set=text_array(UNDIRECTED))


def _numbers(field: pa.Array, decimal: str | None) -> np.ndarray:
    """NaN where there is no number."""
    if types.is_decimal(field.type):
        field = field.cast(pa.string())  # rounds correctly, as a direct cast does not
    if not is_text(field.type):
        return to_numpy(field, np.float64, np.nan)
    if decimal is None:
        try:
            return to_numpy(field.cast(pa.float64()), np.float64, np.nan)
        except pa.ArrowInvalid:
            pass
    return to_numpy(_plain_numbers(pc.utf8_trim(field, values.PADDING), decimal), np.float64, np.nan)


def _plain_numbers(text: pa.Array, decimal: str | None) -> pa.Array:
    """Each number with a decimal point and without separators or a plus sign. Any other text becomes null."""
    nothing = pa.nulls(len(text), pa.string())
    if decimal:
        bare = pc.replace_substring_regex(text, f"[{values.GROUP_MARKS[decimal]}]", "")
        written = to_arrow(matches(text, values.WRITTEN_NUMBER[decimal]))
        text = pc.if_else(written, pc.replace_substring(bare, ",", "."), text if decimal == "." else nothing)
    return pc.if_else(to_arrow(matches(text, values.NUMBER)), pc.utf8_ltrim(text, "+"), nothing)
