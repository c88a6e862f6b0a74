"""A live OR-Tools solver that is kept in step with a Program by sending only what changed.

OR-Tools takes one number a call, and its Python objects cost ten times as much as the call itself. So variables and
rows are kept as the handles inside those objects (`this`), and go straight to the `native` functions.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver import _pywraplp as native, linear_solver_pb2, pywraplp

from markets.arrays import Bools, Floats
from markets.solver.options import SolverOptions
from markets.solver.program import Program

_SOLVER_IDS = {"glop": "GLOP", "clp": "CLP", "scip": "SCIP", "cp-sat": "CP_SAT"}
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
        self._is_milp = name in ("scip", "cp-sat")
        self._solver = pywraplp.Solver.CreateSolver(_SOLVER_IDS[name])
        self._objective = self._solver.Objective()
        self._objective.SetOptimizationDirection(program.maximize)
        self._variables: list[Any] = []
        self._rows: list[Any] = []
        self._switches: list[Any] = []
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
        if status not in ("optimal", "feasible"):
            return Answer(status)
        if self._is_milp:
            values = [native.Variable_solution_value(variable) for variable in (*self._variables, *self._switches)]
            return Answer(status, self._objective.Value(), np.array(values))
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        return Answer(
            status,
            response.objective_value,
            np.fromiter(response.variable_value[:], float, len(self._variables)),
            np.fromiter(response.dual_value[:], float, 0 if self._with_cuts else len(self._rows)),
        )

    def _configure(self, options: SolverOptions) -> Any:
        parameters = pywraplp.MPSolverParameters()
        if self._is_milp:
            parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, options.relative_gap)
        else:
            # Presolve would throw away the last basis, which is what makes a re-solve quick.
            parameters.SetIntegerParam(parameters.PRESOLVE, parameters.PRESOLVE_OFF)
        specific = {
            "scip": f"limits/totalnodes = {options.node_limit}\nmisc/catchctrlc = FALSE\n"
            + (_BRANCH_ONLY if options.branch_only else ""),
            "cp-sat": (
                f"num_workers:1 max_deterministic_time:{options.node_limit / 50_000} linearization_level:2 "
                f"relative_gap_limit:{max(options.relative_gap, 1e-4)} mip_max_bound:1e9 "
                "cp_model_presolve:false add_lp_constraints_lazily:false catch_sigint_signal:false"
            ),
        }.get(self.name)
        if specific:
            self._solver.SetSolverSpecificParametersAsString(specific)
        return parameters

    def _send_variables(self, wanted: Floats) -> None:
        known = len(self._variables)
        if known < wanted.shape[1]:
            integers = set(self._program.integers) if self._is_milp else set()
            for index, (lower, upper) in enumerate(wanted[:2, known:].T.tolist(), known):
                self._variables.append(native.Solver_Var(self._solver.this, lower, upper, index in integers, "").this)
            added = np.vstack([wanted[:2, known:], np.zeros(wanted.shape[1] - known)])
            self._sent_variables = np.hstack([self._sent_variables, added])
        differs = wanted != self._sent_variables
        _send_bounds(native.Variable_SetBounds, self._variables, wanted, differs)
        repriced, set_cost, objective = differs[2].nonzero()[0], native.Objective_SetCoefficient, self._objective.this
        for index, cost in zip(repriced.tolist(), wanted[2][repriced].tolist(), strict=True):
            set_cost(objective, self._variables[index], cost)
        self._sent_variables = wanted.copy()

    def _send_rows(self) -> None:
        wanted, known = self._program.rows.data, len(self._rows)
        if wanted.tobytes() != self._sent_rows.tobytes():
            _send_bounds(native.Constraint_SetBounds, self._rows, wanted, wanted[:, :known] != self._sent_rows)
            self._rows += [self._new_row(lower, upper) for lower, upper in wanted[:, known:].T.tolist()]
            self._sent_rows = wanted.copy()
        rows, variables, matrix = self._rows, self._variables, self._program.matrix
        for key in sorted(self.changed_terms):
            native.Constraint_SetCoefficient(rows[key[0]], variables[key[1]], matrix[key])
        self.changed_terms.clear()

    def _send_cuts(self) -> None:
        for terms, upper in self._program.cuts[self._cuts_sent :]:
            uppers, *columns = (
                a.ravel().tolist() for a in np.broadcast_arrays(upper, *(a for term in terms for a in term))
            )
            rows = [self._new_row(-np.inf, bound) for bound in uppers]
            for coefficients, indices in zip(columns[::2], columns[1::2], strict=True):
                for row, coefficient, index in zip(rows, coefficients, indices, strict=True):
                    native.Constraint_SetCoefficient(row, self._variables[index], coefficient)
        self._cuts_sent = len(self._program.cuts)

    def _send_switches(self) -> None:
        """One binary per exclusive pair: 1 frees the first variable, 0 the second."""
        for first, second, first_max, second_max in self._program.exclusive[len(self._switches) :]:
            switch = self._solver.BoolVar("").this
            self._switches.append(switch)
            for index, coefficient, upper in ((first, -first_max, 0.0), (second, second_max, second_max)):
                row = self._new_row(-np.inf, upper)
                native.Constraint_SetCoefficient(row, self._variables[index], 1.0)
                native.Constraint_SetCoefficient(row, switch, coefficient)

    def _new_row(self, lower: float, upper: float) -> Any:
        return native.Solver_Constraint(self._solver.this, lower, upper, "").this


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
