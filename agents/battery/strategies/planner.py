"""The battery's rolling-horizon MILP. It is built once and updated at each gate."""

from dataclasses import replace

import numpy as np

from agents.protocols import Forecaster
from agents.view import View
from markets.arrays import Floats
from markets.blocks.regulation import leave_room_for_energy_bids
from markets.blocks.resource import ResourceBlock
from markets.blocks.storage import StorageBlock
from markets.calendar import DAY_S, HOUR_S, Window
from markets.resources import Resource, Telemetry
from markets.rules import Rules
from markets.rules.products import ENERGY
from markets.solver import Model, Solution, SolverOptions

# The energy left at the horizon is worth what it can earn in one more day, planned in these coarse steps.
TAIL_STEPS_H = (1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3)


def planning_options(view: View) -> SolverOptions:
    """A plan rests on a forecast, so proving its last cent is not worth the seconds that negative prices can take."""
    solver = view.solver
    return replace(
        solver,
        relative_gap=max(solver.relative_gap, 1e-3),
        quick_nodes=min(solver.quick_nodes, 20),
        node_limit=min(solver.node_limit, 2000),
        best_effort=solver.quick_nodes > 0,
    )


def _per_unit(view: View, unit_mw: float) -> tuple[Resource, Rules]:
    """The battery and its rules, with all power and energy divided by a unit."""
    storage, resource = view.storage, view.resource
    storage = replace(
        storage,
        charge_mw=storage.charge_mw / unit_mw,
        discharge_mw=storage.discharge_mw / unit_mw,
        soc_max_mwh=storage.soc_max_mwh / unit_mw,
        soc_min_mwh=storage.soc_min_mwh / unit_mw,
        initial_soc_mwh=storage.initial_soc_mwh / unit_mw,
    )
    resource = replace(
        resource,
        min_mw=resource.min_mw / unit_mw,
        max_mw=resource.max_mw / unit_mw,
        ramp_mw_per_min=resource.ramp_mw_per_min / unit_mw,
        storage=storage,
    )
    limits = tuple((product, mw / unit_mw) for product, mw in view.rules.award_limits_mw)
    return resource, replace(view.rules, award_limits_mw=limits)


