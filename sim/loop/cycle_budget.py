"""A warranty's budget of cycles through a run: what is left of it, and what a cycle is therefore worth."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from statistics import NormalDist
from typing import TypedDict

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S, ONE_DAY
from markets.rules.layers import price_layer
from markets.storage.arbitrage import best_round_trip_mw
from markets.storage.physics import Storage
from sim.loop.run_setup import Asset, RunSetup, Venue
from sim.loop.years import Allowance

_HISTORY_DAYS = 365
# Spreads stay like those of late for about this long.
_SEASON_DAYS = 30
# The cycle prices that are tried on each past day, as shares of its range of prices.
_TRIED = np.array([0.0, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9])
# Until the run has a record of its own, it counts as this many cycles on which the estimate was right.
_PRIOR_CYCLES = 5.0
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((n + 0.5) / 20) for n in range(20)])


class BudgetState(TypedDict):
    day: str
    # Discharged since the run began: by the start of this day, and of its year.
    used_mwh: float
    before_year_mwh: float
    # For the latest days: the cycle price, and the MWh that were discharged at it.
    record: dict[str, list[float]]
    cycle_price: float


class CycleBudget:
    """`past_prices` gives the hourly prices of an earlier day as published, with NaN where there are none."""

    def __init__(
        self, storage: Storage, allowed: Sequence[Allowance], past_prices: Callable[[date], Floats] | None
    ) -> None:
        self._storage, self._past_prices = storage, past_prices
        self._allowances = {day: allowance for allowance in allowed for day in allowance.year.days}
        self._curves: dict[date, Floats] = {}
        first = allowed[0].year.days[0].isoformat()
        self.state = BudgetState(day=first, used_mwh=0.0, before_year_mwh=0.0, record={}, cycle_price=0.0)
        self._priced_on: date | None = None

    @property
    def day(self) -> date:
        return date.fromisoformat(self.state["day"])

    def start_day(self, day: date, used_mwh: float) -> None:
        if day not in self._allowances or day == self.day:
            return
        kept = dict(list(self.state["record"].items())[-2 * _SEASON_DAYS :])
        self.state["record"] = kept | {
            self.state["day"]: [self.state["cycle_price"], used_mwh - self.state["used_mwh"]]
        }
        if self._allowances[day] is not self._allowances[self.day]:
            self.state["before_year_mwh"] = used_mwh
        self.state["day"], self.state["used_mwh"] = day.isoformat(), used_mwh

    def restore(self, state: BudgetState) -> None:
        self.state, self._priced_on = state, None

    def recount(self, used_mwh: float) -> None:
        """Correct what its life had used by the start of this day. The year's own count stays."""
        self.state["before_year_mwh"] += used_mwh - self.state["used_mwh"]
        self.state["used_mwh"], self._priced_on = used_mwh, None

    def limited(self, day: date | None = None, spent_first_mwh: float = 0.0) -> Storage:
        """The battery on a day, by default the present, with a daily limit once a day could use up the budget."""
        storage, left_mwh = self._storage, self._left_mwh(day or self.day, spent_first_mwh)
        if left_mwh >= min(25 * storage.discharge_mw, storage.daily_discharge_mwh):
            return storage
        return replace(storage, cycles_per_day=left_mwh / storage.cycle_mwh)

    def cycle_price(self, today: date) -> float:
        """Per MWh discharged: the price at which days like the past ones would just use up what is left."""
        if self._priced_on != today:
            self._priced_on, self.state["cycle_price"] = today, self._learned_price(today)
        return self.state["cycle_price"]

    def _left_mwh(self, day: date, spent_first_mwh: float = 0.0) -> float:
        allowance, used_mwh = self._allowances[day], self.state["used_mwh"] + spent_first_mwh
        same_year = allowance is self._allowances[self.day]
        return allowance.left_mwh((used_mwh - self.state["before_year_mwh"]) * same_year, used_mwh)

    def _learned_price(self, today: date) -> float:
        days_left = sum(day >= self.day for day in self._allowances[self.day].year.days)
        daily_mwh, curves = self._left_mwh(self.day) / days_left, self._past_curves(today)
        if not curves or daily_mwh >= 24 * self._storage.discharge_mw:
            return 0.0
        daily_mwh /= self._use_per_planned_mwh(curves)
        # The next few weeks will be like the last few, and the days after those like any in the past.
        near = np.exp(-np.arange(days_left) / _SEASON_DAYS).mean()
        recency = np.exp(-np.array([(today - day).days for day in curves]) / _SEASON_DAYS)
        weights = near * recency / recency.sum() + (1 - near) / len(curves)
        prices = np.unique(np.quantile([curve[0] for curve in curves.values()], np.linspace(0, 1, 100)))
        discharge_mwh = np.array([np.interp(prices, *curve) for curve in curves.values()])
        mean_mwh = weights @ discharge_mwh
        # The days to come may be better or worse than the mean, so this is the mean price over both.
        error_mwh = discharge_mwh[:, np.abs(mean_mwh - daily_mwh).argmin()].std() / math.sqrt(days_left)
        return float(np.interp(-daily_mwh + error_mwh * _NORMAL_QUANTILES, -mean_mwh, prices).mean())

    def _use_per_planned_mwh(self, curves: Mapping[date, Floats]) -> float:
        """A real bidder cycles more or less than an hourly plan with hindsight does at the same cycle price."""
        used_mwh = planned_mwh = _PRIOR_CYCLES * self._storage.cycle_mwh
        for day, (price, mwh) in self.state["record"].items():
            if (curve := curves.get(date.fromisoformat(day))) is not None:
                used_mwh, planned_mwh = used_mwh + mwh, planned_mwh + float(np.interp(price, *curve))
        return used_mwh / planned_mwh

    def _past_curves(self, today: date) -> dict[date, Floats]:
        """For each whole day before yesterday, cycle prices and what was worth discharging at each."""
        if self._past_prices is None:
            return {}
        # Yesterday's last prices may not be out at midnight, and a resumed run must see the same days.
        days = [today - back * ONE_DAY for back in range(2, _HISTORY_DAYS + 2)]
        for day in days:
            if day not in self._curves:
                self._curves[day] = _curve(self._storage, self._past_prices(day))
        return {day: self._curves[day] for day in days if self._curves[day].size}


