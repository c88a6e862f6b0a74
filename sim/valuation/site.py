"""A site's best trade day: its batteries and generators together, within one interconnection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.blocks.resource import ResourceBlock
from markets.blocks.site import limit_site
from markets.calendar import HOUR_S, Window
from markets.replay.house import with_bounded_search
from markets.resources import availability
from markets.solver import Model, Solution
from sim.assets.battery.one_way import solve_one_way
from sim.assets.battery.valuer import battery_plan, battery_under_trades
from sim.assets.day_plan import Access, DayPlan
from sim.assets.renewable.plant import RenewablePlant, losses_mw
from sim.assets.trades import Trades
from sim.loop.run_setup import Asset

Part = tuple[Asset, Access]


class SiteValuer:
    """The parts trade in the same layers. A generator with no site is a site of one, without limits."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self._models: dict[int, list[tuple[ResourceBlock, Trades]]] = {}

    def plans(self, day: Window) -> dict[str, DayPlan]:
        if day.count not in self._models:
            self._models[day.count] = self._build(day)
        blocks = self._models[day.count]
        available = [availability(asset.outages, day) for asset, _ in self._parts]
        possible_mw = {}
        for (asset, _), (block, trades), share in zip(self._parts, blocks, available, strict=True):
            if isinstance(asset.plant, RenewablePlant):
                possible_mw[asset.resource.name] = asset.plant.weather.actual.over(day) * share
                share = np.minimum(possible_mw[asset.resource.name] / asset.resource.max_mw, share)
            block.limit(share)
            trades.derate(share)
            trades.load(day)
        solution, gap = self._solve(blocks, available, day)
        plans = {}
        for (asset, _), (block, trades), share in zip(self._parts, blocks, available, strict=True):
            name = asset.resource.name
            if isinstance(asset.plant, RenewablePlant):
                output_mw = solution[block.energy]
                lost_mw = losses_mw(possible_mw[name], output_mw, asset.plant.inverter_mw * share)
                plans[name] = replace(trades.plan(solution, day, output_mw), details=lost_mw)
            else:
                plans[name], gap = battery_plan(block, trades, solution, day, gap), 0.0
        return plans

    def _solve(
        self, blocks: Sequence[tuple[ResourceBlock, Trades]], available: Sequence[Floats], day: Window
    ) -> tuple[Solution, float]:
        batteries = [
            (block.battery, share) for (block, _), share in zip(blocks, available, strict=True) if block.battery
        ]
        if len(batteries) == 1:
            return solve_one_way(*batteries[0], exact=day.step_s == HOUR_S)
        model = blocks[0][0].model
        solution = model.solve()
        return solution, 0.0 if solution.proven else max(model.solve_relaxation().objective - solution.objective, 0.0)

    def _build(self, day: Window) -> list[tuple[ResourceBlock, Trades]]:
        model, blocks = Model(with_bounded_search(self._parts[0][1].solver), maximize=True), []
        for asset, access in self._parts:
            if asset.resource.storage is not None:
                blocks.append(battery_under_trades(model, asset.resource, access, day))
                continue
            block = ResourceBlock(model, asset.resource, np.full(day.count, day.step_h), access.rules, 0.0)
            # Output is preferred to none at a price of 0, so that curtailment is reported only where it pays.
            model.set_cost(block.energy, 2e-5 * day.step_h)
            trades = Trades(model, access, asset.resource, day)
            trades.deliver(block.energy, block.reserves)
            blocks.append((block, trades))
        if (site := self._parts[0][0].resource.site) is not None:
            limit_site(model, site, [block for block, _ in blocks])
            for row in range(len(self._parts[0][1].layers) - 1):
                up, down = zip(*(trades.position(row) for _, trades in blocks), strict=True)
                model.constrain([term for terms in up for term in terms], upper=site.export_mw)
                model.constrain([term for terms in down for term in terms], lower=-site.import_mw)
        return blocks
