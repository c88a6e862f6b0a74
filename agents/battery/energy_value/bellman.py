"""The Bellman step of the dynamic programme: one stage's trades, merged with the value of the store after it.

Rows are put in order by Batcher's odd-even merge, a fixed list of comparisons. Since the list does not depend on the
numbers, the processor runs it on many scenarios at once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markets.arrays import Floats
from markets.compiled import compiled

_Pairs = list[tuple[int, int]]
# Unsigned, so that compiled code need not look out for an index that counts from the end.
_Rows = NDArray[np.uint32]


class Comparisons(NamedTuple):
    """Each pair names two rows, of which the first takes the lower numbers. A list of rows gives their order then."""

    price_pairs: _Rows
    by_price: _Rows
    slope_pairs: _Rows
    by_slope: _Rows


@lru_cache(maxsize=1024)
def comparisons(intervals: int, cells: int, buys: int, sells: int) -> Comparisons:
    """What sorts a stage's prices, and what merges rising slopes, purchases and sales that follow one another."""
    price_pairs: _Pairs = []
    slope_pairs: _Pairs = []
    by_price, rows = _sorted(list(range(intervals)), price_pairs), list(range(cells + buys + sells))
    bought, sold = rows[cells : cells + buys], rows[cells + buys :]
    # At a single price no sale earns more than a purchase costs.
    trades = _merged(bought, sold, slope_pairs) if intervals > 1 else sold + bought
    by_slope = _merged(rows[:cells], trades, slope_pairs)
    first, second = (np.array(pairs, np.uint32).reshape(-1, 2) for pairs in (price_pairs, slope_pairs))
    return Comparisons(first, np.array(by_price, np.uint32), second, np.array(by_slope, np.uint32))


def _sorted(rows: list[int], pairs: _Pairs) -> list[int]:
    half = len(rows) // 2
    return _merged(_sorted(rows[:half], pairs), _sorted(rows[half:], pairs), pairs) if half else rows


def _merged(one: list[int], other: list[int], pairs: _Pairs) -> list[int]:
    if len(one) == len(other) == 1:
        pairs.append((one[0], other[0]))
    if len(one) * len(other) <= 1:
        return one + other
    even, odd = _merged(one[::2], other[::2], pairs), _merged(one[1::2], other[1::2], pairs)
    # Once the even and the odd places are each in order, only neighbours can be out of it.
    neighbours = list(zip(odd, even[1:], strict=False))
    pairs += neighbours
    return [even[0], *(row for pair in neighbours for row in pair), *odd[len(neighbours) :], *even[len(odd) + 1 :]]


@compiled
def merge_stage(
    after: Floats,
    prices: Floats,
    cycle_prices: Floats,
    terms: Floats,
    buys: int,
    most: int,
    bad_order: float,
    price_pairs: _Rows,
    by_price: _Rows,
    slope_pairs: _Rows,
    by_slope: _Rows,
) -> tuple[Floats, Floats]:
    """Slopes at a stage's start, shaped [cycle price, cell, scenario], and for each cycle price the mean sum of
    the slopes that an empty store passes over.

    `after` is shaped alike, and `prices` [interval, scenario]. `terms` holds the efficiencies of charge and discharge,
    the fee and the wear. So many cells can be bought, and `most` are drawn at the highest award.
    """
    charging, discharging, fee, wear = terms[0], terms[1], terms[2], terms[3]
    rows, cells, count = after.shape
    size, sells = len(by_slope), len(by_slope) - cells - buys
    slopes, passed = np.empty((rows, cells, count)), np.zeros(rows)
    ordered, merged = prices.copy(), np.empty((size, count))
    _compare(ordered, price_pairs)
    costs, sold = _part_means(ordered, by_price, buys), _part_means(ordered, by_price, sells)
    # Each of these is one long loop, which is quicker than a short one for every row.
    earned, each_merged = np.empty((sells, count)), merged.reshape(-1)
    each_cost, each_sold, each_earned = costs.reshape(-1), sold.reshape(-1), earned.reshape(-1)
    as_kept, as_bought, as_sold = each_merged, each_merged[cells * count :], each_merged[(cells + buys) * count :]
    for n in range(len(each_cost)):
        each_cost[n] = (each_cost[n] + fee) / charging
    for row in range(rows):
        each_after, extra = after[row].reshape(-1), cycle_prices[row]
        for n in range(len(each_after)):
            as_kept[n] = each_after[n]
        for n in range(len(each_cost)):
            as_bought[n] = each_cost[n]
        for n in range(len(each_sold)):
            # Below 0 the losses would pay for charging and discharging at once, which no battery may do.
            price = each_sold[n]
            as_sold[n] = each_earned[n] = min((price - wear - fee - extra) * discharging, (price + fee) / charging)
        _compare(merged, slope_pairs)
        for cell in range(cells):
            place, from_empty = by_slope[min(max(most + cell, 0), size - 1)], cells - 1 - cell
            for s in range(count):
                slopes[row, cell, s] = merged[place, s]
            # Merging slopes lets an empty store buy first and then sell into a spike. If the spike comes first, only
            # energy already there can take it; and a dip can be taken only by room already there.
            if bad_order and cell < buys:
                for s in range(count):
                    slopes[row, cell, s] += bad_order * min(costs[cell, s] - merged[place, s], 0.0)
            if bad_order and from_empty < sells:
                sale = np.uint32(sells - 1 - from_empty)
                for s in range(count):
                    slopes[row, cell, s] += bad_order * max(earned[sale, s] - merged[place, s], 0.0)
        if rows > 1:
            for n in range(max(most + cells, 0), size):
                for s in range(count):
                    passed[row] += merged[by_slope[n], s] / count
    return slopes, passed


@compiled
def _compare(rows: Floats, pairs: _Rows) -> None:
    for n in range(len(pairs)):
        lower, higher = pairs[n, 0], pairs[n, 1]
        for s in range(rows.shape[1]):
            one, other = rows[lower, s], rows[higher, s]
            rows[lower, s] = one if one < other else other
            rows[higher, s] = one if one > other else other


@compiled
def _part_means(rows: Floats, order: _Rows, parts: int) -> Floats:
    """The means of equal parts of some rows, taken in an order."""
    means = np.zeros((parts, rows.shape[1]))
    # In these units a row is as wide as there are parts, and a part as wide as there are rows.
    for part in range(parts):
        start, end = part * len(rows), (part + 1) * len(rows)
        for n in range(start // parts, (end - 1) // parts + 1):
            row, share = order[n], (min(end, (n + 1) * parts) - max(start, n * parts)) / len(rows)
            for s in range(rows.shape[1]):
                means[part, s] += share * rows[row, s]
    return means
