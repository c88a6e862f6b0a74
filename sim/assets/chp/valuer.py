"""A CHP's best trade day, knowing prices, demand and fuel prices. Its state carries on from the day before."""

import math
from dataclasses import replace

import numpy as np

from agents.chp.block import UNMET_PENALTY_PER_MWH, ChpBlock, Conditions
from agents.chp.machine import GENERATING, MMBTU_PER_MWH, NON_SPINNING, SPINNING, State
from agents.chp.mpc import UNPROVEN
from agents.chp.site import Profile
from markets.arrays import Floats
from markets.blocks.resource import ResourceBlock
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Window
from markets.errors import InputError
from markets.resources import availability
from markets.rules.products import ENERGY
from markets.solver import Model, Solution
from sim.assets.chp.plant import ChpPlant
from sim.assets.chp.unit import ROUNDING_MW, SWING_FUEL, limit_on, unmet_message
from sim.assets.day_plan import Access, DayPlan
from sim.assets.trades import Scheduled, Trades
from sim.loop.run_setup import Asset, RunSetup

# Flow that no open market can schedule is a last resort, just before leaving demand unmet.
_IMBALANCE_PENALTY_PER_MWH = UNMET_PENALTY_PER_MWH / 20
_LEAST_HOURS_AHEAD, _MOST_HOURS_AHEAD = 24, 120


