"""NYISO's LBMP and ancillary-price files. Hourly stamps start their hour; real-time stamps end a dispatch run."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats
from markets.calendar import HOUR_S
from markets.notes import Note
from markets.rules.layers import IFM, RTD
from markets.rules.rule_set import NYISO
from scenarios.prices.rows import REAL_TIME, Labels, Rows, Times, file_name, left_out, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import localized, stamps_in
from scenarios.series.times.stated_zones import EASTERN
from scenarios.tables import Table, key, numbers

# Older files cut long names short, and custom reports put the market and `Zonal` or `Gen` before them.
_ENERGY = {
    "lmp": r"(dam|rtd|rtc|twi)?(zonal|gen|generator)?lbmp(mwhr?)?$",
    "loss": r"(marginalcost|(dam|rtd|rtc|twi)(zonal|gen|generator))losses",
    "congestion": r"(marginalcost|(dam|rtd|rtc|twi)(zonal|gen|generator))congestion",
}
_RESERVES = {
    "spin": r"(dam|rtd|rtc|twi)?10min(ute)?(spin|sync)",
    "non_spin": r"(dam|rtd|rtc|twi)?10min(ute)?nonsync",
    "regulation": r"(dam|rtd|rtc|twi)?(nyca)?regulation(?!movement)",
}
_RTC_NOTE = Note(
    "price_caveat",
    "NYISO's 15-minute RTC prices are advisory, and are played as real time. Its RTD prices are what settles.",
)
_REGULATION_NOTE = Note(
    "converted",
    "NYISO buys regulation as one product for both directions: reg_up and reg_down each hold half its price.",
)


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    stamp = table.find("Time Stamp", "RTD End Time Stamp", "RTC End Time Stamp", "Eastern Date Hour")
    node = table.find("Name", "Zone Name", "Generator Name", "Gen Name", "PTID", "Zone PTID", "Generator PTID")
    energy = {name: table.matching(pattern) for name, pattern in _ENERGY.items()}
    # Until 2016, ancillary prices had columns for each region instead of rows for each zone.
    regions = [name for name in ("", "East", "West", "SENY") if table.matching(name.lower() + _RESERVES["spin"])]
    if stamp is None or not ((energy["lmp"] and node) or regions):
        return
    times, market = _times(table, spec, stamp, node, energy["lmp"] or table.matching(_RESERVES["spin"]) or "")
    current = _is_current(table, times, node)
    rows = Rows(table, times, Labels.of(table, node, "SYSTEM"), Labels.all(table, market), {}, EASTERN, "USD", NYISO)
    if not current.all():
        rows = replace(rows, notes=(Note("method", "Of NYISO's versions of one price, the last is used."),))
    if key(stamp).startswith("rtc"):
        rows = replace(rows, notes=(*rows.notes, _RTC_NOTE))

    def prices(found: dict[str, str | None]) -> dict[str, Floats]:
        return {name: np.where(current, values, np.nan) for name, values in prices_in(table, spec, found).items()}

    if energy["lmp"]:
        columns = prices(energy)
        if "congestion" in columns:
            # NYISO subtracts its congestion figure from the price; everyone else adds theirs.
            columns["congestion"] = 0.0 - columns["congestion"]
        yield replace(rows, columns=columns)
    for region in regions:
        found = {name: table.matching(region.lower() + pattern) for name, pattern in _RESERVES.items()}
        movement = table.matching("(rtd|rtc|twi)?(nyca)?regulationmovement")
        slow = table.matching(f"{region.lower()}(dam|rtd|rtc|twi)?30min")
        columns = prices({**found, "mileage_up": movement, "mileage_down": movement})
        if "regulation" in columns:
            columns["reg_up"] = columns["reg_down"] = columns.pop("regulation") / 2
        nodes = Labels.all(table, region) if region else rows.node
        yield replace(
            rows,
            node=nodes,
            columns=columns,
            notes=(*rows.notes, _REGULATION_NOTE, *left_out("NYISO", [slow] if slow else [])),
        )


def _is_current(table: Table, times: Times, node: str | None) -> Bools:
    """A custom report may list a corrected price beside its earlier versions."""
    column = table.matching(".*priceversion")
    if column is None:
        return np.ones(len(table), bool)
    version = pd.Series(numbers(table, column)).fillna(0)
    latest: Bools = (version == version.groupby([times.at_s, Labels.of(table, node).codes]).transform("max")).to_numpy()
    return latest


def _times(table: Table, spec: PricesSpec, stamp: str, node: str | None, price: str) -> tuple[Times, str]:
    """The day-ahead file and the hourly real-time one have the same columns, so only their names tell them apart."""
    stamps = stamps_in(table, spec, stamp, "mdy")
    name = file_name(table).lower()
    hourly = not (stamps.wall_s % HOUR_S).any() and not key(stamp).startswith(("rtd", "rtc"))
    hourly &= bool(np.ptp(stamps.wall_s)) or not re.search("realtime|rtasp", name)
    times = localized(table, spec, stamp, stamps, zone=EASTERN, ending=not hourly, by=(node,))
    if key(stamp).startswith("rtc"):
        return replace(times, length_s=np.full(len(table), 900)), REAL_TIME
    if not hourly:
        quarterly = not (stamps.wall_s % 900).any() and bool(np.ptp(stamps.wall_s))
        return (times, REAL_TIME) if quarterly else (replace(times, uneven=True), RTD)
    times = replace(times, length_s=np.full(len(table), HOUR_S))
    if re.search(r"rtlbmp|real[-_ ]?time", name) or key(price).startswith("twi"):
        return times, REAL_TIME
    return times, IFM if re.search(r"dam|day[-_ ]?ahead", name) or re.match("dam|10min|$", key(price)) else ""
