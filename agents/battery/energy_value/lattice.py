"""The dynamic programme over state of charge and the rank of prices."""

import numpy as np

from agents.battery.energy_value.ranking import Ranking
from agents.battery.energy_value.values import Programme, Stage, Values
from agents.view import View
from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S


class Lattice:
    """The values at the start and the end of hours, by the hour's start. Scenarios are in order of rank.

    Without a cycle limit, only the first hour's start is kept. Batteries of one shape may share it.
    """

    def __init__(
        self,
        view: View,
        programme: Programme,
        hours: dict[int, Stage],
        ranking: Ranking,
        last: Values,
        horizon_s: int,
        kept_h: int | None = None,
    ) -> None:
        """`last` holds at the end of the last hour. `horizon_s` is where the plan ends, which may be later.

        Only so many of the first hours are kept, as memory that is let go is soon used again, and is then quicker.
        """
        self.ranking, self._start_s = ranking, next(iter(hours))
        self._last_s = self._start_s + (min(kept_h or len(hours), len(hours)) - 1) * HOUR_S
        self.opening: dict[int, Values] = {}
        self.closing: dict[int, Values] = {}
        chances, has_budget = ranking.chances, len(last.cycle_prices) > 1
        slopes = last.slopes.sum(axis=2, keepdims=True) / last.slopes.shape[2]
        values = Values(last.cycle_prices, slopes.repeat(len(chances), axis=2), last.empty)
        for (start_s, stage), ranked in zip(reversed(hours.items()), reversed(ranking.prices), strict=True):
            closing = Values(values.cycle_prices, values.slopes @ chances, values.empty)
            if has_budget and (end_s := start_s + round(stage.hours * HOUR_S)) == view.calendar.midnight_s(end_s):
                closing = programme.across_midnight(closing, min(horizon_s - end_s, DAY_S) / HOUR_S)
            values = programme.before(stage, closing, ranked)
            if start_s <= self._last_s:
                self.closing[start_s] = closing
                if has_budget or start_s == self._start_s:
                    self.opening[start_s] = values

    def covers(self, first_s: int, last_s: int) -> bool:
        """Whether it can value hours that start at any time between two instants."""
        return self._start_s <= first_s and last_s <= self._last_s

    def cycle_price(self, programme: Programme, at_s: int, soc_mwh: Floats, budget_mwh: float) -> float:
        """What the day's cycle limit adds to each MWh sold from an instant on."""
        hour_s, share = self._place(at_s)
        if len(self.closing[hour_s].cycle_prices) == 1:
            return 0.0
        values = self.opening[hour_s].towards(self.closing[hour_s], share)
        return programme.cycle_price(values, float(soc_mwh.mean()), budget_mwh)

    def after(self, start_s: int) -> Values:
        """The values that each rank of any hour can expect at its end."""
        hour_s, share = self._place(start_s)
        return self.closing[hour_s].towards(self.closing[hour_s + HOUR_S], share) if share else self.closing[hour_s]

    def before(
        self, view: View, programme: Programme, start_s: int, stage: Stage, ranks: Floats, cycle_price: float
    ) -> Floats:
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
        slopes: Floats = programme.before(stage, Values(np.array([cycle_price]), nearest[None], after.empty)).slopes[0]
        return slopes

    def _place(self, at_s: int) -> tuple[int, float]:
        """The hour that holds an instant, and how far through it that is."""
        into_s = (at_s - self._start_s) % HOUR_S
        return at_s - into_s, into_s / HOUR_S
