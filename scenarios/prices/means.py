"""Means over a longer step that a file repeats on finer rows. The first row of each tells of the rest."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, Calendar, Window, days_between
from markets.prices import PriceSeries
from scenarios.prices.pieces import DISPATCH_S

# A real mean seldom equals the one before it, while a tariff or a test holds its level for hours.
_PRICE_MOVES = 0.75
# A solar plant stands still all night.
_READING_MOVES, _FEWEST_READINGS = 0.25, 8


def days_of_means(
    series: PriceSeries, known: Sequence[PriceSeries], calendar: Calendar, column: str = "lmp"
) -> dict[date, int]:
    """By day, the longer step to which its prices keep.

    A day gives nothing away if it has the shape of a market that is `known` before it. Nor do invented prices, of
    which the first two days or most days share a shape, or which have only one such day and none that is finer.
    """
    window, shapes, steps_s, has_finer = series.window, {}, {}, False
    for day in days_between(calendar.day_of(window.start_s), calendar.day_of(window.end_s - 1)):
        span = calendar.day(day, window.step_s)
        prices = series.over(span, column)
        edges = _own_edges(prices, span, _PRICE_MOVES)
        has_finer |= edges == span
        if edges is not None and edges.step_s > max(span.step_s, DISPATCH_S) and not HOUR_S % edges.step_s:
            shape = _shape(prices)
            if not any(_shape(other.over(span, column)) == shape for other in known):
                steps_s[day] = edges.step_s
                # A day on which clocks change has a shape of its own, whatever its prices.
                if span.end_s - span.start_s == DAY_S:
                    shapes[day] = shape
    unique = sum(count == 1 for count in Counter(shapes.values()).values())
    opens_alike = len(shapes) > 1 and len(set(list(shapes.values())[:2])) == 1
    is_invented = opens_alike or 2 * unique < len(shapes) or (unique < 2 and not has_finer)
    return {} if is_invented else steps_s


def holds_still(prices: Floats, grid: Window, step_s: int) -> bool:
    """Whether prices move only between intervals of a longer step, which start where `grid` does."""
    within = (grid.starts[1:] - grid.start_s) % step_s > 0
    return not (np.abs(np.diff(prices))[within] > 1e-9).any()


def reading_grid(values: Floats, grid: Window) -> Window:
    """The intervals that a plant's or a site's readings really stand for. It covers `grid`."""
    return _own_edges(values, grid, _READING_MOVES) or grid


def _own_edges(values: Floats, grid: Window, least_share: float) -> Window | None:
    """The longest intervals within which the values never move. None if they move between too few of those."""
    moves = np.flatnonzero(np.abs(np.diff(values)) > 1e-9) + 1
    if len(moves) < _FEWEST_READINGS:
        return None
    rows = int(np.gcd.reduce(np.diff(moves)))
    step_s = rows * grid.step_s
    if DAY_S % step_s or len(moves) * rows < least_share * np.isfinite(values).sum():
        return None
    start_s = grid.start_s - (-int(moves[0]) % rows) * grid.step_s
    return Window(start_s, step_s, -((start_s - grid.end_s) // step_s))


def _shape(prices: Floats) -> bytes:
    """Equal for two days of which one is the other, raised or stretched."""
    moves = np.nan_to_num(np.diff(prices))
    return np.rint(1000 * moves / (np.abs(moves).max() or 1.0)).astype(np.int16).tobytes()
