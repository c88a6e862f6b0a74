"""One resource's running books: its position, what it has been told of it, and its meter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.bids import Bid
from markets.calendar import Window
from markets.clearing import Entry
from markets.layers import Gate, Layer
from markets.log import REJECTED_BID, WARNING, Event, Log
from markets.position import Position
from markets.products import NO_RESERVES
from markets.resources import Telemetry, announced, available_share
from markets.rules import Rules
from markets.settlement import DayBook, physical_value
from markets.validation import rejection
from sim.plants.base import Instruction, Reading
from sim.plants.regulation import Call, Deployment
from sim.records import DayRecord, Row, bid_row
from sim.world import Seat

_NO_CALL = Call(0.0, 0.0, 0.0, 0.0)


class Account:
    def __init__(self, seat: Seat, layers: Sequence[Layer], rules: Rules, log: Log, origin_s: int) -> None:
        self.seat, self.resource, self.log = seat, seat.resource, log
        self._layers, self._rules = layers, rules
        # The market's copy holds awards from the moment they clear; the agent's, only once they are published.
        self.cleared = Position(layers, origin_s)
        self.published = Position(layers, origin_s)
        self._segments: dict[int, int] = {}
        self._bid_rows: list[Row] = []
        self._meter: list[tuple[float, ...]] = []
        self.start_day(origin_s)

    @property
    def telemetry(self) -> Telemetry:
        return self.seat.plant.telemetry if self.seat.plant else Telemetry(self.cleared.origin_s)

    def entry(self, now_s: int) -> Entry:
        return Entry(self.resource, self.cleared, self.telemetry, announced(self.seat.outages, now_s))

    def submit(self, gate: Gate, bids: Sequence[Bid | None]) -> None:
        """File each valid bid. A bad one is recorded with its reason, and the earlier schedule stands."""
        resource = self.resource
        markets = "+".join(layer.market for layer in gate.layers if layer.name in resource.markets)
        starts = range(gate.window.start_s, gate.window.end_s, gate.window.step_s)
        for start_s, bid in zip(starts, bids, strict=True):
            if bid is None:
                continue
            reason = rejection(bid, resource, gate, self._rules)
            self._bid_rows.append(bid_row(resource.name, gate, markets, start_s, bid, reason))
            if reason:
                self.log.event(REJECTED_BID, reason)
                continue
            self._segments[start_s] = self._segments.get(start_s, 0) + len(bid.sell) + len(bid.buy)
            self.cleared.place(gate, start_s, bid, resource.markets)
            self.published.place(gate, start_s, bid, resource.markets)

    def deliver(self, start_s: int, step_s: int, deployment: Deployment) -> None:
        plant, outages = self.seat.plant, self.seat.outages
        energy_mw, reserves_mw = self.cleared.standing(start_s)
        call = deployment.call(start_s, step_s) if reserves_mw[0] or reserves_mw[1] else _NO_CALL
        regulation_mw = call.up_share * reserves_mw[0] - call.down_share * reserves_mw[1]
        available = available_share(outages, start_s, start_s + step_s) if outages else 1.0
        if plant is None:
            reading, soc_mwh = Reading(0.0, 0.0, NO_RESERVES), np.nan
        else:
            reading = plant.deliver(Instruction(start_s, step_s, energy_mw, regulation_mw, reserves_mw, available))
            soc_mwh = plant.telemetry.soc_mwh
        for name, value in reading.details.items():
            self.log.record(start_s, self.resource.name, name, value)
        for message in reading.warnings:
            self.log.events.append(Event(start_s, self.resource.name, WARNING, message))
        self._meter.append(
            (
                soc_mwh,
                reading.cost,
                available,
                reading.metered_mw,
                regulation_mw,
                *reading.backed_mw,
                *call[2:],
            )
        )

    def close_day(self, day: Window, prices: Sequence[Mapping[str, Floats]], record: DayRecord) -> DayBook:
        meter = np.array(self._meter).T
        schedule_mw = self.cleared.table(day.start_s, day.end_s)
        if self.resource.virtual:
            schedule_mw[1:] = 0.0
        segments = np.zeros(day.count)
        for start_s in [start_s for start_s in self._segments if start_s < day.end_s]:
            segments[(start_s - day.start_s) // day.step_s] = self._segments.pop(start_s)
        book = DayBook(
            self.resource,
            self._layers,
            day,
            schedule_mw,
            prices,
            meter[3],
            meter[4],
            meter[5:9],
            meter[9:],
            segments,
        )
        record.add_dispatch(book, *meter[:3])
        record.add_awards(book)
        record.tables["bids"] += self._bid_rows
        self.log.about_s = day.start_s
        self.log.add("physical_value", physical_value(book), self.resource.account)
        self._meter, self._bid_rows = [], []
        return book

    def start_day(self, start_s: int) -> None:
        self.cleared.roll(start_s)
        self.published.roll(start_s)
        if self.seat.plant:
            self.seat.plant.start_day(start_s)

    def snapshot(self) -> dict[str, Any]:
        return {
            "cleared": self.cleared.snapshot(),
            "published": self.published.snapshot(),
            "segments": self._segments,
            "plant": self.seat.plant.snapshot() if self.seat.plant else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.cleared.restore(state["cleared"])
        self.published.restore(state["published"])
        self._segments = state["segments"]
        if self.seat.plant:
            self.seat.plant.restore(state["plant"])
