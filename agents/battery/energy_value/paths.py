"""One market's scenarios, with what follows from them alone, which the batteries on a node work out only once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from agents.forecast.regression import shared_by
from agents.forecast.scenarios import whole_scenarios
from agents.protocols import Forecaster
from agents.view import View
from markets.arrays import Floats
from markets.calendar import Window

Made = TypeVar("Made")


class Paths:
    """`prices` is shaped [interval, scenario], so that any run of intervals is one block. It is not to be changed."""

    def __init__(self, prices: Floats, window: Window) -> None:
        self.prices, self.window = np.ascontiguousarray(prices), window
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """For what depends on nothing but these prices and the key."""
        if key not in self._made:
            self._made[key] = make()
        made: Made = self._made[key]
        return made

    def part(self, first: int, end: int) -> "Paths":
        """From one interval up to another."""
        start_s, step_s = self.window.start_s + first * self.window.step_s, self.window.step_s
        return self.once((first, end), lambda: Paths(self.prices[first:end], Window(start_s, step_s, end - first)))


def price_paths(forecaster: Forecaster, view: View, markets: tuple[str, ...], window: Window) -> list[Paths] | None:
    """Those of each market. None if one of them has nothing to go on."""
    shared = shared_by(forecaster, view)
    if (asked := (markets, window.start_s, window.step_s, window.count)) not in shared:
        scenarios = whole_scenarios(forecaster, view, list(markets), window)
        shared[asked] = scenarios and [Paths(scenarios[market].T.copy(), window) for market in markets]
    paths: list[Paths] | None = shared[asked]
    return paths
