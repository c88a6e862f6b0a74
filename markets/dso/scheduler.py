"""The schedule of greatest surplus that the feeder can carry, and its DLMPs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.dso.ac_flow import AcFlow
from markets.dso.branch_limits import BranchLimits
from markets.dso.flow import FeederArrays
from markets.dso.injections import Injections
from markets.dso.limits import Limits
from markets.dso.losses import Losses
from markets.dso.offers import LOAD, FeederAuctionRules, Offer
from markets.dso.search import search
from markets.dso.ties import share_ties
from markets.errors import SolveError
from markets.rounds import in_rounds
from markets.rules import Rules
from markets.solver import Model, Solution, SolverOptions

# The load added at the substation to price the next MWh when nothing is imported.
_NEXT_MW = 1e-5
_NOISE_MW = 1e-9
_SHED_MW = 1e-6
_HALF_A_CENT = 0.005
# Plant that cannot back down pushes power out against a ban only when all else has failed.
_SPILL_PENALTY_IN_SHED_PRICES = 20
# With losses: the most solves that one schedule gets to settle in, and the most times that stores choose anew.
_MOST_AC_ROUNDS, _MOST_MILP_ROUNDS = 100, 3
# The most times that limits are added to one schedule, and that the stores choose anew without losses.
_MOST_ROUNDS, _MOST_CHOICES = 200, 50
_BETTER = "so a better schedule may exist, by up to the auction's gap"
AC_CUT_SHORT = "the AC power flow reached its limit on sweeps, so its losses and voltages are rough. Lessen the load"


class Collapse(SolveError):
    """The lossless limits allow a schedule that has no AC power flow."""


class Outgrown(Exception):
    """The model of all intervals together has reached its limit on work."""


class Scheduled(NamedTuple):
    """As in `Clearing`."""

    mw: Floats
    mvar: Floats
    prices: Floats
    reactive_price: Floats
    objective: float
    gap: float
    work_limits: tuple[str, ...]
    # False if the rounds ran out, so that a limit may be broken which another schedule would keep.
    settled: bool


class Scheduler:
    """One balance row per interval, and a row for each limit that matters. Losses are a variable in that balance.

    `by_branch` is for one interval in which many limits bind.
    """

    def __init__(
        self,
        grid: FeederArrays,
        offers: Sequence[Offer],
        wholesale_price: Floats,
        step_h: float,
        terms: FeederAuctionRules,
        rules: Rules,
        solver: SolverOptions,
        by_branch: bool = False,
    ) -> None:
        self._grid, self._price, self._step_h, self._terms = grid, wholesale_price, step_h, terms
        self._model = Model(solver)
        self.injections = Injections(self._model, grid, offers, wholesale_price, step_h, terms, rules)
        self.limits = (BranchLimits if by_branch else Limits)(self._model, grid, self.injections, terms, step_h)
        self._demand_mw = -self.injections.fixed_mw.sum(axis=0)
        self._add_substation()
        self._losses = Losses(self._model, self.injections, self._balance) if terms.losses else None
        self._by_branch, self._ac_rounds, self._settled = by_branch, 0, True
        self._stops: set[str] = set()
        self._loads = [number for number, offer in enumerate(offers) if offer.resource.kind == LOAD]
        self._must_serve_mw = [[bid.self_schedule_mw for bid in offers[number].bids] for number in self._loads]

    def run(self) -> Scheduled:
        schedule, gap = self._schedule()
        prices, reactive_price = self._prices(self._pricing_run(schedule))
        values = schedule[self.injections.variable]
        mw, mvar = share_ties(self.injections, self.limits, values, np.array([prices[:, 0], reactive_price]))
        mw[np.abs(mw) < _NOISE_MW] = 0.0
        if self._ac_rounds > _MOST_AC_ROUNDS:
            self._settled = False
            self._stops.add(f"dso.losses did not settle in {_MOST_AC_ROUNDS} solves, so a better schedule may exist")
        stops = tuple(sorted(self._stops))
        return Scheduled(mw, mvar, prices, reactive_price, schedule.objective, gap, stops, self._settled)

    def _add_substation(self) -> None:
        """Imports at the wholesale price, and exports if they are allowed, balance the feeder."""
        model, count, terms = self._model, len(self._price), self._terms
        self._import = model.variables(count, -np.inf if terms.export else 0.0, np.inf, self._price * self._step_h)
        penalty = max(_SPILL_PENALTY_IN_SHED_PRICES * terms.shed_price, 2 * float(np.abs(self._price).max()))
        self._spill = model.variables(count, cost=penalty * self._step_h)
        self._balance = model.constrain([(1.0, self._import), (-1.0, self._spill)], self._demand_mw, self._demand_mw)
        model.add_terms(self._balance[self.injections.interval], [(self.injections.mw, self.injections.variable)])

    def _schedule(self) -> tuple[Solution, float]:
        """The schedule, and the most that a better one could gain. The limits that matter are found on the
        relaxation, which is quick, and only then are the integers chosen.
        """
        stores = {number: one for number, one in self.injections.linked.items() if one.store is not None}
        if len(stores) > self._terms.exact_stores:
            buses = self.injections.bus_of_offer[list(stores)]

            def dlmps(solution: Solution) -> Floats:
                return np.take(self._prices(solution)[0][:, 0], buses, axis=0)

            def searched(relax: Callable[[], Solution]) -> tuple[Solution, float]:
                return search(list(stores.values()), relax, dlmps, self._step_h, self._model.options, self._unproven)

            if not self._losses:
                return searched(self._relax)
            # The stores choose on the tangents of the relaxation, and the losses settle again once they have.
            self._relax()
            found, gap = searched(self._model.solve_relaxation)
            settled = self._settle(self._model.solve)
            return settled, max(gap + settled.objective - found.objective, 0.0)
        if not stores:
            return self._relax(), 0.0
        for rounds in range(1, _MOST_CHOICES + 1):
            relaxed = self._relax()
            solution, self._ac_rounds = self._model.solve(), 0
            bound = solution.objective if solution.proven else relaxed.objective
            if not self._refine(solution):
                if not solution.proven:
                    self._unproven()
                return solution, solution.objective - bound
            if self._losses and rounds == _MOST_MILP_ROUNDS:
                # Losses take many solves to settle, so the stores' choices stand from here.
                for store in stores.values():
                    store.hold(solution[store.energy])
                held = self._settle(self._model.solve)
                if held.objective - bound > _HALF_A_CENT:
                    self._stops.add(f"with dso.losses the stores chose their hours only {rounds} times, {_BETTER}")
                return held, max(held.objective - bound, 0.0)
        raise Outgrown

    def _unproven(self) -> None:
        self._stops.add(f"the search for the stores' hours was cut short, {_BETTER}. Raise solver.node_limit")

    def _relax(self) -> Solution:
        return self._settle(self._model.solve_relaxation)

    def _settle(self, solve: Callable[[], Solution]) -> Solution:
        self._ac_rounds = 0
        solution, self._settled = in_rounds(solve, self._refine, _MOST_ROUNDS)
        if not self._settled:
            if not self._by_branch:
                raise Outgrown
            self._stops.add(f"limits were still being added after {_MOST_ROUNDS} solves. Any that is broken is named")
        return solution

    def _prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """DLMPs shaped [bus, column, interval], and reactive prices."""
        (congestion, voltage), reactive = self.limits.price_parts(solution).swapaxes(0, 1)
        energy = np.broadcast_to(solution.duals[self._balance] / self._step_h, congestion.shape)
        loss, reactive_loss = (self._losses.price_part(solution) / self._step_h) if self._losses else 0 * reactive
        parts = [energy, congestion, voltage, loss]
        return np.stack([sum(parts), *parts], axis=1), reactive.sum(axis=0) + reactive_loss

    def _refine(self, solution: Solution) -> bool:
        """Add the rows that a schedule shows to be missing. False if there are none."""
        mw, mvar = self.injections.outputs(solution[self.injections.variable])
        if not self._add_missing(solution, self.injections.at_buses(mw, mvar)):
            return False
        shed_mw = mw[self._loads] - np.reshape(self._must_serve_mw, (-1, len(self._price)))
        if not self._by_branch and self.limits.outgrown(solution, np.any(shed_mw > _SHED_MW, axis=0)):
            raise Outgrown
        return True

    def _add_missing(self, solution: Solution, injected: Floats) -> bool:
        if self._losses is None:
            return self.limits.add_broken(injected)
        ac = AcFlow(self._grid, injected)
        if not ac.solved.all():
            if self.limits.add_broken(injected):
                return True
            raise Collapse(
                "the feeder's voltage collapses above its floor. Raise dso.min_voltage_pu, or lessen the load"
            )
        self._ac_rounds += 1
        if self._ac_rounds > _MOST_AC_ROUNDS:
            return False
        redrawn = self.limits.redraw(ac, solution)
        added = self.limits.add_broken(injected, ac) | self._losses.refine(solution, ac, self._ac_rounds)
        if ac.cut_short:
            self._stops.add(AC_CUT_SHORT)
        return added or redrawn

    def _pricing_run(self, schedule: Solution) -> Solution:
        """The LP with the integers fixed. The schedule's own last LP is that already, unless a penalty would set
        a price, or nothing is imported and so a range of prices may fit, of which the next MWh's is wanted.
        """
        islanded = (schedule[self._import] < _NEXT_MW) & (not self._terms.export)
        if not islanded.any() and not self.limits.gave_way(schedule):
            return schedule
        for one in self.injections.linked.values():
            one.hold(schedule[one.energy])
        self.limits.ease(schedule)
        demand_mw = self._demand_mw + schedule[self._spill] + _NEXT_MW * islanded
        self._model.set_row_bounds(self._balance, demand_mw, demand_mw)
        return self._model.solve()
