"""The ISO as a clearing house: everyone's bids and the system's own offers clear together and set the prices."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.bidding.clearing import Entry, Result
from markets.bidding.day_ahead import DayAheadStart
from markets.calendar import Window
from markets.iso.accounts import settle_system
from markets.iso.bidder_block import Bidder
from markets.iso.clearer import Cleared
from markets.iso.operator import Operator
from markets.iso.options import IsoOptions
from markets.iso.outturn import Outturn
from markets.iso.parties import ClearedDay
from markets.iso.problem import Outcome, Problem
from markets.iso.recovery import surplus_per_h
from markets.iso.reporting import price_table, report, report_mitigation, report_residual
from markets.iso.schedule import IntervalArrays
from markets.iso.warm_up import WarmUp, warm_up
from markets.log import Log
from markets.prices import PriceTable
from markets.resources import availability
from markets.rules import Rules
from markets.rules.layers import FMM, Auction, Layer
from markets.settlement.day_book import DayBook
from markets.settlement.ledger import Lines
from markets.storage.projection import project


class IsoHouse:
    """`layers` start with the IFM, and leave none out before the last."""

    def __init__(self, outturn: Outturn, layers: Sequence[Layer], rules: Rules, options: IsoOptions) -> None:
        self.outturn, self.system = outturn, outturn.system
        self._layers, self._rules, self.options = layers, rules, options
        start_s = self.system.calendar.instant(self.system.first_day)
        self._operator = Operator(outturn, layers, rules, options, start_s)
        self._starts, self._started, self._has_cleared = DayAheadStart(), False, False
        # By layer, until settled: prices [bus, column], and shortage and surplus.
        self._prices = {layer.name: IntervalArrays() for layer in layers}
        self._slacks = {layer.name: IntervalArrays() for layer in layers}
        self._columns: dict[str, tuple[str, ...]] = {}
        # By trade day and store: each layer's surplus over its bids.
        self._surplus: dict[str, dict[str, Floats]] = {}

    @property
    def operator(self) -> Operator:
        """Where the data has real days before the run, the units start as those left them."""
        if not self._started and self.options.hands_over:
            self._operator.take_over(self._warm_up.operator)
        self._started = True
        return self._operator

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        layer, window = auction.layer, auction.window
        horizon = window
        if not layer.day_ahead:
            count = self.options.fmm_intervals if layer.name == FMM else self.options.rtd_intervals
            horizon = replace(window, count=count)
        bidders = [
            self._bidder(auction, horizon, entry) for entry in entries if layer.day_ahead or not entry.resource.virtual
        ]
        if not self._has_cleared and self.options.history_days:
            for event in self._warm_up.events:
                log.event(event.kind, f"in the days before the run, {event.message}")
        self._has_cleared = True
        cleared = self.operator.run(layer, horizon, window.count, auction.run_at_s, bidders, log)
        problem, outcome = cleared.problem, cleared.outcome
        report(self.system, layer, problem, outcome, log)
        report_mitigation(layer, cleared, log)
        if layer.day_ahead:
            report_residual(self.system, window, self._operator.schedule.residual.over(window), log)
        self._add_surplus(layer, cleared)
        prices = price_table(self.system, problem, outcome)
        self._prices[layer.name].put(window, prices.values)
        self._slacks[layer.name].put(window, np.array([outcome.flows.shortage_mw, outcome.flows.surplus_mw]))
        self._columns[layer.name] = prices.columns
        return Result(prices, self._awards(auction, problem, outcome, log))

    def history(self, layer: Layer, window: Window) -> PriceTable | None:
        if not self.options.history_days or layer.name not in self._warm_up.prices:
            return None
        past = self._warm_up.prices[layer.name]
        index = (window.starts - past.window.start_s) // window.step_s
        known = (index >= 0) & (index < past.window.count)
        values = np.where(known, past.values[:, :, np.where(known, index, 0)], np.nan)
        return PriceTable(window, past.nodes, past.columns, values)

    def close_day(self, books: Sequence[DayBook], lines: Sequence[Lines], log: Log) -> Sequence[Lines]:
        calendar, schedule = self.system.calendar, self._operator.schedule
        day = calendar.day_of(min(self._prices[self._layers[0].name].columns))
        cleared = []
        for layer in self._layers:
            window, name = calendar.day(day, layer.step_s), layer.name
            prices = PriceTable(window, self.system.network.nodes, self._columns[name], self._prices[name].over(window))
            costs = schedule.costs[name].over_or(window, np.zeros((2, len(self.system.units)))).sum(axis=-1)
            units = schedule.by_layer[name].over(window)
            cleared.append(ClearedDay(layer, prices, units, *self._slacks[name].over(window), *costs))
            for kept in (self._prices[name], self._slacks[name]):
                kept.forget(window.end_s)
        schedule.forget(window.end_s)
        stores = self._surplus.pop(day.isoformat(), {})
        return settle_system(self.outturn, cleared, books, lines, self._rules, log, stores)

    def snapshot(self) -> dict[str, Any]:
        return {
            "operator": self._operator.snapshot(),
            "closing": self._starts.closing,
            "prices": {name: series.columns for name, series in self._prices.items()},
            "slacks": {name: series.columns for name, series in self._slacks.items()},
            "columns": self._columns,
            "surplus": self._surplus,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._operator.restore(state["operator"])
        self._starts, self._columns = DayAheadStart(state["closing"]), state["columns"]
        self._surplus, self._started, self._has_cleared = state.get("surplus", {}), True, True
        self._prices = {name: IntervalArrays(columns) for name, columns in state["prices"].items()}
        self._slacks = {name: IntervalArrays(columns) for name, columns in state["slacks"].items()}

    @cached_property
    def _warm_up(self) -> WarmUp:
        layers = self._layers if self.options.real_time_history else self._layers[:1]
        return warm_up(self.outturn, layers, self._rules, self.options)

    def _add_surplus(self, layer: Layer, cleared: Cleared) -> None:
        problem, outcome, ancillary = cleared.problem, cleared.outcome, self.system.ancillary
        day = self.system.calendar.day_of(problem.window.start_s).isoformat()
        for bidder, awards_mw in zip(problem.bidders, outcome.awards_mw, strict=True):
            if bidder.resource.storage and self.options.storage_cost_recovery:
                prices = outcome.prices.lmp[bidder.bus], outcome.reserve_prices[:, bidder.bus]
                per_h = surplus_per_h(bidder, awards_mw, *prices, ancillary, problem.binding)
                own = self._surplus.setdefault(day, {}).setdefault(bidder.resource.name, np.zeros(len(self._layers)))
                own[self._layers.index(layer)] += per_h.sum() * problem.window.step_h

    def _bidder(self, auction: Auction, horizon: Window, entry: Entry) -> Bidder:
        layer, resource, position = auction.layer, entry.resource, entry.position
        bids = position.bids(layer.name, horizon)
        if layer.day_ahead:
            state, cleared = self._starts.opening(entry, bids, horizon), np.full(horizon.count, any(bids))
        else:
            start_s, day_s = horizon.start_s, auction.day.start_s
            state = project(resource, position, entry.telemetry, entry.outages, self._rules, start_s, day_s)
            cleared = np.array([bid is not None for bid in bids])
        return Bidder(
            resource,
            self.system.network.bus_index(resource.node),
            bids,
            cleared,
            position.schedules(horizon),
            state,
            availability(entry.outages, horizon),
            (horizon.starts >= auction.day.end_s).astype(np.int64),
        )

    def _awards(self, auction: Auction, problem: Problem, outcome: Outcome, log: Log) -> dict[str, Floats]:
        awards = {}
        for bidder, awards_mw in zip(problem.bidders, outcome.awards_mw, strict=True):
            resource = bidder.resource
            if bidder.cleared[0]:
                awards[resource.name] = awards_mw[:, : problem.binding]
                if auction.layer.day_ahead:
                    self._starts.close(resource, bidder.state, auction.window, awards_mw, self._rules)
            if (
                auction.layer.day_ahead
                and not self.system.requirements
                and set(resource.products) & set(self.system.ancillary.names)
            ):
                log.warn(f"{resource.name} offers ancillary services, but [iso.requirements] asks for none")
        return awards
