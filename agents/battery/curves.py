"""From the value of stored energy to a valid bid."""

from collections.abc import Sequence
from itertools import accumulate, groupby

from agents.view import View
from markets.bids import Bid, Segment
from markets.products import RESERVES


def staircase(
    view: View,
    sell_values: Sequence[float],
    buy_values: Sequence[float],
    discharge_cost: float = 0.0,
) -> tuple[list[Segment], list[Segment]]:
    """Sell and buy segments of equal width up to full power, from $ per MWh in store, nearest to idle first.

    Prices allow for losses, wear and a further `discharge_cost`, and are made monotone and kept within
    the floor and cap. A side whose price cannot be bid is left out, rather than traded at a loss.
    """
    storage, rules = view.storage, view.rules
    extra = storage.wear_cost_per_mwh + discharge_cost
    sell = list(accumulate((value / storage.discharge_efficiency + extra for value in sell_values), max))
    buy = list(accumulate((value * storage.charge_efficiency for value in buy_values), min))
    if sell and buy and buy[0] > sell[0]:
        # When room in the store is worth more than energy, losses turn the spread inside out.
        middle = (buy[0] + sell[0]) / 2
        sell, buy = [max(price, middle) for price in sell], [min(price, middle - 0.01) for price in buy]
    return (
        _segments([rules.clip_price(p) for p in sell if p <= rules.bid_cap], storage.discharge_mw, len(sell)),
        _segments([rules.clip_price(p) for p in buy if p >= rules.bid_floor], storage.charge_mw, len(buy)),
    )


def reserve_offers(view: View, value: float, price: float) -> dict[str, Segment]:
    """All of the range for each ancillary product, at the expected cost of being called.

    `value` is that of stored energy and `price` the expected energy price. The market adds the cost of
    forgone energy trades itself, as it co-optimises these offers with the curve.
    """
    storage, rules, resource = view.storage, view.rules, view.resource
    call_cost = {
        "reg_up": rules.reg_up_use * (value / storage.discharge_efficiency + storage.wear_cost_per_mwh - price),
        "reg_down": rules.reg_down_use * (price - value * storage.charge_efficiency),
    }
    return {
        product: (resource.max_mw - resource.min_mw, max(call_cost.get(product, 0.0), 0.0))
        for product in RESERVES
        if product in resource.products
        and any(product in layer.products for layer in view.gate.layers)
        and call_cost.get(product, 0.0) <= rules.reserve_bid_cap
    }


def make_bid(
    view: View,
    curve: tuple[list[Segment], list[Segment]],
    reserves: dict[str, Segment],
    initial_soc_mwh: float | None = None,
) -> Bid:
    """A bid with only what the resource is registered for and the rule set has room for."""
    sell, buy = curve if "energy" in view.resource.products else ([], [])
    while len(sell) + len(buy) > view.rules.max_segments:
        longer = sell if len(sell) > len(buy) else buy
        mw, price = longer.pop()
        if longer:
            # The merged segment takes the price further from idle, so it never trades at a loss.
            longer[-1] = longer[-1][0] + mw, price
    return Bid(sell=sell, buy=buy, reserves=reserves, initial_soc_mwh=initial_soc_mwh)


def _segments(prices: list[float], power_mw: float, count: int) -> list[Segment]:
    return [(power_mw * len(list(equal)) / count, price) for price, equal in groupby(prices)]
