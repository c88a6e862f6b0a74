"""One day's day-ahead bids for a battery, from equally likely pairs of day-ahead and real-time prices.

After Mohsenian-Rad (2016). What does not clear day-ahead is traded in real time in the same hour, so the
physical schedule is certain, and each hour's price can be chosen before its quantity.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from agents.battery.strategies.daily import aim_for
from markets.arrays import Floats
from markets.blocks.resource import ResourceBlock
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import Model, SolverOptions
from markets.storage.charge_curve import Chances, best_output_mw, is_charge_alone

Design = Literal["self-schedule", "economic-independent", "economic-dependent", "real-time-only"]


@dataclass(frozen=True, slots=True)
class Pricing:
    """By interval, the day-ahead price from which a sale clears and below which a purchase does.

    Infinity stands for always and never. The values, shaped [scenario, interval], are what a MWh then
    earns or costs in whichever market it lands.
    """

    sell_from: Floats
    buy_below: Floats
    sell_value: Floats
    buy_cost: Floats


@dataclass(frozen=True, slots=True)
class Risk:
    """Adds `weight` times the mean profit of the worst `1 - level` of scenarios to the expected profit."""

    weight: float = 0.0
    level: float = 0.95

    def tail_mean(self, profits: Floats) -> float:
        tail = (1 - self.level) * len(profits)
        return float(np.sort(profits) @ np.clip(tail - np.arange(len(profits)), 0.0, 1.0)) / tail


@dataclass(frozen=True, slots=True)
class Quantities:
    output_mw: Floats
    soc_mwh: Floats
    # By scenario, after wear.
    profits: Floats


def price_bids(design: Design, day_ahead: Floats, real_time: Floats, rules: Rules) -> Pricing:
    """Prices are shaped [scenario, interval]."""
    if design == "economic-independent":
        sell_from = buy_below = np.clip(real_time.mean(axis=0), rules.bid_floor, rules.bid_cap)
    elif design == "economic-dependent":
        pairs = zip(day_ahead.T, real_time.T, strict=True)
        sell_from = buy_below = np.array([best_threshold(*pair, rules) for pair in pairs])
    else:
        buy_below = np.full(day_ahead.shape[1], np.inf if design == "self-schedule" else -np.inf)
        sell_from = -buy_below
    return Pricing(
        sell_from,
        buy_below,
        np.where(day_ahead >= sell_from, day_ahead, real_time),
        np.where(day_ahead < buy_below, day_ahead, real_time),
    )


def best_threshold(day_ahead: Floats, real_time: Floats, rules: Rules) -> float:
    """The price that gains most from trading day-ahead at or above it and in real time below it.

    All prices between two neighbouring samples gain the same, so the one midway is taken.
    """
    order = np.argsort(day_ahead, kind="stable")
    ranked = day_ahead[order]
    gain_from = np.append(np.cumsum((day_ahead - real_time)[order][::-1])[::-1], 0.0)
    levels = np.unique(ranked)
    between = np.clip((levels[:-1] + levels[1:]) / 2, rules.bid_floor, rules.bid_cap)
    candidates = np.concatenate([[-np.inf, np.inf], between])
    return float(candidates[np.argmax(gain_from[np.searchsorted(ranked, candidates)])])


def choose_quantities(
    resource: Resource,
    pricing: Pricing,
    step_h: float,
    opening: Telemetry,
    available: Floats,
    risk: Risk,
    final_soc_mwh: float | None,
    solver: SolverOptions,
) -> Quantities:
    storage = resource.storage
    assert storage is not None
    sale, purchase = pricing.sell_value - storage.wear_cost_per_mwh, pricing.buy_cost
    earned, paid = sale * step_h, purchase * step_h
    if not risk.weight and final_soc_mwh is None and is_charge_alone(resource):
        sell_mw, buy_mw = storage.discharge_mw * available, storage.charge_mw * available
        chances = Chances(step_h, sell_mw, sale.sum(axis=0) / len(sale), buy_mw, purchase.sum(axis=0) / len(purchase))
        output_mw = best_output_mw(storage, chances, opening.soc_mwh, round_trip=False)
        sold_mw, bought_mw = np.maximum(output_mw, 0.0), np.maximum(-output_mw, 0.0)
        stored_mw = bought_mw * storage.charge_efficiency - sold_mw / storage.discharge_efficiency
        return Quantities(output_mw, opening.soc_mwh + stored_mw.cumsum() * step_h, earned @ sold_mw - paid @ bought_mw)
    model = Model(solver, maximize=True)
    limits = ResourceBlock(model, replace(resource, products=(ENERGY,)), np.full(len(available), step_h), Rules(), 0.0)
    battery = limits.battery
    assert battery is not None
    limits.limit(available)
    limits.start_from(opening)
    model.set_cost(battery.discharge, earned.mean(axis=0))
    model.set_cost(battery.charge, -paid.mean(axis=0))
    if risk.weight:
        # Rockafellar and Uryasev's form: the tail's edge, less the mean shortfall below it.
        count = len(earned)
        edge = model.variables(1, -np.inf, cost=risk.weight)
        shortfall = model.variables(count, cost=-risk.weight / ((1 - risk.level) * count))
        rows = model.constrain([(1.0, shortfall), (-1.0, edge)], lower=0.0)
        model.add_terms(rows[:, None], [(earned, battery.discharge), (-paid, battery.charge)])
    if final_soc_mwh is not None:
        largest = max(np.abs(pricing.sell_value).max(), np.abs(pricing.buy_cost).max())
        aim_for(battery, final_soc_mwh, np.inf, largest * (1 + risk.weight))
    solution = model.solve()
    profits = earned @ solution[battery.discharge] - paid @ solution[battery.charge]
    return Quantities(battery.output_mw(solution), solution[battery.soc], profits)
