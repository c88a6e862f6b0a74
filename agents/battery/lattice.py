"""The dynamic programme over state of charge and the level of prices.

Prices that come out high tend to stay high. A programme that took each hour as a fresh draw would sell out at the start
of a dear spell, and buy at the start of a cheap one. So an hour's scenarios are ranked by their mean price, and each
rank leads on to the next hour's ranks with chances that keep the scenarios' own correlation between hours.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from agents.battery.values import Programme, Stage, Values
from agents.view import View
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S
from markets.compiled import compiled

# No hour tells all about the next. And a spike can follow the calmest hour, so with some chance any rank comes next.
_MOST_CORRELATION, _FRESH_DRAW = 0.95, 0.15
# As a share of the highest mean price.
_ALIKE = 1e-9


class Lattice:
    """The values at the start and the end of each hour, by the hour's start. Scenarios are in order of rank."""

    def __init__(self, view: View, programme: Programme, hours: dict[int, Stage], last: Values, horizon_s: int) -> None:
        """`last` holds at the end of the last hour. `horizon_s` is where the plan ends, which may be later."""
        self._programme, self._start_s = programme, next(iter(hours))
        means = np.array([stage.prices.sum(axis=1) for stage in hours.values()])
        means /= np.array([stage.prices.shape[1] for stage in hours.values()])[:, None]
        # Mean prices that differ by less share a rank, so that rounding orders nothing.
        self._alike = _ALIKE * float(np.abs(means).max())
        self._levels, count = np.sort(means, axis=1), means.shape[1]
        ranks = _ranks(self._levels, means, self._alike)
        orders = ranks.argsort(axis=1, kind="stable")
        scores = ndtri((np.arange(2 * count) + 1) / (2 * count))[(2 * ranks).astype(int)]
        correlation = float((scores[1:] * scores[:-1]).sum()) / (float((scores[1:] ** 2).sum()) or 1.0)
        chances = _chances(count, round(min(max(correlation, 0.0), _MOST_CORRELATION), 2))
        self.opening: dict[int, Values] = {}
        self.closing: dict[int, Values] = {}
        values = last._replace(slopes=last.slopes.mean(axis=1, keepdims=True).repeat(count, axis=1))
        for (start_s, stage), order in zip(reversed(hours.items()), orders[::-1], strict=True):
            end_s = start_s + round(stage.hours * HOUR_S)
            values = Values(values.cycle_prices, chances @ values.slopes, values.empty)
            if len(values.cycle_prices) > 1 and _is_midnight(view, end_s):
                values = programme.across_midnight(values, min(horizon_s - end_s, DAY_S) / HOUR_S)
            self.closing[start_s] = values
            values = self.opening[start_s] = programme.before(stage, values, order)

    def covers(self, first_s: int, last_s: int) -> bool:
        """Whether it can value hours that start at any time between two instants."""
        return self._start_s <= first_s and last_s <= self._start_s + (len(self._levels) - 1) * HOUR_S

    def ranks(self, start_s: int, stage: Stage) -> Floats:
        """Where the scenarios of a later forecast of any hour fall among the lattice's own."""
        hour, into_s = divmod(start_s - self._start_s, HOUR_S)
        levels = self._levels[hour : hour + 1]
        if into_s:
            levels = levels + into_s / HOUR_S * (self._levels[hour + 1] - levels)
        ranks: Floats = _ranks(levels, stage.prices.sum(axis=1)[None] / stage.prices.shape[1], self._alike)[0]
        return ranks

    def foresaw(self, ranks: Floats) -> bool:
        """Whether the middle of such scenarios lies well within the range of the lattice's own."""
        count: int = self._levels.shape[1]
        middle: float = sorted(ranks.tolist())[len(ranks) // 2]
        return count // 10 <= middle <= count - 1 - count // 10

    def cycle_price(self, at_s: int, soc_mwh: Floats, budget_mwh: float) -> float:
        """What the day's cycle limit adds to each MWh sold from an instant on."""
        hour_s, share = self._place(at_s)
        if len(self.opening[hour_s].cycle_prices) == 1:
            return 0.0
        values = self.opening[hour_s].towards(self.closing[hour_s], share)
        return self._programme.cycle_price(values, float(soc_mwh.mean()), budget_mwh)

    def after(self, start_s: int, ranks: Floats) -> Values:
        """The values that scenarios of these ranks in any hour can expect at its end."""
        hour_s, share = self._place(start_s)
        values = self.closing[hour_s]
        if share:
            values = values.towards(self.closing[hour_s + HOUR_S], share)
        nearest = (ranks + 0.5).astype(np.int64)
        return Values(values.cycle_prices, values.slopes.take(nearest, axis=1, mode="clip"), values.empty)

    def before(self, view: View, start_s: int, stage: Stage, ranks: Floats, cycle_price: float) -> Floats:
        """The same at that hour's start, shaped [scenario, cell], under today's cycle price."""
        after = self.after(start_s, ranks)
        if len(after.cycle_prices) > 1:
            if view.calendar.day_of(start_s + HOUR_S - 1) != view.calendar.day_of(view.window.start_s):
                # An hour that runs past midnight is under two budgets, which only the lattice's own hours keep apart.
                hour_s, share = self._place(view.window.start_s)
                share += view.window.step_h
                values = self.opening[hour_s].towards(self.closing[hour_s], share)
                mean: Floats = values.at(cycle_price).mean(axis=0, keepdims=True)
                return mean
            after = Values(np.array([cycle_price]), after.at(cycle_price)[None], np.zeros(1))
        slopes: Floats = self._programme.before(stage, after).slopes[0]
        return slopes

    def _place(self, at_s: int) -> tuple[int, float]:
        """The hour that holds an instant, and how far through it that is."""
        into_s = (at_s - self._start_s) % HOUR_S
        return at_s - into_s, into_s / HOUR_S


def _is_midnight(view: View, at_s: int) -> bool:
    return at_s == view.calendar.instant(view.calendar.day_of(at_s))


@compiled
def _ranks(known: Floats, levels: Floats, alike: float) -> Floats:
    """Row by row, where each level falls among the known ones, from 0. Equals share their mean rank."""
    ranks = np.empty(levels.shape)
    for row in range(len(levels)):
        for n in range(levels.shape[1]):
            halves, low, high = 0, levels[row, n] - alike, levels[row, n] + alike
            for other in range(known.shape[1]):
                halves += (known[row, other] < low) + (known[row, other] <= high)
            ranks[row, n] = (halves - 1) / 2
    return ranks


@lru_cache(maxsize=64)
def _chances(count: int, correlation: float) -> Floats:
    """From each rank to each of the next hour, if ranks are those of normal variables with this correlation."""
    middles, edges = ndtri((np.arange(count) + 0.5) / count), ndtri(np.arange(count + 1) / count)
    chances: Floats = np.diff(ndtr((edges - correlation * middles[:, None]) / np.sqrt(1 - correlation**2)))
    # Every scenario must stay as likely as any other.
    for _ in range(20):
        chances /= chances.sum(axis=0)
        chances /= chances.sum(axis=1, keepdims=True)
    return (1 - _FRESH_DRAW) * chances + _FRESH_DRAW / count
