"""A Program's linear relaxation with a switch for each exclusive pair, kept warm while its integers' bounds move."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from markets.arrays import Floats
from markets.errors import SolveError
from markets.solver.backend import CLP_STALL_MS, MOST_PIVOTS
from markets.solver.program import TOLERANCE, Program

# The variables, their coefficients, and the least and most that their sum may be.
Row = tuple[list[int], list[float], float, float]
# The end of an integer's range, where it has none.
_FAR = 1e9


class Relaxed(NamedTuple):
    """`cost` is infinite where there is no solution, and NaN where the solver cannot tell."""

    cost: float
    values: Floats = np.empty(0)
    reduced_costs: Floats = np.empty(0)


class Relaxation:
    """It minimises. `integers` lists the Program's own, then the switches; `bounds` holds theirs."""

    def __init__(self, program: Program, lp: str) -> None:
        lower, upper, cost = np.hstack([program.variables.data, np.tile([[0], [1], [0]], len(program.exclusive))])
        self.integers = np.array([*program.integers, *range(len(program.variables), len(cost))], dtype=np.int64)
        self.bounds = np.array([np.ceil(lower[self.integers]), np.floor(upper[self.integers])]).clip(-_FAR, _FAR)
        self._rows = _rows(program)
        self.solves = 0
        self._pairs = np.array(program.exclusive).reshape(-1, 4)[:, :2].T.astype(np.int64)
        model = linear_solver_pb2.MPModelProto()
        for low, high, each in zip(lower, upper, -cost if program.maximize else cost, strict=True):
            model.variable.add(lower_bound=low, upper_bound=high, objective_coefficient=each)
        for columns, coefficients, low, high in self._rows:
            model.constraint.add(var_index=columns, coefficient=coefficients, lower_bound=low, upper_bound=high)
        self._solver = pywraplp.Solver.CreateSolver(lp.upper())
        if fault := self._solver.LoadModelFromProto(model):
            raise SolveError(f"{lp} refused the model: {fault}")
        if lp == "clp":
            self._solver.SetTimeLimit(CLP_STALL_MS)
        else:
            self._solver.SetSolverSpecificParametersAsString(f"max_number_of_iterations:{MOST_PIVOTS}")
        self._variables = [self._solver.variable(index) for index in self.integers.tolist()]
        self._sent = np.array([lower[self.integers], upper[self.integers]])
        self._warm = pywraplp.MPSolverParameters()
        self._warm.SetIntegerParam(self._warm.PRESOLVE, self._warm.PRESOLVE_OFF)

    def solve(self, bounds: Floats) -> Relaxed:
        """The reduced costs are the integers' alone."""
        for index in (bounds != self._sent).any(axis=0).nonzero()[0].tolist():
            self._variables[index].SetBounds(*bounds[:, index].tolist())
        self._sent = bounds.copy()
        self.solves += 1
        status = self._solver.Solve(self._warm)
        if status not in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.INFEASIBLE):
            fresh = pywraplp.MPSolverParameters()
            fresh.SetIntegerParam(fresh.INCREMENTALITY, fresh.INCREMENTALITY_OFF)
            status = self._solver.Solve(fresh)
        if status != pywraplp.Solver.OPTIMAL:
            return Relaxed(np.inf if status == pywraplp.Solver.INFEASIBLE else np.nan)
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        reduced_costs = np.array(response.reduced_cost[:])[self.integers]
        return Relaxed(response.objective_value, np.array(response.variable_value[:]), reduced_costs)

    def choice(self, node: Relaxed) -> Floats:
        """The integers' values. A switch is whole unless both of its pair are on, whatever the LP made of it."""
        values, (first, second) = node.values[self.integers], node.values[self._pairs]
        share = np.clip(first / np.maximum(first + second, TOLERANCE), 0.01, 0.99)
        values[len(values) - len(share) :] = np.where(np.minimum(first, second) > TOLERANCE, share, first > second)
        return values

    def rows_of_integers(self) -> Iterator[tuple[Floats, float, float]]:
        """Coefficients and bounds of the rows that hold only integers, or variables that integers alone define."""
        count = len(self.integers)
        # By variable: its positions and coefficients among the integers, with a constant at the position after them.
        known = {column: ([index], np.ones(1)) for index, column in enumerate(self.integers.tolist())}

        def total(terms: Iterator[tuple[int, float]]) -> Floats:
            summed = np.zeros(count + 1)
            for column, coefficient in terms:
                summed[known[column][0]] += coefficient * known[column][1]
            return summed

        for columns, coefficients, low, high in self._rows:
            unknown = [column for column in columns if column not in known]
            if not unknown:
                summed = total(zip(columns, coefficients, strict=True))
                yield summed[:count], low - summed[count], high - summed[count]
            elif len(unknown) == 1 and low == high:
                rest = -total(term for term in zip(columns, coefficients, strict=True) if term[0] in known)
                rest[count] += low
                used = rest.nonzero()[0]
                known[unknown[0]] = used.tolist(), rest[used] / coefficients[columns.index(unknown[0])]


def _rows(program: Program) -> list[Row]:
    rows: list[Row] = [([], [], low, high) for low, high in program.rows.data.T.tolist()]
    for (row, column), coefficient in program.matrix.items():
        if coefficient:
            rows[row][0].append(column)
            rows[row][1].append(coefficient)
    # A switch at 1 frees the first of its pair, and at 0 the second.
    for switch, (first, second, first_max, second_max) in enumerate(program.exclusive, len(program.variables)):
        rows.append(([first, switch], [1.0, -first_max], -np.inf, 0.0))
        rows.append(([second, switch], [1.0, second_max], -np.inf, second_max))
    for terms, upper in program.cuts:
        uppers, *parts = (a.ravel() for a in np.broadcast_arrays(upper, *(a for term in terms for a in term)))
        each = zip(np.array(parts[1::2]).T.tolist(), np.array(parts[::2]).T.tolist(), uppers.tolist(), strict=True)
        rows += [(columns, coefficients, -np.inf, most) for columns, coefficients, most in each]
    return rows
