"""A user's forecaster, made to fit: any strategy can then call it as it would a built-in one."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.forecast.recent import Recent
from agents.forecast.scenarios import around
from agents.protocols import Scenarios
from agents.view import View
from markets.arrays import Floats
from markets.calendar import Window
from markets.errors import InputError
from markets.rules.products import ENERGY

# Beyond this a price is a mistake, and no solver stays exact.
_LARGEST_PRICE = 1e9


class Checked:
    """Ancillary prices come from `recent` unless the user's method takes a `product`."""

    def __init__(self, own: Any) -> None:
        self.own = own
        self._name = type(own).__name__
        self._takes_product = {name: _takes_product(getattr(own, name, None)) for name in ("forecast", "scenarios")}
        self._has_scenarios = _has_own_scenarios(own)

    def __getattr__(self, name: str) -> Any:
        """A user's strategy may call whatever else their forecaster offers."""
        return getattr(object.__getattribute__(self, "own"), name)

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        if self._takes_product["forecast"]:
            answer = self.own.forecast(view, market, window, product)
        elif product == ENERGY:
            answer = self.own.forecast(view, market, window)
        else:
            return Recent().forecast(view, market, window, product)
        prices = self._numbers(answer, "forecast")
        if prices.shape not in ((), (window.count,)):
            raise InputError(
                f"{self._name}.forecast() returned shape {prices.shape} for a window of {window.count} intervals. "
                "Return one price for each interval of the window that it is given."
            )
        return prices + np.zeros(window.count)

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        takes_product = self._takes_product["scenarios"]
        if not self._has_scenarios or not (takes_product or product == ENERGY):
            means = {market: self.forecast(view, market, window, product) for market in markets}
            return around(means, view, window, product)
        answer = self.own.scenarios(view, list(markets), window, *([product] if takes_product else []))
        wanted = f"Return a dict with an array [scenario, {window.count} intervals] for each of {', '.join(markets)}"
        if not isinstance(answer, Mapping) or any(market not in answer for market in markets):
            raise InputError(f"{self._name}.scenarios() returned {answer!r:.80}. {wanted}.")
        scenarios = {market: self._numbers(answer[market], "scenarios") for market in markets}
        shapes = sorted({prices.shape for prices in scenarios.values()})
        if len(shapes) > 1 or shapes[0][1:] != (window.count,) or not shapes[0][0]:
            raise InputError(
                f"{self._name}.scenarios() returned shape {' and '.join(map(str, shapes))}. "
                f"{wanted}, with the same number of scenarios, at least one."
            )
        return scenarios

    def _numbers(self, answer: Any, method: str) -> Floats:
        try:
            prices = None if answer is None else np.array(answer, dtype=float)
        except (TypeError, ValueError):
            prices = None
        if prices is None or (np.abs(prices) > _LARGEST_PRICE).any():
            raise InputError(
                f"{self._name}.{method}() returned {answer!r:.80}. Return finite prices, with NaN where it has none."
            )
        return prices


def _takes_product(method: Any) -> bool:
    try:
        inspect.signature(method).bind(None, None, None, None)
    except (TypeError, ValueError):
        return False
    return True


def _has_own_scenarios(own: Any) -> bool:
    """Scenarios inherited from a built-in class would know nothing of a `forecast` that overrides its own."""
    for cls in type(own).__mro__:
        if "scenarios" in vars(cls) and cls.__module__.startswith("agents."):
            return type(own).forecast is vars(cls)["forecast"]
        if "scenarios" in vars(cls):
            return callable(own.scenarios)
    return False
