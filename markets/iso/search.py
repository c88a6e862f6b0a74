"""The search for a commitment: round the relaxation, improve on that, and see to it that no penalty is paid lightly."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats
from markets.errors import SolveError
from markets.iso.auction_model import IsoAuctionModel
from markets.iso.problem import Problem
from markets.rounds import in_rounds
from markets.solver import Solution

# A MILP is costly to repeat, so it also gets the lines that are only near to overloading.
_NEARLY_FULL = 0.9
# With more open switches than this, only the undecided ones are searched.
_FEW_SWITCHES = 600
# With more than this, one LP takes so long that there is no time for rounds of them.
_MANY_SWITCHES = 10_000
# Each round of rounding settles this share of the fractional units.
_PER_ROUND = 0.2
_MOST_ROUNDINGS = 2000
_WHOLE = 1e-6
_LEAST_SLACK_MW, _STIFFEST = 1e-6, 1e5


class Committed(NamedTuple):
    # [unit, interval]. Past the intervals that must be whole, it may be a fraction.
    on: Floats
    # By what share the cost may exceed the least.
    gap: float
    # Whether that is within the gap that was asked for.
    proven: bool


def commit(auction: IsoAuctionModel, problem: Problem, one_way: bool, penalty_margin: float) -> Committed:
    """Rounding is quick and often good enough. If not, a MILP gets a limited number of nodes to do better.

    Then units are added if that avoids a penalty for at most `penalty_margin` of the cost. A sliver of shortfall is
    cheap, so the cheapest commitment may well have one, but it would set the price of every MW.
    """
    search = _Search(auction, problem, one_way)
    best, bound = search.run()
    gap = max(best.objective - bound, 0.0) / max(abs(best.objective), 1.0)
    proven = search.is_close(best.objective, bound)
    model, slacks = auction.model, auction.slacks
    costs = model.costs(slacks)
    used = best.values[slacks[slacks < len(best.values)]]
    paid = float(np.where(used > _LEAST_SLACK_MW, used, 0.0) @ costs[slacks < len(best.values)])
    if paid and penalty_margin:
        more = min(penalty_margin * abs(best.objective - paid) / paid, _STIFFEST)
        model.set_cost(slacks, costs * (1 + more))
        try:
            adding = _Search(auction, problem, one_way, at_least=best[auction.switches] > 0.5)
            safer, _ = adding.run(gap_share=0.1)
        finally:
            model.set_cost(slacks, costs)
        if safer.objective < best.objective + more * paid - 1e-6:
            best = safer
        elif adding.cut_short:
            auction.grid.work_limits.add(
                "the search for units that would avoid a penalty was cut short, so a penalty may set a price that it "
                "need not. Raise iso.commitment_nodes"
            )
    on = best[auction.on]
    return Committed(np.where(np.abs(on - on.round()) < 1e-4, on.round(), on) + 0.0, gap, proven)


class _Search:
    def __init__(
        self, auction: IsoAuctionModel, problem: Problem, one_way: bool, at_least: Bools | None = None
    ) -> None:
        self._auction, self._model, self._switches, self._one_way = auction, auction.model, auction.switches, one_way
        auction.load(problem)
        self._low, self._high = self._model.bounds(self._switches)
        if at_least is not None:
            self._low = np.maximum(self._low, at_least)
        self._gap = self._model.options.relative_gap
        # Whether a MILP stopped at its limit on nodes.
        self.cut_short = False

    def run(self, gap_share: float = 1.0) -> tuple[Solution, float]:
        """The best commitment found, and a cost that none is below."""
        self._gap *= gap_share
        self._model.set_bounds(self._switches, self._low, self._high)
        if self._switches.size > _MANY_SWITCHES:
            return self._in_one_step()
        relaxed = self._relaxation()
        best, bound = self._rounded(relaxed), relaxed.objective
        if self.is_close(best.objective, bound) or not self._model.options.node_limit:
            return best, bound
        self._auction.grid.watch_overloads(best, _NEARLY_FULL)
        free = self._low < self._high
        whole = free.sum() <= _FEW_SWITCHES
        if not whole:
            free &= self._undecided(relaxed, best)
        on = best[self._switches].round()
        self._model.set_bounds(self._switches, np.where(free, self._low, on), np.where(free, self._high, on))
        # A search that ends without any commitment leaves the rounded one, and its gap is reported.
        with suppress(SolveError):
            found, least = self._exact()
            best, bound = min(found, best, key=lambda one: one.objective), max(bound, least) if whole else bound
        return best, bound

    def is_close(self, cost: float, bound: float) -> bool:
        return cost - bound <= self._gap * max(abs(bound), abs(cost)) + 1e-6

    def _in_one_step(self) -> tuple[Solution, float]:
        """Keep the units that the relaxation has whole throughout, and search among the others."""
        relaxed, _ = self._exact(relaxed=True)
        on = relaxed[self._switches]
        free = (np.abs(on - on.round()) > _WHOLE).any(axis=1, keepdims=True)
        self._model.set_bounds(self._switches, *(np.where(free, end, on.round()) for end in (self._low, self._high)))
        # The gap that is left here adds to what the keeping has cost.
        return self._exact(gap_share=0.5)[0], relaxed.objective

    def _rounded(self, solution: Solution) -> Solution:
        """Switch on the units that are most nearly on, and solve again, until none is partly on."""

        def partly_on(solution: Solution) -> Floats:
            """-1 where a switch is whole. One that its bounds hold is whole, whatever the solver's noise."""
            on = np.clip(solution[self._switches], *self._model.bounds(self._switches))
            return np.where(np.abs(on - on.round()) > 1e-9, on, -1.0)

        def round_up(solution: Solution) -> bool:
            share = partly_on(solution)
            most = share.max(axis=1)
            if most.max() < 0:
                return False
            units = np.argsort(-most, kind="stable")[: max(1, int(_PER_ROUND * (most > 0.5).sum()))]
            self._model.set_bounds(self._switches[units][share[units] >= most[units, None] - 1e-9], lower=1.0)
            return True

        solution, _ = in_rounds(self._relaxation, round_up, _MOST_ROUNDINGS, first=solution)
        fractional = (partly_on(solution) >= 0).any(axis=1, keepdims=True)
        if not fractional.any():
            return solution
        self._auction.grid.work_limits.add(
            f"units were still partly on after {_MOST_ROUNDINGS} solves, and were switched on wherever they may run, "
            "so a cheaper commitment may exist"
        )
        on = np.where(fractional, self._high, solution[self._switches].round())
        self._model.set_bounds(self._switches, on, on)
        return self._relaxation()

    def _relaxation(self) -> Solution:
        return self._auction.relaxation(self._one_way)

    def _undecided(self, relaxed: Solution, rounded: Solution) -> Bools:
        """Where the relaxation and its rounding differ, and the intervals on either side."""
        differs = np.abs(relaxed[self._switches] - rounded[self._switches]) > _WHOLE
        near = differs.copy()
        near[:, 1:] |= differs[:, :-1]
        near[:, :-1] |= differs[:, 1:]
        return near

    def _exact(self, relaxed: bool = False, gap_share: float = 1.0) -> tuple[Solution, float]:
        bounds = []

        def solve() -> Solution:
            solution, bound = self._model.solve_integers(gap_share * self._gap, relaxed)
            bounds.append(bound)
            self.cut_short = not solution.proven
            return solution

        return self._auction.grid.within_limits(solve), bounds[-1]
