"""Flags that several commands share."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option


def share(text: str) -> float:
    """0.9 or 90%."""
    try:
        return float(f"{text[:-1].strip()}e-2" if str(text).endswith("%") else text)
    except ValueError:
        raise BadParameter(f"'{text}' is no share. Write it like 0.9 or 90%.") from None


PowerMw = Annotated[float, Option("--power-mw", help="Charge and discharge power at the grid.")]
EnergyMwh = Annotated[float, Option("--energy-mwh", help="Stored energy when full.")]
RoundTrip = Annotated[
    float | None,
    Option(
        "--round-trip", parser=share, metavar="SHARE", help="Round-trip efficiency, as 0.9 or 90%.  [default: 0.9025]"
    ),
]
InitialSoc = Annotated[float | None, Option("--initial-soc-mwh", help="Charge at the start.  [default: half]")]
WearCost = Annotated[float | None, Option(help="The owner's cost per MWh discharged.")]
CyclesPerDay = Annotated[float | None, Option(help="A daily limit on full cycles.")]
Node = Annotated[str | None, Option("--node", help="The node to use, if the files hold several.")]
Timezone = Annotated[str | None, Option("--timezone", help="The market's zone, such as America/Chicago.")]
FirstDay = Annotated[str | None, Option("--from", metavar="DAY", help="First trade day, YYYY-MM-DD.")]
LastDay = Annotated[str | None, Option("--to", metavar="DAY", help="Last trade day, included.")]
Markets = Annotated[str | None, Option("--markets", help="Any of ifm,fmm,rtd, or da,rt.  [default: all in the files]")]
Products = Annotated[
    str | None,
    Option(
        "--products", help="Any of the rule set's, such as energy,reg_up,reg_down,spin,non_spin.  [default: energy]"
    ),
]
Rules = Annotated[
    str | None,
    Option(
        "--rules", metavar="NAME|FILE", help="A rule set from `tradeday rules`, or a file.  [default: the publisher's]"
    ),
]
Gaps = Annotated[str | None, Option("--gaps", metavar="error|fill|skip", help="What to do about missing prices.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a scenario key. Repeatable.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Store the run in this folder.")]
Resume = Annotated[bool, Option("--resume", help="Carry on an unfinished run in --out.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a run that --out already holds.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]

PriceFiles = Annotated[list[Path], Argument(metavar="FILE...", help="Price files or folders.")]

# Flags that settle what a price file leaves open, by their key under [prices].
_READING = {
    "stamp_timezone": ("ZONE", "The zone of stamps without an offset, if it is not the market's."),
    "stamps": ("start|end", "Whether a plain table's times start or end their intervals."),
    "date_order": ("dmy|mdy|ymd", "How to read a date such as 01/02/2024."),
    "hour_25": ("last|repeated", "Whether hour 25 is its day's last, or the one that clocks repeat."),
    "interval_minutes": ("N", "The step, where the stamps do not show it."),
    "file_market": ("da|rt|fmm|rtd", "The market of files that do not name theirs."),
    "decimal": ("point|comma", "The decimal mark, where 1,234 could be read either way."),
    "duplicates": ("error|first|last", "Which of two different prices for one interval to keep."),
    "region": ("NAME", "The node's region in ancillary-price files, such as sp26."),
    "currency": ("CODE", "The currency of files that do not name theirs, such as EUR."),
    "time_column": ("NAME", "A plain table's column of times or dates."),
    "price_column": ("NAME", "A plain table's column of prices."),
    "node_column": ("NAME", "A plain table's column of node names."),
    "sheet": ("NAME", "Read only this sheet of a workbook."),
    "encoding": ("NAME", "The code page of text that is not Unicode or Windows-1252."),
}


# The flags of `AssetOptions`, by keyword.
_ASSET = {
    "preset": Annotated[str | None, Option(metavar="typical", help="Real owners' losses, warranty, fees and outages.")],
    "cycles_per_year": Annotated[float | None, Option(help="A warranty's full cycles a year, spent on the best days.")],
    "solar": Annotated[Path | None, Option(metavar="FILE", help="Output of solar that shares the battery's site.")],
    "solar_mw": Annotated[float | None, Option(help="That plant's rating.")],
    "wind": Annotated[Path | None, Option(metavar="FILE", help="Output of wind that shares the battery's site.")],
    "wind_mw": Annotated[float | None, Option(help="That plant's rating.")],
    "interconnection_mw": Annotated[float | None, Option(help="The most that the site may export or import.")],
    "no_grid_charging": Annotated[bool | None, Option("--no-grid-charging", help="The site never imports.")],
}
Command = Callable[..., None]


def reads_prices(command: Command) -> Command:
    """Give a command that ends in `**reading` a flag for each way to settle how price files are read."""
    kinds = dict.fromkeys(_READING, str | None) | {"interval_minutes": int | None}
    flags = {name: Annotated[kinds[name], Option(metavar=value, help=text)] for name, (value, text) in _READING.items()}
    return with_flags(command, flags)


def describes_asset(command: Command) -> Command:
    """Below `reads_prices`: give the command the flags of the battery's warranty, preset and site too."""
    return with_flags(command, _ASSET)


def with_flags(command: Command, flags: dict[str, Any]) -> Command:
    own = [one for one in signature(command).parameters.values() if one.kind != one.VAR_KEYWORD]
    added = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag) for name, flag in flags.items()]
    command.__signature__ = Signature([*own, *added])  # type: ignore[attr-defined]
    command.__annotations__.update(flags)
    return command
