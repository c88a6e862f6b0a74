"""Clearing against historical prices. Every resource, or site, is a price-taker and clears on its own."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.bids import Bid
from markets.blocks.bid import BidBlock
from markets.blocks.regulation import leave_room_for_energy_bids
from markets.blocks.resource import ResourceBlock
from markets.blocks.site import limit_site
from markets.calendar import Window
from markets.clearing import Entry, Result, by_site
from markets.day_ahead import DayAheadStart
from markets.errors import SolveError
from markets.ledger import Lines
from markets.log import Log
from markets.prices import Filled, PriceSeries, PriceTable
from markets.projection import clip, dispatch_range, project, soc_for_later_awards
from markets.replay.increments import clear_directly, open_offers
from markets.replay.managed import managed_awards, steering_mw
from markets.replay.site import Award, share_interconnection
from markets.replay.tradable import TradableBids
from markets.resources import Resource, Telemetry, availability, available_share
from markets.rules import Rules
from markets.rules.layers import Auction, Layer
from markets.rules.products import Reserves, in_column_order
from markets.settlement import DayBook
from markets.solver import Model, Solution, SolverOptions

# Without a cap, bid prices count as different up to this far beyond a hundred times the day's largest price.
_WIDEST_BID_RANGE = 1e5
Bids = Sequence[Bid | None]


def with_bounded_search(solver: SolverOptions) -> SolverOptions:
    """Flat prices leave so many equal schedules that proving one best takes minutes. The best found will do."""
    return replace(solver, best_effort=solver.quick_nodes > 0)


class Replay:
    """An auction reads only its own intervals' prices: history holds no advisory prices to look ahead with."""

    def __init__(
        self, series: Sequence[PriceSeries], rules: Rules, solver: SolverOptions, filled: Filled | None = None
    ) -> None:
        self._rules, self._solver = rules, with_bounded_search(solver)
        self._tradable = TradableBids(rules, filled or {})
        self._cut_short = False
        self._series: dict[str, list[PriceSeries]] = {}
        for one in sorted(series, key=lambda one: one.node):
            self._series.setdefault(one.market, []).append(one)
        # By day-ahead layer.
        self._starts: dict[str, DayAheadStart] = defaultdict(DayAheadStart)
        self._today: dict[str, PriceTable] = {}
        self._blocks: dict[tuple[str, str], BidBlock] = {}

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        prices = self._prices(auction)
        if auction.layer.dispatches == "never":
            return Result(prices, {})
        clear_together = self._clear_day if auction.layer.day_ahead else self._clear_interval
        awards = {}
        for group in by_site(entries):
            first, bids = group[0].resource, [self._tradable.of(entry, auction) for entry in group]
            if first.storage is not None and first.storage.managed:
                awards[first.name] = self._clear_managed(auction, group[0], bids[0], prices.at(first.node))
            elif any(map(any, bids)):
                try:
                    awards |= clear_together(auction, group, bids, prices.at(first.node))
                except SolveError as error:
                    log.failed_solve(f"{first.name}: {error}; its earlier schedule stands")
        if self._cut_short:
            self._cut_short = False
            log.warn("a clearing took the best schedule found within solver.quick_nodes, without proving it the best")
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
        self._blocks = {}

    def _prices(self, auction: Auction) -> PriceTable:
        day = self._today.get(auction.layer.name)
        if day is None or day.window != auction.day:
            day = self._today[auction.layer.name] = self.history(auction.layer, auction.day)
        first = (auction.window.start_s - auction.day.start_s) // auction.window.step_s
        values = day.values[:, :, first : first + auction.window.count].copy()
        return PriceTable(auction.window, day.nodes, day.columns, values)

    def _clear_day(
        self, auction: Auction, group: Sequence[Entry], bids: Sequence[Bids], prices: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        """Maximise the day's bid surplus within the registered limits."""
        model, window, starts = Model(self._solver), auction.window, self._starts[auction.layer.name]
        states = [starts.opening(entry, own, window) for entry, own in zip(group, bids, strict=True)]
        blocks = []
        for entry, own, state in zip(group, bids, states, strict=True):
            sell, buy = (max((len(getattr(bid, side)) for bid in own if bid), default=0) for side in ("sell", "buy"))
            blocks.append(self._block(model, entry.resource, auction, sell, buy))
            self._load(blocks[-1], auction, entry, own, state, prices, entry.position.schedules(window))
        if (site := group[0].resource.site) is not None:
            limit_site(model, site, [block.limits for block in blocks])
        solution, awards = self._solve(model), {}
        for entry, own, state, block in zip(group, bids, states, blocks, strict=True):
            if any(own):
                awards[entry.resource.name] = block.awards_mw(solution)
                starts.close(entry.resource, state, window, awards[entry.resource.name], self._rules)
        return awards

    def _clear_interval(
        self, auction: Auction, group: Sequence[Entry], bids: Sequence[Bids], prices: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        parts = [self._clear_curve(auction, entry, own[0], prices) for entry, own in zip(group, bids, strict=True)]
        if (site := group[0].resource.site) is not None:
            share_interconnection(site, parts, self._rules.ancillary)
        return {
            entry.resource.name: np.array([part.energy_mw, *part.reserves_mw])[:, None]
            for entry, own, part in zip(group, bids, parts, strict=True)
            if own[0] is not None
        }

    def _clear_curve(self, auction: Auction, entry: Entry, bid: Bid | None, prices: Mapping[str, Floats]) -> Award:
        """Clear one curve at one price, from the state that is projected when the market runs."""
        resource, window, rules = entry.resource, auction.window, self._rules
        standing_mw, reserves = entry.position.standing(window.start_s)
        if bid is None:
            return Award(Bid(standing_mw), standing_mw, (standing_mw, standing_mw), reserves, reserves)
        state = self._projected(auction, entry)
        available = available_share(entry.outages, window.start_s, window.end_s)
        bought = {
            name: price
            for name in bid.reserves
            if name in auction.layer.products and name in prices and not math.isnan(price := prices[name].item())
        }
        if bought and auction.layer.buys_back:
            # An award of a product that is not offered again stands.
            reserves = tuple(
                0.0 if name in bought else mw for name, mw in zip(rules.ancillary.names, reserves, strict=True)
            )
        held = reserves
        if bought and (offers := open_offers(bid, reserves, bought, rules.ancillary)):
            # The ramp is measured between energy awards, as regulation comes on top of both.
            start = replace(state, output_mw=state.output_mw - rules.called_mw(reserves))
            energy_mw, reserves = clear_directly(
                resource, bid, offers, prices["lmp"].item(), reserves, start, window.step_s, available, rules
            ) or self._solve_interval(auction, entry, bid, start, prices, reserves)
        else:
            energy_mw = bid.cleared_mw(prices["lmp"].item())
        ahead_mwh = soc_for_later_awards(resource, entry.position, window.end_s, rules)
        allowed = dispatch_range(
            resource, state, window.step_s, available, bid.award_range_mw, bid.limits_mw, reserves, rules, ahead_mwh
        )
        return Award(bid, clip(energy_mw, allowed), allowed, reserves, held)

    def _solve_interval(
        self, auction: Auction, entry: Entry, bid: Bid, state: Telemetry, prices: Mapping[str, Floats], held: Reserves
    ) -> tuple[float, Reserves]:
        key = entry.resource.name, auction.layer.name
        block = self._blocks.get(key)
        if block is None or len(block.sell) < len(bid.sell) or len(block.buy) < len(bid.buy):
            sell, buy = (len(block.sell), len(block.buy)) if block else (0, 0)
            block = self._block(
                Model(self._solver), entry.resource, auction, max(sell, len(bid.sell)), max(buy, len(bid.buy))
            )
            self._blocks[key] = block
        standing_mw = np.array([entry.position.standing(auction.window.start_s)[0], *held])[:, None]
        self._load(block, auction, entry, [bid], state, prices, standing_mw)
        awards_mw = block.awards_mw(self._solve(block.limits.model))
        energy_mw, *reserves_mw = awards_mw[:, 0].tolist()
        return energy_mw, tuple(reserves_mw)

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

    def _block(
        self, model: Model, resource: Resource, auction: Auction, sell_segments: int, buy_segments: int
    ) -> BidBlock:
        day_ahead = auction.layer.day_ahead
        limits = ResourceBlock(
            model,
            resource,
            np.full(auction.window.count, auction.window.step_h),
            self._rules,
            self._rules.durations_h(day_ahead),
            track_soc=self._rules.day_ahead_tracks_soc or not day_ahead,
        )
        if day_ahead:
            leave_room_for_energy_bids(limits.model, resource, limits.held("up"), limits.held("down"), self._rules)
        return BidBlock(limits, sell_segments, buy_segments)

    def _load(
        self,
        block: BidBlock,
        auction: Auction,
        entry: Entry,
        bids: Bids,
        state: Telemetry,
        prices: Mapping[str, Floats],
        standing_mw: Floats,
    ) -> None:
        model, hours = block.limits.model, auction.window.step_h
        priced = (name for name in self._rules.ancillary.names if name in prices and np.isfinite(prices[name]).all())
        sold = [name for name in priced if name in auction.layer.products]
        # No price on offer may make it pay to cut a self-schedule that could be met.
        largest = sum(float(np.abs(prices[name]).max()) for name in ("lmp", *sold))
        floor, cap = self._rules.widest_limits
        cut_price = 10 * min(largest + cap - min(floor, 0.0), 100 * largest + _WIDEST_BID_RANGE)
        block.load(
            bids, availability(entry.outages, auction.window), cut_price, standing_mw, sold, price_limit=cut_price / 2
        )
        block.limits.start_from(state)
        model.set_cost(block.limits.energy, -prices["lmp"] * hours)
        for name, reserve in block.limits.reserves.items():
            model.set_cost(reserve, -prices[name] * hours if name in sold else 0.0)

    def _solve(self, model: Model) -> Solution:
        solution = model.solve()
        self._cut_short |= not solution.proven
        return solution
