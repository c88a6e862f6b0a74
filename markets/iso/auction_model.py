"""One layer's optimisation over its horizon, built once and updated for each auction."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import Window
from markets.errors import SolveError
from markets.iso.bidder_block import Bidder, BidderBlock
from markets.iso.commitment import Choices
from markets.iso.grid_block import GridBlock, GridFlows, GridPrices
from markets.iso.network import Network
from markets.iso.reserve_block import RequirementBlock, UnitReserveBlock
from markets.iso.system import Offers, System
from markets.iso.ties import TieBreaker
from markets.iso.unit_block import UnitBlock
from markets.log import Log
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.solver import Model, Solution, SolverOptions

# A MILP is costly to repeat, so it also gets the lines that are only near to overloading.
_NEARLY_FULL = 0.9


@dataclass(frozen=True, slots=True)
class Problem:
    """All that one auction knows. The first `binding` intervals of `window` count; the rest are advisory."""

    window: Window
    binding: int
    networks: Sequence[Network]
    load_mw: Floats
    offers: Offers
    choices: Choices
    above_before_mw: Floats
    # The units' earlier ancillary awards, shaped [reserve, unit, interval].
    standing_mw: Floats
    bidders: Sequence[Bidder]
    # The energy [bus, interval] and reserves [reserve, interval] of schedules that this auction cannot change.
    given_mw: Floats
    given_reserves_mw: Floats


@dataclass(frozen=True, slots=True)
class Outcome:
    """Arrays run over the whole horizon. `reserves_mw` is [reserve, unit, interval]; `awards_mw` is by bidder."""

    on: Floats
    above_mw: Floats
    reserves_mw: Floats
    awards_mw: Sequence[Floats]
    prices: GridPrices
    reserve_prices: Floats
    flows: GridFlows
    reserve_shortage_mw: Floats
    forced_ramps: Sequence[str]


class AuctionModel:
    """With `decided` units it chooses their commitment. Without, it dispatches and prices a given one."""

    def __init__(
        self, system: System, layer: Layer, problem: Problem, rules: Rules, solver: SolverOptions, decided: Ints
    ) -> None:
        count, step_h, penalties = problem.window.count, problem.window.step_h, system.penalties
        self._system, self._layer, self._shape = system, layer, _shape(problem)
        model = self._model = Model(solver)
        buses = np.array([*system.unit_bus, *(bidder.bus for bidder in problem.bidders)])
        self._grid = GridBlock(model, buses, count, step_h, penalties)
        self._units = UnitBlock(model, system, count, step_h, decided)
        buys_reserves = any(name in layer.products for name in system.ancillary.names)
        self._needs = (
            RequirementBlock(model, system.ancillary, count, step_h, penalties.reserve_shortage)
            if buys_reserves
            else None
        )
        self._reserves = UnitReserveBlock(model, system, self._units, step_h, rules, self._needs)
        self._bidders = [BidderBlock(model, bidder, layer, step_h, rules) for bidder in problem.bidders]
        for block in self._bidders:
            for name, added in block.bids.added.items():
                if self._needs:
                    self._needs.count(system.ancillary.names.index(name), added)
        self._ties = TieBreaker(model, step_h)

    def fits(self, problem: Problem) -> bool:
        return self._shape == _shape(problem)

    def commit(self, problem: Problem) -> tuple[Floats, float]:
        """Which units are on, and by what share the cost may exceed the least: 0 if it is within the solver's gap.

        Rounding is quick and often good enough. If not, a MILP gets a limited number of nodes to do better.
        """
        problem, options = replace(problem, offers=_within_reach(self._system, problem)), self._model.options
        self._load(problem)
        relaxed = self._relaxation(one_way=not self._layer.day_ahead)
        best = self._round_up(relaxed)
        proven = best.objective - relaxed.objective <= options.relative_gap * abs(relaxed.objective) + 1e-6
        if not proven and options.node_limit:
            self._grid.watch_overloads(best, _NEARLY_FULL)
            self._load(problem)
            # A search that ends without any commitment leaves the rounded one, and its gap is reported.
            with suppress(SolveError):
                searched = self._exact()
                best, proven = min(searched, best, key=attrgetter("objective")), searched.proven
        gap = 0.0 if proven else (best.objective - relaxed.objective) / max(abs(best.objective), 1.0)
        return best[self._units.on].round() + 0.0, gap

    def dispatch(self, problem: Problem, log: Log) -> Outcome:
        """Prices come from the cheapest dispatch. Sharing out its ties afterwards leaves them valid."""
        self._load(problem)
        if self._layer.day_ahead:
            self._choose_directions(log)
        cheapest = self._relaxation()
        prices = self._grid.prices(cheapest)
        steps = [self._units.priced_steps(), *self._reserves.priced_steps()]
        for owner, block in enumerate(self._bidders, len(self._system.units)):
            steps += block.priced_steps(owner)
        solution = self._ties.share(cheapest, steps, prices.lmp[:, : problem.binding], self._relaxation)
        count = problem.window.count
        return Outcome(
            problem.choices.must_run.astype(float),
            np.maximum(solution[self._units.above], 0.0),
            problem.standing_mw + self._reserves.added_mw(solution),
            [block.bids.awards_mw(solution) for block in self._bidders],
            prices,
            self._needs.prices(cheapest) if self._needs else np.zeros((0, count)),
            self._grid.flows(solution),
            self._reserves.called_mw(solution) + (self._needs.shortage_mw(solution) if self._needs else 0.0),
            self._units.forced_ramps(solution, problem.binding),
        )

    def _load(self, problem: Problem) -> None:
        self._grid.load(problem.networks, problem.load_mw, problem.given_mw)
        self._units.load(self._grid, problem.offers, problem.choices, problem.above_before_mw)
        self._reserves.load(problem.offers, problem.standing_mw)
        for block, bidder in zip(self._bidders, problem.bidders, strict=True):
            block.load(self._grid, bidder, self._system.penalties.last_resort)
        if self._needs:
            standing_mw = problem.standing_mw.sum(axis=1) + problem.given_reserves_mw
            self._needs.load(self._system.required_mw(problem.load_mw), standing_mw)

    def _relaxation(self, one_way: bool = True) -> Solution:
        """The LP within all line limits. A store that would burn energy is held to the direction of its net flow."""
        while True:
            solution = self._model.solve_relaxation()
            if self._grid.watch_overloads(solution):
                continue
            burning = [block for block in self._bidders if one_way and block.burns(solution).any()]
            if not burning:
                return solution
            for block in burning:
                block.keep_direction(solution, block.burns(solution))

    def _round_up(self, solution: Solution) -> Solution:
        """Switch on the unit that is most nearly on, and solve again, until none is partly on."""
        while True:
            on = solution[self._units.on]
            partly_on = np.where(np.abs(on - on.round()) > 1e-9, on, -1.0)
            if partly_on.max() < 0:
                return solution
            self._model.set_bounds(self._units.on[partly_on >= partly_on.max() - 1e-9], lower=1.0)
            solution = self._relaxation(one_way=not self._layer.day_ahead)

    def _exact(self) -> Solution:
        solution = self._model.solve()
        while self._grid.watch_overloads(solution):
            solution = self._model.solve()
        return solution

    def _choose_directions(self, log: Log) -> None:
        """Day-ahead there is time to search for when each store charges and when it discharges."""
        relaxed = self._relaxation(one_way=False)
        if not any(block.burns(relaxed).any() for block in self._bidders):
            return
        search = f"{self._layer.market}: the search for when stores charge and discharge"
        try:
            solution = self._exact()
        except SolveError as error:
            log.failed_solve(f"{search}: {error}; each store keeps the direction of its net flow")
            return
        if not solution.proven:
            log.warn(f"{search} was cut short, so a cheaper dispatch may exist")
        for block in self._bidders:
            block.keep_direction(solution)


def _shape(problem: Problem) -> tuple[object, ...]:
    return problem.window.count, *((bidder.resource.name, bidder.segments) for bidder in problem.bidders)


def _within_reach(system: System, problem: Problem) -> Offers:
    """Steps cut to what could ever be bought. A vast one would run on the solver's tolerance while counted as off."""
    demand_mw = np.abs(problem.load_mw).sum(axis=0) + np.abs(problem.given_mw).sum(axis=0)
    demand_mw += np.abs(problem.offers.min_mw).sum(axis=0) + system.required_mw(problem.load_mw).sum(axis=0)
    most_mw = demand_mw.max() + sum(abs(bidder.resource.min_mw) for bidder in problem.bidders)
    return replace(problem.offers, step_mw=np.minimum(problem.offers.step_mw, 2 * most_mw + 1))
