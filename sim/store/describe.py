"""What a store says about its run before the first day: scenario, inputs, versions and units."""

import json
import math
import platform
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from markets.notes import weighed
from scenarios.schema.scenario import Scenario
from sim.loop.records import Row
from sim.loop.run_setup import Asset, RunSetup


def run_meta(setup: RunSetup, scenario: Scenario, inputs: dict[str, str]) -> dict[str, Any]:
    meta = {
        "scenario": scenario.model_dump(mode="json", by_alias=True, fallback=repr),
        "inputs": inputs,
        "versions": versions(),
        "timezone": setup.calendar.timezone,
        "trade_days": [day.isoformat() for day in setup.days],
        "venues": {
            venue.name: {"layers": [asdict(layer) for layer in venue.layers], "rules": asdict(venue.rules)}
            for venue in setup.venues
        },
        "untraded": [[*place, starts_s.tolist()] for place, starts_s in setup.filled.items()],
        "about": setup.about,
        **weighed({"notes": setup.notes}),
    }
    as_stored: dict[str, Any] = json.loads(json.dumps(meta))
    return as_stored


def unit_rows(setup: RunSetup) -> list[Row]:
    return [
        (
            asset.resource.name,
            asset.resource.account,
            venue.name,
            json.dumps(asdict(asset.resource, dict_factory=_without_infinities)),
            json.dumps([asdict(outage) for outage in asset.outages]),
            json.dumps({**asset.about, **_terms(asset)}),
        )
        for venue, asset in setup.assets
    ]


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("tradeday", "ortools", "numpy", "simpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "source"
    return found


def _terms(asset: Asset) -> dict[str, Any]:
    """Its contracts, and the cycles that its warranty allows over the run."""
    terms: dict[str, Any] = {"contracts": asdict(asset.contracts)} if asset.contracts else {}
    if asset.allowances and asset.resource.storage:
        allowed_mwh = min(sum(one.in_year_mwh for one in asset.allowances), asset.allowances[-1].so_far_mwh)
        terms["cycle_budget"] = allowed_mwh / asset.resource.storage.cycle_mwh
        terms["allowances_mwh"] = [
            [
                one.year.days[-1].isoformat(),
                *(mwh if math.isfinite(mwh) else None for mwh in (one.in_year_mwh, one.so_far_mwh)),
            ]
            for one in asset.allowances
        ]
    return terms


def _without_infinities(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON has no infinity. A limit that is left out reads back as no limit."""
    return {name: value for name, value in fields if not (isinstance(value, float) and math.isinf(value))}
