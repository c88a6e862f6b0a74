"""Invented solar and wind output, as shares of the rating."""

import zlib
from datetime import date

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, ONE_DAY, Calendar, Window, days_between
from markets.resources import SOLAR
from scenarios.series.times.standard_time import standard_offset_s

STEP_S = 300
_LATITUDE = np.radians(35.0)


def synthetic_shares(kind: str, calendar: Calendar, first: date, last: date, seed: int) -> tuple[Window, Floats]:
    """Each day is drawn from the seed and its own date, so a longer run keeps the days that it shares."""
    grid = Window.between(calendar.instant(first), calendar.instant(last + ONE_DAY), STEP_S)
    # The day before gives the first day's weather something to follow from.
    days = list(days_between(first - ONE_DAY, last))
    draws = [
        np.random.default_rng([seed, zlib.crc32(kind.encode()), day.toordinal()]).standard_normal(
            calendar.day(day, STEP_S).count
        )
        for day in days
    ]
    weights = np.exp(-np.arange(264) / 72)
    weather = np.convolve(np.concatenate(draws), weights / np.linalg.norm(weights))[len(draws[0]) :][: grid.count]
    if kind != SOLAR:
        speed = np.maximum(7.5 + 3.0 * weather, 0.0)
        return grid, np.clip((speed**3 - 3.0**3) / (12.0**3 - 3.0**3), 0.0, 1.0)
    clouds = np.clip(0.35 * (weather - 0.5), 0.0, 0.8)
    return grid, _clear_sky(grid, standard_offset_s(calendar.timezone, first.year)) * (1 - clouds)


def _clear_sky(grid: Window, offset_s: int) -> Floats:
    """Panels that follow the sun, at a latitude of 35 degrees north."""
    solar_s = grid.starts + offset_s + STEP_S / 2
    declination = np.radians(23.44) * np.sin(2 * np.pi * (solar_s / DAY_S - 79) / 365.25)
    hour_angle = (solar_s % DAY_S / HOUR_S - 12) * np.pi / 12
    height = np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    shares: Floats = np.tanh(3.0 * np.maximum(height, 0.0))
    return shares
