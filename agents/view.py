"""What a strategy may know at a gate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from agents.site import OutputOutlook, SiteOutlook
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.position import Position
from markets.calendar import DAY_S, Calendar, Window
from markets.errors import InputError, suggest
from markets.log import Log
from markets.resources import Outage, Resource, Telemetry, availability
from markets.rules import Rules
from markets.rules.layers import Gate, Layer
from markets.rules.products import CAISO_ANCILLARY, ENERGY, price_column
from markets.solver import SolverOptions
from markets.storage.physics import Storage
from markets.storage.projection import project


class PublishedPrices(Protocol):
    def read(self, market: str, node: str, column: str, window: Window) -> Floats: ...

    def until_s(self, market: str) -> int: ...


@dataclass(slots=True)
class View:
    """All that a strategy may know at a gate: published prices, its resource's published awards and its telemetry.

    Power is in MW, injection positive, and energy prices are per MWh. Instants are seconds since 1970 in UTC;
    `calendar` turns them into local time. The telemetry and every array are copies.

    >>> view = tradeday.SteppedRun("prices.csv", power_mw=1, energy_mwh=4).reset()
    >>> view.gate.day_ahead, view.window.count
    (True, 24)
    """

    now_s: int
    gate: Gate
    resource: Resource
    telemetry: Telemetry
    outages: tuple[Outage, ...]
    layers: tuple[Layer, ...]
    rules: Rules
    calendar: Calendar
    solver: SolverOptions
    seed: int
    log: Log
    _price_feed: PublishedPrices
    _position: Position
    # For a battery that shares an interconnection.
    site: SiteOutlook | None = None
    # For a solar or wind plant.
    _output: OutputOutlook | None = None
    # What a budget of cycles adds to the battery's wear cost today, per MWh. `storage` has it added.
    cycle_price: float = 0.0
    # A budget of cycles may leave tomorrow, which `resource` describes at a day-ahead gate, less than today.
    _resource_today: Resource | None = None

    @property
    def window(self) -> Window:
        """The intervals to bid for."""
        return self.gate.window

    @property
    def storage(self) -> Storage:
        if self.resource.storage is None:
            raise InputError(f"{self.resource.name} is not storage. Give it a strategy for its own kind.")
        return self.resource.storage

    @property
    def last_market(self) -> str:
        """The latest layer that the resource bids in, which decides what it physically does."""
        for layer in reversed(self.layers):
            if layer.name in self.resource.markets:
                break
        return layer.name

    def has(self, market: str) -> bool:
        return market in [layer.name for layer in self.layers]

    def layer(self, market: str) -> Layer:
        for layer in self.layers:
            if layer.name == market:
                return layer
        raise InputError(f"this run has no market '{market}'. {suggest(market, (x.name for x in self.layers))}")

    def published_until_s(self, market: str) -> int:
        """The end of the last interval whose price is out."""
        return self._price_feed.until_s(self.layer(market).market)

    def prices(self, market: str, window: Window, product: str = ENERGY) -> Floats:
        """Mean prices at the resource's node over any window. NaN where not published, or not in the data."""
        return self._price_feed.read(self.layer(market).market, self.resource.node, self._column(product), window)

    def past_window(self, market: str, days: float) -> Window:
        """The latest published intervals of a market, so many days of them."""
        step_s = self.layer(market).step_s
        count = int(days * DAY_S) // step_s
        return Window(self.published_until_s(market) - count * step_s, step_s, count)

    def recent_prices(self, market: str, days: float, product: str = ENERGY) -> Floats:
        """The prices of `past_window`, oldest first, without the missing ones. May be empty."""
        prices = self.prices(market, self.past_window(market, days), product)
        return prices[~np.isnan(prices)]

    def awards(self, window: Window, product: str = ENERGY, market: str | None = None) -> Floats:
        """Mean MW of the whole schedule as of a market, by default the latest. Today and tomorrow are held."""
        self._column(product)
        product = self.rules.ancillary.own_name(product)
        if product not in self.rules.ancillary.traded:
            return np.zeros(window.count)
        return self._position.schedule(window, product, market and self.layer(market).name)

    def open_bid(self, market: str, start_s: int) -> Bid | None:
        """The resource's own accepted bid for one of a market's intervals."""
        return self._position.bid(self.layer(market).name, start_s)

    def availability(self, window: Window) -> Floats:
        """The share of rated power left by the outages announced so far."""
        return availability(self.outages, window)

    def power_range_mw(self, window: Window) -> tuple[Floats, Floats]:
        """The lowest and highest output that outages and its site are expected to leave it."""
        low_mw, high_mw = self.resource.range_mw(self.availability(window))
        if self.site is None:
            return low_mw, high_mw
        site_low_mw, site_high_mw = self.site.room_mw(window)
        return np.maximum(low_mw, site_low_mw), np.minimum(high_mw, site_high_mw)

    def battery_prices(self, window: Window, prices: Floats) -> Floats:
        """Prices as a battery meets them: output that would be curtailed costs it less than the grid's."""
        if self.site is None:
            return prices
        free_share = np.minimum(self.site.surplus_mw(window) / self.storage.charge_mw, 1.0)
        met: Floats = prices - free_share * np.maximum(prices - self.site.curtail_below, 0.0)
        return met

    def expected_output(self, window: Window) -> Floats:
        """The forecast MW of a solar or wind plant, or of all those at a battery's site."""
        outlook = self._output or (self.site and self.site.generation)
        return outlook.over(window) if outlook else np.zeros(window.count)

    def project(self, expected_price: Callable[[int], float] | None = None) -> Telemetry:
        """The state at the start of `window` if the standing awards are delivered.

        With `expected_price`, open bids whose results are not out yet are taken to clear at that price.
        """
        layer = self.layer(self.last_market)
        known_until_s = self._price_feed.until_s(layer.market)
        origin_s = self._position.origin_s

        def expected_mw(start_s: int, standing_mw: float) -> float:
            bid = self._position.bid(layer.name, start_s - (start_s - origin_s) % layer.step_s)
            if bid is None or expected_price is None or start_s < known_until_s:
                return standing_mw
            price = expected_price(start_s)
            return standing_mw if np.isnan(price) else bid.cleared_mw(price)

        until_s = self.window.start_s
        return project(
            self._resource_today or self.resource,
            self._position,
            self.telemetry,
            self.outages,
            self.rules,
            until_s,
            self.calendar.midnight_s(until_s),
            expected_mw if expected_price else None,
        )

    def _column(self, product: str) -> str:
        """CAISO's products may be asked for under any rule set. Where it lacks them, they have no price or award."""
        traded = self.rules.ancillary.traded
        if product not in traded and product not in CAISO_ANCILLARY.names:
            raise InputError(f"unknown product '{product}'. {suggest(product, traded)}")
        return price_column(product)
