"""A user's asset with perfect foresight: its own best output, delivered by its plant and sold in its last market."""

from dataclasses import replace

import numpy as np

from agents.plugins import explained
from markets.calendar import Window
from markets.errors import InputError
from markets.resources import availability
from sim.assets.custom.plant import CustomPlant
from sim.assets.day_plan import Access, DayPlan
from sim.loop.plant import Instruction
from sim.loop.run_setup import Asset


class CustomValuer:
    def __init__(self, asset: Asset, access: Access) -> None:
        assert isinstance(asset.plant, CustomPlant)
        self._asset, self._plant, self._access, self.step_s = asset, asset.plant, access, access.layers[-1].step_s

    def plan(self, day: Window) -> DayPlan:
        access, own, available = self._access, self._plant.own, availability(self._asset.outages, day)
        with explained(self._asset.resource.name, own, "best_mw"):
            best_mw = np.asarray(own.best_mw(day, access.price(access.layers[-1], day).copy(), available.copy()), float)
            if best_mw.shape != (day.count,) or not np.isfinite(best_mw).all():
                raise InputError(f"it must return a number for each of the day's {day.count} intervals")
        starts_s, none = day.starts.tolist(), access.rules.ancillary.none
        done = [
            self._plant.deliver(Instruction(start_s, day.step_s, mw, 0.0, none, share))
            for start_s, mw, share in zip(starts_s, best_mw.tolist(), available.tolist(), strict=True)
        ]
        metered_mw, names = np.array([one.metered_mw for one in done]), {name for one in done for name in one.details}
        return replace(
            DayPlan.of_output(access, self._asset.resource, day, metered_mw),
            own_cost=sum(one.cost for one in done),
            details={name: np.array([one.details.get(name, 0.0) for one in done]) for name in sorted(names)},
            warnings=[(start_s, words) for start_s, one in zip(starts_s, done, strict=True) for words in one.warnings],
        )
