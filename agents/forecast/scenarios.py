"""Price scenarios from any forecaster, whether it gives its own or only a mean."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from agents.forecast.history import column_means, days_before, filled, recent_lags, usable_rows, with_published
from agents.protocols import Forecaster, Scenarios
from agents.view import View
from markets.arrays import Floats, Ints
from markets.calendar import Window
from markets.rules.layers import IFM
from markets.rules.products import ENERGY

# How many past days lend their ups and downs to a forecast that is only a mean.
SPREAD_DAYS = 28


def price_scenarios(
    forecaster: Forecaster, view: View, markets: Sequence[str], window: Window, product: str = ENERGY
) -> Scenarios:
    """Equally likely prices by market, each shaped [scenario, interval]: per MWh, or per MW and hour for a reserve.

    A row is the same world in every market, and there is at least one. An interval with nothing to go on is NaN.

    >>> view = tradeday.SteppedRun("prices.csv", power_mw=1, energy_mwh=4).reset()
    >>> tradeday.price_scenarios(tradeday.Recent(), view, ["IFM"], view.window)["IFM"].shape[1]
    24
    """
    own: Callable[..., Scenarios] | None = getattr(forecaster, "scenarios", None)
    if own is not None:
        return own(view, markets, window, product)
    means = {market: forecaster.forecast(view, market, window, product) for market in markets}
    return around(means, view, window, product)


def whole_scenarios(forecaster: Forecaster, view: View, markets: list[str], window: Window) -> Scenarios | None:
    """Intervals with nothing to go on take the mean of the rest. None if a market has nothing at all."""
    whole = {}
    for market, prices in price_scenarios(forecaster, view, list(dict.fromkeys(markets)), window).items():
        whole[market] = prices = np.asarray(prices, dtype=np.float64)
        if math.isnan(np.vdot(prices, prices)):
            gaps = np.isnan(prices)
            if gaps.all():
                return None
            whole[market] = np.where(gaps, prices[~gaps].mean(), prices)
    return whole


def around(means: dict[str, Floats], view: View, window: Window, product: str, days: int = SPREAD_DAYS) -> Scenarios:
    """Scenarios with the given means, and the spread that the last days showed."""
    markets = list(means)
    past = replayed(view, markets, window, recent_lags(view, markets, window, days), product)
    return {market: means[market] + np.nan_to_num(past[market] - past[market].mean(axis=0)) for market in markets}


def replayed(view: View, markets: Sequence[str], window: Window, lags: Ints, product: str = ENERGY) -> Scenarios:
    """Past days played again. Where the day-ahead price is out, a day lends only its departure from that price.

    Days that lack most of their prices are left out, unless there are no better ones.
    """
    past = {market: days_before(view, market, window, lags, product) for market in markets}
    kept = usable_rows(*past.values())
    past = {market: prices[kept] for market, prices in past.items()}
    if not view.has(IFM):
        return {market: with_published(view, market, window, product, filled(past[market])) for market in markets}
    anchors = past[IFM] if IFM in past else days_before(view, IFM, window, lags[kept], product)
    day_ahead = with_published(view, IFM, window, product, filled(anchors))
    if np.isnan(day_ahead).any():
        latest = days_before(view, IFM, window, recent_lags(view, [IFM], window, 7), product)
        day_ahead = np.where(np.isnan(day_ahead), column_means(latest), day_ahead)
    scenarios = {}
    for market in markets:
        prices = day_ahead + filled(past[market] - anchors, 0.0)
        if np.isnan(prices).any():
            prices = np.where(np.isnan(prices), filled(past[market]), prices)
        scenarios[market] = with_published(view, market, window, product, prices)
    return scenarios
