"""Past days' prices, lined up by the local clock with a window that is still to come."""

from collections.abc import Sequence

import numpy as np

from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Window
from markets.products import ENERGY


def recent_lags(view: View, markets: Sequence[str], window: Window, days: int) -> Ints:
    """How many days back the latest copies of a window lie that all the markets have published, nearest first."""
    until_s = min(view.published_until_s(market) for market in markets)
    first = max(1, -(-(window.end_s - until_s) // DAY_S))
    return np.arange(first, first + days)


def days_before(view: View, market: str, window: Window, lags: Ints, product: str = ENERGY) -> Floats:
    """Prices at the window's local times so many days earlier, shaped [lag, interval]. NaN where there are none."""
    step_s = window.step_s
    back = -(-(int(lags.max()) * DAY_S + 2 * HOUR_S) // step_s)
    span = Window(window.start_s - back * step_s, step_s, back + window.count)
    hours = Window(span.start_s - span.start_s % HOUR_S, HOUR_S, (span.end_s - span.start_s) // HOUR_S + 2)
    offsets_s = view.calendar.wall_s(hours) - hours.starts
    starts = window.starts
    earlier = starts - lags[:, None] * DAY_S
    if offsets_s.min() != offsets_s.max():
        earlier += offsets_s[(starts - hours.start_s) // HOUR_S] - offsets_s[(earlier - hours.start_s) // HOUR_S]
    index = np.minimum((earlier - span.start_s) // step_s, span.count - 1)
    return view.prices(market, span, product)[index]


def column_means(values: Floats, empty: float = np.nan) -> Floats:
    """The mean of each column's known values, or `empty` where it has none."""
    known = ~np.isnan(values)
    counts = known.sum(axis=0)
    return np.where(counts > 0, np.where(known, values, 0.0).sum(axis=0) / np.maximum(counts, 1), empty)


def filled(values: Floats, empty: float = np.nan) -> Floats:
    """Each gap takes the mean of its column."""
    gaps = np.isnan(values)
    return np.where(gaps, column_means(values, empty), values) if gaps.any() else values
