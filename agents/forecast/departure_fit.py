"""A regression for how far real-time prices will depart from their anchor, from what is known before the day.

The anchor is the day-ahead price or, without one, the last days' profile. Departures grow with the price, so they are
measured as shares of the anchor plus its usual level. A cold snap then lends a calm day no more than its due,
and a calm day lends a cold snap enough.
"""

from dataclasses import dataclass

import numpy as np

from agents.forecast.day_table import by_hour, centred, day_tables, lately, tails
from agents.forecast.history import column_means, filled, usable_rows
from agents.forecast.ridge import ridge
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, Window
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

# Features and targets are cut to these quantiles, so that one spike does not set the slopes for months.
TAIL = 0.02
# The half-lives of the means of earlier days' departures at the same hour, and of the profile.
_LATELY_DAYS, _PROFILE_DAYS = (0.5, 5.0), 2.0


@dataclass(frozen=True, slots=True)
class RealTimeDay:
    """One trade day's real-time prices, as they look before any of them is out."""

    window: Window
    # Shaped [scenario, interval], and [market, scenario, interval].
    anchors: Floats
    prices: Floats
    # For each interval: the money in one unit of departure, and the price with no residual in each market.
    scale: Floats
    fitted: Floats
    # No scenario goes beyond these.
    lowest: Floats
    highest: Floats


