"""A finished or stored run, as figures and DataFrames."""

from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from markets.calendar import CAISO_TIMEZONE
from markets.errors import InputError, suggest
from markets.rules.layers import LAYER_NAMES
from scenarios.prices.names import usual_rules
from sim.finance.study import own_appraisal
from sim.results import earnings, periods
from sim.results.summary import summarize
from sim.store import tables
from sim.store.files import write_bytes
from sim.store.reader import StoreReader
from sim.store.statement import statement
from tradeday.api.exporting import workbook_path, write_table
from tradeday.api.pro_forma import Project

if TYPE_CHECKING:
    from tradeday.reports.notebook import InlinePage
    from tradeday.reports.source import Source

WORKBOOK = "workbook"
REPORT_MB = 14.5
TABLES = ("ledger", "dispatch", "prices", "bids", "awards", "statement", "daily", "monthly", "readings", "events")
_FIXED_COLUMNS = {
    "ledger": ["interval_start", "resource", "market", "charge", "quantity", "price", "amount"],
    "dispatch": ["interval_start", "resource", "ifm_mw", "fmm_mw", "rtd_mw", "metered_mw", "soc_mwh"],
}


class Run:
    """Time stamps are in the market's zone. Injection and income are positive."""

    def __init__(self, store: StoreReader) -> None:
        self.store = store

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return summarize(self.store)

    @property
    def resources(self) -> dict[str, dict[str, Any]]:
        """Each resource's figures: `net_revenue`, `profit`, `by_charge` and more."""
        figures: dict[str, dict[str, Any]] = self.summary["resources"]
        return figures

    def ledger(self) -> pd.DataFrame:
        return tables.ledger(self.store)

    def dispatch(self, by_unit: bool = False) -> pd.DataFrame:
        return tables.dispatch(self.store, by_unit)

    def prices(self) -> pd.DataFrame:
        return tables.prices(self.store)

    def bids(self) -> pd.DataFrame:
        return tables.bids(self.store)

    def awards(self) -> pd.DataFrame:
        return tables.awards(self.store)

    def statement(self) -> pd.DataFrame:
        """The ledger with CAISO's charge codes and sign: a payment to the resource is negative."""
        return statement(self.store)

    def readings(self) -> pd.DataFrame:
        return tables.readings(self.store)

    def events(self) -> pd.DataFrame:
        return tables.events(self.store)

    def daily(self) -> pd.DataFrame:
        """Net revenue, own costs and profit by trade day and resource."""
        return earnings.by_day(self.store)

    def monthly(self) -> pd.DataFrame:
        """Revenue by calendar month and resource: in all, by the kW-month, by market and by product."""
        return periods.months(self.store, periods.days(self.store, summarize(self.store, yardsticks=False)))

    def export(self, table: str, to: str | Path, detail: bool = False, *, project: Project | None = None) -> None:
        """Write a table as .csv, .parquet or .xlsx, or the "workbook", which may hold a `project` too."""
        if table == WORKBOOK:
            from tradeday.workbooks.run import write_run

            path, (source, project) = workbook_path(to), self._with_project(project)
            write_run(source, project._appraisal if project else None, path)
        else:
            write_table(table_of(self, table, detail), Path(to), table)

    def figures(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by name."""
        from tradeday.reports.charts import plotly_figures
        from tradeday.reports.run_page import sections

        return plotly_figures(card for cards in sections(self._source).values() for card in cards)

    def day_figure(self, day: date | str, resource: str | None = None) -> Any:
        """One trade day's prices, bids, awards, state of charge and imbalance, as a Plotly figure."""
        from tradeday.reports.explorer import day_figure

        try:
            chosen = date.fromisoformat(str(day)[:10])
        except ValueError:
            raise InputError(f"'{day}' is not a day. Write YYYY-MM-DD.") from None
        return day_figure(self._source, chosen, resource)

    def report(
        self, to: str | Path | None = None, max_mb: float = REPORT_MB, *, project: Project | None = None
    ) -> Path:
        """Write the HTML report, by default into the run's folder. To stay within `max_mb`, the day explorer
        may hold only some of the days, and then says so. `project` replaces the one of the battery's own keys.
        """
        from tradeday.reports.page import report_path

        path = report_path(to, self.store.path and self.store.path.parent)
        write_bytes(path, self._page(max_mb, project).encode())
        return path

    def show(self, height: int = 900, max_mb: float = 4.0, *, project: Project | None = None) -> "InlinePage":
        """The whole report, for a notebook's cell to end with."""
        from tradeday.reports.notebook import InlinePage

        return InlinePage(self._page(max_mb, project), height)

    def __repr__(self) -> str:
        return (
            f"Run({self.store.meta['scenario']['name']!r}, days={len(self.store.days)}, units={len(self.store.units)})"
        )

    def _repr_html_(self) -> str:
        from tradeday.reports.notebook import run_html

        return run_html(self.summary)

    def _page(self, max_mb: float, project: Project | None) -> str:
        from tradeday.reports.run_page import run_page

        if not 0 < max_mb <= 500:
            raise InputError(
                f"--max-mb {max_mb:g}: it must be above 0, and at most 500 for a browser to open the file."
            )
        source, project = self._with_project(project)
        return run_page(source, int(max_mb * 1e6), project.summary if project else None)

    def _with_project(self, given: Project | None) -> tuple["Source", Project | None]:
        """A page has one net present value: the project's, which by default is of the battery's own keys."""
        source, project = self._source, given
        if project is None and (own_terms := own_appraisal(self)):
            project = Project(own_terms, [self])
        if project and (name := project.summary["resource"]) in source.resources:
            worth = {
                "net_present_value": project.net_present_value,
                "expected_life_years": project.summary["life_years"],
            }
            source.resources = {**source.resources, name: source.resources[name] | worth}
            source.summary = {**source.summary, "resources": source.resources}
            if sites := source.summary.get("sites"):
                source.summary["sites"] = {
                    site: {key: x for key, x in own.items() if key != "net_present_value" or name not in own["parts"]}
                    for site, own in sites.items()
                }
        return source, project

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _source(self) -> "Source":
        from tradeday.reports.source import Source

        if not self.store.days:
            raise InputError("the run has no whole day stored yet. Carry it on with --resume.")
        return Source(self.store, self.summary)


def open_run(folder: str | Path) -> Run:
    """Open what `--out` stored. An unfinished run shows its whole days.

    >>> tradeday.open_run("run").summary["complete"]
    True
    """
    return Run(StoreReader.open(Path(folder)))


def table_of(run: Run, name: str, detail: bool = False) -> pd.DataFrame:
    """With `detail`, a fleet's units are told apart and dispatch shows the regulation that was called."""
    if name not in TABLES:
        raise InputError(f"a run has no table '{name}'. {suggest(name, [*TABLES, WORKBOOK])}")
    frame = run.dispatch(by_unit=detail) if name == "dispatch" else getattr(run, name)()
    if name == "prices":
        return frame.assign(**_price_facts(run, frame["node"].unique().tolist()))
    own_layers = [f"{layer.name.lower()}_mw" for layer in run.store.layers() if layer.name not in LAYER_NAMES]
    fixed = [*_FIXED_COLUMNS.get(name, frame), *(own_layers if name == "dispatch" else ())]
    return frame if detail else frame[fixed]


def _price_facts(run: Run, nodes: list[str]) -> dict[str, str]:
    """What a price file must say for itself, where a reader would otherwise assume CAISO's real prices."""
    about = run.store.meta["about"]
    usual = usual_rules(run.store.calendar.timezone, about.get("currency", "USD"), nodes)
    facts = {
        "rules": (about.get("publisher_rules", usual), usual),
        "timezone": (run.store.calendar.timezone, CAISO_TIMEZONE),
        "currency": (about.get("currency", "USD"), "USD"),
        "synthetic": ("true" if about.get("synthetic_prices") else "false", "false"),
    }
    return {column: value for column, (value, assumed) in facts.items() if value != assumed}
