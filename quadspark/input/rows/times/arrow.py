"""Parses times in Arrow columns, and converts them once the whole column is known."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from quadspark.arrays import text_array, to_arrow, to_numpy
from quadspark.calendars import MICROS, UTC, Calendar
from quadspark.edges import Times
from quadspark.input.options import ReadOptions, ValueRules
from quadspark.input.rows.times import forms, spellings, values
from quadspark.input.rows.times.forms import Tally
from quadspark.input.rows.times.values import PARSED, Kind, Parsed
from quadspark.input.rows.values import PADDING, BadRows

Readable = tuple[Parsed, np.ndarray]  # with whether each value has any reading


def parse(field: pa.Array, rules: ValueRules, as_numbers: Callable[[pa.Array], pa.Array]) -> Readable:
    """Parse each value by itself. `as_numbers` spells the numbers in a text plainly, and has null for all else."""
    calendar = Calendar(rules.time_zone)
    if types.is_temporal(field.type):
        return _of_timestamps(field, calendar)
    has_pattern = spellings.is_pattern(rules.time_format)
    if types.is_floating(field.type) and has_pattern:
        number, is_number = _of_floats(to_numpy(field, np.float64, np.nan))
        field = to_arrow(number.whole, valid=is_number & (number.rest == 0))
    elif types.is_floating(field.type):
        return _of_floats(to_numpy(field, np.float64, np.nan))
    if types.is_signed_integer(field.type) and not has_pattern:
        return _all_of_kind(Kind.NUMBER, to_numpy(field, np.int64)), to_numpy(field.is_valid(), bool)

    text = field.cast(pa.string())
    if not has_pattern and (alike := _if_all_alike(text, calendar)):
        return alike
    text = pc.utf8_trim(text, PADDING)
    found = _all_of_kind(Kind.DATE, np.zeros(len(text), np.int64)), np.zeros(len(text), bool)
    left = to_numpy(text.is_valid(), bool).copy()
    if not has_pattern:
        numbers = as_numbers(text)
        _fill(found, left, to_numpy(numbers.is_valid(), bool), _of_numbers(numbers.drop_null()))
    for spelling in spellings.spellings_of(rules.time_format):
        if left.any():
            groups = pc.extract_regex(text.filter(to_arrow(left)), spelling.pattern)
            matched = left.copy()
            matched[left] = to_numpy(groups.is_valid(), bool)
            _fill(found, left, matched, _of_groups(groups.drop_null(), spelling, calendar))
    return found


class TimeColumn:
    """The parsed times of an input's batches, which wait here until the last batch has come."""

    def __init__(self) -> None:
        self._batches: list[Parsed] = []
        self.converted: list[pa.Array] = []  # the `time` of each batch, which is null where it does not fit the form

    def taken_from(self, rows: pa.Table) -> pa.Table:
        """Keep the parsed times of these rows, and return their other columns."""
        self._batches.append(Parsed(*(_compact(to_numpy(rows[name])) for name in PARSED)))
        return rows.drop_columns(list(PARSED))

    def settle(self, name: str, options: ReadOptions) -> tuple[Times | None, BadRows]:
        """Choose the form, and fill `converted`. Returns how the times were read, and the rows that do not fit."""
        tallies = _summed(tally for batch in self._batches for tally in _tallies(batch))
        if not tallies:
            self.converted = [pa.nulls(0, pa.int64()) for _ in self._batches]
            return None, BadRows()
        if forms.only_orders(tallies, options):
            self.converted = [to_arrow(batch.whole + batch.rest) for batch in self._batches]
            return forms.in_order_only(), BadRows()
        form, calendar = forms.choose(tallies, options), Calendar(options.time_zone or UTC)
        extremes, misfits = [], []
        while self._batches:  # One at a time, so that the times are never held twice.
            batch = self._batches.pop(0)
            instants, fits = convert(batch, form, calendar)
            self.converted.append(to_arrow(instants, None if fits.all() else fits))
            if fits.any():
                extremes += [int(instants[fits].min()), int(instants[fits].max())]
            if not fits.all():
                misfits.append((int(batch.kind[fits.argmin()]), int(batch.whole[fits.argmin()])))
        count = sum(times.null_count for times in self.converted)
        bad = forms.misfits(name, count, misfits[0], form, options) if count else BadRows()
        return (forms.announce(tallies, form, min(extremes), max(extremes), options) if extremes else None), bad


