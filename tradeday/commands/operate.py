"""`tradeday bid` and `tradeday settle`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from markets.errors import InputError
from tradeday.commands import options
from tradeday.commands.output import print_json, progress_bar, show_run, warn

# The flags of `RecordOptions`, by keyword.
_OWN_FILES = {
    name: Annotated[str | None, Option(metavar=value, help=text)]
    for name, (value, text) in {
        "resource": ("NAME[,NAME]", "Whose rows to read, if your files hold several. Two or more are one asset."),
        "meter_column": ("NAME", "The meter's column, if its name does not tell."),
        "meter_unit": ("mw|kw|mwh|kwh", "The meter's unit, if its name does not tell."),
        "meter_positive": (
            "discharge|charge",
            "What the meter counts as positive.  [default: as its name says, or discharge]",
        ),
        "schedule_stamps": ("start|end", "As --stamps, for the asset's own files."),
        "schedule_timezone": ("ZONE", "As --stamp-timezone, for the asset's own files."),
    }.items()
}


def _reads_own_files(command: options.Command) -> options.Command:
    return options.with_flags(command, _OWN_FILES)


@options.from_table(first_day="Play the strategy from this day on.  [default: yesterday]", last_day=None)
@_reads_own_files
def bid(
    sources: options.PricesOrScenario,
    at: Annotated[str, Option(metavar="INSTANT", help="The present, such as 2025-06-02T09:30, or now.")],
    soc_mwh: Annotated[
        list[str] | None, Option(metavar="MWH", help="The present charge. For each of several batteries, NAME=MWH.")
    ] = None,
    awards: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Standing awards, and any meter or open bids. Repeatable.")
    ] = None,
    gate: Annotated[
        str | None, Option(metavar="MARKET", help="Pass over other markets' gates, as in --gate da.")
    ] = None,
    to: Annotated[Path | None, Option(metavar="FILE", help="Write the bids as .csv, .xlsx or .json.")] = None,
    mw_step: Annotated[
        float | None, Option(help="The step in which the market takes MW.  [default: 0.01, or finer if small]")
    ] = None,
    state: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Other telemetry, such as discharged_today_mwh. Repeatable.")
    ] = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Make the bids for the next gate, from the prices so far. Nothing is submitted."""
    own_files = {name: flags.pop(name) for name in _OWN_FILES}
    from rich.console import Console

    from tradeday.api import bidding
    from tradeday.terminal.operating import print_bids

    if to is not None and not to.suffix and to.name[:4].isdigit():
        raise InputError(f"--to {to}: here --to names the file for the bids, such as bids.csv. --at picks the day.")
    with progress_bar("days") as progress:
        result = bidding.bid(
            sources[0] if len(sources) == 1 else sources,
            at=at,
            soc_mwh=_by_name(soc_mwh),
            awards=awards,
            gate=gate,
            state=_by_name(state),
            mw_step=mw_step,
            schedule_options=own_files,
            settings=options.parsed(settings),
            progress=progress,
            **flags,
        )
    if to is not None:
        result.write(to)
    if as_json:
        warn(result.summary["notes"])
        print_json(result.summary)
    else:
        print_bids(result.summary, Console())
    warn(result.summary["warnings"])


@options.from_table(
    initial_soc_mwh="Charge at the start.  [default: the meter's]",
    strategy="The twin's: a name or file.py:Class.",
    products="What the twin may sell.  [default: what the real one sold]",
    gaps="What to do about missing prices and readings.",
)
@_reads_own_files
def settle(
    files: options.PriceFiles,
    schedule: Annotated[
        list[Path] | None,
        Option(metavar="FILE|FOLDER", help="A meter, awards or bids, or ERCOT's or AEMO's unit files. Repeatable."),
    ] = None,
    awards: Annotated[list[Path] | None, Option(metavar="FILE", help="Awards, read as --schedule is.")] = None,
    statement: Annotated[
        Path | None, Option(metavar="FILE", help="The operator's lines of interval, charge code and amount.")
    ] = None,
    statement_income: Annotated[
        str | None, Option(metavar="negative|positive", help="The sign of a payment to you.  [default: what fits]")
    ] = None,
    tolerance: Annotated[float, Option(help="The largest difference from the statement that is not listed.")] = 0.01,
    no_twin: Annotated[bool, Option("--no-twin", help="Do not backtest the same battery beside it.")] = False,
    settings: options.Settings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    **flags: Any,
) -> None:
    """Settle what a real asset did, beside its simulated twin and the operator's statement."""
    own_files = {name: flags.pop(name) for name in _OWN_FILES}
    from tradeday.api import settling
    from tradeday.terminal.operating import print_comparisons

    with progress_bar("days") as progress:
        result = settling.settle(
            files,
            schedule,
            awards=awards,
            twin=not no_twin,
            statement=statement,
            statement_income=statement_income,
            tolerance=tolerance,
            schedule_options=own_files,
            settings=options.parsed(settings),
            out=out,
            overwrite=overwrite,
            progress=progress,
            **flags,
        )
    show_run(result, out, as_json, print_comparisons)


def _by_name(flags: list[str] | None) -> dict[str, Any]:
    """NAME=VALUE, or a VALUE under the name ''."""
    return {name.strip(): value for name, _, value in (flag.rpartition("=") for flag in flags or ())}
