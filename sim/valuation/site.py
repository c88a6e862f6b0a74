"""A site's best trade day: its parts together, within one interconnection."""

from collections.abc import Sequence
from dataclasses import replace

from markets.blocks.site import limit_site
from markets.calendar import HOUR_S, Window
from markets.replay.house import with_bounded_search
from markets.resources import availability
from markets.solver import Model, Solution
from sim.assets.day_plan import Access, DayPlan, Valuer
from sim.assets.kinds import kind_of
from sim.assets.one_way import solve_one_way
from sim.assets.trades import Scheduled
from sim.loop.run_setup import Asset, RunSetup

Part = tuple[Asset, Access]


def valuer_of(asset: Asset, access: Access, setup: RunSetup) -> Valuer:
    """Of a resource on its own. One whose kind has no quicker way is a site of one, without limits."""
    own = kind_of(asset.about, asset.resource.kind).valuer(asset, access, setup)
    return own or SiteValuer([(asset, access)], setup)


class SiteValuer:
    """The parts trade in the same layers."""

    def __init__(self, parts: Sequence[Part], setup: RunSetup) -> None:
        self._assets, self._access = [asset for asset, _ in parts], parts[0][1]
        self._parts = [kind_of(x.about, x.resource.kind).joint_part(x, access, setup) for x, access in parts]
        self.carries_state = any(part.carries_state for part in self._parts)
        self.step_s = self._access.layers[-1].step_s
        self._models: dict[int, list[Scheduled]] = {}

    def plan(self, day: Window) -> DayPlan:
        (plan,) = self.plans(day).values()
        return plan

    def plans(self, day: Window) -> dict[str, DayPlan]:
        if self.carries_state or day.count not in self._models:
            self._models[day.count] = self.add_to(self.new_model(), day)
        scheduled = self._models[day.count]
        self.load(scheduled, day)
        return self.read(scheduled, day, *self._solve(scheduled, day))

    def load(self, scheduled: Sequence[Scheduled], day: Window) -> None:
        for part, own in zip(self._parts, scheduled, strict=True):
            part.load(own, day)

    def read(self, scheduled: Sequence[Scheduled], day: Window, solution: Solution, gap: float) -> dict[str, DayPlan]:
        plans = {
            asset.resource.name: part.read(own, solution, day)
            for asset, part, own in zip(self._assets, self._parts, scheduled, strict=True)
        }
        first = next((x for x in self._assets if x.resource.storage), self._assets[0]).resource.name
        return plans | {first: replace(plans[first], gap=gap)}

    def _solve(self, scheduled: Sequence[Scheduled], day: Window) -> tuple[Solution, float]:
        stores = [(own.block.battery, x) for own, x in zip(scheduled, self._assets, strict=True) if own.block.battery]
        if len(stores) == 1 and not self.carries_state:
            ((battery, asset),) = stores
            return solve_one_way(battery, availability(asset.outages, day), exact=day.step_s == HOUR_S)
        model = scheduled[0].block.model
        solution = model.solve()
        return solution, 0.0 if solution.proven else max(model.solve_relaxation().objective - solution.objective, 0.0)

    def new_model(self) -> Model:
        return Model(with_bounded_search(self._access.solver), maximize=True)

    def add_to(self, model: Model, day: Window) -> list[Scheduled]:
        scheduled = [part.add_to(model, day) for part in self._parts]
        if (site := self._assets[0].resource.site) is not None:
            limit_site(model, site, [own.block for own in scheduled])
            for row in range(len(self._access.layers) - 1):
                up, down = zip(*(own.trades.position(row) for own in scheduled), strict=True)
                model.constrain([term for terms in up for term in terms], upper=site.export_mw)
                model.constrain([term for terms in down for term in terms], lower=-site.import_mw)
        return scheduled
