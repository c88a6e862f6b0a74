"""The best virtual bids: the full size each hour, on the side of the spread between the first two layers."""

import numpy as np

from markets.calendar import Window
from markets.resources import Resource
from sim.assets.day_plan import Access, DayPlan


class VirtualValuer:
    """`access.layers` holds the day-ahead layer and the one that closes its awards out."""

    def __init__(self, resource: Resource, access: Access) -> None:
        self._resource, self._access = resource, access
        self.step_s = access.layers[-1].step_s

    def plan(self, day: Window) -> DayPlan:
        ahead, closing = (self._access.price(layer, day) for layer in self._access.layers)
        spread = ahead - closing.reshape(len(ahead), -1).mean(axis=1)
        award_mw = np.select([spread > 1e-9, spread < -1e-9], [self._resource.max_mw, self._resource.min_mw])
        nothing = np.zeros(day.count)
        return DayPlan.of_positions(day, np.array([np.repeat(award_mw, day.count // len(ahead)), nothing]), nothing)
