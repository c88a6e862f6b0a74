"""One resource's contracts through a run."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.position import Position
from markets.calendar import Window
from markets.log import Log
from markets.rules import Rules
from markets.settlement.contracts import (
    SPENT_MWH,
    ContractDay,
    Contracts,
    available_share,
    no_accruals,
    offering,
    settle_contracts,
)
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines
from sim.loop.years import contract_years

# The reading, at each day's start, of the share of resource-adequacy MW that was in service and on offer.
ADEQUACY_AVAILABILITY = "resource_adequacy_availability"
OFFERED_AT_CAP = "contracted MW that its strategy left out were offered at the cap (resource_adequacy.must_offer)"


class ContractBook:
    def __init__(self, contracts: Contracts, days: Sequence[date]) -> None:
        self.contracts = contracts
        self._years = {day: year for year in contract_years(days) for day in year.days}
        self._month_ends = {
            days[-1],
            *(day for day, later in pairwise(days) if day.replace(day=1) != later.replace(day=1)),
        }
        self.accruals = no_accruals()

    def with_duty(self, bid: Bid | None, standing_mw: float, rules: Rules, log: Log) -> Bid | None:
        """Under the duty to offer, a gate that the strategy lets pass gets its standing schedule and the cap."""
        terms = self.contracts.resource_adequacy
        if terms is None or not terms.must_offer:
            return bid
        offered = offering(bid or Bid(standing_mw), terms.mw, rules)
        if offered is not bid:
            log.warn(OFFERED_AT_CAP)
        return offered

    def settle(
        self, day: date, book: DayBook, available: Floats, bids: Position, lines: Sequence[Lines], log: Log
    ) -> list[Lines]:
        """`lines` are the resource's own in the markets."""
        year, terms = self._years[day], self.contracts.resource_adequacy
        today = ContractDay(
            day=day,
            book=book,
            available=available,
            offered_mw=_offered_mw(book, bids) if terms else np.zeros(book.day.count),
            merchant_revenue=float(sum(charge.amount.sum() for charge in lines)),
            ends_month=day in self._month_ends,
            ends_year=day == year.days[-1],
            year_days=year.length,
        )
        if terms:
            log.record(book.day.start_s, book.resource.name, ADEQUACY_AVAILABILITY, available_share(terms, today))
        return settle_contracts(self.contracts, today, self.accruals)


def _offered_mw(book: DayBook, bids: Position) -> Floats:
    """The least that any of its markets had on offer. An interval without an accepted bid has none."""
    if book.resource.storage is not None and book.resource.storage.daily_discharge_mwh < SPENT_MWH:
        # A battery that began the day with no cycles left has nothing to offer.
        return np.zeros(book.day.count)
    offered_mw = np.full(book.day.count, np.inf)
    for layer in (layer for layer in book.layers if layer.name in book.resource.markets):
        made = bids.bids(layer.name, Window.between(book.day.start_s, book.day.end_s, layer.step_s))
        highest_mw = [bid.highest_mw if bid else 0.0 for bid in made]
        offered_mw = np.minimum(offered_mw, np.repeat(highest_mw, layer.step_s // book.day.step_s))
    return offered_mw
