"""What a solar or wind plant could produce, and what may be expected of it at any instant."""

from dataclasses import dataclass

import numpy as np

from agents.site import OutputOutlook
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar, Window, resample
from markets.resources import SOLAR
from scenarios.prices.means import reading_grid

_PROFILE_DAYS = 7
# Past the longest plan of a built-in strategy.
_OUTLOOK_DAYS = 6
# How long a departure from the usual output is expected to last.
_MEMORY_S = 5 * HOUR_S
# Below this share of its peak, the usual output says too little about the sky to scale the rest of the day by.
_DAWN = 0.1


@dataclass(frozen=True, slots=True)
class OutputSeries:
    """MW on a grid whose step divides a day. NaN where nothing is known."""

    grid: Window
    mw: Floats

    def over(self, window: Window) -> Floats:
        return resample(self.mw, self.grid.start_s, self.grid.step_s, window)


class Weather:
    """It holds the future, so no view leads here. A forecast reads only intervals that have ended."""

    def __init__(
        self,
        kind: str,
        actual: OutputSeries,
        issued: OutputSeries | None,
        calendar: Calendar,
        present_s: int | None = None,
    ) -> None:
        """With `present_s`, it knows no more at any later instant than it did then."""
        self.kind, self.actual, self._issued, self._calendar = kind, actual, issued, calendar
        # A file may repeat an hour's mean on finer rows.
        ended = actual.grid.starts + actual.grid.step_s <= (np.inf if present_s is None else present_s)
        self._rows, self._present_s = reading_grid(np.where(ended, actual.mw, np.nan), actual.grid), present_s
        if present_s is not None:
            self._forget_after(present_s)
        self._usual: tuple[int, OutputSeries] | None = None

    def known_until_s(self, now_s: int) -> int:
        """The end of the last whole reading. One that has only begun is a mean over time still to come."""
        now_s = now_s if self._present_s is None else min(now_s, self._present_s)
        return now_s - (now_s - self._rows.start_s) % self._rows.step_s

    def outlook(self, now_s: int) -> OutputOutlook:
        """The usual output at each time of day, moved by how the latest interval departed from it."""
        usual = self._usual_output(now_s)
        latest = Window(self.known_until_s(now_s) - self._rows.step_s, self._rows.step_s, 1)
        seen_mw, usual_mw = self.actual.over(latest).item(), usual.over(latest).item()
        if np.isnan(seen_mw):
            return OutputOutlook(usual.grid, usual.mw.copy())
        fading = np.exp(-np.maximum(usual.grid.starts - latest.end_s, 0) / _MEMORY_S)
        if self.kind == SOLAR and usual.mw.any():
            # Clouds take a share of what the sun gives, and nothing at night.
            ratio = min(seen_mw / usual_mw, 2.0) if usual_mw > _DAWN * usual.mw.max() else 1.0
            return OutputOutlook(usual.grid, usual.mw * (1 + (ratio - 1) * fading))
        return OutputOutlook(usual.grid, np.maximum(usual.mw + (seen_mw - usual_mw) * fading, 0.0))

    def has_history(self, now_s: int) -> bool:
        return bool(self._usual_output(now_s).mw.any())

    def _forget_after(self, present_s: int) -> None:
        """The last whole reading stands in for one that has only begun."""
        grid, known_s = self.actual.grid, self.known_until_s(present_s)
        latest_mw = self.actual.over(Window(known_s - grid.step_s, grid.step_s, 1)).item()
        mw = np.select([grid.starts < known_s, grid.starts < present_s], [self.actual.mw, latest_mw], np.nan)
        self.actual = OutputSeries(grid, mw)
        if (issued := self._issued) is not None:
            end_s = self._calendar.instant(self._calendar.day_of(present_s) + 2 * ONE_DAY)
            self._issued = OutputSeries(issued.grid, np.where(issued.grid.starts < end_s, issued.mw, np.nan))

    def _usual_output(self, now_s: int) -> OutputSeries:
        """From yesterday on: the user's forecast as far as tomorrow, and else the mean of the last whole days."""
        today, step_s = self._calendar.day_of(now_s), self.actual.grid.step_s
        midnight_s = self._calendar.instant(today)
        if self._usual is None or self._usual[0] != midnight_s:
            start_s, per_day = self.known_until_s(midnight_s), DAY_S // step_s
            # Days of 24 hours, as the sun takes no notice of a clock change.
            past = self.actual.over(Window(start_s - _PROFILE_DAYS * DAY_S, step_s, _PROFILE_DAYS * per_day))
            past = past.reshape(_PROFILE_DAYS, per_day)
            profile = np.nansum(past, axis=0) / np.maximum(np.isfinite(past).sum(axis=0), 1)
            grid = Window(start_s - DAY_S, step_s, (_OUTLOOK_DAYS + 1) * per_day)
            mw = np.tile(profile, _OUTLOOK_DAYS + 1)
            if self._issued is not None:
                issued_mw = self._issued.over(grid)
                known = np.isfinite(issued_mw) & (grid.starts < self._calendar.instant(today + 2 * ONE_DAY))
                mw = np.where(known, issued_mw, mw)
            self._usual = midnight_s, OutputSeries(grid, mw)
        return self._usual[1]