class ChpValuer:
    """With no layer open, the plant stays out: it keeps generating, and follows the site as far as it can."""

    carries_state = True

    def __init__(self, asset: Asset, access: Access, setup: RunSetup) -> None:
        assert isinstance(asset.plant, ChpPlant)
        chp, self.step_s = asset.plant.site.chp, setup.venues[0].layers[-1].step_s
        self._resource, self._outages, self._access = asset.resource, asset.outages, access
        self._chp, self._actuals = replace(chp, must_run=chp.must_run or not access.layers), asset.plant.actuals
        self._calendar, self._end_s = setup.calendar, setup.calendar.instant(setup.days[-1] + ONE_DAY)
        self._state = State.initial(chp)
        self._models: dict[tuple[int, int], tuple[ChpBlock, Trades]] = {}

    def plan(self, day: Window) -> DayPlan:
        if (shape := (day.count, self._ahead(day).count)) not in self._models:
            self._models[shape] = self._build(Model(self._access.solver, maximize=True), day)
        self._block, trades = self._models[shape]
        self._load(trades, day)
        return self._plan(trades, self._block.model.solve(), day)

    def add_to(self, model: Model, day: Window) -> Scheduled:
        """The site sees it as the market does: energy and reserves within its registered range."""
        if day.step_s != self.step_s:
            raise InputError(f"{self._resource.name} is valued with its site only in the last market. Add that.")
        self._block, trades = self._build(model, day)
        seen = replace(self._resource, products=(ENERGY, *self._block.reserves), ramp_mw_per_min=math.inf)
        limits = ResourceBlock(model, seen, np.full(day.count, day.step_h), self._access.rules, 0.0)
        for name, own in {ENERGY: self._block.energy, **self._block.reserves}.items():
            model.constrain([(1.0, limits.reserves.get(name, limits.energy)), (-1.0, own[: day.count])], 0.0, 0.0)
        return Scheduled(limits, trades)

    def load(self, own: Scheduled, day: Window) -> None:
        self._load(own.trades, day)

    def read(self, own: Scheduled, solution: Solution, day: Window) -> DayPlan:
        return self._plan(own.trades, solution, day)

    def _ahead(self, day: Window) -> Window:
        """The hours that follow the day are planned too, coarsely, so that it ends in a state fit for them."""
        chp = self._chp
        hours = 1 if chp.must_run else max(_LEAST_HOURS_AHEAD, min(chp.min_up_h + chp.min_down_h, _MOST_HOURS_AHEAD))
        return Window.between(day.end_s, min(day.end_s + hours * HOUR_S, self._end_s), HOUR_S)

    def _load(self, trades: Trades, day: Window) -> None:
        block, ahead = self._block, self._ahead(day)
        self._today = self._conditions(day, ahead)
        block.load(self._state, self._today)
        trades.load(day)
        if self._access.layers:
            later_price = self._access.prices[self._access.layers[-1].price_layer].over(ahead)
            block.model.set_cost(block.energy[day.count :], np.nan_to_num(later_price))

    def _plan(self, trades: Trades, solution: Solution, day: Window) -> DayPlan:
        chp, (details, warnings) = self._chp, self._read(self._block, solution, self._today, day)
        plan = trades.plan(solution, day, details["power_mw"] - details["power_delivered_mw"])
        own_cost = details["fuel_cost"].sum() + chp.start_cost * details["starts"].sum()
        own_cost += chp.variable_cost_per_mwh * details["power_mw"].sum() * day.step_h
        if not solution.proven:
            warnings.append((day.start_s, UNPROVEN))
        return replace(plan, own_cost=float(own_cost), details=details, warnings=warnings)

    def _build(self, model: Model, day: Window) -> tuple[ChpBlock, Trades]:
        access, ahead = self._access, self._ahead(day)
        step_h = np.repeat([day.step_h, 1.0], [day.count, ahead.count])
        netted = access.rules.net_regulation_calls or access.conventions == "paper"
        block = ChpBlock(model, self._chp, step_h, access.reserves, replace(access.rules, net_regulation_calls=netted))
        trades = Trades(model, access, self._resource, day)
        rows = trades.deliver(block.energy, block.reserves)
        if access.conventions == "paper" or not access.layers or access.layers[-1].step_s > day.step_s:
            for sign in (1.0, -1.0):
                most_mw = self._resource.max_mw - self._resource.min_mw
                block.soften(rows, "imbalance", _IMBALANCE_PENALTY_PER_MWH * day.step_h, sign, most_mw)
        return block, trades

    def _conditions(self, day: Window, ahead: Window) -> Conditions:
        def over_both(profile: Profile) -> Floats:
            return np.concatenate([profile.over(day), profile.over(ahead)])

        actuals, whole = self._actuals, Window.between(day.start_s, ahead.end_s, day.step_s)
        prices = [series.over(whole, column) for series in self._access.prices.values() for column in series.columns]
        days = np.concatenate([self._calendar.wall_s(day), self._calendar.wall_s(ahead)]) // DAY_S
        return Conditions(
            over_both(actuals.steam_demand_mw),
            over_both(actuals.power_demand_mw),
            over_both(actuals.fuel_price_per_mmbtu),
            np.concatenate([availability(self._outages, day), availability(self._outages, ahead)]),
            days - days[0],
            float(np.abs(np.nan_to_num(prices)).max(initial=0.0)),
        )

    def _read(
        self, block: ChpBlock, solution: Solution, conditions: Conditions, day: Window
    ) -> tuple[dict[str, Floats], list[tuple[int, str]]]:
        """The day's series, named as a run's readings are, and its warnings. Moves the state on to midnight."""
        chp, count = self._chp, day.count
        modes = block.commitment.modes(solution)[block.hour[:count]]
        output_mw = np.array([solution[block.steam], solution[block.power]])[:, :count].clip(0) * (modes == GENERATING)
        demand_mw = np.array([conditions.steam_demand_mw, conditions.power_demand_mw])[:, :count]
        unmet_mw = solution[block.unmet][:, :count]
        unmet_mw = np.where(unmet_mw > ROUNDING_MW, unmet_mw, 0.0)
        delivered_mw = demand_mw + solution[block.shift][:, :count] - unmet_mw
        backup_mw = delivered_mw[0] - output_mw[0]
        fuel_mw = np.array(list(map(chp.site_fuel_mw, *output_mw.tolist(), delivered_mw[0].tolist())))
        fuel_mw += (chp.spinning_fuel_mw or 0.0) * (modes == SPINNING)
        swing_mw = _swing_fuel_mw(block, solution, output_mw) * (modes == GENERATING)
        fuel_mw += swing_mw
        details = {
            "mode": modes * 1.0,
            "starts": np.diff((modes != NON_SPINNING) * 1.0, prepend=self._state.running).clip(0),
            "fuel_mw": fuel_mw,
            "fuel_cost": fuel_mw * day.step_h * MMBTU_PER_MWH * conditions.fuel_price_per_mmbtu[:count],
        }
        for axis, name in enumerate(("steam", "power")):
            series = {"{}_mw": output_mw, "{}_demand_mw": demand_mw, "{}_delivered_mw": delivered_mw}
            details |= {key.format(name): mw[axis] for key, mw in (series | {"unmet_{}_mw": unmet_mw}).items()}
        if swing_mw.any():
            details[SWING_FUEL] = swing_mw
        for name, sign in (("boiler_mw", 1), ("vent_mw", -1)):
            if getattr(chp, name):
                details[name] = (sign * backup_mw).clip(0, getattr(chp, name))
        warnings = [
            (day.start_s + fault.position[0] * day.step_s, f"output had to fall faster than {fault.name}")
            for fault in solution.violations
            if fault.name.endswith("ramp_mw_per_min") and fault.position[0] < count
        ]
        for slot, (mode, steam_mw, power_mw) in enumerate(zip(modes.tolist(), *output_mw.tolist(), strict=True)):
            for axis in unmet_mw[:, slot].nonzero()[0].tolist():
                # Modes last whole hours, so an outage in any part of one counts.
                available = conditions.available[block.hour == block.hour[slot]].min()
                limit = limit_on(chp, axis, mode, output_mw[axis, slot], self._state, day.step_s, available)
                warnings.append((day.start_s + slot * day.step_s, unmet_message(axis, limit)))
            self._state = State(mode, self._state.after(mode, day.step_h).held_h, steam_mw, power_mw)
        return details, warnings


def _swing_fuel_mw(block: ChpBlock, solution: Solution, output_mw: Floats) -> Floats:
    """The fuel that regulation's calls add. `output_mw` is shaped [steam or power, interval]."""
    (steam_mw, power_mw), count = output_mw, output_mw.shape[1]
    if len(block.calls) == 1:
        return np.zeros(count)
    shares = [share for share, _ in block.calls]
    called_mw = np.array([power_mw + sum(x * solution[mw][:count] for x, mw in swing) for _, swing in block.calls])
    parts = (list(zip(shares, column, strict=True)) for column in called_mw.T.tolist())
    return np.array(list(map(block.chp.swing_fuel_mw, steam_mw.tolist(), parts)))
