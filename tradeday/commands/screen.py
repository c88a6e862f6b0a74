"""`tradeday screen`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, warn
from tradeday.commands.sweep import Jobs, Scheduler, print_sweep, tell_faults


@options.from_table(gaps="What to do about missing prices.  [default: skip]")
def screen(
    files: options.PriceFiles,
    backtest: Annotated[int, Option(metavar="N", help="Then backtest the best N nodes in full.")] = 0,
    top: Annotated[int, Option(metavar="N", min=1, help="Print this many nodes. --json and --out have all.")] = 25,
    settings: options.Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Store screen.csv and the backtests' report here.")] = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Rank every node in your price files by a battery's day-ahead value."""
    from tradeday.api import screening
    from tradeday.wording import screen_words

    with progress_bar("nodes") as progress:
        result = screening.screen(
            files,
            backtest=backtest,
            settings=options.parsed(settings),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            **flags,
        )
    summary = result.summary
    if as_json:
        warn(screen_words.caveats(summary))
        print_json(summary)
    else:
        _print(summary, top)
        if result.backtests:
            print("\nBacktests, bidding before the prices were known")
            print_sweep(result.backtests.summary)
        if out:
            print(f"Stored in {out}: screen.csv{', sweep.csv and report.html' if result.backtests else ''}")
    if result.backtests:
        tell_faults(result.backtests)


def _print(summary: dict[str, Any], top: int) -> None:
    from rich.console import Console

    from tradeday.terminal.tables import print_columns, print_lines
    from tradeday.wording import screen_words

    console = Console()
    print_lines([screen_words.answer(summary)], console, "bold")
    print_lines([screen_words.basis(summary)], console)
    print_columns(screen_words.columns(summary, top), console, labels=2)
    if len(summary["nodes"]) > top:
        print(f"These are the best {top} of {len(summary['nodes']):,} nodes. For more, set --top or --out.")
    print_lines(screen_words.caveats(summary), console, "yellow")
