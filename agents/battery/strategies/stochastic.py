"""The `stochastic` strategy: bid what stored energy is worth, given how uncertain prices are."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from agents.battery.curves import make_bid, priced_staircase
from agents.battery.energy_value.break_even import break_even_curve, in_reach, within_limits
from agents.battery.energy_value.lattice import Lattice
from agents.battery.energy_value.outlook import as_met, hour_start_s, one_stage, opening_charge, stages
from agents.battery.energy_value.paths import Paths, price_paths
from agents.battery.energy_value.ranking import Placed, Ranking
from agents.battery.energy_value.two_markets import TwoMarkets
from agents.battery.energy_value.values import Programme
from agents.battery.reserves import Holding, offered_products, reserve_offers
from agents.battery.strategies.deliverable import cautious_schedule, deliverable_bids
from agents.battery.strategies.economic_plan import Risk
from agents.battery.strategies.position import day_ahead_bids
from agents.protocols import NO_HISTORY, Bids, Forecaster, Stateless
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import DAY_S, HOUR_S, Window
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

# The programme is solved anew after so many hours, and sooner on news. It looks a little past the horizon, to last.
_SOLVE_EVERY_H, _SPARE_H = 13, 9


@dataclass
class Stochastic(Stateless):
    """Stochastic dynamic programming: bids the value of stored energy over `horizon_h` hours of price scenarios.

    Day-ahead, it adds `cvar_weight` times the mean profit of the worst `1 - cvar_level` share of scenarios.
    """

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
        self._lattice: Lattice | None = None
        # When the lattice was solved, and the announcements that it rests on.
        self._solved_s = 0
        self._known_then: object = None

    def bid(self, view: View) -> Bids:
        if self.cvar_weight and (view.last_market == IFM or IFM not in view.resource.markets):
            view.log.warn("cvar_weight has no effect unless the battery is in both a day-ahead and a real-time market")
        storage = view.storage
        if self._programme is None or (self._programme.storage is not storage and self._programme.storage != storage):
            self._programme, self._lattice = Programme(storage, view.rules), None
        bids = self._day_ahead(view, self._programme) if view.gate.day_ahead else self._real_time(view, self._programme)
        if bids is None:
            view.log.warn(NO_HISTORY)
        return bids

    def restore(self, state: dict[str, Any]) -> None:
        self._lattice = None

    def _day_ahead(self, view: View, programme: Programme) -> list[Bid] | None:
        risk, real_time = Risk(self.cvar_weight, self.cvar_level), not view.layer(view.last_market).day_ahead
        if real_time and self.trade_spread and view.rules.day_ahead_tracks_soc:
            return day_ahead_bids(view, self.forecaster, programme, risk)
        if real_time and risk.weight and view.resource.products == (ENERGY,):
            return cautious_schedule(view, self.forecaster, risk)
        return deliverable_bids(view, self.forecaster, programme)

    def _real_time(self, view: View, programme: Programme) -> Bid | None:
        last, gate = view.last_market, view.gate.window
        first = next(layer.name for layer in view.gate.layers if layer.name in view.resource.markets)
        sells_reserves = bool(offered_products(view))
        both = first != last and (self.trade_spread or sells_reserves)
        step_s = view.layer(last).step_s
        # From the last meter reading on. A bid for less than an hour looks at the hour after it too.
        opens, per_hour = -((view.telemetry.at_s - gate.start_s) // step_s), HOUR_S // step_s
        closes = opens + gate.count * gate.step_s // step_s
        span = Window(gate.start_s - opens * step_s, step_s, closes + per_hour * (gate.step_s < HOUR_S))
        if (paths := price_paths(self.forecaster, view, (first, last) if both else (last,), span)) is None:
            return None
        prices, hour = paths[-1].prices, as_met(view, paths[-1].part(span.count - per_hour, span.count))
        soc_mwh, spent_mwh = opening_charge(view, prices[:opens], span.start_s, step_s)
        (lattice, ranks), being_bid = self._solved(view, programme, hour), paths[-1].part(opens, closes)
        budget_mwh = programme.storage.daily_discharge_mwh - spent_mwh
        cycle_price = lattice.cycle_price(programme, gate.start_s, soc_mwh, budget_mwh)
        if hour.window.start_s == gate.start_s:
            slopes = lattice.after(gate.start_s).at(cycle_price)
        else:
            slopes = lattice.before(view, programme, hour.window.start_s, one_stage(view, hour), ranks, cycle_price)
            ranks = np.arange(len(ranks), dtype=float)
        break_even = break_even_curve(view, programme, slopes, ranks, cycle_price, soc_mwh, being_bid)
        final = being_bid.prices
        if not (both or sells_reserves):
            return make_bid(view, priced_staircase(view, *within_limits(view, break_even, final)), {})
        markets = TwoMarkets(paths[0].prices[opens:closes].ravel(), final.ravel())
        dispatches = any(layer.name == last for layer in view.gate.layers)
        if not (both and self.trade_spread):
            curve = break_even
        elif dispatches:
            curve = markets.prices(break_even.ravel(), in_reach(view, soc_mwh).ravel()).reshape(2, -1)
        else:
            # A later gate decides what the battery does, so this award earns only the gap between the prices.
            fee = 2 * view.rules.market_services_fee_per_mwh
            curve = markets.final.mean() + np.array([[fee], [-fee]])
        offers = {}
        if sells_reserves:
            holding = Holding.expected(markets.final, *break_even.mean(axis=1))
            if dispatches:
                # The market that buys reserves weighs them against the curve at its own price.
                sides = curve.mean(axis=1)
                holding = holding.plus(*markets.spread_earned(*sides)).beyond(Holding.expected(markets.earlier, *sides))
            offers = reserve_offers(view, holding)
        return make_bid(view, priced_staircase(view, *within_limits(view, curve, final)), offers)

    def _solved(self, view: View, programme: Programme, hour: Paths) -> tuple[Lattice, Floats]:
        """A lattice, and an hour's ranks in it. The last serves unless it is old, or there is news or a surprise."""
        known_then = view.outages, view.has(IFM) and view.published_until_s(IFM)
        age_s, lattice, gate = view.now_s - self._solved_s, self._lattice, view.gate.window
        is_current = known_then == self._known_then and age_s < min(_SOLVE_EVERY_H, self.horizon_h or 24) * HOUR_S
        if lattice is not None and is_current and lattice.covers(gate.start_s, hour.window.start_s):
            ranks, foreseen = _placed(hour, lattice.ranking)
            # Beside a bid for every interval, a solve each hour costs little.
            if age_s < HOUR_S or (gate.step_s >= HOUR_S and foreseen):
                return lattice, ranks
        lattice = self._lattice = self._solve(view, programme, hour)
        self._solved_s, self._known_then = view.now_s, known_then
        return lattice, _placed(hour, lattice.ranking).ranks

    def _solve(self, view: View, programme: Programme, hour: Paths) -> Lattice:
        storage, start_s, step_s = view.storage, hour.window.start_s, hour.window.step_s
        hours = self.horizon_h or min(max(24, math.ceil(4 * storage.cycle_mwh / storage.discharge_mw)), 96)
        # Gates of different markets alternate, so a later one may be for an earlier interval.
        from_s = hour_start_s(view, view.window.start_s if view.window.step_s >= HOUR_S else view.now_s)
        length_s = hour_start_s(view, start_s) - from_s + (hours + _SPARE_H) * HOUR_S
        # However short the horizon, what is left at its end is valued on a whole day's prices.
        seen = Window(from_s, step_s, max(length_s, DAY_S) // step_s)
        (paths,) = price_paths(self.forecaster, view, (view.last_market,), seen) or [_flat(seen, hour)]
        planned, final = as_met(view, paths.part(0, length_s // step_s)), programme.final(paths)
        if view.outages and not view.availability(Window(from_s + length_s - HOUR_S, HOUR_S, 1)).item():
            # Energy that waits out a long outage can count on no peak, as it may be bought again before one comes.
            final = final._replace(slopes=programme.final(_flat(seen, paths)).slopes)
        by_start, kept_h = stages(view, planned), (start_s - from_s) // HOUR_S + _SOLVE_EVERY_H + 3
        ranking = planned.once(Ranking, lambda: Ranking(by_start))
        solve = partial(Lattice, view, programme, by_start, ranking, final, from_s + length_s, kept_h)
        # Values are per MWh, so batteries that differ only in size share them.
        shape = programme.shape(by_start.values())
        return solve() if shape is None else planned.once((shape, final.slopes.tobytes(), kept_h), solve)


def _placed(hour: Paths, ranking: Ranking) -> Placed:
    return hour.once(ranking, lambda: ranking.place(hour.window.start_s, hour.prices))


def _flat(window: Window, like: Paths) -> Paths:
    return Paths(np.full((window.count, 1), like.prices.mean()), window)
