"""The `robust` strategy: each day's energy and regulation on worst-case prices, within a lifetime budget."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from agents.battery.strategies.daily import Plans, real_time_market
from agents.battery.strategies.robust_plan import (
    RECEIVED,
    REGULATION,
    RobustDayRules,
    daily_budget_mwh,
    regulation_sold,
    schedule_day,
    worst_case,
)
from agents.protocols import NO_HISTORY, Bids, Forecaster
from agents.view import View
from markets.arrays import Floats
from markets.calendar import Window
from markets.errors import InputError
from markets.rules.layers import IFM
from markets.rules.products import ENERGY
from markets.storage.physics import LIFETIME_DISCHARGE

Band = Annotated[float, Field(ge=0, le=1)]


@dataclass
class Robust:
    forecaster: Forecaster
    # For each of the six prices that has no band of its own.
    band: Band = 0.03
    sell_band: Band | None = None
    buy_band: Band | None = None
    reg_up_band: Band | None = None
    reg_down_band: Band | None = None
    up_energy_band: Band | None = None
    down_energy_band: Band | None = None
    # The battery's `lifetime_throughput_mwh` is shared out over so many years of so many days.
    planned_years: Annotated[float, Field(gt=0, le=100)] = 10.0
    working_days: Annotated[float, Field(ge=1, le=366)] = 365.0
    one_direction: bool = False

    default_forecaster: ClassVar[str] = "recent"

    def __post_init__(self) -> None:
        self._plans = Plans()
        self._days = 0

    def bid(self, view: View) -> Bids:
        day, soc_mwh = self._plans.due(view, IFM in view.resource.markets), None
        if day is not None:
            soc_mwh = self._plan(view, day)
        return self._plans.self_schedules(view, soc_mwh if view.gate.day_ahead else None)

    def snapshot(self) -> dict[str, Any]:
        return {**self._plans.snapshot(), "days_planned": self._days}

    def restore(self, state: dict[str, Any]) -> None:
        self._plans, self._days = Plans(state["days"]), state["days_planned"]

    def _plan(self, view: View, day: Window) -> float | None:
        """Keep the day's schedule, and return the charge that it starts from."""
        regulation = regulation_sold(view.resource, view.rules)
        if not {ENERGY, *regulation.values()} & set(view.resource.products):
            raise InputError("it trades only energy and regulation. Add one to products, or choose another strategy.")
        if set(view.resource.products) - {ENERGY, *regulation.values()}:
            view.log.warn("this strategy offers no spin or non-spin")
        spread_out = (self.planned_years, self.working_days) != (Robust.planned_years, Robust.working_days)
        if spread_out and np.isinf(view.storage.lifetime_throughput_mwh):
            raise InputError("planned_years and working_days share out a budget. Set lifetime_throughput_mwh.")
        prices = self._forecast(view, day)
        if np.isnan(prices["sell"]).any():
            view.log.warn(NO_HISTORY)
            return None
        self._days += 1
        # A product with no price to go on is left out of the day.
        unpriced = {name for side, name in regulation.items() if np.isnan(prices[side]).any()}
        resource = replace(view.resource, products=tuple(p for p in view.resource.products if p not in unpriced))
        prices = {name: np.nan_to_num(values) for name, values in prices.items()}
        bands = {name: self.band if (own := getattr(self, f"{name}_band")) is None else own for name in RECEIVED}
        worst, opening, rules = worst_case(prices, bands), self._plans.opening(view, day), view.rules
        products = rules.ancillary.among(regulation.values())
        durations_h = [rules.sustain_h(x, ahead) for x in products for ahead in (view.gate.day_ahead, False)]
        reserve_h = max(durations_h, default=rules.reserve_h(view.gate.day_ahead))
        schedule = schedule_day(
            resource,
            worst,
            RobustDayRules(day.step_h, 1, rules, reserve_h, self.one_direction),
            opening,
            view.storage.initial_soc_mwh,
            self._budget_mwh(view, day),
            view.availability(day),
            view.solver,
        )
        self._plans.keep(view, day, schedule.mw)
        view.log.add("expected_profit", schedule.profit(prices))
        view.log.add("worst_case_profit", schedule.profit(worst))
        return opening.soc_mwh

    def _forecast(self, view: View, day: Window) -> dict[str, Floats]:
        """Energy and capacity are priced where they are first bid, and called energy in the run's last layer."""
        market = IFM if view.gate.day_ahead else real_time_market(view) or IFM
        energy = self.forecaster.forecast(view, market, day)
        regulation = regulation_sold(view.resource, view.rules)
        sold = {side: name for side, name in regulation.items() if name in view.layer(market).products}
        called = self.forecaster.forecast(view, view.layers[-1].name, day) if sold else energy
        called = np.where(np.isnan(called), energy, called)
        prices = {"sell": energy, "buy": energy, "up_energy": called, "down_energy": called}
        prices |= {name: np.full(day.count, np.nan) for name in REGULATION}
        # A product that stands on both sides is paid once.
        sides = Counter(sold.values())
        return prices | {
            side: self.forecaster.forecast(view, market, day, name) / sides[name] for side, name in sold.items()
        }

    def _budget_mwh(self, view: View, day: Window) -> float:
        """The allowance of every day so far, less what is metered and what today's plan has yet to use."""
        lifetime_mwh = view.storage.lifetime_throughput_mwh
        allowed_mwh = self._days * daily_budget_mwh(lifetime_mwh, self.planned_years, self.working_days)
        rest = Window.between(view.telemetry.at_s, day.start_s, view.layers[-1].step_s)
        energy_mw, *reserves_mw = self._plans.over(rest, view.rules.ancillary)
        reg_up_mw, _ = view.rules.ancillary.regulation_mw(reserves_mw)
        ahead_mwh = float((np.maximum(energy_mw, 0.0) + view.rules.reg_up_use * reg_up_mw).sum()) * rest.step_h
        used_mwh = view.telemetry.details.get(LIFETIME_DISCHARGE, 0.0)
        return max(min(allowed_mwh, lifetime_mwh) - used_mwh - ahead_mwh, 0.0)
