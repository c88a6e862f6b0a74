"""A regression for one day's day-ahead prices on those of the days before it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.forecast.history import days_before, filled, is_weekend, recent_lags
from agents.forecast.ridge import ridge
from agents.view import View
from markets.arrays import Floats
from markets.calendar import DAY_S, Window
from markets.layers import IFM

_WEEK = 7


@dataclass(frozen=True, slots=True)
class DayFit:
    mean: Floats
    # Row n is what the same forecast missed by n days earlier; NaN where that day has no prices.
    errors: Floats


def fit_day(view: View, day: Window, product: str, training_days: int, penalty: float) -> DayFit:
    """Each interval has its own intercept, and all share their slopes."""
    lead = int(recent_lags(view, [IFM], Window(day.start_s, day.step_s, 1), 1)[0])
    rows = lead + training_days
    past = days_before(view, IFM, day, np.arange(rows + lead + 2 * _WEEK), product)
    known = ~np.isnan(past[:rows])
    if not known.any():
        return DayFit(np.full(day.count, np.nan), past[:rows])
    level = float(np.nanmean(past))
    whole = filled(past, level)
    latest = whole[lead : lead + rows]
    same_weekday = -(-lead // _WEEK) * _WEEK
    weekend = is_weekend(view.calendar.wall_s(day)[0] // DAY_S - np.arange(rows + lead)).astype(float)
    features = np.stack(
        np.broadcast_arrays(
            latest,
            sliding_window_view(whole[lead:], _WEEK, axis=0)[:rows].mean(axis=2),
            whole[same_weekday : same_weekday + rows],
            latest.mean(axis=1, keepdims=True),
            latest[:, -1:],
            (weekend[:rows] - weekend[lead:])[:, None],
        ),
        axis=2,
    )
    counts = np.maximum(known.sum(axis=0), 1)
    features = features - (features * known[..., None]).sum(axis=0) / counts[:, None]
    intercepts = np.where(known, past[:rows], 0.0).sum(axis=0) / counts + level * ~known.any(axis=0)
    inputs, targets = features[known], (past[:rows] - intercepts)[known]
    slopes = ridge(inputs.T @ inputs, inputs.T @ targets, penalty, known.sum() / day.count)
    fitted = intercepts + features @ slopes
    return DayFit(fitted[0], past[:rows] - fitted)
