"""The limits of one interval, written on variables for each line's flow and each bus's voltage.

Those variables cost three rows a bus, but a limit on them takes two or three coefficients where one on the bids takes
thousands. That pays once hundreds of limits bind together, as when a voltage band cannot be met.
"""

import numpy as np

from markets.arrays import Floats
from markets.dso.ac_flow import AcFlow
from markets.dso.flow import FeederArrays, Flows
from markets.dso.injections import Injections
from markets.dso.limits import BACKFEED, CURVED_TOLERANCE, EASED_BY, RATING, TOLERANCE, Limits
from markets.dso.offers import FeederAuctionRules
from markets.solver import Model, Solution

# A row that the losses would move by less than this stays.
_SETTLED_MW = 1e-5


class BranchLimits(Limits):
    """With losses a row keeps its lossless slopes, and is moved by what the AC power flow adds."""

    def __init__(
        self, model: Model, grid: FeederArrays, injections: Injections, terms: FeederAuctionRules, step_h: float
    ) -> None:
        super().__init__(model, grid, injections, terms, step_h)
        feeder, parents = grid.feeder, grid.feeder.parents[1:]
        # As in `Limits`, a voltage's row is in MW or Mvar at the bus that moves it most.
        slopes = np.abs([grid.gain * feeder.sum_above(drop) for drop in grid.drop_per_flow]).max(axis=0)[:, 0]
        self._scale = 1 / np.maximum(slopes, 1e-6)
        # MW, Mvar and squared voltage by bus, as changes from the flows of the fixed injections alone.
        self._state = model.variables((3, len(feeder.buses)), -np.inf)
        self._base = _state(grid.flows(*injections.at_buses(*injections.outputs(np.zeros(len(injections.bus))))))
        flow, voltage, per_pu = self._state[:2], self._state[2], 1 / max(float(slopes.max()), 1e-6)
        self._unit = np.array([1.0, 1.0, 1 / per_pu])
        balance = model.constrain([(1.0, flow)], 0.0, 0.0)
        model.add_terms(balance[:, parents], [(-1.0, flow[:, 1:])])
        model.add_terms(balance[:, injections.bus], [(np.array([injections.mw, injections.mvar]), injections.variable)])
        gain = grid.gain[:, 0]
        falls = model.constrain([(1 / gain[1:], voltage[1:]), (-1 / gain[parents], voltage[parents])], 0.0, 0.0)
        model.add_terms(falls, [(per_pu * grid.drop_per_flow[:, 1:, 0], flow[:, 1:])])
        model.set_bounds(voltage[:1], 0.0, 0.0)
        self._keys: set[tuple[int, int, int]] = set()
        # By row: its index, its slack and its bound, without losses and as it stands.
        self._index, self._slack = np.empty((2, 0), dtype=np.int64)
        self._lossless_upper, self._upper = np.empty((2, 0))
        # By coefficient: its row, its place in `_state`, and its weight on a MW, Mvar or squared per-unit voltage.
        self._row, self._part, self._bus = np.empty((3, 0), dtype=np.int64)
        self._weight = np.empty(0)

    def add_broken(self, injected: Floats, ac: AcFlow | None = None) -> bool:
        """Add a row for every limit that is broken and has none. False if there is none."""
        flows = ac.flows if ac else self._grid.flows(*injected)
        excess, sides = self.excess(flows)[:, :, 0], self._sides(flows)[:, 0]
        broken = np.argwhere(excess > (CURVED_TOLERANCE if ac else TOLERANCE)).tolist()
        keys = ((kind, bus, int(sides[bus]) * (kind == RATING)) for kind, bus in broken)
        new = [key for key in keys if key not in self._keys]
        if not new:
            return False
        self._keys.update(new)
        kinds, buses, _ = np.array(new).T
        scale = np.where((kinds == RATING) | (kinds == BACKFEED), 1.0, self._scale[buses])
        entries = []
        for number, key in enumerate(new):
            weights = self._weights(*key)
            entries += [(number, *divmod(at, len(sides)), weights.flat[at]) for at in np.flatnonzero(weights != 0)]
        table = np.array(entries).T
        row, part, bus = table[:3].astype(np.int64)
        weight = scale[row] * table[3]
        upper = np.bincount(row, weight * (_state(flows) - self._base)[part, bus]) - scale * excess[kinds, buses]
        slack = self._model.variables(len(new), cost=self._penalty)
        index = self._model.constrain([(-1.0, slack)], upper=upper)
        self._model.add_terms(index[row], [(weight * self._unit[part], self._state[part, bus])])
        self._row, self._weight = np.append(self._row, row + len(self._index)), np.append(self._weight, weight)
        self._part, self._bus = np.append(self._part, part), np.append(self._bus, bus)
        self._index, self._slack = np.append(self._index, index), np.append(self._slack, slack)
        self._lossless_upper, self._upper = np.append(self._lossless_upper, upper), np.append(self._upper, upper)
        if ac:
            self._move(self._with_losses(ac))
        return True

    def redraw(self, ac: AcFlow, solution: Solution) -> bool:
        """Move the rows by this schedule's losses, if one that is broken or sets a price would move."""
        upper, change = self._with_losses(ac), _state(self._grid.flows(*ac.injected)) - self._base
        matters = (solution.duals[self._index] != 0) | (self._sums(change) > upper)
        if not (matters & (np.abs(upper - self._upper) > _SETTLED_MW)).any():
            return False
        self._move(upper)
        return True

    def gave_way(self, solution: Solution) -> bool:
        return bool((solution[self._slack] > TOLERANCE).any())

    def ease(self, solution: Solution) -> None:
        slack = solution[self._slack]
        self._move(self._upper + (slack + EASED_BY) * (slack > TOLERANCE))

    def price_parts(self, solution: Solution) -> Floats:
        weights = np.zeros((*self._state.shape, 2))
        of_voltage = (self._part == 2).astype(np.int64)
        np.add.at(weights, (self._part, self._bus, of_voltage), solution.duals[self._index][self._row] * self._weight)
        return np.moveaxis(self._grid.slopes(weights), 2, 0)[..., None] / self._step_h

    def _sums(self, state: Floats) -> Floats:
        return np.bincount(self._row, self._weight * state[self._part, self._bus], len(self._index)).astype(float)

    def _with_losses(self, ac: AcFlow) -> Floats:
        """The rows' bounds, with room for what is left unsettled."""
        added = _state(ac.flows) - _state(self._grid.flows(*ac.injected))
        return self._lossless_upper - self._sums(added) - _SETTLED_MW

    def _move(self, upper: Floats) -> None:
        self._upper = upper
        self._model.set_row_bounds(self._index, upper=upper)


def _state(flows: Flows) -> Floats:
    return np.array([flows.mw, flows.mvar, flows.squared_voltage_pu])[:, :, 0]
