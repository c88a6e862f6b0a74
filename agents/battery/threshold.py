"""The `threshold` strategy: a baseline with no optimisation and no forecast."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.battery.curves import make_bid, staircase
from agents.protocols import NO_HISTORY, Bids
from agents.view import View
from markets.errors import InputError


@dataclass
class Threshold:
    """Buy below one quantile of the last days' prices and sell above another, if that covers losses and wear."""

    days: Annotated[float, Field(ge=1, le=366)] = 7.0
    buy_quantile: Annotated[float, Field(ge=0, le=1)] = 0.25
    sell_quantile: Annotated[float, Field(ge=0, le=1)] = 0.75

    def __post_init__(self) -> None:
        if self.buy_quantile > self.sell_quantile:
            raise InputError("buy_quantile is above sell_quantile. Swap them.")

    def bid(self, view: View) -> Bids:
        prices = view.recent_prices(view.gate.layers[0].name, self.days)
        if not len(prices):
            view.log.warn(NO_HISTORY)
            return None
        storage = view.storage
        low, high = np.quantile(prices, [self.buy_quantile, self.sell_quantile]).tolist()
        buy_value = low / storage.charge_efficiency
        sell_value = max((high - storage.wear_cost_per_mwh) * storage.discharge_efficiency, buy_value)
        return make_bid(view, staircase(view, [sell_value], [buy_value]), {})

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """It keeps nothing between gates."""
