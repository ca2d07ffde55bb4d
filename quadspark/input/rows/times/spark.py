"""Parses and converts times on Spark, as `arrow` does. No expression runs Python, or fails under ANSI mode."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.calendars import DAY, MICROS, UTC, Calendar, SparkCalendar
from quadspark.edges import Times
from quadspark.input.options import ReadOptions, ValueRules
from quadspark.input.rows.times import arrow, forms, spellings, values
from quadspark.input.rows.times.forms import Tally
from quadspark.input.rows.times.values import PARSED, Form, Kind, Parsed
from quadspark.input.rows.values import PADDING, BadRows, for_java

_TEXT, _STRUCT, _DIGITS = "_quadspark_time_text", "_quadspark_time", "_quadspark_time_digits"
_NUMBERS = ("year", "month", "day", "hour", "minute", "second", "micros", "half", "has_offset", "offset")


def parse(
    frame: DataFrame, field: Column, kind: T.DataType, rules: ValueRules, as_numbers: Callable[[Column], Column]
) -> tuple[DataFrame, Parsed]:
    """Parse each value by itself, into columns of the frame that is returned. They are null if it has no reading.

    `as_numbers` spells the number in a text plainly, and is null for all else.
    """
    calendar, has_pattern = SparkCalendar(rules.time_zone), spellings.is_pattern(rules.time_format)
    is_float = isinstance(kind, (T.FloatType, T.DoubleType))
    if isinstance(kind, T.TimestampType):
        return frame, _of_kind(Kind.DATE, F.unix_micros(field))
    if isinstance(kind, (T.DateType, T.TimestampNTZType)):
        return frame, _of_kind(Kind.DATE, calendar.to_instant(local_time(field, kind)))
    if isinstance(kind, T.IntegralType) and not has_pattern:
        return frame, _of_kind(Kind.NUMBER, field.cast("long"))
    if is_float and not has_pattern:
        return frame, of_number(field.cast("double"))
    if is_float:
        field = F.when((F.abs(field) < values.LARGEST_NUMBER) & (field == F.rint(field)), field.cast("long"))

    frame, text = frame.withColumn(_TEXT, F.btrim(field.cast("string"), F.lit(PADDING))), F.col(_TEXT)
    parsed = _of_spellings(text, spellings.spellings_of(rules.time_format), calendar)
    if not has_pattern:
        parsed = F.coalesce(_struct_of_number(as_numbers(text)), parsed)
        for pattern, has_zone in (spellings.ISO_WITHOUT_ZONE, False), (spellings.ISO_WITH_ZONE, True):
            parsed = F.when(text.rlike(for_java(pattern)), _struct(_of_iso(has_zone, calendar))).otherwise(parsed)
    return frame.withColumn(_STRUCT, parsed), Parsed(*(F.col(_STRUCT)[name] for name in Parsed._fields))


def parse_iso(frame: DataFrame, text: Column, has_zone: bool, rules: ValueRules) -> tuple[DataFrame, Parsed]:
    """A faster `parse`, for text that is known to match `ISO_WITH_ZONE`, or else `ISO_WITHOUT_ZONE`."""
    return frame.withColumn(_TEXT, text), _of_iso(has_zone, SparkCalendar(rules.time_zone))


def of_number(number: Column) -> Parsed:
    """Parse doubles, or decimals that have room for a whole part of 19 digits."""
    number = F.when(F.abs(number) < values.LARGEST_NUMBER, number)
    whole = F.floor(number).cast("long")
    rest = F.least((number - whole).cast("double"), F.lit(values.LARGEST_FRACTION))
    return _of_kind(Kind.NUMBER, whole)._replace(rest=rest)


def settle(rows: DataFrame, name: str, options: ReadOptions) -> tuple[DataFrame, Times | None, BadRows]:
    """Choose the form. Returns the rows that fit it with their `time`, how that was read, and the rows that do not."""
    calendar, times = SparkCalendar(options.time_zone or UTC), Parsed(*map(F.col, PARSED))
    length, padding = values.date_length(times.whole, calendar)
    padded = rows.withColumn(_DIGITS, times.whole * padding)
    tallies = _tallies(padded, times, length, calendar)
    if not tallies:
        return _with_time(rows, rows, times.whole), None, BadRows()
    if forms.only_orders(tallies, options):
        return _with_time(rows, rows, times.whole + times.rest), forms.in_order_only(), BadRows()

    form = forms.choose(tallies, options)
    instant, fits = values.instants(times, F.col(_DIGITS), form, calendar)
    count, example, span = 0, (0, 0), _span_if_all_fit(tallies, form, calendar.zone)
    if span is None:
        fitting, misfit = F.when(fits, instant), F.when(~fits, F.struct(times.kind, times.whole))
        count, example, *span = padded.agg(F.count(misfit), F.min(misfit), F.min(fitting), F.max(fitting)).collect()[0]
    bad = forms.misfits(name, count, example, form, options) if count else BadRows()
    described = None if span[0] is None else forms.announce(tallies, form, span[0], span[1], options)
    return _with_time(rows, padded.where(fits) if count else padded, instant), described, bad


def _with_time(rows: DataFrame, source: DataFrame, time: Column) -> DataFrame:
    """The columns of `rows` from `source`, with `time` in the place of the parsed times."""
    names = [name for name in rows.columns if name not in PARSED[1:]]
    return source.select(*(time.alias("time") if name in PARSED else name for name in names))


def _of_kind(kind: Kind, whole: Column) -> Parsed:
    return Parsed(F.lit(kind.value).cast("byte"), whole, F.lit(0.0))


def _struct(parsed: Parsed) -> Column:
    return F.struct(*(column.alias(name) for name, column in parsed._asdict().items()))


def _once(value: Column, use: Callable[[Column], Column]) -> Column:
    """`use(value)`, with the value computed once. Inside a branch, Spark would compute it anew for each mention."""
    return F.transform(F.array(value), use)[0]


def local_time(field: Column, kind: T.DataType) -> Column:
    """The local time of a date or a timestamp without a zone.

    It is put together from its fields, because a cast would go through the session's zone.
    """
    micros = F.unix_date(field.cast("date")).cast("long") * (DAY * MICROS)
    if isinstance(kind, T.DateType):
        return micros
    seconds = F.date_part(F.lit("SECOND"), field) + (F.hour(field) * 60 + F.minute(field)) * 60
    return micros + (seconds * MICROS).cast("long")


def _of_iso(has_zone: bool, calendar: SparkCalendar) -> Parsed:
    """Parse `_TEXT` with Spark's own parser. That always gets a zone, and so uses none of its own."""
    ending = f"CASE length({_TEXT}) WHEN 10 THEN 'T00:00:00Z' WHEN 16 THEN ':00Z' ELSE 'Z' END"
    completed = _TEXT if has_zone else f"concat({_TEXT}, {ending})"
    # The type is named in full, because a session can make `timestamp` mean one without a zone.
    time = F.expr(f"unix_micros(try_cast({completed} AS timestamp_ltz))")
    return _of_kind(Kind.DATE, time if has_zone else calendar.to_instant(time))


