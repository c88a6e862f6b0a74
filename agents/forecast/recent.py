"""The `recent` forecaster: the day-ahead price once it is out, and before that the last days' profile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.forecast.history import recent_lags
from agents.forecast.scenarios import SPREAD_DAYS, replayed
from agents.protocols import Scenarios, Stateless
from agents.view import View
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, Window, resample
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

# One cached forecast reaches from a day before the last published price to this many days after it.
_DAYS_AHEAD = 5


@dataclass
class Recent(Stateless):
    """The day-ahead price once it is out, and before that the profile of the last `days` days."""

    days: Annotated[int, Field(ge=1, le=366)] = 7
    scenario_days: Annotated[int, Field(ge=1, le=366)] = SPREAD_DAYS

    def __post_init__(self) -> None:
        self._cache: dict[tuple[str, str], tuple[int, Window, Floats]] = {}

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        if view.has(IFM):
            prices = self._from(view, IFM, window, product)
            if market == IFM or not np.isnan(prices).any():
                return prices
        return self._from(view, market, window, product)

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        """The last days as they were, so their mean holds the gap between markets that `forecast` leaves out."""
        return replayed(view, markets, window, recent_lags(view, markets, window, self.scenario_days), product)

    def restore(self, state: dict[str, Any]) -> None:
        self._cache = {}

    def _from(self, view: View, market: str, window: Window, product: str) -> Floats:
        until_s = view.published_until_s(market)
        cached = self._cache.get((market, product))
        if (
            cached is None
            or not 0 <= until_s - cached[0] < HOUR_S
            or window.start_s < cached[1].start_s
            or window.end_s > cached[1].end_s
        ):
            step_s = view.layer(market).step_s
            back = -(-max(2 * DAY_S, until_s - window.start_s) // step_s)
            ahead = -(-max(_DAYS_AHEAD * DAY_S, window.end_s - until_s) // step_s)
            span = Window(until_s - back * step_s, step_s, back + ahead)
            published = view.prices(market, span, product)
            profile = daily_profile(view, market, span, self.days, product)
            cached = self._cache[market, product] = (
                until_s,
                span,
                np.where(np.isnan(published), profile, published),
            )
        _, span, prices = cached
        return resample(prices, span.start_s, span.step_s, window)


def daily_profile(view: View, market: str, window: Window, days: int, product: str = ENERGY) -> Floats:
    """The mean of the last published days at each interval's local time of day.

    `window` has the market's step. A time of day with no history takes the mean of the rest.
    """
    past = view.past_window(market, days)
    prices = view.prices(market, past, product)
    known = ~np.isnan(prices)
    if not known.any():
        return np.full(window.count, np.nan)
    slots = (view.calendar.wall_s(past) % DAY_S // past.step_s)[known]
    size = DAY_S // past.step_s
    counts = np.bincount(slots, minlength=size)
    means = np.bincount(slots, prices[known], size) / np.maximum(counts, 1)
    profile: Floats = np.where(counts > 0, means, prices[known].mean())
    return profile[view.calendar.wall_s(window) % DAY_S // past.step_s]
