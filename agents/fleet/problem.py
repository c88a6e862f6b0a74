"""What the fleet decides on, and what it decides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from agents.fleet.response import Responder
from markets.arrays import Floats, Ints
from markets.rules import Rules
from markets.storage.physics import Storage

Objective = Literal["expected", "worst-case", "cvar"]
BidKind = Literal["economic", "self-schedule"]

# Bids sit at least this far from a planned price, so that no tie with a rival decides the award.
CENT = 0.01


@dataclass(frozen=True, slots=True)
class Design:
    """How bids are chosen over scenarios. `cvar` mixes the mean with the mean of the worst `tail_share`."""

    bids: BidKind = "economic"
    objective: Objective = "expected"
    tail_share: float = 0.2
    risk_weight: float = 0.5
    # For economic bids: settle beforehand which scenarios have the higher prices. Far quicker, and not exhaustive.
    rank_scenarios: bool = True


@dataclass(frozen=True, slots=True)
class Unit:
    """A store at the plan's start. The arrays are by interval."""

    storage: Storage
    site: int
    soc_mwh: float
    discharged_today_mwh: float
    final_soc_mwh: float
    available: Floats
    # What earlier markets awarded. Only the change from it is paid at this market's price.
    standing_mw: Floats
    # Past the last interval with a market, what each MWh of a standing award is worth keeping.
    later_price: Floats


@dataclass(frozen=True, slots=True)
class Problem:
    """Intervals come in three runs: those to bid for, those only planned, and later ones without a market."""

    units: Sequence[Unit]
    step_h: Floats
    # Each interval's trade day, counted from 0.
    days: Ints
    bid_count: int
    # By scenario and interval.
    markets: Sequence[Sequence[Responder]]
    # What each MWh short of a unit's final state of charge costs.
    refill_price: float


@dataclass(frozen=True, slots=True)
class Plan:
    """Arrays cover the intervals to bid for, shaped [scenario, unit, interval]."""

    output_mw: Floats
    prices: Floats
    # By scenario: what those intervals earn in this market, after fees.
    revenue: Floats
    # The limits on work that were reached, in the words of the results.
    work_limits: tuple[str, ...] = ()

    @property
    def proven(self) -> bool:
        """False if a better plan, by more than the gap allowed, was not ruled out."""
        return not self.work_limits


def revenue_per_h(output_mw: Floats, standing_mw: Floats, prices: Floats, rules: Rules) -> Floats:
    """What a market pays for the change from the standing schedule, after fees."""
    per_h: Floats = prices * (output_mw - standing_mw) - rules.market_services_fee_per_mwh * np.abs(
        output_mw - standing_mw
    )
    per_h -= rules.system_operations_fee_per_mwh * (np.abs(output_mw) - np.abs(standing_mw))
    return per_h
