"""The dispatch's optimality conditions as a MILP, for hours with too many price regimes to list.

No bound here is a guess. Line multipliers end at the overload price, and the energy price where the steps'
own prices say it must, which the shortage and surplus prices cap.
"""

from typing import Literal

import numpy as np

from agents.fleet.market import MarketHour
from agents.fleet.response import Response, price_variables
from markets.arrays import Floats, Ints
from markets.solver import LinearTerms, Model

# A line's limit holds in both directions.
_SIDES = np.array([[1.0], [-1.0]])


def add_optimality(market: MarketHour, model: Model, injection: Ints) -> Response:
    conditions = _Conditions(market, model, injection)
    swing = market.overload_price * np.abs(market.site_shift).sum(axis=0)
    lowest, highest = conditions.lowest_energy_price - swing, conditions.highest_energy_price + swing
    prices, rows = price_variables(model, lowest, highest)
    conditions.add_bus_price(rows, market.site_shift)
    return Response(conditions.revenue, prices, lowest, highest)


class _Conditions:
    """Each `exclusive` pair is one complementarity condition, with the two upper bounds as its big-Ms."""

    def __init__(self, market: MarketHour, model: Model, injection: Ints) -> None:
        self._market, self._model = market, model
        self._swing = market.overload_price * np.abs(market.step_shift).sum(axis=0)
        self.lowest_energy_price = self._marginal(market.step_price - self._swing, market.site_high_mw, "left")
        self.highest_energy_price = self._marginal(market.step_price + self._swing, market.site_low_mw, "right")
        self._energy_price = model.variables(1, self.lowest_energy_price, self.highest_energy_price)
        self._multiplier = model.variables((2, len(market.limit_mw)), upper=market.overload_price)
        # MW of each step above its lower bound.
        self._used = model.variables(len(market.step_price), upper=market.step_high_mw - market.step_low_mw)
        self._model.constrain_sum([(1.0, self._used), (1.0, injection)], self._demand_mw, self._demand_mw)
        self._overload = self._add_lines(injection)
        self._rent = self._add_steps()

    @property
    def revenue(self) -> LinearTerms:
        """By strong duality, the fleet is paid what fixed demand pays, less what everyone else receives."""
        market = self._market
        return [
            (self._demand_mw, self._energy_price),
            (_SIDES * self._idle_flow_mw - market.limit_mw, self._multiplier),
            (-market.overload_price, self._overload),
            (-market.step_price, self._used),
            (market.step_low_mw - market.step_high_mw, self._rent),
        ]

    def add_bus_price(self, rows: Ints, shift: Floats) -> None:
        self._model.add_terms(rows, [(1.0, self._energy_price)])
        self._model.add_terms(rows, [(-_SIDES[:, :, None] * shift, self._multiplier[:, :, None])])

    @property
    def _demand_mw(self) -> float:
        return self._market.demand_mw - float(self._market.step_low_mw.sum())

    @property
    def _idle_flow_mw(self) -> Floats:
        return self._market.fixed_flow_mw + self._market.step_shift @ self._market.step_low_mw

    def _marginal(self, prices: Floats, injection_mw: Floats, side: Literal["left", "right"]) -> float:
        """The price of the step that meets what the fleet leaves of demand."""
        order = np.argsort(prices)
        supply_mw = np.cumsum((self._market.step_high_mw - self._market.step_low_mw)[order])
        step = np.searchsorted(supply_mw, self._demand_mw - injection_mw.sum(), side)
        return float(prices[order[min(step, len(order) - 1)]])

    def _add_lines(self, injection: Ints) -> Ints:
        """A line has a multiplier only when it is full, and is overloaded only at the overload price."""
        market, model, shape = self._market, self._model, self._multiplier.shape
        low_mw, high_mw = market.flow_range_mw
        most_mw = np.array([high_mw, -low_mw])
        room = model.variables(shape, upper=np.maximum(market.limit_mw + most_mw[::-1], 0.0))
        overload = model.variables(shape, upper=np.maximum(most_mw - market.limit_mw, 0.0))
        left_mw = market.limit_mw - _SIDES * self._idle_flow_mw
        rows = model.constrain([(1.0, room), (-1.0, overload)], left_mw, left_mw)[:, :, None]
        sides = _SIDES[:, :, None]
        model.add_terms(rows, [(sides * market.step_shift, self._used), (sides * market.site_shift, injection)])
        below_penalty = model.variables(shape, upper=market.overload_price)
        model.constrain([(1.0, self._multiplier), (1.0, below_penalty)], market.overload_price, market.overload_price)
        model.set_bounds(self._multiplier[most_mw < market.limit_mw], upper=0.0)
        model.exclusive(self._multiplier, room)
        model.exclusive(overload, below_penalty)
        return overload

    def _add_steps(self) -> Ints:
        """A step that would lose money at its bus's price stays unused, and one that earns a rent is used up."""
        market, model = self._market, self._model
        count, width_mw = len(self._used), market.step_high_mw - market.step_low_mw
        loss = model.variables(count, upper=np.maximum(market.step_price - self.lowest_energy_price + self._swing, 0))
        rent = model.variables(count, upper=np.maximum(self.highest_energy_price + self._swing - market.step_price, 0))
        unused = model.variables(count, upper=width_mw)
        model.constrain([(1.0, self._used), (1.0, unused)], width_mw, width_mw)
        rows = model.constrain([(1.0, loss), (-1.0, rent)], market.step_price, market.step_price)
        self.add_bus_price(rows, market.step_shift)
        model.exclusive(loss, self._used)
        model.exclusive(rent, unused)
        return rent
