"""A regression for how far real-time prices will depart from the day-ahead price."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.forecast.ridge import ridge
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Window
from markets.rules.layers import IFM

# The features are the mean departures over these spans, each ending at the latest price.
_SPANS_S = (15 * MINUTE_S, HOUR_S, 6 * HOUR_S, DAY_S)
# Each hour ahead has its own slopes. Further out, only the day-ahead price's slope is kept.
_LEADS = 40
# Features and targets are cut to these quantiles, so that one spike does not set the slopes for months.
_FEATURE_TAIL, _TARGET_TAIL = 0.05, 0.001


class DepartureFit:
    """Holds one product's published history on the finest market's grid, and serves until midnight.

    Without day-ahead prices, a departure is the price itself.
    """

    def __init__(self, view: View, product: str, training_days: int, penalty: float) -> None:
        self._product = product
        self._layers = [layer for layer in view.layers if layer.name != IFM]
        self._row = {layer.name: row for row, layer in enumerate(self._layers)}
        self.step_s = self._layers[-1].step_s
        self._per_hour = HOUR_S // self.step_s
        self._spans = np.maximum(np.array(_SPANS_S) // self.step_s, 1)
        midnight_s = view.calendar.instant(view.calendar.day_of(view.now_s))
        hours = Window(midnight_s - (training_days + 1) * DAY_S, HOUR_S, (training_days + 4) * 24)
        self.start_s = hours.start_s
        self._wall_s = view.calendar.wall_s(hours)
        self._offsets_s = self._wall_s - hours.starts
        size = hours.count * self._per_hour
        self._anchor = self._read(view, IFM, 0, size) if view.has(IFM) else np.full(size, np.nan)
        self.anchored = not np.isnan(self._anchor).all()
        if not self.anchored:
            self._anchor = np.zeros(size)
        self._departures = np.full((len(self._layers), size), np.nan)
        self._until = [0] * len(self._layers)
        self._read_published(view)
        known = self._departures[-1][~np.isnan(self._departures[-1])]
        shares = [_TARGET_TAIL, _FEATURE_TAIL, 0.5, 1 - _FEATURE_TAIL, 1 - _TARGET_TAIL]
        self._quantiles = np.sort(known)[(np.array(shares) * len(known)).astype(int)] if len(known) else np.zeros(5)
        self._sums = np.zeros(size + 1)
        self._add_sums(0)
        self._slopes = self._fit(penalty)

    def update(self, view: View) -> None:
        summed = self._until[-1]
        self._read_published(view)
        self._add_sums(summed)

    def past(self, markets: list[str], grid: Window, lags: Ints) -> tuple[list[Floats], Floats]:
        """Each market's departures so many days before a window, and that day's day-ahead prices."""
        first = (grid.start_s - self.start_s) // self.step_s
        index = (first - self._shifts(grid, lags))[:, None] + np.arange(grid.count)
        inside = index.min() >= 0 and index.max() < len(self._anchor)
        if not inside:
            # The last slot is days ahead, so it holds no real-time price.
            index = np.where((index < 0) | (index >= len(self._anchor)), -1, index)
        return [self._departures[self._row[market]].take(index) for market in markets], self._anchor.take(index)

    def adjustments(self, markets: list[str], grid: Window, lags: Ints, anchor_rise: Floats) -> list[Floats]:
        """What to add to those days' departures, for the ways in which today differs from them."""
        shifts = np.concatenate([[0], self._shifts(grid, lags)])
        features = self._features([until - shifts for until in self._until])
        differences = features[0] - features[1:]
        ahead = (grid.start_s - self.start_s) // self.step_s - self._until[-1] + np.arange(grid.count)
        slopes = self._slopes[np.minimum(np.maximum(ahead // self._per_hour, 0), _LEADS)]
        rows = (slopes[:, :, self._row[market]] for market in markets)
        return [differences @ row[:, :-1].T + anchor_rise * row[:, -1] for row in rows]

    def _shifts(self, grid: Window, lags: Ints) -> Ints:
        """Slots back to the same local time on earlier days."""
        hour = min(max((grid.start_s - self.start_s) // HOUR_S, 0), len(self._offsets_s) - 1)
        moved_s = self._offsets_s[hour] - self._offsets_s[np.maximum(hour - 24 * lags, 0)]
        shifts: Ints = (lags * DAY_S - moved_s) // self.step_s
        return shifts

    def _read(self, view: View, market: str, first: int, end: int) -> Floats:
        """Slots from `first` to `end`, both on boundaries of the market's own intervals."""
        step_s = view.layer(market).step_s
        repeats = step_s // self.step_s
        window = Window(self.start_s + first * self.step_s, step_s, (end - first) // repeats)
        return view.prices(market, window, self._product).repeat(repeats)

    def _read_published(self, view: View) -> None:
        for row, layer in enumerate(self._layers):
            first, end = self._until[row], (view.published_until_s(layer.name) - self.start_s) // self.step_s
            if end > first:
                self._departures[row, first:end] = self._read(view, layer.name, first, end) - self._anchor[first:end]
                self._until[row] = end

    def _tamed(self, departures: Floats) -> Floats:
        _, low, median, high, _ = self._quantiles
        return np.where(np.isnan(departures), median, np.minimum(np.maximum(departures, low), high))

    def _add_sums(self, first: int) -> None:
        end = self._until[-1]
        if end > first:
            self._sums[first + 1 : end + 1] = self._sums[first] + self._tamed(self._departures[-1, first:end]).cumsum()

    def _features(self, untils: list[Ints]) -> Floats:
        """One row for each moment at which the markets had published up to these slots."""
        ends = np.maximum(untils[-1], self._spans[-1])[:, None]
        means = (self._sums[ends] - self._sums[ends - self._spans]) / self._spans
        earlier = (self._tamed(self._departures[row, np.maximum(at - 1, 0)]) for row, at in enumerate(untils[:-1]))
        return np.column_stack([means, *earlier])

    def _fit(self, penalty: float) -> Floats:
        """Slopes shaped [lead, feature, market], from one forecast an hour. The day-ahead price is the last feature."""
        per_hour, count = self._per_hour, self._until[-1] // self._per_hour
        hourly = self._departures[:, : count * per_hour].clip(*self._quantiles[[0, -1]])
        hourly = hourly.reshape(len(hourly), count, per_hour) @ np.full(per_hour, 1 / per_hour)
        anchors = self._anchor[: count * per_hour].reshape(count, per_hour) @ np.full(per_hour, 1 / per_hour)
        # A market that publishes earlier already has a price for a later interval.
        finest = self._layers[-1]
        ahead = [0 if x.day_ahead else (x.publish_s - finest.publish_s) // self.step_s for x in self._layers]
        features = self._features([np.arange(count) * per_hour + slots for slots in ahead])
        seen = ~np.isnan(hourly[-1])
        features[~np.roll(seen, 1)] = np.nan
        hours = self._wall_s[:count] % DAY_S // HOUR_S
        inputs = np.array([_centred(column, hours) for column in features.T])
        series = np.array([_centred(row, hours) for row in (*hourly, np.where(seen, anchors, np.nan))])
        later = sliding_window_view(np.pad(series, ((0, 0), (0, _LEADS - 1))), count, axis=1)
        cross = (later.reshape(-1, count) @ inputs.T).reshape(len(series), _LEADS, -1)
        size = len(inputs) + 1
        gram, moments = np.empty((_LEADS, size, size)), np.empty((_LEADS, size, len(hourly)))
        gram[:, :-1, :-1] = inputs @ inputs.T
        gram[:, -1, :-1] = gram[:, :-1, -1] = cross[-1]
        gram[:, -1, -1] = series[-1] @ series[-1]
        moments[:, :-1] = cross[:-1].transpose(1, 2, 0)
        moments[:, -1] = series[:-1] @ series[-1]
        slopes = ridge(gram, moments, penalty, seen.sum() / 24)
        beyond = np.zeros_like(slopes[-1:])
        beyond[:, -1] = slopes[-1, -1]
        return np.concatenate([slopes, beyond])


def _centred(values: Floats, hours: Ints) -> Floats:
    """Less the mean at the same hour of the day. A gap becomes 0, and so counts for nothing."""
    known = ~np.isnan(values)
    counts = np.bincount(hours[known], minlength=24)
    means = np.bincount(hours[known], values[known], 24) / np.maximum(counts, 1)
    return np.where(known, values - means[hours], 0.0)
