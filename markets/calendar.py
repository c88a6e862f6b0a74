"""Trade days and intervals. An instant is whole seconds since 1970 in UTC; an interval is named by its start."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from difflib import get_close_matches
from functools import lru_cache
from math import gcd
from typing import NoReturn
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from markets.zone_names import zone_meant

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
ONE_DAY = timedelta(days=1)
CAISO_TIMEZONE = "America/Los_Angeles"


@dataclass(frozen=True, slots=True)
class Window:
    """`count` intervals of `step_s` seconds each, from `start_s` in seconds since 1970 in UTC."""

    start_s: int
    step_s: int
    count: int

    @classmethod
    def between(cls, start_s: int, end_s: int, step_s: int) -> "Window":
        return cls(start_s, step_s, max(0, (end_s - start_s) // step_s))

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * self.count

    @property
    def step_h(self) -> float:
        return self.step_s / HOUR_S

    @property
    def starts(self) -> Ints:
        return np.arange(self.start_s, self.end_s, self.step_s, dtype=np.int64)


def resample(values: Floats, origin_s: int, step_s: int, window: Window, outside: float = np.nan) -> Floats:
    """A fresh array with the time-weighted mean of a series over each interval of a window.

    An interval that touches a NaN is NaN. Time beyond the series counts as `outside`.
    """
    offset_s = window.start_s - origin_s
    grain_s = gcd(step_s, window.step_s, offset_s)
    per_interval = window.step_s // grain_s
    first, size = offset_s // grain_s, window.count * per_interval
    if grain_s == step_s and first >= 0 and first + size <= len(values):
        grains = values[first : first + size]
    else:
        index = (first + np.arange(size)) // (step_s // grain_s)
        inside = (index >= 0) & (index < len(values))
        grains = np.full(size, outside)
        grains[inside] = values[index[inside]]
    if per_interval == 1:
        return grains.copy()
    means: Floats = grains.reshape(window.count, per_interval).sum(axis=1) / per_interval
    return means


@lru_cache(maxsize=256)
def _offset_s(zone: ZoneInfo, instant_s: int) -> int:
    offset = datetime.fromtimestamp(instant_s, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


# A run asks again and again about the few days around its present.
@lru_cache(maxsize=32)
def _instant(zone: ZoneInfo, day: date, clock_s: int) -> int:
    wall = datetime.combine(day, time()) + timedelta(seconds=clock_s)
    return int(wall.replace(tzinfo=zone).timestamp())


def _unknown_zone(name: str) -> NoReturn:
    # Abbreviations that look alike are hours apart, so only a near miss of a full name is offered.
    near = get_close_matches(
        name, [zone for zone in available_timezones() if "/" in zone and "Etc" not in zone], 1, 0.8
    )
    hint = f"Did you mean '{near[0]}'?" if near else "Write its area and city, as in America/Chicago or Europe/Berlin."
    raise InputError(f"unknown time zone '{name}'. {hint}") from None


class Calendar:
    """Local trade days of 23, 24 or 25 hours."""

    def __init__(self, timezone: str = CAISO_TIMEZONE) -> None:
        try:
            self.zone = ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            self.zone = ZoneInfo(zone_meant(timezone) or _unknown_zone(timezone))
        self.timezone = self.zone.key

    def instant(self, day: date, clock_s: int = 0) -> int:
        """When the local clock shows `clock_s` seconds past midnight on a day."""
        return _instant(self.zone, day, clock_s)

    def midnight_s(self, instant_s: int) -> int:
        """The start of the trade day that holds an instant."""
        return _instant(self.zone, self.day_of(instant_s), 0)

    def local(self, instant_s: int) -> datetime:
        return datetime.fromtimestamp(instant_s, self.zone)

    def day_of(self, instant_s: int) -> date:
        return datetime.fromtimestamp(instant_s, self.zone).date()

    def label(self, instant_s: int) -> str:
        """ISO 8601 with the local offset, for messages."""
        return self.local(instant_s).isoformat(timespec="seconds" if instant_s % 60 else "minutes")

    def day(self, day: date, step_s: int) -> Window:
        """The intervals of one trade day."""
        start_s, end_s = self.instant(day), self.instant(day + ONE_DAY)
        if (end_s - start_s) % step_s:
            raise InputError(
                f"{day} in {self.timezone} is not a whole number of {step_s / 60:g}-minute intervals. "
                "Choose a time zone whose clocks change by whole hours."
            )
        return Window.between(start_s, end_s, step_s)

    def wall_s(self, window: Window) -> Ints:
        """Each interval's start on the local wall clock: `% DAY_S` is the time of day, `// DAY_S` the day."""
        start_s, step_s, count = window.start_s, window.step_s, window.count
        wall, offset_s = window.starts, _offset_s(self.zone, start_s)
        wall += offset_s
        # Clocks change at most once in a week, so only a week whose ends differ is searched.
        per_week = max(1, 7 * DAY_S // step_s)
        for first in range(0, count - 1, per_week):
            week_s = range(start_s, window.end_s, step_s)[first : first + per_week + 1]
            if (later_s := _offset_s(self.zone, week_s[-1])) != offset_s:
                change = bisect(week_s, False, key=lambda at_s: _offset_s(self.zone, at_s) == later_s)
                wall[first + change :] += later_s - offset_s
                offset_s = later_s
        return wall


def days_between(first: date, last: date) -> Iterator[date]:
    """Every day from the first to the last, both included."""
    return (first + timedelta(days=n) for n in range((last - first).days + 1))
