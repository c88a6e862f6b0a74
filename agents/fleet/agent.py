"""The agent that bids for all of a fleet's units at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from agents.fleet.choice import choose_regime
from agents.fleet.complementarity import add_optimality
from agents.fleet.curves import back_off, staircase
from agents.fleet.horizon import Horizon, horizon
from agents.fleet.market import MarketHour
from agents.fleet.outlook import Evidence, Outlook
from agents.fleet.planner import plan
from agents.fleet.problem import Design, Plan, Problem, Unit
from agents.fleet.regimes import find_regimes
from agents.fleet.response import Responder, take_prices
from agents.view import View
from markets.arrays import Floats
from markets.bids import Bid
from markets.calendar import Window
from markets.errors import SolveError
from markets.iso.network import Network
from markets.rules.layers import IFM, Layer
from markets.solver import SolverOptions

Formulation = Literal["regimes", "complementarity", "price-taker"]

# Undoing a day-ahead award past the horizon is taken to cost this share of its price.
_UNWIND_SHARE = 0.2
_UNPROVEN = "the search was cut short, by fleet.node_limit or by too many price regimes, so a better plan may exist"


@dataclass(frozen=True, slots=True)
class Member:
    """What the owner knows of a unit beyond its registration."""

    site: int
    final_soc_mwh: float


@dataclass(frozen=True, slots=True)
class GateSettings:
    options: SolverOptions
    # How far beyond its planned price a bid still clears, as a share of that price.
    price_tolerance: float


@dataclass(frozen=True, slots=True)
class Settings:
    design: Design
    formulation: Formulation
    look_ahead_h: int
    day_ahead: GateSettings
    real_time: GateSettings

    def at(self, view: View) -> GateSettings:
        return self.day_ahead if view.gate.day_ahead else self.real_time


class FleetAgent:
    resumable = True

    def __init__(self, name: str, members: Mapping[str, Member], outlook: Outlook, settings: Settings) -> None:
        self.name = name
        self._members = dict(sorted(members.items()))
        self._outlook, self._settings = outlook, settings
        # By unit and interval: the price at which its open real-time bids are expected to clear.
        self._expected: dict[str, dict[int, float]] = {name: {} for name in members}
        # Consecutive real-time gates share most of their hours.
        self._responders: dict[tuple[Window, str, Network], list[Responder]] = {}

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        units = [views[name] for name in self._members]
        view, settings = units[0], self._settings
        try:
            problem = self._problem(units, horizon(view, settings.look_ahead_h))
            planned = plan(problem, settings.design, view.rules, settings.at(view).options)
        except SolveError as error:
            view.log.failed_solve(f"{error}; no bid was made, so the earlier schedule stands")
            return {}
        self._report(units, planned)
        return self._bids(units, problem, planned)

    def snapshot(self) -> dict[str, Any]:
        return {"expected": self._expected}

    def restore(self, state: dict[str, Any]) -> None:
        self._expected, self._responders = state["expected"], {}

    def _problem(self, views: Sequence[View], span: Horizon) -> Problem:
        view = views[0]
        by_interval = [self._markets(views, interval) for interval in span.intervals[: span.priced]]
        published = np.array([[_day_ahead_price(one, interval) for interval in span.intervals] for one in views])
        refill_price = view.rules.bid_cap
        if not np.isnan(published).any():
            refill_price = (1 + _UNWIND_SHARE) * float(np.abs(published).max())
        units = [self._unit(one, span, prices) for one, prices in zip(views, published, strict=True)]
        return Problem(units, span.step_h, span.days, span.bid_count, [*zip(*by_interval, strict=True)], refill_price)

    def _unit(self, view: View, span: Horizon, day_ahead_prices: Floats) -> Unit:
        name = view.resource.name
        member, expected = self._members[name], self._expected[name]
        state = view.project(lambda start_s: expected.get(start_s, math.nan))
        standing_mw = np.concatenate([view.awards(interval) for interval in span.intervals])
        later_prices = day_ahead_prices[span.priced :]
        return Unit(
            view.storage,
            member.site,
            state.soc_mwh,
            state.discharged_today_mwh,
            member.final_soc_mwh,
            np.concatenate([view.availability(interval) for interval in span.intervals]),
            standing_mw,
            later_prices + _UNWIND_SHARE * np.abs(later_prices) * np.sign(standing_mw[span.priced :]),
        )

    def _markets(self, views: Sequence[View], interval: Window) -> list[Responder]:
        view = views[0]
        layer = _layer(view)
        (network,) = self._outlook.system.networks(interval, view.now_s)
        key = interval, layer.name, network
        if key not in self._responders:
            window = Window.between(interval.start_s, interval.end_s, layer.step_s)
            scenarios = self._outlook.scenarios(window, layer.name, network, self._evidence(views, interval))
            self._responders[key] = [self._responder(market, view.solver) for market in scenarios]
        return self._responders[key]

    def _evidence(self, views: Sequence[View], interval: Window) -> Evidence | None:
        sites = [member.site for member in self._members.values()]
        prices = np.zeros(1 + max(sites))
        prices[sites] = [_day_ahead_price(view, interval) for view in views]
        if np.isnan(prices).any():
            return None
        awards_mw = np.zeros(len(prices))
        np.add.at(awards_mw, sites, [view.awards(interval, market=IFM)[0] for view in views])
        return Evidence(awards_mw, prices)

    def _responder(self, market: MarketHour, options: SolverOptions) -> Responder:
        formulation = self._settings.formulation
        if formulation == "price-taker":
            return partial(take_prices, market, options)
        regimes = find_regimes(market, options) if formulation == "regimes" else None
        return partial(choose_regime, regimes) if regimes else partial(add_optimality, market)

    def _bids(self, views: Sequence[View], problem: Problem, planned: Plan) -> dict[str, list[Bid]]:
        settings, day_ahead = self._settings, views[0].gate.day_ahead
        tolerance = settings.at(views[0]).price_tolerance
        largest_mw = max(max(unit.storage.charge_mw, unit.storage.discharge_mw) for unit in problem.units)
        bids = {}
        for index, (view, unit) in enumerate(zip(views, problem.units, strict=True)):
            output_mw = back_off(planned.output_mw[:, index], unit.standing_mw[: problem.bid_count], largest_mw)
            prices = planned.prices[:, index]
            if settings.design.bids == "economic":
                own = [staircase(*pair, tolerance, view.rules) for pair in zip(output_mw.T, prices.T, strict=True)]
            else:
                own = [Bid(mw) for mw in output_mw[0].round(9)]
            if day_ahead:
                own[0] = replace(own[0], initial_soc_mwh=unit.soc_mwh)
            else:
                self._expect(view, float(np.median(prices)))
            bids[view.resource.name] = own
        return bids

    def _expect(self, view: View, price: float) -> None:
        name, window = view.resource.name, view.window
        kept = {start_s: old for start_s, old in self._expected[name].items() if start_s >= view.telemetry.at_s}
        self._expected[name] = kept | dict.fromkeys(range(window.start_s, window.end_s, view.layers[-1].step_s), price)

    def _report(self, views: Sequence[View], planned: Plan) -> None:
        """A gate plans only the change from the schedule before it, so no dollar is counted twice."""
        log, gate = views[0].log, views[0].gate
        if _knows_earlier_awards(views[0]):
            log.add("planned_revenue", planned.revenue.mean())
        if gate.day_ahead and len(planned.revenue) > 1:
            log.add("planned_worst_day_ahead", planned.revenue.min())
        if not planned.proven:
            log.warn(_UNPROVEN)
        market = _layer(views[0]).market.lower()
        for name, values in ((f"{market}_planned_mw", planned.output_mw), (f"{market}_planned_price", planned.prices)):
            for view, means in zip(views, values.mean(axis=0), strict=True):
                for start_s, mean in zip(gate.window.starts.tolist(), means, strict=True):
                    log.record(start_s, view.resource.name, name, mean)


def _layer(view: View) -> Layer:
    """The first market to clear this gate's bids."""
    return next(layer for layer in view.gate.layers if layer.name in view.resource.markets)


def _knows_earlier_awards(view: View) -> bool:
    """False if real-time markets close apart and both before either has run: then both gates plan the same change."""
    earlier = [layer.name for layer in view.layers[: view.layers.index(_layer(view))]]
    return all(view.published_until_s(name) >= view.window.end_s for name in earlier if name in view.resource.markets)


def _day_ahead_price(view: View, interval: Window) -> float:
    return float(view.prices(IFM, interval)[0]) if view.has(IFM) else math.nan