def _struct_of_number(text: Column) -> Column:
    """Null unless the text is a number that is not too large. As a decimal, it keeps digits that a double rounds."""

    def of_text(number: Column) -> Column:
        is_small = F.abs(number.cast("double")) < values.LARGEST_NUMBER
        return F.when(is_small, _once(number.cast("decimal(37, 18)"), lambda exact: _struct(of_number(exact))))

    return _once(text, of_text)


def _of_spellings(text: Column, known: Sequence[spellings.Spelling], calendar: SparkCalendar) -> Column:
    """One replacement lists a text's fields in a fixed order, whichever spelling it has."""

    def listed(spelling: spellings.Spelling) -> Column:
        groups, pattern = re.compile(spelling.pattern).groupindex, for_java(spelling.pattern)
        fields = [f"${groups[name]}" if name in groups else "" for name in spellings.FIELDS]
        replacement = "|".join([*fields, "swap" if spelling.may_swap else ""])
        return F.when(text.rlike(pattern), F.regexp_replace(text, pattern, replacement))

    def of_fields(fields: Column) -> Column:
        parsed, is_real = values.of_fields({name: fields[name] for name in _NUMBERS}, fields["may_swap"], calendar)
        return F.when(is_real, _struct(parsed._replace(kind=parsed.kind.cast("byte"))))

    groups = F.split(F.lower(F.coalesce(*map(listed, known))), r"\|")
    return _once(_once(groups, _as_numbers), of_fields)


def _as_numbers(groups: Column) -> Column:
    text = {name: groups[at] for at, name in enumerate(spellings.FIELDS)}

    def number(name: str, otherwise: int = 0) -> Column:
        return F.when(text[name] == "", otherwise).otherwise(text[name].cast("long"))

    def position(name: str, among: Sequence[str]) -> Column:
        # In Spark 3.5, F.array_position looks only for a constant.
        return F.call_function("array_position", F.array(*map(F.lit, among)), text[name])

    fields = {name: number(name) for name in ("hour", "minute", "second")} | {"day": number("day", 1)}
    century = F.when(F.length(text["year"]) > 2, 0).when(number("year") < 69, 2000).otherwise(1900)
    fields["year"] = number("year") + century
    fields["month"] = F.when(F.length(text["month"]) > 2, position("month", spellings.MONTHS)).otherwise(
        number("month", 1)
    )
    fields["micros"] = F.rpad(text["fraction"], 6, "0").cast("long")
    fields["half"] = position("half", ("a", "p"))
    fields["has_offset"] = (text["sign"] != "") | (text["utc"] != "")
    fields["offset"] = (number("hours") * 3600 + number("minutes") * 60) * F.when(text["sign"] == "-", -1).otherwise(1)
    fields["may_swap"] = groups[len(spellings.FIELDS)] != ""
    return F.struct(*(column.alias(name) for name, column in fields.items()))


def _tallies(padded: DataFrame, times: Parsed, length: Column, calendar: SparkCalendar) -> list[Tally]:
    is_number = times.kind == Kind.NUMBER.value
    unit = F.when(is_number, values.likely_unit(times.whole, calendar)).otherwise(0)
    date_length = F.when(is_number & values.of_digits(F.col(_DIGITS), calendar)[1], length).otherwise(0)
    alike = padded.groupBy(times.kind, unit.alias("unit"), date_length.alias("length"))
    return sorted(Tally(*row) for row in alike.agg(F.count("*"), F.min(times.whole), F.max(times.whole)).collect())


def _span_if_all_fit(tallies: Sequence[Tally], form: Form, zone: str) -> list[int] | None:
    """The first and last instant to the second, where the tallies tell them and so spare a pass over the rows."""
    if form.first == "month" or form.numbers in ("excel", "digits"):
        return None
    kinds = np.array([tally.kind for tally in tallies] * 2)
    extremes = np.array([tally.least for tally in tallies] + [tally.most for tally in tallies], np.int64)
    instants, fits = arrow.convert(Parsed(kinds, extremes, np.zeros(len(kinds))), form, Calendar(zone))
    return [int(instants.min()), int(instants.max())] if fits.all() else None
