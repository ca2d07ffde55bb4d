"""The windows of each time, as formulas that work on NumPy arrays and Spark columns alike.

Window number n starts n steps after the origin, on the clocks and in the calendar of the zone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from quadspark.calendars import DAY, MICROS, UTC, Calendar, Column
from quadspark.edges import Times
from quadspark.settings import Window

WINDOW_START = "window_start"
START_TYPE = pa.timestamp("us", "UTC")
_HOUR = 3600


@dataclass(frozen=True)
class Windows:
    window: Window
    calendar: Calendar

    @staticmethod
    def of(window: Window, times: Times | None, calendar: type[Calendar] = Calendar) -> Windows:
        """Short steps go by elapsed time, since the clocks would put two hours into one when they are set back."""
        if times is None or times.last is None or window.in_months or window.step > _HOUR:
            return Windows(window, calendar(times.zone if times else UTC))
        offset = int(Calendar(times.zone).to_local(np.array([times.last]))[0] - times.last) // MICROS
        return Windows(replace(window, origin=window.origin - offset), calendar(UTC))

    def numbers(self, times: Column) -> tuple[Column, Column]:
        """The first and the last of the windows that hold each time."""
        window, quotient = self.window, self.calendar.quotient
        seconds = quotient(self.calendar.to_local(times), MICROS)
        since_origin = self.calendar.month(quotient(seconds, DAY)) if window.in_months else seconds - window.origin
        return quotient(since_origin - window.length, window.step) + 1, quotient(since_origin, window.step)

    def starts(self, numbers: Column) -> Column:
        """The instant at which each window starts."""
        start = numbers * self.window.step + self.window.origin
        seconds = self.calendar.first_day(start) * DAY if self.window.in_months else start
        instant = self.calendar.to_instant(seconds * MICROS)
        if self.calendar.zone == UTC:
            return instant
        # A start inside an hour that the clocks skip would come out after the window's first rows.
        too_late = self.calendar.to_local(instant - 1) + 1 - seconds * MICROS
        return self.calendar.where(
            too_late > 0, instant - (self.calendar.to_local(instant) - seconds * MICROS), instant
        )
