"""The auction: a schedule, its DLMPs, and all that must be said of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.dso.ac_flow import AcFlow
from markets.dso.checks import Remark, ac_breaches, breaches, cuts, shed_for
from markets.dso.flow import FeederArrays, Flows
from markets.dso.offers import LOAD, RENEWABLE, FeederAuctionRules, Offer, bid_cost_per_h
from markets.dso.run_block import IDLE_MW
from markets.dso.scheduler import AC_CUT_SHORT, Outgrown, Scheduled, Scheduler
from markets.dso.search import forgone, nearest_plan
from markets.rules import Rules
from markets.solver import SolverOptions

DLMP_COLUMNS = ("lmp", "energy", "congestion", "voltage", "loss")
_WORTH_REPORTING = 1e-6
# With more bid steps than this, one solve can take minutes if the limits shed more than this share of the load.
_MANY_STEPS, _MUCH_SHED = 20_000, 0.01
_APART = (
    "too many of the feeder's limits bind to clear all intervals together, so each was cleared alone, with stores and "
    "ramped plant held to their self-scheduled sales or idle. They may have earned more, and less load may have been "
    "shed, by up to the auction's gap"
)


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
    # The searches that stopped at a limit on work, and what that means.
    work_limits: tuple[str, ...]
    # The limits for which load is shed.
    shed_for: tuple[Remark, ...]


class FeederAuctionModel:
    def __init__(
        self,
        grid: FeederArrays,
        offers: Sequence[Offer],
        wholesale_price: Floats,
        step_h: float,
        terms: FeederAuctionRules,
        rules: Rules,
        solver: SolverOptions,
    ) -> None:
        self._grid, self._offers, self._price, self._step_h, self._terms = grid, offers, wholesale_price, step_h, terms
        self._rules, self._solver = rules, solver
        self._whole = Scheduler(grid, offers, wholesale_price, step_h, terms, rules, solver)
        self.injections, self._limits = self._whole.injections, self._whole.limits

    def clear(self) -> Clearing:
        try:
            found = self._apart() if self._far_from_met() else self._whole.run()
        except Outgrown:
            found = self._apart()
        mw, mvar, losses = found.mw, found.mvar, self._terms.losses
        ac = AcFlow(self._grid, self.injections.at_buses(mw, mvar))
        flows = ac.flows if losses else self._grid.flows(*ac.injected)
        shed_mw, curtailed_mw = self._cut_mw(mw, LOAD, -1.0), self._cut_mw(mw, RENEWABLE, 1.0)
        unmet = breaches(self._grid, flows, self._limits.excess(flows), self._terms, found.settled)
        shedding = self._shed_for(ac.injected, shed_mw)
        causes, remarks = unmet + shedding, unmet + cuts(self._offers, mw, self._terms)
        # A summary shows only the first few warnings, so the limit that is at fault is named here too.
        stops = [f"{words}: {causes[0][1]}" if words == _APART and causes else words for words in found.work_limits]
        if not losses:
            remarks += ac_breaches(self._grid, ac, flows, "Set dso.losses = true to dispatch within it")
        return Clearing(
            mw,
            mvar,
            shed_mw,
            curtailed_mw,
            flows,
            ac,
            # Rounding takes out the solver's noise, so that equal prices are equal.
            found.prices.round(9) + 0.0,
            found.reactive_price,
            self._surplus(mw, flows, shed_mw),
            found.objective,
            tuple(unmet),
            tuple(sorted(remarks)),
            found.gap,
            tuple(dict.fromkeys([*stops, *[AC_CUT_SHORT] * ac.cut_short])),
            tuple(shedding),
        )

    def _far_from_met(self) -> bool:
        """Whether a large auction must shed much of its peak load, even if every store could run as it liked."""
        if len(self.injections.step_mw) <= _MANY_STEPS:
            return False
        loads = [number for number, offer in enumerate(self._offers) if offer.resource.kind == LOAD]
        must_serve_mw = -sum(np.array([bid.self_schedule_mw for bid in self._offers[n].bids]) for n in loads)
        at = int(np.argmax(must_serve_mw * (self._price < self._terms.shed_price)))
        offers = self._offers_at(at)
        for number in self.injections.linked:
            one = offers[number].resource
            free = Bid(sell=[(max(one.max_mw, 0.0), 0.0)], buy=[(max(-one.min_mw, 0.0), 0.0)])
            offers[number] = replace(offers[number], bids=[free], range_mw=(min(one.min_mw, 0.0), one.max_mw))
        mw = self._alone(at, offers, replace(self._terms, losses=False)).mw[loads, 0]
        wanted_mw = np.array([offers[number].bids[0].self_schedule_mw for number in loads])
        return bool(np.maximum(mw - wanted_mw, 0.0).sum() > _WORTH_REPORTING - _MUCH_SHED * wanted_mw.sum())

    def _offers_at(self, at: int) -> list[Offer]:
        now = slice(at, at + 1)
        return [
            replace(x, bids=x.bids[now], available=None if x.available is None else x.available[now], opening=None)
            for x in self._offers
        ]

    def _alone(self, at: int, offers: Sequence[Offer], terms: FeederAuctionRules) -> Scheduled:
        price = self._price[at : at + 1]
        return Scheduler(self._grid, offers, price, self._step_h, terms, self._rules, self._solver, True).run()

    def _apart(self) -> Scheduled:
        """Each interval alone, which is quick however many limits bind, and exact if nobody links the intervals.

        Those who do are held. What they could gain at the DLMPs bounds what holding them has cost.
        """
        linked, step_h, solver, plans_mw = self.injections.linked, self._step_h, self._solver, {}
        for number, one in linked.items():
            sales_mw = np.array([max(bid.self_schedule_mw, 0.0) for bid in self._offers[number].bids])
            plan_mw = nearest_plan(one, sales_mw, 2 * self._terms.shed_price, step_h, solver)
            plans_mw[number] = np.where(np.abs(plan_mw) > IDLE_MW, plan_mw, 0.0)
        parts = []
        for at in range(len(self._price)):
            offers = self._offers_at(at)
            for number, plan_mw in plans_mw.items():
                offers[number] = replace(offers[number], range_mw=(float(plan_mw[at]), float(plan_mw[at])))
            parts.append(self._alone(at, offers, self._terms))
        mw, mvar, prices, reactive = (
            np.concatenate(each, axis=-1) for each in zip(*(x[:4] for x in parts), strict=True)
        )
        dlmps = prices[self.injections.bus_of_offer, 0]
        gap = sum(forgone(one, plans_mw[number], dlmps[number], step_h, solver) for number, one in linked.items())
        stops = (*[_APART] * bool(linked), *(words for part in parts for words in part.work_limits))
        objective, settled = sum(part.objective for part in parts), all(part.settled for part in parts)
        return Scheduled(mw, mvar, prices, reactive, objective, gap, stops, settled)

    def _shed_for(self, injected: Floats, shed_mw: Floats) -> list[Remark]:
        if not shed_mw.any():
            return []
        served = injected - self.injections.at_buses(shed_mw, shed_mw * self.injections.mvar_per_mw[:, None])
        flows = AcFlow(self._grid, served).flows if self._terms.losses else self._grid.flows(*served)
        return shed_for(self._grid, flows, np.where(shed_mw.any(axis=0), self._limits.excess(flows), -np.inf))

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
