"""Plant on a feeder that keeps no energy, and the meter at the substation."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from agents.feeder.participant import Participant
from markets.calendar import Window
from markets.dso.offers import GENERATOR, bid_cost_per_h
from markets.resources import Telemetry
from sim.plants.base import Instruction, Plant, Reading


class _Meter:
    def __init__(self) -> None:
        self.telemetry = Telemetry(0)

    def start_day(self, start_s: int) -> None:
        self.telemetry = replace(self.telemetry, at_s=start_s)

    def snapshot(self) -> dict[str, Any]:
        return {"telemetry": self.telemetry}

    def restore(self, state: dict[str, Any]) -> None:
        self.telemetry = state["telemetry"]

    def _read(self, instruction: Instruction, output_mw: float, cost: float = 0.0) -> Reading:
        self.telemetry = Telemetry(instruction.start_s + instruction.step_s, output_mw)
        return Reading(output_mw, cost)


class ParticipantPlant(_Meter):
    """Follows its instruction. A generator's own cost is that of the blocks it delivers.

    A real-time dispatch has already taken in actual load and renewables. Without one, they show at the meter.
    """

    def __init__(self, participant: Participant, redispatched: bool) -> None:
        super().__init__()
        self._participant, self._redispatched = participant, redispatched

    def deliver(self, instruction: Instruction) -> Reading:
        participant, output_mw = self._participant, instruction.energy_mw
        window = Window(instruction.start_s, instruction.step_s, 1)
        if participant.resource.kind == GENERATOR:
            cost = bid_cost_per_h(participant.bids(window)[0], output_mw) * window.step_h
            return self._read(instruction, output_mw, cost)
        if not self._redispatched:
            forecast_mw, actual_mw = participant.bids(window)[0].self_schedule_mw, participant.actual_mw(window)
            if abs(output_mw) < abs(forecast_mw) - 1e-6:
                # Shed or curtailed: the award is a ceiling.
                output_mw = min(output_mw, actual_mw, key=abs)
            else:
                output_mw += actual_mw - forecast_mw
        return self._read(instruction, output_mw)


class SubstationPlant(_Meter):
    """The sum of the feeder's meters, which are read first. The feeder has no losses."""

    def __init__(self, plants: Callable[[], Iterable[Plant]]) -> None:
        super().__init__()
        self._plants = plants

    def deliver(self, instruction: Instruction) -> Reading:
        # An exact sum does not depend on the order of the scenario's tables.
        return self._read(instruction, math.fsum(plant.telemetry.output_mw for plant in self._plants()))
