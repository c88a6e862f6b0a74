"""A clearing house that hands out the awards that an asset really had."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import ClearingHouse, Entry, Result
from markets.calendar import Calendar, Window
from markets.log import Log
from markets.prices import PriceTable
from markets.rules.layers import Auction, Layer
from markets.rules.products import ENERGY, Ancillary
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines
from scenarios.actuals.records import Records


def stated_mw(records: Records, layer: Layer, ancillary: Ancillary, calendar: Calendar, window: Window) -> Floats:
    """A layer's whole schedules, shaped [product, interval]. NaN where the files leave the earlier one standing.

    Awards are listed only where they are not 0. So where a market is listed at all, an interval without a row is 0,
    unless the market cannot take an ancillary award back. Before it had an ancillary market, it changed no such award.
    """
    mw = np.full((len(ancillary.traded), window.count), np.nan)
    is_listed = any(name == layer.name for name, _ in records.awards)
    for row, product in enumerate(ancillary.traded):
        if product not in layer.products or layer.dispatches == "never":
            continue
        unlisted_mw = 0.0 if is_listed and (product == ENERGY or layer.buys_back) else np.nan
        awards, column = (source.get((layer.name, product)) for source in (records.awards, records.columns))
        mw[row] = unlisted_mw if awards is None else awards.over(window, unlisted_mw)
        if column is not None:
            given_mw = column.over(window)
            mw[row] = np.where(np.isnan(given_mw), mw[row], given_mw)
    mw[1:, window.starts < layer.ancillary_from_s(calendar)] = np.nan
    return mw


def stated_bids(bids: Mapping[tuple[str, int], Bid], view: View) -> list[Bid | None]:
    """Of `Records.bids`, those of a gate."""
    by_layer = [[bids.get((x.name, start_s)) for x in view.gate.layers] for start_s in view.window.starts.tolist()]
    return [next(filter(None, found), None) for found in by_layer]


class StatedHouse:
    """Prices, and all else, are those of the house within. A subclass says what is awarded."""

    def __init__(self, house: ClearingHouse) -> None:
        self.house = house

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        return self.house.clear(auction, entries, log)

    def history(self, layer: Layer, window: Window) -> PriceTable | None:
        return self.house.history(layer, window)

    def close_day(self, books: Sequence[DayBook], lines: Sequence[Lines], log: Log) -> Sequence[Lines]:
        return self.house.close_day(books, lines, log)

    def snapshot(self) -> dict[str, Any]:
        return self.house.snapshot()

    def restore(self, state: dict[str, Any]) -> None:
        self.house.restore(state)
