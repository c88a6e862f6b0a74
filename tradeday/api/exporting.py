"""A run's tables as CSV."""

from typing import TextIO

import pandas as pd

from markets.errors import InputError, suggest
from tradeday.api.results import Run

TABLES = ("ledger", "dispatch", "prices", "bids", "awards", "readings", "events")


def table_of(run: Run, name: str) -> pd.DataFrame:
    if name not in TABLES:
        raise InputError(f"a run has no table '{name}'. {suggest(name, TABLES)}")
    return getattr(run, name)()


def write_csv(frame: pd.DataFrame, file: TextIO) -> None:
    text = frame.copy()
    for column in frame:
        if isinstance(frame[column].dtype, pd.DatetimeTZDtype):
            text[column] = frame[column].map({moment: moment.isoformat() for moment in frame[column].unique()})
        elif not pd.api.types.is_numeric_dtype(frame[column]):
            # A spreadsheet would run a name such as =1+1 as a formula.
            text[column] = frame[column].replace(r"^([=+\-@])", r"'\1", regex=True)
    text.to_csv(file, index=False, lineterminator="\n")
