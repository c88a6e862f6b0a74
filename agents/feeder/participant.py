"""Generators, load aggregators, renewables and stores that bid the same blocks every day."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from agents.feeder.shapes import Shape
from agents.protocols import Stateless
from agents.view import View
from markets.bidding.bids import Bid
from markets.calendar import HOUR_S, Window
from markets.dso.offers import LOAD, RENEWABLE, Traits
from markets.resources import Resource

# A forecast is never out by more than this many standard deviations.
WIDEST_ERROR = 3.0


@dataclass(frozen=True)
class Participant:
    """`shape` scales the MW of `standing` and `price_shape` its prices. The self-schedule of a load or a
    renewable is a forecast. What happens follows `actual_shape`, times a random error of `forecast_error`.
    """

    resource: Resource
    traits: Traits
    standing: Bid
    shape: Shape
    price_shape: Shape
    actual_shape: Shape
    forecast_error: float = 0.0
    seed: int = 0
    # Its bids follow a time series that is also what happens.
    foresees: bool = False

    @property
    def uncertain(self) -> bool:
        return self.resource.kind in (LOAD, RENEWABLE)

    def bids(self, window: Window) -> list[Bid]:
        factors = zip(self.shape.over(window).tolist(), self.price_shape.over(window).tolist(), strict=True)
        return [self.scaled(*pair) for pair in factors]

    def scaled(self, size: float, price_level: float) -> Bid:
        bid = self.standing
        if size == price_level == 1:
            return bid
        sell, buy = ([(mw * size, price * price_level) for mw, price in side] for side in (bid.sell, bid.buy))
        return Bid(bid.self_schedule_mw * size, sell, buy)

    def actual_mw(self, window: Window) -> float:
        """The must-serve load or available renewable output of one interval. No bidder may see this."""
        mw = self.standing.self_schedule_mw * float(self.actual_shape.over(window)[0])
        if not self.forecast_error:
            return mw
        # An error never lifts a renewable above its rating. The registered range would tell of later peaks.
        most_mw = max(mw, self.standing.self_schedule_mw, 0.0)
        return min(mw * max(0.0, 1 + self.forecast_error * _noise(self.seed, self.resource.name, window)), most_mw)


def _noise(seed: int, name: str, window: Window) -> float:
    """Unit normal noise that drifts from one draw to the next over each hour."""
    hour, into_s = divmod(window.start_s + window.step_s // 2, HOUR_S)
    weight = into_s / HOUR_S
    mixed = (1 - weight) * _draw(seed, name, hour) + weight * _draw(seed, name, hour + 1)
    return min(max(mixed / math.hypot(1 - weight, weight), -WIDEST_ERROR), WIDEST_ERROR)


@lru_cache(maxsize=8192)
def _draw(seed: int, name: str, hour: int) -> float:
    return float(np.random.default_rng([seed, zlib.crc32(name.encode()), hour]).standard_normal())


class StandingAgent(Stateless):
    """Files its participants' standing bids at every gate."""

    resumable = True

    def __init__(self, name: str, participants: Sequence[Participant]) -> None:
        self.name = name
        self._participants = {one.resource.name: one for one in participants}

    def bid(self, views: Mapping[str, View]) -> Mapping[str, Sequence[Bid | None]]:
        bids = {name: self._participants[name].bids(view.window) for name, view in views.items()}
        for name, view in views.items():
            if view.resource.storage is not None:
                bids[name][0] = replace(bids[name][0], initial_soc_mwh=view.project().soc_mwh)
        return bids
