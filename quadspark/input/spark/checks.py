"""The rules of `values` as Spark expressions. None runs Python, and none fails under ANSI mode."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.edges import BOTH_WAYS, SIDES, is_key
from quadspark.input.options import NULL_ID, ValueRules
from quadspark.input.rows import values
from quadspark.input.rows.columns import EDGE_TYPE, ID_ROLES, UNDIRECTED, ColumnRoles, flag
from quadspark.input.rows.parts import InputPart
from quadspark.input.rows.times.spark import parse as parse_times
from quadspark.input.rows.times.values import PARSED
from quadspark.input.rows.values import BadRows, Problem, for_java
from quadspark.input.spark.snapshot import Store
from quadspark.runtime.credentials import redact

Flags = Sequence[tuple[Column, int]]
TEXT_TYPES = (T.StringType, T.VarcharType, T.CharType)
_BEYOND_INT64 = 100  # counted beside the problems: a good row whose ids must stay text
GOOD = (0, _BEYOND_INT64)


@dataclass(frozen=True)
class Checked:
    """A frame with a column for each role, and `problem`, `place` and `text` to tell of the bad rows."""

    frame: DataFrame
    roles: Sequence[str]
    integer_ids: bool = False  # whether the input types its ids as numbers, though the frame may hold them as text

    def frozen(self, freeze: Store) -> Checked:
        """The same rows, as a snapshot. It holds the place and the text of the bad ones alone."""
        of_bad_rows = {name: F.when(F.col("problem") != 0, F.col(name)) for name in ("place", "text")}
        return replace(self, frame=freeze(self.frame.withColumns(of_bad_rows)))

    def count(self) -> dict[int, int]:
        code = F.col("problem")
        as_text = [role for role, kind in self.frame.dtypes if role in ID_ROLES and kind == "string"]
        if self.integer_ids and as_text:
            code = F.when((code == 0) & misfit(as_text, "bigint"), _BEYOND_INT64).otherwise(code)
        return count_by(self.frame, code)

    def part(self, counts: Mapping[int, int], columns: ColumnRoles) -> InputPart:
        bad = BadRows()
        bad.counts.update({Problem(code): count for code, count in counts.items() if code not in GOOD})
        rows = self.frame
        if bad.count:
            for row in rows.where("problem > 0").select("place", "problem", "text").take(values.EXAMPLES):
                bad.add_example(f"A row of {redact(row.place)}", Problem(row.problem), row.text)
            rows = rows.where("problem = 0")
        part = InputPart(rows.select(*self.roles), sum(counts.get(code, 0) for code in GOOD), columns, bad)
        return replace(part, integer_ids=self.integer_ids and _BEYOND_INT64 not in counts)


def count_by(frame: DataFrame, code: Column) -> dict[int, int]:
    return {row[0]: row[1] for row in frame.groupBy(code).count().collect()}


def misfit(roles: Sequence[str], kind: str) -> Column:
    """Whether an id would change in becoming `kind`, as 007 would in becoming 7."""
    return F.expr(" OR ".join(f"NOT string(try_cast({role} AS {kind})) <=> string({role})" for role in roles))


def matches(text: Column, pattern: str) -> Column:
    return text.rlike(for_java(pattern))


def quoted(name: str) -> Column:
    return F.col("`" + name.replace("`", "``") + "`")


def trimmed(text: Column, padding: str = values.PADDING) -> Column:
    return F.btrim(text, F.lit(padding))


def check_frame(name: str, frame: DataFrame, columns: ColumnRoles, rules: ValueRules) -> Checked:
    """Check a typed table that has a column for each role."""
    kinds = {field.name: field.dataType for field in frame.schema}
    # The cast drops any collation, which would otherwise decide how texts compare.
    fields = {
        role: F.col(role).cast("string") if isinstance(kind, TEXT_TYPES) else F.col(role)
        for role, kind in kinds.items()
    }
    for role, kind in kinds.items():
        numeric = isinstance(kind, T.NumericType)
        times = (T.DateType, T.TimestampType, T.TimestampNTZType)
        usable = {
            "weight": numeric or isinstance(kind, T.BooleanType),
            "time": numeric or isinstance(kind, times),
            "by": numeric or isinstance(kind, (T.BooleanType, *times)),
            "side": False,
            flag(EDGE_TYPE): True,
        }.get(flag(role), numeric)
        if not usable and not isinstance(kind, (*TEXT_TYPES, T.NullType)):
            raise values.unusable_type(name, flag(role), columns.name(role), kind.simpleString())
    shown = (
        F.concat(F.lit(f"{columns.name(role)}="), F.coalesce(field.cast("string"), F.lit("null")))
        for role, field in fields.items()
    )
    return check(frame, fields, kinds, [], rules, None, F.lit(name), F.concat_ws(", ", *shown))


def check(
    frame: DataFrame,
    fields: Mapping[str, Column],
    kinds: Mapping[str, T.DataType],
    flags: Flags,
    rules: ValueRules,
    decimal: str | None,
    place: Column,
    text: Column,
) -> Checked:
    """`flags` has the problems already known."""
    flags = list(flags)
    good = {}
    for role, field in fields.items():
        kind = kinds.get(role, T.StringType())
        if role in ID_ROLES:
            good[role], id_flags = _ids(field, kind)
            flags += id_flags
            if missing := _missing_ids(kind, rules):
                flags.append((good[role].isin(missing), Problem.MISSING_ID))
        elif is_key(role):
            good[role] = _keys(field, kind)
        elif role == "side":
            good[role] = field
            flags.append((field.isNull() | ~field.isin(*SIDES), Problem.SIDE))
        elif role == EDGE_TYPE:
            good[BOTH_WAYS] = is_undirected(field)
        elif role == "time":
            frame, times = parse_times(frame, field, kind, rules, partial(_plain_numbers, decimal=decimal))
            good |= dict(zip(PARSED, times, strict=True))
            flags.append((times.whole.isNull(), Problem.TIME))
        else:
            good[role] = number = _numbers(field, kind, decimal)
            # NaN is larger than infinity in Spark.
            flags.append((F.coalesce(F.abs(number) >= float("inf"), F.lit(True)), Problem.WEIGHT))
            flags.append((number < 0, Problem.NEGATIVE_WEIGHT))
    ordered = sorted(flags, key=lambda flag: flag[1])
    problem = reduce(lambda cases, flag: cases.when(flag[0], int(flag[1])), ordered, F.when(F.lit(False), 0))
    extras = {"problem": problem.otherwise(0), "place": place, "text": text}
    return Checked(frame.select(*(column.alias(name) for name, column in (good | extras).items())), list(good))


def is_undirected(edge_type: Column) -> Column:
    return F.coalesce(F.lower(trimmed(edge_type.cast("string"))).isin(*UNDIRECTED), F.lit(False))


def _missing_ids(kind: T.DataType, rules: ValueRules) -> list[str] | list[int]:
    """Those of the missing ids that `_ids` can give for this type."""
    is_number = isinstance(kind, (T.IntegralType, T.FloatType, T.DoubleType))
    return values.whole_numbers(rules.missing) if is_number else list(rules.missing)


def _ids(field: Column, kind: T.DataType) -> tuple[Column, Flags]:
    if isinstance(kind, T.IntegralType):
        return field, [(field.isNull(), Problem.NO_ID)]
    if isinstance(kind, T.DecimalType):
        # Oracle's NUMBER arrives with ten decimal places.
        whole = F.regexp_replace(field.cast("string"), r"\.0*$|^0E-[0-9]+$", "") if kind.scale else field.cast("string")
        whole = F.when(field == 0, "0").otherwise(whole)
        return whole, [(field.isNull(), Problem.NO_ID), (~whole.rlike(values.INTEGER), Problem.FLOAT_ID)]
    if isinstance(kind, T.FractionalType):
        limit = values.EXACT_FLOAT_LIMIT if isinstance(kind, T.DoubleType) else 2**24
        exact = (F.abs(field) < float(limit)) & (field == F.rint(field))
        flags = [(field.isNull() | F.isnan(field), Problem.NO_ID), (~exact, Problem.FLOAT_ID)]
        return F.when(exact, field.cast("long")), flags
    text = field.cast("string")
    return text, [(text.isNull() | text.isin("", NULL_ID), Problem.NO_ID)]


def _keys(field: Column, kind: T.DataType) -> Column:
    if isinstance(kind, (T.FloatType, T.DoubleType)):
        return F.when(~F.isnan(field), field.cast("double") + 0.0)
    return field.cast("string") if isinstance(kind, (*TEXT_TYPES, T.NullType)) else field


def _numbers(field: Column, kind: T.DataType, decimal: str | None) -> Column:
    """Null where there is no number."""
    return (_plain_numbers(trimmed(field), decimal) if isinstance(kind, TEXT_TYPES) else field).cast("double")


def _plain_numbers(text: Column, decimal: str | None) -> Column:
    """Each number with a decimal point and without separators. Any other text becomes null."""
    number = F.when(matches(text, values.NUMBER), text) if decimal != "," else F.lit(None).cast("string")
    if not decimal:
        return number
    bare = F.translate(F.translate(text, values.GROUP_MARKS[decimal], ""), ",", ".")
    return F.when(matches(text, values.WRITTEN_NUMBER[decimal]), bare).otherwise(number)
