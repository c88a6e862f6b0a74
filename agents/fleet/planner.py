"""The fleet's bilevel problem as one MILP: its stores above, a market hour for each scenario and interval below."""

from itertools import permutations

import numpy as np

from agents.fleet.problem import CENT, Design, Plan, Problem, revenue_per_h
from agents.fleet.response import Response
from agents.fleet.schedule import FleetBlock
from markets.arrays import Floats, Ints
from markets.rules import Rules
from markets.solver import Model, Solution, SolverOptions

# Under the worst-case design, the mean gets this weight, to choose among plans with the same worst case.
_TIE_WEIGHT = 1e-4
# Of column generation.
MOST_ROUNDS = 200
_AT_ROUNDS = "the search for price regimes worth planning on stopped at its limit of rounds, so a better plan may exist"
_AT_SHORTLIST = "an hour has too many price regimes to plan on them all, so a better plan may exist"
_AT_NODES = "the search was cut short by fleet.node_limit, so a better plan may exist"


def plan(problem: Problem, design: Design, rules: Rules, options: SolverOptions) -> Plan:
    economic = design.bids == "economic" and len(problem.markets) > 1
    bilevel = _Bilevel(problem, design, rules, options, shared_schedule=not economic)
    if economic:
        ranking = None
        if design.rank_scenarios:
            rough = _Bilevel(problem, design, rules, options, shared_schedule=True)
            ranking = rough.read(rough.relax()).prices
            bilevel.work_limits += rough.work_limits
        bilevel.add_one_curve(ranking)
    return bilevel.solve()


class _Bilevel:
    def __init__(
        self, problem: Problem, design: Design, rules: Rules, options: SolverOptions, *, shared_schedule: bool
    ) -> None:
        self._problem, self._rules = problem, rules
        self.work_limits: list[str] = []
        self.model = model = Model(options, maximize=True)
        if shared_schedule:
            self._schedules = [FleetBlock(model, problem, rules)] * len(problem.markets)
        else:
            self._schedules = [FleetBlock(model, problem, rules) for _ in problem.markets]
        self._responses = [
            [respond(model, injection) for respond, injection in zip(markets, schedule.injection, strict=True)]
            for markets, schedule in zip(problem.markets, self._schedules, strict=True)
        ]
        profits = [self._add_profit(*pair) for pair in zip(self._schedules, self._responses, strict=True)]
        _add_objective(model, design, np.concatenate(profits))
        self._shortlists = [one.shortlist for hours in self._responses for one in hours if one.shortlist]

    def relax(self) -> Solution:
        """The optimum without integer conditions, over all regimes, on a shortlist or not."""
        for _ in range(MOST_ROUNDS):
            relaxed = self.model.solve_relaxation()
            if not sum(shortlist.extend(relaxed) for shortlist in self._shortlists):
                return relaxed
        self.work_limits.append(_AT_ROUNDS)
        return self.model.solve_relaxation()

    def solve(self) -> Plan:
        best_left_out = -np.inf
        if self._shortlists:
            relaxed = self.relax()
            best_left_out = relaxed.objective - min(shortlist.complete(relaxed) for shortlist in self._shortlists)
        solution = self.model.solve()
        if solution.objective + self.model.options.relative_gap * abs(solution.objective) < best_left_out:
            self.work_limits.append(_AT_SHORTLIST)
        if not solution.proven:
            self.work_limits.append(_AT_NODES)
        return self.read(solution)

    def add_one_curve(self, ranking: Floats | None) -> None:
        """One rising staircase must give a unit's output in every scenario.

        So it may deliver more in one scenario than in another only if its price there is higher, by enough to
        put a legal bid price between the two, and only if `ranking`, shaped like a plan's prices, agrees.
        """
        model, units = self.model, self._problem.units
        sites = np.array([unit.site for unit in units])
        range_mw = np.array([unit.storage.charge_mw + unit.storage.discharge_mw for unit in units])
        for more, less in permutations(range(len(self._schedules)), 2):
            for interval in range(self._problem.bid_count):
                high, low = self._responses[more][interval], self._responses[less][interval]
                may_exceed = _add_price_gaps(model, self._rules, high, low)[sites]
                if ranking is not None:
                    outranked = ranking[more, :, interval] <= ranking[less, :, interval]
                    model.set_bounds(may_exceed[outranked], upper=0.0)
                up, down = self._schedules[more].output[interval], self._schedules[less].output[interval]
                model.constrain([(1.0, up), (-1.0, down), (-range_mw, may_exceed)], upper=0.0)

    def read(self, solution: Solution) -> Plan:
        problem, rules = self._problem, self._rules
        bid, sites = slice(problem.bid_count), [unit.site for unit in problem.units]
        output_mw = np.array([solution[schedule.output[bid]].T for schedule in self._schedules])
        by_interval = [[solution[response.prices[sites]] for response in one[bid]] for one in self._responses]
        prices = np.array(by_interval).transpose(0, 2, 1)
        standing_mw = np.array([unit.standing_mw[bid] for unit in problem.units])
        per_h = revenue_per_h(output_mw, standing_mw, prices, rules)
        return Plan(output_mw, prices, per_h.sum(axis=1) @ problem.step_h[bid], tuple(self.work_limits))

    def _add_profit(self, schedule: FleetBlock, responses: list[Response]) -> Ints:
        model, units = self.model, self._problem.units
        profit = model.variables(1, -np.inf, np.inf)
        row = model.constrain_sum([(-1.0, profit), *schedule.own_value], 0.0, 0.0)
        sites = np.array([unit.site for unit in units])
        standing_mw = np.array([unit.standing_mw for unit in units]).T
        for hours, response, sold_mw in zip(self._problem.step_h.tolist(), responses, standing_mw, strict=False):
            model.add_terms(row, [(hours * value, variables) for value, variables in response.revenue])
            model.add_terms(row, [(-hours * sold_mw, response.prices[sites])])
        return profit


def _add_objective(model: Model, design: Design, profits: Ints) -> None:
    """CVaR in Rockafellar and Uryasev's form. The worst case is the tail that holds a single scenario."""
    count = len(profits)
    weight, share = {
        "expected": (0.0, 1.0),
        "worst-case": (1 - _TIE_WEIGHT, 1 / count),
        "cvar": (min(design.risk_weight, 1 - _TIE_WEIGHT), design.tail_share),
    }[design.objective]
    if count == 1 or not weight:
        model.set_cost(profits, 1 / count)
        return
    model.set_cost(profits, (1 - weight) / count)
    threshold = model.variables(1, -np.inf, np.inf, weight)
    below = model.variables(count, cost=-weight / max(share * count, 1.0))
    model.constrain([(1.0, profits), (1.0, below), (-1.0, threshold)], lower=0.0)


def _add_price_gaps(model: Model, rules: Rules, high: Response, low: Response) -> Ints:
    """For each site, a binary that is 1 only if a bid price fits between the two scenarios' prices."""
    fits = model.binaries(len(high.prices))
    for terms, least, needed in (
        ([(1.0, high.prices), (-1.0, low.prices)], high.lowest_price - low.highest_price, 2 * CENT),
        ([(1.0, high.prices)], high.lowest_price, rules.bid_floor + CENT),
        ([(-1.0, low.prices)], -low.highest_price, CENT - rules.bid_cap),
    ):
        if (least < needed).any():
            model.constrain([*terms, (np.minimum(least - needed, 0.0), fits)], lower=least)
    return fits
