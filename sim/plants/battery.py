"""A battery that follows its instruction as far as physics allows."""

from dataclasses import replace
from typing import Any

from markets.calendar import HOUR_S
from markets.products import NO_RESERVES, Reserves
from markets.projection import clip
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from sim.plants.base import Instruction, Reading, backed

# An award that a solver placed exactly on a limit is backed, although rounding may put it just past it.
_ROUNDING_MW = 1e-6


class BatteryPlant:
    """Losses apply to the net flow. An empty or full store, or an outage, overrides the ramp limit."""

    def __init__(self, resource: Resource, rules: Rules) -> None:
        assert resource.storage is not None
        self._resource, self._storage, self._rules = resource, resource.storage, rules
        self.telemetry = Telemetry(0, 0.0, resource.storage.initial_soc_mwh)

    def start_day(self, start_s: int) -> None:
        self.telemetry = replace(self.telemetry, at_s=start_s, discharged_today_mwh=0.0)

    def deliver(self, instruction: Instruction) -> Reading:
        storage, before, hours = self._storage, self.telemetry, instruction.step_s / HOUR_S
        reach_mw = self._resource.ramp_mw(instruction.step_s)
        wanted_mw = instruction.energy_mw + instruction.regulation_mw
        output_mw = clip(
            clip(wanted_mw, (before.output_mw - reach_mw, before.output_mw + reach_mw)),
            storage.output_range(before.soc_mwh, hours, before.discharged_today_mwh, instruction.available),
        )
        discharged_mwh = max(output_mw, 0.0) * hours
        self.telemetry = Telemetry(
            instruction.start_s + instruction.step_s,
            output_mw,
            storage.clip_soc(storage.soc_after(before.soc_mwh, output_mw, hours)),
            before.discharged_today_mwh + discharged_mwh,
        )
        backed_mw = self._backed(instruction, before) if any(instruction.reserves_mw) else NO_RESERVES
        return Reading(output_mw, discharged_mwh * storage.wear_cost_per_mwh, backed_mw)

    def snapshot(self) -> dict[str, Any]:
        return {"telemetry": self.telemetry}

    def restore(self, state: dict[str, Any]) -> None:
        self.telemetry = state["telemetry"]

    def _backed(self, instruction: Instruction, before: Telemetry) -> Reserves:
        """An award needs spare power, and the energy or room to sustain it, all through the interval."""
        storage, after, sustain_h = self._storage, self.telemetry, self._rules.real_time_reserve_h
        base_mw = after.output_mw - instruction.regulation_mw
        up_mw = storage.discharge_mw * instruction.available - base_mw
        down_mw = storage.charge_mw * instruction.available + base_mw
        if sustain_h:
            stored_mwh = min(before.soc_mwh, after.soc_mwh) - storage.soc_min_mwh
            room_mwh = storage.soc_max_mwh - max(before.soc_mwh, after.soc_mwh)
            up_mw = min(up_mw, stored_mwh * storage.discharge_efficiency / sustain_h)
            down_mw = min(down_mw, room_mwh / storage.charge_efficiency / sustain_h)
        if not instruction.available:
            return NO_RESERVES
        return backed(instruction.reserves_mw, up_mw + _ROUNDING_MW, down_mw + _ROUNDING_MW)
