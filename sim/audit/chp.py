"""What a CHP plant cannot have done. The balances are written apart from the plant's own code on purpose."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints
from sim.audit.evidence import Evidence
from sim.audit.findings import Audit

_GENERATING, _SPINNING = 2, 1


def site_balances(unit: Evidence, audit: Audit) -> None:
    if unit.resource.kind != "chp":
        return

    def column(name: str) -> Floats:
        return unit.column(name) if name in ("metered_mw", "available") else unit.reading(name)

    spec = unit.store.meta["scenario"]["chp"][unit.name]
    for check, excess_mw in excesses_mw(spec, column, unit.day_index).items():
        audit.require(check, unit.name, unit.start_s, excess_mw, max(spec["steam_mw"], spec["power_mw"]))


def excesses_mw(spec: Mapping[str, Any], column: Callable[[str], Floats], day: Ints) -> dict[str, Floats]:
    """By how much each interval breaks each rule. `spec` is a whole [chp] table; a missing series reads as 0."""
    steam, power, boiler, vent = (column(f"{name}_mw") for name in ("steam", "power", "boiler", "vent"))
    mode, metered = column("mode"), column("metered_mw")
    unit_fuel = np.maximum.reduce(
        [steam / spec["steam_efficiency"], power / spec["power_efficiency"], (steam + power) / spec["total_efficiency"]]
    )
    fuel = unit_fuel + boiler / spec["boiler_efficiency"] + (spec["spinning_fuel_mw"] or 0.0) * (mode == _SPINNING)
    on_hand = column("available") * (mode == _GENERATING)
    export_mw = spec["power_mw"] if spec["export_mw"] is None else spec["export_mw"]
    excesses = {
        "steam balances": np.abs(steam + boiler - vent - column("steam_delivered_mw")),
        "power balances": np.abs(power - metered - column("power_delivered_mw")),
        "fuel balances": np.abs(fuel - column("fuel_mw")),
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


CHECKS = (site_balances,)
