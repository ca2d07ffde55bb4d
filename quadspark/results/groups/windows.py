"""The window of each time, by arithmetic on seconds since 1970, so that no time zone has a say."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from quadspark.errors import InputError
from quadspark.runtime.progress import log
from quadspark.settings import Window

if TYPE_CHECKING:
    from pyspark.sql import Column

WINDOW_START = "window_start"
START_TYPE = pa.timestamp("us", "UTC")
_DAY = 86400
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800
_UNITS = {"milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


def ticks_per_second(earliest: float, latest: float) -> int:
    """Times are seconds, unless every one of them would then be past the year 9999."""
    if earliest >= 0 and latest < 365 * _DAY:
        log.warning("Read as seconds since 1970, all times fall in that year. If they are years or steps, use --by.")
    if earliest >= _YEAR_1 and latest < _YEAR_10000:
        return 1
    for unit, ticks in _UNITS.items():
        if earliest >= _YEAR_10000 * ticks / 1000 and latest < _YEAR_10000 * ticks:
            log.info("Reading the times as %s since 1970.", unit)
            return ticks
    raise InputError(
        f"The times run from {earliest:.0f} to {latest:.0f}, and so their unit is unclear. "
        "Give them as ISO dates, or as seconds since 1970 within the years 1 to 9999."
    )


def local_starts(times: np.ndarray, ticks: int, window: Window) -> np.ndarray:
    """Return the start of each time's window, in seconds."""
    seconds = np.floor(times / ticks).astype(np.int64)
    if not window.months:
        return seconds - (seconds - window.origin) % window.seconds
    months = seconds.view("datetime64[s]").astype("datetime64[M]").view(np.int64)
    months -= (months + 1970 * 12) % window.months
    return months.view("datetime64[M]").astype("datetime64[s]").view(np.int64)


def spark_starts(times: Column, ticks: int, window: Window) -> Column:
    from pyspark.sql import functions as F

    seconds = F.floor(times / ticks)
    if not window.months:
        return seconds - F.pmod(seconds - window.origin, F.lit(window.seconds))
    day = F.date_from_unix_date(F.floor(seconds / _DAY).cast("int"))
    month = F.year(day) * 12 + F.month(day) - 1
    month = month - month % window.months
    return F.unix_date(F.make_date(F.floor(month / 12).cast("int"), month % 12 + 1, F.lit(1))).cast("long") * _DAY
