"""CP-SAT as the chooser of integers, by logic-based Benders decomposition.

CP-SAT has no continuous variables. On a grid, they make it accept choices that have no solution if the grid is
coarse, and search in vain if it is fine. So it holds the integers alone. It proposes a choice, an LP works out the
rest exactly, and what the LP proves goes back as constraints, until no choice is left that could be better.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.solver.backend import Answer
from markets.solver.options import SolverOptions
from markets.solver.program import Program
from markets.solver.relaxation import Relaxation, Relaxed

# An integer's position, and whether it is held at or above a value, or below it.
Branch = tuple[int, bool, int]

# The LP holds the arithmetic, so CP-SAT needs none of its own, and the model is too small to repay presolve.
_PARAMETERS = (
    "num_workers:1 catch_sigint_signal:false cp_model_presolve:false linearization_level:0 symmetry_level:0 "
    "cp_model_probing_level:0 use_sat_inprocessing:false"
)
# `node_limit` counts LP solves. CP-SAT gets this much of its deterministic time, a count of operations, for each.
_WORK_PER_NODE = 2e-4
# A cut's coefficients are whole numbers of this share of its right-hand side.
_CUT_STEPS = 10_000
# And a row's, of its largest coefficient.
_ROW_STEPS = 1e8
_WHOLE = 1e-6


def solve_with_cp_sat(program: Program, options: SolverOptions) -> Answer:
    """The values are the variables', then a switch for each exclusive pair."""
    search = _Search(Relaxation(program, options.lp), options)
    proven, best = search.run(), search.best
    if not len(best.values):
        return Answer("infeasible" if proven else "not solved")
    return Answer("optimal" if proven else "feasible", -best.cost if program.maximize else best.cost, best.values)


class _Master:
    """The integers, the rows that hold nothing else, and all that the LP has proved of them."""

    def __init__(self, lp: Relaxation, work: float) -> None:
        # This brings pandas with it, and most runs never need it.
        from ortools.sat.python import cp_model

        self._sat, self._lp, self._work = cp_model, lp, work
        self._model = cp_model.CpModel()
        self._integers = [self._model.new_int_var(int(low), int(high), "") for low, high in lp.bounds.T]
        self._at_least: dict[tuple[int, int], Any] = {}
        # No choice costs less than a constant plus the reduced costs times its distances from their bounds.
        self._cuts: list[tuple[float, Floats, Any]] = []
        self._cutoff, self._scaled = math.inf, 0
        for row in lp.rows_of_integers():
            self._add_row(*row)

    def forbid(self, branches: list[Branch]) -> None:
        self._model.add_bool_or([~self._literal(*branch) for branch in branches])

    def add_cut(self, node: Relaxed) -> None:
        distances = node.values[self._lp.integers] - self._cheapest(node.reduced_costs)
        row = self._model.add_linear_constraint(self._integers[0], *self._lp.bounds[:, 0].astype(int).tolist())
        self._cuts.append((node.cost - float(node.reduced_costs @ distances), node.reduced_costs, row))

    def propose(self, cutoff: float, hint: Floats, branches: Sequence[Branch] = ()) -> tuple[Floats | None, bool]:
        """A choice that may cost less than `cutoff`. Without one, whether it is proven that there is none."""
        if cutoff < math.inf:
            for cut in self._cuts[self._scaled if cutoff == self._cutoff else 0 :]:
                self._scale(*cut, cutoff)
            self._cutoff, self._scaled = cutoff, len(self._cuts)
        self._model.clear_assumptions()
        self._model.add_assumptions([self._literal(*branch) for branch in branches])
        self._model.clear_hints()
        self._model.proto.solution_hint.vars.extend(range(len(hint)))
        self._model.proto.solution_hint.values.extend(hint.round().astype(int).tolist())
        solver = self._sat.CpSolver()
        solver.parameters.merge_text_format(f"{_PARAMETERS} max_deterministic_time:{max(self._work, 0.0)}")
        status = solver.solve(self._model)
        self._work -= solver.deterministic_time
        if status not in (self._sat.OPTIMAL, self._sat.FEASIBLE):
            return None, status == self._sat.INFEASIBLE
        return np.array(list(solver.response_proto.solution)[: len(hint)], dtype=float), False

    def _scale(self, constant: float, reduced_costs: Floats, row: Any, cutoff: float) -> None:
        """Write a cut in whole numbers. They are rounded down, so that it rules out nothing that could be better."""
        shares = np.minimum(np.abs(reduced_costs) / max(cutoff - constant, 1e-12), 2.0)
        weights = np.floor(shares * _CUT_STEPS) * np.sign(reduced_costs)
        most, used = int(weights @ self._cheapest(reduced_costs)) + _CUT_STEPS, weights.nonzero()[0]
        linear = row.proto.linear
        for field, numbers in (linear.vars, used), (linear.coeffs, weights[used]), (linear.domain, [-(2**62), most]):
            field.clear()
            field.extend(np.array(numbers, dtype=np.int64).tolist())

    def _cheapest(self, reduced_costs: Floats) -> Floats:
        ends: Floats = np.where(reduced_costs > 0, *self._lp.bounds)
        return ends

    def _add_row(self, coefficients: Floats, low: float, high: float) -> None:
        """In whole numbers, widened by what rounding them and the LP's tolerance can move the sum."""
        used = coefficients.nonzero()[0]
        exact, reach = coefficients[used], np.abs(self._lp.bounds[:, used]).max(axis=0)
        scale = _ROW_STEPS / np.abs(exact).max() if (exact % 1).any() else 1.0
        weights = (exact * scale).round()
        error = np.abs(weights - exact * scale) @ reach + _WHOLE * scale
        total = self._sat.LinearExpr.weighted_sum([self._integers[i] for i in used], weights.astype(int).tolist())
        low, high = np.clip([low * scale - error, high * scale + error], -1e18, 1e18)
        self._model.add_linear_constraint(total, math.ceil(low), math.floor(high))

    def _literal(self, position: int, up: bool, least: int) -> Any:
        if not up:
            return ~self._literal(position, True, least)
        integer = self._integers[position]
        if self._lp.bounds[:, position].tolist() == [0, 1]:
            return integer
        if (position, least) not in self._at_least:
            literal = self._at_least[position, least] = self._model.new_bool_var("")
            self._model.add(integer >= least).only_enforce_if(literal)
            self._model.add(integer < least).only_enforce_if(~literal)
        return self._at_least[position, least]


