"""The market side of the multi-scale model: what each layer buys and sells over one day."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from markets.arrays import Floats, Ints
from markets.blocks.regulation import leave_room_for_energy_bids
from markets.blocks.resource import ResourceBlock
from markets.blocks.terms import scaled
from markets.calendar import Window
from markets.replay.increments import most_added_mw
from markets.resources import Resource
from markets.rules.products import ENERGY, Product
from markets.solver import LinearTerms, Model, Solution
from sim.assets.day_plan import Access, DayPlan

# Per MWh either way, so that no energy is traded for nothing.
TIE_BREAK = 1e-5


class Trades:
    """Adds market revenue to a maximising model. Each variable lasts its own layer's step and is paid once."""

    def __init__(self, model: Model, access: Access, resource: Resource, day: Window) -> None:
        self.model, self.access, self._count = model, access, day.count
        span_mw = resource.max_mw - resource.min_mw
        most_mw = span_mw if ENERGY in access.products else 0.0
        counts = [day.count * day.step_s // layer.step_s for layer in access.layers]
        self._sold = [model.variables(count, upper=most_mw) for count in counts]
        self._bought = [model.variables(count, upper=most_mw) for count in counts]
        self._added = [
            {
                name: model.variables(count, upper=span_mw)
                for name in access.rules.ancillary.names
                if access.sells(layer, name)
            }
            for layer, count in zip(access.layers, counts, strict=True)
        ]
        self._span_mw = span_mw
        self._room_for_energy_bids: list[tuple[Ints, float]] = []
        if access.conventions == "paper":
            self._limit_gross_trades(resource)
        else:
            self._limit_awards(resource)
            for row in range(len(counts) - 1):
                self._limit_position(resource, row)

    @property
    def sales(self) -> LinearTerms:
        """Over all layers, for each of the day's intervals."""
        return [(1.0, _spread(mw, self._count)) for mw in self._sold]

    @property
    def purchases(self) -> LinearTerms:
        return [(1.0, _spread(mw, self._count)) for mw in self._bought]

    def reserve(self, name: str) -> LinearTerms:
        return [(1.0, _spread(added[name], self._count)) for added in self._added if name in added]

    def reserves(self, products: Iterable[Product]) -> LinearTerms:
        return [term for product in products for term in self.reserve(product.name)]

    def deliver(self, energy: Ints, reserves: Mapping[str, Ints]) -> Ints:
        """Make the plant's schedule the sum over layers. Returns the rows for energy."""
        for name, mw in reserves.items():
            self.model.constrain([*self.reserve(name), (-1.0, mw[: self._count])], 0.0, 0.0)
        return self.model.constrain([*self.sales, *scaled(self.purchases, -1), (-1.0, energy[: self._count])], 0.0, 0.0)

    def derate(self, available: Floats) -> None:
        for rows, rated_mw in self._room_for_energy_bids:
            self.model.set_row_bounds(rows, upper=rated_mw * available.reshape(len(rows), -1).mean(axis=1))

    def load(self, day: Window) -> None:
        access, model = self.access, self.model
        for layer, sold, bought, added in zip(access.layers, self._sold, self._bought, self._added, strict=True):
            hours, price = layer.step_s / 3600, access.price(layer, day)
            model.set_cost(sold, (price - TIE_BREAK) * hours)
            model.set_cost(bought, (-price - TIE_BREAK) * hours)
            # The energy that regulation moves is paid at the last layer's price.
            last_price = access.price(access.layers[-1], day).reshape(len(price), -1).mean(axis=1)
            for name, mw in added.items():
                pay = access.price(layer, day, name)
                most_mw = np.where(np.isnan(pay), 0.0, self._span_mw)
                model.set_bounds(mw, -most_mw if layer.buys_back else 0.0, most_mw)
                model.set_cost(
                    mw,
                    (
                        np.nan_to_num(pay)
                        + access.rules.called_share(name) * last_price
                        - TIE_BREAK * (not layer.buys_back)
                    )
                    * hours,
                )

    def plan(self, solution: Solution, day: Window, metered_mw: Floats) -> DayPlan:
        sold_mw, bought_mw = np.zeros((2, len(self._sold), day.count))
        names = self.access.rules.ancillary.names
        reserves_mw = np.zeros((len(self._sold), len(names), day.count))
        for row, added in enumerate(self._added):
            sold_mw[row] = solution[_spread(self._sold[row], day.count)]
            bought_mw[row] = solution[_spread(self._bought[row], day.count)]
            for name, mw in added.items():
                reserves_mw[row, names.index(name)] = solution[_spread(mw, day.count)]
        for traded_mw in (sold_mw, bought_mw, reserves_mw):
            traded_mw[np.abs(traded_mw) < 1e-9] = 0.0
        return DayPlan(day, sold_mw, bought_mw, reserves_mw, metered_mw)

    def _limit_gross_trades(self, resource: Resource) -> None:
        if self._sold:
            self.model.constrain(self.sales, upper=resource.max_mw)
            self.model.constrain(self.purchases, upper=-resource.min_mw)

    def _limit_awards(self, resource: Resource) -> None:
        """The rule set's own limits on ancillary awards, as a replay applies them."""
        rules = self.access.rules
        for layer, added in zip(self.access.layers, self._added, strict=True):
            if layer.day_ahead:
                up, down = (
                    [(1.0, mw) for name, mw in added.items() if getattr(rules.ancillary[name], side)]
                    for side in ("up", "down")
                )
                self._room_for_energy_bids += leave_room_for_energy_bids(self.model, resource, up, down, rules)
            for name, mw in added.items():
                if math.isfinite(most_mw := most_added_mw(resource, layer, rules)):
                    self.model.constrain([(1.0, mw)], upper=most_mw)
                if math.isfinite(most_mw := rules.award_limit_mw(name)):
                    self.model.constrain([(1.0, mw)], upper=most_mw)
                    self.model.constrain(self.reserve(name), upper=most_mw)

    def position(self, row: int) -> tuple[LinearTerms, LinearTerms]:
        """The highest and the lowest output that a layer's whole schedule, with the reserves sold so far, may call for.

        The schedule may include the energy that regulation is expected to move, so that a later layer never takes
        away the chance to sell that at this one's price.
        """
        rules, count = self.access.rules, len(self._sold[row])
        position = [(1.0, _spread(mw, count)) for mw in self._sold[: row + 1]]
        position += [(-1.0, _spread(mw, count)) for mw in self._bought[: row + 1]]
        held = self._held(row)
        up = [(1 - rules.called_share(name), mw) for name, mw in held if rules.ancillary[name].up]
        down = [(-rules.called_share(name) - 1, mw) for name, mw in held if rules.ancillary[name].down]
        return [*position, *up], [*position, *down]

    def _held(self, row: int) -> list[tuple[str, Ints]]:
        count = len(self._sold[row])
        return [(name, _spread(mw, count)) for added in self._added[: row + 1] for name, mw in added.items()]

    def _limit_position(self, resource: Resource, row: int) -> None:
        for name in self._added[row] if self.access.layers[row].buys_back else ():
            self.model.constrain([(1.0, mw) for product, mw in self._held(row) if product == name], lower=0.0)
        highest, lowest = self.position(row)
        self.model.constrain(highest, upper=resource.max_mw)
        self.model.constrain(lowest, lower=resource.min_mw)


def _spread(variables: Ints, count: int) -> Ints:
    return np.repeat(variables, count // len(variables))


class Scheduled(NamedTuple):
    """A resource in a day's programme: what it does, and the trades that add up to that."""

    block: ResourceBlock
    trades: Trades

    def load(self, day: Window, available: Floats) -> None:
        self.block.limit(available)
        self.trades.derate(available)
        self.trades.load(day)


class JointPart(Protocol):
    """One resource's share of a programme that holds several."""

    # Whether a day starts where the last one ended. Its days are then built anew, and are planned once, in order.
    carries_state: bool

    def add_to(self, model: Model, day: Window) -> Scheduled: ...

    def load(self, own: Scheduled, day: Window) -> None: ...

    def read(self, own: Scheduled, solution: Solution, day: Window) -> DayPlan: ...
