"""The physics of a store of energy. Power is at the grid connection; discharge is positive."""

import math
from dataclasses import dataclass

# The key in a battery's `Telemetry.details` of the MWh that it has delivered since the run began.
LIFETIME_DISCHARGE = "lifetime_discharge_mwh"


@dataclass(frozen=True, slots=True)
class Storage:
    """A store's limits: power in MW at the meter, state of charge in MWh, and one-way efficiencies from 0 to 1."""

    charge_mw: float
    discharge_mw: float
    soc_max_mwh: float
    soc_min_mwh: float = 0.0
    initial_soc_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    # The share of the energy above `soc_min_mwh` that leaks away in an idle hour.
    self_discharge_per_h: float = 0.0
    # A cycle is the usable energy drawn from the store once.
    cycles_per_day: float = math.inf
    # The owner's cost per MWh delivered to the grid.
    wear_cost_per_mwh: float = 0.0
    # What it may still deliver to the grid in its life.
    lifetime_throughput_mwh: float = math.inf
    # Under Regulation Energy Management the market, not the owner, looks after the state of charge.
    managed: bool = False
    cycles_per_year: float = math.inf

    @property
    def usable_mwh(self) -> float:
        return self.soc_max_mwh - self.soc_min_mwh

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def cycle_mwh(self) -> float:
        """What one full cycle delivers to the grid."""
        return self.usable_mwh * self.discharge_efficiency

    @property
    def daily_discharge_mwh(self) -> float:
        return math.inf if self.cycles_per_day == math.inf else self.cycles_per_day * self.cycle_mwh

    def decay(self, hours: float) -> tuple[float, float]:
        """The share of stored energy left after some hours, and the hours' worth of a steady flow left.

        This is the exact solution of the leak, so twelve 5-minute steps equal one hourly step.
        """
        if not self.self_discharge_per_h:
            return 1.0, hours
        rate = -math.log1p(-self.self_discharge_per_h)
        lost = -math.expm1(-rate * hours)
        return 1.0 - lost, lost / rate

    def soc_after(self, soc_mwh: float, output_mw: float, hours: float) -> float:
        """State of charge after a steady net output, whether or not the limits allow it."""
        kept, flow_h = self.decay(hours) if self.self_discharge_per_h else (1.0, hours)
        drawn_mw = output_mw / self.discharge_efficiency if output_mw > 0 else output_mw * self.charge_efficiency
        return self.soc_min_mwh + (soc_mwh - self.soc_min_mwh) * kept - drawn_mw * flow_h

    def churn_loss_mwh(self, churn_mw: float, hours: float) -> float:
        """What the store loses when so many MW go both in and out within an interval."""
        return churn_mw * (1 / self.discharge_efficiency - self.charge_efficiency) * self.decay(hours)[1]

    def soc_before(self, soc_mwh: float, output_mw: float, hours: float) -> float:
        """The state of charge from which a steady net output ends at this one."""
        return self.soc_min_mwh + (soc_mwh - self.soc_after(self.soc_min_mwh, output_mw, hours)) / self.decay(hours)[0]

    def output_to_reach(self, soc_mwh: float, target_mwh: float, hours: float) -> float:
        """The steady net output that ends at a state of charge."""
        kept, flow_h = self.decay(hours) if self.self_discharge_per_h else (1.0, hours)
        drawn_mw = (self.soc_min_mwh + (soc_mwh - self.soc_min_mwh) * kept - target_mwh) / flow_h
        return drawn_mw * self.discharge_efficiency if drawn_mw > 0 else drawn_mw / self.charge_efficiency

    def output_range(
        self, soc_mwh: float, hours: float, discharged_today_mwh: float = 0.0, available: float = 1.0
    ) -> tuple[float, float]:
        """The lowest and highest steady output that power, energy and the day's cycles allow. It holds 0."""
        return self._lowest_mw(soc_mwh, hours, available), self._highest_mw(
            soc_mwh, hours, discharged_today_mwh, available
        )

    def follow(
        self, wanted_mw: float, soc_mwh: float, hours: float, discharged_today_mwh: float = 0.0, available: float = 1.0
    ) -> tuple[float, float]:
        """The output in `output_range` that is nearest to the one wanted, and the state of charge after it."""
        after_mwh = self.soc_after(soc_mwh, wanted_mw, hours)
        # Most intervals meet no limit, and then need no range.
        if (
            self.soc_min_mwh <= after_mwh <= self.soc_max_mwh
            and -self.charge_mw * available <= wanted_mw <= self.discharge_mw * available
            and (
                wanted_mw <= 0
                or self.cycles_per_day == math.inf
                or wanted_mw <= (self.daily_discharge_mwh - discharged_today_mwh) / hours
            )
        ):
            return wanted_mw, after_mwh
        if wanted_mw < 0:
            output_mw = max(wanted_mw, self._lowest_mw(soc_mwh, hours, available))
        else:
            output_mw = min(wanted_mw, self._highest_mw(soc_mwh, hours, discharged_today_mwh, available))
        return output_mw, self.clip_soc(self.soc_after(soc_mwh, output_mw, hours))

    def _lowest_mw(self, soc_mwh: float, hours: float, available: float) -> float:
        return min(max(-self.charge_mw * available, self.output_to_reach(soc_mwh, self.soc_max_mwh, hours)), 0.0)

    def _highest_mw(self, soc_mwh: float, hours: float, discharged_today_mwh: float, available: float) -> float:
        emptying_mw = self.output_to_reach(soc_mwh, self.soc_min_mwh, hours)
        budget_mw = (self.daily_discharge_mwh - discharged_today_mwh) / hours
        return max(min(self.discharge_mw * available, emptying_mw, budget_mw), 0.0)

    def clip_soc(self, soc_mwh: float) -> float:
        low_mwh, high_mwh = self.soc_min_mwh, self.soc_max_mwh
        return low_mwh if soc_mwh < low_mwh else high_mwh if soc_mwh > high_mwh else soc_mwh
