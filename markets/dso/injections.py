"""Every participant's real and reactive output, as a fixed part plus a sum of a model's variables."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats, Ints
from markets.dso.flow import FeederArrays
from markets.dso.linked import Linked
from markets.dso.offers import FeederAuctionRules, Offer, supply_steps
from markets.rules import Rules
from markets.solver import Model

# Reactive power is free, so without this a generator would give any amount. Now it gives what limits need.
_MVAR_COST = 1e-4


class Injections:
    """A column is a variable that injects `mw` and `mvar` per unit for one offer in one interval.

    The first columns are the steps of bids that stand alone in each interval, with their `step_mw` and
    `step_price`. Storage and ramped plant are `Linked` instead, and their energy is a column.
    """

    def __init__(
        self,
        model: Model,
        grid: FeederArrays,
        offers: Sequence[Offer],
        price: Floats,
        step_h: float,
        terms: FeederAuctionRules,
        rules: Rules,
    ) -> None:
        self._model, self._grid, self._step_h = model, grid, step_h
        self._count = len(price)
        self._cut_prices = {kind: terms.cut_prices(kind, price, rules) for kind in {x.resource.kind for x in offers}}
        self.bus_of_offer = np.array([grid.feeder.index(offer.resource.node) for offer in offers], dtype=np.int64)
        self.mvar_per_mw = np.array([offer.traits.mvar_per_mw for offer in offers])
        self.mvar_range_per_mw = np.array([offer.traits.mvar_range_per_mw for offer in offers])
        self.fixed_mw = np.zeros((len(offers), self._count))
        self.variable, self.offer, self.interval = np.empty((3, 0), dtype=np.int64)
        self.mw, self.mvar = np.empty((2, 0))
        self.linked: dict[int, Linked] = {}
        self.step_mw, self.step_price = self._add_steps(offers)
        for number, offer in enumerate(offers):
            if offer.opening is not None:
                linked = self.linked[number] = Linked(model, offer, price, step_h, terms, rules)
                owner = np.full(self._count, number)
                self._add_columns(linked.energy, owner, np.arange(self._count), 1.0, offer.traits.mvar_per_mw)
        self._add_reactive_range()
        self.bus = self.bus_of_offer[self.offer]

    def outputs(self, values: Floats) -> tuple[Floats, Floats]:
        """MW and Mvar shaped [offer, interval], from a value for each column."""
        mw, mvar = self.fixed_mw.copy(), self.fixed_mw * self.mvar_per_mw[:, None]
        np.add.at(mw, (self.offer, self.interval), values * self.mw)
        np.add.at(mvar, (self.offer, self.interval), values * self.mvar)
        return mw, mvar

    def at_buses(self, mw: Floats, mvar: Floats) -> Floats:
        """Outputs by offer as injections shaped [MW or Mvar, bus, interval]."""
        injected = np.zeros((2, len(self._grid.feeder.buses), self._count))
        np.add.at(injected[0], self.bus_of_offer, mw)
        np.add.at(injected[1], self.bus_of_offer, mvar)
        return injected

    def weighted(self, slopes: Floats, interval: int) -> tuple[tuple[Floats, Ints], float]:
        """One interval's injections times slopes shaped [MW or Mvar, bus]: a row's terms, and its fixed part."""
        now = np.flatnonzero(self.interval == interval)
        coefficients = slopes[0, self.bus[now]] * self.mw[now] + slopes[1, self.bus[now]] * self.mvar[now]
        felt = np.abs(coefficients) > 1e-10
        per_mw = slopes[0, self.bus_of_offer] + slopes[1, self.bus_of_offer] * self.mvar_per_mw
        return (coefficients[felt], self.variable[now[felt]]), float(per_mw @ self.fixed_mw[:, interval])

    def _add_steps(self, offers: Sequence[Offer]) -> tuple[Floats, Floats]:
        steps: list[tuple[int, int, float, float]] = []
        cut_prices = {kind: np.array(pair).T.tolist() for kind, pair in self._cut_prices.items()}
        for number, offer in enumerate(offers):
            if offer.opening is not None:
                continue
            resource = offer.resource
            available = [1.0] * self._count if offer.available is None else offer.available.tolist()
            for interval, (bid, share) in enumerate(zip(offer.bids, available, strict=True)):
                low_mw, high_mw = offer.range_mw or (resource.min_mw * share, resource.max_mw * share)
                floor_mw, above = supply_steps(bid, low_mw, high_mw, *cut_prices[resource.kind][interval])
                self.fixed_mw[number, interval] = floor_mw
                steps += [(number, interval, mw, price) for mw, price in above]
        numbers, intervals, widths_mw, prices = np.array(steps).reshape(-1, 4).T
        variables = self._model.variables(len(steps), 0.0, widths_mw, prices * self._step_h)
        owners = numbers.astype(np.int64)
        self._add_columns(variables, owners, intervals.astype(np.int64), 1.0, self.mvar_per_mw[owners])
        return widths_mw, prices

    def _add_reactive_range(self) -> None:
        """Reactive power given plus that absorbed is at most a share of real output."""
        model, ranges = self._model, self.mvar_range_per_mw
        able = np.flatnonzero(ranges)
        if not len(able):
            return
        rows = model.rows((len(able), self._count), upper=ranges[able, None] * self.fixed_mw[able])
        theirs = ranges[self.offer] > 0
        owners = self.offer[theirs]
        model.add_terms(
            rows[np.searchsorted(able, owners), self.interval[theirs]], [(-ranges[owners], self.variable[theirs])]
        )
        offers, intervals = (grid.ravel() for grid in np.meshgrid(able, np.arange(self._count), indexing="ij"))
        for direction in (1.0, -1.0):
            reactive = model.variables(rows.shape, cost=_MVAR_COST * self._step_h)
            model.add_terms(rows, [(1.0, reactive)])
            self._add_columns(reactive.ravel(), offers, intervals, 0.0, direction)

    def _add_columns(self, variables: Ints, offers: Ints, intervals: Ints, mw: float, mvar: Floats | float) -> None:
        self.variable = np.concatenate([self.variable, variables])
        self.offer = np.concatenate([self.offer, offers])
        self.interval = np.concatenate([self.interval, intervals])
        self.mw = np.concatenate([self.mw, np.full(len(variables), mw)])
        self.mvar = np.concatenate([self.mvar, np.full(len(variables), mvar)])
