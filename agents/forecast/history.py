"""Past days' prices, lined up by the local clock with a window that is still to come."""

import math
from collections.abc import Sequence

import numpy as np

from agents.view import View
from markets.arrays import Bools, Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Window
from markets.rules.products import ENERGY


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
    prices: Floats = view.prices(market, span, product)[index]
    return prices


def column_means(values: Floats, empty: float = np.nan) -> Floats:
    """The mean of each column's known values, or `empty` where it has none."""
    known = ~np.isnan(values)
    counts = known.sum(axis=0)
    return np.where(counts > 0, np.where(known, values, 0.0).sum(axis=0) / np.maximum(counts, 1), empty)


def filled(values: Floats, empty: float = np.nan) -> Floats:
    """Each gap takes the mean of its column."""
    gaps = np.isnan(values)
    return np.where(gaps, column_means(values, empty), values) if gaps.any() else values


def usable_rows(*past: Floats) -> Bools:
    """The days that have most of their prices, or else the best there are. Never none."""
    coverage = sum(np.count_nonzero(~np.isnan(prices), axis=1) for prices in past) + np.zeros(len(past[0]))
    kept: Bools = coverage >= 0.75 * coverage.max() if coverage.any() else np.arange(len(coverage)) == 0
    return kept


def covering(window: Window, aligned_s: int, step_s: int) -> Window:
    """The intervals of a market that a window touches. `aligned_s` is any boundary between two of them."""
    start_s = window.start_s - (window.start_s - aligned_s) % step_s
    return Window(start_s, step_s, -(-(window.end_s - start_s) // step_s))


def onto(rows: Floats, grid: Window, window: Window) -> Floats:
    """Each row's time-weighted mean over the intervals of a window that lies within its grid."""
    if grid == window:
        return rows
    if (
        (grid.start_s, grid.end_s) == (window.start_s, window.end_s)
        and window.count
        and not window.step_s % grid.step_s
    ):
        whole: Floats = rows.reshape(len(rows), window.count, -1).sum(axis=2) / (window.step_s // grid.step_s)
        return whole
    offset_s = window.start_s - grid.start_s
    grain_s = math.gcd(grid.step_s, window.step_s, offset_s)
    per_interval = window.step_s // grain_s
    index = (offset_s + grain_s * np.arange(window.count * per_interval)) // grid.step_s
    means: Floats = rows[:, index].reshape(len(rows), window.count, per_interval).mean(axis=2)
    return means


def with_published(view: View, market: str, window: Window, product: str, prices: Floats) -> Floats:
    """What is published needs no forecast."""
    if view.published_until_s(market) <= window.start_s:
        return prices
    published = view.prices(market, window, product)
    return np.where(np.isnan(published), prices, published)


def is_weekend(wall_days: Ints) -> Bools:
    """Of days since 1970, which began on a Thursday."""
    return (wall_days + 3) % 7 >= 5
