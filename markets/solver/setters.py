"""The calls that change a live OR-Tools model, one number at a time.

Up to 9.15, OR-Tools' Python objects cost ten times as much as the calls that they wrap, which makes a re-solve two
thirds slower. So the wrapped calls are used where a trial shows that they work, and the public methods anywhere else.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from operator import attrgetter
from typing import Any, NamedTuple

from ortools.linear_solver import pywraplp


class Setters(NamedTuple):
    # What the others take in place of a variable, a row or the objective.
    handle: Callable[[Any], Any]
    variable_bounds: Callable[[Any, float, float], None]
    row_bounds: Callable[[Any, float, float], None]
    coefficient: Callable[[Any, Any, float], None]
    cost: Callable[[Any, Any, float], None]


def _set_bounds(bounded: Any, lower: float, upper: float) -> None:
    bounded.SetBounds(lower, upper)


def _set_coefficient(expression: Any, variable: Any, value: float) -> None:
    expression.SetCoefficient(variable, value)


PUBLIC = Setters(lambda wrapper: wrapper, _set_bounds, _set_bounds, _set_coefficient, _set_coefficient)


@cache
def fastest_setters() -> Setters:
    try:
        native = import_module("ortools.linear_solver._pywraplp")
        names = "Variable_SetBounds", "Constraint_SetBounds", "Constraint_SetCoefficient", "Objective_SetCoefficient"
        direct = Setters(attrgetter("this"), *attrgetter(*names)(native))
        return direct if _work(direct) else PUBLIC
    except (ImportError, AttributeError, TypeError):
        return PUBLIC


def _work(setters: Setters) -> bool:
    solver = pywraplp.Solver.CreateSolver("GLOP")
    variable, row, objective = solver.Var(0.0, 1.0, False, ""), solver.Constraint(0.0, 1.0), solver.Objective()
    setters.variable_bounds(setters.handle(variable), 0.0, 2.0)
    setters.row_bounds(setters.handle(row), 0.0, 3.0)
    setters.coefficient(setters.handle(row), setters.handle(variable), 4.0)
    setters.cost(setters.handle(objective), setters.handle(variable), 5.0)
    return (variable.ub(), row.ub(), row.GetCoefficient(variable), objective.GetCoefficient(variable)) == (2, 3, 4, 5)
