"""The agent that bids for all of a fleet's units at once."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Literal

import numpy as np

from agents.fleet.choice import choose_regime
from agents.fleet.complementarity import add_optimality
from agents.fleet.curves import meets_a_limit, plan_bids, standing_curve
from agents.fleet.horizon import Horizon, horizon
from agents.fleet.market import MarketHour
from agents.fleet.outlook import Evidence, Known, SystemOutlook
from agents.fleet.planner import plan
from agents.fleet.problem import Design, Plan, Problem, Unit
from agents.fleet.regimes import find_regimes
from agents.fleet.response import Responder, given_prices, take_prices
from agents.fleet.trial import Bids, Trial
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.validation import admitted
from markets.calendar import Window
from markets.errors import SolveError
from markets.rules.layers import IFM, Layer
from markets.solver import SolverOptions

Formulation = Literal["regimes", "complementarity", "price-taker"]

# Undoing a day-ahead award past the horizon is taken to cost this share of its price.
_UNWIND_SHARE = 0.2
# Of the standing curves that it tries.
_MARGINS = 0.1, 0.6
_OTHER_TRIALS = 4
_CLIPPED = "market.bid_cap or market.bid_floor changed a bid, as its price would lie beyond them"
_UNLISTED = "an hour has too many price regimes to list, so it was planned by complementarity, which takes far longer"
_UNTRIED = "fleet.trials left some sets of bids untried, so better ones may exist"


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
    # How many sets of day-ahead bids it may try.
    trials: int = 0

    def at(self, view: View) -> GateSettings:
        return self.day_ahead if view.gate.day_ahead else self.real_time


class FleetAgent:
    resumable = True

    def __init__(
        self,
        name: str,
        members: Mapping[str, Member],
        outlook: SystemOutlook,
        settings: Settings,
        trial: Trial | None = None,
    ) -> None:
        self.name = name
        self._members = dict(sorted(members.items()))
        self._outlook, self._settings, self._trial = outlook, settings, trial
        # By unit and interval: the price at which its open real-time bids are expected to clear.
        self._expected: dict[str, dict[int, float]] = {name: {} for name in members}
        # Consecutive real-time gates share most of their hours.
        self._responders: dict[tuple[object, ...], list[Responder]] = {}

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        units = [views[name] for name in self._members]
        view, settings = units[0], self._settings
        span = horizon(view, settings.look_ahead_h)
        try:
            problem = self._problem(units, span)
            if self._trial and view.gate.day_ahead:
                planned, bids = self._best_tried(self._trial, units, span, problem)
            else:
                planned, bids = self._planned(units, self._with_markets(units, span, problem), settings.design)
        except SolveError as error:
            view.log.failed_solve(f"{error}; no bid was made, so the earlier schedule stands")
            return {}
        self._report(units, planned)
        if not view.gate.day_ahead:
            for one, prices in zip(units, planned.prices.transpose(1, 0, 2), strict=True):
                self._expect(one, float(np.median(prices)))
        return bids

    def snapshot(self) -> dict[str, Any]:
        return {"expected": self._expected, "trial": self._trial and self._trial.snapshot()}

    def restore(self, state: dict[str, Any]) -> None:
        self._expected, self._responders = state["expected"], {}
        if self._trial and state.get("trial"):
            self._trial.restore(state["trial"])

    def _best_tried(self, trial: Trial, views: Sequence[View], span: Horizon, problem: Problem) -> tuple[Plan, Bids]:
        """A price-taker plans on the prices of the market without it. A price-maker tries that and other bids on it."""
        alone = trial.clear(views, problem.units, {})
        prices = np.zeros((1 + max(unit.site for unit in problem.units), problem.bid_count))
        prices[[unit.site for unit in problem.units]] = alone.plan.prices[0]
        taking = replace(problem, markets=[[partial(given_prices, hour) for hour in prices.T]])
        taken, taken_bids = self._planned(views, taking, Design("self-schedule"))
        if self._settings.formulation == "price-taker":
            trial.settle_on(alone)
            return replace(taken, work_limits=taken.work_limits + alone.plan.work_limits), taken_bids
        design, rules, limits = self._settings.design, views[0].rules, list(taken.work_limits)
        margins = _MARGINS if design.bids == "economic" and rules.day_ahead_tracks_soc else ()
        if self._settings.trials < _OTHER_TRIALS + len(margins):
            limits.append(_UNTRIED)

        def price_making(committed: bool) -> Bids:
            planned, bids = self._planned(views, self._with_markets(views, span, problem, committed), design)
            limits.extend(planned.work_limits)
            return bids

        def candidates() -> Iterator[Bids]:
            yield taken_bids
            yield price_making(committed=True)
            for margin in margins:
                each = zip(problem.units, taken.output_mw[0], taken.prices[0], strict=True)
                yield _opening(views, problem, [standing_curve(*own, margin, rules) for own in each])
            yield price_making(committed=False)
            yield _opening(views, problem, [[Bid(mw / 2) for mw in own.round(9)] for own in taken.output_mw[0]])

        trial.expect(alone)
        tried = [alone]
        for bids in islice(candidates(), self._settings.trials):
            if all(bids != other.bids for other in tried):
                tried.append(trial.clear(views, problem.units, bids))
        best = max(tried, key=lambda one: one.worth)
        trial.settle_on(best)
        limits += [limit for one in tried for limit in one.plan.work_limits]
        return replace(best.plan, work_limits=tuple(limits)), best.bids

    def _problem(self, views: Sequence[View], span: Horizon) -> Problem:
        """Without its markets yet."""
        published = np.array([[_day_ahead_price(one, interval) for interval in span.intervals] for one in views])
        refill_price = views[0].rules.bid_cap
        if not np.isnan(published).any():
            refill_price = (1 + _UNWIND_SHARE) * float(np.abs(published).max())
        units = [self._unit(one, span, prices) for one, prices in zip(views, published, strict=True)]
        return Problem(units, span.step_h, span.days, span.bid_count, [], refill_price)

    def _with_markets(self, views: Sequence[View], span: Horizon, problem: Problem, committed: bool = True) -> Problem:
        by_interval = [self._markets(views, interval, committed) for interval in span.intervals[: span.priced]]
        return replace(problem, markets=[*zip(*by_interval, strict=True)])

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

    def _markets(self, views: Sequence[View], interval: Window, committed: bool) -> list[Responder]:
        view, system = views[0], self._outlook.system
        layer, (network,) = _layer(view), system.networks(interval, view.now_s)
        running = self._trial.running(interval, view.layers[0].step_s) if self._trial and committed else None
        # What is known of generators' outages may change from one gate to the next.
        key = interval, layer.name, network, running is None, any(x.outages for x in system.units) and view.now_s
        if key not in self._responders:
            window = Window.between(interval.start_s, interval.end_s, layer.step_s)
            known = Known(view.now_s, network, running, not layer.day_ahead)
            scenarios = self._outlook.scenarios(window, layer.name, known, self._evidence(views, interval))
            self._responders[key] = [self._responder(market, view) for market in scenarios]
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

    def _responder(self, market: MarketHour, view: View) -> Responder:
        formulation, options = self._settings.formulation, view.solver
        if formulation == "price-taker":
            return partial(take_prices, market, options)
        regimes = find_regimes(market, options) if formulation == "regimes" else None
        if regimes is None and formulation == "regimes":
            view.log.work_limit(_UNLISTED)
        return partial(choose_regime, regimes) if regimes else partial(add_optimality, market)

    def _planned(self, views: Sequence[View], problem: Problem, design: Design) -> tuple[Plan, Bids]:
        view, gate = views[0], self._settings.at(views[0])
        planned = plan(problem, design, view.rules, gate.options)
        bids = plan_bids(problem, planned, design, gate.price_tolerance, view.rules)
        for own in bids if design.bids == "economic" else ():
            for _ in filter(partial(meets_a_limit, rules=view.rules), own):
                view.log.warn(_CLIPPED)
        return planned, _opening(views, problem, bids)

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
        for limit in dict.fromkeys(planned.work_limits):
            log.work_limit(limit)
        market = _layer(views[0]).market.lower()
        for name, values in ((f"{market}_planned_mw", planned.output_mw), (f"{market}_planned_price", planned.prices)):
            for view, means in zip(views, values.mean(axis=0), strict=True):
                for start_s, mean in zip(gate.window.starts.tolist(), means, strict=True):
                    log.record(start_s, view.resource.name, name, mean)


def _opening(views: Sequence[View], problem: Problem, bids: Sequence[Sequence[Bid]]) -> Bids:
    """By unit's name. A day's first day-ahead bid says what the store will hold."""
    named = {}
    for view, unit, (first, *rest) in zip(views, problem.units, bids, strict=True):
        own = [replace(first, initial_soc_mwh=unit.soc_mwh) if view.gate.day_ahead else first, *rest]
        # As the market will take them, which is how a trial must see them too.
        named[view.resource.name] = [admitted(bid, view.resource, view.gate, view.rules)[0] for bid in own]
    return named


def _layer(view: View) -> Layer:
    """The first market to clear this gate's bids."""
    return next(layer for layer in view.gate.layers if layer.name in view.resource.markets)


def _knows_earlier_awards(view: View) -> bool:
    """False if real-time markets close apart and both before either has run: then both gates plan the same change."""
    earlier = [layer.name for layer in view.layers[: view.layers.index(_layer(view))]]
    return all(view.published_until_s(name) >= view.window.end_s for name in earlier if name in view.resource.markets)


def _day_ahead_price(view: View, interval: Window) -> float:
    return float(view.prices(IFM, interval)[0]) if view.has(IFM) else math.nan
