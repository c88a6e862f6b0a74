"""Minimum power and minimum run hours, on top of the one storage formulation."""

import math
from itertools import groupby

import numpy as np

from markets.arrays import Floats, Ints
from markets.blocks.storage import StorageBlock
from markets.dso.offers import RunRule

# Output below this is a solver's noise, not a run.
IDLE_MW = 1e-7


class RunBlock:
    """A binary per interval for charging and for discharging, with the usual start inequalities.

    No run starts that the window cannot see out, so nothing is owed to the next window and the rule holds
    across midnight. A run that is under way at the opening has had its hours, and may go on or stop.
    """

    def __init__(self, store: StorageBlock, rule: RunRule, opening_mw: float) -> None:
        self._model, self._min_mw, storage = store.model, rule.min_power_mw, store.storage
        # By direction: -1 charges and 1 discharges.
        hours = {-1: rule.min_charge_h, 1: rule.min_discharge_h}
        self._length = {way: math.ceil(hours[way] / store.step_h[0] - 1e-9) for way in hours}
        self._under_way = _direction(opening_mw)
        self.charging = self._add_switch(store.charge, storage.charge_mw)
        self.discharging = self._add_switch(store.discharge, storage.discharge_mw)
        self._model.constrain([(1.0, self.charging), (1.0, self.discharging)], upper=1.0)
        self._add_min_run(self.charging, -1)
        self._add_min_run(self.discharging, 1)

    def allows(self, output_mw: Floats) -> bool:
        for number, (way, run) in enumerate(groupby(output_mw.tolist(), _direction)):
            run_mw, carried_on = list(run), number == 0 and way == self._under_way
            if way and min(map(abs, run_mw)) < self._min_mw - IDLE_MW:
                return False
            if way and len(run_mw) < self._length[way] and not carried_on:
                return False
        return True

    def _add_switch(self, flow: Ints, max_mw: float) -> Ints:
        on = self._model.binaries(len(flow))
        self._model.constrain([(1.0, flow), (-self._min_mw, on)], lower=0.0)
        self._model.constrain([(1.0, flow), (-max_mw, on)], upper=0.0)
        return on

    def _add_min_run(self, on: Ints, way: int) -> None:
        model, count, length = self._model, len(on), self._length[way]
        if length <= 1:
            return
        starts = model.variables(count, upper=(np.arange(count) + length <= count).astype(float))
        started = model.constrain([(1.0, starts), (-1.0, on)], lower=0.0)
        model.add_terms(started[1:], [(1.0, on[:-1])])
        model.set_row_bounds(started[:1], lower=-float(way == self._under_way))
        still_on = model.constrain([(-1.0, on)], upper=0.0)
        for ago in range(min(length, count)):
            model.add_terms(still_on[ago:], [(1.0, starts[: count - ago])])


def _direction(output_mw: float) -> int:
    return int(output_mw > IDLE_MW) - int(output_mw < -IDLE_MW)
