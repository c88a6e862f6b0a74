"""From each scenario's value of stored energy to the prices of a real-time curve."""

import numpy as np

from agents.battery.curves import name_limits
from agents.battery.values import Programme
from agents.view import View
from markets.arrays import Floats

_SEGMENTS_A_SIDE = 3
# Prices are cut to these quantiles before they are set against values, as a spike says little about later hours.
_PRICE_TAIL = 0.02
# A slope found on a few dozen scenarios is trusted this far, and up to this size.
_TRUST, _STEEPEST = 0.6, 0.8
# A trade that just breaks even is made. This share of its price keeps rounding from deciding otherwise.
_ROUNDING = 1e-9
_SIDES = np.array([[1.0], [-1.0]])


def break_even_curve(
    view: View, programme: Programme, slopes: Floats, cycle_price: float, soc_mwh: Floats, prices: Floats
) -> Floats:
    """Shaped [sell or buy, segment]. `slopes` hold at the window's end, `soc_mwh` at its start, `prices` within it.

    A segment is worth the charge that it would leave, in the scenarios in which the price comes to its own.
    """
    drawn_mwh = _drawn_mwh(view)
    slopes = slopes if len(slopes) == len(soc_mwh) else slopes.repeat(len(soc_mwh), axis=0)
    worth = programme.marginal_each(slopes, soc_mwh[:, None] - drawn_mwh.ravel())
    selling, buying = worth[:, : drawn_mwh.shape[1]], worth[:, drawn_mwh.shape[1] :]
    selling[:], buying[:] = programme.sell_price(selling, cycle_price), programme.buy_price(buying)
    curve = meeting_prices(prices, worth).reshape(2, -1)
    shaded: Floats = curve - _ROUNDING * _SIDES * np.abs(curve)
    return shaded


def meeting_prices(prices: Floats, worth: Floats) -> Floats:
    """For each column of `worth`, the price that equals what is to be expected of it at that price.

    A bid is made before its price is known, but clears only once it is. If a high price now foretells high prices
    later, the sale is worth making only further above the usual price, and the purchase further below.
    """
    mean: Floats = worth.sum(axis=0) / len(worth)
    ordered, cut = np.sort(prices, axis=None), int(_PRICE_TAIL * prices.size)
    low, high = ordered.item(cut), ordered.item(-1 - cut)
    if high - low <= _ROUNDING * abs(high):
        return mean
    tamed = np.minimum(np.maximum(prices, low), high)
    usual = tamed.sum() / tamed.size
    tamed -= usual
    slope = tamed.sum(axis=1) @ worth / np.vdot(tamed, tamed)
    slope = _TRUST * np.minimum(np.maximum(slope, 0.0), _STEEPEST)
    met = mean + slope * np.minimum(np.maximum((mean - usual) / (1 - slope), low - usual), high - usual)
    # A straight line runs on where no scenario does.
    bounded: Floats = np.minimum(np.maximum(met, worth.min(axis=0)), worth.max(axis=0))
    return bounded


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
    count = max(min(_SEGMENTS_A_SIDE, view.rules.max_segments // 2), 1)
    full_mw = [[storage.discharge_mw / storage.discharge_efficiency], [-storage.charge_mw * storage.charge_efficiency]]
    return np.array(full_mw) * ((np.arange(count) + 0.5) * (hours / count))
