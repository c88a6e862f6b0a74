"""The scenario that price files and a battery's keywords stand for, wherever a command takes them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

from agents.catalogue import DEFAULT_STRATEGY
from markets.errors import InputError
from scenarios.load import load_scenario
from scenarios.schema.bidder import plugin_name
from scenarios.schema.scenario import Scenario
from tradeday.api.prices import ReadOptions, price_settings


class AssetOptions(TypedDict, total=False):
    """The battery's warranty and preset, and the site that it shares."""

    preset: str | None
    cycles_per_year: float | None
    solar: str | Path | None
    solar_mw: float | None
    wind: str | Path | None
    wind_mw: float | None
    interconnection_mw: float | None
    no_grid_charging: bool | None


class BatteryOptions(ReadOptions, AssetOptions, total=False):
    """The further keywords of every function that takes price files and a battery."""


def asset_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that are about the asset, and are given."""
    given = {name: options.get(name) for name in AssetOptions.__annotations__}
    return {name: value for name, value in given.items() if value is not None and value is not False}


def reading_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The rest, as dotted scenario keys."""
    return price_settings({name: value for name, value in options.items() if name not in AssetOptions.__annotations__})


def asset_tables(batteries: Mapping[str, Mapping[str, Any]], options: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's tables for these batteries. Each has a site and generators of its own, and all fail together."""
    given = asset_options(options)
    shared = {"outage_seed": 0} | {key: given[key] for key in ("cycles_per_year",) if key in given}
    tables: dict[str, Any] = {"battery": {name: {**shared, **table} for name, table in batteries.items()}}
    if "preset" in given:
        tables["preset"] = given["preset"]
    generators = [kind for kind in ("solar", "wind") if kind in given or f"{kind}_mw" in given]
    for kind in generators:
        if kind not in given or f"{kind}_mw" not in given:
            raise InputError(f"--{kind} FILE and --{kind}-mw P go together. Add the other.")
    if "no_grid_charging" in given and not generators:
        raise InputError("with --no-grid-charging the battery could never charge. Add --solar or --wind.")
    for name in batteries if generators or "interconnection_mw" in given else ():
        prefix = f"{name}-" if len(batteries) > 1 else ""
        for kind in generators:
            tables.setdefault(kind, {})[prefix + kind] = {
                "file": given[kind],
                "power_mw": given[f"{kind}_mw"],
                "outage_seed": 1,
            }
        tables.setdefault("site", {})[f"{prefix}site"] = {
            "parts": [name, *(prefix + kind for kind in generators)],
            "export_mw": given.get("interconnection_mw"),
            "grid_charging": "no_grid_charging" not in given,
        }
    return tables


def battery_scenario(
    files: Sequence[Path],
    battery: Mapping[str, Any],
    settings: Mapping[str, Any],
    strategy: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Scenario:
    """The scenario that `backtest` stands for. `options` are BatteryOptions. A value of None leaves a default."""
    strategies = strategy if isinstance(strategy, list | tuple) else [strategy]
    table = {key: value for key, value in battery.items() if value is not None}
    batteries: dict[str, Any] = {}
    for chosen in strategies or [None]:
        name = base = plugin_name(DEFAULT_STRATEGY if chosen is None else chosen)
        while name in batteries:
            name = f"{base}-{len(batteries) + 1}"
        batteries[name] = {**table, "strategy": DEFAULT_STRATEGY if chosen is None else chosen}
    data = {"name": "backtest", "prices": {"files": list(files)}, **asset_tables(batteries, options or {})}
    keys = {**reading_settings(options or {}), **settings}
    return load_scenario(data, {key: value for key, value in keys.items() if value is not None})
