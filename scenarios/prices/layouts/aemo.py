"""AEMO's regional prices: the monthly price and demand files, the dashboard's, and NEMWEB's reports and archives."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.notes import Note
from markets.rules.rule_set import NEM
from scenarios.prices.names import own_products
from scenarios.prices.rows import REAL_TIME, Labels, NotPricesError, Rows, left_out, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.stamped import stamped
from scenarios.tables import Table, key

# The market keeps Australian Eastern Standard Time all year, in every region.
MARKET_TIME = "Australia/Brisbane"
# The end of the last half-hourly trading interval: midnight before 1 October 2021.
_LAST_HALF_HOUR_S = 1_633_010_400
_UNSETTLED_NOTE = Note(
    "price_caveat",
    "Before October 2021, AEMO settled energy at the half hour's mean of these five-minute prices, so revenue from "
    "moves within it could not be earned. For those days, use TRADINGPRICE.",
)
_REGULATION = {"raisereg": "reg_up", "lowerreg": "reg_down"}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    end, region = table.find("SETTLEMENTDATE"), table.find("REGIONID", "REGION")
    price = table.find("RRP") or (table.find("Scheduled Demand (MW)") and table.find("Spot Price ($/MWh)"))
    if price and table.find("PREDISPATCHSEQNO", "RUN_DATETIME"):
        raise NotPricesError(
            f"{table.label} holds AEMO's forecasts of prices, at which nothing settles. Download DISPATCHPRICE."
        )
    if not (end and price):
        if table.section and table.has_header:
            raise NotPricesError(
                f"{table.label} is an AEMO report without regional prices. Download DISPATCHPRICE or TRADINGPRICE."
            )
        return
    table, notes = _settled(table)
    times = stamped(table, spec, end, zone=MARKET_TIME, usual="dmy", ending=True, by=(region,))
    is_dispatch = table.section.upper().startswith(("DISPATCH", "DREGION"))
    if is_dispatch or not np.ptp(times.at_s):
        # A report of one interval does not show its step.
        step_s = 300 if is_dispatch or times.at_s[0] > _LAST_HALF_HOUR_S or times.at_s[0] % 1800 else 1800
        times = replace(times, length_s=np.full(len(table), step_s))
    if is_dispatch and times.at_s.min() <= _LAST_HALF_HOUR_S:
        notes += (_UNSETTLED_NOTE,)
    known = _REGULATION | own_products(spec)
    services = {name: key(name)[:-3] for name in table.columns if key(name).endswith("rrp") and name != price}
    columns = {known[service]: name for name, service in services.items() if service in known}
    notes += left_out("AEMO", [name for name in services if name not in columns.values()], products=True)
    prices = prices_in(table, spec, {"lmp": price, **columns})
    nodes, market = Labels.of(table, region), Labels.all(table, REAL_TIME)
    yield Rows(table, times, nodes, market, prices, MARKET_TIME, "AUD", NEM, notes=notes)


def _settled(table: Table) -> tuple[Table, tuple[Note, ...]]:
    """When AEMO intervenes, a second run dispatches the plant, and the first still sets the price."""
    drop = Labels.of(table, table.find("INTERVENTION")).mask(lambda flag: flag not in ("", "0"))
    drop |= Labels.of(table, table.find("PERIODTYPE", "Type")).mask(lambda kind: kind.upper() in ("FORECAST", "PD"))
    if drop.all():
        raise NotPricesError(f"{table.label} holds only forecasts or intervention runs. Download settled prices.")
    text = "AEMO's forecasts and intervention runs settle nothing, and are left out."
    return (table.where(~drop), (Note("unused_data", text),) * bool(drop.any()))
