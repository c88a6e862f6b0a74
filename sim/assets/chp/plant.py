"""A CHP plant that meets its site's actual demand, beside a twin that stays out of the market."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from agents.chp.machine import GENERATING, MMBTU_PER_MWH, NON_SPINNING, Chp, State
from agents.chp.mpc import FUEL_PRICE
from agents.chp.region import POWER, STEAM
from agents.chp.site import HourPlan, Profile
from markets.calendar import HOUR_S, Calendar, Window
from markets.resources import Outage, Telemetry, availability
from markets.rules import Rules
from markets.rules.products import Reserves
from markets.storage.projection import clip
from sim.assets.chp.site_log import SiteLog
from sim.assets.chp.unit import (
    ROUNDING_MW,
    SWING_FUEL,
    Need,
    Operation,
    Pattern,
    limit_on,
    operate,
    swing_fuel_mw,
    unmet_message,
)
from sim.loop.plant import Instruction, Plant, Reading
from sim.loop.regulation import Deployment

# Demand is moved only as far as this share of the forecast flexibility could make good, by this long before
# midnight. The margins are for forecast error and ramps.
_TRUSTED_SHARE = 0.6
_SETTLED_BY_S = 1800


@dataclass(frozen=True, slots=True)
class ChpActuals:
    """What will really happen at the site. Never hand it to a strategy."""

    steam_demand_mw: Profile
    power_demand_mw: Profile
    fuel_price_per_mmbtu: Profile


class _Result(NamedTuple):
    state: State
    operation: Operation
    started: bool
    swing_fuel_mw: float
    fuel_cost: float
    cost: float
    unmet_mw: list[float]
    warnings: tuple[str, ...]


class ChpPlant(Plant):
    def __init__(
        self,
        log: SiteLog,
        actuals: ChpActuals,
        outages: tuple[Outage, ...],
        calendar: Calendar,
        rules: Rules,
        deployment: Deployment,
        step_s: int,
    ) -> None:
        self.site, self.actuals, self._log = log.site, actuals, log
        self._outages, self._deployment = outages, deployment
        self._calendar, self._rules, self._step_s = calendar, rules, step_s
        self._state = self._staying_out = State.initial(self.site.chp)
        self.telemetry = self._telemetry(0, log.fuel_price)

    def start_day(self, start_s: int) -> None:
        self._log.start_day(start_s)
        self._load_day(start_s)
        self.telemetry = self._telemetry(start_s, self._log.fuel_price, self.telemetry.output_mw)
        for hour_s in [hour_s for hour_s in self.site.plan if hour_s < start_s]:
            del self.site.plan[hour_s]

    def output_range(self, instruction: Instruction) -> tuple[float, float]:
        chp, bare = self.site.chp, instruction._replace(regulation_mw=0.0, reserves_mw=())
        low_mw, high_mw = (self.wanted_mw(bare._replace(energy_mw=mw)) for mw in (-chp.import_mw, chp.export_mw))
        return low_mw, high_mw

    def wanted_mw(self, instruction: Instruction) -> float:
        return self._result(instruction).operation.net_mw

    def deliver(self, instruction: Instruction) -> Reading:
        chp, slot, result = self.site.chp, self._slot(instruction), self._result(instruction)
        no_trade = instruction._replace(energy_mw=0.0, regulation_mw=0.0, reserves_mw=(), site=None)
        twin = self._run(chp, self._staying_out, HourPlan(), no_trade)
        self._state, self._staying_out, operation = result.state, twin.state, result.operation
        end_s = instruction.start_s + instruction.step_s
        self._log.read_until(end_s)
        self.telemetry = self._telemetry(end_s, self._log.fuel_price, operation.net_mw)
        always = ("mode", "steam_mw", "power_mw", "fuel_mw", "steam_delivered_mw", "power_delivered_mw")
        fitted = (name for name in ("boiler_mw", "vent_mw") if getattr(chp, name))
        details = {name: getattr(operation, name) for name in (*always, *fitted)}
        details |= {
            "steam_demand_mw": self._demand_mw[STEAM][slot],
            "power_demand_mw": self._demand_mw[POWER][slot],
            "unmet_steam_mw": result.unmet_mw[STEAM],
            "unmet_power_mw": result.unmet_mw[POWER],
            "fuel_cost": result.fuel_cost,
            FUEL_PRICE: self._fuel_price[slot],
            "stay_out_cost": twin.cost,
            "stay_out_fuel_mw": twin.operation.fuel_mw,
        }
        if chp.variable_cost_per_mwh:
            details["stay_out_power_mw"] = twin.operation.power_mw
        rare = {"starts": result.started, "stay_out_mw": twin.operation.net_mw, "stay_out_unmet_mw": sum(twin.unmet_mw)}
        rare |= {"stay_out_starts": twin.started, SWING_FUEL: result.swing_fuel_mw}
        details |= {name: float(value) for name, value in rare.items() if abs(value) > ROUNDING_MW}
        return Reading(operation.net_mw, result.cost, operation.backed_mw, details, result.warnings)

    def snapshot(self) -> dict[str, Any]:
        return {
            "telemetry": self.telemetry,
            "states": [self._state, self._staying_out],
            "plan": dict(self.site.plan),
            "read_until_s": self._log.until_s,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.telemetry = state["telemetry"]
        self._state, self._staying_out = (State(*fields) for fields in state["states"])
        self.site.plan.clear()
        self.site.plan.update({hour_s: HourPlan(*fields) for hour_s, fields in state["plan"].items()})
        self._log.read_until(state.get("read_until_s", self.telemetry.at_s))
        self._load_day(self.telemetry.at_s)

    def _telemetry(self, at_s: int, fuel_price: float, net_mw: float = 0.0) -> Telemetry:
        return Telemetry(at_s, net_mw, details={**self._state._asdict(), FUEL_PRICE: fuel_price})

    def _load_day(self, start_s: int) -> None:
        site, actuals = self.site, self.actuals
        day = self._day = self._calendar.day(self._calendar.day_of(start_s), self._step_s)
        self._demand_mw = [profile.over(day).tolist() for profile in (actuals.steam_demand_mw, actuals.power_demand_mw)]
        self._fuel_price = actuals.fuel_price_per_mmbtu.over(day).tolist()
        self._still_to_come_mwh = [
            _still_to_come_mwh(forecast, day) for forecast in (site.steam_forecast_mw, site.power_forecast_mw)
        ]

    def _slot(self, instruction: Instruction) -> int:
        return (instruction.start_s - self._day.start_s) // self._step_s

    def _result(self, instruction: Instruction) -> _Result:
        """Where a site's controller asks for another output, that output stands in for its grid connection."""
        chp, start_s, order = self.site.chp, instruction.start_s, instruction.site
        plan = self.site.planned(start_s - (start_s - self._day.start_s) % HOUR_S)
        free = self._run(chp, self._state, plan, instruction)
        if order is None or abs(order.output_mw - free.operation.net_mw) <= 1e-9:
            return free
        held_mw = order.output_mw
        held = replace(chp, export_mw=held_mw, import_mw=-min(held_mw, 0.0))
        return self._run(held, self._state, plan, instruction._replace(energy_mw=held_mw - instruction.regulation_mw))

    def _run(self, chp: Chp, before: State, plan: HourPlan, instruction: Instruction) -> _Result:
        slot, hours = self._slot(instruction), self._day.step_h
        needs = (
            self._need(STEAM, slot, chp.steam_flexibility, plan.steam_shift_mw, before.steam_shifted_mwh),
            self._need(POWER, slot, chp.power_flexibility, plan.power_shift_mw, before.power_shifted_mwh),
        )
        operation = operate(chp, before, plan.mode, *needs, instruction, self._rules)
        swing_mw = 0.0
        if any(instruction.reserves_mw):
            if operation.mode == GENERATING and (signal := self._signal(instruction)):
                swing_mw = swing_fuel_mw(chp, operation, needs[POWER], instruction, signal, self._rules.ancillary)
            backed_mw = self._backed_throughout(operation, before, plan.mode, needs, instruction)
            operation = operation._replace(fuel_mw=operation.fuel_mw + swing_mw, backed_mw=backed_mw)
        shifted_mwh, unmet_mw, warnings = [before.steam_shifted_mwh, before.power_shifted_mwh], [0.0, 0.0], []
        for axis, output_mw, delivered_mw in (
            (STEAM, operation.steam_mw, operation.steam_delivered_mw),
            (POWER, operation.power_mw, operation.power_delivered_mw),
        ):
            if delivered_mw < needs[axis].least_mw - ROUNDING_MW:
                unmet_mw[axis] = needs[axis].least_mw - delivered_mw
                limit = limit_on(chp, axis, operation.mode, output_mw, before, self._step_s, instruction.available)
                warnings.append(unmet_message(axis, limit, by_site=chp is not self.site.chp))
            if needs[axis].band_mw:
                shifted_mwh[axis] += (delivered_mw + unmet_mw[axis] - needs[axis].demand_mw) * hours
            if slot == self._day.count - 1:
                left_mw, shifted_mwh[axis] = shifted_mwh[axis] / hours, 0.0
                if abs(left_mw) > ROUNDING_MW:
                    unmet_mw[axis] += max(-left_mw, 0.0)
                    warnings.append(_daily_total_message(axis, left_mw))
        started = operation.mode != NON_SPINNING and not before.running
        fuel_cost = operation.fuel_mw * hours * MMBTU_PER_MWH * self._fuel_price[slot]
        cost = fuel_cost + chp.variable_cost_per_mwh * operation.power_mw * hours + chp.start_cost * started
        held_h = before.after(operation.mode, hours).held_h
        state = State(operation.mode, held_h, operation.steam_mw, operation.power_mw, *shifted_mwh)
        return _Result(state, operation, started, swing_mw, fuel_cost, cost, unmet_mw, tuple(warnings))

    def _signal(self, instruction: Instruction) -> Pattern:
        rules = self._rules
        if not any(rules.ancillary.regulation_mw(instruction.reserves_mw)):
            return ()
        if (trace := self._deployment.trace(instruction.start_s, instruction.step_s)) is not None:
            return [(1 / len(trace), level) for level in trace.tolist()]
        return () if rules.net_regulation_calls else rules.call_pattern

    def _backed_throughout(
        self, operation: Operation, before: State, mode: int, needs: tuple[Need, Need], instruction: Instruction
    ) -> Reserves:
        """A reserve must be there in every part of an interval, so an outage or a peak is not averaged away."""
        profiles = self.actuals.steam_demand_mw, self.actuals.power_demand_mw
        if not operation.backed_mw or instruction.step_s == profiles[0].window.step_s:
            return operation.backed_mw
        fine = Window.between(instruction.start_s, instruction.start_s + instruction.step_s, profiles[0].window.step_s)
        columns = *(profile.over(fine) for profile in profiles), availability(self._outages, fine)
        parts = Counter(zip(*(column.tolist() for column in columns), strict=True))
        if len(parts) == 1:
            return operation.backed_mw
        backed_mw = np.zeros(len(operation.backed_mw))
        for (*demands_mw, available), count in parts.items():
            steam, power = (
                Need(mw, x.band_mw, max(x.target_mw + mw - x.demand_mw, 0.0))
                for mw, x in zip(demands_mw, needs, strict=True)
            )
            part = operate(
                self.site.chp, before, mode, steam, power, instruction._replace(available=available), self._rules
            )
            backed_mw += np.array(part.backed_mw or 0.0) * count / fine.count
        return tuple(np.minimum(backed_mw, operation.backed_mw).tolist())

    def _need(self, axis: int, slot: int, flexibility: float, planned_mw: float, shifted_mwh: float) -> Need:
        """The planned shift, held to what the rest of the day can still make good."""
        demand_mw, hours = self._demand_mw[axis][slot], self._day.step_h
        band_mw, room_mwh = flexibility * demand_mw, _TRUSTED_SHARE * flexibility * self._still_to_come_mwh[axis][slot]
        shift_mw = clip(planned_mw, ((-room_mwh - shifted_mwh) / hours, (room_mwh - shifted_mwh) / hours))
        return Need(demand_mw, band_mw, demand_mw + clip(shift_mw, (-band_mw, band_mw)))


def _still_to_come_mwh(forecast: Profile, day: Window) -> list[float]:
    """The forecast demand after each interval, up to the time by which the day's total is to be settled."""
    each_mwh = forecast.over(day) * day.step_h * (day.starts < day.end_s - _SETTLED_BY_S)
    rest_mwh: list[float] = (each_mwh[::-1].cumsum()[::-1] - each_mwh).tolist()
    return rest_mwh


def _daily_total_message(axis: int, left_mw: float) -> str:
    name = ("steam", "power")[axis]
    outcome = "was not met" if left_mw < 0 else "was exceeded"
    return f"the day's total {name} demand {outcome}. The limit was {name}_flexibility: too little was left by midnight"
