"""What a site has measured so far, and the demand forecast that its agent gets from that alone."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from agents.chp.mpc import FUEL_PRICE
from agents.chp.site import Site
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar
from scenarios.series.site import Metered

DEMANDS = ("steam_demand_mw", "power_demand_mw")
# How far back a forecast looks, and how far ahead it reaches: past the longest planning horizon.
MEMORY_DAYS, SPARE_DAYS = 14, 8
_MOST_LIKE_DAYS = 5
# A departure from the usual demand is expected to fade to about a third in this time.
_FADES_IN_S = 8 * HOUR_S


class SiteLog:
    """It is the plant's: it holds whole series, and writes into `site` only what follows from their past.

    The forecast is the usual demand at that time of day, plus the fading difference of the last reading from it. The
    usual demand is the median of the last few whole weekdays, or weekend days. `metered` holds the demands that are
    forecast so, by key. All series are on the grid of the site's forecasts, and NaN where their file has no value.
    """

    def __init__(
        self,
        site: Site,
        calendar: Calendar,
        metered: Mapping[str, Metered],
        fuel_price: Floats,
        first_gates_s: Mapping[int, int],
    ) -> None:
        self.site, self._calendar, self._metered = site, calendar, metered
        window = self._window = site.steam_forecast_mw.window
        self._forecasts = dict(
            zip(DEMANDS, (site.steam_forecast_mw.values, site.power_forecast_mw.values), strict=True)
        )
        series = {**{key: one.mw for key, one in metered.items()}, FUEL_PRICE: fuel_price}
        self._first = {key: int(np.isfinite(values).argmax()) for key, values in series.items()}
        # Until a series starts, its first value stands in, and `site.unknown` says so.
        self._latest = {key: pd.Series(values).ffill().bfill().to_numpy() for key, values in series.items()}
        self._per_day = DAY_S // window.step_s
        wall_s = calendar.wall_s(window)
        self._day, self._time = wall_s // DAY_S, wall_s % DAY_S // window.step_s
        # Day 0 was a Thursday.
        self._weekend = ((self._day + 3) % 7 >= 5).astype(np.int64)
        self._fading = np.exp(-np.arange(SPARE_DAYS * self._per_day) * window.step_s / _FADES_IN_S)
        self._usual_as_of: date | None = None
        self._usual_mw: dict[str, Floats] = {}
        self._first_gates_s = first_gates_s
        self.read_until(min(first_gates_s.values()))

    def start_day(self, start_s: int) -> None:
        """The site's meters ran on through skipped days. No gate closes between now and the day's first."""
        if (gate_s := self._first_gates_s.get(start_s, 0)) > self.until_s:
            self.read_until(gate_s)

    def read_until(self, until_s: int) -> None:
        """Take in all that was measured before an instant. The result does not depend on earlier calls."""
        self.until_s, last = until_s, (until_s - self._window.start_s) // self._window.step_s - 1
        self.fuel_price = float(self._latest[FUEL_PRICE][last])
        self.site.unknown.clear()
        if self._first[FUEL_PRICE] > last:
            self.site.unknown.add(FUEL_PRICE)
        if not self._metered:
            return
        if (today := self._calendar.day_of(until_s)) != self._usual_as_of:
            self._usual_as_of, self._usual_mw = today, {key: self._usual(key, today) for key in self._metered}
        ahead = slice(last, last + len(self._fading))
        for key, usual_by_time in self._usual_mw.items():
            metered = self._metered[key]
            read = int(metered.known_s.searchsorted(until_s, "right")) - 1
            latest_mw = self._latest[key][read] if read >= self._first[key] else metered.earlier_mw
            if np.isnan(latest_mw):
                self.site.unknown.add(key)
                latest_mw = self._latest[key][0]
            usual_mw = usual_by_time[self._weekend[ahead], self._time[ahead]]
            departure_mw = np.nan_to_num(latest_mw - usual_by_time[self._weekend[read], self._time[read]])
            faded = np.exp((read - last) * self._window.step_s / _FADES_IN_S) * self._fading[: len(usual_mw)]
            self._forecasts[key][ahead] = np.where(np.isnan(usual_mw), latest_mw, usual_mw + departure_mw * faded).clip(
                0
            )

    def _usual(self, key: str, today: date) -> Floats:
        """Shaped [weekday or weekend, time of day]. Without a day of one kind, those of the other stand in."""
        span_s = (self._calendar.instant(day) - self._window.start_s for day in (today - MEMORY_DAYS * ONE_DAY, today))
        past = slice(*(max(seconds // self._window.step_s, 0) for seconds in span_s))
        rows = self._day[past] - self._day[past][0]
        days_mw, weekend = np.full((rows[-1] + 1, self._per_day), np.nan), np.zeros(rows[-1] + 1, dtype=np.int64)
        metered = self._metered[key]
        known_mw = np.where(metered.known_s[past] <= self._calendar.instant(today), metered.mw[past], np.nan)
        days_mw[rows, self._time[past]], weekend[rows] = known_mw, self._weekend[past]
        seen = np.isfinite(days_mw).any(axis=1)
        kinds = (seen & (weekend == kind) for kind in (0, 1))
        like_days = (days_mw[like if like.any() else seen][-_MOST_LIKE_DAYS:] for like in kinds)
        return np.array([pd.DataFrame(days).median().to_numpy(dtype=float) for days in like_days])
