"""The system's own generators, renewables and price-sensitive demand in a clearing model."""

import numpy as np

from markets.arrays import Floats, Ints
from markets.iso.commitment import Choices, CommitmentBlock
from markets.iso.grid_block import GridBlock
from markets.iso.system import Offers, System
from markets.iso.ties import Steps
from markets.solver import Model, Solution

RAMP = "ramp"


class UnitBlock:
    """Output is the minimum x `on`, plus `above`. The model decides `on` for the units in `decided`.

    Ramps limit `above`, so a unit starts at its minimum plus one interval's ramp, and stops from there.
    """

    def __init__(self, model: Model, system: System, count: int, step_h: float, decided: Ints) -> None:
        self._model, self._system, self._step_h, self.decided = model, system, step_h, decided
        shape = len(system.units), count
        self.steps = model.variables((len(system.step_unit), count))
        self.above = model.variables(shape)
        self.on = np.empty(shape, dtype=np.int64)
        given = np.setdiff1d(np.arange(len(system.units)), decided)
        self.on[given], self.on[decided] = model.variables((len(given), count)), model.binaries((len(decided), count))
        sums = model.constrain([(-1.0, self.above)], 0.0, 0.0)
        model.add_terms(sums[system.step_unit], [(1.0, self.steps)])
        self._ramped, self._reach_mw, self._first_ramps = self._add_ramps()
        self._switched = np.isin(system.step_unit, decided)
        self._needs_on = model.constrain([(1.0, self.steps[self._switched])], upper=0.0)
        terms = [system.units[index].commitment for index in decided.tolist()]
        self._commitment = CommitmentBlock(model, self.on[decided], [*filter(None, terms)], step_h) if terms else None
        self._width_mw = self._price = np.empty(self.steps.shape)

    def load(self, grid: GridBlock, offers: Offers, choices: Choices, above_before_mw: Floats) -> None:
        """`above_before_mw` is by unit. NaN leaves the first ramp free."""
        model, decided = self._model, self.decided
        self._width_mw, self._price = offers.step_mw * choices.may_run[offers.step_unit], offers.step_price
        model.set_bounds(self.steps, upper=self._width_mw)
        model.set_cost(self.steps, offers.step_price * self._step_h)
        model.set_bounds(self.on, choices.must_run.astype(float), choices.may_run.astype(float))
        grid.inject(offers.unit_bus, self.above)
        grid.inject(offers.unit_bus, self.on, offers.min_mw)
        before_mw = above_before_mw[self._ramped]
        reach_mw = np.where(np.isnan(before_mw), np.inf, self._reach_mw)
        model.set_row_bounds(
            self._first_ramps, np.nan_to_num(before_mw) - reach_mw, np.nan_to_num(before_mw) + reach_mw
        )
        if self._commitment is not None:
            owners_on = self.on[offers.step_unit[self._switched]]
            model.set_coefficients(self._needs_on, owners_on, -offers.step_mw[self._switched])
            model.set_cost(self.on[decided], offers.min_load_cost[decided] * self._step_h)
            self._commitment.load(choices.before[decided], choices.may_stop[decided])

    def priced_steps(self) -> Steps:
        owner = self._system.step_unit
        return Steps(0, owner, self._system.unit_bus[owner], self.steps, self._width_mw, self._price)

    def forced_ramps(self, solution: Solution, count: int) -> list[str]:
        """The units that had to move faster than their ramp rate in the first `count` intervals."""
        places = (violation.position for violation in solution.violations if violation.name == RAMP)
        return sorted({self._system.units[self._ramped[row]].name for row, interval in places if interval < count})

    def _add_ramps(self) -> tuple[Ints, Floats, Ints]:
        """Ramps give way only to what nothing else can mend: a stop that is due, or an offer that shrinks."""
        model, units, penalties = self._model, self._system.units, self._system.penalties
        reach_mw = np.array([unit.ramp_mw_per_min for unit in units]) * 60 * self._step_h
        ramped = np.flatnonzero(reach_mw < [unit.step_mw.sum(axis=0).max() for unit in units])
        rows = model.constrain([(1.0, self.above[ramped])], -reach_mw[ramped, None], reach_mw[ramped, None])
        model.add_terms(rows[:, 1:], [(-1.0, self.above[ramped, :-1])])
        model.soften(rows, RAMP, penalties.last_resort * self._step_h * rows.shape[1], 1.0)
        return ramped, reach_mw[ramped], rows[:, 0]
