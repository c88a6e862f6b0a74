"""A battery's capacity year by year: fade, the cells added to make it good, and the end of its life."""

import math
from dataclasses import dataclass

import numpy as np

from agents.battery.wear import LONGEST_LIFE_YEARS, Ageing
from markets.arrays import Floats
from markets.errors import InputError
from scenarios.schema.project import ProjectFinanceSpec
from sim.finance.history import DISCHARGE, History


@dataclass(frozen=True)
class Capacity:
    """Arrays have a value for each year of operation. Capacity is a share of the new battery's, at the year's start."""

    life_years: float
    health: Floats
    # Added at the year's start, and included in `health`.
    added: Floats


def capacity_by_year(terms: ProjectFinanceSpec, history: History) -> Capacity:
    first, cycles = history.asset.health, history.cycles_per_year
    if terms.fades and not history.asset.batteries:
        raise InputError(f"capacity fade needs a [battery] to dispatch again, and {history.asset.name} has none.")
    for key in ("end_of_life_health", "augment_below"):
        if (getattr(terms, key) or 0.0) >= first:
            raise InputError(f"{key} ({getattr(terms, key):g}) must be below the first day's capacity ({first:g}).")
    ageing = Ageing(
        first,
        0.0 if terms.augments else terms.fade_per_year,
        0.0 if terms.augments else terms.fade_per_cycle,
        terms.end_of_life_health or 0.0,
        terms.cycle_life or math.inf,
        terms.lifetime_throughput_mwh or math.inf,
        terms.life_years or LONGEST_LIFE_YEARS,
    )
    life_years = ageing.expected_life_years(cycles, history.yearly(DISCHARGE))
    count = math.ceil(life_years - 1e-9)
    if terms.capacity_by_year:
        unaided = first * held_on(terms.capacity_by_year, count)
    else:
        unaided = first - (terms.fade_per_year + terms.fade_per_cycle * cycles) * np.arange(count)
    added = np.zeros(count)
    for year in range(count):
        health = unaided[year] + added.sum()
        if year + 1 in terms.augment_years or health < (terms.augment_below or 0.0) - 1e-9:
            added[year] = max(first - health, 0.0)
        elif year and health < (terms.end_of_life_health or 0.0) + 1e-9:
            life_years = count = year
            break
    return Capacity(float(life_years), (unaided + added.cumsum())[:count].round(9), added[:count])


def held_on(values: tuple[float, ...], count: int) -> Floats:
    """A list by year, whose last value holds for the years after it."""
    return np.array(values, dtype=float)[np.minimum(np.arange(count), len(values) - 1)]
