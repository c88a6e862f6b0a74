"""Day-ahead prices from Nord Pool's data portal, as JSON."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from markets.errors import InputError
from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.rows import Labels, NotPricesError, Rows, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL_EUROPE
from scenarios.tables import Table, key
from scenarios.tables.documents import document
from scenarios.tables.sources import Source
from scenarios.tables.table import cell_text

_COLUMNS = ["deliveryStart", "deliveryEnd", "deliveryArea", "entryPerArea", "currency"]


def is_portal_json(source: Source) -> bool:
    if source.kind != "json":
        return False
    with source.open() as stream:
        return b'"multiAreaEntries"' in stream.read(2**14).replace(b"\0", b"")


def portal_table(source: Source) -> Table:
    """One day's answer, or a list of them. Rows are numbered by the prices' order in the file."""
    rows = []
    with document(source, "Nord Pool") as found:
        for day in found if isinstance(found, list) else [found]:
            if "dayahead" not in key(market := day.get("market", "DayAhead")):
                raise NotPricesError(f"{source.label} is from Nord Pool's {market[:60]}. Download day-ahead prices.")
            rows += [
                list(map(cell_text, (entry["deliveryStart"], entry["deliveryEnd"], area, price, day["currency"])))
                for entry in day["multiAreaEntries"]
                for area, price in entry["entryPerArea"].items()
            ]
    return Table(source.label, pd.DataFrame(rows, range(1, len(rows) + 1), _COLUMNS, dtype=object))


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    if table.columns != _COLUMNS:
        return
    start, end, area, price, currency = _COLUMNS
    currencies = Labels.of(table, currency).names
    if len(currencies) > 1:
        raise InputError(f"{table.label} mixes {' and '.join(sorted(currencies))}. Keep one currency.")
    # The stamps are in UTC, but every area's auction day is Central Europe's.
    times = replace(stamped(table, spec, start, zone="UTC", end_column=end, by=(area,)), offset_s=None, timezone=None)
    nodes, prices = Labels.of(table, area), prices_in(table, spec, {"lmp": price})
    yield Rows(table, times, nodes, Labels.all(table, IFM), prices, CENTRAL_EUROPE, currencies[0], GENERIC)
