"""A regression for how much of the latest hours' surprise will last."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.forecast.day_table import by_hour, centred, columns_of, finely, tails
from agents.forecast.departure_fit import TAIL, DepartureFit, RealTimeDay
from agents.forecast.history import column_means
from agents.forecast.ridge import ridge
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Window

# The features are the mean surprises over these spans, each ending at the latest price.
_SPANS_S = (15 * MINUTE_S, HOUR_S, 6 * HOUR_S, DAY_S)
# Each hour ahead has its own slopes. Further out, nothing lasts.
_LEADS = 36


class PersistenceFit:
    """A surprise is a residual of `DepartureFit`, less its mean at that hour. This serves until midnight.

    It keeps the surprises of yesterday and today: in row 0 the real ones, and after it those of each scenario.
    """

    def __init__(self, view: View, product: str, fit: DepartureFit, today: RealTimeDay, penalty: float) -> None:
        self._product, self._today, self._markets = product, today, fit.markets
        step_s = fit.step_s
        self._per_hour, self._per_day = HOUR_S // step_s, DAY_S // step_s
        self._spans = np.maximum(np.array(_SPANS_S) // step_s, 1)
        hourly = by_hour(fit.residuals.clip(*tails(fit.residuals, TAIL)))
        usual = np.array([column_means(table, 0.0) for table in hourly]).repeat(self._per_hour, axis=1)[:, None]
        surprises = fit.residuals - usual
        self._limits = tails(surprises[-1], TAIL)
        surprises = self._tamed(surprises)
        # A market that publishes earlier already has a price for a later interval.
        layers = [view.layer(market) for market in fit.markets]
        ahead = [0 if x.day_ahead else (x.publish_s - layers[-1].publish_s) // step_s for x in layers]
        self._slopes = self._fit(surprises.reshape(len(surprises), 1, -1), hourly, ahead, penalty)
        columns = columns_of(view.calendar, today.window)
        self._usual = usual[:, 0, columns]
        yesterday = np.concatenate([surprises[:, -1:], self._tamed(fit.lent(-1) - usual)], axis=1)
        lent = self._tamed(fit.lent(0) - usual)[:, :, columns]
        self._surprises = np.concatenate([yesterday, np.pad(lent, ((0, 0), (1, 0), (0, 0)))], axis=2)
        self._sums = _running_sums(self._surprises[-1])
        # How many of today's intervals each market has published, and how reality then differs from each scenario.
        self._until = [0] * len(layers)
        self._published_s: list[int] = []
        self._differences = np.empty(0)

    def update(self, view: View) -> None:
        published_s = [view.published_until_s(market) for market in self._markets]
        if published_s == self._published_s:
            return
        self._published_s, today, day = published_s, self._today, self._today.window
        for row, market in enumerate(self._markets):
            first, end = self._until[row], min((published_s[row] - day.start_s) // day.step_s, day.count)
            if end > first:
                window = Window(day.start_s + first * day.step_s, day.step_s, end - first)
                new = slice(first, end)
                residuals = (finely(view, market, window, self._product) - today.fitted[row, new]) / today.scale[new]
                self._surprises[row, 0, self._per_day :][new] = self._tamed(residuals - self._usual[row, new])
                self._until[row] = end
        self._surprises[-1, 0].cumsum(out=self._sums[0, 1:])
        features = self._features(self._surprises, self._sums, np.array(self._until)[:, None] + self._per_day)[:, 0]
        self._differences = features[0] - features[1:]

    def lasting(self, market: int, grid: Window) -> Floats:
        """What to add to each scenario's departures, for the ways in which the latest hours differ from its own."""
        first = (grid.start_s - self._today.window.start_s) // grid.step_s - self._until[-1]
        leads = np.minimum(np.maximum(np.arange(first, first + grid.count) // self._per_hour, 0), _LEADS)
        added: Floats = self._differences @ self._slopes[market].take(leads, axis=1)
        return added

    def _tamed(self, surprises: Floats) -> Floats:
        return np.where(np.isnan(surprises), 0.0, np.minimum(np.maximum(surprises, self._limits[0]), self._limits[1]))

    def _features(self, surprises: Floats, sums: Floats, untils: Ints) -> Floats:
        """Shaped [row, moment, feature]. `untils` holds, by market and moment, how many intervals are published."""
        ends = untils[-1][:, None]
        means = (sums[:, ends] - sums[:, np.maximum(ends - self._spans, 0)]) / self._spans
        earlier = (
            table.take(at[:, None] - 1, axis=1, mode="clip") for table, at in zip(surprises, untils[:-1], strict=False)
        )
        return np.concatenate([means, *earlier], axis=2)

    def _fit(self, surprises: Floats, hourly: Floats, ahead: list[int], penalty: float) -> Floats:
        """Slopes shaped [market, feature, lead], from one forecast an hour."""
        count = hourly[0].size
        untils = np.arange(count) * self._per_hour + np.array(ahead)[:, None]
        inputs = self._features(surprises, _running_sums(surprises[-1]), untils)[0]
        seen = ~np.isnan(hourly).all(axis=0).ravel()
        inputs[~np.roll(seen, 1)] = np.nan
        inputs = centred(inputs.T.reshape(-1, count // 24, 24)).reshape(-1, count)
        targets = np.pad(centred(hourly).reshape(-1, count), ((0, 0), (0, _LEADS - 1)))
        moments = inputs @ sliding_window_view(targets, count, axis=1).reshape(-1, count).T
        slopes = ridge(inputs @ inputs.T, moments, penalty, seen.sum() / 24).reshape(len(inputs), len(hourly), _LEADS)
        return np.pad(slopes.transpose(1, 0, 2), ((0, 0), (0, 0), (0, 1)))


def _running_sums(rows: Floats) -> Floats:
    return np.concatenate([np.zeros((len(rows), 1)), rows.cumsum(axis=1)], axis=1)
