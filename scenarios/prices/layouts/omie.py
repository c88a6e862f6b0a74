"""OMIE's day-ahead prices for Spain and Portugal: its daily report, across or down, and its marginalpdbc files."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from markets.calendar import DAY_S, HOUR_S
from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.rows import Labels, NotPricesError, Rows, file_name, prices_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.columns import with_title_date
from scenarios.series.times.periods import numbered
from scenarios.series.times.stamped import stamps_in
from scenarios.tables import Table, key, numbers

# Portugal's prices too are by Spain's clock.
MARKET_TIME = "Europe/Madrid"
# 1 October 2025, when the auction moved from hours to quarter hours.
_QUARTERS_FROM_S = 1_759_276_800
_PRICE = re.compile(r"(precio|preco)marginal|marginalprice(in|of)the(spanish|portuguese)")
_PERIOD = re.compile(r"h?(\d{1,3})(?:q([1-4]))?")


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    heading = key(" ".join([*table.titles, "" if table.has_header else file_name(table)]))
    if "marginalpibc" in heading or ("omie" in heading and re.search("intradia", heading)):
        raise NotPricesError(f"{table.label} is from an intraday auction of OMIE's. Download the day-ahead prices.")
    if "marginalpdbc" in heading and not table.has_header and len(table.columns) >= 6:
        year, month, day, period, portugal, spain = table.columns[:6]
        days = pd.Series(table.text(year), table.cells.index) + "-" + table.text(month) + "-" + table.text(day)
        table = replace(table, cells=table.cells.assign(date=days))
        yield from _rows(table, spec, "date", period, {"Spain": spain, "Portugal": portugal})
    elif (date := table.find("Fecha")) and (hour := table.find("Periodo", "Hora")):
        columns = {_country(name): name for name in table.columns if _PRICE.match(key(name))}
        yield from _rows(table, spec, date, hour, columns) if columns else ()
    elif len(table.columns) > 23 and _PERIOD.fullmatch(key(table.columns[1])):
        yield from _across(table, spec)


def _across(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    """A row for each price or volume, a column for each period, and the day in the title."""
    periods = {name: match for name in table.columns[1:] if (match := _PERIOD.fullmatch(key(name)))}
    counted = [4 * int(match[1]) - 4 + int(match[2]) if match[2] else int(match[1]) for match in periods.values()]
    for row, name in enumerate(table.text(table.columns[0])):
        if _PRICE.match(key(name)):
            cells = pd.DataFrame({"period": counted, name: table.cells[list(periods)].iloc[row].to_numpy()})
            cells.index = np.full(len(cells), table.cells.index[row])
            # The report keeps a column for hour 25 on some days that have none.
            one = with_title_date(replace(table, cells=cells[cells[name].notna()]))
            if not one.find("date"):
                raise NotPricesError(f"{table.label} has lost the day in its first row. Download it again.")
            yield from _rows(one, spec, "date", "period", {_country(name): name}) if len(one) else ()


def _rows(table: Table, spec: PricesSpec, day: str, period: str, columns: dict[str, str]) -> Iterator[Rows]:
    day_s = stamps_in(table, spec, day, "dmy").wall_s // DAY_S * DAY_S
    last = pd.Series(numbers(table, period, required=True)).groupby(day_s).transform("max").to_numpy()
    # OMIE still publishes hourly means beside the quarter hours.
    step_s = np.where((last > 25) | ((day_s >= _QUARTERS_FROM_S) & (last < 23)), 900, HOUR_S)
    times = numbered(table, spec, day, period, zone=MARKET_TIME, usual="dmy", step_s=step_s)
    for country, column in columns.items():
        prices = prices_in(table, spec, {"lmp": column})
        yield Rows(
            table, times, Labels.all(table, country), Labels.all(table, IFM), prices, MARKET_TIME, "EUR", GENERIC
        )


def _country(name: str) -> str:
    return "Portugal" if "portugu" in key(name) else "Spain"
