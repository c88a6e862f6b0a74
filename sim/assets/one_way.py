"""Solving a storage model so that it never charges and discharges at once, mostly without a MILP."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats
from markets.blocks.storage import StorageBlock
from markets.errors import SolveError
from markets.solver import Solution

_FLOWING_MW = 1e-7
_NEIGHBOURS = 3
_CAREFUL_ATTEMPTS = 30


def solve_one_way(
    battery: StorageBlock, available: Floats, exact: bool, careful: bool = True
) -> tuple[Solution, float]:
    """A one-way solution of a maximising model, and the most by which a better one could beat it.

    Unless it must be `exact`, intervals that flow both ways in the relaxation are held to their net direction.
    With short intervals that comes as near the optimum as a MILP solver does in fifty times as long.
    """
    return solve_all_one_way([(battery, available)], exact, careful)


def solve_all_one_way(
    stores: Sequence[tuple[StorageBlock, Floats]], exact: bool, careful: bool = True
) -> tuple[Solution, float]:
    """The same for several blocks of one model, each with the share of its power that is available."""
    model = stores[0][0].model
    relaxed = model.solve_relaxation(presolve=any(len(battery.churn) for battery, _ in stores))
    solution = None if exact else _hold_directions(stores, relaxed, _CAREFUL_ATTEMPTS * careful)
    if solution is None:
        solution = model.solve()
        if solution.proven:
            return solution, model.options.relative_gap * abs(solution.objective) * solution.used_milp
    return solution, max(relaxed.objective - solution.objective, 0.0)


def _hold_directions(
    stores: Sequence[tuple[StorageBlock, Floats]], solution: Solution, careful_attempts: int
) -> Solution | None:
    """None if the directions that were held leave no schedule."""
    model = stores[0][0].model
    charge, discharge = np.concatenate([(battery.charge, battery.discharge) for battery, _ in stores], axis=1)
    round_trip = np.concatenate([np.full(len(battery.charge), battery.storage.round_trip) for battery, _ in stores])
    try:
        # Each attempt holds at least one more interval to one direction.
        for attempt in range(len(charge) + 1):
            charge_mw, discharge_mw = solution[charge], solution[discharge]
            both = (np.minimum(charge_mw, discharge_mw) > _FLOWING_MW).nonzero()[0]
            if not len(both):
                break
            if attempt < careful_attempts:
                # Holding one interval changes what its neighbours should do, so they wait their turn.
                both = both[np.diff(both, prepend=-_NEIGHBOURS - 1) > _NEIGHBOURS]
            filling = charge_mw * round_trip > discharge_mw
            model.set_bounds(np.where(filling, discharge, charge)[both], upper=0.0)
            solution = model.solve_relaxation()
    except SolveError:
        return None
    finally:
        for battery, available in stores:
            battery.derate(available)
    return solution
