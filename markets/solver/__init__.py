"""Linear and mixed-integer models. This is the only package that imports OR-Tools."""

from markets.solver.model import Model
from markets.solver.options import SolverOptions
from markets.solver.program import Terms
from markets.solver.solution import Solution, Violation
from markets.solver.watch import SolverWatch

__all__ = ["Model", "Solution", "SolverOptions", "SolverWatch", "Terms", "Violation"]
