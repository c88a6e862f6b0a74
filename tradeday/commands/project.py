"""`tradeday project`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn


def register(app: Typer) -> None:
    app.command()(project)


def project(
    sources: Annotated[
        list[Path] | None, Argument(metavar="DIR...", help="The --out folders of runs of one asset.")
    ] = None,
    terms: Annotated[Path | None, Option(metavar="FILE", help="Costs, contracts, fade, tax and debt, as TOML.")] = None,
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
) -> None:
    """Build a yearly pro forma: net present value, rate of return, payback, and the downside."""
    from scenarios.load import parse_setting
    from scenarios.terms import example_terms

    if example:
        print(example_terms(), end="")
        return
    from tradeday.api import projects
    from tradeday.api.exporting import checked_suffix

    if to:
        checked_suffix(to)
    given = dict(map(parse_setting, settings or ()))
    with progress_bar("capacities") as progress:
        result = projects.project(sources or (), terms, settings=given, resource=resource, jobs=jobs, progress=progress)
    if to:
        result.export(to)
    if as_json:
        warn([*result.summary["caveats"], *result.summary["notes"]])
        print_json(result.summary)
    else:
        _print(result.summary)
        print(f"Written to {to}." if to else "Add --to FILE.xlsx for a workbook with live formulas.")
    warn(result.summary["warnings"])


def _print(summary: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.text import Text

    from tradeday.reports import project_words
    from tradeday.text_tables import print_columns, print_tiles

    console = Console()
    console.print(Text(project_words.title(summary), "bold"), soft_wrap=True)
    print_tiles(project_words.tiles(summary), console)
    head, rows = project_words.year_table(summary)
    columns = [(label, [row[index] for row in rows]) for index, label in enumerate(head)]
    print_columns(columns, console, keep={"Cash flow"})
    for line in [*summary["caveats"], *summary["notes"]]:
        console.print(Text(line, "yellow"), soft_wrap=True)
