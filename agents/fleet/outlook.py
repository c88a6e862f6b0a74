"""What the fleet expects of everyone else: seeded beliefs, or the truth where a scenario declares that."""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from agents.fleet.market import Dispatch, MarketHour
from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, Window
from markets.iso.network import Network
from markets.iso.outturn import Forecast
from markets.iso.system import System, load_weights
from markets.iso.units import Offers
from markets.solver import SolverOptions

# Draws, and what published prices may correct, end at this many standard deviations.
_FURTHEST = 3.0


@dataclass(frozen=True, slots=True)
class Sites:
    """The buses, by position, where the fleet has units, and the most that it can draw and inject at each."""

    buses: Ints
    low_mw: Floats
    high_mw: Floats


@dataclass(frozen=True, slots=True)
class Evidence:
    """What the day-ahead market published for an interval, by site."""

    awards_mw: Floats
    prices: Floats


class Running(NamedTuple):
    """What the fleet expects the day-ahead market to settle for an interval: by unit, and by DC line."""

    on: Floats
    dc_flow_mw: Floats


@dataclass(frozen=True, slots=True)
class Known:
    """What is known of an interval at a gate, beside prices."""

    now_s: int
    network: Network
    running: Running | None = None
    # Fast units that are off may still start.
    real_time: bool = False


class SystemOutlook(Protocol):
    @property
    def system(self) -> System: ...

    def scenarios(self, window: Window, layer: str, known: Known, evidence: Evidence | None) -> list[MarketHour]:
        """Equally likely markets, each the mean over a window within one hour."""


@dataclass(frozen=True)
class FullInformation:
    """The very offers and loads that a layer will clear. This is foresight."""

    system: System
    sites: Sites
    actuals: Forecast

    def scenarios(self, window: Window, layer: str, known: Known, evidence: Evidence | None) -> list[MarketHour]:
        offers, load_mw = self.actuals.offers(window, layer), self.actuals.load_mw(window, layer)
        return [market_hour(self.system, window, known, self.sites, offers, load_mw)]


