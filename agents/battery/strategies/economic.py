"""The strategies of Mohsenian-Rad (2016): plan the day once, bid it day-ahead, and finish it in real time."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from agents.battery.curves import name_limits
from agents.battery.strategies.daily import Plans, real_time_market
from agents.battery.strategies.economic_plan import Design, Risk, choose_quantities, price_bids
from agents.forecast.scenarios import price_scenarios
from agents.protocols import NO_HISTORY, Bids, Forecaster
from agents.view import View
from markets.bidding.bids import Bid
from markets.calendar import Window
from markets.errors import InputError
from markets.rules.layers import IFM
from markets.rules.products import ENERGY


@dataclass
class _DayPlanner:
    forecaster: Forecaster
    cvar_weight: Annotated[float, Field(ge=0, le=1000)] = 0.0
    cvar_level: Annotated[float, Field(ge=0, le=0.9999)] = 0.95
    # The least charge to end each day with. The paper leaves it free.
    final_soc_mwh: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None

    default_forecaster: ClassVar[str] = "recent"
    design: ClassVar[Design]

    def __post_init__(self) -> None:
        self._plans = Plans()

    def bid(self, view: View) -> Bids:
        design = self._design_for(view)
        if design is None:
            return None
        if day := self._plans.due(view, design != "real-time-only"):
            bids = self._plan(view, day, design)
            if view.gate.day_ahead:
                return bids
        return None if view.gate.day_ahead else self._plans.self_schedules(view)

    def snapshot(self) -> dict[str, Any]:
        return self._plans.snapshot()

    def restore(self, state: dict[str, Any]) -> None:
        self._plans = Plans(state["days"])

    def _design_for(self, view: View) -> Design | None:
        """With one market there is nothing to choose between, and every design is a self-schedule in it."""
        if ENERGY not in view.resource.products:
            raise InputError("it trades only energy. Add energy to products, or choose another strategy.")
        if real_time_market(view):
            return self.design if IFM in view.resource.markets else "real-time-only"
        if self.design != "real-time-only":
            return "self-schedule"
        view.log.warn("it is in no real-time market, so it stayed idle")
        return None

    def _plan(self, view: View, day: Window, design: Design) -> list[Bid | None] | None:
        """Keep the day's physical schedule, and return its day-ahead bids."""
        if len(view.resource.products) > 1:
            view.log.warn("this strategy offers no ancillary services")
        if self.final_soc_mwh is not None and self.final_soc_mwh > view.storage.soc_max_mwh:
            raise InputError(f"final_soc_mwh is above the {view.storage.soc_max_mwh:g} MWh that fit. Lower it.")
        real_time = real_time_market(view) or IFM
        markets = {"self-schedule": [IFM], "real-time-only": [real_time]}.get(design, [IFM, real_time])
        scenarios = price_scenarios(self.forecaster, view, markets, day)
        if any(np.isnan(scenarios[market]).any() for market in markets):
            view.log.warn(NO_HISTORY)
            return None
        pricing = price_bids(design, scenarios[markets[0]], scenarios[markets[-1]], view.rules)
        if design.startswith("economic"):
            unlimited = replace(view.rules, bid_floor=-math.inf, bid_cap=math.inf)
            wanted = price_bids(design, scenarios[markets[0]], scenarios[markets[-1]], unlimited).sell_from
            name_limits(view, wanted[np.isfinite(wanted)].tolist())
        opening, risk = self._plans.opening(view, day), Risk(self.cvar_weight, self.cvar_level)
        chosen = choose_quantities(
            view.resource, pricing, day.step_h, opening, view.availability(day), risk, self.final_soc_mwh, view.solver
        )
        mw = np.zeros((len(view.rules.ancillary.traded), day.count))
        mw[0] = chosen.output_mw
        self._plans.keep(view, day, mw)
        view.log.add("expected_profit", chosen.profits.mean())
        prices = pricing.sell_from, pricing.buy_below
        if design == "economic-dependent" and view.rules.day_ahead_tracks_soc:
            # Such a market weighs one hour's bid against another's. "Always" would force purchases at any price,
            # and "never" block sales of any worth, so both give way to what the energy is worth in real time.
            worth = price_bids("economic-independent", scenarios[IFM], scenarios[real_time], view.rules).sell_from
            prices = (np.where(np.isinf(pricing.sell_from), worth, pricing.sell_from),) * 2
        planned_mw = self._plans.days[day.start_s][1][0]
        hours = list(zip(planned_mw.tolist(), prices[0].tolist(), prices[1].tolist(), strict=True))
        bids = {hour: _day_ahead_bid(*hour, opening.soc_mwh) for hour in set(hours)}
        return [bids[hour] for hour in hours]


def _day_ahead_bid(output_mw: float, sell_from: float, buy_below: float, initial_soc_mwh: float) -> Bid:
    price = sell_from if output_mw > 0 else buy_below
    if math.isfinite(price):
        sell, buy = [(max(output_mw, 0.0), price)], [(max(-output_mw, 0.0), price)]
        return Bid(sell=sell, buy=buy, initial_soc_mwh=initial_soc_mwh)
    always = (price < 0) == (output_mw > 0)
    return Bid(output_mw if always else 0.0, initial_soc_mwh=initial_soc_mwh)


class SelfSchedule(_DayPlanner):
    """Quantities alone, chosen on expected day-ahead prices."""

    design = "self-schedule"


class EconomicIndependent(_DayPlanner):
    """The paper's Design I: each hour is priced at the expected real-time price."""

    design = "economic-independent"


class EconomicDependent(_DayPlanner):
    """The paper's Design II: each hour is priced at the threshold that did best on the scenarios."""

    design = "economic-dependent"


class RealTimeOnly(_DayPlanner):
    """Self-schedules in real time, chosen on expected real-time prices."""

    design = "real-time-only"
