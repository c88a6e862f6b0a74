"""Ancillary offers, priced at what holding the capacity is expected to cost."""

from dataclasses import dataclass, replace

import numpy as np

from agents.battery.curves import price_tick
from agents.view import View
from markets.arrays import Floats
from markets.bidding.bids import Segment
from markets.rules.products import ENERGY

RESERVE_CAP_BINDS = (
    "an ancillary offer was left out, as its cost was above the cap. To change that, set market.reserve_bid_cap"
)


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
    if resource.products == (ENERGY,):
        return []
    bought = {product for layer in view.gate.layers if layer.name in resource.markets for product in layer.products}
    return [product for product in view.rules.ancillary.names if product in resource.products and product in bought]


def usual_price(view: View) -> float:
    """The mean size of the last day's energy prices in the gate's first market, or 0 if there are none."""
    prices = view.recent_prices(view.gate.layers[0].name, 1)
    return float(np.abs(prices).mean()) if len(prices) else 0.0


def reserve_offers(view: View, holding: Holding) -> dict[str, Segment]:
    """An offer for each product that the gate's markets buy, unless its cost is above the cap."""
    rules, resource = view.rules, view.resource
    # An offer at 0 would clear at a price of 0, and tie up the battery for nothing.
    offers, least = {}, price_tick(usual_price(view))
    for product in rules.ancillary.among(offered_products(view)):
        up_share, down_share = rules.called_shares(product)
        cost = holding.up * product.up + holding.down * product.down
        cost += up_share * holding.called_up + down_share * holding.called_down
        if cost <= rules.reserve_bid_cap:
            offers[product.name] = (
                resource.max_mw - resource.min_mw,
                min(max(cost, least), rules.reserve_bid_cap),
            )
        else:
            view.log.warn(RESERVE_CAP_BINDS)
    return offers
