"""A battery that follows its instruction as far as physics allows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from markets.calendar import HOUR_S
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import Reserves
from markets.storage.physics import LIFETIME_DISCHARGE, Storage
from markets.storage.projection import clip, narrow
from sim.loop.plant import Instruction, Plant, Reading, Room, backed
from sim.loop.regulation import Deployment

# An award that a solver placed exactly on a limit is backed, although rounding may put it just past it.
_ROUNDING_MW = 1e-6
# The reading that holds the mean MW both charged and discharged within an interval, which the meter nets out.
CHURN = "regulation_churn_mw"


class BatteryPlant(Plant):
    """Losses apply to the net flow at each instant. An empty or full store, or an outage, overrides the ramp limit."""

    def __init__(self, resource: Resource, rules: Rules, deployment: Deployment | None = None) -> None:
        assert resource.storage is not None
        self._resource, self._storage, self._rules = resource, resource.storage, rules
        self._deployment = deployment
        self._sustain_h = list(rules.durations_h(day_ahead=False).values())
        self._lifetime_mwh, self._ramps = 0.0, resource.ramp_mw_per_min != math.inf
        self.telemetry = Telemetry(0, 0.0, resource.storage.initial_soc_mwh)
        # A subclass may do more in `deliver`.
        self.deliver_energy = self._deliver_energy if type(self) is BatteryPlant else None

    def start_day(self, start_s: int) -> None:
        self.telemetry = replace(self.telemetry, at_s=start_s, discharged_today_mwh=0.0)

    def limit_cycles(self, storage: Storage) -> None:
        self._storage = storage

    def output_range(self, instruction: Instruction) -> tuple[float, float]:
        before, reach_mw = self.telemetry, self._resource.ramp_mw(instruction.step_s)
        hours = instruction.step_s / HOUR_S
        physical = self._storage.output_range(before.soc_mwh, hours, before.discharged_today_mwh, instruction.available)
        return narrow(physical, (before.output_mw - reach_mw, before.output_mw + reach_mw))

    def wanted_mw(self, instruction: Instruction) -> float:
        wanted_mw = instruction.energy_mw + instruction.regulation_mw
        return self._follow(wanted_mw, instruction.step_s, instruction.available)[0]

    def deliver(self, instruction: Instruction) -> Reading:
        start_s, step_s, energy_mw, regulation_mw, reserves_mw, available, _, site = instruction
        storage, before, hours = self._storage, self.telemetry, step_s / HOUR_S
        if site is None:
            output_mw, soc_mwh = self._follow(energy_mw + regulation_mw, step_s, available)
        else:
            output_mw = site.output_mw
            soc_mwh = storage.clip_soc(storage.soc_after(before.soc_mwh, output_mw, hours))
        if not any(reserves_mw):
            return Reading(output_mw, self._move_on(start_s, step_s, output_mw, soc_mwh, 0.0))
        if churn_mw := self._churn_mw(instruction, output_mw, soc_mwh):
            soc_mwh = storage.clip_soc(soc_mwh - storage.churn_loss_mwh(churn_mw, hours))
        cost = self._move_on(start_s, step_s, output_mw, soc_mwh, churn_mw)
        return Reading(output_mw, cost, self._backed(instruction, before), {CHURN: churn_mw} if churn_mw else {})

    def _deliver_energy(
        self, start_s: int, step_s: int, energy_mw: float, available: float
    ) -> tuple[float, float, float]:
        output_mw, soc_mwh = self._follow(energy_mw, step_s, available)
        return output_mw, soc_mwh, self._move_on(start_s, step_s, output_mw, soc_mwh, 0.0)

    def snapshot(self) -> dict[str, Any]:
        return {"telemetry": self.telemetry, "lifetime_mwh": self._lifetime_mwh}

    def restore(self, state: dict[str, Any]) -> None:
        self.telemetry, self._lifetime_mwh = state["telemetry"], state["lifetime_mwh"]

    def _follow(self, wanted_mw: float, step_s: int, available: float) -> tuple[float, float]:
        before = self.telemetry
        if self._ramps:
            reach_mw = self._resource.ramp_mw(step_s)
            wanted_mw = clip(wanted_mw, (before.output_mw - reach_mw, before.output_mw + reach_mw))
        if not (wanted_mw or self._storage.self_discharge_per_h):
            return 0.0, before.soc_mwh
        return self._storage.follow(wanted_mw, before.soc_mwh, step_s / HOUR_S, before.discharged_today_mwh, available)

    def _move_on(self, start_s: int, step_s: int, output_mw: float, soc_mwh: float, churn_mw: float) -> float:
        """To the interval's end. Returns the cost of its wear."""
        hours = step_s / HOUR_S
        discharged_mwh = (output_mw * hours if output_mw > 0 else 0.0) + churn_mw * hours
        self._lifetime_mwh += discharged_mwh
        today_mwh = self.telemetry.discharged_today_mwh + discharged_mwh
        self.telemetry = Telemetry(
            start_s + step_s, output_mw, soc_mwh, today_mwh, {LIFETIME_DISCHARGE: self._lifetime_mwh}
        )
        return discharged_mwh * self._storage.wear_cost_per_mwh

    def _churn_mw(self, instruction: Instruction, output_mw: float, soc_mwh: float) -> float:
        """Regulation swings both ways within an interval, and each swing costs losses and wear."""
        storage, hours = self._storage, instruction.step_s / HOUR_S
        up_mw, down_mw = self._rules.ancillary.regulation_mw(instruction.reserves_mw)
        if not (up_mw or down_mw):
            return 0.0
        trace = self._deployment.trace(instruction.start_s, instruction.step_s) if self._deployment else None
        if trace is not None:
            time_shares = np.full(len(trace), 1 / len(trace))
        elif self._rules.net_regulation_calls:
            return 0.0
        else:
            time_shares, trace = np.array(self._rules.call_pattern).T
        flow_mw = output_mw - instruction.regulation_mw + trace * np.where(trace > 0, up_mw, down_mw)
        flow_mw = flow_mw.clip(-storage.charge_mw * instruction.available, storage.discharge_mw * instruction.available)
        churn_mw = float(min(time_shares @ flow_mw.clip(min=0), -time_shares @ flow_mw.clip(max=0)))
        left_mw = (storage.daily_discharge_mwh - self.telemetry.discharged_today_mwh) / hours - max(output_mw, 0.0)
        if loss_h := storage.churn_loss_mwh(1.0, hours):
            left_mw = min(left_mw, (soc_mwh - storage.soc_min_mwh) / loss_h)
        return max(min(churn_mw, left_mw), 0.0)

    def _backed(self, instruction: Instruction, before: Telemetry) -> Reserves:
        if not instruction.available:
            return ()
        awards_mw, ancillary = instruction.reserves_mw, self._rules.ancillary
        room_mw = backed(awards_mw, ancillary, *self._room(instruction, before), self._sustain_h)
        backed_mw = [award if award - mw < _ROUNDING_MW else mw for award, mw in zip(awards_mw, room_mw, strict=True)]
        # Whatever room there seemed to be, regulation that was called and not followed was not there.
        called_mw = instruction.regulation_mw
        missed_mw = instruction.energy_mw + called_mw - self.telemetry.output_mw
        if abs(missed_mw) > _ROUNDING_MW and missed_mw * called_mw > 0:
            followed = max(1 - missed_mw / called_mw, 0.0)
            upward, downward = ancillary.regulating
            for row in upward if called_mw > 0 else downward:
                backed_mw[row] = min(backed_mw[row], followed * awards_mw[row])
        if self._cannot_swing(instruction, before):
            for row in ancillary.regulating[1]:
                backed_mw[row] = 0.0
        return tuple(backed_mw)

    def _cannot_swing(self, instruction: Instruction, before: Telemetry) -> bool:
        """With the day's cycles spent, no discharge makes room for the calls down that the meter nets against it.

        That holds for a call up, and for an energy award that runs between the calls.
        """
        rules = self._rules
        if self._storage.daily_discharge_mwh - before.discharged_today_mwh > _ROUNDING_MW:
            return False
        recorded = self._deployment and self._deployment.trace(instruction.start_s, instruction.step_s) is not None
        if rules.net_regulation_calls and not recorded:
            return False
        up_mw = rules.ancillary.regulation_mw(instruction.reserves_mw)[0] if recorded or rules.reg_up_use else 0.0
        called = recorded or rules.reg_down_use or up_mw
        return bool(called and self.telemetry.output_mw - instruction.regulation_mw + up_mw > _ROUNDING_MW)

    def _room(self, instruction: Instruction, before: Telemetry) -> tuple[Room, Room]:
        """An award needs spare power, and the energy or room to sustain it, all through the interval."""
        storage, after = self._storage, self.telemetry
        # The market gives up its own steering of a managed battery when it needs the range.
        base_mw = 0.0 if storage.managed else after.output_mw - instruction.regulation_mw
        # The plant keeps to the day's cycles even when called, so a spent budget leaves only charging to give up.
        budget_mwh = max(storage.daily_discharge_mwh - before.discharged_today_mwh, 0.0)
        highest_mw = min(storage.discharge_mw * instruction.available, budget_mwh * HOUR_S / instruction.step_s)
        lowest_mw = -storage.charge_mw * instruction.available
        up_mw, down_mw = instruction.within_site(highest_mw - base_mw, base_mw - lowest_mw)
        if storage.managed:
            return Room(up_mw), Room(down_mw)
        stored_mwh = min(before.soc_mwh, after.soc_mwh) - storage.soc_min_mwh
        room_mwh = storage.soc_max_mwh - max(before.soc_mwh, after.soc_mwh)
        # So the cycles that are left must sustain an award too, but for the part that is met by charging less.
        held_h = (self._sustain_h[row] for row in self._rules.ancillary.upward if instruction.reserves_mw[row])
        left_mwh = max(storage.daily_discharge_mwh - after.discharged_today_mwh, 0.0)
        left_mwh -= min(base_mw, 0.0) * min(held_h, default=0.0)
        return Room(up_mw, min(stored_mwh * storage.discharge_efficiency, left_mwh)), Room(
            down_mw, room_mwh / storage.charge_efficiency
        )
