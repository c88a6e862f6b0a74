"""Figures that are made from other, audited ones: a site's totals, and a battery's net present value."""

import math
from calendar import monthrange
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sim.audit.findings import Audit
from sim.store.reader import StoreReader

_Figures = Mapping[str, Any]
# What a figure is called, what is shown, and what is due.
_Compared = Iterator[tuple[str, float, float]]
_YEAR_S, _LONGEST_YEARS = 365 * 86_400, 100


def check(store: StoreReader, summary: _Figures, audit: Audit) -> None:
    start_s = np.array([store.calendar.instant(store.days[0])])
    for figure, shown, due in (*_sites(store, summary), *_present_values(store, summary["resources"])):
        audit.require("the summary adds up the stored rows", figure, start_s, np.array([abs(shown - due)]), due * 1e-4)


def _sites(store: StoreReader, summary: _Figures) -> _Compared:
    for site, totals in summary.get("sites", {}).items():
        parts = (unit.resource for unit in store.units.values())
        names = list(dict.fromkeys(x.account for x in parts if x.site and x.site.name == site))
        keys = ("net_revenue", "profit", "contract_revenue", "stored_energy_value", "adds_to_site", "net_present_value")
        sums = {key: sum(summary["resources"][name].get(key, 0.0) for name in names) for key in keys}
        due = {key: sums[key] for key in keys[:4]}
        if any("contract_revenue" in summary["resources"][name] for name in names):
            due["merchant_revenue"] = sums["net_revenue"] - sums["contract_revenue"]
        if "battery_adds" in totals:
            query = "SELECT subject, total(value) FROM figures WHERE name = ? GROUP BY 1"
            revenue, costs = (store.rows(query, [key]) for key in ("generators_alone", "own_costs_alone"))
            due["generators_alone"] = sum(value for name, value in revenue if store.account(name) in names)
            more_cost = sum(summary["resources"][name]["own_costs"] - value for name, value in costs if name in names)
            due["battery_adds"] = (
                sums["net_revenue"] + sums["stored_energy_value"] - due["generators_alone"] - more_cost
            )
            yield f"what the batteries of the site {site} add", sums["adds_to_site"], due["battery_adds"]
        if "net_present_value" in totals:
            due["net_present_value"] = sums["net_present_value"]
        for key, amount in due.items():
            yield f"the site {site}'s {key}", totals.get(key, 0.0), amount


def twelve_months(store: StoreReader, by_charge: Mapping[str, float], run_years: float) -> float:
    """What twelve months of a toll and of resource adequacy pay beyond their sum scaled by the hour."""
    months = sum(1 / monthrange(day.year, day.month)[1] for day in store.days)
    paid = sum(x for charge, x in by_charge.items() if charge == "toll" or charge.startswith("resource_adequacy"))
    return paid * (12 / months - 1 / run_years)


def _present_values(store: StoreReader, resources: Mapping[str, _Figures]) -> _Compared:
    """The life and the count of cycles are taken as shown."""
    run_years = store.rows("SELECT total(end_s - start_s) FROM days")[0][0] / _YEAR_S
    for name, table in store.meta["scenario"]["battery"].items():
        if "net_present_value" not in (shown := resources.get(name, {})):
            continue
        storage = store.units[name].resource.storage
        assert storage is not None
        kw, kwh = 1000 * storage.discharge_mw, 1000 * table["energy_mwh"]
        fixed = table["fixed_cost_per_year"] + table.get("fixed_cost_per_kw_year", 0.0) * kw
        due = -table["capital_cost"] - table.get("capital_cost_per_kw", 0.0) * kw
        due -= table.get("capital_cost_per_kwh", 0.0) * kwh
        revenue = shown.get("adds_to_site", shown.get("adjusted_revenue", shown["net_revenue"])) / run_years
        revenue += twelve_months(store, shown["by_charge"], run_years)
        fade = table["fade_per_year"] + table["fade_per_cycle"] * shown["rainflow_full_cycles"] / run_years
        life_years = min(shown.get("expected_life_years", math.inf), _LONGEST_YEARS)
        for year in range(math.ceil(life_years)):
            cash = revenue * max(1 - year * fade / table["state_of_health"], 0.0) - fixed
            due += cash * min(life_years - year, 1.0) / (1 + table["discount_rate"]) ** (year + 1)
        yield f"{name}'s net_present_value", shown["net_present_value"], due
