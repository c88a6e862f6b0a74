"""Each interval's losses as a variable of the auction, held to the AC power flow by tangents.

Losses are convex in the injections. While energy costs something, the auction keeps the variable down on the highest
of its tangents, and each round adds one where the last schedule was. Where energy is free or worse, the auction would
invent losses to be rid of it, so the variable is pinned to the latest tangent alone.
"""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.dso.ac_flow import AcFlow
from markets.dso.injections import Injections
from markets.solver import Model, Solution

# How near the variable must come to the AC losses. A tangent that near is off by a few parts in 10,000 of the price.
_SETTLED_MW = 3e-7
# With many bids at the margin the last digits come slowly, so after some rounds this share of the losses will do.
_STRICT_ROUNDS, _LOOSEST_SHARE = 20, 1e-3


@dataclass(frozen=True, slots=True)
class _Tangent:
    index: Ints
    upper: float
    # It takes the losses to be slopes x injections - room. Slopes are shaped [MW or Mvar, bus].
    slopes: Floats
    room: float


class Losses:
    """Until the first call of `refine` there are none."""

    def __init__(self, model: Model, injections: Injections, balance: Ints) -> None:
        self._model, self._injections, self._balance = model, injections, balance
        self._mw = model.variables(len(balance), 0.0, 0.0)
        model.add_terms(balance, [(-1.0, self._mw)])
        self._tangents: list[list[_Tangent]] = [[] for _ in balance]

    def refine(self, solution: Solution, ac: AcFlow, rounds: int) -> bool:
        """Add a tangent in each interval whose losses the model has wrong. False if there is none."""
        loosest_mw = np.maximum(_LOOSEST_SHARE * ac.loss_mw, _SETTLED_MW)
        allowed_mw = np.minimum(_SETTLED_MW * 2.0 ** max(rounds - _STRICT_ROUNDS, 0), loosest_mw)
        off = np.abs(solution[self._mw] - ac.loss_mw) > allowed_mw
        intervals = np.flatnonzero(off | [not tangents for tangents in self._tangents])
        if not len(intervals):
            return False
        on_import = np.zeros((3, ac.injected.shape[1], len(intervals)))
        on_import[0, 0] = 1.0
        slopes = ac.slopes(intervals, on_import)
        # What is injected and does not come off the import is lost.
        slopes[0] += 1.0
        self._model.set_bounds(self._mw[intervals], -np.inf, np.inf)
        for number, interval in enumerate(intervals.tolist()):
            pinned = solution.duals[self._balance[interval]] < 1e-9
            self._add(interval, slopes[:, :, number], ac.injected[:, :, interval], float(ac.loss_mw[interval]), pinned)
        return True

    def price_part(self, solution: Solution) -> Floats:
        """What losses add to the cost of one more MW, and Mvar, of load for an interval. Shaped [2, bus, interval]."""
        parts = [sum(solution.duals[one.index] * one.slopes for one in tangents) for tangents in self._tangents]
        return np.stack(parts, axis=2)

    def _add(self, interval: int, slopes: Floats, injected: Floats, loss_mw: float, pinned: bool) -> None:
        model, kept = self._model, []
        for old in self._tangents[interval]:
            # Shunts bend the losses a little the other way, so an old tangent can lie above them.
            if pinned or (old.slopes * injected).sum() - old.room > loss_mw + _SETTLED_MW / 2:
                model.set_row_bounds(old.index, -np.inf, np.inf)
            else:
                model.set_row_bounds(old.index, -np.inf, old.upper)
                kept.append(old)
        room = float((slopes * injected).sum()) - loss_mw
        terms, fixed = self._injections.weighted(slopes, interval)
        upper, variable = room - fixed, self._mw[interval : interval + 1]
        index = model.constrain_sum([terms, (-1.0, variable)], upper if pinned else -np.inf, upper)
        self._tangents[interval] = [*kept, _Tangent(index, upper, slopes, room)]
