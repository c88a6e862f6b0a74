"""A project's pro forma from Python."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

from markets.errors import InputError
from scenarios.options.building import backtest_scenario, split_sources
from scenarios.options.table import Options, flag_of
from scenarios.schema.terms import TermsSource, is_term, load_terms
from sim.engine import Progress
from sim.finance.fading import Workers
from sim.finance.study import appraise_runs
from sim.runner import run_scenario
from sim.store.schema import FILE_NAME
from sim.sweeps.folder import SWEEP_FILE
from tradeday.api.keywords import takes_options
from tradeday.api.pro_forma import Project
from tradeday.api.results import Run, open_run

RunSource: TypeAlias = Run | str | Path | pd.DataFrame


@takes_options
def project(
    runs: RunSource | Sequence[RunSource],
    terms: TermsSource | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    resource: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Project:
    """The yearly pro forma of a battery or a site, from one or more runs of it or their folders.

    `terms` is a TOML file or a dict. It replaces the battery's own keys, and `settings` replaces both. Where
    capacity fades, the runs are played again at smaller capacities, in `jobs` processes. `resource` names the battery
    or site, by default the first. With options, such as `power_mw`, it takes prices in place of runs and backtests them
    first. `progress` is as in `run`.

    >>> terms = {"capital_cost": 1e6, "life_years": 15, "discount_rate": 0.08}
    >>> len(tradeday.project("prices.csv", terms, power_mw=1, energy_mwh=4).years())
    16
    """
    sources = [runs] if isinstance(runs, Run | str | Path | pd.DataFrame) else list(runs)
    if not sources:
        raise InputError("a project needs a run. Name the folder that was given to --out.")
    with ExitStack() as stack:
        if options:
            backtested, settings = _backtest(sources, terms, settings or {}, options, progress)
            opened = [stack.enter_context(backtested)]
        else:
            opened = [one if isinstance(one, Run) else stack.enter_context(_open(one)) for one in sources]
        return Project(appraise_runs(opened, terms, settings, resource, Workers(jobs, progress)), opened)


def _open(source: str | Path | pd.DataFrame) -> Run:
    if not isinstance(source, pd.DataFrame) and (Path(source) / SWEEP_FILE).is_file():
        raise InputError(
            f"{source} holds a sweep, and a project is of one case. For every case's pro forma, run the sweep again "
            f"with --terms FILE --out {source}. Then name a case's folder, which is the `run` of sweep.csv."
        )
    try:
        if isinstance(source, pd.DataFrame):
            raise InputError("a DataFrame is no run.")
        return open_run(source)
    except InputError as error:
        raise InputError(f"{error} For price files, give --power-mw and --energy-mwh.") from None


def _backtest(
    sources: Sequence[RunSource],
    terms: TermsSource | None,
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
    progress: Progress | None,
) -> tuple[Run, dict[str, Any]]:
    """The run, and the settings that are terms of the project and not keys of the run."""
    for one in sources:
        if isinstance(one, Run) or (not isinstance(one, pd.DataFrame) and (Path(one) / FILE_NAME).exists()):
            flag = flag_of(next(iter(options)))
            raise InputError(f"{flag} goes with price files. A stored run has its own battery, so remove it.")
    of_the_run = {key: value for key, value in settings.items() if _is_of_the_run(key)}
    own = {key: value for key, value in settings.items() if key not in of_the_run}
    files, frames = split_sources(sources)
    scenario = backtest_scenario(files, options, of_the_run)
    # Bad terms are refused before the long part.
    load_terms(scenario.model_dump(), list(scenario.battery)[:1], terms, own)
    return Run(run_scenario(scenario, frames, progress=progress)), own


def _is_of_the_run(key: str) -> bool:
    return not is_term(key) and ("." in key or key in ("from", "to", "seed"))
