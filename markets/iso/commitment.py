"""Which units are on: their state between auctions, the choices open to an auction, and their constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.calendar import HOUR_S, Window
from markets.iso.system import Commitment, Unit
from markets.solver import Model


@dataclass(frozen=True, slots=True)
class Status:
    """By unit: 1 if it is on, 0 if off, NaN if that is still free; and since when."""

    on: Floats
    since_s: Floats

    @classmethod
    def initial(cls, units: Sequence[Unit], start_s: int) -> "Status":
        terms = [unit.commitment or Commitment(initially_on=True) for unit in units]
        on = [math.nan if one.initially_on is None else float(one.initially_on) for one in terms]
        return cls(np.array(on), np.array([start_s - one.initial_state_h * HOUR_S for one in terms]))

    def after(self, window: Window, on: Floats) -> tuple["Status", Floats]:
        """The status at a window's end, and the starts in it, shaped [unit, interval]."""
        change = np.diff(on, prepend=np.where(np.isnan(self.on), on[:, 0], self.on)[:, None])
        changed_s = np.where(change != 0, window.starts, -np.inf).max(axis=1)
        return Status(on[:, -1], np.maximum(self.since_s, changed_s)), np.maximum(change, 0.0)


@dataclass(frozen=True, slots=True)
class Choices:
    """Shaped [unit, interval], but for `before`, which is `Status.on`."""

    must_run: Bools
    may_run: Bools
    may_stop: Bools
    before: Floats

    @classmethod
    def fixed(cls, on: Floats) -> "Choices":
        return cls(on > 0.5, on > 0.5, np.ones(on.shape, dtype=bool), on[:, 0])

    @property
    def open(self) -> bool:
        return bool((self.may_run & ~self.must_run).any())


def day_ahead_choices(units: Sequence[Unit], status: Status, window: Window) -> Choices:
    """Minimum times that began in an earlier window run on into this one."""
    terms = [unit.commitment or Commitment(min_up_h=math.inf) for unit in units]
    least_s = np.where(status.on == 1, [one.min_up_h for one in terms], [one.min_down_h for one in terms]) * HOUR_S
    held = window.starts - status.since_s[:, None] < least_s[:, None]
    always_on = np.array([unit.commitment is None for unit in units])[:, None]
    must_run = always_on | (held & (status.on == 1)[:, None])
    return Choices(must_run, ~(held & (status.on == 0)[:, None]), np.ones_like(held), status.on)


def real_time_choices(units: Sequence[Unit], status: Status, window: Window, day_ahead_on: Bools) -> Choices:
    """The day-ahead commitment stands, and fast units may run on top of it.

    `day_ahead_on` reaches past the window, as a unit cannot stop if it would be due again within its minimum down time.
    """
    own, planned = day_ahead_choices(units, status, window), day_ahead_on[:, : window.count]
    fast = np.array([is_fast(unit) for unit in units])[:, None]
    may_stop = np.ones_like(planned)
    for index, unit in enumerate(units):
        if unit.commitment and unit.commitment.fast_start:
            rest = intervals(unit.commitment.min_down_h, window.step_h)
            may_stop[index] = [not day_ahead_on[index, first : first + rest].any() for first in range(window.count)]
    before = np.where(np.isnan(status.on), planned[:, 0], status.on)
    return Choices(planned | (fast & own.must_run), planned | (fast & own.may_run), may_stop, before)


def is_fast(unit: Unit) -> bool:
    return unit.commitment is not None and unit.commitment.fast_start


def intervals(hours: float, step_h: float) -> int:
    return max(1, math.ceil(hours / step_h - 1e-9))


class CommitmentBlock:
    """Starts, stops and minimum times of the units whose `on`, shaped [unit, interval], the model decides."""

    def __init__(self, model: Model, on: Ints, terms: Sequence[Commitment], step_h: float) -> None:
        self._model = model
        start = model.variables(on.shape, upper=1.0, cost=np.array([one.start_cost for one in terms])[:, None])
        self._stop = model.variables(on.shape, upper=1.0)
        self._changes = model.constrain([(1.0, on), (-1.0, start), (1.0, self._stop)], 0.0, 0.0)
        model.add_terms(self._changes[:, 1:], [(-1.0, on[:, :-1])])
        stays_on, stays_off = model.constrain([(-1.0, on)], upper=0.0), model.constrain([(1.0, on)], upper=1.0)
        self._add_recent(stays_on, start, [intervals(one.min_up_h, step_h) for one in terms])
        self._add_recent(stays_off, self._stop, [intervals(one.min_down_h, step_h) for one in terms])

    def load(self, before: Floats, may_stop: Bools) -> None:
        self._model.set_row_bounds(self._changes[:, 0], np.nan_to_num(before, nan=0.0), np.nan_to_num(before, nan=1.0))
        self._model.set_bounds(self._stop, upper=may_stop.astype(float))

    def _add_recent(self, rows: Ints, events: Ints, spans: Sequence[int]) -> None:
        count = rows.shape[1]
        for lag in range(min(max(spans), count)):
            within = np.array(spans) > lag
            self._model.add_terms(rows[within, lag:], [(1.0, events[within, : count - lag])])
