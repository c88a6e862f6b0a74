"""A short branch and bound over exclusive pairs, on an LP that is kept warm.

Negative prices tempt a relaxed battery to charge and discharge at once. That usually settles within a few
nodes, in less time than a MILP solver needs to start.
"""

import math

from markets.arrays import Floats, Ints
from markets.solver.backend import Backend
from markets.solver.options import SolverOptions
from markets.solver.program import TOLERANCE, Program


def branch_on_pairs(
    backend: Backend, program: Program, pairs: Ints, options: SolverOptions
) -> tuple[Floats | None, bool]:
    """The best values found, or None to hand over to a MILP solver; and whether they are proven optimal."""
    sense = 1.0 if program.maximize else -1.0
    best, to_beat = None, -math.inf
    # Depth first. A node is its parent's bound and the variables that it holds at 0.
    nodes: list[tuple[float, list[int]]] = [(math.inf, [])]
    # Each branch holds one more variable at 0, so the first dive reaches a schedule within a node for each pair.
    solved, dive_nodes = 0, max(options.quick_nodes, pairs.shape[1] + 1)
    while nodes:
        bound, switched_off = nodes.pop()
        if bound <= to_beat:
            continue
        solved += 1
        if solved > (dive_nodes if options.best_effort and best is None else options.quick_nodes):
            return (best if options.best_effort else None), False
        variables = program.variables.data.copy()
        variables[1, switched_off] = 0.0
        answer = backend.solve(variables)
        if answer.status != "optimal":
            return None, False
        bound = sense * answer.objective
        if bound <= to_beat:
            continue
        flows = answer.values[pairs]
        worst = int(flows.min(axis=0).argmax())
        if flows[:, worst].min() <= TOLERANCE:
            best, to_beat = answer.values, bound + options.relative_gap * abs(bound) + 1e-9
            continue
        # The branch that drops the smaller flow is nearer the relaxation, so it is tried first.
        smaller = int(flows[:, worst].argmin())
        nodes += [(bound, [*switched_off, int(pairs[side, worst])]) for side in (1 - smaller, smaller)]
    return best, True
