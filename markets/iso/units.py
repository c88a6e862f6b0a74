"""The system's own generators, renewables and price-sensitive demand, and what they offer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.bidding.bids import Segment
from markets.resources import Outage

UnitKind = Literal["generator", "renewable", "demand"]


@dataclass(frozen=True, slots=True)
class Commitment:
    """What the ISO weighs when it switches a unit on and off."""

    start_cost: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    # The FMM may start it, and it may sell non-spinning reserve while off.
    fast_start: bool = False
    # Its state before the first day, and for how long. With None the first hour's state is free.
    initially_on: bool | None = None
    initial_state_h: float = math.inf
    # Hours off, and what a start costs from then on. Both rise.
    colder_starts: tuple[tuple[float, float], ...] = ()
    # The most that it gives, reserves included, in its first and in its last day-ahead interval.
    start_mw: float = math.inf
    stop_mw: float = math.inf
    must_run: bool = False

    def cost_after(self, off_h: float) -> float:
        """Of a start, after so many hours off."""
        return max([self.start_cost, *(cost for hours, cost in self.colder_starts if off_h >= hours - 1e-9)])


@dataclass(frozen=True, eq=False)
class Unit:
    """A generator, a renewable or price-sensitive demand that bids its cost.

    Output is `min_mw` plus what clears of its steps, which are shaped [step, hour] with prices rising.
    Demand has a negative minimum, and its steps give consumption up. Hours repeat, as in a `Profile`.
    """

    name: str
    kind: UnitKind
    bus: int
    step_mw: Floats
    step_price: Floats
    min_mw: Floats = field(default_factory=lambda: np.zeros(1))
    # $/h while it is on: the no-load cost and the cost of the minimum output.
    min_load_cost: Floats = field(default_factory=lambda: np.zeros(1))
    ramp_mw_per_min: float = math.inf
    # None for a unit that is always on.
    commitment: Commitment | None = None
    reserves: Mapping[str, Segment] = field(default_factory=dict)
    # None if it falls as fast as it rises.
    ramp_down_mw_per_min: float | None = None
    # Its output just before the first day. NaN leaves the first ramp free.
    initial_mw: float = math.nan
    # Keys of the system's series. `shape` scales demand, and is the share of any other unit that is on hand.
    shape: str | None = None
    # The share of a renewable's capacity that cannot be curtailed.
    must_take: str | None = None
    outages: tuple[Outage, ...] = ()
    # For the test of market power. Without one it is a supplier of its own.
    owner: str | None = None

    @property
    def ramps_mw_per_min(self) -> tuple[float, float]:
        """Up, and down."""
        return self.ramp_mw_per_min, self.ramp_down_mw_per_min or self.ramp_mw_per_min

    @property
    def fast(self) -> bool:
        return self.commitment is not None and self.commitment.fast_start


@dataclass(frozen=True, slots=True)
class Offers:
    """All units' offers over a window. Minimums are [unit, interval]; steps are [step, interval], unit by unit."""

    unit_bus: Ints
    min_mw: Floats
    min_load_cost: Floats
    step_unit: Ints
    step_mw: Floats
    step_price: Floats
    # False where an outage leaves a generator less than its minimum.
    can_run: Bools

    @property
    def range_mw(self) -> Floats:
        return self.by_unit(self.step_mw)

    @property
    def max_mw(self) -> Floats:
        return (self.min_mw + self.range_mw) * self.can_run

    def by_unit(self, per_step: Floats) -> Floats:
        """Sums over each unit's steps."""
        sums = np.zeros(self.min_mw.shape)
        np.add.at(sums, self.step_unit, per_step)
        return sums

    def filled_mw(self, above_mw: Floats) -> Floats:
        """What each step holds of its unit's output above the minimum, cheapest step first."""
        rank = np.arange(len(self.step_unit)) - np.searchsorted(self.step_unit, self.step_unit)
        below_mw = np.zeros(self.step_mw.shape)
        for place in range(1, int(rank.max(initial=0)) + 1):
            steps = np.flatnonzero(rank == place)
            below_mw[steps] = below_mw[steps - 1] + self.step_mw[steps - 1]
        return np.clip(above_mw[self.step_unit] - below_mw, 0.0, self.step_mw)

    def cost_per_h(self, on: Floats, above_mw: Floats) -> Floats:
        return self.by_unit(self.filled_mw(above_mw) * self.step_price) + on * self.min_load_cost

    def derated(self, available: Floats) -> "Offers":
        """With a share of each unit's highest output left. The dearest steps go first."""
        top_mw = np.where(available < 1, available * (self.min_mw + self.range_mw), np.inf)
        can_run = self.can_run & (top_mw >= self.min_mw - 1e-9) & (available > 0)
        return replace(self, step_mw=self.filled_mw(top_mw - self.min_mw), can_run=can_run)

    def first(self, count: int) -> "Offers":
        timed = ("min_mw", "min_load_cost", "step_mw", "step_price", "can_run")
        return replace(self, **{name: getattr(self, name)[:, :count] for name in timed})
