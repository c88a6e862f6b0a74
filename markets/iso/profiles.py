"""Data that changes with time, at any step, and its values over a market's intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar, Window


def wall_midnight_s(day: date) -> int:
    return (day - date(1970, 1, 1)).days * DAY_S


@dataclass(frozen=True, eq=False)
class Profile:
    """Time is the last axis of `values`. Without `start_s` they begin on the run's first day and repeat.

    Before the data its first day stands in, never a later one. After dated data, its last day does.
    """

    values: Floats
    step_s: int = HOUR_S
    start_s: int | None = None
    # False for stamped data, whose `start_s` is in UTC. The wall clock skips an hour in spring and repeats one later.
    on_wall_clock: bool = True
    # Within a step, it runs straight from one step's middle to the next.
    smooth: bool = False

    @property
    def span_s(self) -> int:
        return int(self.values.shape[-1]) * self.step_s

    def covers(self, day: date, calendar: Calendar) -> bool:
        if self.start_s is None:
            return True
        window = Window(wall_midnight_s(day), DAY_S, 1) if self.on_wall_clock else calendar.day(day, HOUR_S)
        return self.start_s <= window.start_s and window.end_s <= self.start_s + self.span_s

    def since_s(self, window: Window, calendar: Calendar, first_day: date) -> Ints:
        """From the start of the data to that of each interval."""
        start_s = wall_midnight_s(first_day) if self.start_s is None else self.start_s
        return (calendar.wall_s(window) if self.on_wall_clock else window.starts) - start_s

    def over(self, window: Window, calendar: Calendar, first_day: date) -> Floats:
        """The mean over each interval."""
        if self.values.shape[-1] == 1:
            return np.repeat(self.values, window.count, axis=-1)
        since_s = self.since_s(window, calendar, first_day)
        grain_s = math.gcd(self.step_s, window.step_s, int(since_s[0]))
        step, past_s = np.divmod(since_s[:, None] + np.arange(0, window.step_s, grain_s), self.step_s)
        values = self._at(step)
        if self.smooth and window.step_s < self.step_s:
            past_middle = (past_s + grain_s / 2) / self.step_s - 0.5
            values = values + (self._at(step + np.where(past_middle > 0, 1, -1)) - values) * np.abs(past_middle)
        means: Floats = values.sum(axis=-1) / step.shape[1]
        return means

    def _at(self, step: Ints) -> Floats:
        count = self.values.shape[-1]
        per_day = min(max(DAY_S // self.step_s, 1), count)
        after = step % count if self.start_s is None else count - per_day + (step - count) % per_day
        return self.values[..., np.where(step < 0, step % per_day, np.where(step < count, step, after))]


class Stack:
    """The rows of many profiles as one table. Those with the same timing are looked up together."""

    def __init__(self, profiles: Sequence[Profile], calendar: Calendar, first_day: date) -> None:
        self._calendar, self._first_day, self._rows = calendar, first_day, 0
        groups: dict[tuple[object, ...], list[tuple[Ints, Profile]]] = defaultdict(list)
        for one in profiles:
            rows = self._rows + np.arange(len(np.atleast_2d(one.values)))
            groups[one.step_s, one.start_s, one.on_wall_clock, one.smooth, one.span_s].append((rows, one))
            self._rows += len(rows)
        self._groups = [
            (
                np.concatenate([rows for rows, _ in group]),
                replace(group[0][1], values=np.vstack([one.values for _, one in group])),
            )
            for group in groups.values()
        ]

    def over(self, window: Window) -> Floats:
        values = np.empty((self._rows, window.count))
        for rows, profile in self._groups:
            values[rows] = profile.over(window, self._calendar, self._first_day)
        return values
