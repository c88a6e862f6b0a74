"""A row per option: its keyword, type, scenario key, unit, meaning and default. Its flag follows from its keyword.

`tradeday --help` reads this, so it imports nothing slow. The schema checks the values and applies the defaults.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypedDict, get_args


class Row(NamedTuple):
    key: str
    # Of a number. Of anything else, the form that it takes.
    unit: str
    meaning: str
    default: str = ""


Number = float | None
Text = str | None
Names = str | Sequence[str] | None
File = str | Path | None
Day = date | str | None


class ReadOptions(TypedDict, total=False):
    """What a price file may leave open."""

    stamp_timezone: Annotated[
        Text, Row("prices.stamp_timezone", "ZONE", "The zone of stamps without an offset.", "the market's")
    ]
    stamps: Annotated[Text, Row("prices.stamps", "start|end", "Whether a plain table's times start or end intervals.")]
    date_order: Annotated[Text, Row("prices.date_order", "dmy|mdy|ymd", "How to read a date such as 01/02/2024.")]
    hour_25: Annotated[
        Text, Row("prices.hour_25", "last|repeated", "Whether hour 25 is its day's last, or the one that repeats.")
    ]
    interval_minutes: Annotated[int | None, Row("prices.interval_minutes", "min", "The step, if no stamps show it.")]
    file_market: Annotated[Text, Row("prices.file_market", "da|rt|fmm|rtd", "The market of files that name none.")]
    decimal: Annotated[Text, Row("prices.decimal", "point|comma", "The decimal mark, where 1,234 could be either.")]
    duplicates: Annotated[
        Text, Row("prices.duplicates", "error|first|last", "Which of two different prices for one interval to keep.")
    ]
    region: Annotated[Text, Row("prices.region", "NAME", "The node's region in ancillary-price files, such as sp26.")]
    currency: Annotated[Text, Row("prices.currency", "CODE", "The currency of files that name none, such as EUR.")]
    time_column: Annotated[Text, Row("prices.time_column", "NAME", "A plain table's column of times or dates.")]
    price_column: Annotated[Text, Row("prices.price_column", "NAME", "A plain table's column of prices.")]
    node_column: Annotated[Text, Row("prices.node_column", "NAME", "A plain table's column of node names.")]
    sheet: Annotated[Text, Row("prices.sheet", "NAME", "Read only this sheet of a workbook.")]
    encoding: Annotated[Text, Row("prices.encoding", "NAME", "The code page of text not in Unicode or Windows-1252.")]


class PlaceOptions(TypedDict, total=False):
    """Where the prices are from."""

    node: Annotated[Text, Row("prices.node", "NAME", "The node to use, if the files hold several.")]
    timezone: Annotated[Text, Row("prices.timezone", "ZONE", "The market's zone, such as America/Chicago.")]
    rules: Annotated[
        File | Mapping[str, Any],
        Row("market.rules", "NAME|FILE", "A rule set from `tradeday rules`, or a file.", "the publisher's"),
    ]


class StudyOptions(TypedDict, total=False):
    """The battery, its site, and the days and markets that it trades in."""

    power_mw: Annotated[Number, Row("battery.power_mw", "MW", "Charge and discharge power at the grid.")]
    energy_mwh: Annotated[Number, Row("battery.energy_mwh", "MWh", "Stored energy when full.")]
    round_trip: Annotated[Number, Row("battery.round_trip", "share", "Round-trip efficiency: 0.9 or 90%.", "0.9025")]
    initial_soc_mwh: Annotated[Number, Row("battery.initial_soc_mwh", "MWh", "Charge at the start.", "half")]
    wear_cost_per_mwh: Annotated[
        Number, Row("battery.wear_cost_per_mwh", "currency/MWh", "The owner's cost per MWh discharged.", "0")
    ]
    cycles_per_day: Annotated[Number, Row("battery.cycles_per_day", "cycles", "A daily limit on full cycles.")]
    cycles_per_year: Annotated[
        Number, Row("battery.cycles_per_year", "cycles", "A warranty's full cycles a year, spent on the best days.")
    ]
    products: Annotated[
        Names, Row("battery.products", "NAMES", "Any of the rule set's, such as energy,reg_up,reg_down,spin.", "energy")
    ]
    strategy: Annotated[Any, Row("battery.strategy", "NAME...", "A name or file.py:Class. Give several to compare.")]
    forecaster: Annotated[Any, Row("battery.forecaster", "NAME", "A name or file.py:Class.")]
    battery: Annotated[Mapping[str, Any] | None, Row("battery", "dict", "Further keys of a [battery] table.")]
    preset: Annotated[Text, Row("preset", "typical", "Real owners' losses, warranty, fees and outages.")]
    solar: Annotated[File, Row("solar.file", "FILE", "Output of solar that shares the battery's site.")]
    solar_mw: Annotated[Number, Row("solar.power_mw", "MW", "The solar plant's rating.")]
    wind: Annotated[File, Row("wind.file", "FILE", "Output of wind that shares the battery's site.")]
    wind_mw: Annotated[Number, Row("wind.power_mw", "MW", "The wind plant's rating.")]
    interconnection_mw: Annotated[Number, Row("site.export_mw", "MW", "The most that the site may export or import.")]
    no_grid_charging: Annotated[bool | None, Row("site.grid_charging", "switch", "The site never imports.")]
    first_day: Annotated[Day, Row("from", "DAY", "First trade day, YYYY-MM-DD.")]
    last_day: Annotated[Day, Row("to", "DAY", "Last trade day, included.")]
    markets: Annotated[Names, Row("market.layers", "NAMES", "Any of ifm,fmm,rtd, or da,rt.", "all in the files")]
    rebid: Annotated[Text, Row("market.rebid", "hourly|interval", "When real-time bids close.", "the rule set's")]
    gaps: Annotated[Text, Row("prices.gaps", "error|fill|skip", "What to do about missing prices.", "error")]


class PriceOptions(PlaceOptions, ReadOptions):
    """The keywords of every function that reads price files."""


class Options(StudyOptions, PriceOptions):
    """The keywords of every function that takes price files and a battery. None leaves the default."""


TYPES: dict[str, Any] = {name: get_args(hint)[0] for name, hint in Options.__annotations__.items()}
ROWS: dict[str, Row] = {name: get_args(hint)[1] for name, hint in Options.__annotations__.items()}
_STEPPED = dict.fromkeys(("strategy", "forecaster"), "in a stepped run, you make the bids")
# By function and command: the options that it cannot honour, and why.
REFUSED = {
    "value": dict.fromkeys(("strategy", "forecaster", "rebid"), "value knows every price, and makes no bids"),
    "SteppedRun": _STEPPED,
    "BatteryEnv": _STEPPED,
}


def flag_of(keyword: str) -> str:
    return {"first_day": "--from", "last_day": "--to"}.get(keyword, f"--{keyword.replace('_', '-')}")
