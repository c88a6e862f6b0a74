"""The exact AC power flow of a radial feeder, and how it moves with each bus's injection.

These are the branch-flow equations of Baran and Wu. Sweeps pass the lines' losses up the feeder and the voltages
down it until neither changes. Loads and generators hold their power; shunts vary with the squared voltage.
"""

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.dso.flow import FeederArrays, Flows

_MOST_SWEEPS = 200
# In squared per-unit voltage and MW. Below the tolerance of the auction's limits.
_SETTLED = 1e-10
# Below this squared voltage the sweeps are running away.
_COLLAPSED = 0.04


class AcFlow:
    """From injections shaped [MW or Mvar, bus, interval].

    Where the voltage collapses there is no solution. `solved` is then False, and the flows are a first estimate.
    """

    def __init__(self, grid: FeederArrays, injected: Floats) -> None:
        self._grid, self.injected = grid, injected
        self._squared_current = np.zeros_like(injected[0])
        self._squared_voltage = np.ones_like(injected[0])
        self.solved: Bools = np.ones(injected.shape[2], dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_SWEEPS):
                unsettled = self._sweep() > _SETTLED
                if not (unsettled & self.solved).any():
                    break
            # Whether the sweeps, here or in `slopes`, reached their limit with the voltage still standing.
            self.cut_short = bool((unsettled & self.solved).any())
            self.solved &= ~unsettled
            if not self.solved.all():
                lossless = grid.flows(*injected)
                self._squared_current = np.where(self.solved, self._squared_current, lossless.mva**2)
                self._squared_voltage[:, ~self.solved] = 1.0
                self._sweep()
        # A line is rated at both ends, so the end that carries more is the one that counts.
        self._at_head = np.hypot(*self._head) >= np.hypot(*self._tail)
        mw, mvar = np.where(self._at_head, self._head, self._tail)
        self.flows = Flows(mw, mvar, self._squared_voltage)
        self.loss_mw: Floats = mw[0] + injected[0].sum(axis=0)

    def slopes(self, intervals: Ints, weights: Floats) -> Floats:
        """What one MW, and one Mvar, injected at each bus adds to weighted sums of the flows. Shaped [2, bus, sum].

        `weights` is shaped [MW, Mvar or squared voltage, bus, sum], and each sum is of one of `intervals`. The chain
        rule is run backward through the sweeps, so one pass serves every bus.
        """
        grid, feeder = self._grid, self._grid.feeder
        squared_voltage, squared_current = self._squared_voltage[:, intervals], self._squared_current[:, intervals]
        impedance, per_tail = grid.impedance_pu, 2 * self._tail[:, :, intervals] / squared_voltage
        direct = -(weights[:2] * impedance).sum(axis=0) * ~self._at_head[:, intervals]
        on_current, on_draw = np.zeros_like(squared_voltage), np.zeros_like(per_tail)
        for _ in range(_MOST_SWEEPS):
            on_voltage = weights[2] - on_current * squared_current / squared_voltage
            on_voltage += (grid.shunt_draw * on_draw).sum(axis=0)
            on_drop = -feeder.sum_below(grid.gain * on_voltage) / grid.gain
            on_head = weights[:2] + 2 * impedance * on_drop + on_current * per_tail
            before, on_draw = on_draw, np.array([feeder.sum_above(part) for part in on_head])
            on_current = direct + (impedance * (on_draw - impedance * on_drop - on_current * per_tail)).sum(axis=0)
            if np.abs(on_draw - before).max() <= _SETTLED:
                break
        else:
            self.cut_short = True
        slopes: Floats = -on_draw
        return slopes

    def _sweep(self) -> Floats:
        """One pass up and down the feeder. Returns the largest change in each interval."""
        grid, feeder = self._grid, self._grid.feeder
        lost = grid.impedance_pu * self._squared_current
        drawn = lost + grid.shunt_draw * self._squared_voltage - self.injected
        drawn[1] -= grid.steady_mvar
        self._head = np.array([feeder.sum_below(part) for part in drawn])
        self._tail = self._head - lost
        drop = (grid.impedance_pu * (self._head + self._tail)).sum(axis=0)
        squared_voltage = grid.gain * (feeder.substation_voltage_pu**2 - feeder.sum_above(drop / grid.gain))
        self.solved &= squared_voltage.min(axis=0) > _COLLAPSED
        squared_current = (self._tail**2).sum(axis=0) / squared_voltage
        change = np.abs(squared_voltage - self._squared_voltage)
        change += np.abs(grid.impedance_pu * squared_current - lost).sum(axis=0)
        self._squared_voltage = np.where(self.solved, squared_voltage, 1.0)
        self._squared_current = np.where(self.solved, squared_current, 0.0)
        largest: Floats = change.max(axis=0)
        return largest
