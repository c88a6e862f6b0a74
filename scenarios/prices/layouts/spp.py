"""The Southwest Power Pool's LMPs and ancillary prices, by interval or with a column for each hour."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.calendar import HOUR_S
from markets.notes import Note
from markets.rules.rule_set import GENERIC
from scenarios.prices.names import market_told, own_products, price_named
from scenarios.prices.rows import (
    REAL_TIME,
    SYSTEM,
    Labels,
    NotPricesError,
    Rows,
    left_out,
    prices_in,
    spread,
    told_apart,
)
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import hour_columns, with_hours_down
from scenarios.series.times.hours import dated
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL
from scenarios.tables import Table, key

_ENERGY = {"lmp": ("LMP",), "energy": ("MEC",), "congestion": ("MCC",), "loss": ("MLC",)}
_RESERVES = {
    "reg_up": ("RegUPService", "RegUP"),
    "reg_down": ("RegDNService", "RegDN"),
    "mileage_up": ("RegUPMile",),
    "mileage_down": ("RegDNMile",),
    "spin": ("Spin",),
    "non_spin": ("Supp",),
}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    end = table.find("GMTIntervalEnd", "GMT Interval")
    node = table.find("Settlement Location", "Settlement Location Name", "Pnode", "PNODE Name")
    if end:
        yield _by_interval(table, spec, end, node)
    elif node and all(map(table.find, ("Date", "Price Type", "PNODE Name"))) and hour_columns(table):
        table = with_hours_down(table)
        values = prices_in(table, spec, {"price": "price"})["price"]
        # The hours are those of UTC, so a month's file starts and ends with part of a day.
        in_utc = spec.model_copy(update={"stamp_timezone": spec.stamp_timezone or "UTC"})
        times = dated(table, in_utc, table.need("Date"), "hour", zone="UTC", usual="mdy", ending=True)
        columns = spread(values, Labels.of(table, table.need("Price Type")).map(price_named))
        market = Labels.all(table, market_told(table, spec))
        text = "The hours of SPP's monthly files are taken to be in UTC. To change that, set --stamp-timezone."
        note = Note("assumed_times", text)
        yield Rows(table, times, _nodes(table, node), market, columns, CENTRAL, "USD", GENERIC, notes=(note,))


def _by_interval(table: Table, spec: PricesSpec, end: str, node: str | None) -> Rows:
    zone, own = table.find("Reserve Zone"), own_products(spec)
    found = {ours: table.find(*theirs) for ours, theirs in (_RESERVES if zone else _ENERGY).items()}
    if not (zone or node) or not any(found.values()):
        raise NotPricesError(f"{table.label} is an SPP report without LMPs. Download DA-LMP-SL or RTBM-LMP-SL.")
    notes: tuple[Note, ...] = ()
    if zone:
        found |= {own[key(name)]: name for name in table.columns if key(name) in own and name not in found.values()}
        rest = [name for name in table.columns if re.match("ramp|unc", key(name)) and name not in found.values()]
        notes = left_out("SPP", rest, products=True)
        nodes = Labels.of(table, zone).map(lambda name: SYSTEM if name.upper() == "SPP" else name)
    else:
        nodes = _nodes(table, str(node))
    times, market = stamped(table, spec, end, zone="UTC", usual="mdy", ending=True), market_told(table, spec)
    if (times.at_s % HOUR_S).any() and not market:
        market = REAL_TIME
    if not np.ptp(times.at_s) and market:
        # A file of one interval does not show its step.
        times = replace(times, length_s=np.full(len(table), 300 if market == REAL_TIME else HOUR_S))
    prices = prices_in(table, spec, found)
    return Rows(table, times, nodes, Labels.all(table, market), prices, CENTRAL, "USD", GENERIC, notes=notes)


def _nodes(table: Table, node: str) -> Labels:
    """A location that both the eastern and the western area price gains the area's name."""
    return told_apart(table, node, table.find("BAA"))
