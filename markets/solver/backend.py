"""A live OR-Tools solver that is kept in step with a Program by sending only what changed."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from markets.arrays import Bools, Floats
from markets.solver.options import SolverOptions
from markets.solver.program import TOLERANCE, Program
from markets.solver.setters import fastest_setters

_SOLVER_IDS = {"glop": "GLOP", "clp": "CLP", "scip": "SCIP"}
_STATUS = {
    pywraplp.Solver.OPTIMAL: "optimal",
    pywraplp.Solver.FEASIBLE: "feasible",
    pywraplp.Solver.INFEASIBLE: "infeasible",
    pywraplp.Solver.UNBOUNDED: "unbounded",
}
_BRANCH_ONLY = """
separating/maxrounds = 0
separating/maxroundsroot = 0
presolving/maxrestarts = 0
propagating/probing/maxprerounds = 0
branching/pscost/priority = 100000
"""
# The simplex method takes a few pivots for each row, so only one that is cycling comes near this.
MOST_PIVOTS = 5_000_000
# OR-Tools passes no limit on pivots to CLP. This stands in for one, and is far beyond any solve that ends.
CLP_STALL_MS = 1_800_000


class Answer(NamedTuple):
    status: str
    objective: float = np.nan
    values: Floats = np.empty(0)
    duals: Floats = np.empty(0)


class Backend:
    def __init__(self, name: str, program: Program, options: SolverOptions, *, with_cuts: bool = False) -> None:
        self.name = name
        self.changed_terms = set(program.matrix)
        self._program = program
        self._is_milp = name == "scip"
        self._solver = pywraplp.Solver.CreateSolver(_SOLVER_IDS[name])
        self._set = fastest_setters()
        self._objective = self._solver.Objective()
        self._objective.SetOptimizationDirection(program.maximize)
        self._variables: list[Any] = []
        self._rows: list[Any] = []
        # Where the variables and the switches lie among the solver's own.
        self._places: list[int] = []
        self._switches: list[int] = []
        self._with_cuts, self._cuts_sent = with_cuts, 0
        self._sent_variables = np.empty((3, 0))
        self._sent_rows = np.empty((2, 0))
        self._parameters = self._configure(options)

    def solve(self, variables: Floats, presolve: bool = False) -> Answer:
        """Solve with these bounds and costs, which differ from the program's when integers are fixed."""
        self._send_variables(variables)
        self._send_rows()
        if self._is_milp:
            self._send_switches()
        if self._with_cuts:
            self._send_cuts()
        parameters = pywraplp.MPSolverParameters() if presolve else self._parameters
        status = _STATUS.get(self._solver.Solve(parameters), "not solved")
        if self._is_milp and status in ("optimal", "feasible"):
            chosen = [self._solver.variable(index).solution_value() for index in (*self._places, *self._switches)]
            return Answer(status, self._objective.Value(), np.array(chosen))
        if status != "optimal":
            return Answer("not solved" if status == "feasible" else status)
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        found = np.fromiter(response.variable_value[:], float, len(self._variables))
        duals = np.fromiter(response.dual_value[:], float, 0 if self._with_cuts else len(self._rows))
        # A solver keeps bounds only to its tolerance, in its own scaling. A variable that is held at 0 must count as 0,
        # or a search would hold it again and again.
        within = np.minimum(np.maximum(found, variables[0]), variables[1])
        kept = np.where(np.abs(found - within) > TOLERANCE, within, found)
        return Answer(status, response.objective_value, kept, duals)

    def _configure(self, options: SolverOptions) -> Any:
        parameters = pywraplp.MPSolverParameters()
        if self._is_milp:
            parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, options.relative_gap)
        else:
            # Presolve would throw away the last basis, which is what makes a re-solve quick.
            parameters.SetIntegerParam(parameters.PRESOLVE, parameters.PRESOLVE_OFF)
        if self.name == "clp":
            self._solver.SetTimeLimit(CLP_STALL_MS)
        specific = {
            "glop": f"max_number_of_iterations:{MOST_PIVOTS}",
            "scip": f"limits/totalnodes = {options.node_limit}\nlp/iterlim = {MOST_PIVOTS}\nmisc/catchctrlc = FALSE\n"
            + (_BRANCH_ONLY if options.branch_only else ""),
        }.get(self.name)
        if specific:
            self._solver.SetSolverSpecificParametersAsString(specific)
        return parameters

    def _send_variables(self, wanted: Floats) -> None:
        known = len(self._variables)
        if known < wanted.shape[1]:
            integers = set(self._program.integers) if self._is_milp else set()
            for index, (lower, upper) in enumerate(wanted[:2, known:].T.tolist(), known):
                self._variables.append(self._set.handle(self._solver.Var(lower, upper, index in integers, "")))
            self._places += range(known + len(self._switches), wanted.shape[1] + len(self._switches))
            added = np.vstack([wanted[:2, known:], np.zeros(wanted.shape[1] - known)])
            self._sent_variables = np.hstack([self._sent_variables, added])
        differs = wanted != self._sent_variables
        _send_bounds(self._set.variable_bounds, self._variables, wanted, differs)
        repriced, set_cost, objective = differs[2].nonzero()[0], self._set.cost, self._set.handle(self._objective)
        for index, cost in zip(repriced.tolist(), wanted[2][repriced].tolist(), strict=True):
            set_cost(objective, self._variables[index], cost)
        self._sent_variables = wanted.copy()

    def _send_rows(self) -> None:
        wanted, known = self._program.rows.data, len(self._rows)
        if wanted.tobytes() != self._sent_rows.tobytes():
            _send_bounds(self._set.row_bounds, self._rows, wanted, wanted[:, :known] != self._sent_rows)
            self._rows += [self._new_row(lower, upper) for lower, upper in wanted[:, known:].T.tolist()]
            self._sent_rows = wanted.copy()
        rows, variables, matrix, send = self._rows, self._variables, self._program.matrix, self._set.coefficient
        for key in sorted(self.changed_terms):
            send(rows[key[0]], variables[key[1]], matrix[key])
        self.changed_terms.clear()

    def _send_cuts(self) -> None:
        for terms, upper in self._program.cuts[self._cuts_sent :]:
            uppers, *columns = (
                a.ravel().tolist() for a in np.broadcast_arrays(upper, *(a for term in terms for a in term))
            )
            rows = [self._new_row(-np.inf, bound) for bound in uppers]
            for coefficients, indices in zip(columns[::2], columns[1::2], strict=True):
                for row, coefficient, index in zip(rows, coefficients, indices, strict=True):
                    self._set.coefficient(row, self._variables[index], coefficient)
        self._cuts_sent = len(self._program.cuts)

    def _send_switches(self) -> None:
        """One binary per exclusive pair: 1 frees the first variable, 0 the second."""
        for first, second, first_max, second_max in self._program.exclusive[len(self._switches) :]:
            switch = self._solver.BoolVar("")
            self._switches.append(switch.index())
            for index, coefficient, upper in ((first, -first_max, 0.0), (second, second_max, second_max)):
                row = self._new_row(-np.inf, upper)
                self._set.coefficient(row, self._variables[index], 1.0)
                self._set.coefficient(row, self._set.handle(switch), coefficient)

    def _new_row(self, lower: float, upper: float) -> Any:
        return self._set.handle(self._solver.Constraint(lower, upper))


def _send_bounds(send: Callable[[Any, float, float], None], handles: list[Any], wanted: Floats, differs: Bools) -> None:
    changed = (differs[0] | differs[1]).nonzero()[0]
    if len(changed):
        for index, lower, upper in zip(changed.tolist(), *wanted[:2].take(changed, axis=1).tolist(), strict=True):
            send(handles[index], lower, upper)


@contextmanager
def standard_output_closed() -> Iterator[None]:
    """HiGHS may print from C++, which would corrupt `--json`."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)
