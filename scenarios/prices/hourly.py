"""Invented prices that a scenario lists by the hour, the same on every day."""

from datetime import date, timedelta

import numpy as np

from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar, Window
from markets.prices import PriceSeries
from markets.rules.layers import USUAL_STEP_S
from scenarios.prices.price_set import PriceSet
from scenarios.prices.synthetic import NODE
from scenarios.schema.prices import HourlySpec


def hourly_prices(spec: HourlySpec, calendar: Calendar, first: date, last: date) -> PriceSet:
    start_s, end_s = calendar.instant(first - timedelta(days=spec.history_days)), calendar.instant(last + ONE_DAY)
    series = []
    for market, step_s in USUAL_STEP_S.items():
        if by_hour := getattr(spec, market.lower()):
            window = Window.between(start_s, end_s, step_s)
            prices = np.array(by_hour, dtype=float)[calendar.wall_s(window) % DAY_S // HOUR_S]
            series.append(PriceSeries(market, NODE, window, {"lmp": prices}))
    return PriceSet(tuple(series), calendar.timezone, synthetic=True)