def convert(times: Parsed, form: values.Form, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The instant of each value, and whether it fits the form."""
    digits = times.whole * values.date_length(times.whole, calendar)[1] if form.numbers == "digits" else None
    return values.instants(times, digits, form, calendar)


def _all_of_kind(kind: Kind, whole: np.ndarray) -> Parsed:
    return Parsed(np.full(len(whole), kind, np.int8), whole, np.zeros(len(whole)))


def _fill(found: Readable, left: np.ndarray, rows: np.ndarray, own: Readable) -> None:
    """Put the values of some `rows` in their places, and take the readable ones from those `left`."""
    for column, of_rows in zip((*found[0], found[1]), (*own[0], own[1]), strict=True):
        column[rows] = of_rows
    left[rows] = ~own[1]  # Digits that are too many for a number may yet be a date.


def _of_timestamps(field: pa.Array, calendar: Calendar) -> Readable:
    field = field.cast(pa.timestamp("ms")) if types.is_date(field.type) else field
    ticks, in_second = to_numpy(field.cast(pa.int64())), values.TICKS[field.type.unit]
    is_readable = to_numpy(field.is_valid(), bool) & (np.abs(ticks // in_second) < values.LARGEST_NUMBER / MICROS)
    micros = ticks // 1000 if field.type.unit == "ns" else ticks * (MICROS // in_second)
    return _all_of_kind(Kind.DATE, micros if field.type.tz else calendar.to_instant(micros)), is_readable


def _if_all_alike(text: pa.Array, calendar: Calendar) -> Readable | None:
    """The fast way, for text that is all plain integers, or all ISO times with a zone, or all without one."""
    # A cast that fails is slow, so the first value chooses the one to try.
    first = (text[0].as_py() or "") if len(text) else ""
    with suppress(pa.ArrowInvalid):
        if re.match(spellings.ISO_WITHOUT_ZONE, first):
            return _of_timestamps(text.cast(pa.timestamp("us")), calendar)
        if re.match(spellings.ISO_WITH_ZONE, first):
            return _of_timestamps(text.cast(pa.timestamp("us", UTC)), calendar)
        if first.isdecimal() and pc.all(pc.ascii_is_decimal(text)).as_py():
            numbers = to_numpy(text.cast(pa.int64()))
            is_readable = to_numpy(text.is_valid(), bool) & (numbers < values.LARGEST_NUMBER)
            return _all_of_kind(Kind.NUMBER, numbers), is_readable
    return None


def _of_floats(numbers: np.ndarray) -> Readable:
    is_readable = np.abs(numbers) < values.LARGEST_NUMBER
    numbers = np.where(is_readable, numbers, 0)
    whole = np.floor(numbers)
    rest = np.minimum(numbers - whole, values.LARGEST_FRACTION)
    return _all_of_kind(Kind.NUMBER, whole.astype(np.int64))._replace(rest=rest), is_readable


def _of_numbers(text: pa.Array) -> Readable:
    """Numbers without an exponent are cut at their point, since a double would round their last digits."""
    parsed, is_readable = _of_floats(to_numpy(text, np.float64))
    is_exact = is_readable & ~to_numpy(pc.match_substring(text, "e", ignore_case=True), bool)
    groups = pc.extract_regex(text.filter(to_arrow(is_exact)), r"^(?P<sign>-?)(?P<whole>[0-9]*)(?P<rest>.*)$")
    sign, whole, rest = groups.flatten()
    size, fraction = _whole_numbers(whole), to_numpy(pc.utf8_replace_slice(rest, 0, 0, "0"), np.float64)
    is_negative = _is_filled(sign)
    borrows = is_negative & (fraction > 0)
    parsed.whole[is_exact] = np.where(is_negative, -size, size) - borrows
    parsed.rest[is_exact] = np.minimum(np.where(borrows, 1 - fraction, fraction), values.LARGEST_FRACTION)
    return parsed, is_readable


def _of_groups(groups: pa.StructArray, spelling: spellings.Spelling, calendar: Calendar) -> Readable:
    empty = pa.repeat(text_array([""])[0], len(groups))
    text = dict.fromkeys(spellings.FIELDS, empty)
    text |= {group.name: column for group, column in zip(groups.type, groups.flatten(), strict=True)}
    fields = {name: _whole_numbers(text[name]) for name in ("year", "day", "hour", "minute", "second")}
    has_no_century = to_numpy(pc.binary_length(text["year"])) == 2
    fields["year"] = fields["year"] + has_no_century * np.where(fields["year"] < 69, 2000, 1900)
    fields["day"] = np.where(_is_filled(text["day"]), fields["day"], 1)
    if "jan|" in spelling.pattern:
        fields["month"] = _position(text["month"], spellings.MONTHS)
    else:
        fields["month"] = np.where(_is_filled(text["month"]), _whole_numbers(text["month"]), 1)
    fields["micros"] = _whole_numbers(pc.utf8_slice_codeunits(pc.utf8_rpad(text["fraction"], 6, "0"), 0, 6))
    fields["half"] = _position(text["half"], ("a", "p"))
    fields["has_offset"] = _is_filled(text["sign"]) | _is_filled(text["utc"])
    offset = _whole_numbers(text["hours"]) * 3600 + _whole_numbers(text["minutes"]) * 60
    fields["offset"] = np.where(_position(text["sign"], ("-",)), -offset, offset)
    return values.of_fields(fields, np.bool_(spelling.may_swap), calendar)


def _whole_numbers(digits: pa.Array) -> np.ndarray:
    return to_numpy(pc.utf8_lpad(digits, 1, "0"), np.int64)


def _is_filled(text: pa.Array) -> np.ndarray:
    return to_numpy(pc.binary_length(text)) > 0


def _position(text: pa.Array, among: tuple[str, ...]) -> np.ndarray:
    """Counted from 1, whatever the letter case. It is 0 for any other text."""
    return to_numpy(pc.index_in(pc.ascii_lower(text), value_set=text_array(among)), np.int64, -1) + 1


def _compact(column: np.ndarray) -> np.ndarray:
    """A column of one value takes no memory."""
    is_constant = len(column) and column.min() == column.max()
    return np.broadcast_to(column[0], len(column)) if is_constant else column


def _tallies(times: Parsed) -> Iterable[Tally]:
    calendar = Calendar()
    for kind in np.flatnonzero(np.bincount(times.kind)).tolist():
        own = times.whole[times.kind == kind]
        if kind != Kind.NUMBER:
            yield Tally(kind, 0, 0, len(own), int(own.min()), int(own.max()))
            continue
        length, padding = values.date_length(own, calendar)
        may_be_date = np.flatnonzero((own * padding // 10**11 % 100 <= 12) & (length > 0))  # spares most the calendar
        date_length = np.zeros(len(own), np.int64)
        is_date = values.of_digits(own[may_be_date] * padding[may_be_date], calendar)[1]
        date_length[may_be_date] = length[may_be_date] * is_date
        codes = (values.likely_unit(own, calendar) + 1) * 100 + date_length
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            alike = own[codes == code]
            yield Tally(kind, code // 100 - 1, code % 100, len(alike), int(alike.min()), int(alike.max()))


def _summed(tallies: Iterable[Tally]) -> list[Tally]:
    sums: dict[tuple[int, ...], Tally] = {}
    for tally in tallies:
        known = sums.get(tally[:3], tally._replace(rows=0))
        least, most = min(known.least, tally.least), max(known.most, tally.most)
        sums[tally[:3]] = tally._replace(rows=known.rows + tally.rows, least=least, most=most)
    return sorted(sums.values())