class Planner:
    """Maximises forecast revenue less wear over `count` steps and the tail.

    Energy awards are bought back at the forecast price, so they do not change the best physical plan.
    Ancillary awards do: each is worth its price for as long as the battery can back it.
    The model is per MW of the battery, so that its size does not choose among equally good plans and their duals.
    """

    def __init__(self, view: View, step_s: int, count: int) -> None:
        self.step_s, self.count = step_s, count
        self.step_h = np.array([step_s / HOUR_S] * count + list(TAIL_STEPS_H))
        self._tail_firsts = np.cumsum((0, *TAIL_STEPS_H[:-1]))
        self._offsets_s = (np.cumsum(self.step_h) - self.step_h) * HOUR_S
        self.model = Model(planning_options(view), maximize=True)
        self._unit_mw = view.storage.discharge_mw
        resource, rules = _per_unit(view, self._unit_mw)
        # A day-ahead market that is blind to charge leaves it to the bidder to choose reserves that it can back.
        self._chooses_reserves = view.gate.day_ahead and not rules.day_ahead_tracks_soc
        durations_h = rules.durations_h(day_ahead=False)
        if self._chooses_reserves:
            durations_h = {name: max(hours, durations_h[name]) for name, hours in rules.durations_h(True).items()}
        elif view.gate.day_ahead:
            resource = replace(resource, products=(ENERGY,))
        self.limits = ResourceBlock(self.model, resource, self.step_h, rules, durations_h)
        up, down = self.limits.held("up"), self.limits.held("down")
        self._room = leave_room_for_energy_bids(self.model, resource, up, down, rules) if self._chooses_reserves else []
        assert self.limits.battery is not None
        self.battery: StorageBlock = self.limits.battery
        self.prices = np.zeros(len(self.step_h))
        self._days = np.zeros(len(self.step_h), dtype=np.int64)

    def load(self, view: View, forecaster: Forecaster, market: str, start_s: int) -> bool:
        """Set prices, awards and outages for a horizon. False if there is no forecast to plan on."""
        horizon = Window(start_s, self.step_s, self.count)
        windows = horizon, Window(horizon.end_s, HOUR_S, sum(TAIL_STEPS_H))
        prices = self._per_step(*(view.battery_prices(x, forecaster.forecast(view, market, x)) for x in windows))
        known = ~np.isnan(prices)
        if not known[0]:
            return False
        self.prices = np.where(known, prices, prices[known].mean())
        storage, model = view.storage, self.model
        model.set_cost(self.battery.charge, -self.prices * self.step_h)
        # Only the net flow is sold, but all that regulation calls discharge wears the battery.
        model.set_cost(self.battery.gross_discharge, -storage.wear_cost_per_mwh * self.step_h)
        model.set_cost(self.battery.discharge, (self.prices - storage.wear_cost_per_mwh) * self.step_h)
        mean_price = float(self.prices[self.count :] @ self.step_h[self.count :]) / sum(TAIL_STEPS_H)
        model.set_cost(
            self.battery.soc[-1:], max(mean_price - storage.wear_cost_per_mwh, 0.0) * storage.discharge_efficiency
        )
        if view.outages or view.site:
            low_mw, high_mw = map(self._per_step, *(view.power_range_mw(window) for window in windows))
            low_mw, high_mw = low_mw / self._unit_mw, high_mw / self._unit_mw
            available = self._per_step(*(view.availability(window) for window in windows))
            self.limits.limit(available, low_mw, high_mw)
            for rows, rated_mw in self._room:
                model.set_row_bounds(rows, upper=rated_mw * available)
            model.set_bounds(self.limits.energy, low_mw, high_mw)
        for product, held in self.limits.reserves.items():
            most_mw = self._per_step(*(view.awards(window, product) for window in windows))
            paid = self._per_step(*(forecaster.forecast(view, market, window, product) for window in windows))
            if self._chooses_reserves and product in view.layer(market).products:
                most_mw = np.where(paid > 0, view.resource.max_mw - view.resource.min_mw, most_mw)
            model.set_bounds(held, upper=most_mw / self._unit_mw)
            model.set_cost(held, np.nan_to_num(paid) * self.step_h)
        if self._chooses_reserves and ENERGY not in view.resource.products:
            model.set_bounds(self.limits.energy, 0.0, 0.0)
        if np.isfinite(storage.cycles_per_day):
            wall_s = int(view.calendar.wall_s(Window(start_s, HOUR_S, 1))[0])
            self._days = ((wall_s % DAY_S + self._offsets_s) // DAY_S).astype(np.int64)
        return True

    def end_with_horizon(self, value: float) -> None:
        """Put a price on the charge left at the horizon, in place of what the tail would make of it."""
        for variables in (self.battery.charge, self.battery.discharge, self.battery.soc):
            self.model.set_cost(variables[self.count :], 0.0)
        self.model.set_cost(self.battery.soc[self.count - 1 : self.count], value)

    def solve(self, state: Telemetry) -> Solution:
        output, soc, spent = (x / self._unit_mw for x in (state.output_mw, state.soc_mwh, state.discharged_today_mwh))
        self.limits.start_from(Telemetry(state.at_s, output, soc, spent), self._days)
        return self.model.solve()

    def schedule_mw(self, solution: Solution) -> Floats:
        """Shaped [product, step]."""
        return self.limits.schedule_mw(solution) * self._unit_mw

    def _per_step(self, horizon: Floats, tail_hourly: Floats) -> Floats:
        return np.concatenate([horizon, np.add.reduceat(tail_hourly, self._tail_firsts) / self.step_h[self.count :]])
