"""EPEX SPOT's auction results, with a row for each day and a column for each quarter or half of an hour."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from markets.notes import Note
from markets.rules.layers import IFM
from markets.rules.rule_set import GENERIC
from scenarios.prices.rows import Labels, NotPricesError, Rows, file_name, prices_in, words
from scenarios.prices.units import currencies_in
from scenarios.schema.prices import PricesSpec
from scenarios.series.times.hours import dated
from scenarios.series.times.stated_zones import CENTRAL_EUROPE
from scenarios.tables import Table, key

# Hour 3A is the ordinary one, and 3B the hour that clocks repeat.
_PERIOD = re.compile(r"hour(\d\d?[ab]?)q([1-4])")
_INTRADAY_NOTE = Note(
    "price_caveat",
    "EPEX's intraday auction is played as the day-ahead market, though it closes later and trades less.",
)


def read(table: Table, spec: PricesSpec) -> Iterator[Rows]:
    periods = {name: match for name in table.columns if (match := _PERIOD.fullmatch(key(name)))}
    if len(periods) < 46:
        return
    day, said = table.find("Delivery day", "Date") or table.columns[0], " ".join([*table.titles, file_name(table)])
    heading = set(words(said))
    if heading & {"volume", "volumes"} and not heading & {"price", "prices"}:
        raise NotPricesError(f"{table.label} holds EPEX's traded volumes. Download the prices.")
    hours, parts = (np.tile([match[group] for match in periods.values()], len(table)) for group in (1, 2))
    cells = table.cells[[day]].iloc[np.repeat(np.arange(len(table)), len(periods))]
    cells = cells.assign(hour=hours, quarter=parts, price=table.cells[list(periods)].to_numpy().ravel())
    table = replace(table, cells=cells)
    # Every day has the columns of the hours that clocks skip and repeat.
    table = table.where(~(np.isnan(prices_in(table, spec, {"lmp": "price"})["lmp"]) & np.isin(hours, ("3a", "3b"))))
    prices = prices_in(table, spec, {"lmp": "price"})
    times = dated(
        table,
        spec,
        day,
        "hour",
        interval_column="quarter",
        per_hour=4 if np.isin(parts, ("3", "4")).any() else 2,
        zone=CENTRAL_EUROPE,
        usual="dmy",
        ending=True,
        blank=np.isnan(prices["lmp"]),
    )
    usual = "GBP" if heading & {"gb", "britain", "uk"} else "EUR"
    currency = min(currencies_in(" ".join(table.titles)), default=spec.currency or usual)
    market = Labels.all(table, "" if spec.file_market else IFM)
    notes = (_INTRADAY_NOTE,) * bool(heading & {"intraday", "ida"} and not spec.file_market)
    yield Rows(table, times, Labels.all(table, ""), market, prices, CENTRAL_EUROPE, currency, GENERIC, notes=notes)
