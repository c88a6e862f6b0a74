"""The `tradeday` command. Exit 0 on success, 2 on bad input, 1 otherwise."""

import os
import sys
from typing import Annotated

import typer

from markets.errors import InputError, SolveError
from sim.loop.garbage import fewer_collections
from tradeday import __version__
from tradeday.commands import (
    audit,
    clear,
    examples,
    export,
    operate,
    prices,
    project,
    report,
    rules,
    run,
    screen,
    sweep,
    value,
)
from tradeday.commands.interrupts import reliable_ctrl_c
from tradeday.commands.output import write_any_text

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(run.run, run.backtest, operate.bid, operate.settle, value.value, clear.clear, export.export, report.report),
    *(screen.screen, sweep.sweep, project.project, audit.audit, examples.examples, rules.rules),
):
    app.command()(command)
_prices = typer.Typer(help="Check, convert and download price files.", no_args_is_help=True, rich_markup_mode=None)
for command in (prices.check, prices.convert, prices.fetch):
    _prices.command()(command)
app.add_typer(_prices, name="prices")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """What would this asset really have earned, bidding before the prices were known?

    Start with: tradeday run demo
    """
    if context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())


def main() -> None:
    write_any_text()
    try:
        with reliable_ctrl_c(), fewer_collections():
            app(prog_name="tradeday")
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, SolveError, OSError) as error:
        print(" ".join([f"Error: {error}", *getattr(error, "__notes__", ())]), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
