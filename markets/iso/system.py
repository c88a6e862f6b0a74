"""A power system as everyone knows it beforehand: network, offers, the load forecast and the price limits.

What really happens is in `markets.iso.outturn`, which only the clearing house holds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from markets.arrays import Floats, Ints
from markets.bids import Segment
from markets.calendar import DAY_S, HOUR_S, Calendar, Window
from markets.iso.network import Network
from markets.rules.products import CAISO_ANCILLARY, Ancillary

UnitKind = Literal["generator", "renewable", "demand"]


@dataclass(frozen=True, slots=True)
class Penalties:
    """The price limits, in $/MWh.

    Shortage and surplus are spread over the buses in proportion to load, so the load-weighted mean LMP lies
    from -`surplus` to `shortage`. No line's shadow price exceeds `overload`.
    """

    shortage: float = 2000.0
    surplus: float = 300.0
    overload: float = 5000.0
    reserve_shortage: float = 500.0

    @property
    def last_resort(self) -> float:
        """A price that no LMP comes near, for limits that give way only when physics leaves no choice."""
        return 10 * (self.shortage + self.surplus + self.overload + self.reserve_shortage)


@dataclass(frozen=True, slots=True)
class Commitment:
    """What the ISO weighs when it switches a unit on and off."""

    start_cost: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    # The FMM may start it, and it may sell non-spinning reserve while off.
    fast_start: bool = False
    # Its state before the first day, and for how long. With None the first hour's state is free.
    initially_on: bool | None = None
    initial_state_h: float = math.inf


@dataclass(frozen=True, eq=False)
class Unit:
    """A generator, a renewable or price-sensitive demand that bids its cost.

    Output is `min_mw` plus what clears of its steps, which are shaped [step, hour] with prices rising.
    Demand has a negative minimum, and its steps give consumption up. Hours repeat; see `System.hours`.
    """

    name: str
    kind: UnitKind
    bus: int
    step_mw: Floats
    step_price: Floats
    min_mw: Floats = field(default_factory=lambda: np.zeros(1))
    # $/h while it is on: the no-load cost and the cost of the minimum output.
    min_load_cost: Floats = field(default_factory=lambda: np.zeros(1))
    ramp_mw_per_min: float = math.inf
    # None for a unit that is always on.
    commitment: Commitment | None = None
    reserves: Mapping[str, Segment] = field(default_factory=dict)
    # What a renewable cannot exceed, however the forecast errs.
    capacity_mw: float = math.inf


@dataclass(frozen=True, slots=True)
class Offers:
    """All units' offers over a window. Minimums are [unit, interval]; steps are [step, interval], unit by unit."""

    unit_bus: Ints
    min_mw: Floats
    min_load_cost: Floats
    step_unit: Ints
    step_mw: Floats
    step_price: Floats

    def by_unit(self, per_step: Floats) -> Floats:
        """Sums over each unit's steps."""
        sums = np.zeros(self.min_mw.shape)
        np.add.at(sums, self.step_unit, per_step)
        return sums


@dataclass(frozen=True, slots=True)
class LineOutage:
    """A forced one is known to nobody until it starts."""

    line: int
    start_s: int
    end_s: int
    forced: bool = False


