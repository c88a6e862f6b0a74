"""Linear DistFlow: lossless flows, and squared voltages that fall by twice (r P + x Q) along each line."""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from markets.dso.feeder import Feeder


@dataclass(frozen=True, slots=True)
class Flows:
    """Shaped [bus, interval]. A flow is what enters the bus from above, so row 0 is the substation's import."""

    mw: Floats
    mvar: Floats
    squared_voltage_pu: Floats

    @property
    def mva(self) -> Floats:
        return np.hypot(self.mw, self.mvar)

    @property
    def voltage_pu(self) -> Floats:
        return np.sqrt(np.maximum(self.squared_voltage_pu, 0.0))


class FeederArrays:
    """A feeder's numbers as columns over its buses. A line's are in the row of the bus that it feeds."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        lines = [
            (0.0, 0.0, np.inf, 1.0),
            *((x.resistance_pu, x.reactance_pu, x.rating_mva, x.ratio) for x in feeder.lines),
        ]
        resistance_pu, reactance_pu, self.rating_mva, ratio = np.array(lines).T[:, :, None]
        buses = [(bus.shunt_mvar, bus.min_voltage_pu, bus.max_voltage_pu) for bus in feeder.buses]
        self.shunt_mvar, self.min_voltage_pu, self.max_voltage_pu = np.array(buses).T[:, :, None]
        # Dividing by the squared ratios above a bus turns a feeder with taps into one without.
        self.gain = np.exp(feeder.sum_above(2 * np.log(ratio)))
        self.drop_per_flow = np.array([2 * resistance_pu / self.gain, 2 * reactance_pu / self.gain])
        # For the AC power flow, shaped [MW or Mvar, bus, 1]. `shunt_draw` is per unit of squared voltage.
        self.impedance_pu = np.array([resistance_pu, reactance_pu])
        shunts = [(bus.iron_loss_mw, bus.magnetising_mvar - bus.capacitive_mvar) for bus in feeder.buses]
        self.shunt_draw = np.array(shunts).T[:, :, None]
        self.steady_mvar = np.array([[bus.shunt_mvar - bus.capacitive_mvar] for bus in feeder.buses])

    def flows(self, injected_mw: Floats, injected_mvar: Floats) -> Flows:
        """From injections shaped [bus, interval]. The shunts' reactive power is added here."""
        feeder = self.feeder
        mw, mvar = -feeder.sum_below(injected_mw), -feeder.sum_below(injected_mvar + self.shunt_mvar)
        drop = feeder.sum_above(self.drop_per_flow[0] * mw + self.drop_per_flow[1] * mvar)
        return Flows(mw, mvar, self.gain * (feeder.substation_voltage_pu**2 - drop))

    def slopes(self, weights: Floats) -> Floats:
        """What one MW, and one Mvar, injected at each bus adds to weighted sums of the flows. Shaped [2, bus, sum].

        `weights` is shaped [MW, Mvar or squared voltage, bus, sum].
        """
        on_drop = -self.feeder.sum_below(self.gain * weights[2])
        on_flows = weights[0] + self.drop_per_flow[0] * on_drop, weights[1] + self.drop_per_flow[1] * on_drop
        return -np.array([self.feeder.sum_above(part) for part in on_flows])

    def import_weights(self, substation: int) -> Floats:
        """Weights on the buses' MW flows that sum to what one substation takes from the wholesale grid."""
        weights = np.zeros(len(self.feeder.buses))
        weights[self.feeder.substations[1:]] = -float(substation == 0)
        weights[substation] = 1.0
        return weights
