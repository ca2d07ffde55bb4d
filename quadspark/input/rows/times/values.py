"""What one value of a column of times says, as formulas that work on NumPy arrays and Spark columns alike."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from quadspark.calendars import DAY, MICROS, YEAR_1, YEAR_10000, Calendar, Column

PARSED = ("time_kind", "time_whole", "time_rest")  # the columns that hold a `Parsed`
TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # in a second
DATE_LENGTHS = (8, 10, 12, 14, 15, 16, 17)  # of dates in digits, from 20240330 to 20240330120000123
LARGEST_NUMBER = 9.2e18  # just under 2**63
LARGEST_FRACTION = 0.999_999_999
YEAR_2200 = 7_258_118_400

# In some zones, the first and the last day of the calendar lie partly outside it in UTC.
_EARLIEST, _LATEST = YEAR_1 - DAY, YEAR_10000 + DAY
_EXCEL_1970 = 25_569
_EXCEL_DAYS = (61, 2_958_466)  # Excel counts a 29 February 1900 that never was, so its earlier days are left out.


class Kind(IntEnum):
    """How much a value says by itself."""

    DATE = 0  # it has one reading
    NUMBER = 1
    # Dates with the year last, by the orders of day and month that give a real date.
    DAY_FIRST = 2
    MONTH_FIRST = 3
    EITHER = 4
    ALIKE = 5  # the day equals the month


class Parsed(NamedTuple):
    """A column of values, each read as far as it goes.

    A number is `whole` plus the fraction `rest`. For a date, `whole` is its instant. If that could be `EITHER`, it is
    the instant with the day first, and the one with the month first is `rest` seconds later.
    """

    kind: Column
    whole: Column
    rest: Column


class Form(NamedTuple):
    """How a whole column is read. A date that has one reading fits every form."""

    numbers: str | None = None  # a unit in `TICKS`, "excel" or "digits"
    first: str | None = None  # "day" or "month", for dates with the year last


def of_fields(fields: Mapping[str, Column], may_swap: Column, calendar: Calendar) -> tuple[Parsed, Column]:
    """Parse a date from the numbers that its text holds. Also returns whether it is a real date and time.

    Besides the year to the second, `fields` has `micros`, `half` (1 for AM and 2 for PM), `has_offset` and `offset`,
    in seconds.
    """
    where, hour, day, month = calendar.where, fields["hour"], fields["day"], fields["month"]
    is_real_hour = where(fields["half"] > 0, (hour >= 1) & (hour <= 12), hour < 24)
    is_real_clock = is_real_hour & (fields["minute"] < 60) & (fields["second"] < 60)
    hour = where(fields["half"] > 0, hour % 12 + 12 * (fields["half"] - 1), hour)
    since_midnight = (hour * 3600 + fields["minute"] * 60 + fields["second"]) * MICROS + fields["micros"]

    def instant(days: Column) -> Column:
        local = days * (DAY * MICROS) + since_midnight
        return where(fields["has_offset"], local - fields["offset"] * MICROS, calendar.to_instant(local))

    days, is_real = _days(fields["year"], month, day, calendar)
    swapped_days, is_real_swapped = _days(fields["year"], day, month, calendar)
    is_real_swapped = is_real_swapped & may_swap
    as_written, swapped = instant(days), instant(swapped_days)
    with_two_readings = where(day == month, Kind.ALIKE.value, Kind.EITHER.value)
    with_the_day_first = where(is_real_swapped, with_two_readings, Kind.DAY_FIRST.value)
    kind = where(may_swap, where(is_real, with_the_day_first, Kind.MONTH_FIRST.value), Kind.DATE.value)
    rest = where(is_real & is_real_swapped, (swapped - as_written) / MICROS, 0.0)
    return Parsed(kind, where(is_real, as_written, swapped), rest), is_real_clock & (is_real | is_real_swapped)


def date_length(number: Column, calendar: Calendar) -> tuple[Column, Column]:
    """A number's length and the power of ten that pads it to 17 digits. Both are 0 unless a date has that length."""
    length, padding = 0, 0
    for digits in DATE_LENGTHS:
        has_them = (number >= 10 ** (digits - 1)) & (number < 10**digits)
        length, padding = (
            calendar.where(has_them, digits, length),
            calendar.where(has_them, 10 ** (17 - digits), padding),
        )
    return length, padding


