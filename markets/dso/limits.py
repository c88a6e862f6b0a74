"""Ratings and voltage limits as rows of the auction. A row is added only once a schedule breaks its limit.

A feeder of 1,000 buses has some 800,000 such limits in a day, of which a few hundred matter. With losses a
limit is curved, and its rows are tangents to it at the schedules that broke it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.dso.ac_flow import AcFlow
from markets.dso.flow import FeederArrays, Flows
from markets.dso.injections import Injections
from markets.dso.offers import FeederAuctionRules
from markets.solver import Model, Solution

# The balance row bans the whole feeder's export. BACKFEED bans each substation's, where there are several.
RATING, LOW_VOLTAGE, HIGH_VOLTAGE, BACKFEED = range(4)
# In MVA and in squared per-unit voltage.
TOLERANCE = 1e-7
# A tangent is only as exact as the solver, so a curved limit counts as met a little sooner.
CURVED_TOLERANCE = 3e-7
# A limit gives way only when shedding this many MW would relieve it less than one MW at the best bus does.
_PENALTY_IN_SHED_PRICES = 20
# By kind, for each interval and round. A voltage row holds most of the feeder, and so slows every later solve.
_MOST_NEW = (8, 2, 2, 8)
# How far a limit that cannot be met is moved past the schedule for the pricing run.
EASED_BY = 1e-5
# The limit on work, in coefficients: in all, once a limit cannot be met, and still to come in such an interval.
_MOST_WRITTEN, _MOST_WRITTEN_UNMET, _MOST_OWED = 10_000_000, 1_000_000, 150_000


@dataclass(frozen=True, slots=True)
class _Row:
    kind: int
    bus: int
    interval: int
    index: Ints
    slack: Ints
    upper: float
    # What one MW, and one Mvar, injected at each bus adds to the row. Shaped [2, bus].
    slopes: Floats
    # The row takes the limit's excess to be (slopes x injections - room) / scale.
    room: float
    scale: float


class Limits:
    def __init__(
        self, model: Model, grid: FeederArrays, injections: Injections, terms: FeederAuctionRules, step_h: float
    ) -> None:
        self._model, self._grid, self._injections, self._step_h, self.terms = model, grid, injections, step_h, terms
        self._side_angle = 2 * np.pi / terms.polygon_sides
        self._reach_mva = grid.rating_mva * (1 - terms.polygon_error)
        self._penalty = _PENALTY_IN_SHED_PRICES * terms.shed_price * step_h
        self._rows: list[_Row] = []
        # The coefficients written so far, and by interval those that the broken limits may still need.
        self._written, self._peaks_owed, self._all_owed = 0, np.zeros(0), np.zeros(0)

    def excess(self, flows: Flows) -> Floats:
        """How far each limit is passed, shaped [kind, bus, interval]. A substation's voltage is a given."""
        grid, substations = self._grid, self._grid.feeder.substations
        angle, squared = (self._sides(flows) + 0.5) * self._side_angle, flows.squared_voltage_pu
        excess = np.array(
            [
                flows.mw * np.cos(angle) + flows.mvar * np.sin(angle) - self._reach_mva,
                grid.min_voltage_pu**2 - squared,
                squared - grid.max_voltage_pu**2,
                np.full_like(squared, -np.inf),
            ]
        )
        excess[:, substations] = -np.inf
        if len(substations) > 1 and not self.terms.export:
            excess[BACKFEED, substations] = [-grid.import_weights(bus) @ flows.mw for bus in substations]
        return excess

    def excess_of(self, injected: Floats) -> Floats:
        return self.excess(AcFlow(self._grid, injected).flows if self.terms.losses else self._grid.flows(*injected))

    def add_broken(self, injected: Floats, ac: AcFlow | None = None) -> bool:
        """Add rows for the worst limits that the lossless flows break, or else `ac`, and that the model does not
        know to be broken. False if there is none.
        """
        flows, tolerance = (ac.flows, CURVED_TOLERANCE) if ac else (self._grid.flows(*injected), TOLERANCE)
        excess, sides = self.excess(flows), self._sides(flows)
        if excess.max() <= tolerance:
            self._peaks_owed = self._all_owed = np.zeros(excess.shape[2])
            return False
        for row in self._rows:
            where = row.kind, row.bus, row.interval
            if self._stated(row, injected) >= excess[where] - tolerance / 2:
                excess[where] = -np.inf
        columns = np.bincount(self._injections.interval, minlength=excess.shape[2])
        self._all_owed = columns * (excess > tolerance).sum(axis=(0, 1))
        for kind in (LOW_VOLTAGE, HIGH_VOLTAGE):
            excess[kind] = self._peaks(excess[kind])
        self._peaks_owed = columns * (excess[[LOW_VOLTAGE, HIGH_VOLTAGE]] > tolerance).sum(axis=(0, 1))
        worst = np.argsort(-excess, axis=1, kind="stable")[:, : max(_MOST_NEW)]
        new = []
        for kind, rank, interval in np.argwhere(np.take_along_axis(excess, worst, axis=1) > tolerance).tolist():
            bus = int(worst[kind, rank, interval])
            if rank < _MOST_NEW[kind]:
                new.append((kind, bus, interval, int(sides[bus, interval])))
        self._add_all(new, injected, excess, ac)
        return bool(new)

    def redraw(self, ac: AcFlow, solution: Solution) -> bool:
        """Draw anew each binding row that now lies above its limit's curve. False if there is none.

        Losses ease a high voltage and a flow toward the substation, so an old tangent to those forbids too much.
        """
        excess, sides, kept, stale = self.excess(ac.flows), self._sides(ac.flows), [], set()
        for row in self._rows:
            where = row.kind, row.bus, row.interval
            if solution.duals[row.index][0] and self._stated(row, ac.injected) > excess[where] + CURVED_TOLERANCE:
                self._model.set_row_bounds(row.index, upper=np.inf)
                stale.add((*where, int(sides[where[1:]])))
            else:
                kept.append(row)
        self._rows = kept
        self._add_all(sorted(stale), ac.injected, excess, ac)
        return bool(stale)

    def outgrown(self, solution: Solution, sheds: Bools) -> bool:
        """Whether the rows have reached their limit on work. `sheds` says where this solution sheds load.

        Where a limit cannot be met, mending the worst bus no longer mends the rest, and each needs a row of its own.
        """
        missed = np.zeros_like(sheds)
        for row in self._rows:
            missed[row.interval] |= row.slack[0] < len(solution.values) and solution[row.slack][0] > TOLERANCE
        if not (missed | sheds).any() or not self._rows:
            return self._written > _MOST_WRITTEN
        owed = np.where(missed, self._all_owed, self._peaks_owed * sheds)
        return self._written > _MOST_WRITTEN_UNMET or bool(owed.max() > _MOST_OWED)

    def gave_way(self, solution: Solution) -> bool:
        return any(solution[row.slack][0] > TOLERANCE for row in self._rows)

    def ease(self, solution: Solution) -> None:
        """Move each limit that gave way to just past the schedule, so that its penalty sets no price."""
        for row in self._rows:
            if (slack := float(solution[row.slack][0])) > TOLERANCE:
                self._model.set_row_bounds(row.index, upper=row.upper + slack + EASED_BY)

    def price_parts(self, solution: Solution) -> Floats:
        """What the limits add to the price of a MWh and a Mvarh: [congestion or voltage, MW or Mvar, bus, interval]."""
        parts = np.zeros((2, 2, len(self._grid.feeder.buses), self._injections.fixed_mw.shape[1]))
        for row in self._rows:
            of_voltage = row.kind in (LOW_VOLTAGE, HIGH_VOLTAGE)
            parts[int(of_voltage), :, :, row.interval] += solution.duals[row.index] * row.slopes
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

    def _weights(self, kind: int, bus: int, side: int) -> Floats:
        """A limit as a weighted sum of the flows, shaped [MW, Mvar or squared voltage, bus]."""
        weights = np.zeros((3, len(self._grid.feeder.buses)))
        if kind == RATING:
            angle = (side + 0.5) * self._side_angle
            weights[:2, bus] = np.cos(angle), np.sin(angle)
        elif kind == BACKFEED:
            weights[0] = -self._grid.import_weights(bus)
        else:
            weights[2, bus] = -1.0 if kind == LOW_VOLTAGE else 1.0
        return weights

    def _stated(self, row: _Row, injected: Floats) -> float:
        return (float((row.slopes * injected[:, :, row.interval]).sum()) - row.room) / row.scale

    def _add_all(
        self, limits: Sequence[tuple[int, int, int, int]], injected: Floats, excess: Floats, ac: AcFlow | None
    ) -> None:
        """Each limit is its kind, bus, interval and side of the polygon."""
        if not limits:
            return
        weights = np.stack([self._weights(kind, bus, side) for kind, bus, _, side in limits], axis=2)
        slopes = ac.slopes(np.array(limits)[:, 2], weights) if ac else self._grid.slopes(weights)
        for number, (kind, bus, interval, _) in enumerate(limits):
            self._add(kind, bus, interval, slopes[:, :, number], injected, float(excess[kind, bus, interval]))

    def _add(self, kind: int, bus: int, interval: int, slopes: Floats, injected: Floats, excess: float) -> None:
        """A voltage's row is scaled to be in MW or Mvar at the bus that moves it most, like a rating's."""
        scale = 1 / max(float(np.abs(slopes).max()), 1e-6) if kind in (LOW_VOLTAGE, HIGH_VOLTAGE) else 1.0
        slopes = scale * slopes
        room = float((slopes * injected[:, :, interval]).sum()) - scale * excess
        terms, fixed = self._injections.weighted(slopes, interval)
        self._written += len(terms[1]) + 1
        slack = self._model.variables(1, cost=self._penalty)
        index = self._model.constrain_sum([terms, (-1.0, slack)], upper=room - fixed)
        self._rows.append(_Row(kind, bus, interval, index, slack, room - fixed, slopes, room, scale))
