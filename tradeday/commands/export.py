"""`tradeday export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer


def register(app: Typer) -> None:
    app.command()(export)


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's --out folder.")],
    table: Annotated[str, Argument(help="ledger, dispatch, prices, bids, awards, readings or events.")],
    to: Annotated[Path | None, Option(metavar="FILE", help="Write here instead of standard output.")] = None,
) -> None:
    """Print one of a stored run's tables as CSV."""
    from tradeday.api.exporting import table_of, write_csv
    from tradeday.api.results import open_run

    frame = table_of(open_run(folder), table)
    if to is None:
        write_csv(frame, sys.stdout)
    else:
        with to.open("w", encoding="utf-8", newline="") as file:
            write_csv(frame, file)
