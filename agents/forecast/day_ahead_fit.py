"""A regression for one day's day-ahead prices on those of the days before it."""

from dataclasses import dataclass

import numpy as np

from agents.forecast.history import days_before, is_weekend, recent_lags
from agents.forecast.ridge import ridge
from agents.view import View
from markets.arrays import Floats
from markets.calendar import DAY_S, Window
from markets.compiled import compiled
from markets.rules.layers import IFM

_WEEK = 7
# Until the history says otherwise: the shares of the latest day's move that last, at that hour and as a whole, and how
# they fade with each further day. This weighs up to as much as so many days of history.
_LASTING, _FADING, _PRIOR_DAYS = (0.3, 0.5), 0.7, 40
# As a share of the price level.
_LEAST_MOVE = 1e-3


@dataclass(frozen=True, slots=True)
class DayFit:
    mean: Floats
    # Row n is what the same forecast missed by n days earlier, scaled to today's unrest. NaN in a gap.
    errors: Floats


def fit_day(view: View, day: Window, product: str, training_days: int, penalty: float) -> DayFit:
    """Everything is measured from the latest week's mean at the same time of day, so that the penalty pulls
    towards that week and the latest day, and not towards the price level of months ago.
    All intervals share their slopes.
    """
    lead = int(recent_lags(view, [IFM], Window(day.start_s, day.step_s, 1), 1)[0])
    rows = lead + training_days
    past = days_before(view, IFM, day, np.arange(rows + lead + 2 * _WEEK), product)
    if np.isnan(past[lead:]).all():
        return DayFit(np.full(day.count, np.nan), np.full((rows, day.count), np.nan))
    whole = _carried_over(past)
    week = np.sum([whole[back : back + rows] for back in range(lead, lead + _WEEK)], axis=0) / _WEEK
    latest = whole[lead : lead + rows] - week
    same_weekday = -(-lead // _WEEK) * _WEEK
    weekend = is_weekend(view.calendar.wall_s(day)[0] // DAY_S - np.arange(rows + lead))[:, None] - 2 / _WEEK
    level = latest.mean(axis=1, keepdims=True)
    # Shaped [feature, day, interval].
    features = np.empty((7, *latest.shape))
    features[0], features[1], features[2], features[3] = latest, level, np.minimum(level, 0.0), latest[:, -1:]
    features[4], features[5], features[6] = (
        whole[same_weekday : same_weekday + rows] - week,
        weekend[:rows],
        weekend[lead:],
    )
    hour_lasts, level_lasts = np.array(_LASTING) * _FADING ** (lead - 1)
    # A rise fades and a fall lasts: after a cold snap, prices do not go back up to that week's mean.
    prior = np.array([hour_lasts, level_lasts, 1 - hour_lasts - level_lasts, 0, 0, 0, 0])
    expected = week + np.einsum("f,fdi->di", prior, features)
    targets = past[:rows] - week
    known = ~np.isnan(targets + past[lead : lead + rows])
    # A day's weight falls with how far it moved, so that one cold snap does not set the slopes for months.
    moves = np.abs(np.where(known, targets, 0.0)).mean(axis=1, keepdims=True) + np.abs(latest).mean(
        axis=1, keepdims=True
    )
    # Prices that never move give no unit of their own.
    least = _LEAST_MOVE * float(np.abs(week).mean()) or 1.0
    usual = max(float(np.median(moves[known.any(axis=1)])) if known.any() else 0.0, least)
    features[:-2] /= usual
    scale = 1 / np.maximum(moves / (2 * usual), 1.0)
    inputs = (features * (scale * known)).reshape(len(features), -1).T
    outputs = np.where(known, (past[:rows] - expected) * scale, 0.0).ravel()
    gram, moments, days = inputs.T @ inputs, inputs.T @ outputs, known.sum() / day.count
    # The prior gives way as far as a free fit explains the past, once there are more days than it could fit by chance.
    missed = outputs - inputs @ ridge(gram, moments, penalty, days)
    unexplained = min((missed @ missed) / (outputs @ outputs or 1.0) + (len(prior) / max(days, 1.0)) ** 2, 1.0)
    slopes = ridge(gram, moments, penalty, days / max(_PRIOR_DAYS * unexplained, 1.0))
    fitted = expected + np.einsum("f,fdi->di", slopes, features)
    # After a day that moved far, the next may too. So errors grow and shrink with the latest day's move.
    unrest = usual / 2 + np.abs(latest).mean(axis=1, keepdims=True)
    return DayFit(fitted[0], (past[:rows] - fitted) * (unrest[0] / unrest))


@compiled
def _carried_over(past: Floats) -> Floats:
    """Rows run back in time. A gap takes the last price before it at that time of day, or else the first there is."""
    whole, total, count = past.copy(), 0.0, 0
    for column in range(past.shape[1]):
        for row in range(len(past) - 1, -1, -1):
            if not np.isnan(past[row, column]):
                total, count = total + past[row, column], count + 1
            elif row + 1 < len(past):
                whole[row, column] = whole[row + 1, column]
    for column in range(past.shape[1]):
        for row in range(len(past)):
            if np.isnan(whole[row, column]):
                whole[row, column] = whole[row - 1, column] if row else total / count
    return whole
