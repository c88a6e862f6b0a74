"""Telling whether a user's forecasts hold the prices that came."""

import numpy as np

from agents.forecast.issued import Issues
from markets.arrays import Bools, Floats
from markets.calendar import HOUR_S, Calendar, Window
from markets.rules.layers import Layer, published_until

# A forecast within this share of the usual step between prices is the price itself, perhaps rounded.
_CLOSE = 0.02
# So many such forecasts, and this share of all, are no luck.
_FEWEST, _SHARE = 6, 0.5


def holds_outcomes(issues: Issues, layer: Layer, calendar: Calendar, grid: Window, prices: Floats) -> bool:
    """Whether forecasts that were issued before the `prices` on a market's `grid` came out mostly equal them,
    or their hourly means. A price that only repeats the one before is no evidence.
    """
    index = (issues.start_s - grid.start_s) // grid.step_s
    early = (index >= 0) & (index < grid.count) & _issued_early(issues, layer, calendar)
    index, forecasts = index[early], issues.prices[early]
    forecasts = np.column_stack([forecasts, forecasts.mean(axis=1)])
    hour = calendar.wall_s(grid) % HOUR_S == 0
    hour = hour.cumsum() - hour[0]
    for actual in (prices, (np.bincount(hour, prices) / np.bincount(hour))[hour]):
        steps = np.abs(np.diff(actual, prepend=np.nan))[index]
        moved = steps > 1e-9 * np.abs(actual[index])
        if moved.sum() >= _FEWEST:
            close = np.abs(forecasts[moved] - actual[index][moved, None]) <= _CLOSE * np.median(steps[moved])
            # Of several issues for an interval, one that knows is enough.
            intervals = index[moved]
            if max(len(np.unique(intervals[hits])) for hits in close.T) >= _SHARE * len(np.unique(intervals)):
                return True
    return False


def _issued_early(issues: Issues, layer: Layer, calendar: Calendar) -> Bools:
    if not layer.day_ahead:
        return issues.issued_s < issues.start_s - layer.publish_s
    moments_s, which = np.unique(issues.issued_s, return_inverse=True)
    known_until_s = np.array([published_until(layer, calendar, at_s) for at_s in moments_s.tolist()])
    early: Bools = known_until_s[which] <= issues.start_s
    return early
