"""Running scenarios and backtests from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from scenarios.load import ScenarioSource, load_scenario
from scenarios.options.building import PriceSources, backtest_scenario, beside_a_scenario, split_sources
from scenarios.options.table import Options
from sim.engine import Progress
from sim.runner import run_scenario
from tradeday.api.keywords import takes_options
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

    `settings` overrides dotted keys, as `--set` does. `prices` replaces the scenario's price files. `out` is a folder
    to store the run and its report in: `resume` carries on an unfinished run there, and `overwrite` replaces one.
    `progress` is called with the trade days done and their total.

    >>> tradeday.run("demo", settings={"to": "2025-06-02", "market.layers": "ifm"}).summary["days"]
    1
    """
    overrides, frames = beside_a_scenario({}, settings, prices)
    folder = None if out is None else Path(out)
    loaded = load_scenario(scenario, overrides)
    result = Run(run_scenario(loaded, frames, folder, resume=resume, overwrite=overwrite, progress=progress))
    if folder is not None:
        finish(result)
    return result


@takes_options
def backtest(
    prices: PriceSources,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[Options],
) -> Run:
    """Replay price files, folders or DataFrames with one independent battery per strategy, named after it.

    `power_mw` and `energy_mwh` are needed. A `strategy` or `forecaster` may also be a class or an instance.
    `settings`, `out`, `resume`, `overwrite` and `progress` are as in `run`.

    >>> list(tradeday.backtest("prices.csv", power_mw=1, energy_mwh=4, strategy=["mpc", "threshold"]).resources)
    ['mpc', 'threshold']
    """
    files, frames = split_sources(prices)
    scenario = backtest_scenario(files, reading, settings)
    return run(scenario, prices=[*files, *frames], out=out, resume=resume, overwrite=overwrite, progress=progress)
