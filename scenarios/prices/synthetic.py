"""Invented prices with a solar dip, an evening peak, real-time spikes and negative middays."""

from datetime import date, timedelta

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar, Window, days_between
from markets.prices import PriceSeries
from markets.rules.layers import FMM, IFM, RTD, USUAL_STEP_S
from scenarios.prices.price_set import PriceSet
from scenarios.schema.prices import SyntheticSpec

NODE = "SYNTHETIC"
_RTD_STEP_S = 300


def synthetic_prices(spec: SyntheticSpec, calendar: Calendar, first: date, last: date, seed: int) -> PriceSet:
    """Each day is drawn from the seed and its own date, so a longer run keeps the days that it shares."""
    first -= timedelta(days=spec.history_days)
    start_s, end_s = calendar.instant(first), calendar.instant(last + ONE_DAY)
    windows = {market: Window.between(start_s, end_s, step_s) for market, step_s in USUAL_STEP_S.items()}
    columns: dict[str, dict[str, Floats]] = {market: {} for market in windows}
    for day in days_between(first, last):
        since_s = calendar.instant(day) - start_s
        for market, drawn in _day(spec, calendar, day, seed).items():
            slot = since_s // windows[market].step_s
            columns[market] = columns[market] or {name: np.empty(windows[market].count) for name in drawn}
            for name, prices in drawn.items():
                columns[market][name][slot : slot + len(prices)] = prices
    for prices in (prices for named in columns.values() for prices in named.values()):
        prices.round(2, out=prices)
    series = [PriceSeries(market, NODE, window, columns[market]) for market, window in windows.items()]
    return PriceSet(tuple(series), calendar.timezone, synthetic=True)


def _day(spec: SyntheticSpec, calendar: Calendar, day: date, seed: int) -> dict[str, dict[str, Floats]]:
    random = np.random.default_rng([seed, day.toordinal()])
    hour = calendar.wall_s(calendar.day(day, _RTD_STEP_S)) % DAY_S / HOUR_S
    evening, midday = _bump(hour, 19.5, 1.8), _bump(hour, 12.5, 2.8)
    glut = (spec.mean_price + 5.0) / max(spec.daily_swing, 1.0) if random.random() < spec.negative_day_share else 0.0
    shape = 0.3 * _bump(hour, 7.0, 1.3) + random.uniform(0.9, 1.6) * evening - max(glut + 0.3, 0.7) * midday
    base = spec.mean_price * random.uniform(0.92, 1.08) + spec.daily_swing * shape
    drift = 0.15 * spec.daily_swing * _wander(random, len(hour))
    spikes = np.zeros(len(hour))
    odds = 0.1 + evening
    for start in random.choice(len(hour), random.poisson(spec.spikes_per_day), p=odds / odds.sum()):
        spikes[start : start + random.integers(1, 5)] += min(random.lognormal(5.3, 0.8), 900.0)
    noise = 0.08 * spec.daily_swing * random.standard_normal(len(hour))
    ifm, fmm = _means(base, 12), _means(base + drift + 0.3 * spikes, 3)
    return {
        IFM: {"lmp": ifm, **_ancillary(random, _means(evening, 12), _means(midday, 12), 0.15)},
        FMM: {"lmp": fmm, **_ancillary(random, _means(evening, 3), _means(midday, 3), 0.5)},
        RTD: {"lmp": base + drift + spikes + noise},
    }


def _ancillary(random: np.random.Generator, evening: Floats, midday: Floats, scatter: float) -> dict[str, Floats]:
    up, down = random.lognormal(-(scatter**2) / 2, scatter, (2, len(evening)))
    reg_up = (3.0 + 10.0 * evening) * up
    return {
        "reg_up": reg_up,
        "reg_down": (3.0 + 7.0 * midday) * down,
        "spin": 0.6 * reg_up,
        "non_spin": 0.05 * reg_up,
    }


def _bump(hour: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((hour - centre) / width) ** 2)


def _wander(random: np.random.Generator, count: int) -> Floats:
    """Unit noise that takes about two hours to forget itself."""
    weights = np.exp(-np.arange(96) / 24)
    return np.convolve(random.standard_normal(count + 95), weights / np.linalg.norm(weights), "valid")


def _means(values: Floats, per_interval: int) -> Floats:
    means: Floats = values.reshape(-1, per_interval).mean(axis=1)
    return means
