"""The auction: the schedule of greatest surplus that the feeder can carry, and its DLMPs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.dso.ac_flow import AcFlow
from markets.dso.checks import Remark, ac_breaches, breaches, cuts
from markets.dso.flow import Flows, Grid
from markets.dso.injections import Injections
from markets.dso.limits import Limits
from markets.dso.losses import Losses
from markets.dso.offers import LOAD, RENEWABLE, Offer, Terms, bid_cost_per_h
from markets.dso.search import search
from markets.dso.ties import share_ties
from markets.errors import SolveError
from markets.rules import Rules
from markets.solver import Model, Solution, SolverOptions

DLMP_COLUMNS = ("lmp", "energy", "congestion", "voltage", "loss")
# The load added at the substation to price the next MWh when nothing is imported.
_NEXT_MW = 1e-5
_NOISE_MW = 1e-9
_WORTH_REPORTING = 1e-6
# Plant that cannot back down pushes power out against a ban only when all else has failed.
_SPILL_PENALTY_IN_SHED_PRICES = 20
# With losses: the most solves that one schedule gets to settle in, and the most times that stores choose anew.
_MOST_AC_ROUNDS, _MOST_MILP_ROUNDS = 100, 3


class Collapse(SolveError):
    """The lossless limits allow a schedule that has no AC power flow."""


@dataclass(frozen=True, slots=True)
class Clearing:
    """Arrays are shaped [offer, interval] or [bus, interval]. Injection is positive."""

    mw: Floats
    mvar: Floats
    # Must-serve load that was not served, and renewable output that was not taken, by offer.
    shed_mw: Floats
    curtailed_mw: Floats
    # The flows that the auction saw. With losses they are those of `ac`, the schedule's AC power flow.
    flows: Flows
    ac: AcFlow
    # [bus, column, interval], in the order of DLMP_COLUMNS.
    prices: Floats
    # The cost of one more Mvarh of load. Nobody pays it.
    reactive_price: Floats
    # Blocks bought at their bids, less blocks sold at theirs, imports at the wholesale price and load shed at its.
    surplus: float
    # The model's own objective, which differs from minus the surplus by a constant and the other penalties.
    objective: float
    # Limits that no schedule could meet.
    breaches: tuple[Remark, ...]
    # Those, and the rest that must be said: what was shed or cut, and limits that the AC power flow breaks.
    remarks: tuple[Remark, ...]
    # The most that a better schedule of the stores could add to the surplus. 0 when the MILP was solved whole.
    gap: float


class AuctionModel:
    """One balance row per interval, and a row for each limit that matters. Losses are a variable in that balance."""

    def __init__(
        self,
        grid: Grid,
        offers: Sequence[Offer],
        wholesale_price: Floats,
        step_h: float,
        terms: Terms,
        rules: Rules,
        solver: SolverOptions,
    ) -> None:
        self._grid, self._offers, self._price, self._step_h, self._terms = grid, offers, wholesale_price, step_h, terms
        self._model = Model(solver)
        self.injections = Injections(self._model, grid, offers, wholesale_price, step_h, terms, rules)
        self._limits = Limits(self._model, grid, self.injections, terms, step_h)
        self._demand_mw = -self.injections.fixed_mw.sum(axis=0)
        self._add_substation()
        self._losses = Losses(self._model, self.injections, self._balance) if terms.losses else None
        self._ac_rounds = 0

    def clear(self) -> Clearing:
        schedule, gap = self._schedule()
        prices, reactive_price = self._prices(self._pricing_run(schedule))
        values = schedule[self.injections.variable]
        mw, mvar = share_ties(self.injections, self._limits, values, np.array([prices[:, 0], reactive_price]))
        mw[np.abs(mw) < _NOISE_MW] = 0.0
        ac = AcFlow(self._grid, self.injections.at_buses(mw, mvar))
        flows = ac.flows if self._losses else self._grid.flows(*ac.injected)
        shed_mw, curtailed_mw = self._cut_mw(mw, LOAD, -1.0), self._cut_mw(mw, RENEWABLE, 1.0)
        unmet = breaches(self._grid, flows, self._limits.excess(flows), self._terms)
        remarks = unmet + cuts(self._offers, mw, self._terms)
        if self._ac_rounds > _MOST_AC_ROUNDS:
            remarks.append(
                (0, f"dso.losses did not settle in {_MOST_AC_ROUNDS} solves, so a better schedule may exist")
            )
        if not self._losses:
            remarks += ac_breaches(self._grid, ac, flows, "Set dso.losses = true to dispatch within it")
        return Clearing(
            mw,
            mvar,
            shed_mw,
            curtailed_mw,
            flows,
            ac,
            # Rounding takes out the solver's noise, so that equal prices are equal.
            prices.round(9) + 0.0,
            reactive_price,
            self._surplus(mw, flows, shed_mw),
            schedule.objective,
            tuple(unmet),
            tuple(sorted(remarks)),
            gap,
        )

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

            if not self._losses:
                return search(list(stores.values()), self._relax, dlmps, self._step_h, self._model.options)
            # The stores choose on the tangents of the relaxation, and the losses settle again once they have.
            self._relax()
            found, gap = search(
                list(stores.values()), self._model.solve_relaxation, dlmps, self._step_h, self._model.options
            )
            settled = self._settle(self._model.solve)
            return settled, max(gap + settled.objective - found.objective, 0.0)
        rounds = 0
        while True:
            relaxed, rounds = self._relax(), rounds + 1
            if not stores:
                return relaxed, 0.0
            solution, self._ac_rounds = self._model.solve(), 0
            bound = solution.objective if solution.proven else relaxed.objective
            if not self._refine(solution):
                return solution, solution.objective - bound
            if self._losses and rounds == _MOST_MILP_ROUNDS:
                # Losses take many solves to settle, so the stores' choices stand from here.
                for store in stores.values():
                    store.hold(solution[store.energy])
                held = self._settle(self._model.solve)
                return held, max(held.objective - bound, 0.0)

    def _relax(self) -> Solution:
        return self._settle(self._model.solve_relaxation)

    def _settle(self, solve: Callable[[], Solution]) -> Solution:
        self._ac_rounds = 0
        while True:
            solution = solve()
            if not self._refine(solution):
                return solution

    def _prices(self, solution: Solution) -> tuple[Floats, Floats]:
        """DLMPs shaped [bus, column, interval], and reactive prices."""
        (congestion, voltage), reactive = self._limits.price_parts(solution).swapaxes(0, 1)
        energy = np.broadcast_to(solution.duals[self._balance] / self._step_h, congestion.shape)
        loss, reactive_loss = (self._losses.price_part(solution) / self._step_h) if self._losses else 0 * reactive
        parts = [energy, congestion, voltage, loss]
        return np.stack([sum(parts), *parts], axis=1), reactive.sum(axis=0) + reactive_loss

    def _refine(self, solution: Solution) -> bool:
        """Add the rows that a schedule shows to be missing. False if there are none."""
        injections = self.injections
        injected = injections.at_buses(*injections.outputs(solution[injections.variable]))
        if self._losses is None:
            return self._limits.add_broken(injected)
        ac = AcFlow(self._grid, injected)
        if not ac.solved.all():
            if self._limits.add_broken(injected):
                return True
            raise Collapse(
                "the feeder's voltage collapses above its floor. Raise dso.min_voltage_pu, or lessen the load"
            )
        self._ac_rounds += 1
        if self._ac_rounds > _MOST_AC_ROUNDS:
            return False
        redrawn = self._limits.redraw(ac, solution)
        return self._limits.add_broken(injected, ac) | self._losses.refine(solution, ac, self._ac_rounds) | redrawn

    def _pricing_run(self, schedule: Solution) -> Solution:
        """The LP with the integers fixed. The schedule's own last LP is that already, unless a penalty would set
        a price, or nothing is imported and so a range of prices may fit, of which the next MWh's is wanted.
        """
        islanded = (schedule[self._import] < _NEXT_MW) & (not self._terms.export)
        if not islanded.any() and not self._limits.gave_way(schedule):
            return schedule
        for one in self.injections.linked.values():
            one.hold(schedule[one.energy])
        self._limits.ease(schedule)
        demand_mw = self._demand_mw + schedule[self._spill] + _NEXT_MW * islanded
        self._model.set_row_bounds(self._balance, demand_mw, demand_mw)
        return self._model.solve()

    def _cut_mw(self, mw: Floats, kind: str, sign: float) -> Floats:
        cut_mw = np.zeros_like(mw)
        for number, offer in enumerate(self._offers):
            if offer.resource.kind == kind:
                cut_mw[number] = sign * (np.array([bid.self_schedule_mw for bid in offer.bids]) - mw[number])
        return np.where(cut_mw > _WORTH_REPORTING, cut_mw, 0.0)

    def _surplus(self, mw: Floats, flows: Flows, shed_mw: Floats) -> float:
        blocks = sum(
            bid_cost_per_h(bid, output_mw)
            for offer, outputs_mw in zip(self._offers, mw.tolist(), strict=True)
            for bid, output_mw in zip(offer.bids, outputs_mw, strict=True)
        )
        return -float(blocks + flows.mw[0] @ self._price + shed_mw.sum() * self._terms.shed_price) * self._step_h
