"""Scenarios ranked hour by hour, and the chances of going from each rank to each of the next hour.

Prices that come out high tend to stay high. A programme that took each hour as a fresh draw would sell out at the start
of a dear spell, and buy at the start of a cheap one. So an hour's scenarios are ranked by their mean price, and each
rank leads on to the next hour's ranks with chances that keep the scenarios' own correlation between hours.
"""

from functools import lru_cache
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from agents.battery.energy_value.values import Stage
from markets.arrays import Floats, Ints
from markets.calendar import HOUR_S
from markets.compiled import compiled

# No hour tells all about the next. And a spike can follow the calmest hour, so with some chance any rank comes next.
_MOST_CORRELATION, _FRESH_DRAW = 0.95, 0.15
# As a share of the highest mean price.
_ALIKE = 1e-9


class Placed(NamedTuple):
    """Where the scenarios of a later forecast fall among a ranking's own, and whether their middle is well within."""

    ranks: Floats
    foreseen: bool


class Ranking:
    """It rests on the stages' prices alone."""

    def __init__(self, hours: dict[int, Stage]) -> None:
        self._start_s = next(iter(hours))
        sizes = [len(stage.prices) for stage in hours.values()]
        edges = [0, *accumulate(sizes)]
        prices = np.concatenate([stage.prices for stage in hours.values()])
        means = np.add.reduceat(prices, edges[:-1]) / np.array(sizes)[:, None]
        # Mean prices that differ by less share a rank, so that rounding orders nothing.
        self._alike = _ALIKE * float(np.abs(means).max())
        self._levels, count = np.sort(means, axis=1), means.shape[1]
        correlation = _order_by_rank(prices, np.array(edges), means, self._alike, _scores(count))
        # Each hour's prices, with the scenarios in order of rank.
        self.prices = [prices[first:end] for first, end in pairwise(edges)]
        self.chances = _chances(count, round(min(max(correlation, 0.0), _MOST_CORRELATION), 2))

    def place(self, start_s: int, prices: Floats) -> Placed:
        """Of an hour that starts at any time. `prices` is shaped [interval, scenario]."""
        hour, into_s = divmod(start_s - self._start_s, HOUR_S)
        levels = self._levels[hour]
        if into_s:
            levels = levels + into_s / HOUR_S * (self._levels[hour + 1] - levels)
        ranks, count = _ranks(levels, prices, self._alike), len(levels)
        return Placed(ranks, count // 10 <= sorted(ranks.tolist())[len(ranks) // 2] <= count - 1 - count // 10)


@compiled
def _ranks(known: Floats, prices: Floats, alike: float) -> Floats:
    """Where each scenario's mean price falls among the known ones, from 0. Equals share their mean rank."""
    ranks = np.empty(prices.shape[1])
    for scenario in range(len(ranks)):
        level, halves = 0.0, 0
        for n in range(len(prices)):
            level += prices[n, scenario]
        level /= len(prices)
        for other in range(len(known)):
            halves += (known[other] < level - alike) + (known[other] <= level + alike)
        ranks[scenario] = (halves - 1) / 2
    return ranks


@compiled
def _order_by_rank(prices: Floats, edges: Ints, means: Floats, alike: float, scores: Floats) -> float:
    """Put the scenarios of each hour in order of rank, and return how the ranks of an hour follow the last one's."""
    count = prices.shape[1]
    places, row, earlier = np.empty(count, np.uint32), np.empty(count), np.zeros(count)
    products = squares = 0.0
    for hour in range(len(means)):
        ranks = _ranks(means[hour], means[hour : hour + 1], alike)
        # Of equal ranks, the earlier scenario comes first.
        for scenario in range(count):
            row[scenario] = 2 * count * ranks[scenario] + scenario
        for scenario in range(count):
            place, score = 0, scores[int(2 * ranks[scenario])]
            for other in range(count):
                place += row[other] < row[scenario]
            products, squares = products + score * earlier[scenario], squares + score * score * (hour > 0)
            places[scenario], earlier[scenario] = place, score
        for n in range(edges[hour], edges[hour + 1]):
            for scenario in range(count):
                row[places[scenario]] = prices[n, scenario]
            for scenario in range(count):
                prices[n, scenario] = row[scenario]
    return products / squares if squares else 0.0


@lru_cache(maxsize=64)
def _scores(count: int) -> Floats:
    """The normal variable that has each rank, by halves."""
    return np.array([NormalDist().inv_cdf(half / (2 * count)) for half in range(1, 2 * count)])


@lru_cache(maxsize=128)
def _chances(count: int, correlation: float) -> Floats:
    """Shaped [rank in the next hour, rank in this], if ranks are those of normal variables with this correlation."""
    middles, edges = _scores(count)[::2], _scores(count)[1::2].tolist()
    below = [list(map(NormalDist(correlation * x, (1 - correlation**2) ** 0.5).cdf, edges)) for x in middles.tolist()]
    chances: Floats = np.diff([[0.0, *row, 1.0] for row in below])
    # Every scenario must stay as likely as any other.
    for _ in range(20):
        chances /= chances.sum(axis=0)
        chances /= chances.sum(axis=1, keepdims=True)
    return np.ascontiguousarray((1 - _FRESH_DRAW) * chances.T + _FRESH_DRAW / count)
