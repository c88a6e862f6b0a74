"""The `regression` forecaster: ridge regressions, refitted on the run's own past, and their errors as scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.forecast.day_ahead_fit import DayFit, fit_day
from agents.forecast.departure_fit import DepartureFit
from agents.forecast.history import covering, filled, onto, recent_lags, usable_rows, with_published
from agents.protocols import Scenarios
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import Window, days_between
from markets.errors import InputError
from markets.rules.layers import IFM
from markets.rules.products import ENERGY


@dataclass
class Regression:
    """A scenario is today's forecast plus all that the same forecast missed on one of the last days.

    So spikes keep their size, their length and their hour, and the markets move together as they did.
    """

    training_days: Annotated[int, Field(ge=2, le=1100)] = 120
    scenario_days: Annotated[int, Field(ge=1, le=366)] = 42
    penalty: Annotated[float, Field(gt=0, le=1e6)] = 0.05

    def __post_init__(self) -> None:
        if self.scenario_days > self.training_days:
            raise InputError(f"scenario_days ({self.scenario_days}) is above training_days. Lower it.")
        self.restore({})

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        mean: Floats = self.scenarios(view, [market], window, product)[market].mean(axis=0)
        return mean

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        self._expire(view)
        lags = recent_lags(view, markets, window, self.scenario_days)
        real_time = [market for market in markets if market != IFM]
        if not real_time:
            grid = covering(window, view.published_until_s(IFM), view.layer(IFM).step_s)
            mean, errors = self._day_ahead(view, grid, lags, product)
            return {IFM: onto(mean + _centred(errors[usable_rows(errors)]), grid, window)}
        fit = self._departure_fit(view, product)
        grid = covering(window, fit.start_s, fit.step_s)
        departures, past_anchors = fit.past(real_time, grid, lags)
        if any(np.isnan(rows).any() for rows in (*departures, past_anchors)):
            kept = usable_rows(*departures)
            departures = [filled(rows[kept], 0.0 if fit.anchored else np.nan) for rows in departures]
            lags, past_anchors = lags[kept], past_anchors[kept]
        anchors = np.zeros((len(lags), grid.count))
        if fit.anchored:
            mean, errors = self._day_ahead(view, grid, lags, product)
            anchors = mean + _centred(errors)
        rise = anchors - past_anchors
        rise[np.isnan(rise)] = 0.0
        scenarios = {IFM: anchors if fit.anchored else anchors + np.nan}
        for market, past, change in zip(
            real_time, departures, fit.adjustments(real_time, grid, lags, rise), strict=True
        ):
            scenarios[market] = with_published(view, market, grid, product, anchors + past + change)
        return {market: onto(scenarios[market], grid, window) for market in markets}

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        self._fitted_on: tuple[object, ...] = ()
        self._days: dict[tuple[str, date], DayFit] = {}
        self._departures: dict[str, DepartureFit] = {}

    def _expire(self, view: View) -> None:
        """Refit each day, and when new day-ahead prices come out."""
        known_then = view.calendar.day_of(view.now_s), view.has(IFM) and view.published_until_s(IFM), view.resource.node
        if known_then != self._fitted_on:
            self._fitted_on, self._days, self._departures = known_then, {}, {}

    def _departure_fit(self, view: View, product: str) -> DepartureFit:
        if product not in self._departures:
            self._departures[product] = DepartureFit(view, product, self.training_days, self.penalty)
        self._departures[product].update(view)
        return self._departures[product]

    def _day_ahead(self, view: View, grid: Window, lags: Ints, product: str) -> tuple[Floats, Floats]:
        """The day-ahead price, and the errors of its forecast on earlier days: none where it is published."""
        mean, errors = view.prices(IFM, grid, product), np.zeros((len(lags), grid.count))
        starts = grid.starts
        unknown = np.isnan(mean)
        if not unknown.any():
            return mean, errors
        calendar = view.calendar
        for day in days_between(*(calendar.day_of(int(start_s)) for start_s in starts[unknown][[0, -1]])):
            window = calendar.day(day, view.layer(IFM).step_s)
            if (product, day) not in self._days:
                self._days[product, day] = fit_day(view, window, product, self.training_days, self.penalty)
            fit = self._days[product, day]
            inside = unknown & (starts >= window.start_s) & (starts < window.end_s)
            index = (starts[inside] - window.start_s) // window.step_s
            mean[inside] = fit.mean[index]
            errors[:, inside] = fit.errors[np.minimum(lags, len(fit.errors) - 1)][:, index]
        return mean, errors


def _centred(errors: Floats) -> Floats:
    if not errors.any():
        return errors
    whole = filled(errors, 0.0)
    centred: Floats = whole - whole.mean(axis=0)
    return centred
