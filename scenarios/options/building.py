"""The scenario that options stand for, with price files or beside a scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from agents.catalogue import DEFAULT_STRATEGY
from agents.plugins import plugin_name
from markets.errors import InputError, suggest
from scenarios.examples import example_names, sweep_names
from scenarios.load import load_scenario
from scenarios.options.table import ROWS, flag_of
from scenarios.schema.scenario import Scenario

PriceSource: TypeAlias = str | Path | pd.DataFrame
PriceSources: TypeAlias = PriceSource | Sequence[PriceSource]
Keys: TypeAlias = Mapping[str, Any]
_GENERATORS = ("solar", "wind")
_NO_BATTERY = "price files need a battery. Give --power-mw and --energy-mwh."


def given(keys: Keys | None) -> dict[str, Any]:
    return {key: value for key, value in (keys or {}).items() if value is not None}


def split_sources(prices: PriceSources | None) -> tuple[list[Path], list[pd.DataFrame]]:
    listed = [] if prices is None else [prices] if isinstance(prices, str | Path | pd.DataFrame | pd.Series) else prices
    sources = [one.to_frame(one.name or "price") if isinstance(one, pd.Series) else one for one in listed]
    files = [Path(source) for source in sources if not isinstance(source, pd.DataFrame)]
    return files, [source for source in sources if isinstance(source, pd.DataFrame)]


def is_scenario(source: object, options: Keys, of_any_name: bool = False) -> bool:
    """With `of_any_name`, so is whatever does not look like prices: a scenario's file, or a misspelt bundled one."""
    if not isinstance(source, str | Path):
        return isinstance(source, Scenario | Mapping)
    path = Path(source)
    # A folder with a bundled name holds prices only if a battery comes with it. Otherwise it is likely an --out.
    holds_prices = path.is_file() or (path.is_dir() and asset_options(options))
    if path.suffix.lower() == ".toml" or (str(source) in (*example_names(), *sweep_names()) and not holds_prices):
        return True
    return of_any_name and not path.is_dir() and path.suffix.lower() not in (".csv", ".gz", ".zip", ".xlsx")


def asset_options(options: Keys) -> list[str]:
    """Those given that describe the battery or its site."""
    tables = ("battery", *_GENERATORS, "site")
    named = [name for name in options if name != "battery" and ROWS[name].key.partition(".")[0] in tables]
    return [*named, *given(options.get("battery"))]


def scenario_settings(options: Keys) -> dict[str, Any]:
    """The rest, as dotted keys of any scenario."""
    return {ROWS[name].key: options[name] for name in options if name not in ("battery", *asset_options(options))}


def battery_table(options: Keys) -> dict[str, Any]:
    return given(_table("battery", options) | dict(options.get("battery") or {}))


def beside_a_scenario(
    options: Keys, settings: Keys | None, prices: PriceSources | None
) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    """What overrides a scenario, which has resources of its own, and the DataFrames among `prices`."""
    for name in asset_options(options):
        raise InputError(f"{flag_of(name)} goes with price files. Change a scenario's resources with --set KEY=VALUE.")
    files, frames = split_sources(prices)
    replaced = {} if prices is None else {"prices.files": files}
    return {**scenario_settings(options), **(settings or {}), **replaced}, frames


def in_place_of_a_scenario(source: Any, prices: PriceSources | None) -> tuple[list[Path], list[pd.DataFrame]]:
    if prices is not None:
        raise InputError("prices replaces a scenario's price files. Without a scenario, give them first.")
    return split_sources(source)


def sized_battery(files: Sequence[Path], options: Keys, problem: str = _NO_BATTERY) -> dict[str, Any]:
    table = battery_table(options)
    if "energy_mwh" not in table or not {"power_mw", "charge_mw"} & table.keys():
        if len(files) == 1 and not files[0].suffix and not files[0].exists():
            problem += f" {files[0]} is no file, nor a bundled scenario. {suggest(str(files[0]), example_names())}"
        raise InputError(problem)
    return table


def backtest_scenario(files: Sequence[Path], options: Keys, settings: Keys | None = None) -> Scenario:
    """One independent battery per strategy, named after it."""
    table = sized_battery(files, options)
    strategy, batteries = table.get("strategy"), dict[str, Any]()
    for one in (strategy if isinstance(strategy, list | tuple) else [strategy]) or [None]:
        chosen = DEFAULT_STRATEGY if one is None else one
        name = base = plugin_name(chosen)
        while name in batteries:
            name = f"{base}-{len(batteries) + 1}"
        batteries[name] = {**table, "strategy": chosen}
    return scenario_of({"name": "backtest"}, files, batteries, options, settings)


def scenario_of(
    head: Keys, files: Sequence[Path], batteries: Mapping[str, Keys], options: Keys, settings: Keys | None
) -> Scenario:
    """`head` and these batteries. Each has a site and generators of its own, and all fail together."""
    data: dict[str, Any] = {**head, "prices": {"files": list(files)}}
    site = _table("site", options)
    generators = {kind: table for kind in _GENERATORS if (table := _table(kind, options))}
    for kind, table in generators.items():
        if not {"file", "power_mw"} <= table.keys():
            raise InputError(f"--{kind} FILE and --{kind}-mw P go together. Add the other.")
    if options.get("no_grid_charging") and not generators:
        raise InputError("with --no-grid-charging the battery could never charge. Add --solar or --wind.")
    for name, battery in batteries.items():
        prefix = f"{name}-" if len(batteries) > 1 else ""
        data.setdefault("battery", {})[name] = {"outage_seed": 0, **battery}
        for kind, table in generators.items():
            data.setdefault(kind, {})[prefix + kind] = {**table, "outage_seed": 1}
        if generators or site:
            data.setdefault("site", {})[f"{prefix}site"] = {
                "export_mw": None,
                **site,
                "parts": [name, *(prefix + kind for kind in generators)],
                "grid_charging": not options.get("no_grid_charging"),
            }
    return load_scenario(data, given({**scenario_settings(options), **(settings or {})}))


def _table(kind: str, options: Keys) -> dict[str, Any]:
    keys = {ROWS[name].key: value for name, value in options.items()}
    return {key.removeprefix(f"{kind}."): value for key, value in keys.items() if key.startswith(f"{kind}.")}
