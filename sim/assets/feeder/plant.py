"""Plant on a feeder that keeps no energy, and the meter at the substation."""

import math
from collections.abc import Callable, Sequence

from agents.feeder.participant import Participant
from markets.calendar import Window
from markets.dso.accounts import LOSS_MW
from markets.dso.house import DsoHouse
from markets.dso.offers import GENERATOR, bid_cost_per_h
from markets.resources import Resource
from sim.loop.plant import Instruction, Plant, Reading


class _Meter(Plant):
    def _read(self, instruction: Instruction, output_mw: float, cost: float = 0.0, **details: float) -> Reading:
        self.move_on(instruction, output_mw)
        return Reading(output_mw, cost, details=details)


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
            size, level = participant.shape.over(window).item(), participant.price_shape.over(window).item()
            cost = bid_cost_per_h(participant.scaled(size, level), output_mw) * window.step_h
            # The audit works the cost out again from these. One that is not stored is 1.
            shapes = {name: value for name, value in (("shape", size), ("price_shape", level)) if value != 1}
            return self._read(instruction, output_mw, cost, **shapes)
        if not self._redispatched:
            forecast_mw, actual_mw = participant.bids(window)[0].self_schedule_mw, participant.actual_mw(window)
            if abs(output_mw) < abs(forecast_mw) - 1e-6:
                # Shed or curtailed: the award is a ceiling.
                output_mw = min(output_mw, actual_mw, key=abs)
            else:
                output_mw += actual_mw - forecast_mw
        return self._read(instruction, output_mw)


class SubstationPlant(_Meter):
    """The sum of the feeder's meters, which are read first, less any losses. Several substations share one meter."""

    def __init__(self, house: DsoHouse, plants: Callable[[], Sequence[tuple[Resource, Plant]]]) -> None:
        super().__init__()
        self._house, self._plants = house, plants

    def deliver(self, instruction: Instruction) -> Reading:
        outputs_mw = [(resource, plant.telemetry.output_mw) for resource, plant in self._plants()]
        loss_mw, warnings = self._house.meter(instruction.start_s, outputs_mw)
        # An exact sum does not depend on the order of the scenario's tables.
        net_mw = math.fsum(mw for _, mw in outputs_mw) - (loss_mw or 0.0)
        details = {} if loss_mw is None else {LOSS_MW: loss_mw}
        return self._read(instruction, net_mw, 0.0, **details)._replace(warnings=tuple(warnings))
