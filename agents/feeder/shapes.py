"""Multipliers over time for a participant's MW or prices."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, Calendar, Window, resample


class Shape(Protocol):
    @property
    def values(self) -> Floats:
        """Every value that it takes."""

    def over(self, window: Window) -> Floats:
        """The mean over each interval. Intervals divide an hour."""


@dataclass(frozen=True, eq=False)
class DailyShape:
    """The same every day: one value, or one for each hour of the local clock."""

    values: Floats
    calendar: Calendar

    def over(self, window: Window) -> Floats:
        if len(self.values) == 1:
            return np.full(window.count, self.values[0])
        return self.values[self.calendar.wall_s(window) % DAY_S // HOUR_S]


@dataclass(frozen=True, eq=False)
class SeriesShape:
    """A time series. NaN where it has no value."""

    series: Floats
    start_s: int
    step_s: int

    @property
    def values(self) -> Floats:
        return self.series[~np.isnan(self.series)]

    def over(self, window: Window) -> Floats:
        return resample(self.series, self.start_s, self.step_s, window)