@dataclass(frozen=True)
class Beliefs:
    """Scenarios around the listed offers and the load forecast, which are public.

    The errors are standard deviations, as shares: of each rival's prices, and of total load, hour by hour.
    `shared_error` is a misjudgement of offer prices that all scenarios have in common.
    """

    system: System
    sites: Sites
    count: int
    offer_error: float
    shared_error: float
    load_error: float
    seed: int
    options: SolverOptions

    def scenarios(self, window: Window, layer: str, known: Known, evidence: Evidence | None) -> list[MarketHour]:
        listed, forecast_mw = self.system.offers(window), self.system.load_mw(window)
        markets = []
        for factors in self.factors(window.start_s):
            offers = replace(listed, step_price=listed.step_price * factors[1 + listed.step_unit, None])
            if evidence is not None:
                offers = self._corrected(offers, known, window, evidence)
            markets.append(market_hour(self.system, window, known, self.sites, offers, forecast_mw * factors[0]))
        return markets

    def factors(self, start_s: int) -> Floats:
        """By scenario: on the load, then on each rival's prices. An hour has the same draws at every gate."""
        random = np.random.default_rng([self.seed, zlib.crc32(b"fleet beliefs"), start_s // HOUR_S])
        draws = random.standard_normal((1 + self.count, 1 + len(self.system.units))).clip(-_FURTHEST, _FURTHEST)
        on_prices = (1 + self.shared_error * draws[0, 1:]) * (1 + self.offer_error * draws[1:, 1:])
        return np.column_stack([1 + self.load_error * draws[1:, 0], on_prices])

    def _corrected(self, offers: Offers, known: Known, window: Window, evidence: Evidence) -> Offers:
        """Move all offers by as much as they miss the published day-ahead price."""
        start_s = window.start_s - int(self.system.calendar.wall_s(window)[0]) % HOUR_S
        market = market_hour(
            self.system, window, known, self.sites, offers, self.system.load_mw(Window(start_s, HOUR_S, 1))
        )
        believed = Dispatch(market, self.options).clear(evidence.awards_mw).prices
        most = _FURTHEST * (self.offer_error + self.shared_error) * np.abs(believed).mean()
        return replace(offers, step_price=offers.step_price + np.clip((evidence.prices - believed).mean(), -most, most))


@dataclass(frozen=True, eq=False)
class Believed(Forecast):
    """The first scenario of beliefs, as a whole market. The bare forecast may be the very day-ahead market."""

    beliefs: Beliefs

    def load_mw(self, window: Window, stage: str, binding: int | None = None) -> Floats:
        load_mw: Floats = super().load_mw(window, stage, binding) * self._factors(window)[0]
        return load_mw

    def offers(self, window: Window, stage: str, binding: int | None = None) -> Offers:
        listed = super().offers(window, stage, binding)
        return replace(listed, step_price=listed.step_price * self._factors(window)[1 + listed.step_unit])

    def _factors(self, window: Window) -> Floats:
        return np.array([self.beliefs.factors(start_s)[0] for start_s in window.starts.tolist()]).T


def market_hour(
    system: System, window: Window, known: Known, sites: Sites, offers: Offers, load_mw: Floats
) -> MarketHour:
    """The ISO's dispatch under its own price limits, without ramps or reserves, and with any commitment as given."""
    load_mw, network = load_mw.mean(axis=1), known.network
    offers = system.less_outages(offers, window, known.now_s)
    buses, width_mw, price, must_run_mw = _steps(system, offers, known)
    fixed_mw = np.bincount(offers.unit_bus, must_run_mw, len(load_mw)) - load_mw
    for line, mw in zip(system.dc_lines, known.running.dc_flow_mw if known.running else (), strict=False):
        fixed_mw[[line.from_bus, line.to_bus]] += -mw, mw
    lines = network.limited
    # Shortage and surplus are spread as load is, so against this reference they move no flow.
    shift = network.shift_factors(lines, load_weights(load_mw[:, None])[:, 0])
    flow_mw = shift @ fixed_mw + network.flows_mw(np.zeros((len(load_mw), 1)))[lines, 0]
    beyond_mw = 1 + np.abs(fixed_mw).sum() + width_mw.sum() + (sites.high_mw - sites.low_mw).sum()
    # A limit in one direction only gets a second one that no flow reaches.
    limit_mw = system.limits_mw(system.forecast(window)).mean(axis=1)[lines]
    ends_mw = np.clip([network.min_flow_mw[lines], network.max_flow_mw[lines]], -limit_mw, limit_mw)
    far_mw = np.abs(flow_mw) + np.abs(shift).max(axis=1) * beyond_mw + np.abs(ends_mw).min(axis=0)
    low_mw, high_mw = np.clip(ends_mw, -far_mw, far_mw)
    return MarketHour(
        step_low_mw=np.concatenate([np.zeros(len(price) + 1), [-beyond_mw]]),
        step_high_mw=np.concatenate([width_mw, [beyond_mw, 0.0]]),
        step_price=np.concatenate([price, [system.penalties.shortage, -system.penalties.surplus]]),
        demand_mw=-float(fixed_mw.sum()),
        fixed_flow_mw=flow_mw - (low_mw + high_mw) / 2,
        limit_mw=(high_mw - low_mw) / 2,
        overload_price=system.penalties.overload,
        step_shift=np.hstack([shift[:, buses], np.zeros((len(lines), 2))]),
        site_shift=shift[:, sites.buses],
        site_low_mw=sites.low_mw,
        site_high_mw=sites.high_mw,
    ).without_slack_lines()


def _steps(system: System, offers: Offers, known: Known) -> tuple[Ints, Floats, Floats, Floats]:
    """Each step's bus, MW and price, and each rival's must-run MW.

    A generator whose state is still open offers its minimum output as one more step, at its average cost.
    """
    can_run = np.asarray(offers.can_run.all(axis=1))
    is_open = np.array([unit.commitment is not None for unit in system.units])
    if known.running is not None:
        on = known.running.on > 0.5
        is_open = ~on & np.array([unit.fast and known.real_time for unit in system.units])
        can_run = can_run & (on | is_open)
    min_mw = offers.min_mw.mean(axis=1) * can_run
    optional = is_open & (min_mw > 0)
    buses = offers.unit_bus[np.concatenate([offers.step_unit, np.flatnonzero(optional)])]
    width_mw = np.concatenate([offers.step_mw.mean(axis=1) * can_run[offers.step_unit], min_mw[optional]])
    average_cost = offers.min_load_cost.mean(axis=1)[optional] / min_mw[optional]
    price = np.concatenate([offers.step_price.mean(axis=1), average_cost])
    offered = width_mw > 0
    return buses[offered], width_mw[offered], price[offered], np.where(optional, 0.0, min_mw)
