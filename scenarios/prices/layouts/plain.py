"""Any other table with times and prices: long, with a column for each node, or with a column for each hour."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.arrays import Bools
from markets.errors import InputError
from scenarios.prices.hours import dated, says_ending
from scenarios.prices.layouts.plain_columns import Price, Roles, find_roles
from scenarios.prices.layouts.plain_times import with_hours_down
from scenarios.prices.names import currencies_in, market_named, markets_in, price_named, rules_named
from scenarios.prices.rows import Labels, Rows, Times, file_name, prices_in, spread
from scenarios.prices.times import is_range, stamped
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table
from scenarios.tables.table import cell_text

_MIDNIGHT_AS_24 = re.compile(r"[ T]24:00")


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    table, roles = find_roles(with_hours_down(table), spec)
    values = prices_in(table, spec, {price.column: price.column for price in roles.prices})
    times = _times(table, spec, roles, np.logical_and.reduce([np.isnan(column) for column in values.values()]))
    nodes, notes = Labels.of(table, roles.node), list(roles.notes)
    markets = markets_in(table, spec, roles.market) if roles.market else None
    hinted = market_named(table.sheet) or market_named(" ".join(table.titles)) or market_named(file_name(table))
    if markets is None and hinted and not spec.file_market and not all(price.market for price in roles.prices):
        notes.append(
            f"A plain table's market is taken from its name or title as {hinted}. To change that, set --file-market."
        )
        markets = Labels.all(table, hinted)
    for price in roles.prices:
        scale = _per_mwh(table, price.column)
        scaled = values[price.column] if scale == 1 else np.round(values[price.column] * scale, 9)
        yield Rows(
            table,
            times,
            Labels.all(table, price.node) if price.node else nodes,
            Labels.all(table, price.market) if price.market or markets is None else markets,
            spread(scaled, Labels.of(table, roles.item).map(price_named)) if roles.item else {price.kind: scaled},
            currency=_currency(table, price),
            rules=next(filter(None, map(rules_named, Labels.of(table, roles.market).names)), ""),
            resampled=True,
            notes=(*notes, *([f"Column '{price.column}' is multiplied by {scale:g}, to be per MWh."] * (scale != 1))),
        )


def _times(table: Table, spec: PricesSpec, roles: Roles, blank: Bools) -> Times:
    when, by = roles.when, (roles.node, roles.market, roles.item)
    zones = Labels.of(table, table.find("timezone", "tz")).names
    zone = zones[0] if len(zones) == 1 and "/" in zones[0] else None
    if when.hour:
        return dated(
            table,
            spec,
            when.time,
            when.hour,
            interval_column=when.interval,
            minute_column=when.minute,
            zone=zone,
            by=by,
            blank=blank,
        )
    ending = says_ending(when.time) if spec.stamps is None else spec.stamps == "end"
    if ending is None and _reaches_24(table, when.time):
        ending = True
    end = None if ending else when.end
    times = stamped(table, spec, when.time, zone=zone, ending=bool(ending), end_column=end, by=by, blank=blank)
    if ending is None and times.length_s is None:
        note = f"Stamps in column '{when.time}' are taken to start their intervals. If not, set --stamps end."
        return replace(times, notes=(*times.notes, note))
    return times


def _reaches_24(table: Table, column: str) -> bool:
    """Only a stamp that ends an interval is ever written as 24:00. In any order of rows, one is near an end."""
    cells = table.cells[column]
    found = (isinstance(cell, str) and _MIDNIGHT_AS_24.search(cell) for cell in (*cells.head(2000), *cells.tail(2000)))
    return any(found) and not is_range(table, column)


def _unit_texts(table: Table, column: str) -> list[str]:
    """Wherever a price's unit may be written, nearest first."""
    stated = [name for other in ("currency", "unit", "units") for name in Labels.of(table, table.find(other)).names]
    return [f"{column} {table.units.get(column, '')}", " ".join(stated), " ".join(table.titles)]


def _per_mwh(table: Table, column: str) -> float:
    unit = next((text for text in _unit_texts(table, column) if re.search("[km]wh", text, re.IGNORECASE)), "")
    if not re.search("kwh", unit, re.IGNORECASE):
        return 1
    if re.search("mwh", unit, re.IGNORECASE):
        raise InputError(f"{table.label}, column '{column}' is said to be per kWh and per MWh. Keep one unit.")
    return 10 if re.search(r"¢|(?<![a-z])(c|ct|cents?|p|pence|[øöo]re)(?![a-z])", unit, re.IGNORECASE) else 1000


def _currency(table: Table, price: Price) -> str | None:
    *stated, titles = _unit_texts(table, price.column)
    cells = [cell_text(cell) for cell in table.cells[price.column].iloc[:1000] if isinstance(cell, str)]
    found = currencies_in(" ".join([*stated, *cells])) or currencies_in(titles)
    if len(found) > 1 and found & {"CAD", "AUD", "NZD"}:
        found.discard("USD")
    if len(found) > 1:
        raise InputError(
            f"{table.label}, column '{price.column}' mixes {' and '.join(sorted(found))}. Keep one currency."
        )
    return min(found, default=None)
