"""The `file` forecaster: a user's own forecasts, each usable only from the time it was issued."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.forecast.history import covering, onto, with_published
from agents.forecast.recent import Recent
from agents.forecast.scenarios import around
from agents.protocols import Scenarios, Stateless
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import Window
from markets.rules.layers import IFM
from markets.rules.products import ENERGY


@dataclass(frozen=True, slots=True)
class Issues:
    """Forecasts of one product in one market: a row for each interval and issue, sorted by both in that order."""

    start_s: Ints
    issued_s: Ints
    # Shaped [row, scenario].
    prices: Floats

    def until(self, present_s: int) -> "Issues":
        out = self.issued_s <= present_s
        return Issues(self.start_s[out], self.issued_s[out], self.prices[out])

    def latest(self, now_s: int, grid: Window) -> Floats:
        """The last forecast issued by now for each of the market's intervals, shaped [scenario, interval]."""
        first, end = np.searchsorted(self.start_s, [grid.start_s, grid.end_s])
        rows = first + np.flatnonzero(self.issued_s[first:end] <= now_s)
        rows = rows[np.diff(self.start_s[rows], append=grid.end_s) > 0]
        prices = np.full((self.prices.shape[1], grid.count), np.nan)
        prices[:, (self.start_s[rows] - grid.start_s) // grid.step_s] = self.prices[rows].T
        return prices


class Issued(Stateless):
    """`issues` is keyed by market and product, and all have the same scenarios."""

    def __init__(self, issues: Mapping[tuple[str, str], Issues]) -> None:
        self._issues = issues
        self._count = next(iter(issues.values())).prices.shape[1]
        self._past_the_file = Recent()

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        mean: Floats = self._prices(view, market, window, product).mean(axis=0)
        return mean

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        prices = {market: self._prices(view, market, window, product) for market in markets}
        if self._count > 1:
            return prices
        return around({market: rows[0] for market, rows in prices.items()}, view, window, product)

    def restore(self, state: dict[str, Any]) -> None:
        self._past_the_file = Recent()

    def _prices(self, view: View, market: str, window: Window, product: str) -> Floats:
        """A real-time market without a forecast borrows another's, then the day-ahead price or its forecast."""
        grid = covering(window, view.published_until_s(market), view.layer(market).step_s)
        prices = np.full((self._count, grid.count), np.nan)
        lenders = [] if market == IFM else [layer.name for layer in reversed(view.layers) if layer.name != market]
        for source in (market, *lenders):
            own = covering(grid, view.published_until_s(source), view.layer(source).step_s)
            issues = self._issues.get((source, product))
            found = issues.latest(view.now_s, own) if issues else np.full((1, own.count), np.nan)
            found = onto(with_published(view, source, own, product, found), own, grid)
            prices = np.where(np.isnan(prices), found, prices)
            if not np.isnan(prices).any():
                return onto(prices, grid, window)
        if (
            product == ENERGY
            and np.isnan(prices[:, (grid.starts < view.window.end_s) & (grid.starts >= view.window.start_s)]).any()
        ):
            view.log.warn(
                "the forecast file had nothing issued in time for an interval being bid, so `recent` stood in"
            )
        fallback = self._past_the_file.forecast(view, market, grid, product)
        return onto(np.where(np.isnan(prices), fallback, prices), grid, window)
