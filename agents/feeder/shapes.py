"""Multipliers over time for a participant's MW or prices."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, Calendar, Window, resample


class Shape(Protocol):
    @property
    def values(self) -> Floats:
        """Every value that it takes."""

    def over(self, window: Window) -> Floats:
        """The mean over each interval. Intervals divide an hour."""


@dataclass(frozen=True, eq=False)
class DailyShape:
    """The same every day: one value, or equal steps of the local clock."""

    values: Floats
    calendar: Calendar

    def over(self, window: Window) -> Floats:
        if len(self.values) == 1:
            return np.full(window.count, self.values[0])
        own_s = DAY_S // len(self.values)
        fine = Window.between(window.start_s, window.end_s, math.gcd(own_s, window.step_s))
        means: Floats = self.values[self.calendar.wall_s(fine) % DAY_S // own_s].reshape(window.count, -1).mean(axis=1)
        return means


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
