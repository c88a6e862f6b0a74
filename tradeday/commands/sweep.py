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
    from tradeday.reports.sweep_table import main_columns, measures, short_names, value_text

    rows, keys, console = summary["table"], summary["keys"], Console()
    reused = f", {summary['reused']} of them finished earlier" if summary["reused"] else ""
    console.print(Text(f"{summary['name']}: {words.counted(len(summary['cases']), 'case')}{reused}", "bold"))
    for caveat in summary["caveats"]:
        console.print(Text(caveat, "yellow"))
    looks = measures(rows)
    columns = main_columns(rows)[: 4 if len(keys) == 1 or console.width > 100 else 3]
    several = len({row["resource"] for row in rows} - {None}) > 1 or any(row.get("foresight") for row in rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for label in ["Case", *short_names(keys).values(), *(["Resource"] if several else [])]:
        table.add_column(Text(label), no_wrap=True, max_width=40)
    for key in columns:
        table.add_column(Text(looks[key][0]), justify="right", overflow="fold")
    for row in rows[:_MOST_ROWS]:
        name = f"{row['resource'] or ''}{' (foresight)' if row.get('foresight') else ''}"
        figures = ["failed" if row["error"] else words.figure(row[key], looks[key][1]) for key in columns]
        cells = [str(row["case"]), *(value_text(row[key]) for key in keys), *([name] if several else []), *figures]
        table.add_row(*(Text(cell.replace(words.MINUS, "-")) for cell in cells))
    console.print(table)
    if len(rows) > _MOST_ROWS:
        console.print(f"These are the first {_MOST_ROWS} of {len(rows):,} rows.")
