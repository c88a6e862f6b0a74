"""Running scenarios and backtests from Python."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Unpack

from agents.catalogue import DEFAULT_STRATEGY
from scenarios.load import ScenarioSource, load_scenario
from scenarios.schema.bidder import plugin_name
from scenarios.schema.scenario import Scenario
from sim.engine import Progress
from sim.runner import run_scenario
from tradeday.api.prices import PriceSources, ReadOptions, price_settings, split_sources
from tradeday.api.results import Run
from tradeday.api.studies import finish


def run(
    scenario: ScenarioSource,
    *,
    settings: Mapping[str, Any] | None = None,
    prices: PriceSources | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a TOML file, a bundled name, a dict or a Scenario.

    `settings` overrides dotted keys, as `--set` does. `prices` replaces the scenario's price files.
    """
    files, frames = split_sources(prices)
    overrides = {**(settings or {}), **({} if prices is None else {"prices.files": files})}
    folder = None if out is None else Path(out)
    loaded = load_scenario(scenario, overrides)
    result = Run(run_scenario(loaded, frames, folder, resume=resume, overwrite=overwrite, progress=progress))
    if folder is not None:
        finish(result)
    return result


def backtest(
    prices: PriceSources,
    *,
    power_mw: float,
    energy_mwh: float,
    strategy: Any = None,
    forecaster: Any = None,
    round_trip: float | None = None,
    initial_soc_mwh: float | None = None,
    node: str | None = None,
    timezone: str | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    markets: str | Sequence[str] | None = None,
    products: str | Sequence[str] | None = None,
    gaps: str | None = None,
    rebid: str | None = None,
    rules: str | Path | Mapping[str, Any] | None = None,
    battery: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[ReadOptions],
) -> Run:
    """Replay price files, folders or DataFrames with one independent battery per strategy, named after it.

    `rules` is a bundled rule set or a file; by default that of the prices' publisher.
    `strategy` is a name, `file.py:Class`, a class or an instance, or a list of them. `battery` holds
    further keys of a [battery] table, and `settings` any other dotted scenario keys. Further keywords are
    keys of [prices], such as `date_order`.
    """
    files, frames = split_sources(prices)
    table = {
        "power_mw": power_mw,
        "energy_mwh": energy_mwh,
        "round_trip": round_trip,
        "initial_soc_mwh": initial_soc_mwh,
        "products": products,
        "forecaster": forecaster,
        **(battery or {}),
    }
    keys = {
        "prices.node": node,
        "prices.timezone": timezone,
        "prices.gaps": gaps,
        "from": first_day,
        "to": last_day,
        "market.layers": markets,
        "market.rebid": rebid,
        "market.rules": rules,
        **price_settings(reading),
        **(settings or {}),
    }
    scenario = battery_scenario(files, table, keys, strategy)
    return run(scenario, prices=[*files, *frames], out=out, resume=resume, overwrite=overwrite, progress=progress)


def battery_scenario(
    files: Sequence[Path], battery: Mapping[str, Any], settings: Mapping[str, Any], strategy: Any = None
) -> Scenario:
    """The scenario that `backtest` stands for. A value of None leaves its key at the default."""
    strategies = strategy if isinstance(strategy, list | tuple) else [strategy]
    table = {key: value for key, value in battery.items() if value is not None}
    batteries: dict[str, Any] = {}
    for chosen in strategies or [None]:
        name = base = plugin_name(DEFAULT_STRATEGY if chosen is None else chosen)
        while name in batteries:
            name = f"{base}-{len(batteries) + 1}"
        batteries[name] = {**table, "strategy": DEFAULT_STRATEGY if chosen is None else chosen}
    data = {"name": "backtest", "prices": {"files": list(files)}, "battery": batteries}
    return load_scenario(data, {key: value for key, value in settings.items() if value is not None})
