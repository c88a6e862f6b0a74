"""The dynamic programme over state of charge and the level of prices.

Prices that come out high tend to stay high. A programme that took each hour as a fresh draw would sell out at the start
of a dear spell, and buy at the start of a cheap one. So an hour's scenarios are ranked by their mean price, and each
rank leads on to the next hour's ranks with chances that keep the scenarios' own correlation between hours.
"""

from functools import lru_cache
from itertools import accumulate
from statistics import NormalDist

import numpy as np

from agents.battery.values import Programme, Stage, Values
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S
from markets.compiled import compiled

# No hour tells all about the next. And a spike can follow the calmest hour, so with some chance any rank comes next.
_MOST_CORRELATION, _FRESH_DRAW = 0.95, 0.15
# As a share of the highest mean price.
_ALIKE = 1e-9


class Lattice:
    """The values at the start and the end of hours, by the hour's start. Scenarios are in order of rank.

    Without a cycle limit, only the first hour's start is kept.
    """

    def __init__(
        self,
        view: View,
        programme: Programme,
        hours: dict[int, Stage],
        last: Values,
        horizon_s: int,
        kept_h: int | None = None,
    ) -> None:
        """`last` holds at the end of the last hour. `horizon_s` is where the plan ends, which may be later.

        Only so many of the first hours are kept, as memory that is let go is soon used again, and is then quicker.
        """
        self._programme, self._start_s = programme, next(iter(hours))
        sizes = [len(stage.prices) for stage in hours.values()]
        edges = np.array([0, *accumulate(sizes)])
        prices = np.concatenate([stage.prices for stage in hours.values()])
        means = np.add.reduceat(prices, edges[:-1]) / np.array(sizes)[:, None]
        # Mean prices that differ by less share a rank, so that rounding orders nothing.
        self._alike = _ALIKE * float(np.abs(means).max())
        self._levels, count = np.sort(means[:kept_h], axis=1), means.shape[1]
        correlation = _order_by_rank(prices, edges, means, self._alike, _scores(count))
        chances = _chances(count, round(min(max(correlation, 0.0), _MOST_CORRELATION), 2))
        self.opening: dict[int, Values] = {}
        self.closing: dict[int, Values] = {}
        slopes = last.slopes.sum(axis=2, keepdims=True) / last.slopes.shape[2]
        values, end = Values(last.cycle_prices, slopes.repeat(count, axis=2), last.empty), len(prices)
        has_budget, kept_until_s = len(values.cycle_prices) > 1, self._start_s + len(self._levels) * HOUR_S
        for (start_s, stage), size in zip(reversed(hours.items()), reversed(sizes), strict=True):
            values = Values(values.cycle_prices, values.slopes @ chances, values.empty)
            if has_budget and (end_s := start_s + round(stage.hours * HOUR_S)) == view.calendar.midnight_s(end_s):
                values = programme.across_midnight(values, min(horizon_s - end_s, DAY_S) / HOUR_S)
            closing, values = values, programme.before(stage, values, prices[end - size : end])
            end -= size
            if start_s < kept_until_s:
                self.closing[start_s] = closing
                if has_budget or not end:
                    self.opening[start_s] = values

    def covers(self, first_s: int, last_s: int) -> bool:
        """Whether it can value hours that start at any time between two instants."""
        return self._start_s <= first_s and last_s <= self._start_s + (len(self._levels) - 1) * HOUR_S

    def ranks(self, start_s: int, stage: Stage) -> Floats:
        """Where the scenarios of a later forecast of any hour fall among the lattice's own."""
        hour, into_s = divmod(start_s - self._start_s, HOUR_S)
        levels = self._levels[hour]
        if into_s:
            levels = levels + into_s / HOUR_S * (self._levels[hour + 1] - levels)
        return _ranks(levels, stage.prices, self._alike)

    def foresaw(self, ranks: Floats) -> bool:
        """Whether the middle of such scenarios lies well within the range of the lattice's own."""
        count: int = self._levels.shape[1]
        middle: float = sorted(ranks.tolist())[len(ranks) // 2]
        return count // 10 <= middle <= count - 1 - count // 10

    def cycle_price(self, at_s: int, soc_mwh: Floats, budget_mwh: float) -> float:
        """What the day's cycle limit adds to each MWh sold from an instant on."""
        hour_s, share = self._place(at_s)
        if len(self.closing[hour_s].cycle_prices) == 1:
            return 0.0
        values = self.opening[hour_s].towards(self.closing[hour_s], share)
        return self._programme.cycle_price(values, float(soc_mwh.mean()), budget_mwh)

    def after(self, start_s: int) -> Values:
        """The values that each rank of any hour can expect at its end."""
        hour_s, share = self._place(start_s)
        return self.closing[hour_s].towards(self.closing[hour_s + HOUR_S], share) if share else self.closing[hour_s]

    def before(self, view: View, start_s: int, stage: Stage, ranks: Floats, cycle_price: float) -> Floats:
        """The values at that hour's start under today's cycle price, shaped [cell, scenario] for scenarios of these
        ranks, or with one column for all.
        """
        after = self.after(start_s)
        has_budget, day_of = len(after.cycle_prices) > 1, view.calendar.day_of
        if has_budget and day_of(start_s + HOUR_S - 1) != day_of(view.window.start_s):
            # An hour that runs past midnight is under two budgets, which only the lattice's own hours keep apart.
            hour_s, share = self._place(view.window.start_s)
            values = self.opening[hour_s].towards(self.closing[hour_s], share + view.window.step_h)
            mean: Floats = values.at(cycle_price).mean(axis=1, keepdims=True)
            return mean
        nearest = after.at(cycle_price).take((ranks + 0.5).astype(np.int64), axis=1, mode="clip")
        slopes: Floats = self._programme.before(
            stage, Values(np.array([cycle_price]), nearest[None], after.empty)
        ).slopes[0]
        return slopes

    def _place(self, at_s: int) -> tuple[int, float]:
        """The hour that holds an instant, and how far through it that is."""
        into_s = (at_s - self._start_s) % HOUR_S
        return at_s - into_s, into_s / HOUR_S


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
