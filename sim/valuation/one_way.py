"""Solving a storage model so that it never charges and discharges at once, mostly without a MILP."""

import numpy as np

from markets.arrays import Floats
from markets.errors import SolveError
from markets.solver import Solution
from markets.storage_block import StorageBlock

_FLOWING_MW = 1e-7


def tighten(store: StorageBlock) -> None:
    """Rows that every one-way schedule meets. They leave the relaxation little to gain by burning energy."""
    model, storage = store.model, store.storage
    kept, flow_h = np.array([storage.decay(hours) for hours in store.step_h.tolist()]).T
    model.constrain([(1 / storage.charge_mw, store.charge), (1 / storage.discharge_mw, store.discharge)], upper=1.0)
    model.constrain(
        [(kept, store.soc_before), (flow_h * storage.charge_efficiency, store.charge)],
        upper=storage.soc_max_mwh - (1 - kept) * storage.soc_min_mwh,
    )


def solve_one_way(store: StorageBlock, available: Floats, good_enough: float) -> tuple[Solution, float]:
    """A one-way solution of a maximising model, and the most by which a better one could beat it.

    Intervals that flow both ways in the relaxation are held to their net direction. The MILP runs only if
    that loses more than the share `good_enough` of the objective.
    """
    model = store.model
    solution = model.solve_relaxation()
    bound = solution.objective
    try:
        solution = _hold_directions(store, solution)
    except SolveError:
        good_enough = -np.inf
    finally:
        store.derate(available)
    if bound - solution.objective <= good_enough * max(abs(bound), 1e-6):
        return solution, max(bound - solution.objective, 0.0)
    solution = model.solve(relax_first=False)
    gap = max(bound - solution.objective, 0.0)
    return solution, min(gap, model.options.relative_gap * abs(bound)) if solution.proven else gap


def _hold_directions(store: StorageBlock, solution: Solution) -> Solution:
    model = store.model
    while (both := np.minimum(solution[store.charge], solution[store.discharge]) > _FLOWING_MW).any():
        filling = solution[store.charge] * store.storage.round_trip > solution[store.discharge]
        model.set_bounds(np.where(filling, store.discharge, store.charge)[both], upper=0.0)
        solution = model.solve_relaxation()
    return solution
