"""The best round trip of many trade days at once, for ranking thousands of nodes.

It solves the problem of `arbitrage.best_round_trip_mw` for its value alone. Between two times at which the store is
empty, full or at its midnight charge, some best schedule has at most one interval that is neither idle nor at full
power. So the charge only ever takes a hundred or so levels, which do not depend on prices, and one dynamic programme
over those levels serves every day as a column of an array.
"""

from functools import lru_cache

import numpy as np

from markets.arrays import Floats, Ints
from markets.storage.physics import Storage

# Levels are counted in stores, and those closer than this are one.
_TINY = 1e-11


def best_day_profits(storage: Storage, prices: Floats, step_h: float) -> Floats:
    """Revenue less wear of each row of `prices`, which starts and ends at the initial state of charge."""
    size_mwh = storage.usable_mwh
    rise = storage.charge_mw * step_h * storage.charge_efficiency / size_mwh
    fall = storage.discharge_mw * step_h / storage.discharge_efficiency / size_mwh
    levels = _levels((storage.initial_soc_mwh - storage.soc_min_mwh) / size_mwh, rise, fall, prices.shape[1])
    purchases = prices.T * (size_mwh / storage.charge_efficiency)
    sales = (prices.T - storage.wear_cost_per_mwh) * (size_mwh * storage.discharge_efficiency)
    # [level, day]: the least cost of holding each level.
    cost = np.zeros((1, len(prices)))
    for before, after, purchase, sale in zip(levels, levels[1:], purchases, sales, strict=False):
        ways = []
        for price, low, high in ((purchase, after - rise, after), (sale, after, after + fall)):
            first, end = before.searchsorted(low - 10 * _TINY), before.searchsorted(high + 10 * _TINY)
            ways.append(_least_between(cost - np.outer(before, price), first, end) + np.outer(after, price))
        cost = np.minimum(*ways)
    profits: Floats = -cost[0] + 0.0
    return profits


@lru_cache(maxsize=16)
def _levels(start: float, rise: float, fall: float, count: int) -> list[Floats]:
    """Before each interval and after the last: what whole moves reach from a limit, forwards or backwards in time."""

    def reached(moves: list[float]) -> list[Floats]:
        found = [np.array([start])]
        for _ in range(count):
            found.append(_distinct(np.add.outer(found[-1], moves).clip(0.0, 1.0).ravel()))
        return found

    ahead, back = reached([0.0, rise, -fall]), reached([0.0, -rise, fall])[::-1]
    between = [_distinct(np.concatenate(pair)) for pair in zip(ahead, back, strict=True)]
    return [ahead[0], *between[1:-1], back[-1]]


def _distinct(levels: Floats) -> Floats:
    ordered = np.sort(levels)
    kept: Floats = ordered[np.diff(ordered, prepend=-1.0) > _TINY]
    return kept


def _least_between(values: Floats, first: Ints, end: Ints) -> Floats:
    """The least of `values[first:end]` for each pair, from two overlapping stretches whose length is a power of 2."""
    least = np.full((len(first), values.shape[1]), np.inf)
    lengths, span = end - first, 1
    while span <= lengths.max():
        fits = np.flatnonzero((span <= lengths) & (lengths < 2 * span))
        least[fits] = np.minimum(values[first[fits]], values[end[fits] - span])
        values, span = np.minimum(values[:-span], values[span:]), 2 * span
    return least
