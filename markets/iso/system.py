"""A power system as everyone knows it beforehand: network, offers, forecasts and the price limits.

What really happens is in `markets.iso.outturn`, which only the clearing house holds.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import DAY_S, Calendar, Window
from markets.iso.network import DcLine, Network
from markets.iso.profiles import Profile, Stack
from markets.iso.units import Offers, Unit
from markets.resources import Outage, announced, availability
from markets.rules.products import CAISO_ANCILLARY, Ancillary

_HOURLY = ("min_mw", "min_load_cost", "step_mw", "step_price")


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
class Load:
    """Fixed demand shaped [bus, hour], times the series that `shape` names."""

    mw: Profile
    shape: str | None = None


@dataclass(frozen=True, slots=True)
class Requirement:
    """`mw` times the series that `shape` names, and a share of load on top. With `buses`, it must be held there."""

    product: str
    mw: float = 0.0
    load_share: float = 0.0
    shape: str | None = None
    buses: frozenset[int] | None = None


@dataclass(frozen=True, eq=False)
class System:
    """`units` are sorted by name. `series` holds the day-ahead forecast of all that changes with time.

    Methods that take `values`, shaped as `forecast` gives them, answer for those in place of the forecast.
    """

    network: Network
    units: tuple[Unit, ...]
    loads: tuple[Load, ...]
    calendar: Calendar
    first_day: date
    penalties: Penalties = field(default_factory=Penalties)
    series: Mapping[str, Profile] = field(default_factory=dict)
    requirements: tuple[Requirement, ...] = ()
    dc_lines: tuple[DcLine, ...] = ()
    # By line number: its outages, and the series of its limit in MW.
    line_outages: Mapping[int, tuple[Outage, ...]] = field(default_factory=dict)
    line_limits: Mapping[int, str] = field(default_factory=dict)
    # How much longer a forced outage is expected to last.
    outage_h: float = 0.0
    ancillary: Ancillary = CAISO_ANCILLARY
    # Products that are held day-ahead so that real time can dispatch them, at no penalty.
    released: frozenset[str] = frozenset()
    # Upward reserves must fit in the interval's ramp beside the change of output, in place of a response time.
    reserves_share_ramp: bool = False

    def forecast(self, window: Window) -> Floats:
        """Shaped [series, interval], with a last row of ones for whatever has no series."""
        return self._series.over(window)

    def rows(self, keys: Iterable[str | None]) -> Ints:
        return np.array([-1 if key is None else self._series_rows[key] for key in keys], dtype=np.int64)

    def load_mw(self, window: Window, values: Floats | None = None) -> Floats:
        """Fixed demand, shaped [bus, interval]."""
        shapes = (self.forecast(window) if values is None else values)[self.rows(load.shape for load in self.loads)]
        parts_mw = self._loads.over(window).reshape(len(self.loads), len(self.network.buses), window.count)
        load_mw: Floats = (parts_mw * shapes[:, None]).sum(axis=0)
        return load_mw

    def offers(self, window: Window, values: Floats | None = None) -> Offers:
        values, step_unit = self.forecast(window) if values is None else values, self.step_unit
        min_mw, min_load_cost, step_mw, step_price = (stack.over(window) for stack in self._offers)
        share, floor = (values[self.rows(getattr(one, key) for one in self.units)] for key in ("shape", "must_take"))
        generator, demand = self.is_kind("generator")[:, None], self.is_kind("demand")[:, None]
        share = np.where(demand, share, np.minimum(share, 1.0))
        scale = np.where(generator, 1.0, share)
        floor = np.minimum(floor, share) * np.array([unit.must_take is not None for unit in self.units])[:, None]
        listed = Offers(self.unit_bus, min_mw, min_load_cost, step_unit, step_mw, step_price, np.ones_like(share, bool))
        offers = replace(
            listed,
            min_mw=min_mw * scale + floor * listed.range_mw,
            min_load_cost=min_load_cost + floor * listed.by_unit(step_mw * step_price),
            step_mw=step_mw * (scale - floor)[step_unit],
        )
        return offers.derated(np.where(generator, share, 1.0)) if (generator & (share < 1)).any() else offers

    def less_outages(self, offers: Offers, window: Window, now_s: int | None) -> Offers:
        """After the outages known at an instant, or with None after those that really happen."""
        if not any(unit.outages for unit in self.units):
            return offers
        known = (unit.outages if now_s is None else self._known(unit.outages, now_s) for unit in self.units)
        available = np.array([availability(outages, window) for outages in known])
        # What must be taken of a renewable shrinks with it, whereas a generator's minimum stays.
        shrinks = self.is_kind("renewable")[:, None] & (available > 0)
        left = np.where(shrinks, available, 1.0)
        smaller = replace(
            offers,
            min_mw=offers.min_mw * left,
            min_load_cost=offers.min_load_cost * left,
            step_mw=offers.step_mw * left[offers.step_unit],
        )
        return smaller.derated(np.where(shrinks, 1.0, available))

    def networks(self, window: Window, now_s: int) -> list[Network]:
        """Each interval's network as known at an instant. A line is out in every interval its outage touches."""
        known = [(line, one) for line, outages in self.line_outages.items() for one in self._known(outages, now_s)]
        return [
            self.network_without(frozenset(line for line, o in known if o.start_s < s + window.step_s and o.end_s > s))
            for s in window.starts.tolist()
        ]

    def network_without(self, lines: frozenset[int]) -> Network:
        if lines not in self._topologies:
            self._topologies[lines] = self.network.without(lines)
        return self._topologies[lines]

    def limits_mw(self, values: Floats) -> Floats:
        """What series leave of the lines' limits, shaped [line, interval]. Infinite for a line that has none."""
        limits_mw = np.full((len(self.network.lines), values.shape[1]), np.inf)
        for line, row in zip(self.line_limits, self.rows(self.line_limits.values()), strict=True):
            limits_mw[self.network.line_index(line)] = values[row]
        return limits_mw

    def required_mw(self, load_mw: Floats, values: Floats) -> Floats:
        """Shaped [zone, reserve, interval]. The whole system needs at least what its zones do together."""
        required_mw = np.zeros((len(self.zones), len(self.ancillary.rows), load_mw.shape[1]))
        zone_load_mw = self.zones @ np.maximum(load_mw, 0.0)
        for one, row in zip(self.requirements, self.rows(one.shape for one in self.requirements), strict=True):
            zone, product = self._zone_buses.index(one.buses), self.ancillary.names.index(one.product)
            required_mw[zone, product] += one.mw * values[row] + one.load_share * zone_load_mw[zone]
        required_mw[0] = np.maximum(required_mw[0], required_mw[1:].sum(axis=0))
        return required_mw

    def is_kind(self, kind: str) -> Bools:
        return np.array([unit.kind == kind for unit in self.units], dtype=bool)

    @property
    def profiles(self) -> list[Profile]:
        hourly = (Profile(getattr(unit, name)) for unit in self.units for name in _HOURLY)
        return [*self.series.values(), *(load.mw for load in self.loads), *hourly]

    @property
    def repeats_daily(self) -> bool:
        return all(profile.start_s is None and profile.span_s <= DAY_S for profile in self.profiles)

    @cached_property
    def zones(self) -> Bools:
        """Shaped [zone, bus]. The first is the whole system."""
        buses = self.network.buses
        return np.array([np.isin(buses, buses if own is None else list(own)) for own in self._zone_buses])

    @cached_property
    def load_buses(self) -> Ints:
        """The positions of the buses that have fixed demand."""
        return np.flatnonzero(np.any([load.mw.values.any(axis=1) for load in self.loads], axis=0))

    @cached_property
    def unit_bus(self) -> Ints:
        return np.array([self.network.bus_index(unit.bus) for unit in self.units], dtype=np.int64)

    @cached_property
    def step_unit(self) -> Ints:
        steps = np.array([len(unit.step_mw) for unit in self.units], dtype=np.int64)
        return np.repeat(np.arange(len(self.units)), steps)

    def _known(self, outages: tuple[Outage, ...], now_s: int) -> tuple[Outage, ...]:
        return announced(outages, now_s, self.outage_h)

    @cached_property
    def _zone_buses(self) -> list[frozenset[int] | None]:
        return list(dict.fromkeys([None, *(one.buses for one in self.requirements)]))

    @cached_property
    def _topologies(self) -> dict[frozenset[int], Network]:
        return {frozenset(): self.network}

    @cached_property
    def _series_rows(self) -> dict[str, int]:
        return {key: row for row, key in enumerate(self.series)}

    @cached_property
    def _series(self) -> Stack:
        return Stack([*self.series.values(), Profile(np.ones(1))], self.calendar, self.first_day)

    @cached_property
    def _loads(self) -> Stack:
        return Stack([load.mw for load in self.loads], self.calendar, self.first_day)

    @cached_property
    def _offers(self) -> list[Stack]:
        return [
            Stack([Profile(getattr(unit, name)) for unit in self.units], self.calendar, self.first_day)
            for name in _HOURLY
        ]


def load_weights(load_mw: Floats) -> Floats:
    """Each bus's share of fixed demand, shaped [bus, interval]. Equal shares where there is none."""
    demand_mw = np.maximum(load_mw, 0.0)
    demand_mw[:, demand_mw.sum(axis=0) == 0] = 1.0
    weights: Floats = demand_mw / demand_mw.sum(axis=0)
    return weights
