"""From each scenario's value of stored energy to the prices of a real-time curve."""

from functools import lru_cache

import numpy as np

from agents.battery.curves import name_limits
from agents.battery.energy_value.paths import Paths
from agents.battery.energy_value.values import Programme
from agents.view import View
from markets.arrays import Floats
from markets.compiled import compiled

_SEGMENTS_A_SIDE = 3
# Prices are cut to these quantiles before they are set against values, as a spike says little about later hours.
_PRICE_TAIL = 0.02
# A slope found on a few dozen scenarios is trusted this far, and up to this size.
_TRUST, _STEEPEST = 0.6, 0.8
# Prices that differ by less than this share differ by rounding.
_FLAT = 1e-9


def break_even_curve(
    view: View, programme: Programme, slopes: Floats, ranks: Floats, cycle_price: float, soc_mwh: Floats, prices: Paths
) -> Floats:
    """Shaped [sell or buy, segment]. `slopes` hold at the window's end, `soc_mwh` at its start, `prices` within it.

    Each scenario takes the column of slopes nearest to its rank. A segment is worth the charge that it would leave,
    in the scenarios in which the price comes to its own.
    """
    cells = float(programme.storage.soc_max_mwh), programme.cell_mwh
    worth = _worth(slopes, ranks, soc_mwh, _drawn_mwh(view), cells, programme.terms, cycle_price)
    return meeting_prices(prices, worth).reshape(2, -1)


@compiled
def _worth(
    slopes: Floats,
    ranks: Floats,
    soc_mwh: Floats,
    drawn_mwh: Floats,
    cells: tuple[float, float],
    terms: Floats,
    cycle_price: float,
) -> Floats:
    """The price at which each segment breaks even, shaped [segment, scenario], sales first.

    `cells` holds the MWh of a full store and of one cell. `terms` is the programme's.
    """
    (full_mwh, cell_mwh), segments, last = cells, drawn_mwh.shape[1], len(slopes) - 1
    charging, discharging, fee, wear = terms[0], terms[1], terms[2], terms[3]
    worth = np.empty((2 * segments, len(soc_mwh)))
    for n in range(len(worth)):
        drawn = drawn_mwh[n // segments, n % segments] / cell_mwh
        for scenario in range(len(soc_mwh)):
            column = min(int(ranks[scenario] + 0.5), slopes.shape[1] - 1)
            place = min(max((full_mwh - soc_mwh[scenario]) / cell_mwh + drawn - 0.5, 0.0), last)
            cell = min(int(place), last - 1)
            value = slopes[cell, column] + (place - cell) * (slopes[cell + 1, column] - slopes[cell, column])
            sale = value / discharging + (wear + fee + cycle_price)
            worth[n, scenario] = sale if n < segments else value * charging - fee
    return worth


def meeting_prices(paths: Paths, worth: Floats) -> Floats:
    """For each row of `worth` by scenario, the price that equals what is to be expected of it at that price.

    A bid is made before its price is known, but clears only once it is. If a high price now foretells high prices
    later, the sale is worth making only further above the usual price, and the purchase further below.
    """
    return _meet(worth, *paths.once("tamed", lambda: _tamed(paths.prices)))


@compiled
def _tamed(prices: Floats) -> tuple[Floats, float, float, float]:
    """Of prices cut to their usual range: what each scenario weighs in a slope on them, their mean, and that range."""
    intervals, count = prices.shape
    low, high = _tail(prices, 1.0), _tail(prices, -1.0)
    # Measured from `low`, so that a small spread on a high price keeps its digits.
    weights, total, squares = np.zeros(count), 0.0, 0.0
    for scenario in range(count):
        for n in range(intervals):
            tamed = min(max(prices[n, scenario], low), high) - low
            weights[scenario] += tamed
            total, squares = total + tamed, squares + tamed * tamed
    rise, varies = total / prices.size, high - low > _FLAT * abs(high)
    for scenario in range(count):
        weights[scenario] = (weights[scenario] - rise * intervals) / (squares - rise * total) if varies else 0.0
    return weights, low + rise, low, high


@compiled
def _meet(worth: Floats, weights: Floats, usual: float, low: float, high: float) -> Floats:
    met, count = np.empty(len(worth)), len(weights)
    for row in range(len(worth)):
        mean, slope, least, most = 0.0, 0.0, worth[row, 0], worth[row, 0]
        for scenario in range(count):
            value = worth[row, scenario]
            mean, least, most = mean + value, min(least, value), max(most, value)
            slope += weights[scenario] * value
        mean, slope = mean / count, _TRUST * min(max(slope, 0.0), _STEEPEST)
        mean += slope * min(max((mean - usual) / (1 - slope), low - usual), high - usual)
        # A straight line runs on where no scenario does.
        met[row] = min(max(mean, least), most)
    return met


@compiled
def _tail(prices: Floats, side: float) -> float:
    """The price that leaves out the lowest share, or with a side of -1 the highest."""
    lowest, kept = np.empty(int(_PRICE_TAIL * prices.size) + 1), 0
    for n in range(len(prices)):
        for scenario in range(prices.shape[1]):
            price = side * prices[n, scenario]
            if kept < len(lowest) or price < lowest[kept - 1]:
                kept = min(kept + 1, len(lowest))
                place = kept - 1
                while place and lowest[place - 1] > price:
                    lowest[place] = lowest[place - 1]
                    place -= 1
                lowest[place] = price
    edge: float = side * lowest[kept - 1]
    return edge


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
    storage, hours = view.storage, view.gate.window.step_h
    selling, buying = storage.discharge_mw / storage.discharge_efficiency, storage.charge_mw * storage.charge_efficiency
    return _middles(selling * hours, -buying * hours, max(min(_SEGMENTS_A_SIDE, view.rules.max_segments // 2), 1))


@lru_cache(maxsize=256)
def _middles(one_end: float, other_end: float, count: int) -> Floats:
    return np.outer((one_end, other_end), (np.arange(count) + 0.5) / count)
