"""The Gregorian calendar in a time zone, on NumPy arrays and on Spark columns alike.

A time is a whole number of microseconds since 1970. An *instant* counts them in UTC, and a *local time* counts them as
a clock in the zone shows them. The zones of the machine and of the Spark session have no say in either.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from quadspark.errors import InputError

Column = Any  # a NumPy array or a Spark column

UTC = "UTC"
MICROS = 10**6  # in a second
DAY = 86_400  # seconds
YEAR_1, YEAR_10000 = -62_135_596_800, 253_402_300_800  # seconds since 1970
_MONTH_OF_1970 = 1970 * 12
_EPOCH = datetime(1970, 1, 1)


@cache
def zone_named(name: str) -> tzinfo:
    """The zone of a name such as Europe/London, or of an offset such as +05:30."""
    if name == UTC:
        return timezone.utc
    if offset := re.fullmatch(r"([+-])(0[0-9]|1[0-7]):([0-5][0-9])", name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
        return timezone(-size if offset[1] == "-" else size)
    from difflib import get_close_matches
    from zoneinfo import ZoneInfo, available_timezones

    known = available_timezones() - {"localtime", "Factory"}
    if name in known:
        return ZoneInfo(name)
    spelled = {zone.lower(): zone for zone in known}
    example = next((spelled[close] for close in get_close_matches(name.lower(), spelled, n=1)), "Europe/London")
    raise InputError(f"Unknown --time-zone '{name}'. Give a name such as {example}, or an offset such as +05:30.")


def as_text(instant: int) -> str:
    """An instant in ISO 8601, to the second.

    >>> as_text(-1)
    '1969-12-31T23:59:59Z'
    """
    return f"{np.datetime64(instant // MICROS, 's')}Z"


class Calendar:
    """The operations on NumPy arrays that Python's operators cannot express. Months count from January of year 0."""

    def __init__(self, zone: str = UTC) -> None:
        self.zone = zone

    def where(self, test: Column, yes: Column, no: Column) -> Column:
        return np.where(test, yes, no)

    def quotient(self, dividend: Column, divisor: int) -> Column:
        """The quotient of whole numbers, rounded down."""
        return dividend // divisor

    def floor(self, number: Column) -> Column:
        return np.floor(number).astype(np.int64)

    def first_day(self, month: Column) -> Column:
        """The first day of a month, in days since 1970."""
        return np.asarray(month - _MONTH_OF_1970).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)

    def month(self, day: Column) -> Column:
        """The month of a day that counts from 1970."""
        return day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + _MONTH_OF_1970

    def to_local(self, instant: Column) -> Column:
        return instant if self.zone == UTC else instant + _offsets(instant, self.zone, _offset_of_instant)

    def to_instant(self, local: Column) -> Column:
        """A local time that the clocks skip or repeat has the offset from before that change, as it has in Java."""
        return local if self.zone == UTC else local - _offsets(local, self.zone, _offset_of_local_time)


class SparkCalendar(Calendar):
    """The same operations on Spark columns. The rules of the zone are those of the executors' Java."""

    def __init__(self, zone: str = UTC) -> None:
        from pyspark.sql import functions

        super().__init__(zone)
        self._sql = functions

    def where(self, test: Column, yes: Column, no: Column) -> Column:
        return self._sql.when(test, yes).otherwise(no)

    def quotient(self, dividend: Column, divisor: int) -> Column:
        remainder = self._sql.pmod(dividend, self._sql.lit(divisor))
        return self._sql.call_function("div", dividend - remainder, self._sql.lit(divisor))

    def floor(self, number: Column) -> Column:
        return self._sql.floor(number)

    def first_day(self, month: Column) -> Column:
        start = self._sql.date_from_unix_date(self._sql.lit(0))
        return self._sql.unix_date(self._sql.add_months(start, (month - _MONTH_OF_1970).cast("int"))).cast("long")

    def month(self, day: Column) -> Column:
        date = self._sql.date_from_unix_date(day.cast("int"))
        return (self._sql.year(date) * 12 + self._sql.month(date) - 1).cast("long")

    def to_local(self, instant: Column) -> Column:
        return self._shifted(instant, self._sql.from_utc_timestamp)

    def to_instant(self, local: Column) -> Column:
        return self._shifted(local, self._sql.to_utc_timestamp)

    def _shifted(self, time: Column, shift: Callable[[Column, str], Column]) -> Column:
        return time if self.zone == UTC else self._sql.unix_micros(shift(self._sql.timestamp_micros(time), self.zone))


_OffsetAt = Callable[[tzinfo, int], int]  # the zone's offset in seconds, at a time in seconds


def _offset_of_instant(zone: tzinfo, second: int) -> int:
    local = zone.fromutc((_EPOCH + timedelta(seconds=second)).replace(tzinfo=zone))
    return int((local.utcoffset() or timedelta()).total_seconds())


def _offset_of_local_time(zone: tzinfo, second: int) -> int:
    return int((zone.utcoffset(_EPOCH + timedelta(seconds=second)) or timedelta()).total_seconds())


def _offsets(times: np.ndarray, zone: str, offset_at: _OffsetAt) -> np.ndarray:
    """The zone's offset at each time, in microseconds. Python is asked about each day, and not about each time."""
    if not len(times):
        return times
    seconds = np.clip(times // MICROS, YEAR_1 + DAY, YEAR_10000 - 3 * DAY)  # Python's dates go no further.
    days = seconds // DAY
    first_day = int(days.min())
    occurs = np.bincount(days - first_day) > 0
    known = [_offsets_of_day(zone, offset_at, day) for day in (np.flatnonzero(occurs) + first_day).tolist()]
    place = (np.cumsum(occurs) - 1)[days - first_day]
    change, before, after = np.array(known, np.int64).T
    return np.where(seconds < change[place], before[place], after[place]) * MICROS


@lru_cache(maxsize=1 << 16)
def _offsets_of_day(zone: str, offset_at: _OffsetAt, day: int) -> tuple[int, int, int]:
    """The second at which the offset changes, and the offsets before and after it. No zone changes twice in a day."""
    offset, seconds = partial(offset_at, zone_named(zone)), range(day * DAY, (day + 1) * DAY)
    before, after = offset(seconds[0]), offset(seconds[-1])
    changed_after = 0 if before == after else bisect_left(seconds, True, key=lambda second: offset(second) == after)
    return seconds[changed_after], before, after
