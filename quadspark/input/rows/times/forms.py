"""Chooses the form of a column of times from a tally of all its values, and says what came of it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from quadspark.calendars import DAY, MICROS, UTC, as_text
from quadspark.edges import Times
from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.rows.times.spellings import is_pattern
from quadspark.input.rows.times.values import TICKS, YEAR_2200, Form, Kind
from quadspark.input.rows.values import BadRows, Problem
from quadspark.runtime.progress import log
from quadspark.settings import parse_window

_UNITS = list(TICKS)
_TITLES = {
    **{"s": "seconds since 1970", "ms": "milliseconds since 1970", "us": "microseconds since 1970"},
    **{"ns": "nanoseconds since 1970", "excel": "Excel's serial days", "digits": "dates in digits"},
    **{"day": "dates with the day first", "month": "dates with the month first"},
}
# As seconds, all of these lie in the first days of 1970. Each has its least and largest number, and its format.
_SMALL_NUMBERS = {
    "years": (1000, 2199, "%Y"),
    _TITLES["excel"]: (10_000, 73_050, "excel"),
    "years with their months": (180_001, 219_912, "%Y%m"),
}
_YEAR_1800, _YEAR_1971, _YEAR_1973, _YEAR_1980 = -5_364_662_400, 31_536_000, 94_694_400, 315_532_800
_YEAR_1995, _YEAR_2030 = 788_918_400, 1_893_456_000
_SHORT_YEAR_DIGITS = "[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])([01][0-9]|2[0-3])([0-5][0-9]){1,2}"
_FEW = 0.01


class Tally(NamedTuple):
    """The values of a column that are alike in `kind`, `unit` and `length`."""

    kind: int
    unit: int  # for numbers, their `likely_unit`
    length: int  # for numbers that spell a real date, how many digits they have, and otherwise 0
    rows: int
    least: int
    most: int


def only_orders(tallies: Sequence[Tally], options: ReadOptions) -> bool:
    """Whether the times are numbers that only put the edges in order, for which their unit does not matter."""
    has_no_calendar = options.window is None and options.time_format is None
    return has_no_calendar and all(tally.kind == Kind.NUMBER for tally in tallies)


def choose(tallies: Sequence[Tally], options: ReadOptions) -> Form:
    """The form that the column as a whole has. Stops where two are plausible."""
    numbers = [tally for tally in tallies if tally.kind == Kind.NUMBER]
    year_last = [tally for tally in tallies if tally.kind >= Kind.DAY_FIRST]
    if 2 * _rows(year_last) > _rows(tallies):
        return Form(options.time_format, _day_or_month(year_last))
    if not numbers or options.time_format:
        return Form(options.time_format if numbers else None)
    if _are_dates_in_digits(numbers):
        return Form("digits")
    if len(numbers) == len(tallies):
        _refuse_small_numbers(numbers, options.window)
    return Form(_unit(numbers))


def misfits(name: str, count: int, example: tuple[int, int], form: Form, options: ReadOptions) -> BadRows:
    """The rows whose times do not fit the form. `example` has the kind and the whole part of one."""
    kind, whole = example
    if kind == Kind.NUMBER:
        shown = str(whole)
    else:
        year, month, day = str(np.datetime64(whole, "us").astype("datetime64[D]")).rsplit("-", 2)
        shown = f"{month}/{day}/{year}" if kind == Kind.MONTH_FIRST else f"{day}/{month}/{year}"
    bad = BadRows()
    bad.counts[Problem.UNLIKE_TIME] = count
    bad.add_example(f"A row of {name}", Problem.UNLIKE_TIME, f"{shown}, among {_title(form, options)}")
    return bad


def announce(tallies: Sequence[Tally], form: Form, first: int, last: int, options: ReadOptions) -> Times:
    """Log how the times were read, and warn if their span is implausible."""
    title = _title(form, options)
    if form.numbers and any(tally.kind != Kind.NUMBER for tally in tallies):
        title = f"dates and {title}"
    times = Times(title, options.time_zone or UTC, first, last)
    span = f"from {as_text(first)} to {as_text(last)}"
    log.info("Read the times as %s, %s%s.", times.form, span, "" if times.zone == UTC else f", for {times.zone}")
    if options.time_format or options.window is None:
        return times
    marks_none = form.numbers in TICKS and any(tally.kind == Kind.NUMBER and tally.unit < 0 for tally in tallies)
    others = [tally for tally in tallies if tally.kind != Kind.NUMBER or tally.unit >= 0]
    if form.numbers in TICKS and first >= 0 and last < _YEAR_1971 * MICROS:
        log.warning(
            f"Read as {times.form}, all times fall in that year. If they are steps, use --by. If they are dates or "
            "elapsed time, say so with --time-format, such as excel or s."
        )
    elif form.numbers in TICKS and (other := _other_reading(tallies, form, first, last)):
        log.warning(
            f"Read as {times.form}, the times run {span}. But they could be {other}. Say which with --time-format."
        )
    elif first < _YEAR_1800 * MICROS or last >= YEAR_2200 * MICROS or (marks_none and _all_after_1980(others, form)):
        log.warning(
            f"Read as {times.form}, the times run {span}, which is implausible. If some stand for no time, drop those "
            "rows. If the form is wrong, pass --time-format."
        )
    return times


def in_order_only() -> Times:
    log.info("Read the times as numbers, of which only the order counts.")
    return Times("numbers")


def _other_reading(tallies: Sequence[Tally], form: Form, first: int, last: int) -> str | None:
    """What else numbers could be that pass for epoch numbers."""
    if form.numbers == "ns" and first > 0 and last < _YEAR_1995 * MICROS:
        return "the ticks of .NET or Windows, which must be converted first"
    extremes = {str(number) for tally in tallies for number in (tally.least, tally.most)}
    is_unusual = first >= _YEAR_2030 * MICROS or last < _YEAR_1980 * MICROS
    if is_unusual and all(re.fullmatch(_SHORT_YEAR_DIGITS, number) for number in extremes):
        return "dates in digits without their century, such as %y%m%d%H%M"
    return None


def _title(form: Form, options: ReadOptions) -> str:
    if is_pattern(options.time_format):
        return f"dates written as {options.time_format}"
    return _TITLES.get(form.first or form.numbers or "", "dates")


def _rows(tallies: Iterable[Tally]) -> int:
    return sum(tally.rows for tally in tallies)


def _day_or_month(tallies: Sequence[Tally]) -> str:
    day, month, either = (
        _rows(tally for tally in tallies if tally.kind == kind)
        for kind in (Kind.DAY_FIRST, Kind.MONTH_FIRST, Kind.EITHER)
    )
    fix = "--time-format '%d/%m/%Y' if the day is first, or --time-format '%m/%d/%Y' if the month is"
    if day and month:
        raise InputError(
            f"Of the dates, {day:,} can only have the day first, and {month:,} only the month. Write them all in one "
            f"way, or pass {fix}. The others are then bad rows."
        )
    if either and not day and not month:
        raise InputError(f"No date has a number above 12 before its year, so both readings are plausible. Pass {fix}.")
    first = "month" if month else "day"
    if day + month < _FEW * either:
        log.warning(f"Only {day + month:,} of the dates show that the {first} is first. To be sure, pass {fix}.")
    return first


def _are_dates_in_digits(numbers: Sequence[Tally]) -> bool:
    """Whether most numbers spell a date. Few epoch numbers do so by chance."""
    voters = _rows(tally for tally in numbers if tally.unit >= 0)
    dates = [tally for tally in numbers if tally.length]
    if 2 * _rows(dates) <= voters:
        return False
    earliest = min(dates, key=lambda tally: str(tally.least))
    # With 10 or 16 digits, the years before 1900 look like the epoch numbers of our own time.
    if (1900 if earliest.length in (10, 16) else 1000) <= int(str(earliest.least)[:4]) < 2200:
        return True
    if _rows(dates) == voters and str(earliest.least) < "1900" and len({*(t.least for t in dates), dates[0].most}) > 1:
        log.warning(
            f"Times such as {earliest.least} are read as epoch numbers, but all of them could be dates in digits. "
            "Say which with --time-format, such as s or %Y%m%d%H.",
        )
    return False


def _refuse_small_numbers(numbers: Sequence[Tally], span: str | None) -> None:
    """Stop if numbers that could be dates would all fall into one or two windows as seconds."""
    window = parse_window(span or "1s")
    least, most = min(tally.least for tally in numbers), max(tally.most for tally in numbers)
    for title, (lowest, highest, time_format) in _SMALL_NUMBERS.items():
        if lowest <= least and most <= highest and (window.in_months or window.length >= DAY):
            raise InputError(
                f"The times run from {least} to {most}, so they could be {title}, or seconds in January 1970. "
                f"Pass --time-format {time_format} or --time-format s."
            )


def _unit(numbers: Sequence[Tally]) -> str:
    """The unit that most numbers are likely to have."""
    by_unit = {}
    for unit in {tally.unit for tally in numbers if tally.unit >= 0}:
        own = [tally for tally in numbers if tally.unit == unit]
        least, most = min(tally.least for tally in own), max(tally.most for tally in own)
        by_unit[unit] = Tally(Kind.NUMBER, unit, 0, _rows(own), least, most)
    # One number that stands apart from all others marks a time that is missing or never comes, however many have it.
    voters = [tally for tally in by_unit.values() if tally.least < tally.most] or list(by_unit.values())
    if not voters:
        return "s"
    chosen = max(voters, key=lambda tally: (tally.rows, tally.unit))
    name = _UNITS[chosen.unit]
    for coarser in (tally for tally in by_unit.values() if tally.unit < chosen.unit):
        is_dated_by_itself = coarser.most >= _YEAR_1973 * TICKS[_UNITS[coarser.unit]]
        if is_dated_by_itself and _all_after_1980([chosen], Form(name)):
            raise InputError(
                f"The times include {coarser.most} and {chosen.least}, and so their unit is unclear. Give them all "
                f"one unit. If they have one, name it with --time-format, such as {name}."
            )
    return name


def _all_after_1980(tallies: Sequence[Tally], form: Form) -> bool:
    """Whether there are times, and all lie so far from 1970 that one near it would not belong with them."""
    ticks = [TICKS[str(form.numbers)] if tally.kind == Kind.NUMBER else MICROS for tally in tallies]
    return bool(tallies) and all(tally.least >= _YEAR_1980 * own for tally, own in zip(tallies, ticks, strict=True))
