"""`tradeday sweep`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn
from tradeday.commands.project import TermsOption

if TYPE_CHECKING:
    from tradeday.api.studies import Sweep

Jobs = Annotated[int | None, Option(metavar="N", help="Local processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler, which must be one you trust.")
]
_MOST_ROWS, _MOST_FAILURES = 100, 20


@options.from_table()
def sweep(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SCENARIO|FILE...",
            help="A scenario or sweep (a TOML file, or a name from `tradeday examples`), or price files.",
        ),
    ],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2",
            help="Values to try, such as duration_h=2,4,8, solar_mw=50,100, node=* or seed=1..5. Repeat for a grid.",
        ),
    ] = None,
    settings: options.Settings = None,
    terms: TermsOption = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Store the table and report here, and skip the cases it holds.")
    ] = None,
    keep_runs: Annotated[bool, Option("--keep-runs", help="Store each case's whole run, to report or export.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Run finished cases again.")] = False,
    resume: Annotated[bool, Option("--resume", hidden=True, help="A sweep always carries on.")] = False,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Run a scenario or a backtest over a grid of settings, and rank the cases. Exits with 1 if any case failed."""
    from scenarios.sweeps.grid import parse_vary
    from tradeday.api import studies

    with progress_bar("cases") as progress:
        result = studies.sweep(
            sources[0] if len(sources) == 1 else sources,
            parse_vary(vary or ()),
            settings=options.parsed(settings),
            terms=terms,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            keep_runs=keep_runs,
            overwrite=overwrite,
            progress=progress,
            **flags,
        )
    summary = result.summary
    if as_json:
        warn(summary["caveats"])
        print_json(summary)
    else:
        print_sweep(summary)
        print(f"Stored in {out}: sweep.csv and report.html" if out else "Add --out DIR for every figure and a report.")
    tell_faults(result)


def tell_faults(result: "Sweep") -> None:
    cases = result.summary["cases"]
    if warned := [case for case in cases if case["warnings"]]:
        number, first = warned[0]["case"], warned[0]["warnings"][0]
        warn([f"{len(warned)} of the cases gave warnings. The first, of case {number}: {first}"])
    for number, error in list(result.failures.items())[:_MOST_FAILURES]:
        print(f"Case {number} failed: {error}", file=sys.stderr)
    if result.failures:
        print(f"{len(result.failures)} of {len(cases)} cases failed.", file=sys.stderr)
        sys.exit(1)


def print_sweep(summary: dict[str, Any]) -> None:
    from rich.console import Console

    from tradeday.terminal.tables import print_columns, print_lines
    from tradeday.wording import sweep_words

    console, count = Console(), len(summary["table"])
    print_lines(filter(None, [summary["answer"]]), console, "bold")
    print_lines([sweep_words.basis(summary)], console)
    print_lines(summary["caveats"], console, "yellow")
    labels, figures = sweep_words.columns(summary, _MOST_ROWS)
    print_columns([*labels, *figures], console, len(labels))
    if count > _MOST_ROWS:
        console.print(f"These are the best {_MOST_ROWS} of {count:,} rows.")
