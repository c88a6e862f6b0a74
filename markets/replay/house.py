"""Clearing against historical prices. Every resource, or site, is a price-taker and clears on its own."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry, Result, by_site
from markets.bidding.day_ahead import DayAheadStart
from markets.calendar import HOUR_S, Window
from markets.errors import SolveError
from markets.log import Log
from markets.prices import Filled, PriceSeries, PriceTable
from markets.replay.direct import clear_day_directly, lone_battery, surely_follows
from markets.replay.increments import clear_directly, open_offers
from markets.replay.managed import managed_awards, steering_mw
from markets.replay.models import Bids, ClearingModels
from markets.replay.site import Award, share_interconnection
from markets.replay.tradable import TradableBids
from markets.resources import Telemetry, availability, available_share
from markets.rules import Rules
from markets.rules.layers import Auction, Layer
from markets.rules.products import Reserves, in_column_order
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines
from markets.solver import SolverOptions
from markets.storage.projection import clip, dispatch_range, project, soc_for_later_awards

# The audit looks for these words, in runs of earlier releases too.
_CUT_SHORT = "a clearing took the best schedule found within solver.quick_nodes, without proving it the best"


def with_bounded_search(solver: SolverOptions) -> SolverOptions:
    """Flat prices leave so many equal schedules that proving one best takes minutes. The best found will do."""
    return replace(solver, best_effort=solver.quick_nodes > 0)


def _bought(bid: Bid, layer: Layer, table: PriceTable, node: str) -> dict[str, float]:
    """The prices of the offered products that this auction buys."""
    offered = (name for name in bid.reserves if name in layer.products and name in table.columns)
    return {name: price for name in offered if not math.isnan(price := table.first(node, name))}


@lru_cache(maxsize=128)
def _as_schedule(energy_mw: float, reserves_mw: Reserves) -> Floats:
    """Kept, as a curve's few steps come up again and again."""
    schedule_mw: Floats = np.array((energy_mw, *reserves_mw), float)[:, None] + 0.0
    schedule_mw.flags.writeable = False
    return schedule_mw


