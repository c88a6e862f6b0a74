"""A user's asset as a plant. Its mistakes come out as one clear message."""

import math

from agents.plugins import explained
from markets.errors import InputError
from markets.resources import Resource
from markets.rules.products import Ancillary
from markets.storage.projection import clip
from sim.assets.custom.interface import AssetKind, Delivery
from sim.loop.plant import Instruction, Plant, Reading, Room, backed

_ROUNDING_MW = 1e-6


class CustomPlant(Plant):
    def __init__(self, resource: Resource, own: AssetKind, ancillary: Ancillary) -> None:
        super().__init__()
        self.own, self._resource, self._ancillary = own, resource, ancillary

    def output_range(self, instruction: Instruction) -> tuple[float, float]:
        with explained(self._resource.name, self.own, "output_range"):
            low_mw, high_mw = map(float, self.own.output_range(instruction))
            if not low_mw <= high_mw:
                raise InputError(f"it returned {low_mw} to {high_mw} MW. Return the lowest output, then the highest")
        rated_mw = self._resource.range_mw(instruction.available)
        return clip(low_mw, rated_mw), clip(high_mw, rated_mw)

    def deliver(self, instruction: Instruction) -> Reading:
        output_mw, backed_mw = self.wanted_mw(instruction), instruction.reserves_mw
        if any(backed_mw):
            (low_mw, high_mw), base_mw = self.output_range(instruction), output_mw - instruction.regulation_mw
            up_mw, down_mw = instruction.within_site(high_mw - base_mw, base_mw - low_mw)
            backed_mw = backed(backed_mw, self._ancillary, Room(up_mw + _ROUNDING_MW), Room(down_mw + _ROUNDING_MW))
        with explained(self._resource.name, self.own, "run"):
            done = self.own.run(instruction, output_mw)
            if not isinstance(done, Delivery):
                raise InputError(f"it returned {done!r:.80}. Return a Delivery")
            cost, readings = float(done.cost), {str(name): float(value) for name, value in done.readings.items()}
            if not math.isfinite(cost + sum(readings.values())):
                raise InputError(f"it returned NaN or infinity in {done}. Return numbers")
        self.move_on(instruction, output_mw)
        return Reading(output_mw, cost, backed_mw, readings, tuple(map(str, done.warnings)))
