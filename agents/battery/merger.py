"""The inner loop of the dynamic programme: one stage's trades, merged with the value of the store after it."""

import numpy as np

from markets.arrays import Floats, Ints
from markets.compiled import compiled


@compiled
def merge_stage(
    after: Floats,
    prices: Floats,
    order: Ints,
    reach: tuple[int, int, int],
    terms: tuple[float, float, float, float],
    cycle_prices: Floats,
    bad_order: float,
) -> tuple[Floats, Floats]:
    """Slopes at a stage's start, shaped [cycle price, scenario, cell], and for each cycle price the mean sum of
    the slopes that an empty store passes over.

    `after` is shaped alike, or has one scenario for all. `order` picks the scenarios' rows of `prices`. `reach` holds
    the cells drawn at the lowest award, nearest to idle, and at the highest. `terms` holds the efficiencies of
    charge and discharge, the fee and the wear.
    """
    least, idle, most = reach
    charging, discharging, fee, wear = terms
    rows, count, cells, buys, sells = len(cycle_prices), len(order), after.shape[2], idle - least, most - idle
    slopes, passed = np.empty((rows, count, cells)), np.zeros(rows)
    ordered, costs, sold, earned = np.empty(prices.shape[1]), np.empty(buys), np.empty(sells), np.empty(sells)
    trades, merged = np.empty(buys + sells), np.empty(cells + buys + sells)
    for scenario in range(count):
        for n in range(len(ordered)):
            price, place = prices[order[scenario], n], n
            while place and ordered[place - 1] > price:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = price
        _part_means(ordered, costs)
        _part_means(ordered, sold)
        for n in range(buys):
            costs[n] = (costs[n] + fee) / charging
        for row in range(rows):
            for n in range(sells):
                # Below 0 the losses would pay for charging and discharging at once, which no battery may do.
                earned[n] = min((sold[n] - wear - fee - cycle_prices[row]) * discharging, (sold[n] + fee) / charging)
            _merge(costs, earned, trades)
            _merge(after[row, min(scenario, after.shape[1] - 1)], trades, merged)
            for cell in range(cells):
                slopes[row, scenario, cell] = merged[min(max(most + cell, 0), len(merged) - 1)]
            for n in range(max(most + cells, 0), len(merged)):
                passed[row] += merged[n] / count
            if bad_order:
                # The merger lets an empty store buy first and then sell into a spike. If the spike comes first, only
                # energy already there can take it; and a dip can be taken only by room already there.
                for n in range(min(buys, cells)):
                    slopes[row, scenario, n] += bad_order * min(costs[n] - merged[most + n], 0.0)
                for n in range(1, min(sells, cells) + 1):
                    slopes[row, scenario, cells - n] += bad_order * max(
                        earned[sells - n] - merged[most + cells - n], 0.0
                    )
    return slopes, passed


@compiled
def _part_means(values: Floats, means: Floats) -> None:
    """Fill in the means of equal parts of a row."""
    # In these units a value is as wide as there are parts, and a part as wide as there are values.
    index, left = 0, len(means)
    for part in range(len(means)):
        total, wanted = 0.0, len(values)
        while wanted > left:
            total += values[index] * left
            index, wanted, left = index + 1, wanted - left, len(means)
        means[part] = (total + values[index] * wanted) / len(values)
        left -= wanted


@compiled
def _merge(one: Floats, other: Floats, both: Floats) -> None:
    """Of two rising rows."""
    first = second = 0
    while first < len(one) and second < len(other):
        takes_first = one[first] <= other[second]
        both[first + second] = min(one[first], other[second])
        first += takes_first
        second += not takes_first
    for n in range(first, len(one)):
        both[n + second] = one[n]
    for n in range(second, len(other)):
        both[len(one) + n] = other[n]
