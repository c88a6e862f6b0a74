"""ERCOT's prices outside its price reports: in the 60-day DAM disclosure, and in gridstatus's hosted tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.calendar import HOUR_S
from markets.notes import Note
from markets.rules.layers import IFM
from markets.rules.rule_set import ERCOT
from scenarios.prices.names import market_told, own_products, price_named
from scenarios.prices.rows import REAL_TIME, SYSTEM, Labels, Rows, left_out, prices_in, spread
from scenarios.schema.prices import PricesSpec
from scenarios.series.layouts.ercot import UNIT_COLUMNS, dam_hours
from scenarios.series.times.stamped import stamped
from scenarios.series.times.stated_zones import CENTRAL
from scenarios.tables import Table

_MCPC = {"reg_up": "RegUp", "reg_down": "RegDown", "spin": "RRS", "ecrs": "ECRS", "non_spin": "NonSpin"}
_ADDERS_NOTE = Note(
    "chosen_column", "ERCOT settles with its adders, so 'lmp_with_adders' is read. To choose, set --price-column."
)


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    yield from _disclosed(table, spec) if table.find(*UNIT_COLUMNS) else _hosted(table, spec)


def _disclosed(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    """Each resource's row repeats the prices of its hour. Loads have no settlement point, and only ancillary prices."""
    node = table.find("Settlement Point Name")
    columns = {product: table.find(f"{name} MCPC") for product, name in _MCPC.items()}
    columns["lmp"] = node and table.find("Energy Settlement Point Price")
    if not any(columns.values()) or (times := dam_hours(table, spec)) is None:
        return
    times = replace(times, length_s=np.full(len(table), HOUR_S))
    nodes, market = Labels.of(table, node, SYSTEM), Labels.all(table, IFM)
    yield Rows(table, times, nodes, market, prices_in(table, spec, columns), CENTRAL, "USD", ERCOT)


def _hosted(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    start = table.find("interval_start_utc", "interval_start", "interval_start_local")
    price, node = table.find("lmp_with_adders"), table.find("location")
    mcpc, product = table.find("mcpc"), table.find("as_type")
    if not (start and (price or (mcpc and product))) or table.find("market"):
        return
    by, notes = (node, product), tuple[Note, ...]()
    if run := table.find("sced_timestamp_utc", "sced_timestamp", "sced_timestamp_local"):
        times = replace(stamped(table, spec, run, zone=CENTRAL, by=by), uneven=True)
    else:
        end = table.find(start.lower().replace("start", "end"))
        times = stamped(table, spec, start, zone=CENTRAL, end_column=end, by=by)
    if price:
        columns, notes = prices_in(table, spec, {"lmp": price}), (_ADDERS_NOTE,)
    else:
        own, kinds = own_products(spec), Labels.of(table, product)
        notes = left_out("ERCOT", [name for name in kinds.names if not price_named(name, own)], products=True)
        columns = spread(prices_in(table, spec, {"mcpc": mcpc})["mcpc"], kinds.map(lambda name: price_named(name, own)))
    # Only the day-ahead market has hourly ancillary prices of its own.
    is_hourly = not price and not run and not (times.at_s % HOUR_S).any()
    market = Labels.all(table, (market_told(table, spec) or IFM) if is_hourly else REAL_TIME)
    yield Rows(table, times, Labels.of(table, node, SYSTEM), market, columns, CENTRAL, "USD", ERCOT, notes=notes)
