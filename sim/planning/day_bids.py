"""One day's day-ahead bids for a battery, from price scenarios that the caller supplies."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from agents.battery.strategies.economic_plan import Design, Risk, choose_quantities, price_bids
from markets.errors import InputError
from markets.resources import Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import SolverOptions
from scenarios.schema.base import NonNegative, Number, Positive, Spec
from scenarios.schema.battery import StorageSpec
from sim.planning.arguments import checked, finite, lone_battery

_RULES = Rules()


class _Options(Spec):
    design: Design
    cvar_weight: Annotated[NonNegative, Field(le=1000)]
    cvar_level: Annotated[NonNegative, Field(le=0.9999)]
    final_soc_mwh: NonNegative | None
    step_h: Annotated[Positive, Field(le=24)]
    bid_floor: Number
    bid_cap: Number


@dataclass(frozen=True)
class BidPlan:
    """`bids` has a row per interval; `profits`, a value per scenario. All profits are in sample and after wear."""

    bids: pd.DataFrame
    profits: pd.Series
    expected_profit: float
    # The mean profit of the worst `1 - cvar_level` of scenarios.
    tail_profit: float


def plan_bids(
    day_ahead: ArrayLike,
    real_time: ArrayLike,
    *,
    design: Design = "economic-dependent",
    cvar_weight: float = 0.0,
    cvar_level: float = 0.95,
    final_soc_mwh: float | None = None,
    step_h: float = 1.0,
    bid_floor: float = _RULES.bid_floor,
    bid_cap: float = _RULES.bid_cap,
    **battery: float,
) -> BidPlan:
    """The best bids of a design, after Mohsenian-Rad (2016).

    Both price tables have a row per equally likely scenario and a column per interval. `battery` takes the
    size, loss and cycle keys of a [battery] table, such as `power_mw` and `energy_mwh`.
    `day_ahead`, `real_time`, `bid_floor` and `bid_cap` are in $/MWh, and an interval lasts `step_h` hours. `design` is
    the form of the bids. `cvar_weight` weighs the mean profit of the worst `1 - cvar_level` share of scenarios.
    `final_soc_mwh` is the least charge at the end, in MWh.

    >>> size = {"power_mw": 1, "energy_mwh": 1, "round_trip": 1, "initial_soc_mwh": 0}
    >>> round(tradeday.plan_bids([[10, 50]], [[10, 50]], **size).expected_profit)
    40
    """
    options = checked(
        _Options,
        design=design,
        cvar_weight=cvar_weight,
        cvar_level=cvar_level,
        final_soc_mwh=final_soc_mwh,
        step_h=step_h,
        bid_floor=bid_floor,
        bid_cap=bid_cap,
    )
    if options.bid_floor >= options.bid_cap:
        raise InputError("bid_floor must be below bid_cap.")
    storage = checked(StorageSpec, **battery).storage()
    ahead, real = np.atleast_2d(finite("day_ahead", day_ahead, 2), finite("real_time", real_time, 2))
    if ahead.shape != real.shape:
        raise InputError(f"day_ahead has the shape {ahead.shape} and real_time {real.shape}. Give them in pairs.")
    labels = day_ahead if isinstance(day_ahead, pd.DataFrame) else pd.DataFrame(ahead)
    both_labelled = labels is day_ahead and isinstance(real_time, pd.DataFrame)
    if both_labelled and not all(map(pd.Index.equals, labels.axes, pd.DataFrame(real_time).axes)):
        raise InputError("day_ahead and real_time have different row or column labels. Align them.")
    pricing = price_bids(design, ahead, real, Rules(bid_floor=options.bid_floor, bid_cap=options.bid_cap))
    risk = Risk(options.cvar_weight, options.cvar_level)
    chosen = choose_quantities(
        lone_battery(storage, (ENERGY,)),
        pricing,
        options.step_h,
        Telemetry(0, math.nan, storage.initial_soc_mwh),
        np.ones(ahead.shape[1]),
        risk,
        options.final_soc_mwh,
        SolverOptions(),
    )
    if options.final_soc_mwh is not None and chosen.soc_mwh[-1] < options.final_soc_mwh - 1e-6:
        raise InputError(f"the battery can end with at most {chosen.soc_mwh[-1]:g} MWh. Lower final_soc_mwh.")
    bids = {
        "output_mw": chosen.output_mw + 0.0,
        "soc_mwh": chosen.soc_mwh,
        "sell_from": pricing.sell_from,
        "buy_below": pricing.buy_below,
        "sell_value": pricing.sell_value.mean(axis=0),
        "buy_cost": pricing.buy_cost.mean(axis=0),
    }
    return BidPlan(
        pd.DataFrame(bids, index=labels.columns),
        pd.Series(chosen.profits, index=labels.index, name="profit"),
        float(chosen.profits.mean()),
        risk.tail_mean(chosen.profits),
    )
