"""One venue in motion: SimPy processes for its gates, market runs, publications and deliveries."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import lru_cache, partial
from itertools import chain
from operator import attrgetter
from typing import Any, TypedDict, cast

import numpy as np

from agents.view import View
from markets.bidding.clearing import Result
from markets.calendar import ONE_DAY, Calendar, Window, days_between
from markets.log import SYSTEM, Log
from markets.prices import PriceTable
from markets.resources import Interconnection
from markets.rules import Rules
from markets.rules.layers import Auction, Gate, Layer, auctions, gate_groups, gates, published_until
from markets.settlement.day_book import settle
from markets.solver import SolverWatch
from sim.loop.account import Account, AccountState
from sim.loop.clock import Clock, Phase
from sim.loop.outlooks import site_outlook
from sim.loop.plant import Plant
from sim.loop.records import DayRecord
from sim.loop.run_setup import RunSetup, Venue
from sim.loop.site_controller import controlled


class TimelineState(TypedDict):
    # The clearing house and each agent keep their own.
    house: dict[str, Any]
    agents: dict[str, dict[str, Any]]
    accounts: dict[str, AccountState]
    embargoed: dict[str, list[Result]]
    unstored: dict[str, list[PriceTable]]


@lru_cache(maxsize=16)
def _auctions_of(layer: Layer, calendar: Calendar, day: date) -> tuple[Auction, ...]:
    """Kept, since the market run, its publication and a twin's all need the same ones."""
    return tuple(auctions(layer, calendar, day))


