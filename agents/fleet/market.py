"""One hour of the ISO's dispatch, as a function of what the fleet injects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from markets.arrays import Floats
from markets.solver import Model, SolverOptions

_TOLERANCE_MW = 1e-7


@dataclass(frozen=True)
class MarketHour:
    """Everyone else, as steps that the ISO may dispatch between two bounds at a price.

    Shortage and surplus are steps too, at their penalty prices, so the market always clears. Shift factors are
    MW on a line per MW injected. A site is a bus where the fleet has units.
    """

    step_low_mw: Floats
    step_high_mw: Floats
    step_price: Floats
    # Fixed demand less fixed supply, and the flows that they cause.
    demand_mw: float
    fixed_flow_mw: Floats
    limit_mw: Floats
    overload_price: float
    # Shaped [line, step] and [line, site].
    step_shift: Floats
    site_shift: Floats
    # The most that the fleet can draw and inject at each site.
    site_low_mw: Floats
    site_high_mw: Floats

    @cached_property
    def flow_range_mw(self) -> Floats:
        """The lowest and highest flow on each line over all balanced dispatches, shaped [2, line]."""
        low_mw = np.concatenate([self.step_low_mw, self.site_low_mw])
        width_mw = np.concatenate([self.step_high_mw, self.site_high_mw]) - low_mw
        shift = np.hstack([self.step_shift, self.site_shift])
        ends = []
        for order in (np.argsort(shift), np.argsort(-shift)):
            before_mw = np.cumsum(width_mw[order], axis=1) - width_mw[order]
            used_mw = np.clip(self.demand_mw - low_mw.sum() - before_mw, 0.0, width_mw[order])
            ends.append((np.take_along_axis(shift, order, axis=1) * used_mw).sum(axis=1))
        flows: Floats = self.fixed_flow_mw + shift @ low_mw + np.array(ends)
        return flows

    def without_slack_lines(self) -> Self:
        """The same market without the lines that no dispatch can fill, which need no multiplier."""
        kept = np.abs(self.flow_range_mw).max(axis=0) >= self.limit_mw
        return replace(
            self,
            fixed_flow_mw=self.fixed_flow_mw[kept],
            limit_mw=self.limit_mw[kept],
            step_shift=self.step_shift[kept],
            site_shift=self.site_shift[kept],
        )

    @cached_property
    def site_factors(self) -> Floats:
        """What a MW at each site adds to the balance and to each line, shaped [1 + line, site]."""
        return np.vstack([np.ones(len(self.site_low_mw)), self.site_shift])

    @cached_property
    def step_factors(self) -> Floats:
        return np.vstack([np.ones(len(self.step_price)), self.step_shift])


class Plane(NamedTuple):
    """Prices at the sites, and a bound: the dispatch costs at least `cost - prices @ injection` in $/h.

    The bound is met exactly where these prices clear the market.
    """

    cost: float
    prices: Floats


class Dispatch:
    """Clears a market hour around any injection of the fleet. A line joins the model when it first overloads."""

    def __init__(self, market: MarketHour, options: SolverOptions) -> None:
        self._market, self._model = market, Model(options)
        count = len(market.step_price)
        self._steps = self._model.variables(count, market.step_low_mw, market.step_high_mw, market.step_price)
        # These arrays hold the balance first, then the lines.
        self._needed_mw = np.concatenate([[market.demand_mw], -market.fixed_flow_mw])
        self._limit_mw = np.concatenate([[0.0], market.limit_mw])
        self._watched = np.zeros(1, dtype=np.int64)
        self._rows = self._model.constrain_sum([(1.0, self._steps)])

    def clear(self, injection_mw: Floats) -> Plane:
        market = self._market
        left_mw = self._needed_mw - market.site_factors @ injection_mw
        low_mw, high_mw = left_mw - self._limit_mw, left_mw + self._limit_mw
        # Each round but the last watches one more line.
        for _ in range(len(left_mw)):
            self._model.set_row_bounds(self._rows, low_mw[self._watched], high_mw[self._watched])
            solution = self._model.solve()
            over_mw = np.abs(market.step_factors @ solution[self._steps] - left_mw) - self._limit_mw
            over_mw[self._watched] = 0.0
            if over_mw.max() <= _TOLERANCE_MW:
                break
            self._watch(int(over_mw.argmax()))
        duals = np.zeros(len(left_mw))
        duals[self._watched] = solution.duals[self._rows]
        # The dual function itself, which bounds the cost whatever the solver's tolerances let through.
        margin = market.step_price - duals @ market.step_factors
        cost = np.minimum(margin * market.step_low_mw, margin * market.step_high_mw).sum()
        cost += duals @ self._needed_mw - np.abs(duals) @ self._limit_mw
        return Plane(float(cost), duals @ market.site_factors)

    def _watch(self, position: int) -> None:
        overload = self._model.variables(2, cost=self._market.overload_price)
        terms = [(self._market.step_factors[position], self._steps), (np.array([1.0, -1.0]), overload)]
        self._rows = np.append(self._rows, self._model.constrain_sum(terms))
        self._watched = np.append(self._watched, position)
