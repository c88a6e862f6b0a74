"""What a CHP's agent and its plant both know: the demand forecast and the hourly plan. Never actual demand."""

from dataclasses import dataclass, field
from typing import NamedTuple

from agents.chp.machine import GENERATING, Chp
from markets.arrays import Floats
from markets.calendar import Window, resample


@dataclass(frozen=True, slots=True)
class Profile:
    """A quantity on a regular grid."""

    window: Window
    values: Floats

    def over(self, window: Window) -> Floats:
        """The mean of each interval of any window."""
        return resample(self.values, self.window.start_s, self.window.step_s, window)


class HourPlan(NamedTuple):
    """A shift is what the site is to take beyond its demand, and to go without at another hour."""

    mode: int = GENERATING
    steam_shift_mw: float = 0.0
    power_shift_mw: float = 0.0


@dataclass(frozen=True)
class Site:
    """A forecast that comes from the past changes as the site is metered, so read it anew at each gate."""

    chp: Chp
    steam_forecast_mw: Profile
    power_forecast_mw: Profile
    # By the hour's start. In an hour without a plan the unit generates and no demand is moved.
    plan: dict[int, HourPlan] = field(default_factory=dict)
    # The keys of the series of which nothing is known yet, as their files start after the first gates.
    unknown: set[str] = field(default_factory=set)

    def planned(self, hour_s: int) -> HourPlan:
        return self.plan.get(hour_s, HourPlan())
