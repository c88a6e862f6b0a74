"""One layer's optimisation over its horizon, built once and updated for each auction."""

from dataclasses import replace
from itertools import compress

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import SolveError
from markets.iso.bidder_block import BidderBlock, SiteBlock
from markets.iso.grid_block import GridBlock, GridPrices
from markets.iso.problem import Outcome, Problem
from markets.iso.reserve_block import RequirementBlock, UnitReserveBlock
from markets.iso.system import System
from markets.iso.ties import TieBreaker
from markets.iso.unit_block import UnitBlock
from markets.iso.units import Offers
from markets.log import Log
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.solver import Model, Solution, SolverOptions

# Far above the solver's tolerance, and far below anything that is metered.
_HAIR_MW = 1e-4
# A search for stores' directions that could save less than this share of the cost is as good as finished.
_CLOSE_ENOUGH = 1e-4


class IsoAuctionModel:
    """With `decided` units it serves to choose their commitment. Without, it dispatches and prices a given one."""

    def __init__(
        self, system: System, layer: Layer, problem: Problem, rules: Rules, solver: SolverOptions, decided: Ints
    ) -> None:
        count, step_h, penalties = problem.window.count, problem.window.step_h, system.penalties
        self._system, self._layer, self._shape = system, layer, _shape(problem)
        model = self.model = Model(solver)
        ends = np.array([(line.from_bus, line.to_bus) for line in system.dc_lines], dtype=np.int64).reshape(-1, 2)
        buses = np.array([*system.unit_bus, *(bidder.bus for bidder in problem.bidders), *ends.ravel()])
        self.grid = GridBlock(model, buses, count, step_h, penalties)
        limits_mw = np.array([line.limit_mw for line in system.dc_lines])[:, None]
        self._dc_flow = model.variables((len(ends), count), -limits_mw, limits_mw)
        for side, sign in enumerate((-1.0, 1.0)):
            self.grid.inject(ends[:, side], self._dc_flow, sign)
        # The day-ahead look-ahead weighs energy alone, and may have a unit partly on.
        whole = problem.binding if layer.day_ahead else count
        self._units = UnitBlock(model, system, count, step_h, decided, whole, layer.day_ahead)
        # The switches, shaped [decided unit, interval], and those of them that must be whole.
        self.on, self.switches = self._units.on, self._units.on[decided, :whole]
        buys_reserves = any(name in layer.products for name in system.ancillary.names)
        self._needs = RequirementBlock(model, system, whole, step_h) if buys_reserves else None
        self._reserves = UnitReserveBlock(model, system, self._units, whole, layer, rules, self._needs)
        self._bidders = [BidderBlock(model, bidder, layer, step_h, rules) for bidder in problem.bidders]
        for block, bidder in zip(self._bidders, problem.bidders, strict=True):
            for name, added in block.bids.added.items():
                if self._needs:
                    self._needs.count(system.ancillary.names.index(name), np.array([bidder.bus]), added[None])
        at = [bidder.resource.site for bidder in problem.bidders]
        self._sites = [
            SiteBlock(model, site, list(compress(self._bidders, (x == site for x in at))), 3 * penalties.last_resort)
            for site in dict.fromkeys(filter(None, at))
        ]
        self._ties = TieBreaker(model, step_h)

    @property
    def slacks(self) -> Ints:
        """The variables through which a limit gives way at a penalty."""
        return np.concatenate(
            [self.grid.slacks, self._reserves.slacks, self._needs.slacks if self._needs else []]
        ).astype(np.int64)

    def fits(self, problem: Problem) -> bool:
        return self._shape == _shape(problem)

    def load(self, problem: Problem) -> None:
        offers = _within_reach(problem) if self.switches.size else problem.offers
        self.grid.load(problem.networks, problem.load_mw, problem.given_mw, problem.limit_mw)
        offers = self._units.load(self.grid, offers, problem.choices, problem.above_before_mw)
        self._reserves.load(offers, problem.standing_mw)
        for block, bidder in zip(self._bidders, problem.bidders, strict=True):
            block.load(self.grid, bidder, self._system.penalties.last_resort)
        for one in self._sites:
            parts, absent = (
                [x for x in some if x.resource.site == one.site] for some in (problem.bidders, problem.absent)
            )
            one.load(parts, absent, self._system.ancillary)
        if self._needs:
            held_mw = np.einsum("zu,rut->zrt", self._system.zones[:, self._system.unit_bus], problem.standing_mw)
            self._needs.load(problem.required_mw, held_mw + problem.given_reserves_mw)

    def dispatch(self, problem: Problem, log: Log) -> Outcome:
        """Prices come from the cheapest dispatch. Sharing out its ties afterwards leaves them valid."""
        self.load(problem)
        if self._layer.day_ahead:
            self._choose_directions(log)
        cheapest = self.relaxation()
        prices, reserve_prices = self._prices(cheapest)
        if self._penalty_without_cause(cheapest, prices, reserve_prices):
            prices, reserve_prices = self._eased_prices()
        steps = [self._units.priced_steps(), *self._reserves.priced_steps()]
        for owner, block in enumerate(self._bidders, len(self._system.units)):
            steps += block.priced_steps(owner)
        solution = self._ties.share(cheapest, steps, prices.lmp[:, : problem.binding], self.relaxation)
        self.report_work_limits(log, "dispatch")
        return Outcome(
            problem.choices.must_run.astype(float),
            np.maximum(solution[self._units.above], 0.0),
            problem.standing_mw + self._reserves.added_mw(solution),
            [block.bids.awards_mw(solution) for block in self._bidders],
            prices,
            reserve_prices,
            self.grid.flows(solution),
            solution[self._dc_flow],
            self._reserve_shortage_mw(solution),
            self._units.forced_ramps(solution, problem.binding),
        )

    def relaxation(self, one_way: bool = True) -> Solution:
        """The LP within all line limits. A store that would burn energy is held to the direction of its net flow."""

        def hold_burning(solution: Solution) -> bool:
            burning = [block for block in self._bidders if one_way and block.burns(solution).any()]
            for block in burning:
                block.keep_direction(solution, block.burns(solution))
            return bool(burning)

        solution = self.grid.within_limits(self.model.solve_relaxation, hold_burning)
        if not hold_burning(solution):
            return solution
        # The rounds ran out. One more solve is enough if every store is held in every interval.
        for block in self._bidders:
            block.keep_direction(solution, np.ones_like(block.burns(solution)))
        return self.grid.within_limits(self.model.solve_relaxation)

    def report_work_limits(self, log: Log, what: str) -> None:
        for words in sorted(self.grid.work_limits):
            log.work_limit(f"{self._layer.market} {what}: {words}")
        self.grid.work_limits.clear()

    def _prices(self, solution: Solution) -> tuple[GridPrices, Floats]:
        prices = self.grid.prices(solution)
        return prices, self._needs.prices(solution) if self._needs else np.zeros((0, *prices.lmp.shape))

    def _reserve_shortage_mw(self, solution: Solution) -> Floats:
        return self._reserves.called_mw(solution) + (self._needs.shortage_mw(solution) if self._needs else 0.0)

    def _penalty_without_cause(self, solution: Solution, prices: GridPrices, reserve_prices: Floats) -> bool:
        """Where supply ends exactly at demand, any price up to the penalty clears, and the solver may pick that."""
        penalties, near = self._system.penalties, 1 - 1e-7
        high = (prices.energy >= penalties.shortage * near) | (
            reserve_prices.max(axis=(0, 1), initial=0.0) >= penalties.reserve_shortage * near
        )
        if not high.any():
            return False
        return bool((high & (self.grid.flows(solution).shortage_mw + self._reserve_shortage_mw(solution) == 0)).any())

    def _eased_prices(self) -> tuple[GridPrices, Floats]:
        """The prices of the last MW served, not of the next."""
        blocks: list[GridBlock | RequirementBlock] = [self.grid, *([self._needs] if self._needs else [])]
        for block in blocks:
            block.ease(_HAIR_MW)
        prices = self._prices(self.relaxation())
        for block in blocks:
            block.ease(0.0)
        return prices

    def _exact(self) -> Solution:
        return self.grid.within_limits(self.model.solve)

    def _choose_directions(self, log: Log) -> None:
        """Day-ahead there is time to search for when each store charges and when it discharges."""
        relaxed = self.relaxation(one_way=False)
        if not any(block.burns(relaxed).any() for block in self._bidders):
            return
        search = f"{self._layer.market}: the search for when stores charge and discharge"
        try:
            solution = self._exact()
        except SolveError as error:
            log.failed_solve(f"{search}: {error}; each store keeps the direction of its net flow")
            return
        if not solution.proven and solution.objective - relaxed.objective > _CLOSE_ENOUGH * abs(relaxed.objective):
            log.work_limit(f"{search} was cut short, so a cheaper dispatch may exist")
        for block in self._bidders:
            block.keep_direction(solution)


def _shape(problem: Problem) -> tuple[object, ...]:
    return problem.window.count, *((bidder.resource.name, bidder.segments) for bidder in problem.bidders)


def _within_reach(problem: Problem) -> Offers:
    """Steps cut to what could ever be bought. A vast one would run on the solver's tolerance while counted as off."""
    demand_mw = np.abs(problem.load_mw).sum(axis=0) + np.abs(problem.given_mw).sum(axis=0)
    demand_mw += np.abs(problem.offers.min_mw).sum(axis=0) + problem.required_mw[0].sum(axis=0)
    most_mw = demand_mw.max() + sum(abs(bidder.resource.min_mw) for bidder in problem.bidders)
    return replace(problem.offers, step_mw=np.minimum(problem.offers.step_mw, 2 * most_mw + 1))
