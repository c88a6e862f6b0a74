"""One trade day's rows for the run store. Column order follows sim/store/schema.py."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from itertools import repeat
from typing import Any

import numpy as np
from pydantic_core import to_json

from markets.arrays import Floats
from markets.bids import Bid
from markets.calendar import Calendar
from markets.ledger import Lines
from markets.log import Log
from markets.prices import PriceTable
from markets.rules.layers import LAYER_NAMES, Gate
from markets.settlement import DayBook
from sim.store.columns import OwnColumns

Row = tuple[Any, ...]


def bid_row(unit: str, gate: Gate, markets: str, start_s: int, bid: Bid, rejection: str | None) -> Row:
    return start_s, unit, markets, gate.window.step_s, gate.close_at_s, rejection, to_json(bid.to_plain()).decode()


@dataclass
class DayRecord:
    day: date
    columns: OwnColumns = field(default_factory=OwnColumns)
    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))

    def add_lines(self, lines: Lines) -> None:
        self.tables["ledger"] += zip(
            lines.start_s.tolist(),
            repeat(lines.resource),
            repeat(lines.market),
            repeat(lines.charge),
            lines.quantity.tolist(),
            lines.price.tolist(),
            lines.amount.tolist(),
        )

    def add_dispatch(self, book: DayBook, soc_mwh: Floats, cost: Floats, available: Floats) -> None:
        energy_mw, nothing = book.energy_by_layer(), np.full(book.day.count, np.nan)
        columns = (
            *(energy_mw[name] for name in LAYER_NAMES),
            *(book.regulation_mw, book.metered_mw, soc_mwh, cost, available),
            *(energy_mw.get(name, nothing) for name in self.columns.layers),
        )
        self.tables["dispatch"] += zip(
            book.day.starts.tolist(),
            repeat(book.resource.name),
            *((column + 0.0).tolist() for column in columns),
        )

    def add_awards(self, book: DayBook) -> None:
        for row, layer in enumerate(book.layers):
            if layer.name not in book.resource.markets:
                continue
            per_award = layer.step_s // book.day.step_s
            for product in layer.products:
                mw = book.schedule_mw[row, book.ancillary.traded.index(product), ::per_award]
                starts = book.day.starts[::per_award][mw != 0].tolist()
                self.tables["awards"] += zip(
                    starts,
                    repeat(book.resource.name),
                    repeat(layer.market),
                    repeat(product),
                    mw[mw != 0].tolist(),
                )

    def add_prices(self, market: str, table: PriceTable) -> None:
        starts = table.window.starts.tolist()
        for node, values in zip(table.nodes, table.values, strict=True):
            known = dict(zip(table.columns, values.tolist(), strict=True))
            # SQLite stores NaN as NULL, and binds a float several times faster than None.
            columns = (known.get(column, repeat(math.nan)) for column in self.columns.prices)
            self.tables["prices"] += zip(starts, repeat(market), repeat(node), *columns)

    def add_log(self, log: Log, calendar: Calendar) -> None:
        """Empty a log into this record. Figures are summed by the trade day that they are about."""
        self.tables["events"] += log.events
        self.tables["readings"] += log.readings
        totals: dict[tuple[str, str, str], float] = defaultdict(float)
        for figure in log.figures:
            totals[calendar.day_of(figure.about_s).isoformat(), figure.subject, figure.name] += figure.value
        self.tables["figures"] += [(*key, value) for key, value in totals.items()]
        log.clear()
