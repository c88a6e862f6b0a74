"""Day-ahead prices from ENTSO-E's Transparency Platform: its older and newer exports, its bulk files and its XML."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.arrays import Bools
from markets.calendar import HOUR_S
from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.entsoe_xml import INTRADAY
from scenarios.prices.layouts.bidding_zones import BIDDING_ZONES
from scenarios.prices.rows import Labels, NotPricesError, Rows, Times, prices_in
from scenarios.prices.units import currencies_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL_EUROPE
from scenarios.tables import Table

_BIDDING_ZONE = re.compile(r"^(?:BZN|MBA|CTA|CTY)\s*\|\s*", re.IGNORECASE)


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    if table.section == INTRADAY:
        raise NotPricesError(f"{table.label} holds intraday prices. Ask for the day-ahead ones.")
    resolution = table.find("ResolutionCode")
    start = table.matching("mtu") or (resolution and table.matching("datetime"))
    if not start:
        return
    price = table.matching("dayaheadprice") or table.matching("price")
    if price is None:
        raise NotPricesError(f"{table.label} is an ENTSO-E export without day-ahead prices. Export Energy Prices.")
    area, sequence = table.find("Area", "MapCode", "AreaMapCode", "AreaName"), table.find("Sequence")
    # The older export names its bidding zone in the header of an empty column.
    named = next((name for name in table.columns if _BIDDING_ZONE.match(name)), "")
    nodes = Labels.of(table, area, named).map(lambda name: _named(_BIDDING_ZONE.sub("", name), spec.node))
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
    nodes = _beside_hours(nodes, times, ~blank)
    currencies = Labels.of(table, table.find("Currency"), " ".join(currencies_in(price)))
    # The coupled auction trades the Central European day everywhere, whichever clock the export uses.
    rows = Rows(table, times, nodes, Labels.all(table, IFM), columns, CENTRAL_EUROPE, rules=GENERIC)
    for currency in currencies.names:
        priced = np.where(currencies.mask(currency.__eq__), columns["lmp"], np.nan)
        yield replace(rows, columns={"lmp": priced}, currency=currency.upper() or min(currencies_in(price) or {"EUR"}))


def _with_sequence(area: str, sequence: str) -> str:
    """Germany and Austria have a second auction, which becomes a node of its own."""
    number = re.sub(r"\D", "", sequence)
    return area if number in ("", "1") else f"{area} sequence {number}"


def _named(area: str, asked: str | None) -> str:
    """The web service gives a bidding zone only by its code."""
    return area if area == asked else BIDDING_ZONES.get(area, area)


def _beside_hours(nodes: Labels, times: Times, priced: Bools) -> Labels:
    """Before October 2025, a zone's quarter-hourly auction stood beside its hourly one, often without a sequence."""
    if times.length_s is None or not np.ptp(times.length_s):
        return nodes
    hours = nodes.codes * 2**32 + times.at_s // HOUR_S
    beside = (times.length_s < HOUR_S) & np.isin(hours, hours[(times.length_s == HOUR_S) & priced])
    return nodes.join(Labels(beside.astype(np.int64), ["", " sequence 2"]), str.__add__)
