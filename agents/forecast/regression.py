"""The `regression` forecaster: ridge regressions, refitted on the run's own past, and their errors as scenarios."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.forecast.day_ahead_fit import DayFit, fit_day
from agents.forecast.day_table import columns_of
from agents.forecast.departure_fit import DepartureFit, RealTimeDay
from agents.forecast.history import covering, filled, onto, recent_lags, usable_rows, with_published
from agents.forecast.persistence_fit import PersistenceFit
from agents.protocols import Scenarios, Stateless
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, ONE_DAY, Window, days_between
from markets.errors import InputError
from markets.rules.layers import IFM
from markets.rules.products import ENERGY


@dataclass
class Regression(Stateless):
    """Ridge regression on the last `training_days` days, with `penalty` as the weight of the ridge.

    A scenario is today's forecast plus its errors on one of the last `scenario_days` days. So spikes keep their
    length and their hour, and the markets move together as they did.
    """

    training_days: Annotated[int, Field(ge=2, le=1100)] = 120
    scenario_days: Annotated[int, Field(ge=1, le=366)] = 42
    penalty: Annotated[float, Field(gt=0, le=1e6)] = 0.05

    def __post_init__(self) -> None:
        if self.scenario_days > self.training_days:
            raise InputError(f"scenario_days ({self.scenario_days}) is above training_days. Lower it.")
        # These rest on the day-ahead prices alone, so they last until there are new ones, even past midnight.
        self._days: dict[tuple[str, date], DayFit] = {}
        self._days_rest_on: tuple[object, ...] = ()
        self.restore({})

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        self._expire(view)
        if (mean := self._means.get(asked := (market, window, product))) is None:
            if market == IFM:
                mean = self.scenarios(view, [market], window, product)[market].mean(axis=0)
            else:
                prices, grid = self._real_time_prices(view, market, window, product)
                mean = onto(prices.sum(axis=0, keepdims=True), grid, window)[0] / len(prices)
            self._means[asked] = mean
        return mean.copy()

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        self._expire(view)
        if any(market != IFM for market in markets):
            return {name: onto(*self._real_time_prices(view, name, window, product), window).copy() for name in markets}
        if (prices := self._day_ahead_answers.get((product, window))) is None:
            grid = covering(window, view.published_until_s(IFM), view.layer(IFM).step_s)
            mean, errors = self._day_ahead(view, grid, recent_lags(view, markets, window, self.scenario_days), product)
            prices = onto(mean + _centred(errors[usable_rows(errors)]), grid, window)
            self._day_ahead_answers[product, window] = prices
        return {IFM: prices.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self._fitted_on: tuple[object, ...] = ()
        # The day, its start and its end.
        self._today = date.min, 0, 0
        # The instant's answers are kept, as a gate asks more than once, and batteries on a node share a forecaster.
        self._asked: tuple[object, ...] = ()
        self._answers: dict[tuple[str, str], list[tuple[Floats, Window]]] = {}
        self._day_ahead_answers: dict[tuple[str, Window], Floats] = {}
        self._shared: dict[Hashable, Any] = {}
        self._means: dict[tuple[str, Window, str], Floats] = {}
        self._real_time: dict[str, tuple[DepartureFit, PersistenceFit]] = {}
        self._real_time_days: dict[tuple[str, date], RealTimeDay] = {}

    def _expire(self, view: View) -> None:
        """Refit each day. New day-ahead prices change the anchors, but not what real time has taught."""
        if (asked := (view.now_s, view.resource.node)) == self._asked:
            return
        self._asked, self._answers, self._day_ahead_answers = asked, {}, {}
        self._means, self._shared = {}, {}
        if not self._today[1] <= view.now_s < self._today[2]:
            today = view.calendar.day_of(view.now_s)
            self._today = today, view.calendar.instant(today), view.calendar.instant(today + ONE_DAY)
        known_then = self._today[0], view.resource.node, view.has(IFM) and view.published_until_s(IFM)
        if known_then != self._fitted_on:
            same_day = known_then[:2] == self._fitted_on[:2]
            self._real_time = {
                product: fits for product, fits in self._real_time.items() if same_day and fits[0].anchored
            }
            self._fitted_on, self._real_time_days = known_then, {}
            if known_then[1:] != self._days_rest_on:
                self._days_rest_on, self._days = known_then[1:], {}

    def _real_time_fits(self, view: View, product: str) -> tuple[DepartureFit, PersistenceFit]:
        if product not in self._real_time:
            fit = DepartureFit(view, product, self.training_days, self.scenario_days, self.penalty)
            today = self._real_time_day(view, fit, view.calendar.day_of(view.now_s), product)
            self._real_time[product] = fit, PersistenceFit(view, product, fit, today, self.penalty)
        self._real_time[product][1].update(view)
        return self._real_time[product]

    def _real_time_prices(self, view: View, market: str, window: Window, product: str) -> tuple[Floats, Window]:
        """Scenarios, and the finest market's intervals that a window touches. Not to be changed."""
        answers = self._answers.setdefault((market, product), [])
        for prices, grid in answers:
            if grid.start_s <= window.start_s and window.end_s <= grid.end_s:
                inner = covering(window, grid.start_s, grid.step_s)
                first = (inner.start_s - grid.start_s) // grid.step_s
                return prices[:, first : first + inner.count], inner
        fit, persistence = self._real_time_fits(view, product)
        start_s, end_s = window.start_s, window.end_s
        if window == view.window and not view.gate.day_ahead:
            # A bidder goes on to ask about the time since its last meter reading, and the hour after a short window.
            start_s, end_s = min(start_s, view.telemetry.at_s), end_s + HOUR_S * (window.step_s < HOUR_S)
        grid = covering(Window(start_s, end_s - start_s, 1), view.window.start_s, fit.step_s)
        parts = self._parts(view, fit, grid, product)
        if market == IFM:
            blocks = [day.anchors[:, first:end] + (0.0 if fit.anchored else np.nan) for day, first, end in parts]
        else:
            row = fit.markets.index(view.layer(market).name)
            blocks = [persistence.prices(row, *part) for part in parts]
        prices = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
        answers.append((with_published(view, market, grid, product, prices), grid))
        return self._real_time_prices(view, market, window, product)

    def _parts(
        self, view: View, fit: DepartureFit, grid: Window, product: str
    ) -> Iterator[tuple[RealTimeDay, int, int]]:
        """The trade days that a window touches, and its first and end interval in each."""
        start_s = grid.start_s
        while True:
            is_today = self._today[1] <= start_s < self._today[2]
            day = self._real_time_day(view, fit, self._today[0] if is_today else view.calendar.day_of(start_s), product)
            end_s = min(grid.end_s, day.window.end_s)
            yield day, (start_s - day.window.start_s) // grid.step_s, (end_s - day.window.start_s) // grid.step_s
            if (start_s := end_s) >= grid.end_s:
                return

    def _real_time_day(self, view: View, fit: DepartureFit, day: date, product: str) -> RealTimeDay:
        if (product, day) not in self._real_time_days:
            window, ahead = view.calendar.day(day, fit.step_s), (day - view.calendar.day_of(view.now_s)).days
            columns = columns_of(view.calendar, window)
            anchors = fit.profile[None, columns]
            if fit.anchored:
                coarse = view.calendar.day(day, view.layer(IFM).step_s)
                mean, errors = self._day_ahead(view, coarse, np.maximum(fit.lags(ahead), 0), product)
                anchors = (mean + _centred(errors) if errors.any() else mean[None]).repeat(
                    window.count // coarse.count, 1
                )
            self._real_time_days[product, day] = fit.day(window, columns, ahead, anchors)
        return self._real_time_days[product, day]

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


def shared_by(forecaster: object, view: View) -> dict[Hashable, Any]:
    """Where the batteries that share a forecaster keep what they make of its answers, for this instant."""
    if type(forecaster) is not Regression:
        return {}
    forecaster._expire(view)
    return forecaster._shared


def _centred(errors: Floats) -> Floats:
    if not errors.any():
        return errors
    whole = filled(errors, 0.0)
    centred: Floats = whole - whole.mean(axis=0)
    return centred
