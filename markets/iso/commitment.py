"""Which units are on: their state between auctions, the choices open to an auction, and their constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import HOUR_S, Window
from markets.iso.units import Commitment, Unit
from markets.solver import Model


@dataclass(frozen=True, slots=True)
class Status:
    """By unit: 1 if it is on, 0 if off, NaN if that is still free; and since when."""

    on: Floats
    since_s: Floats

    @classmethod
    def initial(cls, units: Sequence[Unit], start_s: int, free: bool = False) -> "Status":
        terms = [
            (Commitment() if free else x.commitment) if x.commitment else Commitment(initially_on=True) for x in units
        ]
        on = [math.nan if one.initially_on is None else float(one.initially_on) for one in terms]
        return cls(np.array(on), np.array([start_s - one.initial_state_h * HOUR_S for one in terms]))

    def after(self, window: Window, on: Floats) -> tuple["Status", Floats]:
        """The status at a window's end, and the hours off before each start in it: [unit, interval], else NaN."""
        change = np.diff(on, prepend=np.where(np.isnan(self.on), on[:, 0], self.on)[:, None])
        changed_s = np.column_stack([self.since_s, np.where(change != 0, window.starts, -np.inf)])
        since_s = np.maximum.accumulate(changed_s, axis=1)
        return Status(on[:, -1], since_s[:, -1]), np.where(change > 0, window.starts - since_s[:, :-1], np.nan) / HOUR_S


@dataclass(frozen=True, slots=True)
class Choices:
    """Shaped [unit, interval], but for `before`, which is `Status.on`, and the hours off until then (else NaN)."""

    must_run: Bools
    may_run: Bools
    may_stop: Bools
    before: Floats
    off_h: Floats

    def fixed(self, on: Floats) -> "Choices":
        return replace(self, must_run=on > 0.5, may_run=on > 0.5)

    def first(self, count: int) -> "Choices":
        return Choices(
            self.must_run[:, :count], self.may_run[:, :count], self.may_stop[:, :count], self.before, self.off_h
        )

    def within(self, can_run: Bools, units: Sequence[Unit], step_h: float) -> "Choices":
        """An outage stops a unit whatever else holds, and nothing makes it run until it has rested."""
        if can_run.all():
            return self
        resting = ~can_run
        for index in np.flatnonzero(resting.any(axis=1)).tolist():
            if terms := units[index].commitment:
                for lag in range(1, min(intervals(terms.min_down_h, step_h), can_run.shape[1])):
                    resting[index, lag:] |= ~can_run[index, :-lag]
        may_run = self.may_run & np.where(self.open_units[:, None], can_run, ~resting)
        return replace(self, must_run=self.must_run & ~resting, may_run=may_run, may_stop=self.may_stop | ~can_run)

    @property
    def open_units(self) -> Bools:
        return np.asarray((self.may_run & ~self.must_run).any(axis=1))


def day_ahead_choices(units: Sequence[Unit], status: Status, window: Window) -> Choices:
    """Minimum times that began in an earlier window run on into this one."""
    terms = [unit.commitment or Commitment(must_run=True) for unit in units]
    least_s = np.where(status.on == 1, [one.min_up_h for one in terms], [one.min_down_h for one in terms]) * HOUR_S
    held = window.starts - status.since_s[:, None] < least_s[:, None]
    may_run = ~(held & (status.on == 0)[:, None])
    must_run = (np.array([one.must_run for one in terms])[:, None] & may_run) | (held & (status.on == 1)[:, None])
    off_h = np.where(status.on == 0, (window.start_s - status.since_s) / HOUR_S, np.nan)
    return Choices(must_run, may_run, np.ones_like(held), status.on, off_h)


