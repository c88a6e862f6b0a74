"""MILPs by the HiGHS that SciPy carries. Through OR-Tools, HiGHS drops its solution at a node limit."""

import numpy as np

from markets.arrays import Floats
from markets.solver.backend import Answer, standard_output_closed
from markets.solver.program import Program

_STATUS = {0: "optimal", 2: "infeasible", 3: "unbounded"}


def solve_with_highs(
    program: Program, relative_gap: float, node_limit: int, pairs: bool = True, relaxed: bool = False
) -> tuple[Answer, float]:
    """The answer, and a bound on the optimum. With `pairs`, each exclusive pair has a binary after the variables."""
    # This takes a third of a second to import, and most runs never need it.
    from scipy import optimize, sparse

    lower, upper, cost = program.variables.data
    low_rows, high_rows = program.rows.data
    exclusive = np.array(program.exclusive if pairs else []).reshape(-1, 4)
    count, added = len(cost), len(exclusive)
    row, column = np.array(list(program.matrix), dtype=np.int64).reshape(-1, 2).T
    # A switch at 1 frees the first of its pair, and at 0 the second.
    own_rows, switches = len(low_rows) + np.arange(2 * added), np.tile(count + np.arange(added), 2)
    places = np.concatenate([row, own_rows, own_rows]), np.concatenate([column, exclusive[:, :2].T.ravel(), switches])
    values: Floats = np.concatenate(
        [np.fromiter(program.matrix.values(), float), np.ones(2 * added), -exclusive[:, 2], exclusive[:, 3]]
    )
    shape = len(low_rows) + 2 * added, count + added
    matrix = sparse.csc_array((values, tuple(place.astype(np.int32) for place in places)), shape=shape)
    whole = np.arange(count + added) >= count
    whole[program.integers] = not relaxed
    sense = -1.0 if program.maximize else 1.0
    with standard_output_closed():
        result = optimize.milp(
            sense * np.append(cost, np.zeros(added)),
            integrality=whole,
            bounds=optimize.Bounds(np.append(lower, np.zeros(added)), np.append(upper, np.ones(added))),
            constraints=optimize.LinearConstraint(
                matrix,
                np.append(low_rows, np.full(2 * added, -np.inf)),
                np.concatenate([high_rows, np.zeros(added), exclusive[:, 3]]),
            ),
            options={"mip_rel_gap": relative_gap, "node_limit": max(node_limit, 1)},
        )
    if result.x is None:
        return Answer(_STATUS.get(result.status, "not solved")), np.nan
    bound = result.fun if result.mip_dual_bound is None else result.mip_dual_bound
    return Answer(_STATUS.get(result.status, "feasible"), sense * result.fun, result.x), sense * bound
