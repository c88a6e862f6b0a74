"""Bids tried on the whole day-ahead market, with its commitment, ramps, reserves and mitigation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.fleet.outlook import Running
from agents.fleet.problem import Plan, Unit, revenue_per_h
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.calendar import DAY_S, Window
from markets.iso.bidder_block import Bidder
from markets.iso.clearer import Cleared
from markets.iso.operator import Operator
from markets.iso.system import System
from markets.log import SYSTEM, WORK_LIMIT, Log
from markets.resources import Telemetry

Bids = Mapping[str, Sequence[Bid]]


@dataclass(frozen=True, slots=True)
class Tried:
    bids: Bids
    cleared: Cleared
    # What the bids cleared and earned.
    plan: Plan
    # The revenue less wear, and less the cost of energy that the stores would lack.
    worth: float


class Trial:
    """`operator` gives the market that the fleet believes in. If that is its `own`, it carries it from day to day."""

    def __init__(self, system: System, operator: Callable[[], Operator], own: bool) -> None:
        self._system, self._operator, self._own = system, operator, own
        # By the start of a day-ahead interval: the fields of `Running`.
        self._running: dict[int, list[Floats]] = {}

    def clear(self, views: Sequence[View], units: Sequence[Unit], bids: Bids) -> Tried:
        """Without bids, this is the market without the fleet."""
        view, window = views[0], views[0].window
        buses = [self._system.network.bus_index(one.resource.node) for one in views]
        bidders = [
            Bidder(
                one.resource,
                bus,
                bids[one.resource.name],
                np.ones(window.count, dtype=bool),
                np.zeros((len(view.rules.ancillary.traded), window.count)),
                Telemetry(window.start_s, math.nan, unit.soc_mwh),
                unit.available,
                np.zeros(window.count, dtype=np.int64),
            )
            for one, unit, bus in zip(views, units, buses, strict=True)
            if bids
        ]
        log = Log(SYSTEM)
        cleared = self._operator().preview(window, view.now_s, bidders, log)
        limits = tuple(f"in a trial of its bids, {event.message}" for event in log.events if event.kind == WORK_LIMIT)
        prices = cleared.outcome.prices.lmp[buses]
        output_mw = np.array([awards[0] for awards in cleared.outcome.awards_mw]) if bids else np.zeros(prices.shape)
        revenue = revenue_per_h(output_mw, np.zeros(prices.shape), prices, view.rules).sum() * window.step_h
        costs = sum(_own_cost(*each, window.step_h) for each in zip(units, output_mw, prices, strict=True))
        return Tried(bids, cleared, Plan(output_mw[None], prices[None], np.array([revenue]), limits), revenue - costs)

    def expect(self, tried: Tried) -> None:
        """Take its commitment as the one that plans must allow for."""
        window, outcome = tried.cleared.problem.window, tried.cleared.outcome
        self._running = {s: kept for s, kept in self._running.items() if s >= window.start_s - 2 * DAY_S}
        for interval, start_s in enumerate(window.starts.tolist()):
            self._running[start_s] = [outcome.on[:, interval], outcome.dc_flow_mw[:, interval]]

    def settle_on(self, tried: Tried) -> None:
        self.expect(tried)
        if self._own:
            self._operator().adopt(tried.cleared)

    def running(self, interval: Window, step_s: int) -> Running | None:
        found = (kept for start_s, kept in self._running.items() if start_s <= interval.start_s < start_s + step_s)
        return next((Running(*kept) for kept in found), None)

    def snapshot(self) -> dict[str, Any]:
        return {"running": self._running, "operator": self._operator().snapshot() if self._own else None}

    def restore(self, state: dict[str, Any]) -> None:
        self._running = state["running"]
        if self._own:
            self._operator().restore(state["operator"])


def _own_cost(unit: Unit, output_mw: Floats, prices: Floats, step_h: float) -> float:
    """Energy that the store lacks, during the day or at its end, counts at the day's highest price."""
    storage, soc_mwh, lacking_mwh = unit.storage, unit.soc_mwh, 0.0
    for mw in output_mw.tolist():
        wanted_mwh = storage.soc_after(soc_mwh, mw, step_h)
        soc_mwh = storage.clip_soc(wanted_mwh)
        lacking_mwh += max(soc_mwh - wanted_mwh, 0.0)
    lacking_mwh += max(unit.final_soc_mwh - soc_mwh, 0.0)
    wear = storage.wear_cost_per_mwh * float(np.maximum(output_mw, 0.0).sum()) * step_h
    return wear + lacking_mwh / storage.charge_efficiency * max(float(prices.max()), 0.0)
