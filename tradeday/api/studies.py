"""Reports and sweeps."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from markets.errors import InputError
from markets.notes import weighed
from scenarios.load import ScenarioSource
from scenarios.options.building import PriceSources
from scenarios.options.table import Options
from scenarios.schema.terms import TermsSource
from sim.engine import Progress
from sim.finance.swept import appraiser
from sim.store.files import write_bytes
from sim.store.schema import FILE_NAME
from sim.sweeps.folder import SWEEP_FILE, SweepFolder
from sim.sweeps.grid import sweep_grid
from sim.sweeps.runner import run_sweep
from tradeday.api.exporting import write_table
from tradeday.api.keywords import takes_options
from tradeday.api.pro_forma import Project
from tradeday.api.results import REPORT_MB, Run, open_run

if TYPE_CHECKING:
    from tradeday.reports.notebook import InlinePage

_OF_A_CASE = ("first_day", "last_day", "resources", "sites", "system", "warnings", "note_details")


class Sweep:
    """The results of a sweep, in the order of its grid."""

    def __init__(self, results: dict[str, Any], folder: Path | None) -> None:
        self._results, self.folder = results, folder

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        from tradeday.reports.sweep_caveats import sweep_caveats
        from tradeday.reports.sweep_table import table_rows
        from tradeday.wording.sweep_words import answer

        cases = [
            {key: case.get(key) for key in ("case", "settings", "error", "reused", "run")}
            | {key: (weighed(case["summary"]) if "summary" in case else {}).get(key) for key in _OF_A_CASE}
            | ({"projects": case["projects"]} if "projects" in case else {})
            for case in self._results["cases"]
        ]
        rows = table_rows(self._results)
        return {
            "answer": answer(rows, self._results["keys"]),
            **{key: self._results[key] for key in ("name", "description", "keys")},
            "failed": len(self.failures),
            "reused": sum(case["reused"] for case in cases),
            **weighed({"caveats": sweep_caveats(self._results)}),
            "table": rows,
            "cases": cases,
        }

    @property
    def table(self) -> pd.DataFrame:
        """A row per case and resource, with its `rank`. A case that failed has one row, with its `error`."""
        rows = self.summary["table"]
        frame = pd.DataFrame(rows)
        # Counts stay whole numbers beside a failed case's empty cells.
        for column in frame.select_dtypes("float"):
            if {type(row[column]) for row in rows} == {int, type(None)}:
                frame[column] = pd.array([row[column] for row in rows], dtype="Int64")
        return frame

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed case did, by its number."""
        return {case["case"]: case["error"] for case in self._results["cases"] if case["error"]}

    def daily(self) -> pd.DataFrame:
        """Profit by case, trade day and resource."""
        rows = [
            (case["case"], day, name, profit)
            for case in self._results["cases"]
            for name, profits in case.get("daily_profit", {}).items()
            for day, profit in zip(case["days"], profits, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=["case", "day", "resource", "profit"])
        return frame.assign(day=pd.to_datetime(frame["day"]).dt.date)

    def figures(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by name."""
        from tradeday.reports.charts import plotly_figures
        from tradeday.reports.sweep_page import Comparison, sweep_cards

        return plotly_figures(sweep_cards(Comparison(self._results)))

    def export(self, to: str | Path) -> None:
        """Write the table as .csv, .parquet or .xlsx."""
        write_table(self.table, Path(to), "sweep")

    def report(self, to: str | Path | None = None) -> Path:
        """Write the comparison report, by default into the sweep's folder."""
        from tradeday.reports.page import report_path
        from tradeday.reports.sweep_page import sweep_page

        path = report_path(to, self.folder)
        write_bytes(path, sweep_page(self._results).encode())
        return path

    def show(self, height: int = 900) -> "InlinePage":
        """The whole report, for a notebook's cell to end with."""
        from tradeday.reports.notebook import InlinePage
        from tradeday.reports.sweep_page import sweep_page

        return InlinePage(sweep_page(self._results), height)

    def _repr_html_(self) -> str:
        from tradeday.reports.notebook import sweep_html

        return sweep_html(self.summary)


@takes_options
def sweep(
    scenario: ScenarioSource | PriceSources,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    prices: PriceSources | None = None,
    terms: TermsSource | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    keep_runs: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Run a scenario for every combination of the values in `vary`, or run a sweep file or bundled sweep.

    In place of a scenario it takes price files or DataFrames, for the battery that the options describe.
    `duration_h` varies a battery's hours, and "*" as a value of `prices.node` stands for every node.
    `solar_mw`, `wind_mw` and `interconnection_mw` vary a site.

    With `terms`, a TOML file or a dict as for `project`, each case gets its pro forma and is ranked by that net
    present value. A term may then be set or varied too, and each case's run is kept in `out`.

    `jobs` is the number of local processes, by default one per core; 1 runs the cases in this process.
    `scheduler` is a Dask scheduler's address, or a `distributed.Client`. Cases that `out` already holds
    are not run again, unless `overwrite` is set, and `keep_runs` stores each one's whole run there.
    `settings` and `prices` are as in `run`. `progress` is called with the cases done and their total.

    >>> len(tradeday.sweep("prices.csv", {"duration_h": [2, 4]}, power_mw=1, strategy="threshold", jobs=1).table)
    2
    """
    grid, frames = sweep_grid(scenario, vary or {}, settings or {}, prices, options, terms is not None)
    folder = None if out is None else Path(out)
    results = run_sweep(
        grid,
        frames,
        folder,
        jobs=jobs,
        scheduler=scheduler,
        keep_runs=keep_runs,
        overwrite=overwrite,
        progress=progress,
        appraise=None if terms is None else appraiser(grid, terms, jobs),
    )
    finished = Sweep(results, folder)
    if folder is not None:
        finished.export(folder / "sweep.csv")
        finished.report()
    return finished


def open_sweep(folder: str | Path) -> Sweep:
    """Open what a sweep's `--out` stored.

    >>> table = tradeday.open_sweep("sizes").table  # doctest: +SKIP
    """
    return Sweep(SweepFolder(Path(folder)).read(), Path(folder))


def report(
    folder: str | Path, to: str | Path | None = None, max_mb: float = REPORT_MB, *, project: Project | None = None
) -> Path:
    """Write the report of a stored run or sweep, and return its path. A run's may show a `project`.

    `to` is the file, by default report.html in `folder`. A run's is kept within `max_mb` megabytes.

    >>> tradeday.report("run").name
    'report.html'
    """
    if (Path(folder) / SWEEP_FILE).is_file() and not (Path(folder) / FILE_NAME).exists():
        return open_sweep(folder).report(to)
    with open_run(folder) as run:
        return run.report(to, max_mb, project=project)


def finish(run: Run) -> None:
    """Called when a run with an output folder has ended."""
    try:
        run.report()
    except (OSError, InputError) as error:
        error.add_note("The run itself is stored whole; `tradeday report` writes its report.")
        raise
