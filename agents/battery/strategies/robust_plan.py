"""One day's energy and regulation schedule against the worst prices of a band, within a throughput budget.

After the robust self-scheduling model of IJEPES 133 (2021) 107213.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from agents.battery.strategies.daily import aim_for
from markets.arrays import Floats, Ints
from markets.blocks.regulation import leave_room_for_energy_bids
from markets.blocks.resource import ResourceBlock
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import Model, SolverOptions

# The six prices, and whether the battery receives each (1) or pays it (-1). The last two are those of the
# energy that regulation moves.
RECEIVED = {"sell": 1.0, "buy": -1.0, "reg_up": 1.0, "reg_down": 1.0, "up_energy": 1.0, "down_energy": -1.0}
# The two sides of regulation, as the bands' keys name them. The rule set says which product stands on each.
REGULATION = ("reg_up", "reg_down")
Prices = Mapping[str, Floats]


@dataclass(frozen=True, slots=True)
class RobustDayRules:
    """How the day is cut up, and what a regulation award commits the battery to."""

    step_h: float
    # How many steps share one energy quantity.
    steps_per_block: int
    # The shares of an award that are called, and the ramp that it must be within.
    rules: Rules
    reserve_h: float
    # Never regulate up and down in the same step.
    one_direction: bool


@dataclass(frozen=True, slots=True)
class RobustSchedule:
    # [product, step]
    mw: Floats
    soc_mwh: Floats
    # By price name, the MWh or MW x hours that it applies to in each step.
    volumes: Mapping[str, Floats]
    wear_cost: float
    # Whether the search ended within its gap, rather than at the work limit.
    proven: bool

    @property
    def throughput_mwh(self) -> float:
        """Energy sold plus energy called upward: never less than the battery physically discharges."""
        return float(self.volumes["sell"].sum() + self.volumes["up_energy"].sum())

    def profit(self, prices: Prices) -> float:
        return sum(sign * float(prices[name] @ self.volumes[name]) for name, sign in RECEIVED.items()) - self.wear_cost


def worst_case(prices: Prices, bands: Mapping[str, float]) -> dict[str, Floats]:
    """Each price at the end of its band that hurts. A band is a share of the price's size, whatever its sign."""
    return {name: prices[name] - sign * bands[name] * np.abs(prices[name]) for name, sign in RECEIVED.items()}


def daily_budget_mwh(lifetime_mwh: float, years: float, working_days: float) -> float:
    return lifetime_mwh / (years * working_days)


def regulation_sold(resource: Resource, rules: Rules) -> dict[str, str]:
    """By side, the resource's regulation product. One that goes both ways stands on both sides."""
    names = rules.ancillary.names
    return {
        side: names[row]
        for side, rows in zip(REGULATION, rules.ancillary.regulating, strict=True)
        for row in reversed(rows)
        if names[row] in resource.products
    }


def schedule_day(
    resource: Resource,
    prices: Prices,
    terms: RobustDayRules,
    opening: Telemetry,
    closing_mwh: float,
    budget_mwh: float,
    available: Floats,
    solver: SolverOptions,
) -> RobustSchedule:
    """The most profitable schedule at `prices`, which have one value per step."""
    model, hours = Model(solver, maximize=True), terms.step_h
    sold = ENERGY, *regulation_sold(resource, terms.rules).values()
    resource = replace(resource, products=tuple(name for name in resource.products if name in sold))
    limits = ResourceBlock(model, resource, np.full(len(available), hours), terms.rules, terms.reserve_h)
    battery = limits.battery
    assert battery is not None
    limits.limit(available)
    limits.start_from(opening)
    traded = _add_energy(limits, terms) | _add_regulation(limits, terms)
    leave_room_for_energy_bids(model, resource, limits.held("up"), limits.held("down"), terms.rules, available)
    _add_profit(model, traded, prices)
    model.set_cost(battery.gross_discharge, -battery.storage.wear_cost_per_mwh * hours)
    if np.isfinite(budget_mwh):
        model.constrain_sum([traded[name] for name in ("sell", "up_energy") if name in traded], upper=budget_mwh)
    largest = sum(float(np.abs(prices[name]).max()) for name in traded)
    called = [use for use in (terms.rules.reg_up_use, terms.rules.reg_down_use) if use]
    # A MWh of charge can back an award for the whole day, or be moved by a far larger one.
    leverage = len(available) * hours / (terms.reserve_h or np.inf) + 1 / min(called, default=1.0)
    aim_for(battery, closing_mwh, closing_mwh, largest * leverage)
    solution = model.solve()
    volumes = {name: np.zeros(len(available)) for name in RECEIVED}
    volumes |= {name: per_mw * solution[mw] for name, (per_mw, mw) in traded.items()}
    wear_cost = battery.storage.wear_cost_per_mwh * hours * float(solution[battery.gross_discharge].sum())
    return RobustSchedule(limits.schedule_mw(solution), solution[battery.soc], volumes, wear_cost, solution.proven)


# By price name: the volume per MW, and the variable that holds the MW in each step.
_Traded = dict[str, tuple[float, Ints]]


def _add_energy(limits: ResourceBlock, terms: RobustDayRules) -> _Traded:
    """A block sells or buys, never both: a buying price below the selling price is no free lunch."""
    model, resource, blocks = limits.model, limits.resource, len(limits.step_h) // terms.steps_per_block
    registered = ENERGY in resource.products
    sell = model.variables(blocks, upper=resource.max_mw * registered)
    buy = model.variables(blocks, upper=-resource.min_mw * registered)
    model.exclusive(sell, buy)
    sell, buy = np.repeat(sell, terms.steps_per_block), np.repeat(buy, terms.steps_per_block)
    model.constrain([(1.0, limits.energy), (-1.0, sell), (1.0, buy)], 0.0, 0.0)
    return {"sell": (terms.step_h, sell), "buy": (terms.step_h, buy)}


def _add_regulation(limits: ResourceBlock, terms: RobustDayRules) -> _Traded:
    model, resource = limits.model, limits.resource
    traded: _Traded = {}
    sides = (
        ("reg_up", "up_energy", resource.max_mw, terms.rules.reg_up_use),
        ("reg_down", "down_energy", -resource.min_mw, terms.rules.reg_down_use),
    )
    sold, most_mw = regulation_sold(resource, terms.rules), dict[str, float]()
    for side, energy, rating_mw, use in sides:
        if side in sold:
            mw = limits.reserves[sold[side]]
            most_mw[sold[side]] = min(rating_mw, most_mw.get(sold[side], np.inf))
            model.set_bounds(mw, upper=most_mw[sold[side]])
            traded |= {side: (terms.step_h, mw), energy: (terms.step_h * use, mw)}
    if terms.one_direction and len(limits.reserves) == 2:
        model.exclusive(*limits.reserves.values())
    return traded


def _add_profit(model: Model, traded: _Traded, prices: Prices) -> None:
    variables = np.concatenate([mw for _, mw in traded.values()])
    gains = np.concatenate([RECEIVED[name] * prices[name] * per_mw for name, (per_mw, _) in traded.items()])
    distinct, index = np.unique(variables, return_inverse=True)
    model.set_cost(distinct, np.bincount(index, gains).astype(np.float64))
