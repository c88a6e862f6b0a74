"""A project's pro forma from Python."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from markets.errors import InputError
from scenarios.terms import TermsSource, load_terms
from sim.engine import Progress
from sim.finance.appraisal import Appraisal, appraise
from sim.finance.fading import Workers
from sim.finance.history import History, choices, record_of
from tradeday.api.exporting import write_table
from tradeday.api.results import Run, open_run
from tradeday.terminal import caveats

RunSource = Run | str | Path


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
) -> Project:
    """The yearly pro forma of a battery or a site, from one or more runs of it or their folders.

    `terms` is a TOML file or a dict. It replaces the battery's own keys, and `settings` replaces both. Where
    capacity fades, the runs are played again at smaller capacities, in `jobs` processes.
    """
    sources = [runs] if isinstance(runs, Run | str | Path) else list(runs)
    if not sources:
        raise InputError("a project needs a run. Name the folder that was given to --out.")
    with ExitStack() as stack:
        opened = [one if isinstance(one, Run) else stack.enter_context(open_run(one)) for one in sources]
        history = History([record_of(run.store, run.summary, resource) for run in opened])
        tables = opened[0].store.meta["scenario"]["battery"]
        agreed = load_terms((tables[name] for name in history.asset.batteries), terms, settings)
        appraisal = appraise(history, agreed, Workers(jobs, progress))
    summary = appraisal.summary
    # The summary's own life and value are scaled up as the project's are, which says so itself.
    told = (line for run in opened for line in caveats(run.summary) if not line.startswith("Expected life"))
    summary["caveats"] = list(dict.fromkeys(told))
    summary["foresight"] = any(run.summary["foresight"] for run in opened)
    summary["synthetic_prices"] = any(run.summary["synthetic_prices"] for run in opened)
    if resource is None and (others := choices(opened[0].summary)[1:]):
        summary["notes"].insert(0, f"The project is {history.asset.name}. For {', '.join(others)}, set --resource.")
    if len(names := dict.fromkeys(record.asset.name for record in history.records)) > 1:
        summary["notes"].insert(0, f"The runs' {' and '.join(names)} are taken to be one asset.")
    return Project(appraisal)
