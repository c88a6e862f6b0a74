"""The `mpc` strategy: re-solve the battery's MILP at each gate and bid its marginal value of stored energy."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.battery.curves import biddable, make_bid, staircase
from agents.battery.reserves import Holding, offered_products, reserve_offers
from agents.battery.strategies.planner import Planner
from agents.forecast.history import covering
from agents.forecast.scenarios import price_scenarios
from agents.protocols import NO_HISTORY, Bids, Forecaster, Stateless
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid, Segment
from markets.bidding.validation import TOLERANCE_MW
from markets.calendar import HOUR_S, Window
from markets.resources import Telemetry

# The curve gets a step, and a solve, for each such share of the store that the interval can move.
_STEP_SHARE = 1 / 8
_MOST_STEPS = 3
# At a bound the marginal value is not unique, so it is read this share of the store inside it.
_INSIDE_SHARE = 0.01


@dataclass
class Mpc(Stateless):
    """Model predictive control: bids from a plan on the mean forecast, `horizon_h` hours in `step_min` minutes."""

    forecaster: Forecaster
    horizon_h: Annotated[float, Field(gt=0, le=168)] = 18.0
    step_min: Annotated[int, Field(ge=1, le=240)] = 30

    def __post_init__(self) -> None:
        self._planner: Planner | None = None

    def bid(self, view: View) -> Bids:
        bids = self.day_ahead(view) if view.gate.day_ahead else self._real_time(view)
        if bids is None:
            view.log.warn(NO_HISTORY)
        return bids

    def restore(self, state: dict[str, Any]) -> None:
        self._planner = None

    def day_ahead(self, view: View, value: float | None = None, most: float = math.inf) -> list[Bid] | None:
        """Bid every interval at the value of the energy left at midnight: by default the plan's own, up to `most`.

        A market that tracks state of charge then maximises revenue plus that value at its own prices,
        which no schedule fixed on a forecast can beat. Any other market gets the plan as a self-schedule.
        """
        day = view.window
        planner = Planner(view, day.step_s, day.count)
        if not planner.load(view, self.forecaster, view.gate.layers[0].name, day.start_s):
            return None
        soc_mwh = view.project().soc_mwh
        if value is not None:
            planner.end_with_horizon(value)
        solution = planner.solve(Telemetry(day.start_s, math.nan, soc_mwh))
        if value is None:
            value = min(float(planner.battery.stored_energy_duals(solution)[day.count]), most)
        offers = self._offers(
            view, planner.battery.stored_energy_duals(solution)[: day.count], planner.prices[: day.count]
        )
        if not view.rules.day_ahead_tracks_soc:
            return _self_schedules(view, planner.schedule_mw(solution), offers)
        return bids_at_value(view, value, offers)

    def _real_time(self, view: View) -> Bid | None:
        """Price each step of the curve at what the plan would make of the charge that the step leaves."""
        window, storage, market = view.window, view.storage, view.last_market
        if self._planner is None:
            self._planner = Planner(view, self.step_min * 60, math.ceil(self.horizon_h * 60 / self.step_min))
        planner = self._planner
        if not planner.load(view, self.forecaster, market, window.end_s):
            return None
        step_s = view.layers[-1].step_s
        until_delivered = Window.between(view.telemetry.at_s, window.end_s, step_s)
        expected = self.forecaster.forecast(view, market, until_delivered).tolist()
        state = view.project(lambda start_s: expected[(start_s - until_delivered.start_s) // step_s])
        same_day = view.calendar.day_of(window.end_s) == view.calendar.day_of(window.start_s)

        def value_after(output_mw: float) -> tuple[float, float]:
            margin_mwh = _INSIDE_SHARE * storage.usable_mwh
            soc_mwh = storage.soc_after(state.soc_mwh, output_mw, window.step_h)
            soc_mwh = min(max(soc_mwh, storage.soc_min_mwh + margin_mwh), storage.soc_max_mwh - margin_mwh)
            spent_mwh = state.discharged_today_mwh + max(output_mw, 0.0) * window.step_h if same_day else 0.0
            solution = planner.solve(Telemetry(window.end_s, math.nan, soc_mwh, spent_mwh))
            budget_value = planner.battery.cycle_budget_dual(solution) if same_day else 0.0
            return float(planner.battery.stored_energy_duals(solution)[0]), budget_value

        reach_mwh = max(storage.charge_mw, storage.discharge_mw) * window.step_s / HOUR_S
        steps = min(int(reach_mwh / (_STEP_SHARE * storage.usable_mwh)), _MOST_STEPS)
        if steps:
            middles = (np.arange(steps) + 0.5) / steps
            buy = [value_after(-share * storage.charge_mw) for share in middles]
            sell = [value_after(share * storage.discharge_mw) for share in middles]
        else:
            buy = sell = [value_after(0.0)]
        curve = staircase(view, [value for value, _ in sell], [value for value, _ in buy], sell[0][1])
        price = planner.prices[0] if math.isnan(expected[-1]) else expected[-1]
        (offers,) = self._offers(view, np.array([(sell[0][0] + buy[0][0]) / 2]), np.array([price]))
        return make_bid(view, curve, offers)

    def _offers(self, view: View, values: Floats, expected: Floats) -> list[dict[str, Segment]]:
        """Each interval's ancillary offers, given its value of stored energy and its expected energy price.

        The market weighs an award against energy at its own price. The offer adds the trades on later prices.
        """
        window, storage, last = view.window, view.storage, view.last_market
        if not offered_products(view):
            return [{}] * window.count
        later = expected[None, :, None]
        if last != view.gate.layers[0].name:
            grid = covering(window, window.start_s, view.layer(last).step_s)
            paths = price_scenarios(self.forecaster, view, [last], grid)[last]
            paths = paths.reshape(len(paths), window.count, -1)
            later = np.where(np.isnan(paths), later, paths)
        sell = values / storage.discharge_efficiency + storage.wear_cost_per_mwh
        buy = values * storage.charge_efficiency
        return [
            reserve_offers(
                view, Holding.expected(later[:, n], *trade).beyond(Holding.expected(expected[n : n + 1], *trade))
            )
            for n, trade in enumerate(zip(sell, buy, strict=True))
        ]


def bids_at_value(view: View, value: float, offers: list[dict[str, Segment]]) -> list[Bid]:
    """A day's bids at one value of stored energy, with each interval's ancillary offers."""
    # With real time to follow, midnight's charge is unknown, and the market carries on from its own schedule.
    initial_soc_mwh = view.project().soc_mwh if view.layer(view.last_market).day_ahead else None
    value = biddable(view, value)
    curve = staircase(view, [value], [value])
    return [make_bid(view, curve, reserves, initial_soc_mwh) for reserves in offers]


def _self_schedules(view: View, plan_mw: Floats, offers: list[dict[str, Segment]]) -> list[Bid]:
    """The plan's energy at any price, and no more of each ancillary product than the plan's charge can back."""
    bids = []
    for (energy_mw, *reserves_mw), offered in zip(plan_mw.T.tolist(), offers, strict=False):
        reserves = {
            # The plan counts on the energy that regulation moves, so that award too is taken at any price.
            product.name: (mw, 0.0 if product.regulation else offered[product.name][1])
            for product, mw in zip(view.rules.ancillary.rows, reserves_mw, strict=True)
            if product.name in offered and mw > TOLERANCE_MW
        }
        bids.append(Bid(energy_mw, reserves=reserves))
    return bids
