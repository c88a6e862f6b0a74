"""Revenue at a faded capacity, found by playing the stored run again with a smaller battery."""

import json
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.plugins import split_file_reference
from markets.arrays import Floats
from markets.errors import InputError
from markets.notes import Notes
from markets.rules.rule_set import bundled_names
from scenarios.load import load_scenario
from scenarios.rule_sets import load_rule_set
from scenarios.schema.market import RuleKeys
from scenarios.schema.scenario import Scenario
from scenarios.sweeps.grid import ParameterGrid
from sim.assets.figures import Figures
from sim.assets.kinds import KINDS, kind_of
from sim.engine import Progress
from sim.finance.dispatched import Dispatched
from sim.finance.hedges import FLOOR_CHARGES, is_swapped
from sim.finance.history import CONTRACT, CREDIT, DISCHARGE, MERCHANT, History, Record
from sim.results.periods import unhedged_stock
from sim.store import tables
from sim.store.sources import had_frames, set_keys, unchanged
from sim.sweeps.runner import run_sweep

# Up to this many capacities are each played. More are read off a curve through every tenth of the first.
_MOST_PLAYED, _STEP = 6, 0.1
_SMALLEST_HEALTH = 0.01


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    progress: Progress | None = None


def dispatched(history: History, health: Floats, prices: Floats, workers: Workers, notes: Notes) -> Dispatched:
    """The first capacity is played again too, so that only fade sets the later ones apart from it."""
    merchant, contract, credit, discharge, batteries, generators = _shares(history, health, workers, notes)
    hedges = [
        replace(one, merchant_revenue=one.merchant_revenue * (batteries if one.of_battery else generators))
        for one in history.hedges()
    ]
    return Dispatched(
        history.yearly(MERCHANT) * merchant,
        history.yearly(CONTRACT) * contract + sum(one.payment(prices) for one in hedges),
        history.yearly(CREDIT) * credit,
        history.yearly(DISCHARGE) * discharge,
        hedges,
    )


def _shares(history: History, health: Floats, workers: Workers, notes: Notes) -> Floats:
    """[total of `_totals`, year], as a share of that at the first capacity."""
    first = history.asset.health
    if np.allclose(health, first):
        return np.ones((6, len(health)))
    played = sorted({first, *health.clip(_SMALLEST_HEALTH).tolist()})
    if between := len(played) > _MOST_PLAYED:
        steps = np.arange(math.ceil((1 - played[0] / first) / _STEP - 1e-9) + 1)
        played = sorted(set((first * (1 - _STEP * steps)).clip(_SMALLEST_HEALTH).round(9).tolist()))
    totals = sum(_played(record, played, workers, notes) for record in history.records)
    from scipy.interpolate import PchipInterpolator

    found, whole = PchipInterpolator(played, totals)(health.clip(played[0], played[-1])).T, np.asarray(totals)[-1]
    shares: Floats = np.divide(found, whole[:, None], out=np.ones_like(found), where=np.abs(whole[:, None]) > 1e-6)
    listed = ", ".join(f"{one:.1%}" for one in reversed(played))
    notes.add(
        "method",
        f"Revenue at a faded capacity comes from playing the history again at {listed} of the new capacity"
        + (", and from a curve through those." if between else "."),
    )
    return shares


def _played(record: Record, healths: list[float], workers: Workers, notes: Notes) -> Floats:
    """[capacity, total]. Finished cases are kept beside the run, for the next project."""
    asset, store = record.asset, record.store
    scenario, frames = _scenario(record, notes)
    keys = [f"battery.{json.dumps(name, ensure_ascii=False)}.state_of_health" for name in asset.batteries]
    grid = ParameterGrid(scenario, variants={f"{health:g}": dict.fromkeys(keys, health) for health in healths})
    folder = store.path.parent / "faded" if store.path and os.access(store.path.parent, os.W_OK) else None
    try:
        cases = run_sweep(grid, frames, folder, jobs=workers.jobs, progress=workers.progress)["cases"]
        for case in cases:
            if case["error"]:
                raise InputError(f"at a capacity of {case['settings']['variant']}, {case['error']}")
    except InputError as error:
        raise InputError(f"capacity fade needs the run to be played again, which failed: {error}") from None
    return np.array([_totals(record, case["summary"]["resources"]) for case in cases])


