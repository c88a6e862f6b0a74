"""The physics of a CHP unit and of the site around it. Steam and fuel are in MW of heat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agents.chp.region import POWER, STEAM, Point, Polygon, below, extent, nearest
from markets.rules.products import Product
from markets.storage.projection import clip

MMBTU_PER_MWH = 3.412
# An idle unit is in the non-spinning mode: it can still sell non-spinning reserve if it starts quickly.
NON_SPINNING, SPINNING, GENERATING = 0, 1, 2


@dataclass(frozen=True, slots=True)
class Chp:
    # The corners of the operating region, anticlockwise.
    region: tuple[Point, ...]
    export_mw: float
    import_mw: float = 0.0
    steam_efficiency: float = 0.45
    power_efficiency: float = 0.40
    total_efficiency: float = 0.70
    variable_cost_per_mwh: float = 0.0
    steam_ramp_mw_per_min: float = math.inf
    ramp_mw_per_min: float = math.inf
    must_run: bool = False
    initially_on: bool = True
    start_cost: float = 0.0
    min_up_h: int = 0
    min_down_h: int = 0
    # None for a unit that cannot spin without generating.
    spinning_fuel_mw: float | None = None
    quick_start: bool = False
    boiler_mw: float = 0.0
    boiler_efficiency: float = 0.85
    vent_mw: float = 0.0
    # Shares of each interval's demand that may move within the day, or follow the regulation signal.
    steam_flexibility: float = 0.0
    power_flexibility: float = 0.0
    regulation_flexibility: float = 0.0

    @property
    def steam_mw(self) -> float:
        return extent(self.region, STEAM)[1]

    @property
    def power_mw(self) -> float:
        return extent(self.region, POWER)[1]

    def fuel_mw(self, steam_mw: float, power_mw: float) -> float:
        """The least fuel that all three efficiency limits allow, for all generation wherever it goes."""
        return max(
            steam_mw / self.steam_efficiency,
            power_mw / self.power_efficiency,
            (steam_mw + power_mw) / self.total_efficiency,
        )

    def site_fuel_mw(self, steam_mw: float, power_mw: float, wanted_steam_mw: float) -> float:
        """The unit's fuel, and the boiler's for as much of the remaining steam as it can raise."""
        boiler_mw = clip(wanted_steam_mw - steam_mw, (0.0, self.boiler_mw))
        return self.fuel_mw(steam_mw, power_mw) + boiler_mw / self.boiler_efficiency

    def swing_fuel_mw(self, steam_mw: float, calls: Sequence[tuple[float, float]]) -> float:
        """What following regulation burns beyond the fuel for its mean output, as power costs more the higher it is.

        `calls` are shares of the time, and the power output then.
        """
        at_mean_mw = self.fuel_mw(steam_mw, sum(share * power_mw for share, power_mw in calls))
        extra_mw = sum(share * self.fuel_mw(steam_mw, power_mw) for share, power_mw in calls) - at_mean_mw
        return extra_mw if extra_mw > 1e-9 else 0.0

    def standby_mw(self, available: float, steam_mw: float) -> float:
        """The most power that an idle unit could be called to, if the site takes no more than so much steam."""
        region = below(self.derated(available), steam_mw + self.vent_mw, math.inf)
        return extent(region, POWER)[1] if region else 0.0

    def fuel_kinks(self) -> list[float]:
        """The ratios of power to steam at which one efficiency limit takes over from another."""
        steam, power, total = self.steam_efficiency, self.power_efficiency, self.total_efficiency
        ratios = [power / steam, total / steam - 1, power / (total - power) if total > power else 0.0]
        return [ratio for ratio in ratios if ratio > 0]

    def derated(self, available: float) -> Polygon:
        """The operating region that an outage leaves. It may be empty."""
        if available == 1:
            return self.region
        return below(self.region, self.steam_mw * available, self.power_mw * available) if available else ()

    def reserve_mw(self, response_min: float) -> float:
        """The most that the unit can move in the time that an ancillary award allows."""
        return min(self.ramp_mw_per_min * response_min, self.power_mw)

    def cheapest_point(self, allowed: Polygon, power_mw: float, wanted_steam_mw: float) -> Point:
        """The point nearest to a power output that burns least fuel. Of equal ones, the least boiler and vent."""
        line = nearest(allowed, POWER, power_mw, power_mw)
        power_mw, steam_range = clip(power_mw, extent(line, POWER)), extent(line, STEAM)
        best_mw = clip(wanted_steam_mw, steam_range)
        if self.boiler_mw:
            for steam_mw in (steam_range[0], *(clip(power_mw / ratio, steam_range) for ratio in self.fuel_kinks())):
                fuel_mw = self.site_fuel_mw(steam_mw, power_mw, wanted_steam_mw)
                if fuel_mw < self.site_fuel_mw(best_mw, power_mw, wanted_steam_mw) - 1e-9:
                    best_mw = steam_mw
        return best_mw, power_mw


class State(NamedTuple):
    """What one interval hands to the next. A NaN output leaves the next ramp free."""

    mode: int = GENERATING
    # Hours since the unit last started or stopped. Spinning counts as running.
    held_h: float = 1e6
    steam_mw: float = math.nan
    power_mw: float = math.nan
    # What the site has had today beyond its demand so far.
    steam_shifted_mwh: float = 0.0
    power_shifted_mwh: float = 0.0

    @classmethod
    def initial(cls, chp: Chp) -> "State":
        return cls(GENERATING if chp.initially_on else NON_SPINNING)

    @property
    def running(self) -> bool:
        return self.mode != NON_SPINNING

    def bound_h(self, chp: Chp) -> float:
        """The hours still to go before the unit may stop, or start."""
        return max(round((chp.min_up_h if self.running else chp.min_down_h) - self.held_h, 6), 0.0)

    def next_mode(self, chp: Chp, wanted: int, can_run: bool) -> int:
        """The mode wanted, if minimum times allow it. A unit that cannot run stops regardless."""
        if not can_run:
            return NON_SPINNING
        return self.mode if self.bound_h(chp) and self.running != (wanted != NON_SPINNING) else wanted

    def after(self, mode: int, hours: float) -> "State":
        unchanged = self.running == (mode != NON_SPINNING)
        return self._replace(mode=mode, held_h=self.held_h + hours if unchanged else hours)


def while_spinning(product: Product) -> bool:
    """Whether a unit that turns at no output can hold a product: it can only rise, and follows no signal."""
    return product.direction == "up" and not product.regulation
