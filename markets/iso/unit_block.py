"""The system's own generators, renewables and price-sensitive demand in a clearing model."""

from dataclasses import replace

import numpy as np

from markets.arrays import Floats, Ints
from markets.iso.commitment import Choices, CommitmentBlock, intervals
from markets.iso.grid_block import GridBlock
from markets.iso.system import System
from markets.iso.ties import Steps
from markets.iso.units import Commitment, Offers
from markets.solver import Model, Solution

RAMP = "ramp"


class UnitBlock:
    """Output is the minimum x `on`, plus `above`. The model decides `on` for the units in `decided`: whole in the
    first `whole` intervals, and by fractions in the rest, which only look ahead.

    Ramps limit `above`, so a unit starts at its minimum plus one interval's ramp at most, and stops from there.
    """

    def __init__(
        self, model: Model, system: System, count: int, step_h: float, decided: Ints, whole: int, day_ahead: bool
    ) -> None:
        self._model, self._system, self._step_h, self.decided = model, system, step_h, decided
        units = system.units
        self.steps = model.variables((len(system.step_unit), count))
        self.above = model.variables((len(units), count))
        self.on = np.empty(self.above.shape, dtype=np.int64)
        given = np.setdiff1d(np.arange(len(units)), decided)
        self.on[given] = model.variables((len(given), count))
        self.on[decided, :whole] = model.binaries((len(decided), whole))
        self.on[decided, whole:] = model.variables((len(decided), count - whole))
        sums = model.constrain([(-1.0, self.above)], 0.0, 0.0)
        model.add_terms(sums[system.step_unit], [(1.0, self.steps)])
        terms = [unit.commitment or Commitment() for unit in units]
        # Shaped [start or stop, unit, 1].
        self._edge_mw = np.array([(x.start_mw, x.stop_mw) if day_ahead else (np.inf, np.inf) for x in terms]).T[
            ..., None
        ]
        self._commitment = CommitmentBlock(model, self.on[decided], [terms[index] for index in decided], step_h)
        self._stays = np.array([intervals(one.min_up_h, step_h) > 1 for one in terms])[:, None]
        self._switched = np.isin(system.step_unit, decided)
        self._needs_on = model.constrain([(1.0, self.steps[self._switched])], upper=0.0)
        self._reach_mw = np.array([unit.ramps_mw_per_min for unit in units]).T * 60 * step_h
        widest_mw = [unit.step_mw.sum(axis=0).max() for unit in units]
        self._rising, self._falling = (np.flatnonzero(reach_mw < widest_mw) for reach_mw in self._reach_mw)
        self._rises, self._falls = self._add_ramps()
        self._edged = decided[np.isfinite(self._edge_mw[:, decided, 0]).any(axis=0)]
        self._edges = [
            (some, model.constrain([(1.0, self.above[some])], upper=0.0))
            for some in (self._edged, self._edged[~self._stays[self._edged, 0]])
        ]
        self._width_mw = self._price = np.empty(self.steps.shape)

    def load(self, grid: GridBlock, offers: Offers, choices: Choices, above_before_mw: Floats) -> Offers:
        """`above_before_mw` is by unit, and NaN leaves the first ramp free. Returns the offers as loaded."""
        model, decided = self._model, self.decided
        offers = self._within_edges(offers, choices)
        self._width_mw, self._price = offers.step_mw * choices.may_run[offers.step_unit], offers.step_price
        model.set_bounds(self.steps, upper=self._width_mw)
        model.set_cost(self.steps, offers.step_price * self._step_h)
        model.set_bounds(self.on, choices.must_run.astype(float), choices.may_run.astype(float))
        grid.inject(offers.unit_bus, self.above)
        grid.inject(offers.unit_bus, self.on, offers.min_mw)
        before_mw = np.nan_to_num(above_before_mw, nan=np.inf)
        model.set_row_bounds(self._rises[:, 0], upper=before_mw[self._rising])
        # A unit that trips, or is derated, falls at once.
        derated = np.array([bool(unit.outages or unit.shape) for unit in self._system.units])[:, None]
        range_mw = offers.range_mw * offers.can_run
        lost_mw = derated * np.maximum(-np.diff(range_mw, prepend=np.nan_to_num(above_before_mw)[:, None]), 0.0)
        lost_mw[:, 0] += np.nan_to_num(self._reach_mw[1] - above_before_mw, nan=np.inf, posinf=np.inf)
        model.set_row_bounds(self._falls, upper=lost_mw[self._falling])
        if len(decided):
            model.set_cost(self.on[decided], offers.min_load_cost[decided] * self._step_h)
            self._commitment.load(choices.before[decided], choices.off_h[decided], choices.may_stop[decided])
            self._load_edges(offers)
        return offers

    def hold_room(self, units: Ints, reserve: Ints) -> None:
        """Let an upward reserve, shaped [one per unit given, interval], share the limits that its unit's output has."""
        ramps = [(self._rising, self._rises)] if self._system.reserves_share_ramp else []
        for limited, rows in (*self._edges, *ramps):
            self._model.add_terms(
                rows[np.isin(limited, units), : reserve.shape[1]], [(1.0, reserve[np.isin(units, limited)])]
            )

    def priced_steps(self) -> Steps:
        owner = self._system.step_unit
        return Steps(0, owner, self._system.unit_bus[owner], self.steps, self._width_mw, self._price)

    def forced_ramps(self, solution: Solution, count: int) -> list[str]:
        """The units that had to move faster than their ramp rate in the first `count` intervals."""
        places = (violation.position for violation in solution.violations if violation.name == RAMP)
        return sorted({self._system.units[self._falling[row]].name for row, interval in places if interval < count})

    def _add_ramps(self) -> tuple[Ints, Ints]:
        """Ramps give way only to what nothing else can mend: a stop that is due, or an offer that shrinks.

        A unit that a relaxation has partly on gets that part of its ramp.
        """
        model, up, down = self._model, self._rising, self._falling
        rises = model.constrain([(1.0, self.above[up]), (-self._reach_mw[0, up, None], self.on[up])], upper=0.0)
        model.add_terms(rises[:, 1:], [(-1.0, self.above[up, :-1])])
        falls = model.constrain([(-1.0, self.above[down])], upper=0.0)
        earlier = [(1.0, self.above[down, :-1]), (-self._reach_mw[1, down, None], self.on[down, :-1])]
        model.add_terms(falls[:, 1:], earlier)
        model.soften(falls, RAMP, self._system.penalties.last_resort * self._step_h * falls.shape[1], -1.0)
        return rises, falls

    def _within_edges(self, offers: Offers, choices: Choices) -> Offers:
        """Where the commitment is given, a start or a stop simply cuts the offer."""
        if len(self.decided) or np.isinf(self._edge_mw).all():
            return offers
        on = choices.must_run
        change = np.diff(on.astype(float), prepend=choices.before[:, None], append=on[:, -1:])
        start_mw, stop_mw = self._edge_mw
        top_mw = np.minimum(
            np.where(change[:, :-1] > 0, start_mw, np.inf), np.where(change[:, 1:] < 0, stop_mw, np.inf)
        )
        return replace(offers, step_mw=offers.filled_mw(top_mw - offers.min_mw))

    def _load_edges(self, offers: Offers) -> None:
        """What a start, and a stop in the next interval, take from each step, from a unit's range and from its ramps.

        A unit that may run for one interval alone could lose it twice, so it has a row for each.
        """
        model, range_mw = self._model, offers.range_mw
        start, stop = np.zeros_like(self.on), np.zeros_like(self.on)
        start[self.decided], stop[self.decided] = self._commitment.start, self._commitment.stop

        def limit(rows: Ints, units: Ints, whole_mw: Floats | None, at_start_mw: Floats, at_stop_mw: Floats) -> None:
            if whole_mw is not None:
                model.set_coefficients(rows, self.on[units], -whole_mw)
            model.set_coefficients(rows, start[units], at_start_mw)
            model.set_coefficients(rows[:, :-1], stop[units, 1:], at_stop_mw[:, :-1])

        start_mw, stop_mw = np.clip(self._edge_mw - offers.min_mw, 0.0, range_mw)
        first_mw = np.minimum(start_mw, self._reach_mw[0, :, None])
        steps, owners = self._switched, offers.step_unit[self._switched]
        lost_mw = [(offers.step_mw - offers.filled_mw(mw))[steps] for mw in (first_mw, stop_mw)]
        limit(self._needs_on, owners, offers.step_mw[steps], lost_mw[0], lost_mw[1] * self._stays[owners])
        (units, rows), (brief, more_rows) = self._edges
        at_stop_mw = np.where(self._stays, range_mw - stop_mw, np.maximum(start_mw - stop_mw, 0.0))
        limit(rows, units, range_mw[units], (range_mw - start_mw)[units], at_stop_mw[units])
        limit(
            more_rows, brief, range_mw[brief], np.maximum(stop_mw - start_mw, 0.0)[brief], (range_mw - stop_mw)[brief]
        )
        rising, falling = np.isin(self._rising, self._edged), np.isin(self._falling, self._edged)
        up, down = self._rising[rising], self._falling[falling]
        model.set_coefficients(self._rises[rising], start[up], self._reach_mw[0, up, None] - first_mw[up])
        unused_mw = np.maximum(self._reach_mw[1, down, None] - stop_mw[down, :-1], 0.0)
        model.set_coefficients(self._falls[falling, 1:], stop[down, 1:], unused_mw)
