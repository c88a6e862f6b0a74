"""The most that a battery's own dispatch could have earned over a whole run, at one market's prices."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.blocks.resource import ResourceBlock
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import Model
from markets.storage import arbitrage
from markets.storage.charge_curve import is_charge_alone
from markets.storage.physics import Storage
from sim.assets.one_way import solve_one_way

# A run is solved in stretches of about this many intervals, each of which sees some days past its end.
_STRETCH = 1200
_MOST_DAYS_AHEAD = 14
# In intervals of the whole run.
_EXACT_UP_TO, _CAREFUL_UP_TO = 50, 10_000
# Of the charge on discharge, as a share of its range.
_PRECISION = 1e-9


def best_profit(resource: Resource, prices: Sequence[Floats], available: Sequence[Floats], step_h: float) -> float:
    """Energy revenue less wear, given an array for each trade day.

    The end conditions are a backtest's: the initial charge at the start, none at midnight and none at the end.
    """
    assert resource.storage is not None
    if is_charge_alone(resource):
        return arbitrage.best_profit(resource.storage, np.concatenate(prices), step_h, np.concatenate(available))
    return _in_stretches(replace(resource, products=(ENERGY,)), prices, available, step_h)


def best_within_budget(storage: Storage, prices: Floats, available: Floats, step_h: float, budget_mwh: float) -> float:
    """The same for a store whose only state is its charge, and that may discharge only so much in all.

    Whatever is charged for each MWh discharged, the best profit plus that charge on the budget is an upper bound.
    The least of them is exact unless prices below 0 make it pay to waste energy.
    """
    from scipy.optimize import minimize_scalar

    def bound(charge: float) -> float:
        dearer = replace(storage, wear_cost_per_mwh=storage.wear_cost_per_mwh + charge)
        return arbitrage.best_profit(dearer, prices, step_h, available) + charge * budget_mwh

    # No MWh earns more than this.
    most = float(prices.max(initial=0.0) - prices.min(initial=0.0) / storage.round_trip)
    least = minimize_scalar(bound, bounds=(0.0, most), method="bounded", options={"xatol": _PRECISION * most})
    return min(float(least.fun), bound(0.0), bound(most))


def _in_stretches(resource: Resource, prices: Sequence[Floats], available: Sequence[Floats], step_h: float) -> float:
    storage = resource.storage
    assert storage is not None
    fill_h = storage.usable_mwh / min(storage.charge_mw, storage.discharge_mw)
    days_ahead = min(math.ceil(max(fill_h / 12, 2 / storage.cycles_per_day)), _MOST_DAYS_AHEAD)
    days_kept = max(_STRETCH // len(prices[0]), days_ahead)
    size = sum(map(len, prices))
    blocks: dict[int, ResourceBlock] = {}
    state, profit, first = Telemetry(0, 0.0, storage.initial_soc_mwh), 0.0, 0
    while first < len(prices):
        seen = slice(first, first + days_kept + days_ahead)
        counts = [len(day) for day in prices[seen]]
        price, share = np.concatenate(prices[seen]), np.concatenate(available[seen])
        if len(price) not in blocks:
            blocks[len(price)] = _block(resource, len(price), step_h)
        block = blocks[len(price)]
        assert block.battery is not None
        block.start_from(state, np.repeat(np.arange(len(counts)), counts))
        block.limit(share)
        block.model.set_cost(block.energy, price * step_h)
        # This is part of every summary, so the longer the run, the less effort each stretch gets.
        solution, _ = solve_one_way(block.battery, share, exact=size <= _EXACT_UP_TO, careful=size <= _CAREFUL_UP_TO)
        days = len(counts) if seen.stop >= len(prices) else days_kept
        kept = sum(counts[:days])
        output_mw = solution[block.energy][:kept]
        profit += float(output_mw @ price[:kept] - output_mw.clip(0).sum() * storage.wear_cost_per_mwh) * step_h
        state = Telemetry(0, float(output_mw[-1]), float(solution[block.battery.soc][kept - 1]))
        first += days
    return profit


def _block(resource: Resource, count: int, step_h: float) -> ResourceBlock:
    block = ResourceBlock(Model(maximize=True), resource, np.full(count, step_h), Rules(), 0.0)
    assert block.battery is not None
    block.battery.tighten_relaxation()
    block.model.set_cost(block.battery.discharge, -block.battery.storage.wear_cost_per_mwh * step_h)
    return block