def real_time_choices(units: Sequence[Unit], status: Status, window: Window, day_ahead_on: Bools) -> Choices:
    """The day-ahead commitment stands, and fast units may run on top of it.

    `day_ahead_on` reaches past the window, as a unit cannot stop if it would be due again within its minimum down time.
    """
    own, planned = day_ahead_choices(units, status, window), day_ahead_on[:, : window.count]
    # A unit that has tripped comes back once it has rested, and one that is always on as soon as it can.
    recovers = np.array([bool(unit.outages or unit.shape) for unit in units])[:, None]
    planned = np.where(recovers, (planned | np.array([[x.commitment is None] for x in units])) & own.may_run, planned)
    fast = np.array([unit.fast for unit in units])[:, None]
    may_stop = np.ones_like(planned)
    for index in np.flatnonzero(fast[:, 0] & day_ahead_on.any(axis=1)).tolist():
        rest = intervals((units[index].commitment or Commitment()).min_down_h, window.step_h)
        may_stop[index] = [not day_ahead_on[index, first : first + rest].any() for first in range(window.count)]
    before = np.where(np.isnan(status.on), planned[:, 0], status.on)
    return Choices(planned | (fast & own.must_run), planned | (fast & own.may_run), may_stop, before, own.off_h)


def intervals(hours: float, step_h: float) -> int:
    return max(1, math.ceil(hours / step_h - 1e-9))


class CommitmentBlock:
    """Starts, stops and minimum times of the units whose `on`, shaped [unit, interval], the model decides."""

    def __init__(self, model: Model, on: Ints, terms: Sequence[Commitment], step_h: float) -> None:
        self._model, self._step_h = model, step_h
        coldest = np.array([one.cost_after(math.inf) for one in terms])
        self.start = model.variables(on.shape, upper=1.0, cost=coldest[:, None])
        self.stop = model.variables(on.shape, upper=1.0)
        self._changes = model.constrain([(1.0, on), (-1.0, self.start), (1.0, self.stop)], 0.0, 0.0)
        model.add_terms(self._changes[:, 1:], [(-1.0, on[:, :-1])])
        stays_on, stays_off = model.constrain([(-1.0, on)], upper=0.0), model.constrain([(1.0, on)], upper=1.0)
        rest = np.array([intervals(one.min_down_h, step_h) for one in terms], dtype=np.int64)
        self._add_recent(stays_on, 1.0, self.start, 0, np.array([intervals(one.min_up_h, step_h) for one in terms]))
        self._add_recent(stays_off, 1.0, self.stop, 0, rest)
        self._add_warm_starts(terms, coldest, rest)

    def load(self, before: Floats, off_h: Floats, may_stop: Bools) -> None:
        self._model.set_row_bounds(self._changes[:, 0], np.nan_to_num(before, nan=0.0), np.nan_to_num(before, nan=1.0))
        self._model.set_bounds(self.stop, upper=may_stop.astype(float))
        then_h = off_h[self._warm_unit, None] + self._step_h * np.arange(self.start.shape[1]) + 1e-9
        fits = (then_h >= self._warm_h[0, :, None]) & (then_h < self._warm_h[1, :, None])
        self._model.set_row_bounds(self._warm_rows, upper=fits.astype(float))

    def _add_warm_starts(self, terms: Sequence[Commitment], coldest: Floats, rest: Ints) -> None:
        """A start is charged as cold, less a saving for a warmer kind if the unit stopped within that kind's hours."""
        kinds = [
            (index, coldest[index] - cost, from_h, until_h)
            for index, one in enumerate(terms)
            for (from_h, cost), (until_h, _) in pairwise([(0.0, one.start_cost), *one.colder_starts])
        ]
        model, table = self._model, np.array(kinds).reshape(-1, 4).T
        unit = self._warm_unit = table[0].astype(np.int64)
        self._warm_h = table[2:]
        warm = model.variables(self.start[unit].shape, upper=1.0, cost=-table[1, :, None])
        units, place = np.unique(unit, return_inverse=True)
        model.add_terms(model.constrain([(-1.0, self.start[units])], upper=0.0)[place], [(1.0, warm)])
        self._warm_rows = model.constrain([(1.0, warm)], upper=0.0)
        first, end = np.ceil(self._warm_h / self._step_h - 1e-9).astype(np.int64)
        self._add_recent(self._warm_rows, -1.0, self.stop[unit], np.maximum(first, rest[unit]), end)

    def _add_recent(self, rows: Ints, sign: float, events: Ints, first: Ints | int, end: Ints) -> None:
        """Add the events from `first` to just under `end` intervals before each row's own."""
        count = rows.shape[1]
        for lag in range(min(int(end.max(initial=0)), count)):
            within = (first <= lag) & (lag < end)
            self._model.add_terms(rows[within, lag:], [(sign, events[within, : count - lag])])