class DepartureFit:
    """Fitted on one product's days before today, on the finest market's grid."""

    def __init__(self, view: View, product: str, training_days: int, scenario_days: int, penalty: float) -> None:
        self.markets = [layer.name for layer in view.layers if layer.name != IFM]
        self.step_s = view.layers[-1].step_s
        self._per_hour = HOUR_S // self.step_s
        tables = day_tables(view, self.markets + [IFM] * view.has(IFM), product, training_days, self.step_s)
        if np.isnan(tables[:, 0]).all():
            tables = tables[:, int(np.isnan(tables).all(axis=(0, 2)).argmin()) :].copy()
        prices, anchors = tables[: len(self.markets)], tables[-1]
        self.anchored = view.has(IFM) and len(view.recent_prices(IFM, training_days, product)) > 0
        self.profile = np.full(DAY_S // self.step_s, np.nan)
        if not self.anchored:
            anchors, self.profile = self._profiles(prices)
        hourly_anchors = by_hour(anchors[None], -np.inf, np.inf)[0]
        sizes = np.abs(hourly_anchors)
        sizes = sizes[sizes > 0]
        self._level = float(np.median(sizes)) if len(sizes) else 0.0
        departures = prices - anchors
        departures /= self._scale(anchors)
        self._usual = tails(departures, TAIL)
        self._seen = np.fmin.reduce(prices, axis=None), np.fmax.reduce(prices, axis=None)
        self._bid_limits = (view.rules.bid_floor, view.rules.bid_cap) if product == ENERGY else (0.0, np.inf)
        tamed = by_hour(departures, *self._usual)
        earlier = np.array([filled(lately(tamed[-1], days), 0.0) for days in _LATELY_DAYS])
        self._lately = earlier[:, -1]
        features = np.concatenate([self._shape(hourly_anchors, 1), earlier[:, :-1]])
        self._slopes = _fit(features, tamed, penalty)
        explained = _weighted(self._slopes, features)
        # Shaped [market, day, interval]: what the regression leaves unexplained.
        self.residuals: Floats = departures
        self.residuals -= explained.repeat(self._per_hour, axis=2)
        self._rows = np.flatnonzero(usable_rows(*self.residuals))[-scenario_days:]
        self._lent = np.array([filled(table[self._rows], 0.0) for table in self.residuals])

    def lags(self, days_ahead: int) -> Ints:
        """How many days before a coming one lies the day that lends each scenario its residuals."""
        lags: Ints = self.residuals.shape[1] + days_ahead - self._rows[self._turn(days_ahead)]
        return lags

    def lent(self, days_ahead: int) -> Floats:
        """Residuals shaped [market, scenario, time of day]. A scenario plays the last whole days in their order,
        skipping gaps, and goes on from the latest to the oldest.
        """
        return self._lent.take(self._turn(days_ahead), axis=1)

    def day(self, window: Window, columns: Ints, days_ahead: int, anchors: Floats) -> RealTimeDay:
        """`anchors` has a row for each scenario, or one for all."""
        mean = anchors.mean(axis=0)
        scale, shape = self._scale(mean), self._shape(anchors, self._per_hour)
        explained = _weighted(self._slopes[: len(shape)], shape)
        explained += (self._slopes[len(shape) :].T @ self._lately)[:, None, columns // self._per_hour]
        fitted = anchors + scale * explained
        prices = self.lent(days_ahead).take(columns, axis=2)
        prices *= scale
        prices += fitted
        # Scaled up, a past spike could pass any price there has been. Only the usual departures may, within the limits.
        (low, high), (floor, cap) = self._usual, self._bid_limits
        least, most = anchors.min(axis=0), anchors.max(axis=0)
        lowest = np.fmin(np.minimum(np.maximum(least + scale * low, floor), least), self._seen[0])
        highest = np.fmax(np.maximum(np.minimum(most + scale * high, cap), most), self._seen[1])
        anchors = np.broadcast_to(anchors, prices.shape[1:])
        return RealTimeDay(window, anchors, prices, scale, fitted.mean(axis=1), lowest, highest)

    def _turn(self, days_ahead: int) -> Ints:
        return (np.arange(len(self._rows)) + days_ahead) % len(self._rows)

    def _scale(self, anchors: Floats) -> Floats:
        # With no anchor but 0 to go by, the unit is the same everywhere, and so does not matter.
        return self._level + np.abs(anchors) if self._level else np.ones_like(anchors)

    def _shape(self, anchors: Floats, per_hour: int) -> Floats:
        """Each row's height, and how far it stands out from the hours on either side."""
        padded = np.concatenate([anchors[:, :per_hour], anchors, anchors[:, -per_hour:]], axis=1)
        around = (padded[:, : -2 * per_hour] + padded[:, 2 * per_hour :]) / 2
        # Both stay within -1 and 1, so no price, however new, takes the regression far from what it has seen.
        scales = self._scale(anchors), self._scale(np.abs(anchors) + np.abs(around))
        shape: Floats = np.array([anchors, anchors - around]) / scales * bool(self._level)
        return shape

    def _profiles(self, prices: Floats) -> tuple[Floats, Floats]:
        """The anchor of each past day, and today's. An hour counts by its median, which a short spike leaves alone."""
        finest = next((table for table in prices[::-1] if not np.isnan(table).all()), prices[-1])
        hours = np.median(finest.reshape(len(finest), 24, -1), axis=2)
        profiles = lately(np.ascontiguousarray(hours), _PROFILE_DAYS)
        profiles[:-1] = np.where(np.isnan(profiles[:-1]), hours, profiles[:-1])
        profiles[-1] = np.where(np.isnan(profiles[-1]), column_means(profiles[-1:].T), profiles[-1])
        profiles = profiles.repeat(self._per_hour, axis=1)
        return profiles[:-1], profiles[-1]


def _weighted(slopes: Floats, features: Floats) -> Floats:
    """Each market's sum of tables of features, in which a gap counts as 0."""
    sums: Floats = slopes.T @ np.where(np.isnan(features), 0.0, features).reshape(len(features), -1)
    return sums.reshape(-1, *features.shape[1:])


def _fit(features: Floats, targets: Floats, penalty: float) -> Floats:
    """Slopes shaped [feature, market], which all hours share."""
    seen = ~np.isnan(targets).all(axis=0)
    inputs = centred(np.where(seen, features, np.nan)).reshape(len(features), -1)
    return ridge(inputs @ inputs.T, inputs @ centred(targets).reshape(len(targets), -1).T, penalty, seen.sum() / 24)
