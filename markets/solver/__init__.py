"""Linear and mixed-integer models. This is the only package that imports OR-Tools."""

from markets.solver.model import Model
from markets.solver.options import SolverOptions
from markets.solver.program import LinearTerms
from markets.solver.solution import Solution, Violation
from markets.solver.watch import SolverWatch

__all__ = ["LinearTerms", "Model", "Solution", "SolverOptions", "SolverWatch", "Violation"]