class Timeline:
    def __init__(self, setup: RunSetup, venue: Venue) -> None:
        self._setup, self._venue, self._price_feed = setup, venue, setup.price_feed
        self._trade_days = {setup.calendar.instant(day) for day in setup.days}
        self._deployment = setup.regulation(venue)
        self._log = Log(SYSTEM)
        # Sorted by name, so that the order of a scenario's tables changes nothing.
        self._members = []
        for agent, assets in sorted(venue.members, key=lambda member: member[0].name):
            log = Log(agent.name)
            accounts = [Account(asset, setup, venue, log) for asset in assets]
            self._members.append((agent, log, accounts))
        every_account = (account for _, _, accounts in self._members for account in accounts)
        self.accounts = {one.resource.name: one for one in sorted(every_account, key=attrgetter("resource.name"))}
        self._alone = [account for account in self.accounts.values() if account.resource.site is None]
        self._sites: dict[Interconnection, list[Account]] = {}
        for account in self.accounts.values():
            if account.resource.site is not None:
                self._sites.setdefault(account.resource.site, []).append(account)
        # By layer: results that have cleared but are not out, and prices whose day is not settled yet.
        self._embargoed: dict[str, deque[Result]] = {layer.name: deque() for layer in venue.layers}
        self._unstored: dict[str, list[PriceTable]] = {layer.name: [] for layer in venue.layers}

    @property
    def resumable(self) -> bool:
        return all(agent.resumable for agent, _, _ in self._members)

    def publish_history(self, now_s: int, stored: dict[str, list[PriceTable]]) -> None:
        """Put on the price feed what was published before the clock starts."""
        for layer in self._venue.layers:
            until_s = min(published_until(layer, self._setup.calendar, now_s - 1), self._price_feed.end_s)
            history = self._venue.house.history(layer, Window.between(self._price_feed.start_s, until_s, layer.step_s))
            for table in (history, *stored.get(layer.market, ()), *self._unstored[layer.name]):
                if table is not None:
                    self._price_feed.publish(layer.market, table.until(until_s))
            self._price_feed.advance(layer.market, until_s)

    def start(self, clock: Clock, rank: int) -> None:
        setup, venue, calendar = self._setup, self._venue, self._setup.calendar
        today = calendar.day_of(clock.now_s)
        days = [day for day in setup.days if day >= today]
        for order, group in enumerate(gate_groups(venue.layers, venue.rules.rebid)):
            due = chain.from_iterable(map(partial(gates, group, venue.rules.rebid, calendar), days))
            clock.every(Phase.GATE + 10 * rank + order, due, attrgetter("close_at_s"), self.take_bids)
        for order, layer in enumerate(venue.layers):
            runs = self._auctions(layer, days)
            clock.every(Phase.RUN + 10 * rank + order, runs, attrgetter("run_at_s"), self._clear)
            # The last results of a day may come out after it has ended.
            releases = self._auctions(layer, list(days_between(today - ONE_DAY, setup.days[-1])))
            clock.every(Phase.PUBLISH + 10 * rank + order, releases, attrgetter("publish_at_s"), self._publish)
        step_s = venue.layers[-1].step_s
        starts = (start_s for day in days for start_s in calendar.day(day, step_s).starts.tolist())
        clock.every(Phase.METER - rank, starts, lambda start_s: start_s + step_s, self._deliver)

    def settle(self, day: date, record: DayRecord) -> None:
        venue, calendar = self._venue, self._setup.calendar
        tables = [self._days_prices(layer, calendar.day(day, layer.step_s)) for layer in venue.layers]
        if record.stored:
            for layer, table in zip(venue.layers, tables, strict=True):
                record.add_prices(layer.market, table)
        books = [
            account.close_day(tables[-1].window, [table.at(account.resource.node) for table in tables], record)
            for account in self.accounts.values()
        ]
        lines = [charge for book in books for charge in settle(book, venue.rules)]
        self._log.about_s = calendar.instant(day)
        lines += venue.house.close_day(books, list(lines), self._log)
        for account, book in zip(self.accounts.values(), books, strict=True):
            lines += account.contract_lines(day, book, lines)
        for charge in lines:
            record.add_lines(charge)
        for log in (self._log, *(log for _, log, _ in self._members)):
            record.add_log(log, calendar)
        next_day = next((later for later in self._setup.days if later > day), day + ONE_DAY)
        for account in self.accounts.values():
            account.start_day(calendar.instant(next_day))

    def snapshot(self) -> TimelineState:
        return {
            "house": self._venue.house.snapshot(),
            "agents": {agent.name: agent.snapshot() for agent, _, _ in self._members},
            "accounts": {name: account.snapshot() for name, account in self.accounts.items()},
            "embargoed": {name: list(results) for name, results in self._embargoed.items()},
            "unstored": self._unstored,
        }

    def restore(self, state: TimelineState) -> None:
        self._venue.house.restore(state["house"])
        for agent, _, _ in self._members:
            agent.restore(state["agents"][agent.name])
        for name, account in self.accounts.items():
            account.restore(state["accounts"][name])
        self._embargoed = {name: deque(results) for name, results in state["embargoed"].items()}
        self._unstored = state["unstored"]

    def _auctions(self, layer: Layer, days: list[date]) -> Iterator[Auction]:
        return chain.from_iterable(_auctions_of(layer, self._setup.calendar, day) for day in days)

    def take_bids(self, gate: Gate) -> None:
        rules, layers = self._venue.rules, self._venue.layers
        if rules.limits or rules.lifetimes:
            day = self._setup.calendar.day_of(gate.window.start_s)
            rules = rules.at([layer.name for layer in gate.layers], day)
            if unbought := rules.unbought(day):
                layers = tuple(layer.without(unbought) for layer in layers)
                gate = replace(gate, layers=tuple(layer.without(unbought) for layer in gate.layers))
        for agent, log, accounts in self._members:
            views = {
                account.resource.name: self._view(account, gate, layers, rules)
                for account in accounts
                if any(layer.name in account.resource.markets for layer in gate.layers)
            }
            if views:
                log.about_s = gate.window.start_s
                with SolverWatch(log, limits=True):
                    answers = agent.bid(views)
                for name, bids in answers.items():
                    self.accounts[name].submit(gate, bids, rules)

    def _view(self, account: Account, gate: Gate, layers: tuple[Layer, ...], rules: Rules) -> View:
        setup, now_s, site = self._setup, gate.close_at_s, None
        resource, cycle_price = (
            account.resource_for(gate.window) if gate.day_ahead else account.resource,
            account.cycle_price(now_s),
        )
        if resource.site is not None and resource.storage is not None:
            parts, until_s = self._sites[resource.site], self._price_feed.until_s
            site = site_outlook(resource, [(x.resource, x.outlook_for_site(now_s, until_s)) for x in parts], now_s)
        return View(
            now_s=gate.close_at_s,
            gate=gate,
            resource=resource.with_cycle_price(cycle_price),
            telemetry=account.told.copy(),
            outages=account.known_outages(gate.close_at_s),
            layers=layers,
            rules=rules,
            calendar=setup.calendar,
            solver=setup.solver,
            seed=setup.seed,
            log=account.log,
            _price_feed=self._price_feed,
            _position=account.published,
            site=site,
            _output=account.expected_output(now_s),
            cycle_price=cycle_price,
            _resource_today=account.resource,
        )

    def _clear(self, auction: Auction) -> None:
        self._log.about_s = auction.window.start_s
        entries = {name: account.entry(auction) for name, account in self.accounts.items()}
        # A clearing house says for itself whether a search that it cut short matters.
        with SolverWatch(self._log, limits=False):
            result = self._venue.house.clear(auction, [*entries.values()], self._log)
        for name, awards_mw in result.awards.items():
            self.accounts[name].award(auction, entries[name], awards_mw, result.prices)
        self._embargoed[auction.layer.name].append(result)
        self._unstored[auction.layer.name].append(result.prices)

    def _publish(self, auction: Auction) -> None:
        layer = auction.layer
        if auction.day.start_s not in self._trade_days:
            if (history := self._venue.house.history(layer, auction.window)) is not None:
                self._price_feed.publish(layer.market, history)
            self._price_feed.advance(layer.market, auction.window.end_s)
            return
        result = self._embargoed[layer.name].popleft()
        self._price_feed.publish(layer.market, result.prices)
        for name, awards_mw in result.awards.items():
            self.accounts[name].published.award(layer.name, auction.window, awards_mw)

    def _deliver(self, start_s: int) -> None:
        step_s = self._venue.layers[-1].step_s
        for account in self._alone:
            account.deliver_alone(start_s, step_s, self._deployment)
        for site, accounts in self._sites.items():
            told, calls = zip(
                *(account.instruction(start_s, step_s, self._deployment) for account in accounts), strict=True
            )
            parts = [(x.resource, cast(Plant, x.asset.plant), one) for x, one in zip(accounts, told, strict=True)]
            for account, order, call in zip(
                accounts, controlled(site, parts, self._venue.rules.ancillary), calls, strict=True
            ):
                account.deliver(order, call)

    def _days_prices(self, layer: Layer, day: Window) -> PriceTable:
        tables = self._unstored[layer.name]
        today = [table for table in tables if table.window.start_s < day.end_s]
        self._unstored[layer.name] = tables[len(today) :]
        return PriceTable(day, today[0].nodes, today[0].columns, np.concatenate([t.values for t in today], axis=2))
