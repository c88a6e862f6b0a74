"""How use ages a battery, and what it is worth over its life."""

import math
from dataclasses import dataclass

import numpy as np
import rainflow

from markets.arrays import Floats

# A change of charge below this share of the store is rounding, not a cycle.
_RESOLUTION = 1e-7
# No projection runs longer, however little the battery is used.
LONGEST_LIFE_YEARS = 100.0


def count_cycles(soc_mwh: Floats, usable_mwh: float) -> tuple[Floats, Floats]:
    """Rainflow cycles (ASTM E1049): each one's depth as a share of the usable energy, and its count, 0.5 or 1."""
    levels = np.round(soc_mwh / usable_mwh / _RESOLUTION)
    levels = levels[np.diff(levels, prepend=np.nan) != 0]
    if len(levels) < 2:
        return np.empty(0), np.empty(0)
    rising = np.diff(levels) > 0
    turns = levels[np.concatenate([[True], rising[1:] != rising[:-1], [True]])].tolist()
    # The package finds no cycle in two points; a repeated last one changes nothing else.
    cycles = np.array([(depth, count) for depth, _, count, _, _ in rainflow.extract_cycles([*turns, turns[-1]])])
    return cycles[:, 0] * _RESOLUTION, cycles[:, 1]


def full_cycles(depths: Floats, counts: Floats, depth_exponent: float) -> float:
    """The full cycles that do the same damage, if a cycle's damage grows as a power of its depth."""
    return float(counts @ depths**depth_exponent)


@dataclass(frozen=True, slots=True)
class Ageing:
    """Health is capacity as a share of the new battery's. Lives count from the first day, not from new."""

    state_of_health: float = 1.0
    fade_per_year: float = 0.0
    fade_per_cycle: float = 0.0
    end_of_life_health: float = 0.0
    cycle_life: float = math.inf
    lifetime_throughput_mwh: float = math.inf
    life_years: float = math.inf

    def yearly_fade(self, cycles_per_year: float) -> float:
        return self.fade_per_year + self.fade_per_cycle * cycles_per_year

    def expected_life_years(self, cycles_per_year: float, discharge_mwh_per_year: float) -> float:
        """Until the first of its limits is reached at a steady rate of use. Infinite if none ever is."""
        limits = (
            (self.life_years, 1.0),
            (self.cycle_life, cycles_per_year),
            (self.lifetime_throughput_mwh, discharge_mwh_per_year),
            (self.state_of_health - self.end_of_life_health, self.yearly_fade(cycles_per_year)),
        )
        return min(allowed / rate for allowed, rate in limits if rate > 0)


def present_value(first_year: float, years: float, discount_rate: float, yearly_loss: float = 0.0) -> float:
    """Of a sum paid at each year's end, which loses a share of its first value with each year that has passed."""
    year = np.arange(math.ceil(years))
    paid = first_year * np.clip(years - year, 0.0, 1.0) * np.maximum(1 - yearly_loss * year, 0.0)
    return float(paid @ (1 + discount_rate) ** -(year + 1.0))
