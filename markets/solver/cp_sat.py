"""CP-SAT as a chooser of integers. It has no continuous variables, so each gets a grid of its own."""

import numpy as np

from markets.arrays import Floats
from markets.solver.backend import Answer, Backend
from markets.solver.options import SolverOptions
from markets.solver.program import Program

# Steps across a bounded variable's range. A finer grid slows CP-SAT's propagation far more than it helps,
# as an LP recomputes the continuous values once the integers are chosen.
_STEPS = 4000
# A variable without a bound moves in steps of this size, up to a million units.
_OPEN_STEP, _OPEN_STEPS = 1e-3, 1e9


def solve_with_cp_sat(program: Program, options: SolverOptions) -> Answer:
    lower, upper, cost = program.variables.data
    bounded = np.isfinite(lower) & np.isfinite(upper)
    origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    step = np.where(bounded, np.where(bounded, upper - origin, 0.0) / _STEPS, _OPEN_STEP)
    first = np.where(np.isfinite(lower), 0.0, -_OPEN_STEPS)
    last = np.where(np.isfinite(upper), np.where(step > 0, _STEPS * bounded, 0.0), _OPEN_STEPS)
    whole = program.integers
    origin[whole], step[whole], first[whole], last[whole] = 0.0, 1.0, lower[whole], upper[whole]

    gridded = Program(program.maximize)
    gridded.integers = gridded.variables.extend(len(step), first, last, cost * step).tolist()
    gridded.matrix = {key: value * step[key[1]] for key, value in program.matrix.items() if step[key[1]]}
    gridded.rows.extend(len(program.rows), *_row_bounds(program, origin, step))
    gridded.exclusive = [(one, other, last[one], last[other]) for one, other, _, _ in program.exclusive]

    answer = Backend("cp-sat", gridded, options).solve(gridded.variables.data)
    if len(answer.values):
        answer.values[: len(step)] = origin + step * answer.values[: len(step)]
    return answer


def _row_bounds(program: Program, origin: Floats, step: Floats) -> tuple[Floats, Floats]:
    """Rows widen by what rounding to the grid can move them. Without that an equality has no solution."""
    rounding = step / 2
    rounding[program.integers] = 0.0
    shift, error = np.zeros((2, len(program.rows)))
    for (row, column), coefficient in program.matrix.items():
        shift[row] += coefficient * origin[column]
        error[row] += abs(coefficient) * rounding[column]
    lower, upper = program.rows.data
    return lower - shift - error, upper - shift + error
