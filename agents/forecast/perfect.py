"""The `perfect` forecaster: the only door to the future. A run that uses it is marked wherever it is shown."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agents.forecast.recent import Recent
from agents.protocols import Scenarios, Stateless
from agents.view import View
from markets.arrays import Floats
from markets.calendar import Window
from markets.prices import PriceSeries
from markets.rules.products import ENERGY, price_column


class Perfect(Stateless):
    def __init__(self, true_prices: Mapping[str, PriceSeries]) -> None:
        self._true_prices = true_prices
        self._past_the_data = Recent()

    def forecast(self, view: View, market: str, window: Window, product: str = ENERGY) -> Floats:
        prices = self._true_prices[market].over(window, price_column(product))
        if np.isnan(prices).any():
            fallback = self._past_the_data.forecast(view, market, window, product)
            prices = np.where(np.isnan(prices), fallback, prices)
        return prices

    def scenarios(self, view: View, markets: Sequence[str], window: Window, product: str = ENERGY) -> Scenarios:
        return {market: self.forecast(view, market, window, product)[None] for market in markets}

    def restore(self, state: dict[str, Any]) -> None:
        self._past_the_data = Recent()
