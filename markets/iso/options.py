"""How the ISO runs its markets."""

from dataclasses import dataclass, field

from markets.iso.mitigation import MitigationRule
from markets.solver import SolverOptions


@dataclass(frozen=True, slots=True)
class IsoOptions:
    # Each real-time run's horizon, the binding interval included.
    fmm_intervals: int = 4
    rtd_intervals: int = 13
    commitment_gap: float = 1e-3
    # 0 commits by rounding alone.
    commitment_nodes: int = 200
    history_days: int = 2
    solver: SolverOptions = field(default_factory=SolverOptions)
    # Hours past midnight that the day-ahead commitment weighs.
    look_ahead_h: int = 0
    # The share of an auction's cost that it will spend on more units to avoid a penalty.
    penalty_margin: float = 0.005
    mitigation: MitigationRule | None = None
    # The share of load that residual unit commitment covers beyond the forecast. None switches that off.
    residual_margin: float | None = None
    storage_cost_recovery: bool = True
    # The days before the run are real ones, so the units start as those leave them.
    hands_over: bool = False
    # False where nobody bids, so that nobody needs those days' real-time prices.
    real_time_history: bool = True
