"""A finished or stored run, as figures and DataFrames."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from sim.store import earnings, tables
from sim.store.reader import StoreReader
from sim.summary import summarize
from tradeday.api.exporting import table_of, write_table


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

    def readings(self) -> pd.DataFrame:
        return tables.readings(self.store)

    def events(self) -> pd.DataFrame:
        return tables.events(self.store)

    def daily(self) -> pd.DataFrame:
        """Net revenue, own costs and profit by trade day and resource."""
        return earnings.by_day(self.store)

    def export(self, table: str, to: str | Path, detail: bool = False) -> None:
        """Write a table as .csv, .parquet or .xlsx, as `tradeday export` does."""
        write_table(table_of(self, table, detail), Path(to), table)

    def close(self) -> None:
        self.store.close()


def open_run(folder: str | Path) -> Run:
    """Open what `--out` stored. An unfinished run shows its whole days."""
    return Run(StoreReader.open(Path(folder)))
