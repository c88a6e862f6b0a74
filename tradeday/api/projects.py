"""A project's pro forma from Python."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

from markets.errors import InputError
from scenarios.schema.project import Terms
from scenarios.terms import TermsSource, given_terms, load_terms
from sim.engine import Progress
from sim.finance.appraisal import Appraisal, appraise
from sim.finance.fading import Workers
from sim.finance.history import History, choices, record_of
from sim.runner import run_scenario
from sim.store.schema import FILE_NAME
from tradeday.api.backtest_options import BacktestOptions, backtest_scenario, flag_of, given
from tradeday.api.exporting import write_table
from tradeday.api.prices import split_sources
from tradeday.api.results import Run, open_run
from tradeday.terminal import caveats

RunSource: TypeAlias = Run | str | Path | pd.DataFrame


class Project:
    """What `project` found. `summary` is the object that `tradeday project --json` prints."""

    def __init__(self, appraisal: Appraisal) -> None:
        self._appraisal = appraisal
        self.summary: dict[str, Any] = appraisal.summary

    @property
    def net_present_value(self) -> float:
        return float(self.summary["net_present_value"])

    @property
    def internal_rate_of_return(self) -> float | None:
        """None if no rate makes the net present value 0."""
        rate: float | None = self.summary["internal_rate_of_return"]
        return rate

    @property
    def payback_years(self) -> float | None:
        """None if the capital is never recovered."""
        years: float | None = self.summary["payback_years"]
        return years

    def years(self) -> pd.DataFrame:
        """A row per year, from the investment in year 0. Costs are positive."""
        return pd.DataFrame(self.summary["years"])

    def export(self, to: str | Path) -> None:
        """Write a workbook with live formulas (.xlsx), or the table of years (.csv or .parquet)."""
        from tradeday.workbooks.project import write_project

        if Path(to).suffix.lower() == ".xlsx":
            write_project(self._appraisal, Path(to))
        else:
            write_table(self.years(), Path(to))

    def __repr__(self) -> str:
        return f"Project(resource={self.summary['resource']!r}, net_present_value={self.net_present_value:.2f})"

    def _repr_html_(self) -> str:
        from tradeday.reports.notebook import project_html

        return project_html(self.summary)


def project(
    runs: RunSource | Sequence[RunSource],
    terms: TermsSource | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    resource: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[BacktestOptions],
) -> Project:
    """The yearly pro forma of a battery or a site, from one or more runs of it or their folders.

    `terms` is a TOML file or a dict. It replaces the battery's own keys, and `settings` replaces both. Where
    capacity fades, the runs are played again at smaller capacities, in `jobs` processes. With the keywords of
    `backtest`, such as `power_mw`, it takes prices in place of runs and backtests them first.
    """
    sources = [runs] if isinstance(runs, Run | str | Path | pd.DataFrame) else list(runs)
    if not sources:
        raise InputError("a project needs a run. Name the folder that was given to --out.")
    with ExitStack() as stack:
        if given(options):
            backtested, settings = _backtest(sources, terms, settings or {}, options, progress)
            opened = [stack.enter_context(backtested)]
        else:
            opened = [one if isinstance(one, Run) else stack.enter_context(_open(one)) for one in sources]
        # Every other cost is a battery's, and must not be set against a generator's revenue.
        costed = bool(given_terms(terms, settings).get("capital_cost"))
        history = History([record_of(run.store, run.summary, resource, costed or bool(resource)) for run in opened])
        tables = opened[0].store.meta["scenario"]["battery"]
        agreed = load_terms((tables[name] for name in history.asset.batteries), terms, settings)
        appraisal = appraise(history, agreed, Workers(jobs, progress))
    summary = appraisal.summary
    # The summary's own life and value are scaled up as the project's are, which says so itself.
    told = (line for run in opened for line in caveats(run.summary) if not line.startswith("Expected life"))
    summary["caveats"] = list(dict.fromkeys(told))
    summary["foresight"] = any(run.summary["foresight"] for run in opened)
    summary["synthetic_prices"] = any(run.summary["synthetic_prices"] for run in opened)
    asset, known = history.asset, choices(opened[0].summary)
    if asset.batteries not in ((), asset.parts):
        if costed:
            summary["notes"].insert(
                0,
                "The whole site's revenue is counted, so capital_cost must cover its generators. "
                f"For what the battery adds, set --resource {asset.batteries[0]}.",
            )
        else:
            summary["warnings"].append(
                "the whole site's revenue is counted, and only its battery's cost. Put the generator's in capital_cost."
            )
    if resource is None and (others := [name for name in known if name != asset.name]):
        summary["notes"].insert(0, f"The project is {asset.name}. For {', '.join(others)}, set --resource.")
    if len(names := dict.fromkeys(record.asset.name for record in history.records)) > 1:
        summary["notes"].insert(0, f"The runs' {' and '.join(names)} are taken to be one asset.")
    return Project(appraisal)


def _open(source: str | Path | pd.DataFrame) -> Run:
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
            flag = flag_of(next(iter(given(options))))
            raise InputError(f"{flag} goes with price files. A stored run has its own battery, so remove it.")
    of_the_run = {key: value for key, value in settings.items() if _is_of_the_run(key)}
    own = {key: value for key, value in settings.items() if key not in of_the_run}
    files, frames = split_sources(sources)
    scenario = backtest_scenario(files, options, of_the_run)
    # Bad terms are refused before the long part.
    load_terms([next(iter(scenario.battery.values())).model_dump()], terms, own)
    return Run(run_scenario(scenario, frames, progress=progress)), own


def _is_of_the_run(key: str) -> bool:
    return key.rpartition(".")[2] not in Terms.model_fields and ("." in key or key in ("from", "to", "seed"))


def own_project(run: Run) -> Project | None:
    """Of the first battery whose own keys make one. With fade it would take further runs, so that waits to be asked."""
    for name in choices(run.summary):
        table = run.store.meta["scenario"]["battery"].get(name, {})
        if table.get("discount_rate") is not None and not (table["fade_per_year"] or table["fade_per_cycle"]):
            return project(run, resource=name) if run.store.days else None
    return None
