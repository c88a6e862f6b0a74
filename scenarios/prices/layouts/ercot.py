"""ERCOT's settlement point prices, SCED LMPs and ancillary prices, as yearly workbooks or as CSV reports."""

from collections.abc import Iterator
from dataclasses import replace

from markets.notes import Note
from markets.rules.layers import FMM, IFM, RTD
from markets.rules.rule_set import ERCOT
from scenarios.prices.names import market_told, own_products, price_named
from scenarios.prices.rows import REAL_TIME, SYSTEM, Labels, NotPricesError, Rows, left_out, prices_in, spread
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.hours import dated
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL
from scenarios.tables import Table

_RESERVES = ("REGUP", "REGDN", "RRS", "ECRS", "NSPIN")


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    day, hour = table.find("Delivery Date"), table.find("Hour Ending", "Delivery Hour")
    sced, interval = table.find("SCED Timestamp"), table.find("Delivery Interval")
    node = table.find("Settlement Point", "Settlement Point Name", "Bus Name", "Electrical Bus")
    kind, product = table.find("Settlement Point Type"), table.find("Ancillary Type", "AS Type")
    price = table.find("Settlement Point Price", "SPP Corrected", *_versions("LMP"))
    if table.find("RTD Timestamp") and table.find("Interval ID"):
        raise NotPricesError(
            f"{table.label} holds ERCOT's indicative prices, at which nothing settles. Download those of SCED."
        )
    if not (sced or (day and hour)):
        return
    own, unread = own_products(spec), []
    if node and price:
        columns = prices_in(table, spec, {"lmp": price})
    elif product and (mcpc := table.find(*_versions("MCPC"))):
        kinds = Labels.of(table, product)
        unread = [name for name in kinds.names if not price_named(name, own)]
        columns = spread(prices_in(table, spec, {"mcpc": mcpc})["mcpc"], kinds.map(lambda name: price_named(name, own)))
    elif table.find("RRSPFR", "RRSFFR", "RRSUFR", "ECRSSD", "ECRSMD"):
        # Only quantities are split by kind of reserve.
        raise NotPricesError(f"{table.label} holds the MW that were offered to ERCOT, not prices. Download the MCPCs.")
    elif table.find("REGDN", "RRS", "NSPIN", "ECRS"):
        columns = prices_in(table, spec, {price_named(name): table.find(name) for name in _RESERVES})
    else:
        return
    by, notes = (node, kind, product), left_out("ERCOT", unread, products=True)
    if day and hour:
        market = FMM if interval else _hourly_market(table, bool(kind))
        if market == REAL_TIME:
            text = "Hourly ERCOT prices are taken as real-time by their file's name. If they are not, rename it."
            notes += (Note("assumed_market", text),)
        times = dated(
            table, spec, day, hour, interval_column=interval, per_hour=4, zone=CENTRAL, usual="mdy", ending=True, by=by
        )
    else:
        market = RTD
        times = replace(stamped(table, spec, str(sced), zone=CENTRAL, usual="mdy", by=by), uneven=True)
    nodes = Labels.of(table, node, SYSTEM)
    if kind:
        # A load zone has two real-time prices under one name; the second is weighted by energy.
        nodes = nodes.join(Labels.of(table, kind), lambda name, of: f"{name}_EW" if of.upper().endswith("EW") else name)
    yield Rows(table, times, nodes, Labels.all(table, market), columns, CENTRAL, "USD", ERCOT, notes=notes)


def _versions(price: str) -> tuple[str, ...]:
    """A correction replaces the original, and the capped price is the one that settles."""
    return f"Capped {price} Corrected", f"{price} Corrected", f"Capped {price}", price


def _hourly_market(table: Table, has_point_types: bool) -> str:
    """People average the real-time report to hours. Only that one has the points' types, so there the user may say."""
    told = market_told(table, PricesSpec())
    return REAL_TIME if told not in ("", IFM) else "" if has_point_types and not told else IFM
