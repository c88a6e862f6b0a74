"""`tradeday project`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from markets.notes import weightiest_first
from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn

if TYPE_CHECKING:
    from tradeday.api.pro_forma import Project

TermsOption = Annotated[
    Path | None, Option(metavar="FILE", help="A project's costs, contracts, fade, tax and debt, as TOML.")
]


@options.from_table(last_day=None)
def project(
    sources: Annotated[
        list[Path] | None,
        Argument(metavar="DIR...|FILE...", help="The --out folders of runs of one asset, or price files to backtest."),
    ] = None,
    terms: TermsOption = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set one of the terms. Repeatable.")
    ] = None,
    resource: Annotated[str | None, Option(metavar="NAME", help="A battery or site.  [default: the first]")] = None,
    to: Annotated[
        Path | None, Option(metavar="FILE", help="Write a workbook with live formulas (.xlsx), or the years (.csv).")
    ] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes that play faded capacities.")] = None,
    example: Annotated[bool, Option("--example", help="Print a file of terms to edit.")] = False,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Build a yearly pro forma: net present value, rate of return, payback, and the downside."""
    from scenarios.schema.terms import example_terms

    if example:
        print(example_terms(), end="")
        return
    from tradeday.api import projects
    from tradeday.api.exporting import checked_suffix

    if to and re.fullmatch(r"\d{4}-\d\d-\d\d", str(to)):
        # In every other command that takes price files, --to is their last day.
        flags["last_day"], to = str(to), None
    if to:
        checked_suffix(to)
    given = options.parsed(settings)
    with progress_bar("runs or days") as progress:
        result = projects.project(
            sources or (), terms, settings=given, resource=resource, jobs=jobs, progress=progress, **flags
        )
    if to:
        result.export(to)
    if as_json:
        warn(weightiest_first([*result.summary["caveats"], *result.summary["notes"]]))
        print_json(result.summary)
    else:
        _print(result.summary)
        print(f"Written to {to}." if to else "Add --to FILE.xlsx for a workbook with live formulas.")
    warn(result.summary["warnings"])


def project_on(folder: Path, terms: Path | None) -> "Project | None":
    """For a report or a workbook that was given --terms."""
    if terms is None:
        return None
    from tradeday.api import projects

    with progress_bar("capacities") as progress:
        return projects.project(folder, terms, progress=progress)


def _print(summary: dict[str, Any]) -> None:
    from rich.console import Console

    from tradeday.terminal.tables import print_columns, print_lines, print_tiles
    from tradeday.wording import project_words

    console = Console()
    print_lines([project_words.title(summary)], console, "bold")
    print_tiles(project_words.tiles(summary), console)
    head, rows = project_words.year_table(summary)
    columns = [(label, [row[index] for row in rows]) for index, label in enumerate(head)]
    print_columns(columns, console, keep={"Cash flow"})
    print_lines(weightiest_first([*summary["caveats"], *summary["notes"]]), console, "yellow")
