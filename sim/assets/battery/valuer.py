"""A battery's best trade day. It starts and ends at the initial state of charge."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from markets.arrays import Floats, Ints
from markets.blocks.resource import ResourceBlock
from markets.blocks.storage import StorageBlock
from markets.blocks.terms import scaled
from markets.calendar import Window
from markets.errors import InputError
from markets.resources import Outage, Resource, Telemetry, availability
from markets.rules.products import ENERGY
from markets.solver import Model, Solution
from markets.storage import arbitrage
from markets.storage.charge_curve import is_charge_alone
from markets.storage.physics import Storage
from sim.assets.day_plan import Access, DayPlan, Valuer
from sim.assets.trades import TIE_BREAK, Scheduled, Trades

_PAPER_STEP_S = 300


def battery_valuer(resource: Resource, outages: tuple[Outage, ...], access: Access) -> Valuer | None:
    """None where it takes the market's own model, as `BatteryPart` has it."""
    if resource.storage is not None and resource.storage.managed:
        raise InputError(
            f"battery.{resource.name}: under regulation_energy_management the market steers the battery, so there is "
            "no dispatch to choose. Use run, or remove the key."
        )
    if access.conventions == "paper":
        return _GrossLosses(resource, outages, access)
    if is_charge_alone(resource) and not access.reserves and ENERGY in access.products:
        return _EnergyOnly(resource, outages, access)
    return None


class _Battery:
    def __init__(self, resource: Resource, outages: tuple[Outage, ...], access: Access) -> None:
        assert resource.storage is not None
        self.resource, self.outages, self.access = resource, outages, access
        self.storage: Storage = resource.storage
        self.step_s = access.layers[-1].step_s


def _finish(storage: Storage, plan: DayPlan, discharge_mw: Floats, soc_mwh: Floats) -> DayPlan:
    discharged_mwh = float(discharge_mw.sum()) * plan.day.step_h
    wear_cost = discharged_mwh * storage.wear_cost_per_mwh
    return replace(plan, own_cost=wear_cost, details={"soc_mwh": soc_mwh}, discharged_mwh=discharged_mwh)


class _EnergyOnly(_Battery):
    def plan(self, day: Window) -> DayPlan:
        access, storage, available = self.access, self.storage, availability(self.outages, day)
        output_mw = arbitrage.best_round_trip_mw(storage, access.price(access.layers[-1], day), day.step_h, available)
        return self._plan(day, output_mw, storage.initial_soc_mwh)

    def plan_run(self, days: Sequence[Window], budget_mwh: float) -> list[DayPlan]:
        """With the charge carried from each day to the next."""
        prices = np.concatenate([self.access.price(self.access.layers[-1], day) for day in days])
        available = np.concatenate([availability(self.outages, day) for day in days])
        best = arbitrage.best_run(self.storage, prices, days[0].step_h, available, budget_mwh)
        plans, soc_mwh = [], self.storage.initial_soc_mwh
        for day, output_mw in zip(
            days, np.split(best.output_mw, np.cumsum([x.count for x in days[:-1]], dtype=int)), strict=True
        ):
            plans.append(self._plan(day, output_mw, soc_mwh))
            soc_mwh = float(plans[-1].details["soc_mwh"][-1])
        return [*plans[:-1], replace(plans[-1], gap=best.gap)]

    def _plan(self, day: Window, output_mw: Floats, opening_mwh: float) -> DayPlan:
        access, storage = self.access, self.storage
        levels_mwh = accumulate(
            output_mw.tolist(), lambda soc, mw: storage.soc_after(soc, mw, day.step_h), initial=opening_mwh
        )
        soc_mwh = np.array(list(levels_mwh)[1:]).clip(storage.soc_min_mwh, storage.soc_max_mwh)
        return _finish(storage, DayPlan.of_output(access, self.resource, day, output_mw), output_mw.clip(0), soc_mwh)