def of_digits(digits: Column, calendar: Calendar) -> tuple[Column, Column]:
    """The local time of 17 digits, from the year to the millisecond, and whether it is a real one."""
    month, day, hour, minute, second = (calendar.quotient(digits, 10**place) % 100 for place in (11, 9, 7, 5, 3))
    days, is_real = _days(calendar.quotient(digits, 10**13), month, day, calendar)
    local = (days * DAY + hour * 3600 + minute * 60 + second) * MICROS + digits % 1000 * 1000
    return local, is_real & (hour < 24) & (minute < 60) & (second < 60)


def likely_unit(number: Column, calendar: Calendar) -> Column:
    """The position in `TICKS` of the coarsest unit that puts a number between the years 1 and 2200.

    It is -1 for small numbers such as 0, -1 and -9999, which stand for no time in any unit.
    """
    unit = len(TICKS) - 1
    for position, ticks in reversed(list(enumerate(TICKS.values()))[:-1]):
        unit = calendar.where((number >= _EARLIEST * ticks) & (number < YEAR_2200 * ticks), position, unit)
    return calendar.where((number > -10_000) & (number < 10_000), -1, unit)


def instants(times: Parsed, digits: Column, form: Form, calendar: Calendar) -> tuple[Column, Column]:
    """The instant of each value, and whether it fits the form. `digits` has the numbers padded to 17 digits."""
    instant, fits = times.whole, times.kind == Kind.DATE.value
    if form.first:
        only = Kind.DAY_FIRST if form.first == "day" else Kind.MONTH_FIRST
        fits = fits | (times.kind == only.value) | (times.kind >= Kind.EITHER.value)
    if form.first == "month":
        instant = instant + calendar.floor(times.rest) * MICROS
    if form.numbers:
        is_number = times.kind == Kind.NUMBER.value
        of_number, number_fits = _of_number(times, digits, form.numbers, calendar)
        instant, fits = calendar.where(is_number, of_number, instant), fits | (is_number & number_fits)
    return instant, fits & (instant >= _EARLIEST * MICROS) & (instant < _LATEST * MICROS)


def _of_number(times: Parsed, digits: Column, unit: str, calendar: Calendar) -> tuple[Column, Column]:
    if unit == "digits":
        local, is_real = of_digits(digits, calendar)
        has_seconds = (times.whole >= 10**13) & (times.whole < 10**14)  # Only those can have a fraction.
        return calendar.to_instant(local) + calendar.floor((times.rest + 1e-10) * MICROS), is_real & (
            has_seconds | (times.rest == 0)
        )
    if unit == "ns":
        return calendar.quotient(times.whole, 1000), times.whole > -int(LARGEST_NUMBER)
    least, beyond = _EXCEL_DAYS if unit == "excel" else (_EARLIEST * TICKS[unit], _LATEST * TICKS[unit])
    fits = (times.whole >= least) & (times.whole < beyond)
    whole = calendar.where(fits, times.whole, 0)  # so that no product overflows
    if unit == "excel":
        milliseconds = calendar.floor(times.rest * (DAY * 1000) + 0.5)  # Excel keeps no finer times.
        return calendar.to_instant((whole - _EXCEL_1970) * (DAY * MICROS) + milliseconds * 1000), fits
    micros_in_unit = MICROS // TICKS[unit]
    # As a double, the fraction .123 may lie just below 123 thousandths.
    return whole * micros_in_unit + calendar.floor((times.rest + 1e-10) * micros_in_unit), fits


def _days(year: Column, month: Column, day: Column, calendar: Calendar) -> tuple[Column, Column]:
    """The days since 1970, and whether the date is a real one."""
    months = year * 12 + month - 1
    days = calendar.first_day(months) + day - 1
    return days, (month >= 1) & (month <= 12) & (day >= 1) & (days < calendar.first_day(months + 1))
