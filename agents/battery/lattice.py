"""The dynamic programme over state of charge and the level of prices.

Prices that come out high tend to stay high. A programme that took each hour as a fresh draw would sell out at the start
of a dear spell, and buy at the start of a cheap one. So an hour's scenarios are ranked by their mean price, and each
rank leads on to the next hour's ranks with chances that keep the scenarios' own correlation between hours.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from agents.battery.values import Programme, Stage, Values
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S

# No hour tells all about the next. And a spike can follow the calmest hour, so with some chance any rank comes next.
_MOST_CORRELATION, _FRESH_DRAW = 0.95, 0.15
# Mean prices that agree to so many digits share a rank, so that rounding orders nothing.
_DIGITS = 9


class Lattice:
    """The values at the start and the end of each hour, by the hour's start. Scenarios are in order of rank."""

    def __init__(self, view: View, programme: Programme, hours: dict[int, Stage], last: Values, horizon_s: int) -> None:
        """`last` holds at the end of the last hour. `horizon_s` is where the plan ends, which may be later."""
        self._programme, self._start_s = programme, next(iter(hours))
        means = np.array([stage.prices.sum(axis=1) / stage.prices.shape[1] for stage in hours.values()])
        self._unit = float(np.abs(means).max()) or 1.0
        levels = np.round(means / self._unit, _DIGITS)
        orders = levels.argsort(axis=1, kind="stable")
        self._levels = np.take_along_axis(levels, orders, axis=1)
        count = levels.shape[1]
        scores = ndtri((np.array([_ranks(*pair) for pair in zip(self._levels, levels, strict=True)]) + 0.5) / count)
        correlation = float((scores[1:] * scores[:-1]).sum()) / (float((scores[1:] ** 2).sum()) or 1.0)
        chances = _chances(count, round(min(max(correlation, 0.0), _MOST_CORRELATION), 2))
        self.opening: dict[int, Values] = {}
        self.closing: dict[int, Values] = {}
        values = replace(last, slopes=last.slopes.mean(axis=1, keepdims=True).repeat(count, axis=1))
        for (start_s, stage), order in zip(reversed(hours.items()), orders[::-1], strict=True):
            end_s = start_s + round(stage.hours * HOUR_S)
            values = Values(values.cycle_prices, chances @ values.slopes, values.empty)
            if len(values.cycle_prices) > 1 and _is_midnight(view, end_s):
                values = programme.across_midnight(values, min(horizon_s - end_s, DAY_S) / HOUR_S)
            self.closing[start_s] = values
            values = self.opening[start_s] = programme.before(replace(stage, prices=stage.prices[order]), values)

    def covers(self, first_s: int, last_s: int) -> bool:
        """Whether it can value hours that start at any time between two instants."""
        return self._start_s <= first_s and last_s <= self._start_s + (len(self._levels) - 1) * HOUR_S

    def foresaw(self, start_s: int, stage: Stage) -> bool:
        """Whether the middle of a later forecast of an hour lies within the range of the lattice's scenarios."""
        levels, later = self._levels_at(start_s), np.sort(self._level_of(stage))
        edge = len(levels) // 10
        return bool(levels[edge] <= later[len(later) // 2] <= levels[-1 - edge])

    def cycle_price(self, at_s: int, soc_mwh: Floats, budget_mwh: float) -> float:
        """What the day's cycle limit adds to each MWh sold from an instant on."""
        hour_s, share = self._place(at_s)
        if len(self.opening[hour_s].cycle_prices) == 1:
            return 0.0
        values = self.opening[hour_s].towards(self.closing[hour_s], share)
        return self._programme.cycle_price(values, float(soc_mwh.mean()), budget_mwh)

    def after(self, start_s: int, stage: Stage) -> Values:
        """For each scenario of a later forecast of any hour, the values that it can expect at that hour's end."""
        hour_s, share = self._place(start_s)
        values = self.closing[hour_s]
        if share:
            values = values.towards(self.closing[hour_s + HOUR_S], share)
        ranks: Ints = (_ranks(self._levels_at(start_s), self._level_of(stage)) + 0.5).astype(np.int64)
        return Values(values.cycle_prices, values.slopes.take(ranks, axis=1, mode="clip"), values.empty)

    def before(self, view: View, start_s: int, stage: Stage, cycle_price: float) -> Floats:
        """The same at that hour's start, shaped [scenario, cell], under today's cycle price."""
        after = self.after(start_s, stage)
        if len(after.cycle_prices) > 1:
            if view.calendar.day_of(start_s + HOUR_S - 1) != view.calendar.day_of(view.window.start_s):
                # An hour that runs past midnight is under two budgets, which only the lattice's own hours keep apart.
                hour_s, share = self._place(view.window.start_s)
                share += view.window.step_h
                return self.opening[hour_s].towards(self.closing[hour_s], share).at(cycle_price).mean(axis=0)[None]
            after = Values(np.array([cycle_price]), after.at(cycle_price)[None], np.zeros(1))
        slopes: Floats = self._programme.before(stage, after).slopes[0]
        return slopes

    def _place(self, at_s: int) -> tuple[int, float]:
        """The hour that holds an instant, and how far through it that is."""
        into_s = (at_s - self._start_s) % HOUR_S
        return at_s - into_s, into_s / HOUR_S

    def _levels_at(self, start_s: int) -> Floats:
        hour, into_s = divmod(start_s - self._start_s, HOUR_S)
        levels: Floats = self._levels[hour]
        return levels + into_s / HOUR_S * (self._levels[hour + 1] - levels) if into_s else levels

    def _level_of(self, stage: Stage) -> Floats:
        level: Floats = (stage.prices.sum(axis=1) / (stage.prices.shape[1] * self._unit)).round(_DIGITS)
        return level


def _is_midnight(view: View, at_s: int) -> bool:
    return at_s == view.calendar.instant(view.calendar.day_of(at_s))


def _ranks(ordered: Floats, levels: Floats) -> Floats:
    """Where each level falls among those in order, from 0. Equals share their mean rank."""
    return (ordered.searchsorted(levels) + ordered.searchsorted(levels, "right") - 1) / 2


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
