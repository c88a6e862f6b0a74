"""A linear or mixed-integer model that is built once, updated in place and re-solved.

Variables and rows are integer index arrays of any shape, and every argument broadcasts as in NumPy.
"""

from dataclasses import replace

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.errors import SolveError
from markets.solver.backend import Answer, Backend
from markets.solver.branching import branch_on_pairs
from markets.solver.cp_sat import solve_with_cp_sat
from markets.solver.highs import solve_with_highs
from markets.solver.options import SolverOptions
from markets.solver.program import TOLERANCE, LinearTerms, Numbers, Program
from markets.solver.solution import Solution, Violation
from markets.solver.watch import report_cut_short, report_hand_over

# In the order in which they stand in for one that ends without an answer.
_LP_SOLVERS, _MILP_SOLVERS = ("clp", "glop"), ("scip", "highs")


class Model:
    def __init__(self, options: SolverOptions | None = None, *, maximize: bool = False) -> None:
        self.options = options or SolverOptions()
        self._program = Program(maximize)
        self._backends: dict[str, Backend] = {}
        self._pairs = np.empty((2, 0), dtype=np.int64)
        self._slacks: list[tuple[str, Ints]] = []

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        cost: Numbers = 0.0,
        *,
        integer: bool = False,
    ) -> Ints:
        index = self._program.variables.extend(shape, lower, upper, cost)
        if integer:
            self._program.integers.extend(index.ravel().tolist())
        return index

    def binaries(self, shape: int | tuple[int, ...], cost: Numbers = 0.0) -> Ints:
        return self.variables(shape, 0.0, 1.0, cost, integer=True)

    def rows(self, shape: int | tuple[int, ...], lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Ints:
        """Empty rows, to be filled with `add_terms`."""
        return self._program.rows.extend(shape, lower, upper)

    def constrain(self, terms: LinearTerms, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Ints:
        """One row for each element of the terms' variables."""
        rows = self.rows(np.broadcast_shapes(*(np.shape(variables) for _, variables in terms)), lower, upper)
        self.add_terms(rows, terms)
        return rows

    def constrain_sum(self, terms: LinearTerms, lower: float = -np.inf, upper: float = np.inf) -> Ints:
        """A single row over all elements of the terms."""
        row = self.rows(1, lower, upper)
        self.add_terms(row, terms)
        return row

    def add_terms(self, rows: Ints, terms: LinearTerms) -> None:
        """Add to rows. A row that broadcasts against several variables gets their sum."""
        for coefficients, variables in terms:
            self._write(rows, variables, coefficients, add=True)

    def set_coefficients(self, rows: Ints, variables: Ints, coefficients: Numbers) -> None:
        self._write(rows, variables, coefficients, add=False)

    def exclusive(self, first: Ints, second: Ints) -> None:
        """Allow at most one of each pair above 0. Their upper bounds must be finite and may not rise later.

        Only the MILP gets binaries for this, so the relaxation stays small.
        """
        pairs = np.stack([first.ravel(), second.ravel()])
        upper = self._program.variables.data[1, pairs]
        if not np.isfinite(upper).all():
            raise ValueError("exclusive variables need finite upper bounds")
        self._program.exclusive.extend(zip(*pairs.tolist(), *upper.tolist(), strict=True))
        self._pairs = np.concatenate([self._pairs, pairs], axis=1)
        self.tighten([(upper[1], pairs[0]), (upper[0], pairs[1])], upper[0] * upper[1])

    def tighten(self, terms: LinearTerms, upper: Numbers) -> None:
        """Rows that the exclusive pairs imply but their relaxation does not. They only shorten the search."""
        self._program.cuts.append((terms, upper))

    def soften(self, rows: Ints, name: str, penalty: Numbers, sign: float) -> Ints:
        """Let rows be missed at a penalty per unit: sign +1 eases a lower bound, -1 an upper one.

        A solution reports each slack in use under this name, since the solvers cannot explain infeasibility.
        """
        slack = self.variables(rows.shape, cost=-penalty if self._program.maximize else penalty)
        self.add_terms(rows, [(sign, slack)])
        self._slacks.append((name, slack))
        return slack

    def costs(self, variables: Ints) -> Floats:
        costs: Floats = self._program.variables.data[2, variables]
        return costs

    def bounds(self, variables: Ints) -> tuple[Floats, Floats]:
        return self._program.variables.data[0, variables], self._program.variables.data[1, variables]

    def set_cost(self, variables: Ints, cost: Numbers) -> None:
        self._program.variables.data[2, variables] = cost

    def set_bounds(self, variables: Ints, lower: Numbers | None = None, upper: Numbers | None = None) -> None:
        _set_pair(self._program.variables.data, variables, lower, upper)

    def set_row_bounds(self, rows: Ints, lower: Numbers | None = None, upper: Numbers | None = None) -> None:
        _set_pair(self._program.rows.data, rows, lower, upper)

    def solve(self, *, relax_first: bool = True) -> Solution:
        """The optimum, or the best found within the limits on work. A SolveError once every solver has failed.

        The relaxation goes first, and is the answer if it already meets the integer conditions. Otherwise
        the MILP picks the integers and an LP with those fixed gives the other values and the duals.
        """
        program = self._program
        variables = program.variables.data
        if np.isnan(variables).any() or np.isnan(program.rows.data).any():
            raise SolveError("the model holds a NaN")
        if relax_first or not (program.integers or program.exclusive):
            relaxed = self._solve_lp(variables)
            if self._is_integral(relaxed.values):
                if program.integers:
                    # Duals are defined with the integers fixed, whichever way they were found.
                    relaxed = self._solve_lp(self._fixed(relaxed.values))
                return self._solution(relaxed)
            if not program.integers and (solution := self._branch(self.options)) is not None:
                return solution
        failures: list[str] = []
        for name in dict.fromkeys((self.options.milp, *_MILP_SOLVERS)):
            try:
                solution = self._solve_milp(name)
            except SolveError as error:
                failures.append(str(error))
                continue
            report_hand_over(failures, name)
            return solution
        # Any one-way schedule is better than none.
        if not program.integers and (solution := self._branch(replace(self.options, best_effort=True))) is not None:
            report_hand_over(failures, "a search on the linear programme")
            return solution
        raise SolveError(", ".join(failures))

    def solve_integers(self, relative_gap: float, relaxed: bool = False) -> tuple[Solution, float]:
        """The best values found with exclusive pairs left free, without duals; and a bound on the optimum.

        `relaxed` drops the integer conditions too. On a vast model that is far quicker than the kept LP's first solve.
        """
        answer, bound = solve_with_highs(self._program, relative_gap, self.options.node_limit, False, relaxed)
        if len(answer.values):
            return self._solution(answer, used_milp=True, proven=answer.status == "optimal"), bound
        failure, variables = f"highs ended {answer.status}", self._program.variables.data
        answer = relaxation = self._solve_lp(variables, presolve=True)
        if not relaxed:
            options = replace(self.options, relative_gap=relative_gap)
            answer = Backend("scip", replace(self._program, exclusive=[]), options).solve(variables)
            if not len(answer.values):
                raise SolveError(f"{failure}, scip ended {answer.status}")
        report_hand_over([failure], self.options.lp if relaxed else "scip")
        return self._solution(answer, used_milp=True, proven=answer.status == "optimal"), relaxation.objective

    def solve_relaxation(self, presolve: bool = False) -> Solution:
        """The optimum with every integer condition dropped: a bound, not a schedule.

        `presolve` pays where a large model's prices are all new, so that the last basis is worth little.
        """
        return self._solution(self._solve_lp(self._program.variables.data, presolve))

    def _write(self, rows: Ints, variables: Ints, coefficients: Numbers, add: bool) -> None:
        row_of, column_of, values = (a.ravel() for a in np.broadcast_arrays(rows, variables, coefficients))
        if not np.isfinite(values).all():
            raise SolveError("a coefficient is not finite")
        matrix, changed = self._program.matrix, []
        for key, value in zip(zip(row_of.tolist(), column_of.tolist(), strict=True), values.tolist(), strict=True):
            old = matrix.get(key, 0.0)
            new = old + value if add else value
            if new != old:
                matrix[key] = float(new)
                changed.append(key)
        for backend in self._backends.values():
            backend.changed_terms.update(changed)

    def _backend(self, name: str) -> Backend:
        if name not in self._backends:
            self._backends[name] = Backend(name, self._program, self.options)
        return self._backends[name]

    def _solve_lp(self, variables: Floats, presolve: bool = False) -> Answer:
        answer = self._backend(self.options.lp).solve(variables, presolve)
        if answer.status == "optimal":
            return answer
        # A kept basis can be numerically poor; only a verdict from a fresh start counts.
        del self._backends[self.options.lp]
        failures: list[str] = []
        for name in dict.fromkeys((self.options.lp, *_LP_SOLVERS)):
            answer = Backend(name, self._program, self.options).solve(variables, presolve=True)
            if answer.status == "optimal":
                report_hand_over(failures, name)
                return answer
            failures.append(f"{name} ended {answer.status}")
        raise SolveError(", ".join(failures))

    def _solve_milp(self, name: str) -> Solution:
        program, options = self._program, self.options
        if name == "cp-sat":
            mixed = solve_with_cp_sat(program, options)
        elif name == "highs":
            mixed, _ = solve_with_highs(program, options.relative_gap, options.node_limit)
        else:
            mixed = self._backend(name).solve(program.variables.data)
        if not len(mixed.values):
            raise SolveError(f"{name} ended {mixed.status}")
        try:
            answer = self._finish(mixed.values, first_is_free=mixed.values[len(program.variables) :] > 0.5)
        except SolveError as error:
            raise SolveError(f"{name} chose integers that leave no solution") from error
        return self._solution(answer, used_milp=True, proven=mixed.status == "optimal")

    def _branch(self, options: SolverOptions) -> Solution | None:
        """None leaves it to a MILP solver."""
        if "branching" not in self._backends:
            self._backends["branching"] = Backend(self.options.lp, self._program, self.options, with_cuts=True)
        values, proven = branch_on_pairs(self._backends["branching"], self._program, self._pairs, options)
        if values is None:
            return None
        first, second = values[self._pairs]
        try:
            return self._solution(self._finish(values, first_is_free=first >= second), used_milp=True, proven=proven)
        except SolveError:
            return None

    def _finish(self, mixed: Floats, first_is_free: Bools) -> Answer:
        """Re-solve as an LP under the MILP's choices. An idle pair stays free while it can, or its
        arbitrary switch would distort the duals.
        """
        fixed = self._fixed(mixed)
        switched_off = np.where(first_is_free, self._pairs[1], self._pairs[0])
        decided = mixed[self._pairs].max(axis=0, initial=0.0) > TOLERANCE
        # Each round decides at least one more pair, so this ends.
        while True:
            fixed[:2, switched_off[decided]] = 0.0
            answer = self._solve_lp(fixed)
            both_on = (answer.values[self._pairs].min(axis=0, initial=np.inf) > TOLERANCE) & ~decided
            if not both_on.any():
                return answer
            decided |= both_on

    def _is_integral(self, values: Floats) -> bool:
        if self._program.exclusive and values[self._pairs].min(axis=0).max() > TOLERANCE:
            return False
        if not self._program.integers:
            return True
        integers = values[self._program.integers]
        return bool(np.abs(integers - integers.round()).max() <= 1e-9)

    def _fixed(self, values: Floats) -> Floats:
        variables = self._program.variables.data.copy()
        variables[:2, self._program.integers] = values[self._program.integers].round()
        return variables

    def _solution(self, answer: Answer, used_milp: bool = False, proven: bool = True) -> Solution:
        if not proven:
            report_cut_short()
        violations = tuple(
            Violation(name, tuple(position.tolist()), float(answer.values[slack[tuple(position)]]))
            for name, slack in self._slacks
            if slack.size and answer.values[slack].max() > 1e-6
            for position in np.argwhere(answer.values[slack] > 1e-6)
        )
        return Solution(answer.objective, answer.values, answer.duals, violations, used_milp, proven)


def _set_pair(table: Floats, index: Ints, lower: Numbers | None, upper: Numbers | None) -> None:
    if lower is not None:
        table[0, index] = lower
    if upper is not None:
        table[1, index] = upper
