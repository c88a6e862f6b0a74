"""Day-ahead prices from ENTSO-E's Transparency Platform: its older and newer exports, and its bulk files."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.names import currencies_in
from scenarios.prices.rows import Labels, NotPricesError, Rows, prices_in
from scenarios.prices.times import CENTRAL_EUROPE, stamped
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table, key

_BIDDING_ZONE = re.compile(r"^(?:BZN|MBA|CTA|CTY)\s*\|\s*", re.IGNORECASE)


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    resolution = table.find("ResolutionCode")
    start = _starting(table, "mtu") or (resolution and _starting(table, "datetime"))
    if not start:
        return
    price = _starting(table, "dayaheadprice") or _starting(table, "price")
    if price is None:
        raise NotPricesError(f"{table.label} is an ENTSO-E export without day-ahead prices. Export Energy Prices.")
    area, sequence = table.find("Area", "MapCode", "AreaMapCode", "AreaName"), table.find("Sequence")
    # The older export names its bidding zone in the header of an empty column.
    named = next((name for name in table.columns if _BIDDING_ZONE.match(name)), "")
    nodes = Labels.of(table, area, named).map(lambda name: _BIDDING_ZONE.sub("", name))
    if sequence:
        nodes = nodes.join(Labels.of(table, sequence), _with_sequence)
    columns = prices_in(table, spec, {"lmp": price})
    blank, by = np.isnan(columns["lmp"]), (area, sequence)
    times = stamped(table, spec, start, zone="UTC" if resolution else None, usual="dmy", by=by, blank=blank)
    if resolution:
        codes = Labels.of(table, resolution)
        minutes = [re.fullmatch(r"PT(15|30|60)M", name, re.IGNORECASE) for name in codes.names]
        if None in minutes:
            raise table.error(
                codes.first(codes.names[minutes.index(None)]), resolution, "is not PT15M, PT30M or PT60M."
            )
        times = replace(times, length_s=np.array([60 * int(found[1]) for found in minutes if found])[codes.codes])
    currencies = Labels.of(table, table.find("Currency"), " ".join(currencies_in(price)))
    # The coupled auction trades the Central European day everywhere, whichever clock the export uses.
    rows = Rows(table, times, nodes, Labels.all(table, IFM), columns, CENTRAL_EUROPE, rules=GENERIC)
    for currency in currencies.names:
        priced = np.where(currencies.mask(currency.__eq__), columns["lmp"], np.nan)
        yield replace(rows, columns={"lmp": priced}, currency=currency.upper() or min(currencies_in(price) or {"EUR"}))


def _starting(table: Table, prefix: str) -> str | None:
    return next((name for name in table.columns if key(name).startswith(prefix)), None)


def _with_sequence(area: str, sequence: str) -> str:
    """Germany and Austria have a second auction, which becomes a node of its own."""
    number = re.sub(r"\D", "", sequence)
    return area if number in ("", "1") else f"{area} sequence {number}"
