"""A project's pro forma, as figures and DataFrames."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from markets.notes import weighed
from sim.finance.appraisal import Appraisal
from sim.finance.study import Finished
from tradeday.api.exporting import write_table
from tradeday.terminal.run import caveats


class Project:
    """What `project` found. `summary` is the object that `tradeday project --json` prints."""

    def __init__(self, appraisal: Appraisal, runs: Sequence[Finished]) -> None:
        self._appraisal = appraisal
        self.summary: dict[str, Any] = appraisal.summary
        # The summary's own life and value are scaled up as the project's are, which says so itself.
        told = (line for run in runs for line in caveats(run.summary) if line.code != "expected_life")
        self.summary["caveats"] = list(told)
        weighed(self.summary)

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
