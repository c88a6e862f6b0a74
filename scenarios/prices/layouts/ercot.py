"""ERCOT's settlement point prices, SCED LMPs and ancillary prices, as yearly workbooks or as CSV reports."""

from collections.abc import Iterator
from dataclasses import replace

from markets.rules.layers import FMM, IFM, RTD
from markets.rules.rule_set import ERCOT
from scenarios.prices.hours import dated
from scenarios.prices.names import own_products, price_named
from scenarios.prices.rows import SYSTEM, Labels, NotPricesError, Rows, left_out, prices_in, spread
from scenarios.prices.stated_zones import CENTRAL
from scenarios.prices.times import stamped
from scenarios.schema.prices import PricesSpec
from scenarios.tables import Table

_RESERVES = ("REGUP", "REGDN", "RRS", "ECRS", "NSPIN")


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    day, hour = table.find("Delivery Date"), table.find("Hour Ending", "Delivery Hour")
    sced, interval = table.find("SCED Timestamp"), table.find("Delivery Interval")
    node = table.find("Settlement Point", "Settlement Point Name", "Bus Name", "Electrical Bus")
    kind, product = table.find("Settlement Point Type"), table.find("Ancillary Type", "AS Type")
    price = table.find("Settlement Point Price", "LMP", "SPP Corrected", "Capped LMP")
    if table.find("RTD Timestamp") and table.find("Interval ID"):
        raise NotPricesError(
            f"{table.label} holds ERCOT's indicative prices, at which nothing settles. Download those of SCED."
        )
    if not (sced or (day and hour)):
        return
    own, unread = own_products(spec), []
    if node and price:
        columns = prices_in(table, spec, {"lmp": price})
    elif product and (mcpc := table.find("MCPC", "Capped MCPC")):
        # The capped price is the one that settles.
        kinds = Labels.of(table, product)
        unread = [name for name in kinds.names if not price_named(name, own)]
        columns = spread(prices_in(table, spec, {"mcpc": mcpc})["mcpc"], kinds.map(lambda name: price_named(name, own)))
    elif table.find("REGDN", "RRS", "NSPIN", "ECRS"):
        columns = prices_in(table, spec, {price_named(name): table.find(name) for name in _RESERVES})
    else:
        return
    by = (node, kind, product)
    if day and hour:
        market = FMM if interval else IFM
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
    notes = left_out("ERCOT", unread, products=True)
    yield Rows(table, times, nodes, Labels.all(table, market), columns, CENTRAL, "USD", ERCOT, notes=notes)
