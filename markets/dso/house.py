"""The DSO as a clearing house: a day-ahead auction, a real-time re-dispatch, and its side of the ledger."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry, Result
from markets.bidding.day_ahead import DayAheadStart
from markets.calendar import DAY_S, Window, resample
from markets.dso.ac_flow import AcFlow
from markets.dso.accounts import counter_lines, log_clearing, log_margins
from markets.dso.auction import DLMP_COLUMNS, Clearing, FeederAuctionModel
from markets.dso.checks import ac_breaches
from markets.dso.flow import FeederArrays
from markets.dso.offers import LOAD, RENEWABLE, STORAGE, FeederAuctionRules, Offer, Traits, links_intervals
from markets.errors import SolveError
from markets.log import Log
from markets.prices import PriceTable
from markets.resources import Resource, availability, available_share
from markets.rules import Rules
from markets.rules.layers import Auction, Layer
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines
from markets.solver import SolverOptions
from markets.storage.projection import dispatch_range, project

_FILLED = (
    "the wholesale price was filled in, so stores and other bidding plants made no trade. Standing blocks cleared at "
    "it. To leave such days out, set prices.gaps = 'skip'"
)


@dataclass(frozen=True, slots=True)
class Customer:
    """A participant whose standing bids the DSO holds. `actual_mw` gives, for one interval, the
    must-serve load or renewable output that takes the place of its forecast in real time.
    """

    traits: Traits
    actual_mw: Callable[[Window], float] | None = None


class DsoHouse:
    """`wholesale_price` gives the published price at the substation that goes with one of the DSO's layers.

    `filled` holds, by the DSO's layer, the starts of the intervals in which that price was filled in.
    """

    def __init__(
        self,
        grid: FeederArrays,
        layers: Sequence[Layer],
        wholesale_price: Callable[[Layer, Window], Floats],
        customers: Mapping[str, Customer],
        terms: FeederAuctionRules,
        rules: Rules,
        solver: SolverOptions,
        filled: Mapping[str, Collection[int]] | None = None,
    ) -> None:
        self._filled = filled or {}
        self._grid, self._layers, self._wholesale_price, self._customers = grid, layers, wholesale_price, customers
        self._terms, self._rules, self._solver = terms, rules, solver
        self._starts = DayAheadStart()
        # The last day-ahead schedules of stores and agents together: when each is published, its window and MW.
        self._scheduled: list[tuple[int, Window, Floats]] = []
        # By interval and generator: the reactive power that the last layer called for, until it is metered.
        self._called_mvar: dict[int, dict[str, float]] = {}

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        layer, window = auction.layer, auction.window
        price = self._wholesale_price(layer, window)
        if np.isnan(price).any():
            raise RuntimeError(f"{layer.market} ran before its wholesale price was published")
        for start_s in window.starts.tolist():
            if start_s in self._filled.get(layer.name, ()):
                log.about_s = start_s
                log.warn(f"{layer.market}: {_FILLED}")
        make_offer = self._day_ahead_offer if layer.day_ahead else self._real_time_offer
        offers = [offer for entry in entries if (offer := make_offer(auction, entry))]
        try:
            model = FeederAuctionModel(self._grid, offers, price, window.step_h, self._terms, self._rules, self._solver)
            clearing = model.clear()
        except SolveError as error:
            log.failed_solve(f"{layer.market}: {error}; base load and renewables were taken at the wholesale price")
            return Result(self.history(layer, window), _must_run_awards(offers, self._rules))
        log_clearing(log, self._grid, auction, model.injections.bus_of_offer, clearing, layer == self._layers[-1])
        awards_mw = [_energy_award(mw, self._rules) for mw in clearing.mw]
        if layer.day_ahead:
            self._remember(auction, offers, awards_mw, clearing)
        if layer == self._layers[-1] and self._meters_flows:
            called = [number for number, offer in enumerate(offers) if offer.traits.mvar_range_per_mw]
            names = [offers[number].resource.name for number in called]
            for start_s, mvar in zip(window.starts.tolist(), clearing.mvar[called].T.tolist(), strict=True):
                self._called_mvar[start_s] = dict(zip(names, mvar, strict=True))
        prices = PriceTable(window, self._grid.feeder.names, DLMP_COLUMNS, clearing.prices)
        return Result(prices, {offer.resource.name: mw for offer, mw in zip(offers, awards_mw, strict=True)})

    def history(self, layer: Layer, window: Window) -> PriceTable:
        """Where no auction was held, the published wholesale price stands in for every DLMP."""
        price, names = self._wholesale_price(layer, window), self._grid.feeder.names
        columns = np.array([price, price, *(0 * price for _ in DLMP_COLUMNS[2:])])
        return PriceTable(window, names, DLMP_COLUMNS, np.broadcast_to(columns, (len(names), *columns.shape)))

    def close_day(self, books: Sequence[DayBook], lines: Sequence[Lines], log: Log) -> Sequence[Lines]:
        log_margins(log, books, self._terms.losses)
        return counter_lines(lines)

    def meter(self, start_s: int, outputs_mw: Sequence[tuple[Resource, float]]) -> tuple[float | None, list[str]]:
        """The losses of one interval's metered outputs, if losses count, and the limits that those outputs break
        where no real-time market has seen them.
        """
        if not self._meters_flows:
            return None, []
        called_mvar, feeder = self._called_mvar.pop(start_s, {}), self._grid.feeder
        injected = np.zeros((2, len(feeder.buses), 1))
        for resource, mw in sorted(outputs_mw, key=lambda pair: pair[0].name):
            traits = self._customers[resource.name].traits if resource.name in self._customers else Traits()
            injected[:, feeder.index(resource.node), 0] += mw, called_mvar.get(resource.name, traits.mvar_per_mw * mw)
        ac, broken = AcFlow(self._grid, injected), []
        if self._layers[-1].day_ahead:
            broken = ac_breaches(self._grid, ac, None, "No real-time market is played that could re-dispatch it")
        return float(ac.loss_mw[0]) if self._terms.losses else None, [f"as metered, {words}" for _, words in broken]

    def expected_mw(self, window: Window, now_s: int) -> Floats:
        """The net output of stores and agents, which have no standing curve, less any losses: as in the published
        day-ahead schedule, else that of the day before, else 0.
        """
        expected_mw = np.zeros(window.count)
        for ago_s in (DAY_S, 0):
            for publish_at_s, day, mw in self._scheduled:
                if publish_at_s <= now_s:
                    known_mw = resample(mw, day.start_s + ago_s, day.step_s, window)
                    expected_mw = np.where(np.isnan(known_mw), expected_mw, known_mw)
        return expected_mw

    def snapshot(self) -> dict[str, Any]:
        return {"closing": self._starts.closing, "scheduled": self._scheduled, "called_mvar": self._called_mvar}

    def restore(self, state: dict[str, Any]) -> None:
        self._starts, self._scheduled = DayAheadStart(state["closing"]), state["scheduled"]
        self._called_mvar = state.get("called_mvar", {})

    @property
    def _meters_flows(self) -> bool:
        return self._terms.losses or self._layers[-1].day_ahead

    def _day_ahead_offer(self, auction: Auction, entry: Entry) -> Offer | None:
        resource, window = entry.resource, auction.window
        bids = self._bids(auction, entry)
        if not any(bids):
            return None
        opening = self._starts.opening(entry, bids, window) if links_intervals(resource) else None
        filled = [bid or Bid() for bid in bids]
        return Offer(resource, filled, self._customer(entry).traits, availability(entry.outages, window), opening)

    def _real_time_offer(self, auction: Auction, entry: Entry) -> Offer:
        """Without a bid the earlier schedule is a self-schedule, which only the feeder's limits can cut."""
        resource, window, customer = entry.resource, auction.window, self._customer(entry)
        bid = self._bids(auction, entry)[0] or Bid(entry.position.standing(window.start_s)[0])
        if customer.actual_mw is not None:
            bid = replace(bid, self_schedule_mw=customer.actual_mw(window))
            return Offer(resource, [bid], customer.traits, range_mw=bid.award_range_mw)
        available = available_share(entry.outages, window.start_s, window.end_s)
        state = entry.telemetry
        if links_intervals(resource):
            state = project(
                resource, entry.position, state, entry.outages, self._rules, window.start_s, auction.day.start_s
            )
        range_mw = dispatch_range(
            resource, state, window.step_s, available, bid.award_range_mw, bid.limits_mw, (), self._rules
        )
        return Offer(resource, [bid], customer.traits, range_mw=range_mw)

    def _bids(self, auction: Auction, entry: Entry) -> list[Bid | None]:
        """At a filled price only standing blocks clear, as the feeder's limits may need them."""
        resource, filled = entry.resource, self._filled.get(auction.layer.name)
        bids = entry.position.bids(auction.layer.name, auction.window)
        if not filled or (resource.name in self._customers and resource.storage is None):
            return bids
        return [
            None if start_s in filled else bid
            for bid, start_s in zip(bids, auction.window.starts.tolist(), strict=True)
        ]

    def _customer(self, entry: Entry) -> Customer:
        return self._customers.get(entry.resource.name) or Customer(Traits())

    def _remember(
        self, auction: Auction, offers: Sequence[Offer], awards_mw: Sequence[Floats], clearing: Clearing
    ) -> None:
        total_mw = -clearing.ac.loss_mw if self._terms.losses else np.zeros(auction.window.count)
        for offer, mw in zip(offers, awards_mw, strict=True):
            if offer.opening is not None:
                self._starts.close(offer.resource, offer.opening, auction.window, mw, self._rules)
            if offer.resource.kind == STORAGE or offer.resource.name not in self._customers:
                total_mw += mw[0]
        self._scheduled = [*self._scheduled[-1:], (auction.publish_at_s, auction.window, total_mw)]


def _energy_award(mw: Floats, rules: Rules) -> Floats:
    award_mw = np.zeros((len(rules.ancillary.traded), len(mw)))
    award_mw[0] = mw
    return award_mw


def _must_run_awards(offers: Sequence[Offer], rules: Rules) -> dict[str, Floats]:
    """What happens without an auction. Everyone else keeps the earlier schedule."""
    return {
        offer.resource.name: _energy_award(np.array([bid.self_schedule_mw for bid in offer.bids]), rules)
        for offer in offers
        if offer.resource.kind in (LOAD, RENEWABLE)
    }
