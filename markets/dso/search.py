"""Schedules for many stores, a few stores at a time.

Branch and bound multiplies the stores' choices together, although they meet only through prices. So each store
solves its own small MILP at the DLMPs of the relaxation. What the integer conditions cost the stores there, added
to the relaxation, is a Lagrangian bound on the whole MILP: it says how much a better schedule could still gain.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from markets.arrays import Floats
from markets.dso.linked import Linked
from markets.dso.run_block import IDLE_MW
from markets.solver import Model, Solution, SolverOptions

# In $/MWh. Among schedules that earn about the same, a store takes the one nearest to its part in the relaxation.
# Otherwise stores that set the price, and so gain nothing either way, would all crowd into the same hours.
_PULL = 0.05
# Prices are found again after each round of stores, which takes a solve of the whole feeder.
_MOST_ROUNDS = 16


def search(
    stores: Sequence[Linked],
    relax: Callable[[], Solution],
    dlmps: Callable[[Solution], Floats],
    step_h: float,
    solver: SolverOptions,
    cut_short: Callable[[], None],
) -> tuple[Solution, float]:
    """Leave the stores held at a good schedule. Returns it, and the most by which its objective could fall.

    `relax` solves the model as it stands within all limits, and `dlmps` gives prices shaped [store, interval].
    `cut_short` is called when a store's own search stops at its limit. Each round holds a store, so the rounds end.
    """
    solution = relax()
    bound = solution.objective
    for store, price in zip(stores, dlmps(solution), strict=True):
        if not store.obeys(solution):
            bound += _cost_of_integers(store, price, step_h, solver)
    free = list(range(len(stores)))
    while unruly := [number for number in free if not stores[number].obeys(solution)]:
        prices, plans_mw, idle_at_best = dlmps(solution), {}, solution.objective
        for number in unruly[: math.ceil(len(stores) / _MOST_ROUNDS)]:
            store = stores[number]
            plans_mw[store], plan = _best_nearby(store, prices[number], solution[store.energy], step_h, solver)
            if not plan.proven:
                cut_short()
            store.hold(plans_mw[store], strictly=True)
            free.remove(number)
            idle_at_best -= plan.objective
        solution = relax()
        if solution.objective > idle_at_best:
            solution = _try_idle(plans_mw, solution, relax)
    # The rest keep their rules unasked. Holding them changes no cost, and makes the duals those of fixed integers.
    for number in free:
        stores[number].hold(solution[stores[number].energy], strictly=False)
    held = relax()
    if not all(store.obeys(held) for store in stores):
        for number in free:
            stores[number].hold(solution[stores[number].energy], strictly=True)
        held = relax()
    return held, max(held.objective - bound, 0.0)


def nearest_plan(one: Linked, near_mw: Floats, pull: float, step_h: float, solver: SolverOptions) -> Floats:
    """The outputs nearest to these that its own limits allow, at `pull` for each MWh of difference."""
    return _best_nearby(one, 0 * near_mw, near_mw, step_h, solver, pull)[0]


def forgone(one: Linked, plan_mw: Floats, price: Floats, step_h: float, solver: SolverOptions) -> float:
    """The most that any other plan earns over this one, at these prices."""
    model, alone = _price_taker(one, price, step_h, solver)
    best = model.solve_relaxation().objective
    model.set_bounds(alone.energy, plan_mw - IDLE_MW, plan_mw + IDLE_MW)
    return max(model.solve_relaxation().objective - best, 0.0)


def _try_idle(plans_mw: Mapping[Linked, Floats], planned: Solution, relax: Callable[[], Solution]) -> Solution:
    """Leave a store idle where that is better, as its minimum power may be more than the feeder can take."""
    best = planned.objective
    for store, plan_mw in plans_mw.items():
        if store.run is not None:
            store.hold(0 * plan_mw)
            if (idle := relax().objective) < best:
                best = idle
            else:
                store.hold(plan_mw)
    return relax()


def _price_taker(store: Linked, price: Floats, step_h: float, solver: SolverOptions) -> tuple[Model, Linked]:
    model = Model(replace(solver, branch_only=True))
    alone = store.alone(model)
    model.set_cost(alone.energy, -price * step_h)
    return model, alone


def _cost_of_integers(store: Linked, price: Floats, step_h: float, solver: SolverOptions) -> float:
    model, alone = _price_taker(store, price, step_h, solver)
    relaxed = model.solve_relaxation()
    if alone.obeys(relaxed):
        return 0.0
    whole = model.solve(relax_first=False)
    return max(whole.objective - relaxed.objective - solver.relative_gap * abs(whole.objective), 0.0) * whole.proven


def _best_nearby(
    store: Linked, price: Floats, near_mw: Floats, step_h: float, solver: SolverOptions, pull: float = _PULL
) -> tuple[Floats, Solution]:
    """A store's own best outputs, and the solution, whose objective is minus what they earn over its bids."""
    model, alone = _price_taker(store, price, step_h, solver)
    above, below = model.variables((2, len(price)), cost=pull * step_h)
    model.constrain([(1.0, alone.energy), (-1.0, above), (1.0, below)], near_mw, near_mw)
    plan = model.solve(relax_first=False)
    return plan[alone.energy], plan