class Replay:
    """An auction reads only its own intervals' prices: history holds no advisory prices to look ahead with."""

    def __init__(
        self, series: Sequence[PriceSeries], rules: Rules, solver: SolverOptions, filled: Filled | None = None
    ) -> None:
        self._rules, self._models = rules, ClearingModels(rules, with_bounded_search(solver))
        self._tradable = TradableBids(rules, filled or {})
        self._series: dict[str, list[PriceSeries]] = {}
        for one in sorted(series, key=lambda one: one.node):
            self._series.setdefault(one.market, []).append(one)
        # By day-ahead layer.
        self._starts: dict[str, DayAheadStart] = defaultdict(DayAheadStart)
        self._today: dict[str, tuple[PriceTable, list[Floats]]] = {}

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        prices = self._prices(auction)
        if auction.layer.dispatches == "never":
            return Result(prices, {})
        awards: dict[str, Floats] = {}
        clear_together = self._clear_day
        if not auction.layer.day_ahead:
            clear_together, entries = self._clear_interval, self._clear_lone_batteries(auction, entries, prices, awards)
        for group in by_site(entries) if entries else ():
            first, bids = group[0].resource, [self._tradable.of(entry, auction) for entry in group]
            if first.storage is not None and first.storage.managed:
                awards[first.name] = self._clear_managed(auction, group[0], bids[0], prices.at(first.node))
            elif any(map(any, bids)):
                try:
                    awards |= clear_together(auction, group, bids, prices)
                except SolveError as error:
                    log.failed_solve(f"{first.name}: {error}; its earlier schedule stands")
        if self._models.cut_short:
            self._models.cut_short = False
            log.work_limit(_CUT_SHORT)
        return Result(prices, awards)

    def history(self, layer: Layer, window: Window) -> PriceTable:
        series = self._series[layer.name]
        columns = in_column_order(column for one in series for column in one.columns)
        values = np.array([[one.over(window, column) for column in columns] for one in series])
        return PriceTable(window, tuple(one.node for one in series), columns, values)

    def close_day(self, books: Sequence[DayBook], lines: Sequence[Lines], log: Log) -> Sequence[Lines]:
        return ()

    def snapshot(self) -> dict[str, Any]:
        return {"closing": {layer: starts.closing for layer, starts in self._starts.items()}}

    def restore(self, state: dict[str, Any]) -> None:
        self._starts = defaultdict(DayAheadStart, {name: DayAheadStart(one) for name, one in state["closing"].items()})
        self._models.forget()

    def _prices(self, auction: Auction) -> PriceTable:
        layer, window = auction.layer, auction.window
        if layer.day_ahead:
            return self.history(layer, window)
        day, by_interval = self._today.get(layer.name, (None, []))
        if day is None or day.window.start_s != auction.day.start_s:
            day = self.history(layer, auction.day)
            # Copies, since a view of the day would lead to its later prices.
            by_interval = [values.copy() for values in day.values[None].swapaxes(0, 3)]
            self._today[layer.name] = day, by_interval
        return PriceTable(
            window, day.nodes, day.columns, by_interval[(window.start_s - day.window.start_s) // window.step_s]
        )

    def _clear_day(
        self, auction: Auction, group: Sequence[Entry], bids: Sequence[Bids], table: PriceTable
    ) -> dict[str, Floats]:
        window, starts, prices = auction.window, self._starts[auction.layer.name], table.at(group[0].resource.node)
        # A declared charge holds even where its bid cannot clear, as at a filled price.
        states = [starts.opening(entry, entry.position.bids(auction.layer.name, window), window) for entry in group]
        direct_mw, awards = clear_day_directly(group[0], bids[0], states[0], window, prices["lmp"], self._rules), {}
        cleared = self._models.day(auction, group, bids, states, prices) if direct_mw is None else [direct_mw]
        for entry, own, state, awards_mw in zip(group, bids, states, cleared, strict=True):
            if any(own):
                awards[entry.resource.name] = awards_mw
                starts.close(entry.resource, state, window, awards_mw, self._rules)
        return awards

    def _clear_lone_batteries(
        self, auction: Auction, entries: Sequence[Entry], table: PriceTable, awards: dict[str, Floats]
    ) -> list[Entry]:
        """Only their own power, charge and cycles can stand in their way. Returns the other entries."""
        layer, start_s, step_s = auction.layer.name, auction.window.start_s, auction.window.step_s
        others, node, lmp, is_real = [], None, math.nan, True
        for entry in entries:
            resource, state = entry.resource, entry.telemetry
            if (storage := lone_battery(resource)) is None:
                others.append(entry)
                continue
            if resource.node != node:
                node = resource.node
                lmp, is_real = table.first(node), self._tradable.is_real(layer, node, "lmp", start_s)
            bid = entry.position.bid(layer, start_s)
            if bid is None or not is_real:
                continue
            energy_mw, lead_h = bid.cleared_mw(lmp), (start_s + step_s - state.at_s) / HOUR_S
            # Far from full and empty, the charge need not be projected.
            if energy_mw and (entry.outages or not surely_follows(storage, energy_mw, state.soc_mwh, lead_h)):
                state = self._projected(auction, entry)
                available = available_share(entry.outages, start_s, start_s + step_s) if entry.outages else 1.0
                energy_mw, _ = storage.follow(
                    energy_mw, state.soc_mwh, step_s / HOUR_S, state.discharged_today_mwh, available
                )
            standing_mw, reserves_mw = entry.position.standing(start_s)
            if energy_mw != standing_mw:
                awards[resource.name] = _as_schedule(energy_mw, reserves_mw)
        return others

    def _clear_interval(
        self, auction: Auction, group: Sequence[Entry], bids: Sequence[Bids], table: PriceTable
    ) -> dict[str, Floats]:
        parts = [self._clear_curve(auction, entry, own[0], table) for entry, own in zip(group, bids, strict=True)]
        if (site := group[0].resource.site) is not None:
            share_interconnection(site, parts, self._rules.ancillary)
        return {
            entry.resource.name: _as_schedule(part.energy_mw, part.reserves_mw)
            for entry, own, part in zip(group, bids, parts, strict=True)
            if own[0] is not None
        }

    def _clear_curve(self, auction: Auction, entry: Entry, bid: Bid | None, table: PriceTable) -> Award:
        """Clear one curve at one price, from the state that is projected when the market runs."""
        resource, window, rules = entry.resource, auction.window, self._rules
        standing_mw, reserves = entry.position.standing(window.start_s)
        if bid is None:
            return Award(Bid(standing_mw), standing_mw, (standing_mw, standing_mw), reserves, reserves)
        lmp, held = table.first(resource.node), reserves
        energy_mw = bid.cleared_mw(lmp)
        state = self._projected(auction, entry)
        available = available_share(entry.outages, window.start_s, window.end_s) if entry.outages else 1.0
        if bid.reserves and (bought := _bought(bid, auction.layer, table, resource.node)):
            if auction.layer.buys_back:
                # An award of a product that is not offered again stands.
                names = rules.ancillary.names
                held = reserves = tuple(0.0 if name in bought else mw for name, mw in zip(names, held, strict=True))
            if offers := open_offers(bid, held, bought, rules.ancillary):
                # The ramp is measured between energy awards, as regulation comes on top of both.
                start = replace(state, output_mw=state.output_mw - rules.called_mw(held))
                energy_mw, reserves = clear_directly(
                    resource, bid, offers, lmp, held, start, window.step_s, available, rules
                ) or self._models.interval(auction, entry, bid, start, table.at(resource.node), held)
        ahead_mwh = soc_for_later_awards(resource, entry.position, window.end_s, rules)
        allowed = dispatch_range(
            resource, state, window.step_s, available, bid.award_range_mw, bid.limits_mw, reserves, rules, ahead_mwh
        )
        return Award(bid, clip(energy_mw, allowed), allowed, reserves, held)

    def _clear_managed(self, auction: Auction, entry: Entry, bids: Bids, prices: Mapping[str, Floats]) -> Floats:
        """Regulation clears on its price alone, and the last layer steers the charge with an energy award."""
        resource, window, rules = entry.resource, auction.window, self._rules
        bought = {name: prices[name] for name in auction.layer.products if name in prices}
        standing_mw = entry.position.schedules(window)
        available = availability(entry.outages, window)
        mw = managed_awards(resource, bids, bought, available, standing_mw, rules)
        if not auction.layer.day_ahead and window.step_s == entry.position.step_s and mw[1:].any():
            moved_mw = rules.called_mw(mw[1:, 0].tolist())
            mw[0] = steering_mw(resource, self._projected(auction, entry), window.step_s, available.item(), moved_mw)
        return mw

    def _projected(self, auction: Auction, entry: Entry) -> Telemetry:
        start_s, day_start_s = auction.window.start_s, auction.day.start_s
        return project(
            entry.resource, entry.position, entry.telemetry, entry.outages, self._rules, start_s, day_start_s
        )