class _Search:
    def __init__(self, lp: Relaxation, options: SolverOptions) -> None:
        self._lp, self._options = lp, options
        self._root = lp.solve(lp.bounds)
        self.best, self._cutoff = Relaxed(math.inf), math.inf
        # Whether the LP gave a verdict each time.
        self._sure = True
        # Pseudocosts, by direction and integer: what a unit of branching has cost in all, and how often it was tried.
        self._losses, self._tries = np.zeros((2, 2, len(lp.integers)))

    def run(self) -> bool:
        """Whether the search came to its end within its limits."""
        lp, root = self._lp, self._root
        if not len(root.values):
            return root.cost == math.inf
        if not len(lp.integers):
            self.best = root
            return True
        master = _Master(lp, self._options.node_limit * _WORK_PER_NODE)
        master.add_cut(root)
        # Each proposal costs at least one LP or is the last, so the limit on them ends this.
        proposals = 0
        while root.cost < self._cutoff:
            if lp.solves > self._options.node_limit:
                return False
            choice, proven = master.propose(self._cutoff, lp.choice(self.best if len(self.best.values) else root))
            if choice is None:
                return proven and self._sure
            proposals += 1
            # Steering finds good plans, and following a choice proves more for the work. So it steers ever less often.
            self._examine(choice, master, steer=proposals.bit_count() == 1)
        return True

    def _examine(self, choice: Floats, master: _Master, steer: bool) -> None:
        """Impose a choice, an integer at a time, only until the LP shows that nothing better lies that way.

        The fewer it takes, the more choices that rules out. With `steer`, CP-SAT is asked for another choice
        wherever the LP would sooner go the other way.
        """
        lp, node, branches = self._lp, self._root, list[Branch]()
        # Each round narrows an integer's range, so this ends.
        while node.cost < self._cutoff:
            bounds, values = self._bounds(branches), lp.choice(node)
            values = values.clip(*bounds)
            if np.abs(values - values.round()).max() <= _WHOLE:
                self._keep(lp.solve(np.tile(values.round(), (2, 1))))
                if node.cost >= self._cutoff or (bounds[0] == bounds[1]).all():
                    break
            position, least = self._next_split(values, bounds)
            branch = position, bool(choice[position] >= least), least
            child = self._branch(node, branches, branch)
            if steer and child.cost > node.cost + _WHOLE * abs(node.cost):
                turn = position, not branch[1], least
                if (other := self._branch(node, branches, turn)).cost < child.cost:
                    instead, _ = master.propose(self._cutoff, lp.choice(other), [*branches, turn])
                    if instead is not None:
                        choice, branch, child = instead, turn, other
            node, branches = child, [*branches, branch]
        if node.cost == math.inf:
            for branch in branches[-2::-1]:
                fewer = [other for other in branches if other != branch]
                branches = fewer if lp.solve(self._bounds(fewer)).cost >= self._cutoff else branches
        elif node.cost >= self._cutoff:
            master.add_cut(node)
            branches = [(i, up, least) for i, up, least in branches if node.reduced_costs[i] * (2 * up - 1) > 1e-9]
        else:
            self._sure = False
        master.forbid(branches)

    def _branch(self, node: Relaxed, branches: list[Branch], branch: Branch) -> Relaxed:
        child, (position, up, least) = self._lp.solve(self._bounds([*branches, branch])), branch
        if (loss := min(child.cost, self._cutoff) - node.cost) < math.inf:
            distance = abs(least - 1 + up - self._lp.choice(node)[position])
            self._losses[int(up), position] += max(loss, 0.0) / max(distance, 1e-3)
            self._tries[int(up), position] += 1
        return child

    def _next_split(self, values: Floats, bounds: Floats) -> tuple[int, int]:
        """The integer that should cost most to round either way, and the least value of its upper branch."""
        below = np.minimum(np.floor(values), bounds[1] - 1)
        distances = np.array([values - below, below + 1 - values])
        mean = (self._losses.sum() + 1e-9) / (self._tries.sum() + 1e-9)
        rates = np.where(self._tries > 0, self._losses / np.maximum(self._tries, 1), mean)
        score = (rates * distances + 1e-6 * mean).prod(axis=0)
        # Where all seem whole, a large coefficient has made a speck count.
        miss = np.where(bounds[0] < bounds[1], distances.min(axis=0), -1.0)
        position = int((np.where(miss > _WHOLE, score, -1.0) if miss.max() > _WHOLE else miss).argmax())
        return position, int(below[position]) + 1

    def _bounds(self, branches: list[Branch]) -> Floats:
        bounds = self._lp.bounds.copy()
        for position, up, least in branches:
            bounds[0 if up else 1, position] = least if up else least - 1
        return bounds

    def _keep(self, found: Relaxed) -> None:
        if found.cost < self.best.cost:
            self.best, self._cutoff = found, found.cost - self._options.relative_gap * abs(found.cost) - 1e-9