@dataclass(frozen=True, eq=False)
class System:
    """`units` are sorted by name. `hourly_load_mw` is the fixed demand forecast, shaped [bus, hour]."""

    network: Network
    units: tuple[Unit, ...]
    hourly_load_mw: Floats
    calendar: Calendar
    first_day: date
    penalties: Penalties = field(default_factory=Penalties)
    line_outages: tuple[LineOutage, ...] = ()
    # By ancillary product: MW, and a share of load on top.
    requirements: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # Within the hour, load and renewables run straight from one hour's middle to the next.
    interpolate: bool = True
    ancillary: Ancillary = CAISO_ANCILLARY

    def hours(self, window: Window) -> Ints:
        """Each interval's hour on the wall clock, counted from the first day. Hourly data repeats when it ends."""
        return (self.calendar.wall_s(window) - (self.first_day - date(1970, 1, 1)).days * DAY_S) // HOUR_S

    def load_mw(self, window: Window) -> Floats:
        """The day-ahead forecast of fixed demand, shaped [bus, interval]."""
        return self._blended(self.hourly_load_mw, window)

    def offers(self, window: Window) -> Offers:
        """Offers, with renewables at their day-ahead forecast."""
        hours = self.hours(window)
        step_mw = [_at(unit.step_mw, hours) for unit in self.units]
        for index, unit in enumerate(self.units):
            if unit.kind == "renewable":
                step_mw[index] = self._blended(unit.step_mw, window)
        return Offers(
            self.unit_bus,
            np.array([_at(unit.min_mw, hours) for unit in self.units]),
            np.array([_at(unit.min_load_cost, hours) for unit in self.units]),
            self.step_unit,
            np.vstack(step_mw),
            np.vstack([_at(unit.step_price, hours) for unit in self.units]),
        )

    def networks(self, window: Window, now_s: int) -> list[Network]:
        """Each interval's network as known at an instant. A line is out in every interval its outage touches."""
        known = [outage for outage in self.line_outages if not outage.forced or outage.start_s <= now_s]
        return [
            self.network_without(frozenset(o.line for o in known if o.start_s < s + window.step_s and o.end_s > s))
            for s in window.starts.tolist()
        ]

    def network_without(self, lines: frozenset[int]) -> Network:
        if lines not in self._topologies:
            self._topologies[lines] = self.network.without(lines)
        return self._topologies[lines]

    def required_mw(self, load_mw: Floats) -> Floats:
        """Ancillary requirements, shaped [reserve, interval], for loads shaped [bus, interval]."""
        mw, share = (
            np.array([self.requirements.get(name, (0.0, 0.0)) for name in self.ancillary.names]).reshape(-1, 2).T
        )
        required_mw: Floats = mw[:, None] + share[:, None] * np.maximum(load_mw, 0.0).sum(axis=0)
        return required_mw

    @property
    def repeats_daily(self) -> bool:
        hourly = [self.hourly_load_mw, *(data for unit in self.units for data in (unit.step_mw, unit.step_price))]
        return all(data.shape[1] <= 24 for data in hourly)

    @cached_property
    def unit_bus(self) -> Ints:
        return np.array([self.network.bus_index(unit.bus) for unit in self.units], dtype=np.int64)

    @cached_property
    def step_unit(self) -> Ints:
        steps = np.array([len(unit.step_mw) for unit in self.units], dtype=np.int64)
        return np.repeat(np.arange(len(self.units)), steps)

    @cached_property
    def _topologies(self) -> dict[frozenset[int], Network]:
        return {frozenset(): self.network}

    def _blended(self, hourly: Floats, window: Window) -> Floats:
        own = _at(hourly, self.hours(window))
        if not self.interpolate or window.step_s >= HOUR_S:
            return own
        past_middle = (self.calendar.wall_s(window) % HOUR_S + window.step_s / 2) / HOUR_S - 0.5
        later, earlier = (
            self.hours(replace(window, start_s=window.start_s + shift_s)) for shift_s in (HOUR_S, -HOUR_S)
        )
        blended: Floats = own + (_at(hourly, np.where(past_middle > 0, later, earlier)) - own) * np.abs(past_middle)
        return blended


def load_weights(load_mw: Floats) -> Floats:
    """Each bus's share of fixed demand, shaped [bus, interval]. Equal shares where there is none."""
    demand_mw = np.maximum(load_mw, 0.0)
    demand_mw[:, demand_mw.sum(axis=0) == 0] = 1.0
    weights: Floats = demand_mw / demand_mw.sum(axis=0)
    return weights


def _at(hourly: Floats, hours: Ints) -> Floats:
    return hourly[..., hours % hourly.shape[-1]]
