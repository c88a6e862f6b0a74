"""What the valuations of all kinds of resource take and give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from markets.arrays import Floats
from markets.calendar import Window
from markets.prices import PriceSeries
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Layer
from markets.rules.products import price_column
from markets.solver import SolverOptions

Conventions = Literal["physical", "paper"]
# Over which a store must come back to its initial charge.
Horizon = Literal["day", "run"]


@dataclass(frozen=True)
class Access:
    """The markets and products open to one resource, with their true prices at its node."""

    layers: tuple[Layer, ...]
    products: tuple[str, ...]
    prices: Mapping[str, PriceSeries]
    rules: Rules
    solver: SolverOptions
    conventions: Conventions = "physical"

    def sells(self, layer: Layer, product: str) -> bool:
        priced = price_column(product) in self.prices[layer.name].columns
        return priced and product in self.products and product in layer.products

    @property
    def reserves(self) -> tuple[str, ...]:
        """The ancillary products that some open layer buys."""
        return tuple(
            name for name in self.rules.ancillary.names if any(self.sells(layer, name) for layer in self.layers)
        )

    def price(self, layer: Layer, day: Window, column: str = "lmp") -> Floats:
        """A layer's prices over a day, at the layer's own step. That of energy is the one that settles it."""
        return self.prices[layer.price_layer if column == "lmp" else layer.name].over(
            Window.between(day.start_s, day.end_s, layer.step_s), column
        )


@dataclass(frozen=True)
class DayPlan:
    """The best trade day. Arrays end in an axis over the intervals of `day`."""

    day: Window
    # [layer, interval]: energy sold and bought in each layer.
    sold_mw: Floats
    bought_mw: Floats
    # [layer, reserve, interval]: ancillary capacity that each layer adds. A plan of energy alone has no reserves.
    reserves_mw: Floats
    metered_mw: Floats
    own_cost: float = 0.0
    # Further series, such as state of charge or steam.
    details: Mapping[str, Floats] = field(default_factory=dict)
    # The most by which another plan could be better.
    gap: float = 0.0
    # An interval's start and what went wrong in it.
    warnings: Sequence[tuple[int, str]] = ()
    # All that counts against a battery's budget of cycles.
    discharged_mwh: float = 0.0

    @classmethod
    def of_positions(cls, day: Window, positions_mw: Floats, metered_mw: Floats) -> "DayPlan":
        """Energy only, from each layer's whole schedule."""
        change_mw = np.diff(positions_mw, axis=0, prepend=0.0)
        no_reserves = np.zeros((len(change_mw), 0, day.count))
        return cls(day, change_mw.clip(0), (-change_mw).clip(0), no_reserves, metered_mw)

    @classmethod
    def of_output(cls, access: Access, resource: Resource, day: Window, output_mw: Floats) -> "DayPlan":
        """Energy only. Each earlier layer bets on its spread to the next, and the last is physical."""
        prices = [access.price(layer, day) for layer in access.layers]
        positions_mw = np.zeros((len(prices), day.count))
        for row in range(len(prices) - 1):
            spread = prices[row] - prices[row + 1].reshape(len(prices[row]), -1).mean(axis=1)
            spread = np.repeat(spread, day.count // len(spread))
            bet_mw = np.where(spread > 0, resource.max_mw, resource.min_mw)
            positions_mw[row] = np.where(np.abs(spread) > 1e-9, bet_mw, positions_mw[row - 1])
        positions_mw[-1] = output_mw
        return cls.of_positions(day, positions_mw, output_mw)

    @property
    def schedule_mw(self) -> Floats:
        """Whole schedules, shaped [layer, product, interval]."""
        changes_mw = np.concatenate([(self.sold_mw - self.bought_mw)[:, None], self.reserves_mw], axis=1)
        return changes_mw.cumsum(axis=0)


class Valuer(Protocol):
    """Plans one trade day after another, in order."""

    step_s: int

    def plan(self, day: Window) -> DayPlan: ...


@runtime_checkable
class RunValuer(Valuer, Protocol):
    """A store's, that can also plan many days as one, within a budget of MWh discharged."""

    def plan_run(self, days: Sequence[Window], budget_mwh: float) -> list[DayPlan]: ...
