"""A solar or wind plant. It gives all that the weather allows, unless it is told to hold back."""

from dataclasses import replace
from typing import Any

import numpy as np

from agents.site import OutputOutlook
from markets.calendar import Window
from markets.resources import Resource, Telemetry
from sim.assets.renewable.weather import Weather
from sim.loop.plant import Instruction, Plant, Reading

# The readings of output that was lost: above the inverters' rating, and for any other limit or a low price.
CLIPPED, CURTAILED = "clipped_mw", "curtailed_mw"
# The reading of output above the inverters' rating that a battery on their DC side took.
RECOVERED = "recovered_mw"


class RenewablePlant(Plant):
    """Where it shares its inverters with a battery, `resource.max_mw` is above `inverter_mw`."""

    def __init__(self, resource: Resource, weather: Weather, inverter_mw: float) -> None:
        self._resource, self.weather, self.inverter_mw = resource, weather, inverter_mw
        self.telemetry = Telemetry(0)
        self._known_mw = 0.0

    @property
    def told(self) -> Telemetry:
        """Output within a reading that has not ended would tell it that reading's mean."""
        now = self.telemetry
        return now if self.weather.known_until_s(now.at_s) == now.at_s else replace(now, output_mw=self._known_mw)

    def outlook(self, now_s: int) -> OutputOutlook:
        return self.weather.outlook(now_s)

    def output_range(self, instruction: Instruction) -> tuple[float, float]:
        return 0.0, min(self._resource_mw(instruction), self._resource.max_mw * instruction.available)

    def wanted_mw(self, instruction: Instruction) -> float:
        most_mw = self.output_range(instruction)[1]
        return min(most_mw, max(instruction.energy_mw, 0.0)) if instruction.held_back else most_mw

    def deliver(self, instruction: Instruction) -> Reading:
        output_mw = self.wanted_mw(instruction) if instruction.site is None else instruction.site.output_mw
        end_s = instruction.start_s + instruction.step_s
        if self.weather.known_until_s(end_s) >= instruction.start_s:
            self._known_mw = self.telemetry.output_mw
        self.telemetry = Telemetry(end_s, output_mw)
        possible_mw = self._resource_mw(instruction)
        details = losses_mw(possible_mw, output_mw, self.inverter_mw * instruction.available)
        return Reading(output_mw, details={name: float(mw) for name, mw in details.items() if mw > 1e-9})

    def snapshot(self) -> dict[str, Any]:
        return {"telemetry": self.telemetry, "known_mw": self._known_mw}

    def restore(self, state: dict[str, Any]) -> None:
        self.telemetry, self._known_mw = state["telemetry"], state.get("known_mw", 0.0)

    def _resource_mw(self, instruction: Instruction) -> float:
        """What the weather gives to the part of the plant that is in service."""
        # A gap is left only in the days before a real gate, which are played for the bidder's sake and never settled.
        possible_mw = self.weather.actual.over(Window(instruction.start_s, instruction.step_s, 1)).item()
        return 0.0 if np.isnan(possible_mw) else possible_mw * instruction.available


def losses_mw(possible_mw: Any, output_mw: Any, inverter_mw: Any) -> dict[str, Any]:
    """Of numbers or of arrays. Output above the inverters is the first to be lost."""
    unused_mw, above_mw = np.maximum(possible_mw - output_mw, 0.0), np.maximum(possible_mw - inverter_mw, 0.0)
    clipped_mw = np.minimum(unused_mw, above_mw)
    return {CLIPPED: clipped_mw, CURTAILED: unused_mw - clipped_mw, RECOVERED: above_mw - clipped_mw}
