"""A solar or wind plant in a valuation: it may give anything up to what the weather allows."""

from dataclasses import replace

import numpy as np

from markets.blocks.resource import ResourceBlock
from markets.calendar import Window
from markets.resources import availability
from markets.solver import Model, Solution
from sim.assets.day_plan import Access, DayPlan
from sim.assets.renewable.plant import RenewablePlant, losses_mw
from sim.assets.trades import Scheduled, Trades
from sim.loop.run_setup import Asset


class RenewablePart:
    carries_state = False

    def __init__(self, asset: Asset, access: Access) -> None:
        assert isinstance(asset.plant, RenewablePlant)
        self._resource, self._plant, self._outages, self._access = asset.resource, asset.plant, asset.outages, access

    def add_to(self, model: Model, day: Window) -> Scheduled:
        block = ResourceBlock(model, self._resource, np.full(day.count, day.step_h), self._access.rules, 0.0)
        # Output is preferred to none at a price of 0, so that curtailment is reported only where it pays.
        model.set_cost(block.energy, 2e-5 * day.step_h)
        trades = Trades(model, self._access, self._resource, day)
        trades.deliver(block.energy, block.reserves)
        return Scheduled(block, trades)

    def load(self, own: Scheduled, day: Window) -> None:
        own.load(
            day,
            np.minimum(self._plant.weather.actual.over(day) / self._resource.max_mw, 1.0)
            * availability(self._outages, day),
        )

    def read(self, own: Scheduled, solution: Solution, day: Window) -> DayPlan:
        output_mw, available = solution[own.block.energy], availability(self._outages, day)
        possible_mw = self._plant.weather.actual.over(day) * available
        lost_mw = losses_mw(possible_mw, output_mw, self._plant.inverter_mw * available)
        return replace(own.trades.plan(solution, day, output_mw), details=lost_mw)
