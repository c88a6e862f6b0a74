"""One unit of a fleet."""

from markets.calendar import Calendar
from markets.resources import Resource
from markets.rules import Rules
from sim.assets.battery.plant import BatteryPlant
from sim.loop.plant import Instruction, Reading

# Bids stay a little short of their plan, so a miss by less than this share of the store is none.
_NEAR_SHARE = 0.01


class FleetPlant(BatteryPlant):
    """A battery that says when a day leaves it with less than its plans were to end with."""

    def __init__(self, resource: Resource, rules: Rules, final_soc_mwh: float, calendar: Calendar) -> None:
        super().__init__(resource, rules)
        self._final_soc_mwh, self._calendar = final_soc_mwh, calendar

    def deliver(self, instruction: Instruction) -> Reading:
        reading, calendar = super().deliver(instruction), self._calendar
        is_short = self.telemetry.soc_mwh < self._final_soc_mwh - _NEAR_SHARE * self._storage.usable_mwh
        if not is_short or calendar.day_of(self.telemetry.at_s) == calendar.day_of(instruction.start_s):
            return reading
        warning = (
            f"it ended a day below the {self._final_soc_mwh:g} MWh of final_soc_mwh. Plans aim at that, but priced "
            'bids, real time and outages can miss it. To keep nearer, set fleet.bids = "self-schedule"'
        )
        return reading._replace(warnings=(*reading.warnings, warning))
