"""What the fleet expects of everyone else: seeded beliefs, or the truth where a scenario declares that."""

import zlib
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from agents.fleet.market import Dispatch, MarketHour
from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S, Window
from markets.iso.network import Network
from markets.iso.system import Offers, System, load_weights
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


class Outlook(Protocol):
    @property
    def system(self) -> System: ...

    def scenarios(self, window: Window, layer: str, network: Network, evidence: Evidence | None) -> list[MarketHour]:
        """Equally likely markets, each the mean over a window within one hour."""


class Actuals(Protocol):
    def offers(self, window: Window, layer: str, /) -> Offers: ...

    def load_mw(self, window: Window, layer: str, /) -> Floats: ...


@dataclass(frozen=True)
class FullInformation:
    """The very offers and loads that a layer will clear. This is foresight."""

    system: System
    sites: Sites
    actuals: Actuals

    def scenarios(self, window: Window, layer: str, network: Network, evidence: Evidence | None) -> list[MarketHour]:
        offers, load_mw = self.actuals.offers(window, layer), self.actuals.load_mw(window, layer)
        return [market_hour(self.system, network, self.sites, offers, load_mw)]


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

    def scenarios(self, window: Window, layer: str, network: Network, evidence: Evidence | None) -> list[MarketHour]:
        listed, forecast_mw = self.system.offers(window), self.system.load_mw(window)
        shared, *draws = self._draws(window.start_s)
        markets = []
        for draw in draws:
            factors = (1 + self.shared_error * shared[1:]) * (1 + self.offer_error * draw[1:])
            offers = replace(listed, step_price=listed.step_price * factors[listed.step_unit, None])
            if evidence is not None:
                offers = self._corrected(offers, network, window, evidence)
            load_mw = forecast_mw * (1 + self.load_error * draw[0])
            markets.append(market_hour(self.system, network, self.sites, offers, load_mw))
        return markets

    def _draws(self, start_s: int) -> Floats:
        """Shaped [1 + scenario, 1 + rival]. An hour has the same draws at every gate."""
        random = np.random.default_rng([self.seed, zlib.crc32(b"fleet beliefs"), start_s // HOUR_S])
        return random.standard_normal((1 + self.count, 1 + len(self.system.units))).clip(-_FURTHEST, _FURTHEST)

    def _corrected(self, offers: Offers, network: Network, window: Window, evidence: Evidence) -> Offers:
        """Move all offers by as much as they miss the published day-ahead price."""
        start_s = window.start_s - int(self.system.calendar.wall_s(window)[0]) % HOUR_S
        market = market_hour(self.system, network, self.sites, offers, self.system.load_mw(Window(start_s, HOUR_S, 1)))
        believed = Dispatch(market, self.options).clear(evidence.awards_mw).prices
        most = _FURTHEST * (self.offer_error + self.shared_error) * np.abs(believed).mean()
        return replace(offers, step_price=offers.step_price + np.clip((evidence.prices - believed).mean(), -most, most))


def market_hour(system: System, network: Network, sites: Sites, offers: Offers, load_mw: Floats) -> MarketHour:
    """The ISO's dispatch under its own price limits, without ramps, reserves or commitment."""
    load_mw = load_mw.mean(axis=1)
    buses, width_mw, price, must_run_mw = _steps(system, offers)
    fixed_mw = np.bincount(offers.unit_bus, must_run_mw, len(load_mw)) - load_mw
    lines = network.limited
    # Shortage and surplus are spread as load is, so against this reference they move no flow.
    shift = network.shift_factors(lines, load_weights(load_mw[:, None])[:, 0])
    flow_mw = shift @ fixed_mw + network.flows_mw(np.zeros((len(load_mw), 1)))[lines, 0]
    beyond_mw = 1 + np.abs(fixed_mw).sum() + width_mw.sum() + (sites.high_mw - sites.low_mw).sum()
    # A limit in one direction only gets a second one that no flow reaches.
    ends_mw = np.array([network.min_flow_mw[lines], network.max_flow_mw[lines]])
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


def _steps(system: System, offers: Offers) -> tuple[Ints, Floats, Floats, Floats]:
    """Each step's bus, MW and price, and each rival's must-run MW.

    A generator that the ISO may switch off offers its minimum output as one more step, at its average cost.
    """
    min_mw = offers.min_mw.mean(axis=1)
    optional = np.array([unit.commitment is not None for unit in system.units]) & (min_mw > 0)
    buses = offers.unit_bus[np.concatenate([offers.step_unit, np.flatnonzero(optional)])]
    width_mw = np.concatenate([offers.step_mw.mean(axis=1), min_mw[optional]])
    average_cost = offers.min_load_cost.mean(axis=1)[optional] / min_mw[optional]
    price = np.concatenate([offers.step_price.mean(axis=1), average_cost])
    offered = width_mw > 0
    return buses[offered], width_mw[offered], price[offered], np.where(optional, 0.0, min_mw)
