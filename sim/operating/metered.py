"""A real asset, whose meter has already been read."""

import math

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S, Window
from markets.resources import Telemetry
from sim.assets.battery.plant import BatteryPlant
from sim.loop.plant import Instruction, Plant, Reading
from sim.loop.regulation import Call, Deployment


class MeteredPlant(Plant):
    """Plays back arrays over `span`. `backed_mw` is shaped [ancillary product, interval]."""

    def __init__(
        self, span: Window, metered_mw: Floats, soc_mwh: Floats, backed_mw: Floats, wear_cost_per_mwh: float
    ) -> None:
        self._span, self._metered_mw, self._soc_mwh, self._backed_mw = span, metered_mw, soc_mwh, backed_mw
        self._wear_cost_per_mwh = wear_cost_per_mwh
        self.telemetry = Telemetry(span.start_s)

    def deliver(self, instruction: Instruction) -> Reading:
        slot = (instruction.start_s - self._span.start_s) // self._span.step_s
        output_mw = self._metered_mw.item(slot)
        self.move_on(instruction, output_mw, self._soc_mwh.item(slot))
        wear = max(output_mw, 0.0) * self._span.step_h * self._wear_cost_per_mwh
        return Reading(output_mw, wear, tuple(self._backed_mw[:, slot].tolist()))


class BatteryGauge(BatteryPlant):
    """The simulated battery's own account of an interval, given what a meter saw of it."""

    def read(self, instruction: Instruction, output_mw: float, soc_mwh: float) -> Reading:
        """Move to the interval's end. Where `soc_mwh` is NaN, the charge follows from the output."""
        storage, before, hours = self._storage, self.telemetry, instruction.step_s / HOUR_S
        expected_mwh = storage.clip_soc(storage.soc_after(before.soc_mwh, output_mw, hours))
        holds_reserves = any(instruction.reserves_mw)
        churn_mw = self._churn_mw(instruction, output_mw, expected_mwh) if holds_reserves else 0.0
        if math.isnan(soc_mwh):
            soc_mwh = storage.clip_soc(expected_mwh - storage.churn_loss_mwh(churn_mw, hours))
        discharged_mwh = before.discharged_today_mwh + (max(output_mw, 0.0) + churn_mw) * hours
        self.telemetry = Telemetry(instruction.start_s + instruction.step_s, output_mw, soc_mwh, discharged_mwh)
        return Reading(output_mw, backed_mw=self._backed(instruction, before) if holds_reserves else ())


class MeteredDeployment:
    """The regulation that the files say was called, and else what the scenario expects. Arrays run over `span`."""

    def __init__(self, expected: Deployment, span: Window, called_mw: Floats, up_mw: Floats, down_mw: Floats) -> None:
        self._expected, self._span = expected, span
        self._columns = np.array([called_mw, up_mw, down_mw])

    def call(self, start_s: int, step_s: int) -> Call:
        call = self._expected.call(start_s, step_s)
        called_mw, up_mw, down_mw = self._columns[:, (start_s - self._span.start_s) // step_s].tolist()
        if math.isnan(called_mw) or math.isclose(called_mw, call.up_share * up_mw - call.down_share * down_mw):
            return call
        up_share = max(called_mw, 0.0) / up_mw if up_mw else 0.0
        return call._replace(up_share=up_share, down_share=max(-called_mw, 0.0) / down_mw if down_mw else 0.0)

    def trace(self, start_s: int, step_s: int) -> Floats | None:
        return self._expected.trace(start_s, step_s)
