"""Checks a CHP plant's limits and balances, written apart from the plant's own code on purpose."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S
from scenarios.schema.chp import DEFAULT_REGION
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit

_GENERATING, _SPINNING = 2, 1
_MMBTU_PER_MWH = 3.412


def site_balances(unit: Evidence, audit: Audit) -> None:
    if unit.resource.kind != "chp":
        return

    def column(name: str) -> Floats:
        return unit.column(name) if name in ("metered_mw", "available") else unit.reading(name)

    spec = unit.store.meta["scenario"]["chp"][unit.name]
    flows = ("steam", "power", "boiler", "vent", "unmet_steam", "unmet_power")
    excesses = excesses_mw(spec, column, unit.day_index) | {
        "no flow of steam or power is negative": -np.min([column(f"{name}_mw") for name in flows], axis=0),
        "a generating unit is in its operating region": _outside_region_mw(spec, column),
    }
    audit.skipped.append("A CHP's ramps, minimum times, demand and any file of fuel prices are not checked.")
    for check, excess_mw in excesses.items():
        audit.require(check, unit.name, unit.start_s, excess_mw, max(spec["steam_mw"], spec["power_mw"]))


def _outside_region_mw(spec: Mapping[str, Any], column: Callable[[str], Floats]) -> Floats:
    """A point is in a convex region if it goes no further than the corners do, across any edge or along either axis."""
    corners = np.array(spec["operating_region"] or np.multiply(DEFAULT_REGION, (spec["steam_mw"], spec["power_mw"])))
    across = (corners[:, None] - corners).reshape(-1, 2)[:, ::-1] * (1.0, -1.0)
    ways = np.vstack([across[across.any(axis=1)], np.eye(2), -np.eye(2)])
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    beyond_mw = ways @ [column("steam_mw"), column("power_mw")] - (ways @ corners.T).max(axis=1, keepdims=True)
    return np.where(column("mode") == _GENERATING, beyond_mw.max(axis=0), 0.0)


def own_costs_add_up(unit: Evidence, audit: Audit) -> None:
    """Fuel, upkeep and starts, for the plant and for its twin that stays out of the market."""
    if unit.resource.kind != "chp":
        return
    spec, reading = unit.store.meta["scenario"]["chp"][unit.name], unit.reading

    def require(check: str, stored: Floats, owed: Floats) -> None:
        audit.require(check, unit.name, unit.start_s, np.abs(stored - owed), owed)

    def upkeep(power_mw: Floats, starts: Floats) -> Floats:
        cost: Floats = spec["variable_cost_per_mwh"] * power_mw * unit.hours + spec["start_cost"] * starts
        return cost

    starts = np.diff((reading("mode") > 0) * 1.0, prepend=float(spec["initially_on"])).clip(0)
    require("a start is counted when the unit starts", reading("starts"), starts)
    require(
        "own cost is fuel, upkeep and starts",
        unit.column("cost"),
        reading("fuel_cost") + upkeep(reading("power_mw"), starts),
    )
    series, price = spec["fuel_price_per_mmbtu"], reading("fuel_price_per_mmbtu")
    # A run whose scenario has no such key is from before the fuel price and the twin's fuel were stored.
    stored = "step_min" in series
    if series["daily"] is not None:
        listed = _listed_price(unit, np.array(series["daily"]) * series["scale"])
        if stored:
            require("the fuel price is the scenario's", price, listed)
        price = listed
    per_fuel_mw = price * _MMBTU_PER_MWH * unit.hours
    if stored or series["daily"] is not None:
        require("fuel cost is fuel x its price", reading("fuel_cost"), reading("fuel_mw") * per_fuel_mw)
    if stored:
        twin = reading("stay_out_fuel_mw") * per_fuel_mw + upkeep(
            reading("stay_out_power_mw"), reading("stay_out_starts")
        )
        require("the cost of staying out is its fuel, upkeep and starts", reading("stay_out_cost"), twin)


def _listed_price(unit: Evidence, daily: Floats) -> Floats:
    """The mean over each interval of a price that repeats by the local clock."""
    calendar, fine_s = unit.store.calendar, math.gcd(unit.step_s, 300)
    clock_s = np.concatenate([calendar.wall_s(calendar.day(day, fine_s)) for day in unit.store.days]) % DAY_S
    means: Floats = daily[clock_s * len(daily) // DAY_S].reshape(len(unit.start_s), -1).mean(axis=1)
    return means


def excesses_mw(spec: Mapping[str, Any], column: Callable[[str], Floats], day: Ints) -> dict[str, Floats]:
    """By how much each interval breaks each rule. `spec` is a whole [chp] table; a missing series reads as 0."""
    steam, power, boiler, vent = (column(f"{name}_mw") for name in ("steam", "power", "boiler", "vent"))
    mode, metered = column("mode"), column("metered_mw")
    unit_fuel = np.maximum.reduce(
        [steam / spec["steam_efficiency"], power / spec["power_efficiency"], (steam + power) / spec["total_efficiency"]]
    )
    fuel = unit_fuel + boiler / spec["boiler_efficiency"] + (spec["spinning_fuel_mw"] or 0.0) * (mode == _SPINNING)
    swing = column("regulation_fuel_mw")
    on_hand = column("available") * (mode == _GENERATING)
    export_mw = spec["power_mw"] if spec["export_mw"] is None else spec["export_mw"]
    excesses = {
        "steam balances": np.abs(steam + boiler - vent - column("steam_delivered_mw")),
        "power balances": np.abs(power - metered - column("power_delivered_mw")),
        "fuel balances": np.abs(fuel + swing - column("fuel_mw")),
        "regulation burns no more fuel than the unit's whole range could": np.maximum(
            -swing, swing - on_hand * spec["power_mw"] / min(spec["power_efficiency"], spec["total_efficiency"])
        ),
        "the unit keeps to its ratings": np.maximum(
            steam - spec["steam_mw"] * on_hand, power - spec["power_mw"] * on_hand
        ),
        "boiler and vent keep to their ratings": np.maximum(boiler - spec["boiler_mw"], vent - spec["vent_mw"]),
        "the meter keeps to the grid connection": np.maximum(metered - export_mw, -spec["import_mw"] - metered),
    }
    for name in ("steam", "power"):
        demand, delivered, unmet = (
            column(key.format(name)) for key in ("{}_demand_mw", "{}_delivered_mw", "unmet_{}_mw")
        )
        band = spec[f"{name}_flexibility"] * demand
        outside = np.maximum(delivered - demand - band, demand - band - delivered - unmet)
        excesses[f"{name} demand is met within its flexibility, or reported"] = outside
        short = np.bincount(day, demand - delivered - unmet) / np.bincount(day)
        excesses[f"each day's {name} total is met, or reported"] = short[day]
    return excesses


CHECKS = (site_balances, own_costs_add_up)
