"""`tradeday export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tradeday.commands.options import RunFolder
from tradeday.commands.output import warn, write_data
from tradeday.commands.project import TermsOption, project_on


def export(
    folder: RunFolder,
    table: Annotated[
        str,
        Argument(
            help="ledger, dispatch, prices, bids, awards, statement, daily, monthly, readings, events or workbook."
        ),
    ],
    to: Annotated[Path | None, Option(metavar="FILE", help="Write a .csv, .parquet or .xlsx file.")] = None,
    detail: Annotated[bool, Option("--detail", help="Add a fleet's units, and the regulation called.")] = False,
    terms: TermsOption = None,
) -> None:
    """Print one of a stored run's tables as CSV, or write it to a file. The workbook goes to DIR/workbook.xlsx."""
    from markets.errors import InputError
    from tradeday.api.exporting import SHEET_ROWS, checked_suffix, write_csv, write_table
    from tradeday.api.results import WORKBOOK, open_run, table_of

    if table == WORKBOOK:
        with open_run(folder) as run:
            to = to or (folder if folder.is_dir() else folder.parent) / "workbook.xlsx"
            run.export(table, to, project=project_on(folder, terms))
        print(to)
        return
    if terms:
        raise InputError("--terms goes with the workbook. Remove it, or export workbook.")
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