def _totals(record: Record, resources: Figures) -> list[float]:
    """A history's MERCHANT, CONTRACT, CREDIT and DISCHARGE, then the merchant revenue of batteries and of others."""
    parts, batteries = {name: resources[name] for name in record.asset.parts}, record.asset.batteries
    in_ledger = {name: own["net_revenue"] - own.get(CONTRACT, 0.0) for name, own in parts.items()}
    paid = {name: own["own_costs"] * kind_of(own).pays_own_costs for name, own in parts.items()}
    merchant = {name: in_ledger[name] + unhedged_stock(own) - paid[name] for name, own in parts.items()}
    credit = sum(own["by_charge"].get(CREDIT, 0.0) for own in parts.values())
    contract = sum(own.get(CONTRACT, 0.0) for own in parts.values())
    floors = sum(own["by_charge"].get(charge, 0.0) for own in parts.values() for charge in FLOOR_CHARGES)
    return [
        sum(merchant.values()) + record.beyond_the_ledger(resources),
        contract - floors - credit + sum(in_ledger[name] for name in parts if is_swapped(record.store, name)),
        credit + record.added_credit(resources),
        sum(parts[name]["injected_mwh"] + parts[name].get("regulation_churn_mwh", 0.0) for name in batteries),
        sum(merchant[name] for name in batteries),
        sum(merchant[name] for name in parts if name not in batteries),
    ]


def _scenario(record: Record, notes: Notes) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    """The run's scenario, with stand-ins for what only its own process or folder had."""
    store, summary = record.store, record.summary
    stored = json.loads(json.dumps(store.meta["scenario"]))
    if not (stored.get("iso") or stored.get("dso") or summary.get("sites")):
        # Bids move no price here, so the others can stay out.
        batteries = {name: stored["battery"][name] for name in record.asset.batteries}
        stored |= {kind.name: {} for kind in KINDS if stored.get(kind.name)} | {"battery": batteries}
    for name, table in stored["battery"].items():
        for key, options in (("strategy", "options"), ("forecaster", "forecaster_options")):
            reference = split_file_reference(table[key] or "")
            if (table[key] or "").startswith("<") or (reference and not reference[0].is_file()):
                notes.add("fade", f"The {key} of {name} cannot be loaded again, so the default one measures its fade.")
                table |= {key: None, options: {}}
    frames = []
    if had_frames(store) or not unchanged(store, map(Path, stored["prices"]["files"])):
        text = "The run's price files have changed or gone, so fade is measured on the prices that it stored."
        notes.add("method", text)
        frames = [tables.prices(store).assign(currency=summary["currency"])]
        stored["prices"] = {"node": stored["prices"]["node"], "timezone": store.calendar.timezone, "gaps": "skip"}
    stored |= {"to": summary["last_day"]}
    rules = stored["market"].get("rules") or (summary["rules"] if summary["rules"] in bundled_names() else None)
    keys: dict[str, Any] = set_keys(stored, Scenario)
    keys["market"] = {**keys.get("market", {}), "rules": rules} | _rule_keys(record, rules)
    return keys, frames


def _rule_keys(record: Record, rules: Any) -> dict[str, Any]:
    """The rules that the run was played by, where they were not its rule set's or a preset would replace them."""
    played = record.store.rules()
    usual = load_rule_set(load_scenario({"market": {"rules": rules}}).market.rules).rules
    preset = record.store.meta["scenario"].get("preset")
    return {
        key: dict(value) if isinstance(value, tuple) else value
        for key in RuleKeys.model_fields
        if (value := getattr(played, key)) != getattr(usual, key) or (preset and "_fee" in key)
    }
