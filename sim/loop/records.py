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
from markets.bidding.bids import Bid
from markets.calendar import Calendar
from markets.log import Log
from markets.prices import PriceTable
from markets.rules.layers import LAYER_NAMES
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines
from sim.loop.columns import OwnColumns

Row = tuple[Any, ...]
# A row of the table of bids, with the bid itself for its text.
Submitted = tuple[int, str, str, int, int, str | None, Bid]
# Where each of these lies in a row of the dispatch table.
dispatch_column = ("start_s", "unit", *LAYER_NAMES, "regulation_mw", "metered_mw", "soc_mwh", "cost").index


@dataclass
class DayRecord:
    day: date
    columns: OwnColumns = field(default_factory=OwnColumns)
    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    # A day that is not to be stored, such as a twin's, needs no rows of bids, awards and prices.
    stored: bool = True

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
            *(np.array(columns) + 0.0).tolist(),
        )

    def add_bids(self, submitted: list[Submitted]) -> None:
        rows, last, text = self.tables["bids"], None, ""
        for start_s, unit, markets, step_s, close_at_s, rejection, bid in submitted:
            if bid is not last:
                last, text = bid, to_json(bid.to_plain()).decode()
            rows.append((start_s, unit, markets, step_s, close_at_s, rejection, text))

    def add_awards(self, book: DayBook) -> None:
        traded, starts, name = book.ancillary.traded, book.day.starts, book.resource.name
        held = np.count_nonzero(book.schedule_mw, axis=2)
        for row, layer in enumerate(book.layers):
            per_award = layer.step_s // book.day.step_s
            for product in layer.products if layer.name in book.resource.markets else ():
                if held[row, (index := traded.index(product))]:
                    mw = book.schedule_mw[row, index, ::per_award]
                    (awarded,) = mw.nonzero()
                    self.tables["awards"] += zip(
                        starts[::per_award][awarded].tolist(),
                        repeat(name),
                        repeat(layer.market),
                        repeat(product),
                        mw[awarded].tolist(),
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
