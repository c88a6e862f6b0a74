"""`tradeday sweep`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn

_MOST_ROWS, _MOST_FAILURES = 100, 20


def register(app: Typer) -> None:
    app.command()(sweep)


def sweep(
    scenario: Annotated[str, Argument(help="A scenario or sweep: a TOML file, or a name from `tradeday examples`.")],
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="Values to try; 1..5 is a range. Repeat it for a grid.")
    ] = None,
    settings: options.Settings = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Local processes.  [default: one per core]")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler, which must be one you trust.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Store the table and report here, and skip the cases it holds.")
    ] = None,
    keep_runs: Annotated[bool, Option("--keep-runs", help="Store each case's whole run, to report or export.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Run finished cases again.")] = False,
    resume: Annotated[bool, Option("--resume", hidden=True, help="A sweep always carries on.")] = False,
    as_json: options.Json = False,
) -> None:
    """Run a scenario over a grid of settings, and compare the cases. Exits with 1 if any case failed."""
    from scenarios.load import parse_setting
    from scenarios.sweep import parse_vary
    from tradeday.api import studies

    with progress_bar("cases") as progress:
        result = studies.sweep(
            scenario,
            parse_vary(vary or ()),
            settings=dict(map(parse_setting, settings or ())),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            keep_runs=keep_runs,
            overwrite=overwrite,
            progress=progress,
        )
    summary = result.summary
    if as_json:
        warn(summary["caveats"])
        print_json(summary)
    else:
        _print_table(summary)
        print(f"Stored in {out}: sweep.csv and report.html" if out else "Add --out DIR for every figure and a report.")
    if warned := [case for case in summary["cases"] if case["warnings"]]:
        number, first = warned[0]["case"], warned[0]["warnings"][0]
        warn([f"{len(warned)} of the cases gave warnings. The first, of case {number}: {first}"])
    for number, error in list(result.failures.items())[:_MOST_FAILURES]:
        print(f"Case {number} failed: {error}", file=sys.stderr)
    if result.failures:
        print(f"{len(result.failures)} of {len(summary['cases'])} cases failed.", file=sys.stderr)
        sys.exit(1)


def _print_table(summary: dict[str, Any]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from tradeday.reports import words
    from tradeday.reports.sweep_table import main_columns, marks, measures, short_names, value_text

    rows, keys, console = summary["table"], summary["keys"], Console()
    reused = f", {summary['reused']} of them finished earlier" if summary["reused"] else ""
    console.print(Text(f"{summary['name']}: {words.counted(len(summary['cases']), 'case')}{reused}", "bold"))
    for caveat in summary["caveats"]:
        console.print(Text(caveat, "yellow"))
    shown, looks = rows[:_MOST_ROWS], measures(rows)
    finished = [row for row in rows if not row["error"]]
    columns = [("Case", [str(row["case"]) for row in shown])]
    columns += [(name, [value_text(row[key]) for row in shown]) for key, name in short_names(keys).items()]
    if len({row["resource"] for row in finished}) > 1:
        columns.append(("Resource", [row["resource"] or "" for row in shown]))
    labels = len(columns)
    for key in main_columns(rows):
        cells = ["failed" if row["error"] else words.figure(row[key], looks[key][1]) for row in shown]
        columns.append((looks[key][0], [cell.replace(words.MINUS, "-") for cell in cells]))
    # A mark that holds for every case is among the caveats above.
    common = [mark for row in finished[:1] for mark in marks(row) if all(mark in marks(one) for one in finished)]
    notes = [", ".join(mark for mark in marks(row) if mark not in common) for row in shown]

    def width(label: str, cells: list[str]) -> int:
        return max(map(len, [*label.split(), *cells]))

    # A figure that does not fit is left out, as a number broken over two lines misleads.
    while len(columns) > labels + 1 and sum(width(*one) + 2 for one in [*columns, ("", notes)]) > console.width:
        columns.pop()
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    columns += [("", notes)] if any(notes) else []
    for index, (label, cells) in enumerate(columns):
        figure = index >= labels and bool(label)
        table.add_column(Text(label), justify="right" if figure else "left", width=width(label, cells), overflow="fold")
    for line in zip(*(cells for _, cells in columns), strict=True):
        table.add_row(*map(Text, line))
    console.print(table)
    if len(rows) > _MOST_ROWS:
        console.print(f"These are the first {_MOST_ROWS} of {len(rows):,} rows.")
