"""Filling gaps with prices that were already published when the missing one was due."""

import numpy as np

from markets.arrays import Bools, Floats
from markets.calendar import DAY_S, HOUR_S, Calendar, Window


def filled(prices: Floats, window: Window, wanted: Bools, earlier_layer: Floats, calendar: Calendar) -> Floats:
    """A missing price that is `wanted` takes the first of these that exists, or else stays NaN:

    1. The earlier layer's price for the same interval, so that the gap opens no spread between markets.
    2. Beyond the gap's first hour, the price at the same clock time on the day before.
    3. The last price before it.

    No choice depends on how long the gap goes on, as that too is later data.
    """
    result: Floats = np.where(wanted & np.isnan(prices), earlier_layer, prices)
    missing = np.flatnonzero(wanted & np.isnan(result))
    if not len(missing):
        return result
    places = np.arange(window.count)
    last_known = np.maximum.accumulate(np.where(np.isnan(result), -1, places))
    wall_s, per_day = calendar.wall_s(window), DAY_S // window.step_s
    for place in missing[last_known[missing] >= 0].tolist():
        before = place - per_day
        if before >= 0:
            before += int(wall_s[place] - wall_s[before] - DAY_S) // window.step_s
        if (place - last_known[place]) * window.step_s > HOUR_S and before >= 0:
            result[place] = result[before]
        if np.isnan(result[place]):
            result[place] = result[last_known[place]]
    return result
