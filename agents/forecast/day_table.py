"""Past prices as tables with a row for each day and a column for each local time of day."""

from datetime import date

import numpy as np

from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar, Window

_EPOCH = date(1970, 1, 1)


def day_tables(view: View, markets: list[str], product: str, days: int, step_s: int) -> Floats:
    """The days before today, oldest first, shaped [market, day, interval]. NaN where there is no price."""
    today, per_hour, per_day = view.calendar.day_of(view.now_s), HOUR_S // step_s, DAY_S // step_s
    hours = Window(view.calendar.instant(today) - days * DAY_S, HOUR_S, days * 24)
    firsts = (view.calendar.wall_s(hours) - ((today - _EPOCH).days - days) * DAY_S) // step_s
    # An hour that the clocks skipped stays a gap, and of a repeated one the second counts.
    source = np.full(days * per_day + 4 * per_hour, -1)
    source[(firsts[:, None] + np.arange(per_hour)).ravel()] = np.arange(days * per_day)
    source = source[: days * per_day]
    tables = np.empty((len(markets), days * per_day))
    for table, market in zip(tables, markets, strict=True):
        table[:] = np.append(finely(view, market, Window(hours.start_s, step_s, len(source)), product), np.nan)[source]
    return tables.reshape(len(markets), days, per_day)


def finely(view: View, market: str, window: Window, product: str) -> Floats:
    """A market's prices on a grid at least as fine as its own, over whole intervals of its own."""
    step_s = view.layer(market).step_s
    own = Window.between(window.start_s, window.end_s, step_s)
    return view.prices(market, own, product).repeat(step_s // window.step_s)


def columns_of(calendar: Calendar, day: Window) -> Ints:
    """The column of each of a trade day's intervals."""
    return calendar.wall_s(day) % DAY_S // day.step_s


def by_hour(table: Floats) -> Floats:
    means: Floats = table.reshape(*table.shape[:-1], 24, -1) @ np.full(table.shape[-1] // 24, 24 / table.shape[-1])
    return means


def lately(table: Floats, half_life_days: float) -> Floats:
    """For each day and the one after the last, a mean of the days before it that favours the latest.

    Gaps count for nothing, and with nothing else it is NaN.
    """
    ages = np.arange(len(table) + 1)[:, None] - np.arange(len(table))
    # However old the last price is, it keeps some weight.
    weights = np.where(ages > 0, np.exp2(-np.minimum(np.abs(ages) / half_life_days, 500.0)), 0.0)
    known = ~np.isnan(table)
    totals = weights @ known
    return np.divide(weights @ np.where(known, table, 0.0), totals, out=np.full(totals.shape, np.nan), where=totals > 0)


def centred(table: Floats) -> Floats:
    """Less the mean over the days at the same time of day. A gap becomes 0, and so counts for nothing."""
    known = ~np.isnan(table)
    values = np.where(known, table, 0.0)
    means = values.sum(axis=-2, keepdims=True) / np.maximum(known.sum(axis=-2, keepdims=True), 1)
    return np.where(known, values - means, 0.0)


def tails(values: Floats, share: float) -> tuple[float, float]:
    """The quantiles that leave out a share of the known values at each end. Both are 0 if none is known."""
    known = np.sort(values[~np.isnan(values)])
    cut = int(share * len(known))
    return (known.item(cut), known.item(-1 - cut)) if len(known) else (0.0, 0.0)
