"""The contract between the clock and a clearing house: replay, ISO or DSO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from markets.arrays import Floats
from markets.bidding.position import Position
from markets.calendar import Window
from markets.log import Log
from markets.prices import PriceTable
from markets.resources import Outage, Resource, Telemetry
from markets.rules.layers import Auction, Layer
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines


# These two are made for every auction, and a frozen record takes three times as long to make.
@dataclass(slots=True)
class Entry:
    """One resource as the market sees it when an auction runs. `outages` holds the announced ones only.

    For solar and wind in real time, it also holds the operator's forecast of output, as derates.
    """

    resource: Resource
    position: Position
    telemetry: Telemetry
    outages: tuple[Outage, ...] = ()


@dataclass(slots=True)
class Result:
    """Awards are whole schedules, shaped [product, interval]. A resource left out keeps its earlier one."""

    prices: PriceTable
    awards: Mapping[str, Floats]


def by_site(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Those that share an interconnection together, and each of the others alone."""
    if len(entries) == 1:
        return [list(entries)]
    groups: dict[object, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.resource.site or entry.resource.name, []).append(entry)
    return list(groups.values())


class ClearingHouse(Protocol):
    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        """Run one auction. Entries come sorted by name."""

    def history(self, layer: Layer, window: Window) -> PriceTable | None:
        """Prices of intervals that this run does not trade, if the house has any."""

    def close_day(self, books: Sequence[DayBook], lines: Sequence[Lines], log: Log) -> Sequence[Lines]:
        """Lines of the house's own, such as cost recovery or rent, given the day's ordinary settlement."""

    def snapshot(self) -> dict[str, Any]:
        """Everything that outlives a trade day, as plain data, arrays and bids."""

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a snapshot and drop every kept model, so that a resumed run solves as an unbroken one."""
