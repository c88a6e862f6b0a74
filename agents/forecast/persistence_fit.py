"""A regression for how much of the latest hours' surprise will last."""

import numpy as np

from agents.forecast.day_table import by_hour, centred, columns_of, finely, tails
from agents.forecast.departure_fit import TAIL, DepartureFit, RealTimeDay
from agents.forecast.history import column_means
from agents.forecast.ridge import ridge
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Window
from markets.compiled import compiled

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
        hourly = by_hour(fit.residuals, *tails(fit.residuals, TAIL))
        usual = np.array([column_means(table, 0.0) for table in hourly]).repeat(self._per_hour, axis=1)[:, None]
        surprises = fit.residuals - usual
        self._limits = tails(surprises[-1], TAIL)
        self._tamed(surprises)
        # A market that publishes earlier already has a price for a later interval.
        layers = [view.layer(market) for market in fit.markets]
        ahead = [0 if x.day_ahead else (x.publish_s - layers[-1].publish_s) // step_s for x in layers]
        self._slopes = self._fit(surprises.reshape(len(surprises), 1, -1), hourly, ahead, penalty)
        columns = columns_of(view.calendar, today.window)
        self._expected = today.fitted + today.scale * usual[:, 0].take(columns, axis=1)
        yesterday = np.concatenate([surprises[:, -1:], self._tamed(fit.lent(-1) - usual)], axis=1)
        lent = self._tamed(fit.lent(0) - usual).take(columns, axis=2)
        self._surprises = np.zeros((*yesterday.shape[:2], self._per_day + len(columns)))
        self._surprises[:, :, : self._per_day], self._surprises[:, 1:, self._per_day :] = yesterday, lent
        self._sums = self._surprises[-1].cumsum(axis=1)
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
                prices = finely(
                    view, market, Window(day.start_s + first * day.step_s, day.step_s, end - first), self._product
                )
                real = self._surprises[row, 0, self._per_day :]
                _note(real, first, prices, self._expected[row], today.scale, *self._limits)
                self._until[row] = end
        self._surprises[-1, 0].cumsum(out=self._sums[0])
        untils = np.array([[self._per_day + until] for until in self._until])
        features = _features(self._surprises, self._sums, untils, self._spans)[:, :, 0]
        self._differences = features[0] - features[1:]

    def prices(self, market: int, day: RealTimeDay, first: int, end: int) -> Floats:
        """A market's scenarios for some of a day's intervals, moved by the ways in which the latest hours
        differ from each scenario's own.
        """
        ahead = (day.window.start_s - self._today.window.start_s) // day.window.step_s - self._until[-1]
        by_lead = self._differences @ self._slopes[market]
        return _moved(
            day.prices[market], by_lead, day.scale, day.lowest, day.highest, (first, end, ahead, self._per_hour)
        )

    def _tamed(self, surprises: Floats) -> Floats:
        _tame(surprises.reshape(-1), *self._limits)
        return surprises

    def _fit(self, surprises: Floats, hourly: Floats, ahead: list[int], penalty: float) -> Floats:
        """Slopes shaped [market, feature, lead], from one forecast an hour."""
        count = hourly[0].size
        untils = np.arange(count) * self._per_hour + np.array(ahead)[:, None]
        inputs = _features(surprises, surprises[-1].cumsum(axis=1), untils, self._spans)[0]
        seen = ~np.isnan(hourly).all(axis=0).ravel()
        inputs[:, 0] = inputs[:, 1:][:, ~seen[:-1]] = np.nan
        inputs = centred(inputs.reshape(-1, count // 24, 24)).reshape(-1, count)
        targets = np.zeros((len(hourly), count + _LEADS - 1))
        targets[:, :count] = centred(hourly).reshape(-1, count)
        moments = np.array([[np.correlate(target, feature) for feature in inputs] for target in targets])
        slopes = np.zeros((len(hourly), len(inputs), _LEADS + 1))
        slopes[:, :, :-1] = ridge(inputs @ inputs.T, moments, penalty, seen.sum() / 24)
        return slopes


@compiled
def _tame(surprises: Floats, low: float, high: float) -> None:
    """Cut them to these limits, and take a gap for none."""
    for n in range(len(surprises)):
        surprises[n] = 0.0 if np.isnan(surprises[n]) else min(max(surprises[n], low), high)


@compiled
def _note(
    surprises: Floats, first: int, prices: Floats, expected: Floats, scale: Floats, low: float, high: float
) -> None:
    """Enter the surprises of a day's intervals from the first on."""
    for n in range(first, first + len(prices)):
        surprises[n] = (prices[n - first] - expected[n]) / scale[n]
    _tame(surprises[first : first + len(prices)], low, high)


@compiled
def _features(surprises: Floats, sums: Floats, untils: Ints, spans: Ints) -> Floats:
    """Shaped [row, feature, moment]: the last market's mean over each span, and each other market's latest.

    `sums` runs along the last market's rows. `untils` holds, by market and moment, how many intervals are published.
    """
    markets, rows, size = surprises.shape
    features = np.empty((rows, len(spans) + markets - 1, untils.shape[1]))
    for row in range(rows):
        for moment in range(untils.shape[1]):
            last = untils[-1, moment] - 1
            for n in range(len(spans)):
                before = sums[row, last - spans[n]] if last >= spans[n] else 0.0
                features[row, n, moment] = (sums[row, last] - before) / spans[n] if last >= 0 else 0.0
            for market in range(markets - 1):
                latest = min(max(untils[market, moment] - 1, 0), size - 1)
                features[row, len(spans) + market, moment] = surprises[market, row, latest]
    return features


@compiled
def _moved(
    prices: Floats, by_lead: Floats, scale: Floats, lowest: Floats, highest: Floats, place: tuple[int, int, int, int]
) -> Floats:
    """`place` holds the first and the end interval, the day's start in intervals after the latest price, and how
    many make an hour.
    """
    first, end, ahead, per_hour = place
    moved = np.empty((len(prices), end - first))
    for n in range(first, end):
        lead = min(max((ahead + n) // per_hour, 0), by_lead.shape[1] - 1)
        for scenario in range(len(prices)):
            price = prices[scenario, n] + scale[n] * by_lead[scenario, lead]
            moved[scenario, n - first] = lowest[n] if price < lowest[n] else highest[n] if price > highest[n] else price
    return moved
