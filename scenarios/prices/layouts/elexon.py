"""Great Britain's system (imbalance) prices and market index prices, by settlement period, as Elexon gives them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.notes import Note
from markets.rules.rule_set import GENERIC
from scenarios.prices.rows import REAL_TIME, Labels, Rows, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.periods import numbered
from scenarios.tables import Table, key, numbers

MARKET_TIME = "Europe/London"
_SYSTEM_PRICES = {"System Sell": "systemsellprice|ssp(gbp.*|mwh)?$", "System Buy": "systembuyprice|sbp(gbp.*|mwh)?$"}
_SYSTEM_PRICES |= {"System": "systemprice|imbalanceprice"}
# The older reporting service wrote no header.
_UNNAMED = {
    "marketindexdata": ("Data Provider", "Settlement Date", "Settlement Period", "Price", "Volume"),
    "systembuyselldata": ("Settlement Date", "Settlement Period", "System Sell Price", "System Buy Price"),
}


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    if not table.has_header and (names := _UNNAMED.get(key(table.section))):
        table = replace(table, cells=table.cells.rename(columns=dict(zip(table.columns, names, strict=False))))
    day, period = table.find("Settlement Date", "Date"), table.find("Settlement Period", "SP", "Period")
    provider = table.matching("(marketindex)?dataprovider")
    system = {node: name for node, pattern in _SYSTEM_PRICES.items() if (name := table.matching(pattern))}
    index = provider and table.matching("(marketindex)?price")
    # Other countries have imbalance prices by period too.
    is_british = index or system.keys() - {"System"} or re.search("GBP|£", "".join(system.values()).upper())
    if not (day and period and is_british):
        return
    times = numbered(table, spec, day, period, zone=MARKET_TIME, usual="dmy", step_s=1800)
    # Neither price is an auction's: both are known only after their period.
    market = Labels.all(table, "" if spec.file_market else REAL_TIME)
    rows = Rows(table, times, Labels.of(table, provider), market, {}, MARKET_TIME, "GBP", GENERIC)
    if index:
        prices, volume = prices_in(table, spec, {"lmp": index})["lmp"], table.matching("(marketindex)?volume")
        untraded = (prices == 0) & (numbers(table, volume) == 0 if volume else False)
        text = "A market index price of 0 at a volume of 0 means that nothing was traded, so it is left out."
        note = Note("unused_data", text)
        yield replace(rows, columns={"lmp": np.where(untraded, np.nan, prices)}, notes=(note,) * bool(untraded.any()))
        return
    found = prices_in(table, spec, system)
    sell, buy = found.get("System Sell"), found.get("System Buy")
    if sell is not None and buy is not None and not spec.node and np.array_equal(sell, buy, equal_nan=True):
        del found["System Buy"]
        text = "The system buy price equals the sell price, so there is one node: System Sell."
        rows = replace(rows, notes=(Note("method", text),))
    for node, prices in found.items():
        yield replace(rows, node=Labels.all(table, node), columns={"lmp": prices})
