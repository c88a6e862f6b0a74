"""The `stochastic` strategy: bid what stored energy is worth, given how uncertain prices are."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from agents.battery.closing import closing_value
from agents.battery.curves import make_bid, priced_staircase
from agents.battery.economic_plan import Risk
from agents.battery.mpc import Mpc
from agents.battery.outlook import hour_start_s, leaving, opening_charge, solve, stages, whole_scenarios
from agents.battery.position import day_ahead_bids
from agents.battery.reserves import Holding, offered_products, reserve_offers
from agents.battery.two_markets import TwoMarkets
from agents.battery.values import Programme, Values
from agents.forecast.history import covering
from agents.protocols import NO_HISTORY, Bids, Forecaster
from agents.view import View
from markets.arrays import Floats
from markets.bids import Bid
from markets.calendar import HOUR_S, Window
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

# Every gate solves this many hours anew. The hours after them are solved less often, as new prices matter less to them.
_NEAR_H, _FAR_EVERY_H = 4, 6
_SEGMENTS_A_SIDE = 3


@dataclass(frozen=True, slots=True)
class _Far:
    """Values by the hour, and the information that they rest on."""

    known_then: object
    values: dict[int, Values]
    end_s: int


@dataclass
class Stochastic:
    forecaster: Forecaster
    cvar_weight: Annotated[float, Field(ge=0, le=1000)] = 0.0
    cvar_level: Annotated[float, Field(ge=0, le=0.9999)] = 0.95
    # By default a day, or four times what the store takes to empty if that is longer, up to four days.
    horizon_h: Annotated[int, Field(ge=1, le=168)] | None = None
    # True bets on the gaps between markets, with awards that the battery need not mean to deliver.
    trade_spread: bool = False

    default_forecaster: ClassVar[str] = "regression"

    def __post_init__(self) -> None:
        self._programme: Programme | None = None
        self._far: _Far | None = None
        self._near_end_s = 0

    def bid(self, view: View) -> Bids:
        if self.cvar_weight and (view.last_market == IFM or IFM not in view.resource.markets):
            view.log.warn("cvar_weight has no effect unless the battery is in both a day-ahead and a real-time market")
        if self._programme is None or self._programme.storage != view.storage:
            self._programme, self._far = Programme(view.storage, view.rules), None
        bids: Bids
        if view.gate.day_ahead and not view.rules.day_ahead_tracks_soc:
            # Such a market would award any position, whether or not the battery could deliver it.
            bids = Mpc(self.forecaster).day_ahead(view)
        elif view.layer(view.last_market).day_ahead or (
            view.gate.day_ahead and not (self.trade_spread or self.cvar_weight)
        ):
            bids = self._day_ahead_only(view, self._programme)
        elif view.gate.day_ahead:
            risk = Risk(self.cvar_weight, self.cvar_level)
            bids = day_ahead_bids(view, self.forecaster, self._programme, risk, self.trade_spread)
        else:
            bids = self._real_time(view, self._programme)
        if bids is None:
            view.log.warn(NO_HISTORY)
        return bids

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        self._programme, self._far, self._near_end_s = None, None, 0

    def _day_ahead_only(self, view: View, programme: Programme) -> list[Bid] | None:
        """As `mpc` bids. Its plan also sets the closing value where limits bind that cells of charge cannot express."""
        storage, resource = view.storage, view.resource
        plain = math.isinf(min(storage.cycles_per_day, resource.ramp_mw_per_min)) and not storage.self_discharge_per_h
        value = closing_value(view, self.forecaster, programme) if plain and resource.products == (ENERGY,) else None
        return Mpc(self.forecaster).day_ahead(view, value)

    def _real_time(self, view: View, programme: Programme) -> Bid | None:
        last, gate = view.last_market, view.window
        first = next(layer.name for layer in view.gate.layers if layer.name in view.resource.markets)
        step_s, from_s = view.layer(last).step_s, view.telemetry.at_s
        # Gates of different markets alternate, so the near hours never end before those of an earlier gate did.
        near_end_s = self._near_end_s = max(self._near_end_s, hour_start_s(view, gate.start_s) + (1 + _NEAR_H) * HOUR_S)
        span = covering(Window(from_s, near_end_s - from_s, 1), gate.start_s, step_s)
        scenarios = whole_scenarios(self.forecaster, view, [first, last], span)
        if scenarios is None:
            return None
        opens, closes = ((at_s - span.start_s) // step_s for at_s in (gate.start_s, gate.end_s))
        prices = scenarios[last]
        soc_mwh, spent_mwh = opening_charge(view, programme, prices, Window(span.start_s, step_s, opens))
        near = Window(gate.start_s, step_s, span.count - opens)
        slopes, cycle_price = self._values(view, programme, prices[:, opens:], near, float(soc_mwh.mean()), spent_mwh)
        markets = TwoMarkets(scenarios[first][:, opens:closes].ravel(), prices[:, opens:closes].ravel())
        break_even, in_reach = _segments(view, programme, slopes, cycle_price, soc_mwh)
        dispatches = any(layer.name == last for layer in view.gate.layers)
        if first == last or not self.trade_spread:
            curve = break_even
        elif dispatches:
            curve = markets.prices(break_even.ravel(), in_reach.ravel()).reshape(2, -1)
        else:
            # A later gate decides what the battery does, so this award earns only the gap between the prices.
            fee = 2 * view.rules.market_services_fee_per_mwh
            curve = markets.final.mean() + np.array([[fee], [-fee]])
        offers = {}
        if offered_products(view):
            holding = Holding.expected(markets.final, *break_even.mean(axis=1))
            if dispatches:
                # The market that buys reserves weighs them against the curve at its own price.
                sides = curve.mean(axis=1)
                holding = holding.plus(*markets.spread_earned(*sides)).beyond(Holding.expected(markets.earlier, *sides))
            offers = reserve_offers(view, holding)
        return make_bid(view, priced_staircase(view, *curve.tolist()), offers)

    def _values(
        self, view: View, programme: Programme, prices: Floats, near: Window, soc_mwh: float, spent_mwh: float
    ) -> tuple[Floats, float]:
        """The slopes at the end of the window being bid, and what the cycle limit adds to each MWh sold."""
        known_then = view.outages, view.has(IFM) and view.published_until_s(IFM)
        if self._far is None or self._far.known_then != known_then or near.end_s not in self._far.values:
            self._far = self._solve_far(view, programme, near, prices, known_then)
        end_s, horizon_s = view.window.end_s, self._far.end_s
        solved = solve(view, programme, stages(view, prices, near, end_s), self._far.values[near.end_s], horizon_s)
        cycle_price = programme.cycle_price(solved[near.start_s], soc_mwh, view.storage.daily_discharge_mwh - spent_mwh)
        return leaving(view, programme, solved[end_s], end_s, horizon_s).at(cycle_price), cycle_price

    def _solve_far(
        self, view: View, programme: Programme, near: Window, near_prices: Floats, known_then: object
    ) -> _Far:
        storage, last = view.storage, view.last_market
        hours = self.horizon_h or min(max(24, math.ceil(4 * storage.cycle_mwh / storage.discharge_mw)), 96)
        # However short the horizon, what is left at its end is valued on a whole day's prices.
        far_h = max(hours - _NEAR_H, 0) + _FAR_EVERY_H
        far, seen = (Window(near.end_s, near.step_s, h * HOUR_S // near.step_s) for h in (far_h, max(far_h, 24)))
        scenarios = whole_scenarios(self.forecaster, view, [last], seen)
        prices = scenarios[last] if scenarios else np.full((1, seen.count), near_prices.mean())
        solved = solve(view, programme, stages(view, prices[:, : far.count], far), programme.final(prices), far.end_s)
        kept = {at_s: values for at_s, values in solved.items() if at_s < far.start_s + _FAR_EVERY_H * HOUR_S}
        return _Far(known_then, kept, far.end_s)


def _segments(
    view: View, programme: Programme, slopes: Floats, cycle_price: float, soc_mwh: Floats
) -> tuple[Floats, Floats]:
    """Shaped [sell or buy, segment]: the price at which each breaks even, and the chance that the store allows it.

    A segment is worth the charge that it would leave, over all the charges that the window may open with.
    """
    storage = view.storage
    count = max(min(_SEGMENTS_A_SIDE, view.rules.max_segments // 2), 1)
    full_mw = [[storage.discharge_mw / storage.discharge_efficiency], [-storage.charge_mw * storage.charge_efficiency]]
    drawn_mwh = np.array(full_mw) * ((np.arange(count) + 0.5) * (view.window.step_h / count))
    opening_mwh = soc_mwh[:, None, None]
    selling, buying = programme.marginal(slopes, opening_mwh - drawn_mwh).sum(axis=0) / len(soc_mwh)
    spare_mwh = opening_mwh - np.array([[storage.soc_min_mwh], [storage.soc_max_mwh]])
    in_reach = np.minimum(spare_mwh / drawn_mwh, 1.0).sum(axis=0) / len(soc_mwh)
    return np.array([programme.sell_price(selling, cycle_price), programme.buy_price(buying)]), in_reach
