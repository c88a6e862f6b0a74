"""The top-bottom spread, which the trade calls TB4 for four hours: a yardstick with no losses and no order of hours."""

from collections.abc import Iterable

import numpy as np

from markets.arrays import Floats


def top_bottom_spread(days: Iterable[Floats], hours: float, step_h: float = 1.0) -> float:
    """Per MW: each day's dearest `hours` less its cheapest, summed over the days.

    `days` holds each trade day's day-ahead prices, in intervals of `step_h`. A day with a gap gives NaN.
    """
    return float(sum(daily_spread(prices, hours, step_h) for prices in days))


def daily_spread(prices: Floats, hours: float, step_h: float = 1.0) -> float:
    """Shorter intervals count by their hour's mean, and part of an hour pro rata.

    No hour is both dear and cheap, so a store of more than half a day counts as one of half a day.
    """
    hour = np.arange(len(prices)) // max(round(1 / step_h), 1)
    ordered = np.sort(np.bincount(hour, prices) / np.bincount(hour))
    weights = np.clip(min(hours, len(ordered) / 2) - np.arange(len(ordered)), 0.0, 1.0)
    return float(weights @ (ordered[::-1] - ordered))
