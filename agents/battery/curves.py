"""From the value of stored energy to a valid bid."""

import math
from collections.abc import Sequence
from itertools import groupby

from agents.view import View
from markets.bidding.bids import Bid, Segment

# A cent on a price of 100.
_TICK_SHARE, _LEAST_TICK = 1e-4, 1e-9
# A trade that just breaks even is made. This share of its price keeps rounding from deciding otherwise.
ROUNDING = 1e-9
CAP_BINDS = "the bid cap lowered an energy bid's price, or kept a segment out. To change that, set market.bid_cap"
FLOOR_BINDS = "the bid floor raised an energy bid's price, or kept a segment out. To change that, set market.bid_floor"


def price_tick(price: float) -> float:
    """A step too small to matter beside a price, in any currency."""
    return max(_TICK_SHARE * abs(price), _LEAST_TICK)


def name_limits(view: View, prices: Sequence[float]) -> None:
    """Say so if the floor or the cap rules out any of the prices that a strategy would bid."""
    if max(prices, default=-math.inf) > view.rules.bid_cap:
        view.log.warn(CAP_BINDS)
    if min(prices, default=math.inf) < view.rules.bid_floor:
        view.log.warn(FLOOR_BINDS)


def biddable(view: View, value: float) -> float:
    """The nearest value of stored energy at which both sides of a day's curve keep within the floor and cap.

    A market that tracks charge weighs the day's hours against each other, so this changes only the closing charge.
    """
    storage, rules = view.storage, view.rules
    highest = (rules.bid_cap - price_tick(rules.bid_cap) - storage.wear_cost_per_mwh) * storage.discharge_efficiency
    floor = rules.bid_floor + price_tick(rules.bid_floor)
    lowest = max(floor * storage.discharge_efficiency, floor / storage.charge_efficiency)
    if lowest <= value <= highest or lowest > highest:
        return value
    view.log.warn(CAP_BINDS if value > highest else FLOOR_BINDS)
    return min(max(value, lowest), highest)


def staircase(
    view: View,
    sell_values: Sequence[float],
    buy_values: Sequence[float],
    discharge_cost: float = 0.0,
) -> tuple[list[Segment], list[Segment]]:
    """Sell and buy segments of equal width up to full power, from $ per MWh in store, nearest to idle first.

    Prices allow for losses, wear and a further `discharge_cost`.
    """
    storage = view.storage
    extra = storage.wear_cost_per_mwh + discharge_cost
    return priced_staircase(
        view,
        [value / storage.discharge_efficiency + extra for value in sell_values],
        [value * storage.charge_efficiency for value in buy_values],
    )


def priced_staircase(
    view: View, sell_prices: Sequence[float], buy_prices: Sequence[float]
) -> tuple[list[Segment], list[Segment]]:
    """Sell and buy segments of equal width up to full power, nearest to idle first.

    Prices are made monotone and kept within the floor and cap. A segment whose price cannot be bid is left out,
    rather than traded at a loss, unless real time may need it to keep an ancillary award deliverable.
    """
    storage, rules = view.storage, view.rules
    floor, cap = rules.bid_floor, rules.bid_cap
    sell, buy = _outwards(sell_prices, 1.0), _outwards(buy_prices, -1.0)
    ends = sell[:1] + sell[-1:] + buy[:1] + buy[-1:]
    if is_limited := bool(ends) and not floor + price_tick(floor) < min(ends) <= max(ends) < cap - price_tick(cap):
        name_limits(view, ends)
    sell, buy = [p - ROUNDING * abs(p) for p in sell], [p + ROUNDING * abs(p) for p in buy]
    if not is_limited and sell and buy and buy[0] < sell[0]:
        return _segments(sell, storage.discharge_mw, len(sell)), _segments(buy, storage.charge_mw, len(buy))
    above_floor = floor + price_tick(floor)
    if sell and buy and buy[0] >= sell[0]:
        # When room in the store is worth more than energy, losses turn the spread inside out. At one price
        # for both, the two sides would clear together and cancel.
        middle = (buy[0] + sell[0]) / 2
        middle = max(middle - ROUNDING * abs(middle), above_floor)
        sell, buy = (
            [max(price, middle) for price in sell],
            [min(price, max(middle - price_tick(middle), rules.bid_floor)) for price in buy],
        )
    if buy and buy[0] < rules.bid_floor:
        # Room that no bid can fill again is not worth selling at the floor for.
        sell = [max(price, above_floor) for price in sell]
    if not view.gate.day_ahead and len(view.resource.products) > 1:
        sell, buy = [*map(rules.clip_price, sell)], [*map(rules.clip_price, buy)]
    return (
        _segments([rules.clip_price(p) for p in sell if p <= rules.bid_cap], storage.discharge_mw, len(sell)),
        _segments([rules.clip_price(p) for p in buy if p >= rules.bid_floor], storage.charge_mw, len(buy)),
    )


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


def _outwards(prices: Sequence[float], side: float) -> list[float]:
    """Prices that never turn back towards idle: they rise on the selling side, 1, and fall on the buying side, -1."""
    steady = list(prices)
    for n in range(1, len(steady)):
        if side * steady[n] < side * steady[n - 1]:
            steady[n] = steady[n - 1]
    return steady


def _segments(prices: list[float], power_mw: float, count: int) -> list[Segment]:
    if len(set(prices)) == len(prices):
        return [(power_mw / count, price) for price in prices]
    return [(power_mw * len(list(equal)) / count, price) for price, equal in groupby(prices)]
