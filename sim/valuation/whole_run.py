"""The best run in which stores carry their charge over midnight, and end the last day as they began the first."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from markets.arrays import Floats
from markets.calendar import HOUR_S, Window
from markets.errors import InputError
from markets.resources import availability
from markets.solver import Solution
from sim.assets.day_plan import RunValuer
from sim.assets.one_way import solve_all_one_way
from sim.loop.run_setup import Asset, RunSetup
from sim.valuation.joint import Plans, joint_plans
from sim.valuation.site import Part, SiteValuer, valuer_of

# In intervals: what each stretch of a long run keeps, the longest run that goes to the mixed-integer solver, and the
# longest that a budget of cycles may tie into one programme.
_STRETCH, _EXACT_UP_TO, _BUDGETED_UP_TO = 1500, 200, 18_000
_MOST_DAYS_AHEAD = 21


def run_plans(parts: Sequence[Part], days: Sequence[date], setup: RunSetup) -> Plans:
    """The charge waits through days that are skipped, as in a backtest."""
    assets = [asset for asset, _ in parts]
    for resource in (asset.resource for asset in assets):
        if not (resource.storage or resource.renewable or resource.virtual):
            raise InputError(
                f"{resource.name} is planned a day at a time, so --horizon run would be no bound on it. Remove that "
                "flag, or the resource."
            )
    stores = [asset for asset in assets if asset.resource.storage]
    if not stores:
        return joint_plans(parts, days, setup)
    windows, first = [setup.calendar.day(day, parts[0][1].layers[-1].step_s) for day in days], assets[0]
    valuer = None if first.resource.site else valuer_of(*parts[0], setup)
    if isinstance(valuer, RunValuer) and len(first.allowances) <= 1:
        budget_mwh = first.allowances[0].left_mwh(0.0, 0.0) if first.allowances else math.inf
        return {first.resource.name: valuer.plan_run(windows, budget_mwh)}
    if not any(asset.allowances for asset in stores):
        kept, ahead = max(_STRETCH // windows[0].count, 1), max(map(_days_ahead, stores))
        return _in_stretches(SiteValuer(parts, setup), assets, windows, max(kept, ahead), ahead)
    if (count := sum(day.count for day in windows)) > _BUDGETED_UP_TO:
        raise InputError(
            f"--horizon run takes a yearly or lifetime budget of cycles over at most {_BUDGETED_UP_TO:,} intervals, "
            f"and this has {count:,}. Only a lone battery that trades energy, with no other limit, may have a whole "
            "year. Shorten it with --from and --to, choose a coarser market, or set cycles_per_day instead."
        )
    return _in_stretches(SiteValuer(parts, setup), assets, windows, len(windows), 0)


def _days_ahead(asset: Asset) -> int:
    """Long enough to fill and empty twice."""
    storage = asset.resource.storage
    assert storage is not None
    fill_h = storage.usable_mwh / min(storage.charge_mw * storage.charge_efficiency, storage.discharge_mw)
    return min(math.ceil(max(fill_h / 6, 2 / max(storage.cycles_per_day, 1e-3))), _MOST_DAYS_AHEAD)


def _in_stretches(site: SiteValuer, assets: Sequence[Asset], days: Sequence[Window], kept: int, ahead: int) -> Plans:
    """Each stretch sees some days past its end. Let it buy its first charge and sell its last at any prices, the same
    on both sides of a seam: then the stretches' best profits add up to a bound on the run's, which gives the gap.
    """
    plans: Plans = {asset.resource.name: [] for asset in assets}
    chain, first, gap = None, 0, 0.0
    opening_mwh: Floats | None = None
    opening_price: Floats | None = None
    while first < len(days):
        seen = days[first : first + kept + ahead]
        count = len(seen) if first + len(seen) == len(days) else kept
        if chain is None or chain.counts != [day.count for day in seen]:
            chain = _Chain(site, assets, seen)
        solution, own_gap = chain.solve(seen, opening_mwh)
        if count == len(days):
            gap = own_gap
        else:
            closing_mwh, profit = solution[chain.closing[count - 1]], chain.profit(solution, count)
            bound, opening_price = chain.bound(count, opening_price)
            gap, opening_mwh = gap + bound - profit, closing_mwh
        first += count
        for number, day in enumerate(seen[:count]):
            is_last = first == len(days) and number == count - 1
            for name, plan in site.read(chain.scheduled[number], day, solution, max(gap, 0.0) * is_last).items():
                plans[name].append(plan)
    return plans


class _Chain:
    """The programmes of some days in one model, each starting from the charge that the one before leaves."""

    def __init__(self, site: SiteValuer, assets: Sequence[Asset], days: Sequence[Window]) -> None:
        self._site, self.counts = site, [day.count for day in days]
        self._stores = [asset for asset in assets if asset.resource.storage]
        model = self._model = site.new_model()
        self.scheduled, self._ends = [], []
        for day in days:
            self.scheduled.append(site.add_to(model, day))
            # One variable that does nothing marks where each day's own end.
            self._ends.append(model.variables(1, upper=0.0).item())
        self._blocks = [[own.block.battery for own in day if own.block.battery] for day in self.scheduled]
        # [day, store]
        self._opening = np.array([[block.soc_before[0] for block in day] for day in self._blocks])
        self.closing = np.array([[block.soc[-1] for block in day] for day in self._blocks])
        self._initial_mwh = np.array([block.storage.initial_soc_mwh for block in self._blocks[0]])
        self._range_mwh = np.array([(x.storage.soc_min_mwh, x.storage.soc_max_mwh) for x in self._blocks[0]]).T
        self._seams = [
            model.constrain([(1.0, a), (-1.0, b)], 0.0, 0.0)
            for a, b in zip(self._opening[1:], self.closing, strict=False)
        ]
        for levels in (*self._opening[1:], *self.closing[:-1]):
            model.set_bounds(levels, *self._range_mwh)
        for column, asset in enumerate(self._stores):
            self._limit_cycles(column, asset, days[0].step_h)

    def solve(self, days: Sequence[Window], opening_mwh: Floats | None) -> tuple[Solution, float]:
        opening_mwh = self._initial_mwh if opening_mwh is None else opening_mwh.clip(*self._range_mwh)
        self._model.set_bounds(self._opening[0], opening_mwh, opening_mwh)
        stores = []
        for scheduled, blocks, day in zip(self.scheduled, self._blocks, days, strict=True):
            self._site.load(scheduled, day)
            stores += [(x, availability(asset.outages, day)) for x, asset in zip(blocks, self._stores, strict=True)]
        size = sum(self.counts)
        return solve_all_one_way(stores, days[0].step_s == HOUR_S and size <= _EXACT_UP_TO, size <= 2 * _STRETCH)

    def profit(self, solution: Solution, count: int) -> float:
        """Of the first `count` days."""
        own = np.arange(self._ends[count - 1])
        return float(self._model.costs(own) @ solution[own])

    def bound(self, count: int, opening_price: Floats | None) -> tuple[float, Floats | None]:
        """The most that the first `count` days could make if charge were traded at their ends, and its closing price.

        There is no such price at either end of the whole run.
        """
        model, price = self._model, None
        if opening_price is not None:
            model.set_bounds(self._opening[0], *self._range_mwh)
            model.set_cost(self._opening[0], -opening_price)
        relaxed = model.solve_relaxation()
        bound = self.profit(relaxed, count)
        if count < len(self.counts):
            # At the seam's own dual, cutting it would leave this solution the best.
            price = relaxed.duals[self._seams[count - 1]]
            bound += float(price @ relaxed[self.closing[count - 1]])
        model.set_cost(self._opening[0], 0.0)
        return bound, price

    def _limit_cycles(self, column: int, asset: Asset, step_h: float) -> None:
        edges = np.cumsum([0, *(len(allowance.year.days) for allowance in asset.allowances)])
        for allowance, (first, end) in zip(asset.allowances, pairwise(edges), strict=True):
            for start, most_mwh in ((first, allowance.in_year_mwh), (0, allowance.so_far_mwh)):
                if math.isfinite(most_mwh):
                    terms = [(step_h, day[column].gross_discharge) for day in self._blocks[start:end]]
                    self._model.constrain_sum(terms, upper=most_mwh)
