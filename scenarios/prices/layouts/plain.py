"""Any other table with times and prices: long, with a column for each node, or with a column for each hour."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Bools, Floats
from markets.errors import InputError
from markets.notes import Note, Notes
from scenarios.prices.layouts.plain_columns import Price, Roles, find_roles
from scenarios.prices.names import market_told, markets_in, own_products, price_named, rules_named, rules_of_node
from scenarios.prices.rows import Labels, Rows, Times, left_out, numbers_in, scale_of, scaled, spread
from scenarios.prices.units import currencies_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import (
    against_name,
    plain_times,
    stamp_columns,
    with_hours_down,
    with_title_date,
)
from scenarios.series.times.hours import says_ending
from scenarios.series.times.stamped import stamps_in
from scenarios.series.times.stated_zones import zone_named_in
from scenarios.tables import Table, key
from scenarios.tables.table import cell_text

_UNIT_COLUMNS = ("unit", "units", "uom", "currency")


def read(table: Table, spec: PricesSpec, published: Sequence[Rows] = ()) -> Iterator[Rows]:
    """`published` is what a publisher's layout reads in the table, where the user names its columns instead."""
    theirs = published[0] if published else None
    table, roles = find_roles(table if theirs else with_hours_down(with_title_date(table)), spec)
    values = {price.column: numbers_in(table, spec, price.column) for price in roles.prices}
    if theirs and not (spec.stamps or spec.interval_minutes) and spec.time_column in (None, *stamp_columns(table)[:1]):
        times = theirs.times
    else:
        times = _times(table, spec, roles, np.logical_and.reduce([np.isnan(column) for column in values.values()]))
    nodes, notes, own = Labels.of(table, roles.node), Notes(roles.notes), own_products(spec)
    markets = markets_in(table, spec, roles.market) if roles.market else None
    if markets is None and theirs and not spec.file_market and len({tuple(x.market.names) for x in published}) == 1:
        markets = theirs.market
    if markets is None and (hinted := market_told(table, spec)) and not all(price.market for price in roles.prices):
        text = f"A plain table's market is taken from its name or title as {hinted}. To change that, set --file-market."
        notes.add("assumed_market", text)
        markets = Labels.all(table, hinted)
    items = Labels.of(table, roles.item)
    if roles.item:
        notes += left_out("A plain table", [x for x in items.names if x and not price_named(x, own)], products=True)
    for price in roles.prices:
        prices, unit_notes = _per_mwh(table, price.column, values[price.column])
        places = Labels.all(table, price.node) if price.node else nodes
        yield Rows(
            table,
            times,
            places,
            Labels.all(table, price.market) if price.market or markets is None else markets,
            spread(prices, items.map(lambda name: price_named(name, own))) if roles.item else {price.kind: prices},
            timezone=theirs.timezone if theirs else None,
            currency=_currency(table, price, theirs.currency if theirs else None),
            rules=theirs.rules if theirs else _rules(table, roles, places),
            resampled=True,
            notes=(*notes, *unit_notes),
        )


def _rules(table: Table, roles: Roles, nodes: Labels) -> str:
    """A publisher's file that has lost its own columns still names the operator, or its hubs."""
    named = map(rules_named, Labels.of(table, roles.market).names)
    return next(filter(None, [*named, *map(rules_of_node, nodes.names[:1000])]), "")


def _times(table: Table, spec: PricesSpec, roles: Roles, blank: Bools) -> Times:
    when, by = roles.when, (roles.node, roles.market, roles.item)
    zones = Labels.of(table, table.find("timezone", "tz")).names
    zone = zones[0] if len(zones) == 1 and "/" in zones[0] else None
    times = plain_times(table, spec, when, zone=zone, by=by, blank=blank)
    times = against_name(table, spec, when, times)
    if not (spec.timezone or when.period or when.hour) and zone_named_in(when.time) == "UTC":
        return _with_local_twin(table, spec, when.time, times)
    return times


def _with_local_twin(table: Table, spec: PricesSpec, column: str, times: Times) -> Times:
    """HourDK beside HourUTC shows the offsets of the market's clock."""
    stem = re.sub("utc|gmt", "", key(column))
    for twin in stamp_columns(table):
        is_alike = key(twin).startswith(stem) or "local" in key(twin)
        if is_alike and zone_named_in(twin) != "UTC" and says_ending(twin) == says_ending(column):
            try:
                offset_s = stamps_in(table, spec, twin).wall_s - times.at_s
            except InputError:
                continue
            if not (offset_s % 900).any() and np.abs(offset_s).max() <= 14 * 3600 and np.ptp(offset_s) <= 3600:
                return replace(times, offset_s=offset_s)
    return times


def _per_mwh(table: Table, column: str, values: Floats) -> tuple[Floats, list[Note]]:
    """The nearest unit counts: the column's own, then that of the row, then that of the titles."""
    own = scale_of(table, column, f"{column} {table.units.get(column, '')}")
    stated = Labels.of(table, table.find(*_UNIT_COLUMNS))
    scales = [
        own or scale_of(table, column, unit) or scale_of(table, column, " ".join(table.titles), strict=True)
        for unit in stated.names
    ]
    factors = sorted(set(filter(None, scales)) - {1})
    notes = Notes(
        Note("converted", f"Column '{column}' is multiplied by {factor:g}, to be per MWh.") for factor in factors
    )
    known = np.abs(values[~np.isnan(values)])
    if not any(scales) and len(np.unique(known[:1000])) > 12 and known.max() < 1:
        text = f"Every price in column '{column}' is below 1. If they are per kWh, add '/kWh' to its name."
        notes.add("doubtful_unit", text)
    return scaled(values, np.array([scale or 1 for scale in scales])[stated.codes]), notes


def _currency(table: Table, price: Price, publishers: str | None) -> str | None:
    stated = [name for other in _UNIT_COLUMNS for name in Labels.of(table, table.find(other)).names]
    cells = [cell_text(cell) for cell in table.cells[price.column].iloc[:1000] if isinstance(cell, str)]
    found = currencies_in(" ".join([price.column, table.units.get(price.column, ""), *stated, *cells]))
    found = found or {*filter(None, [publishers])} or currencies_in(" ".join(table.titles))
    if dollars := {*found, publishers} & {"CAD", "AUD", "NZD", "SGD"}:
        found = found - {"USD"} or set(filter(None, dollars))
    if len(found) > 1:
        raise InputError(
            f"{table.label}, column '{price.column}' mixes {' and '.join(sorted(found))}. Keep one currency."
        )
    return min(found, default=None)
