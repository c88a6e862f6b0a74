"""Which solvers to use and how hard they may work."""

from dataclasses import dataclass
from typing import Literal

MilpSolver = Literal["scip", "cp-sat", "highs"]
# HiGHS is not offered for LPs: through OR-Tools it returns row activities in place of duals.
LpSolver = Literal["glop", "clp"]


@dataclass(frozen=True, slots=True)
class SolverOptions:
    milp: MilpSolver = "scip"
    lp: LpSolver = "clp"
    relative_gap: float = 1e-6
    # A limit on work, never on time, so that a run is the same on any machine.
    node_limit: int = 100_000
    # How far the LP solver branches on exclusive pairs before the MILP solver takes over. 0 hands over at once.
    quick_nodes: int = 1000
    # For a plan that only guides a bid: past `quick_nodes`, take the best schedule found instead of handing over.
    best_effort: bool = False
    # For a model whose relaxation is already tight: SCIP branches at once, without cuts, probing or restarts.
    branch_only: bool = False
