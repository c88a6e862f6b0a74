"""A CHP unit's mode in each hour, its starts and its minimum up and down times."""

import numpy as np

from agents.chp.machine import GENERATING, SPINNING, Chp, State
from markets.arrays import Bools, Floats, Ints
from markets.solver import Model, Solution

# For each MW of rating and each hour off that should have been on. Only a unit that cannot run pays it.
_OFF_PENALTY = 1e4


class CommitmentBlock:
    """`ready` is the non-spinning mode of a unit that is free to start, and quick enough to sell reserve."""

    def __init__(self, model: Model, chp: Chp, hours: int) -> None:
        self.model, self.chp = model, chp
        # Slack variables and what each unit of them costs.
        self.penalties: list[tuple[Ints, float]] = []
        # Each has one more place at the front, for the hour before.
        self.generating_from_before, self._spinning_from_before = model.binaries((2, hours + 1))
        self.generating, self.spinning = self.generating_from_before[1:], self._spinning_from_before[1:]
        self.ready = model.variables(hours, upper=float(chp.quick_start))
        self._running = [(1.0, self.generating), (1.0, self.spinning)]
        starts, stops = self._add_changes()
        self._stay_up = self._add_minimum_up(starts)
        self._stay_down = self._add_minimum_down(stops)
        self._must_run = self._softened(model.constrain([(1.0, self.generating)], lower=0.0), "must_run")

    def load(self, state: State, can_run: Bools, cost_per_fuel_mw: Floats, must_run: bool) -> None:
        """Carry on from the hour before, with what is left of its minimum up or down time."""
        model, chp = self.model, self.chp
        for variables, mode in ((self.generating_from_before, GENERATING), (self._spinning_from_before, SPINNING)):
            model.set_bounds(variables[:1], float(state.mode == mode), float(state.mode == mode))
        model.set_bounds(self.generating, upper=np.where(can_run, 1.0, 0.0))
        model.set_bounds(self.spinning, upper=np.where(can_run, float(chp.spinning_fuel_mw is not None), 0.0))
        model.set_bounds(self.ready, upper=np.where(can_run, float(chp.quick_start), 0.0))
        model.set_cost(self.spinning, -(chp.spinning_fuel_mw or 0.0) * cost_per_fuel_mw)
        bound = np.arange(len(can_run)) < state.bound_h(chp)
        unbroken = np.logical_and.accumulate(can_run)
        model.set_row_bounds(self._stay_up, lower=np.where(bound & unbroken, float(state.running), 0.0))
        model.set_row_bounds(self._stay_down, upper=np.where(bound, float(state.running), 1.0))
        model.set_row_bounds(self._must_run, lower=np.where(can_run, float(must_run), 0.0))

    def modes(self, solution: Solution) -> Ints:
        modes = GENERATING * solution[self.generating] + SPINNING * solution[self.spinning]
        return modes.round().astype(np.int64)

    def _add_changes(self) -> tuple[Ints, Ints]:
        starts, stops = self.model.variables((2, len(self.ready)), upper=1.0)
        self.model.set_cost(starts, -self.chp.start_cost)
        before = [(-1.0, self.generating_from_before[:-1]), (-1.0, self._spinning_from_before[:-1])]
        self.model.constrain([*self._running, *before, (-1.0, starts), (1.0, stops)], 0.0, 0.0)
        return starts, stops

    def _add_minimum_up(self, starts: Ints) -> Ints:
        rows = self.model.constrain(self._running, lower=0.0)
        self._add_recent(rows, -1.0, starts, self.chp.min_up_h)
        return self._softened(rows, "min_up_h")

    def _add_minimum_down(self, stops: Ints) -> Ints:
        """These rows also keep the unit to one mode."""
        rows = self.model.constrain([*self._running, (1.0, self.ready)], upper=1.0)
        self._add_recent(rows, 1.0, stops, self.chp.min_down_h)
        return rows

    def _add_recent(self, rows: Ints, sign: float, changes: Ints, hours: int) -> None:
        for age in range(min(hours, len(rows))):
            self.model.add_terms(rows[age:], [(sign, changes[: len(rows) - age])])

    def _softened(self, rows: Ints, name: str) -> Ints:
        penalty = _OFF_PENALTY * self.chp.power_mw
        slack = self.model.soften(rows, name, penalty, 1.0)
        self.model.set_bounds(slack, upper=1.0)
        self.penalties.append((slack, penalty))
        return rows
