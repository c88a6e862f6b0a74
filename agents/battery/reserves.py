"""Ancillary offers, priced at what holding the capacity is expected to cost."""

from dataclasses import dataclass, replace

import numpy as np

from agents.view import View
from markets.arrays import Floats
from markets.bids import Segment
from markets.products import RESERVES, UPWARD

# An offer at 0 would clear at a price of 0, and tie up the battery for nothing.
_LEAST_PRICE = 0.01


@dataclass(frozen=True, slots=True)
class Holding:
    """$ per MW and hour: the real-time trades that an award rules out, and the loss on energy that is called."""

    up: float
    down: float
    called_up: float
    called_down: float

    @classmethod
    def expected(cls, prices: Floats, sell_price: Floats | float, buy_price: Floats | float) -> "Holding":
        """From scenarios of the price that the battery follows, and the prices at which it would trade."""
        selling, buying = prices - sell_price, buy_price - prices
        up, down = (float(np.maximum(gain, 0.0).mean()) for gain in (selling, buying))
        return cls(up, down, -float(selling.mean()), -float(buying.mean()))

    def plus(self, up: float, down: float) -> "Holding":
        return replace(self, up=max(self.up + up, 0.0), down=max(self.down + down, 0.0))

    def beyond(self, counted: "Holding") -> "Holding":
        """Less the trades that the market itself weighs against an award."""
        return self.plus(-counted.up, -counted.down)


def offered_products(view: View) -> list[str]:
    resource = view.resource
    bought = {product for layer in view.gate.layers if layer.name in resource.markets for product in layer.products}
    return [product for product in RESERVES if product in resource.products and product in bought]


def reserve_offers(view: View, holding: Holding) -> dict[str, Segment]:
    """An offer for each product that the gate's markets buy, unless its cost is above the cap."""
    rules, resource = view.rules, view.resource
    costs = dict.fromkeys(UPWARD, holding.up) | {"reg_down": holding.down}
    costs["reg_up"] += rules.reg_up_use * holding.called_up
    costs["reg_down"] += rules.reg_down_use * holding.called_down
    return {
        product: (resource.max_mw - resource.min_mw, min(max(costs[product], _LEAST_PRICE), rules.reserve_bid_cap))
        for product in offered_products(view)
        if costs[product] <= rules.reserve_bid_cap
    }
