"""The intervals that the fleet plans over at a gate."""

from dataclasses import dataclass

import numpy as np

from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, Window
from markets.rules.layers import IFM


@dataclass(frozen=True, slots=True)
class Horizon:
    """Windows of one interval each. The first `bid_count` are bid for, and the first `priced` get a market."""

    intervals: tuple[Window, ...]
    bid_count: int
    priced: int
    # Each interval's trade day, counted from 0.
    days: Ints

    @property
    def step_h(self) -> Floats:
        return np.array([interval.step_h for interval in self.intervals])


def horizon(view: View, look_ahead_h: int) -> Horizon:
    """A day-ahead gate plans its day. A real-time gate plans its interval, the rest of that hour and
    `look_ahead_h` more hours, and carries the stores on through the day-ahead awards that are out.
    """
    window = view.window
    intervals = [Window(start_s, window.step_s, 1) for start_s in window.starts.tolist()]
    priced = len(intervals)
    if not view.gate.day_ahead:
        rest_s = -int(view.calendar.wall_s(Window(window.end_s, HOUR_S, 1))[0]) % HOUR_S
        if rest_s:
            intervals.append(Window(window.end_s, rest_s, 1))
        hour_s = window.end_s + rest_s
        end_s = view.published_until_s(IFM) if view.has(IFM) else hour_s + look_ahead_h * HOUR_S
        hours = [Window(start_s, HOUR_S, 1) for start_s in range(hour_s, end_s, HOUR_S)]
        priced = len(intervals) + min(look_ahead_h, len(hours))
        intervals += hours
    days = np.array([view.calendar.day_of(interval.start_s).toordinal() for interval in intervals])
    return Horizon(tuple(intervals), window.count, priced, days - days[0])
