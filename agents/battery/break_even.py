"""From each scenario's value of stored energy to the prices of a real-time curve."""

from functools import lru_cache

import numpy as np

from agents.battery.curves import ROUNDING, name_limits
from agents.battery.values import Programme
from agents.view import View
from markets.arrays import Floats
from markets.compiled import compiled

_SEGMENTS_A_SIDE = 3
# Prices are cut to these quantiles before they are set against values, as a spike says little about later hours.
_PRICE_TAIL = 0.02
# A slope found on a few dozen scenarios is trusted this far, and up to this size.
_TRUST, _STEEPEST = 0.6, 0.8


def break_even_curve(
    view: View, programme: Programme, slopes: Floats, cycle_price: float, soc_mwh: Floats, prices: Floats
) -> Floats:
    """Shaped [sell or buy, segment]. `slopes` hold at the window's end, `soc_mwh` at its start, `prices` within it.

    A segment is worth the charge that it would leave, in the scenarios in which the price comes to its own.
    """
    storage = view.storage
    room = (storage.soc_max_mwh - soc_mwh) / programme.cell_mwh
    values = _values_left(slopes, room, _drawn_mwh(view).ravel() / programme.cell_mwh)
    selling, buying = values[: len(values) // 2], values[len(values) // 2 :]
    selling[:], buying[:] = programme.sell_price(selling, cycle_price), programme.buy_price(buying)
    return meeting_prices(prices, values).reshape(2, -1)


@compiled
def _values_left(slopes: Floats, room: Floats, drawn: Floats) -> Floats:
    """Shaped [draw, scenario]. `room` and `drawn` are in cells, and one row of slopes may stand for all."""
    values, last = np.empty((len(drawn), len(room))), slopes.shape[1] - 1
    for scenario in range(len(room)):
        row = min(scenario, len(slopes) - 1)
        for n in range(len(drawn)):
            place = min(max(room[scenario] + drawn[n] - 0.5, 0.0), last)
            cell = min(int(place), last - 1)
            values[n, scenario] = slopes[row, cell] + (place - cell) * (slopes[row, cell + 1] - slopes[row, cell])
    return values


def meeting_prices(prices: Floats, worth: Floats) -> Floats:
    """For each row of `worth` by scenario, the price that equals what is to be expected of it at that price.

    A bid is made before its price is known, but clears only once it is. If a high price now foretells high prices
    later, the sale is worth making only further above the usual price, and the purchase further below.
    """
    ordered, cut = prices.flatten(), int(_PRICE_TAIL * prices.size)
    ordered.sort()
    return _meet(np.ascontiguousarray(prices), worth, ordered.item(cut), ordered.item(-1 - cut))


@compiled
def _meet(prices: Floats, worth: Floats, low: float, high: float) -> Floats:
    count, intervals = prices.shape
    # Measured from `low`, so that a small spread on a high price keeps its digits.
    sums, total, squares = np.zeros(count), 0.0, 0.0
    for scenario in range(count):
        for n in range(intervals):
            tamed = min(max(prices[scenario, n], low), high) - low
            sums[scenario] += tamed
            total, squares = total + tamed, squares + tamed * tamed
    rise = total / prices.size
    usual, met = low + rise, np.empty(len(worth))
    for row in range(len(worth)):
        mean, moment, least, most = 0.0, 0.0, worth[row, 0], worth[row, 0]
        for scenario in range(count):
            value = worth[row, scenario]
            mean, least, most = mean + value / count, min(least, value), max(most, value)
            moment += (sums[scenario] - rise * intervals) * value
        if high - low > ROUNDING * abs(high):
            slope = _TRUST * min(max(moment / (squares - rise * total), 0.0), _STEEPEST)
            mean += slope * min(max((mean - usual) / (1 - slope), low - usual), high - usual)
        # A straight line runs on where no scenario does.
        met[row] = min(max(mean, least), most)
    return met


def in_reach(view: View, soc_mwh: Floats) -> Floats:
    """The chance that the store allows each segment."""
    spare_mwh = soc_mwh[:, None, None] - np.array([[view.storage.soc_min_mwh], [view.storage.soc_max_mwh]])
    chances: Floats = np.minimum(spare_mwh / _drawn_mwh(view), 1.0).mean(axis=0)
    return chances


def within_limits(view: View, curve: Floats, prices: Floats) -> tuple[list[float], list[float]]:
    """Move a sale above the cap down to it, and a purchase below the floor up to it, if that is expected to pay.

    Prices may pass the limits on bids. Such a segment then trades at some prices that it would rather not, or at none.
    """
    sell, buy = curve.tolist()
    floor, cap = view.rules.bid_floor, view.rules.bid_cap
    if max(sell) <= cap and min(buy) >= floor:
        return sell, buy
    above, below = prices[prices >= cap], prices[prices <= floor]
    dear, cheap = above.mean() if len(above) else cap, below.mean() if len(below) else floor
    moved = [cap if cap < p <= dear else p for p in sell], [floor if cheap <= p < floor else p for p in buy]
    # The segments that stay outside are named when the curve is made.
    if floor <= min(moved[0] + moved[1]) and max(moved[0] + moved[1]) <= cap:
        name_limits(view, sell + buy)
    return moved


def _drawn_mwh(view: View) -> Floats:
    """What the middle of each segment takes from the store."""
    storage, hours = view.storage, view.window.step_h
    selling, buying = storage.discharge_mw / storage.discharge_efficiency, storage.charge_mw * storage.charge_efficiency
    return _middles(selling * hours, -buying * hours, max(min(_SEGMENTS_A_SIDE, view.rules.max_segments // 2), 1))


@lru_cache(maxsize=256)
def _middles(one_end: float, other_end: float, count: int) -> Floats:
    return np.outer((one_end, other_end), (np.arange(count) + 0.5) / count)
