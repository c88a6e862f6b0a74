"""One resource's running books: its position, what it has been told of it, and its meter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import zip_longest
from typing import Any, NamedTuple, TypedDict

import numpy as np

from agents.site import OutputOutlook
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import Entry
from markets.bidding.position import Position, PositionState
from markets.calendar import Window
from markets.log import WARNING, Event, Log
from markets.prices import PriceTable
from markets.resources import Outage, Resource, Telemetry, announced, availability, available_share
from markets.rules import Rules
from markets.rules.layers import Auction, Gate
from markets.rules.products import MILEAGE
from markets.settlement.contracts import Accruals
from markets.settlement.day_book import DayBook, physical_value
from markets.settlement.ledger import Lines
from markets.storage.physics import LIFETIME_DISCHARGE
from sim.loop.bid_desk import BidDesk
from sim.loop.contract_book import ContractBook
from sim.loop.cycle_budget import BudgetState, budget_of
from sim.loop.declarations import declared_late, misdeclared, undeliverable
from sim.loop.outlooks import as_derates, expected_output, is_held_back, scheduled_output
from sim.loop.plant import Instruction, Reading
from sim.loop.records import DayRecord
from sim.loop.regulation import Call, Deployment, SteadyDeployment
from sim.loop.run_setup import Asset, RunSetup, Venue

_NO_CALL = Call(0.0, 0.0, 0.0, 0.0)


class Metered(NamedTuple):
    """Arrays over finest intervals. The last two have a row for each direction, and for each ancillary product."""

    soc_mwh: Floats
    cost: Floats
    available: Floats
    metered_mw: Floats
    regulation_mw: Floats
    mileage: Floats
    backed_mw: Floats

    @classmethod
    def of(cls, readings: Sequence[tuple[float, ...]], products: int) -> "Metered":
        """From the numbers of each interval, in the order of the fields. Those that it leaves off are 0."""
        table = np.zeros((7 + products, len(readings)))
        columns = list(zip_longest(*readings, fillvalue=0.0))
        table[: len(columns)] = columns
        return cls(table[0], table[1], table[2], table[3], table[4], table[5:7], table[7:])


class AccountState(TypedDict):
    cleared: PositionState
    published: PositionState
    segments: dict[int, int]
    # Each kind of plant keeps its own.
    plant: dict[str, Any]
    held_back: list[int]
    budget: BudgetState | None
    accruals: Accruals | None


class Account:
    def __init__(self, asset: Asset, setup: RunSetup, venue: Venue, log: Log) -> None:
        layers, rules, origin_s = venue.layers, venue.rules, setup.calendar.instant(setup.days[0])
        self.asset, self.resource, self.log = asset, asset.resource, log
        self._layers, self._rules = layers, rules
        # The market's copy holds awards from the moment they clear; the agent's, only once they are published.
        self.cleared = Position(layers, origin_s, rules.ancillary)
        self.published = Position(layers, origin_s, rules.ancillary, bids_of=self.cleared)
        self.meter: list[tuple[float, ...]] = []
        self._calendar, self._plant, self._no_reserves = setup.calendar, asset.plant, rules.ancillary.none
        self._deliver_energy = asset.plant.deliver_energy if asset.plant else None
        self._is_renewable = asset.resource.renewable
        # The finest intervals in which the market has told solar or wind to give no more than its award.
        self._held_back: set[int] = set()
        self._budget = budget_of(asset, setup, venue)
        self._contracts = ContractBook(asset.contracts, setup.days) if asset.contracts else None
        self._desk = BidDesk(self.published, self._contracts, log)
        self.start_day(origin_s)

    @property
    def telemetry(self) -> Telemetry:
        return self.asset.plant.telemetry if self.asset.plant else Telemetry(self.cleared.origin_s)

    @property
    def told(self) -> Telemetry:
        return self._plant.told if self._plant else self.telemetry

    def known_outages(self, now_s: int) -> tuple[Outage, ...]:
        return announced(self.asset.outages, now_s, self._rules.expected_outage_h)

    def expected_output(self, now_s: int) -> OutputOutlook | None:
        return expected_output(self.asset, self.known_outages(now_s), now_s) if self._is_renewable else None

    def outlook_for_site(self, now_s: int, until_s: Callable[[str], int]) -> OutputOutlook | None:
        """What its site's batteries may expect of it. `until_s` says how far a market has published."""
        if self._is_renewable or self.resource.storage is not None:
            return self.expected_output(now_s)
        known_until_s = max(until_s(x.market) for x in self._layers if x.name in self.resource.markets)
        return scheduled_output(self.published, known_until_s, self.told.output_mw)

    def cycle_price(self, now_s: int) -> float:
        return self._budget.cycle_price(self._calendar.day_of(now_s)) if self._budget else 0.0

    def resource_for(self, window: Window) -> Resource:
        """Its registration. A budget of cycles leaves tomorrow only what today's schedule does not use."""
        if self._budget is None or (day := self._calendar.day_of(window.start_s)) == self._budget.day:
            return self.resource
        state = self.telemetry
        rest = Window.between(state.at_s, window.start_s, self.published.step_s)
        spent_mwh = state.discharged_today_mwh + float(self.published.schedule(rest).clip(0).sum()) * rest.step_h
        return replace(self.resource, storage=self._budget.limited(day, spent_mwh))

    def entry(self, auction: Auction) -> Entry:
        outages = self.known_outages(auction.run_at_s) if self.asset.outages else ()
        if self._budget and auction.layer.day_ahead:
            return Entry(self.resource_for(auction.window), self.cleared, self.telemetry, outages)
        if self._is_renewable and not auction.layer.day_ahead and (outlook := self.expected_output(auction.run_at_s)):
            outages += as_derates(outlook, self.resource, auction.window)
        return Entry(self.resource, self.cleared, self._plant.telemetry if self._plant else self.telemetry, outages)

    def award(self, auction: Auction, entry: Entry, awards_mw: Floats, prices: PriceTable) -> None:
        window = auction.window
        self.cleared.award(auction.layer.name, window, awards_mw)
        if self._is_renewable:
            bids, lmp = self.cleared.bids(auction.layer.name, window), prices.at(self.resource.node)["lmp"]
            expected_mw = self.resource.max_mw * availability(entry.outages, window)
            held_back = map(is_held_back, bids, awards_mw[0], expected_mw, lmp)
            for start_s, held in zip(window.starts.tolist(), held_back, strict=True):
                starts = range(start_s, start_s + window.step_s, self.cleared.step_s)
                (self._held_back.update if held else self._held_back.difference_update)(starts)

    def submit(self, gate: Gate, bids: Sequence[Bid | None], rules: Rules) -> None:
        """Where a bid is rejected, the earlier schedule stands."""
        for start_s, bid in self._desk.valid(self.resource, gate, bids, rules):
            self.cleared.place(gate, start_s, bid, self.resource.markets)

    def instruction(self, start_s: int, step_s: int, deployment: Deployment) -> tuple[Instruction, Call]:
        """What the market and the regulation signal ask of the plant in one finest interval."""
        outages = self.asset.outages
        energy_mw, reserves_mw = self.cleared.standing(start_s)
        call, regulation_mw = _NO_CALL, 0.0
        if reserves_mw is not self._no_reserves:
            up_mw, down_mw = self._rules.ancillary.regulation_mw(reserves_mw)
            if up_mw or down_mw:
                call = deployment.call(start_s, step_s)
                regulation_mw = call.up_share * up_mw - call.down_share * down_mw
        if call is not _NO_CALL and not isinstance(deployment, SteadyDeployment):
            # A signal is not stored, so its movement is, for the audit to recompute the payment.
            for column, moved in zip(MILEAGE, (call.up_mileage, call.down_mileage), strict=True):
                self.log.record(start_s, self.resource.name, f"{column}_per_mw", moved)
        available = available_share(outages, start_s, start_s + step_s) if outages else 1.0
        held_back = start_s in self._held_back
        return Instruction(start_s, step_s, energy_mw, regulation_mw, reserves_mw, available, held_back), call

    def deliver_alone(self, start_s: int, step_s: int, deployment: Deployment) -> None:
        """Run one finest interval of a resource that shares no interconnection."""
        if self._deliver_energy is None or self.cleared.holds_reserves:
            self.deliver(*self.instruction(start_s, step_s, deployment))
            return
        outages = self.asset.outages
        available = available_share(outages, start_s, start_s + step_s) if outages else 1.0
        energy_mw = self.cleared.standing(start_s)[0]
        metered_mw, soc_mwh, cost = self._deliver_energy(start_s, step_s, energy_mw, available)
        self.meter.append((soc_mwh, cost, available, metered_mw))

    def deliver(self, instruction: Instruction, call: Call) -> None:
        plant = self._plant
        if plant is None:
            reading, soc_mwh = Reading(0.0), np.nan
        else:
            reading, soc_mwh = plant.deliver(instruction), plant.telemetry.soc_mwh
        metered_mw, cost, backed_mw, details, warnings = reading
        if details or warnings:
            start_s, name = instruction.start_s, self.resource.name
            for key, value in details.items():
                self.log.record(start_s, name, key, value)
            self.log.events += [Event(start_s, name, WARNING, message) for message in warnings]
        told = (
            soc_mwh,
            cost,
            instruction.available,
            metered_mw,
            instruction.regulation_mw,
            call.up_mileage,
            call.down_mileage,
        )
        self.meter.append(told + backed_mw)

    def close_day(self, day: Window, prices: Sequence[Mapping[str, Floats]], record: DayRecord) -> DayBook:
        meter = Metered.of(self.meter, len(self._no_reserves))
        schedule_mw = self.cleared.table(day.start_s, day.end_s)
        if self.resource.virtual:
            schedule_mw[1:] = 0.0
        submitted, segments = self._desk.close_day(day)
        book = DayBook(
            resource=self.resource,
            layers=self._layers,
            day=day,
            schedule_mw=schedule_mw,
            prices=prices,
            metered_mw=meter.metered_mw,
            regulation_mw=meter.regulation_mw,
            backed_mw=meter.backed_mw,
            mileage=meter.mileage,
            segments=segments,
            ancillary=self._rules.ancillary,
        )
        record.add_dispatch(book, meter.soc_mwh, meter.cost, meter.available)
        if record.stored:
            record.add_awards(book)
            record.add_bids(submitted)
        self._available = meter.available
        self.log.about_s = day.start_s
        if (storage := self.resource.storage) is not None and self._layers[0].day_ahead:
            if self._rules.day_ahead_tracks_soc:
                first = self._layers[0]
                bids = self.cleared.bids(first.name, Window.between(day.start_s, day.end_s, first.step_s))
                warning = misdeclared(bids[0], storage, self._opening_mwh) or declared_late(bids)
            else:
                warning = undeliverable(book, storage, self._rules)
            if warning:
                self.log.warn(warning)
        self.log.add("physical_value", physical_value(book), self.resource.account)
        self.meter = []
        return book

    def contract_lines(self, day: date, book: DayBook, lines: Sequence[Lines]) -> list[Lines]:
        """`lines` are the day's in the markets, everyone's."""
        if self._contracts is None:
            return []
        own = [charge for charge in lines if charge.resource == self.resource.name]
        return self._contracts.settle(day, book, self._available, self.cleared, own, self.log)

    def start_day(self, start_s: int) -> None:
        self.cleared.roll(start_s)
        self.published.roll(start_s)
        if self.asset.plant:
            self.asset.plant.start_day(start_s)
        self._held_back = {at_s for at_s in self._held_back if at_s >= start_s}
        if self._budget is not None:
            self._budget.start_day(self._calendar.day_of(start_s), self.telemetry.details.get(LIFETIME_DISCHARGE, 0.0))
        self._open_day()

    def recount_life(self) -> None:
        """Take the battery's telemetry at its word for what it has discharged in its life."""
        if self._budget is not None:
            self._budget.recount(self.telemetry.details[LIFETIME_DISCHARGE] - self.telemetry.discharged_today_mwh)
            self._limit_cycles()

    def _open_day(self) -> None:
        self._opening_mwh = self.telemetry.soc_mwh
        self._limit_cycles()

    def _limit_cycles(self) -> None:
        if self._budget is not None and self._plant is not None:
            self.resource = replace(self.asset.resource, storage=self._budget.limited())
            self._plant.limit_cycles(self._budget.limited())

    def snapshot(self) -> AccountState:
        return AccountState(
            cleared=self.cleared.snapshot(),
            published=self.published.snapshot(),
            segments=self._desk.segments,
            plant=self.asset.plant.snapshot() if self.asset.plant else {},
            held_back=sorted(self._held_back),
            budget=self._budget.state if self._budget else None,
            accruals=self._contracts.accruals if self._contracts else None,
        )

    def restore(self, state: AccountState) -> None:
        self.cleared.restore(state["cleared"])
        self.published.restore(state["published"])
        self._desk.segments = state["segments"]
        if self.asset.plant:
            self.asset.plant.restore(state["plant"])
        self._held_back = set(state["held_back"])
        if self._budget and state["budget"]:
            self._budget.restore(state["budget"])
        if self._contracts and state["accruals"]:
            self._contracts.accruals = state["accruals"]
        self._open_day()
