"""The keywords of `backtest`, for the studies that take price files as it does."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from markets.errors import InputError
from scenarios.schema.scenario import Scenario
from tradeday.api.battery_options import BatteryOptions, battery_scenario

_OF_THE_BATTERY = (
    *("power_mw", "energy_mwh", "round_trip", "initial_soc_mwh"),
    *("products", "forecaster", "wear_cost_per_mwh", "cycles_per_day"),
)
# By keyword: its scenario key.
_OF_THE_SCENARIO = {
    "node": "prices.node",
    "timezone": "prices.timezone",
    "gaps": "prices.gaps",
    "first_day": "from",
    "last_day": "to",
    "markets": "market.layers",
    "rebid": "market.rebid",
    "rules": "market.rules",
}


class BacktestOptions(BatteryOptions, total=False):
    power_mw: float | None
    energy_mwh: float | None
    round_trip: float | None
    initial_soc_mwh: float | None
    products: str | Sequence[str] | None
    strategy: Any
    forecaster: Any
    wear_cost_per_mwh: float | None
    cycles_per_day: float | None
    battery: Mapping[str, Any] | None
    node: str | None
    timezone: str | None
    gaps: str | None
    first_day: date | str | None
    last_day: date | str | None
    markets: str | Sequence[str] | None
    rebid: str | None
    rules: str | Path | Mapping[str, Any] | None


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def flag_of(keyword: str) -> str:
    return {"first_day": "--from", "last_day": "--to"}.get(keyword, f"--{keyword.replace('_', '-')}")


def scenario_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that are keys of any scenario."""
    return {key: options[name] for name, key in _OF_THE_SCENARIO.items() if options.get(name) is not None}


def beside_a_scenario(options: Mapping[str, Any]) -> dict[str, Any]:
    """As `scenario_settings`, where the scenario has resources of its own."""
    for name in given(options).keys() - _OF_THE_SCENARIO:
        raise InputError(f"{flag_of(name)} goes with price files. Change a scenario with --set KEY=VALUE.")
    return scenario_settings(options)


def backtest_scenario(
    files: Sequence[Path], options: Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> Scenario:
    rest = {name: value for name, value in options.items() if name not in _OF_THE_SCENARIO}
    table = given({name: rest.pop(name, None) for name in _OF_THE_BATTERY} | dict(rest.pop("battery", None) or {}))
    if "energy_mwh" not in table or not {"power_mw", "charge_mw"} & table.keys():
        raise InputError("price files need a battery. Give --power-mw and --energy-mwh.")
    strategy = rest.pop("strategy", None)
    return battery_scenario(files, table, {**scenario_settings(options), **(settings or {})}, strategy, rest)
