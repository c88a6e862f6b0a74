"""Public names: the one-day battery models, wear and lifetime value."""

from tradeday.api.ageing import (
    annuity_factor,
    equivalent_cycles,
    expected_life_years,
    net_present_value,
    rainflow_cycles,
)
from tradeday.api.day_bids import BidPlan, plan_bids
from tradeday.api.robust_day import RobustLifetime, RobustPlan, plan_robust_day, plan_robust_life

__all__ = [
    "BidPlan",
    "RobustLifetime",
    "RobustPlan",
    "annuity_factor",
    "equivalent_cycles",
    "expected_life_years",
    "net_present_value",
    "plan_bids",
    "plan_robust_day",
    "plan_robust_life",
    "rainflow_cycles",
]
