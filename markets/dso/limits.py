"""Ratings and voltage limits as rows of the auction. A row is added only once a schedule breaks its limit.

A feeder of 1,000 buses has some 800,000 such limits in a day, of which a few hundred matter.
"""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats, Ints
from markets.dso.flow import Flows, Grid
from markets.dso.injections import Injections
from markets.dso.offers import Terms
from markets.solver import Model, Solution

RATING, LOW_VOLTAGE, HIGH_VOLTAGE = range(3)
# In MVA and in squared per-unit voltage.
TOLERANCE = 1e-7
# A limit gives way only when shedding this many MW would relieve it less than one MW at the best bus does.
_PENALTY_IN_SHED_PRICES = 20
# By kind, for each interval and round. A voltage row holds most of the feeder, and so slows every later solve.
_MOST_NEW = (8, 2, 2)
# How far a limit that cannot be met is moved past the schedule for the pricing run.
_EASED_BY = 1e-5


@dataclass(frozen=True, slots=True)
class _Row:
    kind: int
    interval: int
    index: Ints
    slack: Ints
    upper: float
    # What one MW, and one Mvar, injected at each bus adds to the row. Shaped [2, bus].
    weights: Floats


class Limits:
    def __init__(self, model: Model, grid: Grid, injections: Injections, terms: Terms, step_h: float) -> None:
        self._model, self._grid, self._injections, self._step_h = model, grid, injections, step_h
        self._side_angle = 2 * np.pi / terms.polygon_sides
        self._reach_mva = grid.rating_mva * (1 - terms.polygon_error)
        self._penalty = _PENALTY_IN_SHED_PRICES * terms.shed_price * step_h
        self._at_rest = injections.flows(*injections.outputs(np.zeros(len(injections.variable))))
        self._rows: dict[tuple[int, int, int, int], _Row] = {}

    def excess(self, flows: Flows) -> Floats:
        """How far each limit is passed, shaped [kind, bus, interval]. The substation's voltage is a given."""
        angle, squared = (self._sides(flows) + 0.5) * self._side_angle, flows.squared_voltage_pu
        excess = np.array(
            [
                flows.mw * np.cos(angle) + flows.mvar * np.sin(angle) - self._reach_mva,
                self._grid.min_voltage_pu**2 - squared,
                squared - self._grid.max_voltage_pu**2,
            ]
        )
        excess[:, 0] = -np.inf
        return excess

    def add_broken(self, flows: Flows) -> bool:
        """Add rows for the worst limits that these flows break and the model lacks. False if there is none."""
        excess, sides = self.excess(flows), self._sides(flows)
        if excess.max() <= TOLERANCE:
            return False
        for kind, bus, interval, side in self._rows:
            if kind != RATING or side == sides[bus, interval]:
                excess[kind, bus, interval] = -np.inf
        for kind in (LOW_VOLTAGE, HIGH_VOLTAGE):
            excess[kind] = self._peaks(excess[kind])
        before = len(self._rows)
        worst = np.argsort(-excess, axis=1, kind="stable")[:, : max(_MOST_NEW)]
        for kind, rank, interval in np.argwhere(np.take_along_axis(excess, worst, axis=1) > TOLERANCE).tolist():
            bus = int(worst[kind, rank, interval])
            if rank < _MOST_NEW[kind]:
                self._add(kind, bus, interval, int(sides[bus, interval]) if kind == RATING else 0)
        return len(self._rows) > before

    def gave_way(self, solution: Solution) -> bool:
        return any(solution[row.slack][0] > TOLERANCE for row in self._rows.values())

    def ease(self, solution: Solution) -> None:
        """Move each limit that gave way to just past the schedule, so that its penalty sets no price."""
        for row in self._rows.values():
            if (slack := float(solution[row.slack][0])) > TOLERANCE:
                self._model.set_row_bounds(row.index, upper=row.upper + slack + _EASED_BY)

    def price_parts(self, solution: Solution) -> Floats:
        """What the limits add to the price of a MWh and a Mvarh: [congestion or voltage, MW or Mvar, bus, interval]."""
        parts = np.zeros((2, 2, *self._at_rest.mw.shape))
        for row in self._rows.values():
            parts[int(row.kind != RATING), :, :, row.interval] += solution.duals[row.index] * row.weights
        return parts / self._step_h

    def _sides(self, flows: Flows) -> Ints:
        """The side of its polygon that each flow points at. Corners lie on the axes."""
        return np.floor(np.arctan2(flows.mvar, flows.mw) / self._side_angle).astype(np.int64)

    def _peaks(self, excess: Floats) -> Floats:
        """Only buses that are no better off than their neighbours: mending those mends most of the rest."""
        parents = self._grid.feeder.parents
        around = excess[parents]
        np.maximum.at(around, parents, excess)
        return np.where(excess >= around, excess, -np.inf)

    def _add(self, kind: int, bus: int, interval: int, side: int) -> None:
        weights, room = self._rating(bus, interval, side) if kind == RATING else self._voltage(kind, bus, interval)
        columns = self._injections
        now = np.flatnonzero(columns.interval == interval)
        coefficients = weights[0, columns.bus[now]] * columns.mw[now] + weights[1, columns.bus[now]] * columns.mvar[now]
        felt = np.abs(coefficients) > 1e-10
        slack = self._model.variables(1, cost=self._penalty)
        index = self._model.constrain_sum(
            [(coefficients[felt], columns.variable[now[felt]]), (-1.0, slack)], upper=room
        )
        self._rows[kind, bus, interval, side] = _Row(kind, interval, index, slack, room, weights)

    def _rating(self, bus: int, interval: int, side: int) -> tuple[Floats, float]:
        angle = (side + 0.5) * self._side_angle
        normal = np.array([np.cos(angle), np.sin(angle)])
        used_mva = normal @ (self._at_rest.mw[bus, interval], self._at_rest.mvar[bus, interval])
        return -np.outer(normal, self._grid.below(bus)), float(self._reach_mva[bus, 0] - used_mva)

    def _voltage(self, kind: int, bus: int, interval: int) -> tuple[Floats, float]:
        """Scaled so that the row is in MW or Mvar at the bus that moves it most, like a rating's."""
        rise = self._grid.voltage_rise(bus)
        limit_pu = (self._grid.min_voltage_pu if kind == LOW_VOLTAGE else self._grid.max_voltage_pu)[bus, 0]
        scale = (-1.0 if kind == LOW_VOLTAGE else 1.0) / max(float(np.abs(rise).max()), 1e-6)
        return scale * rise, float(scale * (limit_pu**2 - self._at_rest.squared_voltage_pu[bus, interval]))
