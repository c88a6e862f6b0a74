"""The day or two before a gate, played again so that a strategy comes to it with its plans and open bids.

What the owner's files state takes the place of what the simulation would have made of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.protocols import Agent
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.bidding.clearing import ClearingHouse, Entry, Result
from markets.calendar import Calendar, Window
from markets.errors import InputError, suggest
from markets.log import Log
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Auction, Layer
from markets.storage.physics import LIFETIME_DISCHARGE
from markets.storage.projection import churn_mw
from scenarios.actuals.records import METER, SOC, Records
from sim.loop.plant import Plant
from sim.operating.stated import StatedHouse, stated_bids, stated_mw

# The share of the store by which a simulated past may miss the present charge, and still stand for the real one.
_NEAR_SHARE = 0.05


class LeadUpHouse(StatedHouse):
    """Awards are the files' from a market's first row on. Without rows, the strategy's own bids are cleared, except
    day-ahead for a day that is not over: a position that the owner did not report is not made up.
    """

    def __init__(
        self, house: ClearingHouse, records: Mapping[str, Records], rules: Rules, calendar: Calendar, at_s: int
    ) -> None:
        super().__init__(house)
        self._records, self._ancillary, self._calendar, self._at_s = records, rules.ancillary, calendar, at_s
        self._today: dict[tuple[str, str], tuple[Window, Floats]] = {}

    def clear(self, auction: Auction, entries: Sequence[Entry], log: Log) -> Result:
        layer, window, awards = auction.layer, auction.window, {}
        for entry in entries:
            name = entry.resource.name
            if window.end_s > first_stated_s(self._records[name], layer):
                given_mw = self._stated_mw(name, auction)
                awards[name] = np.where(np.isnan(given_mw), entry.position.schedules(window), given_mw)
        unreported = layer.day_ahead and window.end_s > self._at_s
        cleared = [] if unreported else [entry for entry in entries if entry.resource.name not in awards]
        result = self.house.clear(auction, cleared, log)
        return Result(result.prices, {**result.awards, **awards})

    def _stated_mw(self, name: str, auction: Auction) -> Floats:
        place = name, auction.layer.name
        if place not in self._today or self._today[place][0] != auction.day:
            self._today[place] = (
                auction.day,
                stated_mw(self._records[name], auction.layer, self._ancillary, self._calendar, auction.day),
            )
        first = (auction.window.start_s - auction.day.start_s) // auction.window.step_s
        return self._today[place][1][:, first : first + auction.window.count]


@dataclass
class Listener:
    """An agent, with its last views and bids kept. At an earlier gate, a bid in the files replaces its own."""

    agent: Agent
    records: Mapping[str, Records]
    at_s: int

    def __post_init__(self) -> None:
        self.views: dict[str, View] = {}
        self.bids: dict[str, Sequence[Bid | None]] = {}

    @property
    def name(self) -> str:
        return self.agent.name

    @property
    def resumable(self) -> bool:
        return self.agent.resumable

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        self.views, self.bids = dict(views), dict(self.agent.bid(views))
        for name, view in views.items():
            made = self.records[name].bids
            if made and view.now_s < self.at_s:
                own = self.bids.get(name, [None] * view.window.count)
                self.bids[name] = [real or bid for real, bid in zip(stated_bids(made, view), own, strict=True)]
        return self.bids

    def snapshot(self) -> dict[str, Any]:
        return self.agent.snapshot()

    def restore(self, state: dict[str, Any]) -> None:
        self.agent.restore(state)


class ChargeTrack:
    """Holds a battery to the charge that it is known to have had at each edge, and notes what was simulated."""

    def __init__(self, plant: Plant, known_mwh: Floats) -> None:
        self._plant, self._known_mwh = plant, known_mwh
        self._simulated_mwh = np.full(len(known_mwh), np.nan)

    def pin(self, edge: int) -> None:
        self._simulated_mwh[edge] = self._plant.telemetry.soc_mwh
        if not np.isnan(self._known_mwh[edge]):
            set_state(self._plant, {"soc_mwh": self._known_mwh.item(edge)})

    def mended(self, resource: Resource) -> Floats | None:
        """The simulated past, shifted to meet the present. None if it nearly did, or the last hours are known."""
        storage, miss_mwh = resource.storage, self._known_mwh[-1] - self._simulated_mwh[-1]
        assert storage is not None
        if not np.isnan(self._known_mwh[-2:]).any() or abs(miss_mwh) <= _NEAR_SHARE * storage.usable_mwh:
            return None
        shifted_mwh: Floats = self._simulated_mwh + miss_mwh
        return shifted_mwh.clip(storage.soc_min_mwh, storage.soc_max_mwh)


def first_stated_s(records: Records, layer: Layer) -> float:
    return min((series.first_s for series in records.of_layer(layer.name)), default=math.inf)


def past_soc_mwh(
    records: Records,
    resource: Resource,
    layers: Sequence[Layer],
    rules: Rules,
    calendar: Calendar,
    past: Window,
    soc_mwh: float,
) -> Floats:
    """The charge at each edge of `past`, which ends now: as metered, or else worked back from the present one through
    the meter or the awards. NaN where the files do not reach.
    """
    storage, ancillary = resource.storage, rules.ancillary
    assert storage is not None
    edges_s = np.append(past.starts, past.end_s)
    levels_mwh = np.full(len(edges_s), np.nan)
    if (logged := records.measured.get(SOC)) is not None:
        levels_mwh = np.where(logged.in_gap(edges_s), np.nan, logged.at(edges_s))
    levels_mwh[-1] = soc_mwh
    schedule_mw = np.zeros((len(ancillary.traded), past.count))
    for layer in layers:
        whole = Window(past.start_s, layer.step_s, -(-past.count * past.step_s // layer.step_s))
        given_mw = np.repeat(stated_mw(records, layer, ancillary, calendar, whole), layer.step_s // past.step_s, axis=1)
        schedule_mw = np.where(np.isnan(given_mw[:, : past.count]), schedule_mw, given_mw[:, : past.count])
    last = next(layer for layer in reversed(layers) if layer.name in resource.markets)
    stated_from_s = first_stated_s(records, last)
    metered_mw = records.measured[METER].over(past) if METER in records.measured else np.full(past.count, np.nan)
    for slot in reversed(range(past.count)):
        energy_mw, *held_mw = schedule_mw[:, slot].tolist()
        output_mw = metered_mw[slot]
        if math.isnan(output_mw) and edges_s[slot] >= stated_from_s:
            output_mw = energy_mw + rules.called_mw(held_mw)
        if math.isnan(levels_mwh[slot]) and not math.isnan(output_mw + levels_mwh[slot + 1]):
            churned_mw = churn_mw(energy_mw, *ancillary.regulation_mw(held_mw), rules)
            after_mwh = levels_mwh[slot + 1] + storage.churn_loss_mwh(churned_mw, past.step_h)
            levels_mwh[slot] = storage.soc_before(after_mwh, output_mw, past.step_h)
        levels_mwh[slot] = np.clip(levels_mwh[slot], storage.soc_min_mwh, storage.soc_max_mwh)
    return levels_mwh


def set_state(plant: Plant, values: Mapping[str, float]) -> None:
    """Overwrite parts of a plant's telemetry."""
    state, now = plant.snapshot(), plant.telemetry
    own = ("output_mw", *(() if math.isnan(now.soc_mwh) else ("soc_mwh", "discharged_today_mwh")))
    known = {*own, *now.details, *([LIFETIME_DISCHARGE] if "soc_mwh" in own else [])}
    for name in values:
        if name not in known:
            raise InputError(f"--state {name}: the plant reports no such thing. {suggest(name, known)}")
    fields: dict[str, Any] = {name: value for name, value in values.items() if name in own}
    details = {**now.details, **{name: value for name, value in values.items() if name not in own}}
    plant.restore({**state, "telemetry": replace(now, **fields, details=details)})
