"""Running scenarios and backtests from Python."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Unpack

from scenarios.load import ScenarioSource, load_scenario
from sim.engine import Progress
from sim.runner import run_scenario
from tradeday.api.battery_options import BatteryOptions, battery_scenario
from tradeday.api.prices import PriceSources, split_sources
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
    **reading: Unpack[BatteryOptions],
) -> Run:
    """Replay price files, folders or DataFrames with one independent battery per strategy, named after it.

    `rules` is a bundled rule set or a file; by default that of the prices' publisher.
    `strategy` is a name, `file.py:Class`, a class or an instance, or a list of them. `battery` holds
    further keys of a [battery] table, and `settings` any other dotted scenario keys. Further keywords are
    keys of [prices], such as `date_order`, and `preset`, `cycles_per_year`, `solar`, `solar_mw`, `wind`, `wind_mw`,
    `interconnection_mw` and `no_grid_charging`.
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
        **(settings or {}),
    }
    scenario = battery_scenario(files, table, keys, strategy, reading)
    return run(scenario, prices=[*files, *frames], out=out, resume=resume, overwrite=overwrite, progress=progress)
