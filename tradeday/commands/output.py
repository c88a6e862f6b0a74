"""Progress and warnings go to standard error, and results to standard output."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, redirect_stdout
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

    from tradeday.api.results import Run


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a callback taking the count done and the total. What a user's code prints goes to standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task(unit, total=None)
    try:
        # Older versions of rich print an empty line even for a bar that is switched off.
        with redirect_stdout(sys.stderr), nullcontext() if bar.disable else bar:
            yield lambda done, total: bar.update(task, completed=done, total=total)
    except KeyboardInterrupt as interrupt:
        print(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), file=sys.stderr)
        sys.exit(1)


def write_any_text() -> None:
    """A letter that the console's encoding lacks is written as its escape, such as \\u2205."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write_data() -> None:
    """What follows on standard output is a file, so it is UTF-8 with its own line ends, whatever the console."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def show_run(
    result: "Run", out: Path | None, as_json: bool, more: "Callable[[dict[str, Any], Console], None] | None" = None
) -> None:
    """Print a run's summary, and close it. `more` prints what follows the usual tables."""
    from rich.console import Console

    from tradeday.terminal.run import caveats, print_summary

    with closing(result):
        summary = result.summary
    if as_json:
        warn(caveats(summary))
        print_json(summary)
    else:
        print_summary(summary, Console())
        if more:
            more(summary, Console())
        if out:
            print(f"Stored in {out}. Open {out / 'report.html'} in a browser.")
    warn(summary["warnings"])


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)
