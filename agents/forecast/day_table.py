"""Past prices as tables with a row for each day and a column for each local time of day."""

from datetime import date

import numpy as np

from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Calendar, Window
from markets.compiled import compiled

_EPOCH = date(1970, 1, 1)
_SAMPLE_STEP, _ENOUGH = 11, 1500


def day_tables(view: View, markets: list[str], product: str, days: int, step_s: int) -> Floats:
    """The days before today, oldest first, shaped [market, day, interval]. NaN where there is no price."""
    today, per_hour, per_day = view.calendar.day_of(view.now_s), HOUR_S // step_s, DAY_S // step_s
    hours = Window(view.calendar.instant(today) - days * DAY_S, HOUR_S, days * 24)
    firsts = (view.calendar.wall_s(hours) - ((today - _EPOCH).days - days) * DAY_S) // step_s
    window = Window(hours.start_s, step_s, days * per_day)
    tables = np.array([finely(view, market, window, product) for market in markets])
    if (firsts != np.arange(0, window.count, per_hour)).any():
        # An hour that the clocks skipped stays a gap, and of a repeated one the second counts.
        source = np.full(window.count + 4 * per_hour, -1)
        source[(firsts[:, None] + np.arange(per_hour)).ravel()] = np.arange(window.count)
        tables = tables.take(source[: window.count], axis=1)
        tables[:, source[: window.count] < 0] = np.nan
    return tables.reshape(len(markets), days, per_day)


def finely(view: View, market: str, window: Window, product: str) -> Floats:
    """A market's prices on a grid at least as fine as its own, over whole intervals of its own."""
    step_s = view.layer(market).step_s
    if step_s == window.step_s:
        return view.prices(market, window, product)
    own = Window(window.start_s, step_s, window.count * window.step_s // step_s)
    return view.prices(market, own, product).repeat(step_s // window.step_s)


def columns_of(calendar: Calendar, day: Window) -> Ints:
    """The column of each of a trade day's intervals."""
    return calendar.wall_s(day) % DAY_S // day.step_s


@compiled
def by_hour(tables: Floats, low: float, high: float) -> Floats:
    """Hourly means of tables shaped [any, day, interval], once each value is cut to these limits."""
    means, per_hour = np.empty((len(tables), tables.shape[1], 24)), tables.shape[2] // 24
    for table in range(len(tables)):
        for day in range(tables.shape[1]):
            for hour in range(24):
                total = 0.0
                for n in range(hour * per_hour, (hour + 1) * per_hour):
                    value = tables[table, day, n]
                    total += low if value < low else high if value > high else value
                means[table, day, hour] = total / per_hour
    return means


@compiled
def lately(table: Floats, half_life_days: float) -> Floats:
    """For each day and the one after the last, a mean of the days before it that favours the latest.

    Gaps count for nothing, and with nothing else it is NaN.
    """
    means, fading = np.empty((len(table) + 1, table.shape[1])), 0.5 ** (1 / half_life_days)
    for column in range(table.shape[1]):
        mean, weight = np.nan, 0.0
        means[0, column] = mean
        for day in range(len(table)):
            value, weight = table[day, column], weight * fading
            if not np.isnan(value):
                mean = mean + (value - mean) / (weight + 1) if weight else value
                weight += 1
            means[day + 1, column] = mean
    return means


@compiled
def centred(tables: Floats) -> Floats:
    """Tables shaped [any, day, hour], less the mean over the days. A gap becomes 0, and so counts for nothing."""
    left = np.zeros(tables.shape)
    for table in range(len(tables)):
        for hour in range(tables.shape[2]):
            total, count = 0.0, 0
            for day in range(tables.shape[1]):
                if not np.isnan(tables[table, day, hour]):
                    total, count = total + tables[table, day, hour], count + 1
            for day in range(tables.shape[1]):
                if not np.isnan(tables[table, day, hour]):
                    left[table, day, hour] = tables[table, day, hour] - total / count
    return left


def tails(values: Floats, share: float) -> tuple[float, float]:
    """The quantiles that leave out a share of the known values at each end. Both are 0 if none is known."""
    # Of a long history a sample tells as much. Its step is prime to the intervals of an hour, so each has its turn.
    known = values.ravel()[:: _SAMPLE_STEP if values.size > _ENOUGH * _SAMPLE_STEP else 1]
    known = np.sort(known[~np.isnan(known)])
    cut = int(share * len(known))
    return (known.item(cut), known.item(-1 - cut)) if len(known) else (0.0, 0.0)
