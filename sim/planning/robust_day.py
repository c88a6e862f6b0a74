"""The robust energy and regulation schedule of one day, and its value over a battery's life."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from agents.battery.strategies.robust_plan import (
    RECEIVED,
    REGULATION,
    RobustDayRules,
    daily_budget_mwh,
    schedule_day,
    worst_case,
)
from markets.arrays import Floats
from markets.errors import InputError, suggest
from markets.resources import Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import SolverOptions
from scenarios.schema.base import NonNegative, Positive, Share, Spec
from scenarios.schema.battery import StorageSpec
from sim.planning.arguments import checked, finite, lone_battery


class _Day(Spec):
    band: dict[str, Share]
    throughput_mwh: NonNegative | None
    relative_gap: Share


class _Life(Spec):
    lifetime_throughput_mwh: Positive | None
    years: Annotated[int, Field(ge=1, le=100)]
    working_days: Annotated[Positive, Field(le=366)]
    fade_per_year: Share
    discount_rate: Share
    state_of_health: Share


@dataclass(frozen=True)
class RobustPlan:
    """`schedule` has a row per step of the finest prices. Profits are after wear."""

    schedule: pd.DataFrame
    worst_case_profit: float
    # What the same schedule makes at the middle of every band.
    expected_profit: float
    # Energy sold plus regulation up.
    throughput_mwh: float
    # False if the search stopped at its work limit, with a feasible schedule that may not be the best.
    proven: bool


@dataclass(frozen=True)
class RobustLifetime:
    """`years` has a row per year of life."""

    years: pd.DataFrame
    daily_budget_mwh: float
    # Of the worst-case profits.
    net_present_value: float


def plan_robust_day(
    day_ahead: ArrayLike,
    *,
    real_time: ArrayLike | None = None,
    reg_up: ArrayLike | None = None,
    reg_down: ArrayLike | None = None,
    buy: ArrayLike | None = None,
    down_energy: ArrayLike | None = None,
    band: float | Mapping[str, float] = 0.0,
    throughput_mwh: float | None = None,
    relative_gap: float = 1e-4,
    **battery: float,
) -> RobustPlan:
    """Hourly energy and fully called regulation that make most at the worst prices, ending as the day began.

    `day_ahead` has a price per hour, and so has `buy` if buying costs another. The other prices have any whole
    number of steps per hour. Capacity is in $ per MW and hour, and the energy that it moves is priced at
    `real_time`, or downward at `down_energy`. `band` is one share for all, or one by name: sell, buy, reg_up,
    reg_down, up_energy, down_energy. `battery` takes the size, loss and cycle keys of a [battery] table.
    Energy is in $/MWh. `throughput_mwh` limits the day's MWh sold plus regulation up, and `relative_gap` is the share
    by which the search may fall short of the best.

    >>> round(tradeday.plan_robust_day([10, 50], band=0.1, power_mw=1, energy_mwh=2, round_trip=1).worst_case_profit)
    34
    """
    bands = dict(band) if isinstance(band, Mapping) else dict.fromkeys(RECEIVED, band)
    for name in bands.keys() - RECEIVED.keys():
        raise InputError(f"band has no price '{name}'. {suggest(str(name), RECEIVED)}")
    options = checked(_Day, band=bands, throughput_mwh=throughput_mwh, relative_gap=relative_gap)
    storage = checked(StorageSpec, **battery).storage()
    given = {"buy": buy, "real_time": real_time, "reg_up": reg_up, "reg_down": reg_down, "down_energy": down_energy}
    prices, per_hour = _six_prices(day_ahead, {name: value for name, value in given.items() if value is not None})
    worst, count = worst_case(prices, dict.fromkeys(RECEIVED, 0.0) | options.band), len(prices["sell"])
    schedule = schedule_day(
        lone_battery(storage, (ENERGY, *(name for name in REGULATION if given[name] is not None))),
        worst,
        RobustDayRules(
            1 / per_hour,
            per_hour,
            Rules(reg_up_use=1.0, reg_down_use=1.0, net_regulation_calls=True),
            0.0,
            one_direction=True,
        ),
        Telemetry(0, math.nan, storage.initial_soc_mwh),
        storage.initial_soc_mwh,
        math.inf if options.throughput_mwh is None else options.throughput_mwh,
        np.ones(count),
        SolverOptions(relative_gap=options.relative_gap),
    )
    energy_mw, reg_up_mw, reg_down_mw = schedule.mw[:3] + 0.0
    frame = pd.DataFrame(
        {
            "energy_mw": energy_mw,
            "reg_up_mw": reg_up_mw,
            "reg_down_mw": reg_down_mw,
            "output_mw": energy_mw + reg_up_mw - reg_down_mw,
            "soc_mwh": schedule.soc_mwh,
        },
        index=pd.Index(np.arange(count) / per_hour, name="hour"),
    )
    return RobustPlan(frame, schedule.profit(worst), schedule.profit(prices), schedule.throughput_mwh, schedule.proven)


def plan_robust_life(
    day_ahead: ArrayLike,
    *,
    lifetime_throughput_mwh: float | None = None,
    years: int = 10,
    working_days: float = 300,
    fade_per_year: float = 0.0,
    discount_rate: float = 0.0,
    state_of_health: float = 1.0,
    **day: Any,
) -> RobustLifetime:
    """The same day on every working day of a life, solved again for each year's capacity.

    A year runs on the capacity that it starts with, and is paid at its end. `day` goes to `plan_robust_day`.
    `lifetime_throughput_mwh` MWh are spread over `years` of `working_days` each. `state_of_health` is the first year's
    capacity and `fade_per_year` its yearly loss, as shares of the new battery's. `discount_rate` is a share a year.

    >>> round(tradeday.plan_robust_life([10, 50], years=2, power_mw=1, energy_mwh=2, round_trip=1).net_present_value)
    24000
    """
    life = checked(
        _Life,
        lifetime_throughput_mwh=lifetime_throughput_mwh,
        years=years,
        working_days=working_days,
        fade_per_year=fade_per_year,
        discount_rate=discount_rate,
        state_of_health=state_of_health,
    )
    if "throughput_mwh" in day:
        raise InputError("the day's budget follows from lifetime_throughput_mwh. Remove throughput_mwh.")
    healths = life.state_of_health - life.fade_per_year * np.arange(life.years)
    if healths[-1] < 0.01:
        raise InputError(f"no capacity is left in year {life.years}. Lower years or fade_per_year.")
    budget_mwh = daily_budget_mwh(life.lifetime_throughput_mwh or math.inf, life.years, life.working_days)
    day |= {"throughput_mwh": budget_mwh} if life.lifetime_throughput_mwh else {}
    plans = {health: plan_robust_day(day_ahead, state_of_health=health, **day) for health in set(healths.tolist())}
    table = pd.DataFrame({"state_of_health": healths}, index=pd.RangeIndex(1, life.years + 1, name="year"))
    table["throughput_mwh"] = [plans[health].throughput_mwh * life.working_days for health in healths]
    table["worst_case_profit"] = [plans[health].worst_case_profit * life.working_days for health in healths]
    table["present_value"] = table["worst_case_profit"] / (1 + life.discount_rate) ** table.index.to_numpy()
    return RobustLifetime(table, budget_mwh, float(table["present_value"].sum()))


def _six_prices(day_ahead: ArrayLike, given: Mapping[str, ArrayLike]) -> tuple[dict[str, Floats], int]:
    """Every price at the finest step, and the steps in an hour."""
    sell = finite("day_ahead", day_ahead)
    series = {name: finite(name, values) for name, values in given.items()}
    regulates = bool(series.keys() & set(REGULATION))
    if regulates != ("real_time" in series) or ("down_energy" in series and "reg_down" not in series):
        raise InputError("regulation needs both its capacity price, reg_up or reg_down, and real_time. Give both.")
    count = max(len(values) for values in (sell, *series.values()))
    for name, values in series.items():
        if len(values) % len(sell) or count % len(values) or (name == "buy" and len(values) != len(sell)):
            raise InputError(f"the {len(values)} values of {name} do not fit the {len(sell)} hours or other prices.")
    real_time = series.get("real_time", sell)
    prices = {"sell": sell, "buy": sell, "up_energy": real_time, "down_energy": real_time}
    prices |= dict.fromkeys(REGULATION, np.zeros(1)) | series
    return {name: np.repeat(prices[name], count // len(prices[name])) for name in RECEIVED}, count // len(sell)
