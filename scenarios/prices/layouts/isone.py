"""ISO New England's hourly and five-minute LMP and regulation reports, and its yearly workbook of zonal prices."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.calendar import DAY_S, HOUR_S
from markets.notes import Note
from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.names import market_told
from scenarios.prices.rows import REAL_TIME, SYSTEM, Labels, NotPricesError, Rows, file_name, left_out, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import stamp_columns, with_title_date
from scenarios.series.times.hours import dated
from scenarios.series.times.stamped import stamped, stamps_in
from scenarios.series.times.stated_zones import EASTERN
from scenarios.tables import Table, numbers
from scenarios.tables.instants import passes

_COLUMNS = {
    "lmp": ("Locational Marginal Price", "LMP"),
    "energy": ("Energy Component",),
    "congestion": ("Congestion Component",),
    "loss": ("Marginal Loss Component", "Loss Component"),
}
_YEARLY = {"lmp": "LMP", "energy": "EC", "congestion": "CC", "loss": "MLC"}
# Five-minute reports give only a location's number.
_ZONES = ("MAINE", "NEWHAMPSHIRE", "VERMONT", "CONNECTICUT", "RHODEISLAND", "SEMASS", "WCMASS", "NEMASSBOST")
_NAMES = {"4000": ".H.INTERNAL_HUB"} | {str(number): f".Z.{zone}" for number, zone in enumerate(_ZONES, 4001)}
_PRELIMINARY_NOTE = Note(
    "price_caveat", "ISO-NE's preliminary prices may be corrected. Its final ones are what settles."
)
_REGULATION_NOTE = Note(
    "converted",
    "ISO-NE buys regulation as one product for both directions: reg_up and reg_down each hold half its price.",
)


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    if all(map(table.find, ("Date", "DA_LMP", "RT_LMP", "DA_EC"))) and table.find("Hr_End", "Hour"):
        yield from _yearly(table, spec)
        return
    if capacity := table.find("Regulation Capacity Clearing Price"):
        yield from _regulation(table, spec, capacity)
    columns = {ours: table.find(*theirs) for ours, theirs in _COLUMNS.items()}
    heading = " ".join([*table.titles, file_name(table)])
    if re.search("lmp_(rt|da|5min)_|Energy Market Hourly LMP Report", heading, re.IGNORECASE):
        # Anybody may name columns so, but ISO-NE does only in its preliminary report.
        columns = {ours: found or table.find(ours) for ours, found in columns.items()}
    name, number = table.find("Location Name", "Location"), table.find("Location ID")
    hour, clock = table.find("Hour Ending"), table.find("Local Time")
    if not (columns["lmp"] and columns["energy"] and (name or number) and (hour or clock)):
        return
    market, by = market_told(table, spec), (number, name)
    if clock and clock in stamp_columns(table):
        times = stamped(table, spec, clock, zone=EASTERN, usual="mdy", by=by)
    else:
        table = _with_day(table)
        day = table.need("Date", "Local Date")
        times = dated(table, spec, day, hour or str(clock), zone=EASTERN, usual="mdy", ending=bool(hour), by=by)
    if not hour and re.search(r"(five|5)[- ]?min", heading, re.IGNORECASE):
        times, market = replace(times, length_s=np.full(len(table), 300)), REAL_TIME
    nodes, numbered = Labels.of(table, name), Labels.of(table, number)
    if number:
        # Asked for by its number, a location is one node in both kinds of report.
        nodes = numbered.join(nodes, lambda own, named: own if own == spec.node else named or _NAMES.get(own, own))
    prices = prices_in(table, spec, columns)
    notes = (_PRELIMINARY_NOTE,) * ("prelim" in heading.lower())
    yield Rows(table, times, nodes, Labels.all(table, market), prices, EASTERN, "USD", GENERIC, notes=notes)


def _regulation(table: Table, spec: PricesSpec, capacity: str) -> Iterator[Rows]:
    """One price for the whole system, set in real time. Five-minute prices are stamped just after their start."""
    hour, clock = table.find("Hour Ending"), table.find("Local Time")
    if hour and table.find("Date"):
        times = dated(table, spec, table.need("Date"), hour, zone=EASTERN, usual="mdy", ending=True)
    elif clock in stamp_columns(table):
        times = stamped(table, spec, str(clock), zone=EASTERN, usual="mdy")
        times = replace(times, at_s=times.at_s // 300 * 300, length_s=np.full(len(table), 300), uneven=False)
    else:
        return
    half = prices_in(table, spec, {"both": capacity})["both"] / 2
    others = [name for name in table.columns if "price" in name.lower() and name != capacity]
    nodes, market = Labels.all(table, SYSTEM), Labels.all(table, REAL_TIME)
    prices, notes = {"reg_up": half, "reg_down": half}, (_REGULATION_NOTE, *left_out("ISO-NE", others))
    yield Rows(table, times, nodes, market, prices, EASTERN, "USD", GENERIC, notes=notes)


def _with_day(table: Table) -> Table:
    """A five-minute report has its day only in its titles and its name."""
    table = with_title_date(table)
    if table.find("Date", "Local Date"):
        return table
    named = re.search(r"lmp_5min_(\d{8})", " ".join([*table.titles, file_name(table)]), re.IGNORECASE)
    if named is None:
        raise NotPricesError(f"{table.label} does not say which day it is for. Add a column 'Date'.")
    return replace(table, cells=table.cells.assign(date=named[1]))


def _yearly(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    """A sheet for each zone. In older years every day has 24 rows, so the short day's second is made up."""
    day, hour = table.need("Date"), table.need("Hr_End", "Hour")
    day_s = stamps_in(table, spec, day, "mdy").wall_s // DAY_S * DAY_S
    short = np.greater(*passes(day_s + 2 * HOUR_S, EASTERN))
    notes = left_out("ISO-NE", [name for name in table.columns if re.search("reg.*(price|cp)", name, re.IGNORECASE)])
    if short.any() and {2, 3} <= set(hours := numbers(table.where(short), hour, required=True)):
        short[short] = hours == 2
        table = table.where(~short)
        notes += (Note("unused_data", "ISO-NE's row for the hour that clocks skip is a placeholder, and is left out."),)
    times = dated(table, spec, day, hour, zone=EASTERN, usual="mdy", ending=True)
    for prefix, market in (("DA", IFM), ("RT", REAL_TIME)):
        prices = prices_in(table, spec, {ours: table.find(f"{prefix}_{theirs}") for ours, theirs in _YEARLY.items()})
        nodes = Labels.all(table, table.sheet)
        yield Rows(table, times, nodes, Labels.all(table, market), prices, EASTERN, "USD", GENERIC, notes=notes)