def budget_of(asset: Asset, setup: RunSetup, venue: Venue) -> CycleBudget | None:
    """It learns from the published prices of the last market that the battery bids in."""
    resource = asset.resource
    if not asset.allowances or resource.storage is None:
        return None
    layer = price_layer(venue.layers, next(x for x in reversed(venue.layers) if x.name in resource.markets))

    def past_prices(day: date) -> Floats:
        return setup.price_feed.read(layer.market, resource.node, "lmp", setup.calendar.day(day, HOUR_S))

    return CycleBudget(resource.storage, asset.allowances, past_prices if asset.prices_cycles else None)


def _curve(storage: Storage, prices: Floats) -> Floats:
    if np.isnan(prices).any():
        return np.empty((2, 0))
    # No cycle pays above the last of these.
    highest = max(float(prices.max() - min(prices.min() / storage.round_trip, prices.min())), 0.0)
    tried, ones = _TRIED * highest, np.ones(len(prices))
    plain = replace(storage, self_discharge_per_h=0.0, cycles_per_day=math.inf)
    plans = (
        best_round_trip_mw(replace(plain, wear_cost_per_mwh=plain.wear_cost_per_mwh + x), prices, 1.0, ones)
        for x in tried
    )
    discharged_mwh = [min(float(output_mw.clip(0).sum()), storage.daily_discharge_mwh) for output_mw in plans]
    return np.array([[*tried, highest], [*discharged_mwh, 0.0]])
