"""Linear and mixed-integer models. This is the only package that imports OR-Tools."""

from markets.solver.model import Model
from markets.solver.options import SolverOptions
from markets.solver.program import Terms
from markets.solver.solution import Solution, Violation

__all__ = ["Model", "Solution", "SolverOptions", "Terms", "Violation"]
