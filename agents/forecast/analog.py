"""The `analog` forecaster: the past days that looked most like today, played again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from agents.forecast.history import column_means, days_before, is_weekend, recent_lags, usable_rows
from agents.forecast.scenarios import replayed
from agents.protocols import Scenarios, Stateless
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Window
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

# Real-time prices are compared over the latest hours only, as their departures fade within a day.
_REAL_TIME_H = 6


@dataclass
class Analog(Stateless):
    """Forecasts by analogues: the `days` days most like today among the last `search_days`.

    Days are ranked by likeness in each way, and the ranks added, so no unit or spike outweighs the rest.
    """

    days: Annotated[int, Field(ge=1, le=366)] = 20
    search_days: Annotated[int, Field(ge=1, le=1100)] = 90

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        mean: Floats = self.scenarios(view, [market], window, product)[market].mean(axis=0)
        return mean

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        return replayed(view, markets, window, self._nearest(view, markets, window, product), product)

    def _nearest(self, view: View, markets: Sequence[str], window: Window, product: str) -> Ints:
        lags = recent_lags(view, markets, window, self.search_days)
        whole = Window(window.start_s, HOUR_S, -(-(window.end_s - window.start_s) // HOUR_S))
        lags = lags[usable_rows(*(days_before(view, market, whole, lags, product) for market in markets))]
        today = view.calendar.wall_s(window)[:1] // DAY_S
        score = _ranks(lags.astype(float)) + 0.5 * (is_weekend(today - lags) != is_weekend(today))
        compared = dict.fromkeys(markets, _REAL_TIME_H) | ({IFM: 24} if view.has(IFM) else {})
        for market, hours in compared.items():
            latest = Window(view.published_until_s(market) - hours * HOUR_S, HOUR_S, hours)
            gaps = np.abs(days_before(view, market, latest, lags, product) - view.prices(market, latest, product))
            score += 2 * _ranks(column_means(gaps.T, np.inf))
        # Where there are few days to choose from, the less alike half is still left out.
        nearest = np.argsort(score, kind="stable")[: min(self.days, -(-len(lags) // 2))]
        return lags[np.sort(nearest)]


def _ranks(distances: Floats) -> Floats:
    """From 0 for the nearest towards 1. Equals share a rank."""
    return np.searchsorted(np.sort(distances), distances) / len(distances)
