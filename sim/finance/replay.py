"""A stored run played again under other conditions, with stand-ins for what only its own process or folder had."""

import json
import os
import tempfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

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
from scenarios.schema.series_file import SeriesFileSpec
from scenarios.sweeps.grid import ParameterGrid
from sim.assets.kinds import KINDS
from sim.engine import Progress
from sim.finance.history import Record
from sim.finance.quantities import by_day, parts_of
from sim.store import tables
from sim.store.reader import StoreReader
from sim.store.sources import had_frames, set_keys, unchanged
from sim.sweeps.runner import run_sweep

# So few days are played sooner than processes start.
_DAYS_IN_THIS_PROCESS = 40
_LOST_READINGS = ("clipped_mw", "curtailed_mw")
_OF_ITS_FILE = (*SeriesFileSpec.model_fields, "column", "resource", "profile_year", "forecast_file", "forecast_column")


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    progress: Progress | None = None


class Conditions(NamedTuple):
    """All that makes one year's dispatch differ from another's."""

    # The batteries' capacity as a share of new, and solar and wind output as a share of the history's.
    health: float
    output: float = 1.0
    contracts_ended: bool = False
    credit_ended: bool = False

    def __str__(self) -> str:
        words = [f"capacity {self.health:.9g}", f"output {self.output:.9g}"]
        return ", ".join(words + ["no contracts"] * self.contracts_ended + ["no credit"] * self.credit_ended)


def played(record: Record, conditions: Sequence[Conditions], workers: Workers, notes: Notes) -> list[Floats]:
    """For each, [day, part, quantity]. Finished cases are kept beside the run, for the next project."""
    path = record.store.path
    few = len(conditions) * len(record.store.days) <= _DAYS_IN_THIS_PROCESS
    jobs = 1 if few and workers.jobs is None else workers.jobs
    with tempfile.TemporaryDirectory(prefix="tradeday-", ignore_cleanup_errors=True) as scratch:
        folder = path.parent / "faded" if path and os.access(path.parent, os.W_OK) else Path(scratch, "faded")
        try:
            scenario, frames = _scenario(record, Path(scratch), notes)
            grid = ParameterGrid(scenario, variants={str(one): _changes(record, one) for one in conditions})
            sweep = run_sweep(grid, frames, folder, jobs=jobs, keep_runs=True, progress=workers.progress)
            return [_days(record, case, folder) for case in sweep["cases"]]
        except InputError as error:
            raise InputError(
                "fade, degradation and the end of a contract or a credit need the run to be played again, which "
                f"failed: {error}"
            ) from None


def _days(record: Record, case: dict[str, Any], folder: Path) -> Floats:
    if case["error"]:
        raise InputError(f"at {case['settings']['variant']}, {case['error']}")
    with closing(StoreReader.open(folder / case["run"])) as store:
        parts = parts_of(store, case["summary"], [part.name for part in record.parts])
        if store.days != record.store.days or len(parts) != len(record.parts):
            raise InputError("it no longer has the same days and parts. Make the run again.")
        return by_day(store, case["summary"], parts)


def _changes(record: Record, conditions: Conditions) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for part in record.parts:
        keys: dict[str, Any] = {}
        if part.name in record.asset.batteries and conditions.health != record.asset.health:
            keys["state_of_health"] = conditions.health
        if part.contracts.resource_adequacy and conditions.contracts_ended:
            keys["resource_adequacy.must_offer"] = False
        if part.resource.renewable:
            table = record.store.meta["scenario"].get(part.resource.kind, {}).get(part.name)
            if table is None:
                raise InputError(f"{part.name} has no table of its own in the scenario. Name another resource.")
            keys["state_of_health"] = table.get("state_of_health", 1.0) * conditions.output
            keys |= {"ppa_price_per_mwh": None} if conditions.contracts_ended else {}
            keys |= {"production_credit_per_mwh": 0.0} if conditions.credit_ended else {}
        prefix = f"{part.resource.kind}.{json.dumps(part.name, ensure_ascii=False)}"
        changes |= {f"{prefix}.{key}": value for key, value in keys.items()}
    return changes


def _scenario(record: Record, scratch: Path, notes: Notes) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    store, summary = record.store, record.summary
    stored = json.loads(json.dumps(store.meta["scenario"]))
    if not (stored.get("iso") or stored.get("dso") or summary.get("sites")):
        # Bids move no price here, so the others can stay out.
        for key in (kind.name for kind in KINDS if stored.get(kind.name)):
            stored[key] = {name: table for name, table in stored[key].items() if name in record.asset.parts}
    plants = {name: table for kind in ("solar", "wind") for name, table in stored.get(kind, {}).items()}
    for name, table in (stored["battery"] | plants).items():
        for key, options in (("strategy", "options"), ("forecaster", "forecaster_options")):
            reference = split_file_reference(table[key] or "")
            if (table[key] or "").startswith("<") or (reference and not reference[0].is_file()):
                text = (
                    f"The {key} of {name} cannot be loaded again, so the default one measures how later years differ."
                )
                notes.add("fade", text)
                table |= {key: None, options: {}}
    for number, (name, table) in enumerate(plants.items()):
        if not unchanged(store, (Path(table[key]) for key in ("file", "forecast_file") if table[key])):
            text = f"The files of {name} have changed or gone, so later years rest on the output that the run stored."
            notes.add("fade", text)
            _possible_output(store, name, table).to_csv(file := scratch / f"output-{number}.csv", index=False)
            table |= dict.fromkeys(_OF_ITS_FILE) | {"file": str(file), "unit": "mw", "synthetic": False}
    frames = []
    if had_frames(store) or not unchanged(store, map(Path, stored["prices"]["files"])):
        text = "The run's price files have changed or gone, so later years rest on the prices that it stored."
        notes.add("method", text)
        frames = [tables.prices(store).assign(currency=summary["currency"])]
        stored["prices"] = {"node": stored["prices"]["node"], "timezone": store.calendar.timezone, "gaps": "skip"}
    stored |= {"to": summary["last_day"]}
    rules = stored["market"].get("rules") or (summary["rules"] if summary["rules"] in bundled_names() else None)
    keys: dict[str, Any] = set_keys(stored, Scenario)
    keys["market"] = {**keys.get("market", {}), "rules": rules} | _rule_keys(record, rules)
    return keys, frames


def _possible_output(store: StoreReader, name: str, table: dict[str, Any]) -> pd.DataFrame:
    """What it gave and what it lost, as if new and all in service. A full outage returns with the seed."""
    frame = store.frame("SELECT start_s, metered_mw, available FROM dispatch WHERE unit = ? ORDER BY 1", [name])
    query = "SELECT start_s, total(value) FROM readings WHERE subject = ? AND name IN (?, ?) GROUP BY 1"
    lost_mw = frame["start_s"].map(dict(store.rows(query, [name, *_LOST_READINGS]))).astype(float).fillna(0.0)
    share = frame["available"].where(frame["available"] > 0, 1.0) * table.get("state_of_health", 1.0)
    starts = tables.local_times(store, frame["start_s"]).map(pd.Timestamp.isoformat)
    return pd.DataFrame({"interval_start": starts, "output_mw": ((frame["metered_mw"] + lost_mw) / share).round(9)})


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