class BatteryPart(_Battery):
    """The market's own resource model, under the trades of every layer."""

    carries_state = False

    def add_to(self, model: Model, day: Window) -> Scheduled:
        access, storage = self.access, self.storage
        resource = replace(self.resource, products=(ENERGY, *access.reserves))
        reserve_h = {
            product.name: min(access.rules.sustain_h(product, layer.day_ahead) for layer in access.layers)
            for product in access.rules.ancillary.rows
        }
        block = ResourceBlock(model, resource, np.full(day.count, day.step_h), access.rules, reserve_h)
        assert block.battery is not None
        block.start_from(Telemetry(day.start_s, math.nan, storage.initial_soc_mwh))
        block.battery.end_at(storage.initial_soc_mwh)
        block.battery.tighten_relaxation()
        model.set_cost(block.battery.gross_discharge, -storage.wear_cost_per_mwh * day.step_h)
        if len(block.battery.churn):
            # Churn and flowing both ways lose the same energy, and only the second takes further solves to rule out.
            model.set_cost(block.battery.discharge, -(storage.wear_cost_per_mwh + TIE_BREAK) * day.step_h)
        trades = Trades(model, access, resource, day)
        trades.deliver(block.energy, block.reserves)
        return Scheduled(block, trades)

    def load(self, own: Scheduled, day: Window) -> None:
        own.load(day, availability(self.outages, day))

    def read(self, own: Scheduled, solution: Solution, day: Window) -> DayPlan:
        battery = own.block.battery
        assert battery is not None
        plan = own.trades.plan(solution, day, battery.output_mw(solution))
        return _finish(self.storage, plan, solution[battery.gross_discharge].sum(axis=0), solution[battery.soc])


class _GrossLosses(_Battery):
    """The paper's battery: every sale discharges it and every purchase charges it, even where the two cancel."""

    def __init__(self, resource: Resource, outages: tuple[Outage, ...], access: Access) -> None:
        super().__init__(resource, outages, access)
        self.step_s = math.gcd(self.step_s, _PAPER_STEP_S)
        self._models: dict[int, tuple[StorageBlock, Trades, Ints]] = {}

    def plan(self, day: Window) -> DayPlan:
        if day.count not in self._models:
            self._models[day.count] = self._build(day)
        battery, trades, room = self._models[day.count]
        available = availability(self.outages, day)
        battery.derate(available)
        battery.model.set_row_bounds(
            room, upper=np.outer([self.storage.discharge_mw, self.storage.charge_mw], available)
        )
        trades.load(day)
        solution = battery.model.solve()
        plan = trades.plan(solution, day, battery.output_mw(solution))
        return _finish(self.storage, plan, solution[battery.discharge], solution[battery.soc])

    def _build(self, day: Window) -> tuple[StorageBlock, Trades, Ints]:
        model, storage = Model(self.access.solver, maximize=True), self.storage
        battery = StorageBlock(model, storage, np.full(day.count, day.step_h), one_way=False)
        battery.end_at(storage.initial_soc_mwh)
        battery.limit_cycles(np.zeros(day.count, dtype=np.int64))
        model.set_cost(battery.discharge, -storage.wear_cost_per_mwh * day.step_h)
        trades = Trades(model, self.access, self.resource, day)
        model.constrain([*trades.sales, (-1.0, battery.discharge)], 0.0, 0.0)
        model.constrain([*trades.purchases, (-1.0, battery.charge)], 0.0, 0.0)
        if math.isfinite(reach_mw := self.resource.ramp_mw(day.step_s)):
            before = [(-sign, mw[:-1]) for sign, mw in battery.output]
            model.constrain([*((sign, mw[1:]) for sign, mw in battery.output), *before], -reach_mw, reach_mw)
        return battery, trades, self._add_reserve_room(battery, trades, day.step_h)

    def _add_reserve_room(self, battery: StorageBlock, trades: Trades, step_h: float) -> Ints:
        """Reserves need spare power, and regulation the energy for one interval. Returns the rows for power."""
        model, storage = battery.model, self.storage
        products = self.access.rules.ancillary.rows
        up, down = trades.reserves(x for x in products if x.up), trades.reserves(x for x in products if x.down)
        for terms, most_mw in ((up, storage.discharge_mw), (down, storage.charge_mw)):
            if terms:
                model.constrain(terms, upper=most_mw)
        if self.access.reserves:
            drawn = scaled(
                trades.reserves(x for x in products if x.up and x.regulation), -step_h / storage.discharge_efficiency
            )
            model.constrain([(1.0, battery.soc), *drawn], lower=storage.soc_min_mwh)
            stored = scaled(down, step_h * storage.charge_efficiency)
            model.constrain([(1.0, battery.soc), *stored], upper=storage.soc_max_mwh)
        return np.array(
            [model.constrain([*battery.output, *up]), model.constrain([*scaled(battery.output, -1), *down])]
        )
