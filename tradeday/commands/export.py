"""`tradeday export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from tradeday.commands.output import warn, write_data


def register(app: Typer) -> None:
    app.command()(export)


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's --out folder.")],
    table: Annotated[
        str, Argument(help="ledger, dispatch, prices, bids, awards, statement, daily, monthly, readings or events.")
    ],
    to: Annotated[Path | None, Option(metavar="FILE", help="Write a .csv, .parquet or .xlsx file.")] = None,
    detail: Annotated[bool, Option("--detail", help="Add a fleet's units, and the regulation called.")] = False,
) -> None:
    """Print one of a stored run's tables as CSV, or write it to a file."""
    from tradeday.api.exporting import SHEET_ROWS, checked_suffix, write_csv, write_table
    from tradeday.api.results import open_run, table_of

    suffix = to and checked_suffix(to)
    with open_run(folder) as run:
        frame = table_of(run, table, detail)
        if not run.store.complete:
            warn([f"the run is unfinished; this table covers its {len(run.store.days)} stored days."])
    if to is None:
        write_data()
        write_csv(frame, sys.stdout)
        return
    write_table(frame, to, table)
    if suffix == ".xlsx" and len(frame) > SHEET_ROWS:
        warn([f"{len(frame):,} rows do not fit on one sheet, so {to} has {-(-len(frame) // SHEET_ROWS)}."])
