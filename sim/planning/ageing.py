"""Cycle counts, expected life and net present value, from plain numbers."""

from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from agents.battery import wear
from markets.errors import InputError
from scenarios.schema.base import NonNegative, Number, Positive, Share, Spec
from scenarios.schema.battery import LifeSpec
from sim.planning.arguments import checked, finite

# These decide what a life is worth, or how cycles are counted, and not how long a given use takes to end it.
_NOT_LIMITS = ("discount_rate", "capital_cost", "fixed_cost_per_year", "depth_exponent")


class _Numbers(Spec):
    usable_mwh: Positive = 1.0
    cycles_per_year: NonNegative = 0.0
    discharge_mwh_per_year: NonNegative = 0.0
    state_of_health: Annotated[Share, Field(gt=0)] = 1.0
    first_year_revenue: Number = 0.0
    years: Annotated[NonNegative, Field(le=wear.LONGEST_LIFE_YEARS)] = 0.0


def rainflow_cycles(soc_mwh: ArrayLike, usable_mwh: float) -> pd.DataFrame:
    """A row per cycle of a state-of-charge series: its `depth`, as a share of the usable energy, and its `count`.

    `soc_mwh` is the series and `usable_mwh` the usable energy, both in MWh.

    >>> tradeday.rainflow_cycles([0, 2, 0], usable_mwh=4)["depth"].tolist()[0]
    0.5
    """
    levels, size_mwh = finite("soc_mwh", soc_mwh), checked(_Numbers, usable_mwh=usable_mwh).usable_mwh
    if np.ptp(levels) > size_mwh * (1 + 1e-6):
        raise InputError(f"soc_mwh spans {np.ptp(levels):g}, more than usable_mwh ({size_mwh:g}). Give both in MWh.")
    depths, counts = wear.count_cycles(levels, size_mwh)
    return pd.DataFrame({"depth": depths, "count": counts})


def equivalent_cycles(soc_mwh: ArrayLike, usable_mwh: float, depth_exponent: float = 1.0) -> float:
    """The full cycles that do as much damage, if a cycle's damage is its depth to the power `depth_exponent`.

    `soc_mwh` and `usable_mwh` are as in `rainflow_cycles`.

    >>> tradeday.equivalent_cycles([0, 2, 0], usable_mwh=4, depth_exponent=2)
    0.25
    """
    cycles = rainflow_cycles(soc_mwh, usable_mwh)
    exponent = checked(LifeSpec, depth_exponent=depth_exponent).depth_exponent
    return wear.full_cycles(cycles["depth"].to_numpy(), cycles["count"].to_numpy(), exponent)


def expected_life_years(
    *,
    cycles_per_year: float | None = None,
    discharge_mwh_per_year: float | None = None,
    state_of_health: float = 1.0,
    **limits: float,
) -> float:
    """Years until the first limit is reached, or infinity. `limits` takes these keys of a [battery] table:
    cycle_life, lifetime_throughput_mwh, life_years, fade_per_year, fade_per_cycle, end_of_life_health.

    The use is `cycles_per_year` full cycles and `discharge_mwh_per_year` MWh. `state_of_health` is today's capacity, as
    a share of the new battery's.

    >>> tradeday.expected_life_years(cycles_per_year=400, cycle_life=6000)
    15.0
    """
    for name in limits.keys() & _NOT_LIMITS:
        raise InputError(f"{name} is no limit on life. Remove it.")
    life = checked(LifeSpec, **limits)
    if cycles_per_year is None and (life.cycle_life or life.fade_per_cycle):
        raise InputError("cycle_life and fade_per_cycle need cycles_per_year. Add it.")
    if discharge_mwh_per_year is None and life.lifetime_throughput_mwh:
        raise InputError("lifetime_throughput_mwh needs discharge_mwh_per_year. Add it.")
    use = checked(
        _Numbers,
        cycles_per_year=cycles_per_year or 0.0,
        discharge_mwh_per_year=discharge_mwh_per_year or 0.0,
        state_of_health=state_of_health,
    )
    return life.ageing(use.state_of_health).expected_life_years(use.cycles_per_year, use.discharge_mwh_per_year)


def annuity_factor(discount_rate: float, years: float) -> float:
    """The present value of 1 a year, paid at each year's end.

    `discount_rate` is a share a year, and `years` how long the payments last.

    >>> round(tradeday.annuity_factor(0.1, years=2), 4)
    1.7355
    """
    return net_present_value(1.0, years, discount_rate)


def net_present_value(
    first_year_revenue: float,
    years: float,
    discount_rate: float,
    *,
    fade_per_year: float = 0.0,
    fixed_cost_per_year: float = 0.0,
    capital_cost: float = 0.0,
) -> float:
    """Revenue loses `fade_per_year` of its first value each year. A last part of a year pays its share.

    `first_year_revenue`, `fixed_cost_per_year` and `capital_cost` are in one currency. `discount_rate` and
    `fade_per_year` are shares a year, and `years` is the life.

    >>> round(tradeday.net_present_value(110, years=1, discount_rate=0.1, capital_cost=60))
    40
    """
    given = checked(_Numbers, first_year_revenue=first_year_revenue, years=years)
    costs = {"fixed_cost_per_year": fixed_cost_per_year, "capital_cost": capital_cost}
    life = checked(LifeSpec, life_years=1, discount_rate=discount_rate, fade_per_year=fade_per_year, **costs)
    return life.net_present_value(given.first_year_revenue, given.years, life.fade_per_year)
