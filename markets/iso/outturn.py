"""What really happens to loads, renewables and offers, and what each layer knows of it."""

import zlib
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from markets.arrays import Floats
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Window
from markets.iso.system import Offers, System
from markets.rules.layers import LAYER_NAMES

METER = "meter"
_STAGES = (*LAYER_NAMES, METER)
# How long the news lasts that arrives after the IFM, after the FMM and after the RTD.
_NEWS_S = (3 * HOUR_S, 30 * MINUTE_S, 5 * MINUTE_S)
# The correlation of news with itself that long after.
_LEFT_OF_NEWS = 0.25
_LEAST_OFFER_FACTOR = 0.1

# The standard deviation of the IFM's, the FMM's and the RTD's error, as a share of the day-ahead forecast.
Errors = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Outturn:
    """Each stage (a layer's name, or METER) adds independent news to the forecast before it, so no
    forecast says anything about its own error. Never hand this to a bidder.

    A run has the news of its first `binding` intervals only, and expects it to fade over the rest.
    """

    system: System
    seed: int = 0
    load_error: Errors = (0.0, 0.0, 0.0)
    renewable_error: Errors = (0.0, 0.0, 0.0)
    offer_error: float = 0.0

    def load_mw(self, window: Window, stage: str, binding: int | None = None) -> Floats:
        """Fixed demand, shaped [bus, interval]. All buses err together."""
        return self.system.load_mw(window) * self._factor("load", self.load_error, window, stage, binding)

    def offers(self, window: Window, stage: str, binding: int | None = None) -> Offers:
        listed = self.system.offers(window)
        step_mw, step_price = listed.step_mw.copy(), listed.step_price.copy()
        hours = self._hours(window) if self.offer_error else []
        for index, unit in enumerate(self.system.units):
            if unit.kind == "renewable":
                steps = listed.step_unit == index
                factor = self._factor(f"output of {unit.name}", self.renewable_error, window, stage, binding)
                step_mw[steps] = np.minimum(step_mw[steps] * factor, unit.capacity_mw)
            elif unit.kind == "generator" and self.offer_error:
                noise = self._noise(f"offer of {unit.name}", HOUR_S, hours)
                step_price[listed.step_unit == index] *= np.maximum(1 + self.offer_error * noise, _LEAST_OFFER_FACTOR)
        return replace(listed, step_mw=step_mw, step_price=step_price)

    def _hours(self, window: Window) -> list[int]:
        """A number for each interval's local hour, which in some zones does not start on a UTC hour."""
        hours: list[int] = ((window.starts - self.system.calendar.wall_s(window) % HOUR_S) // HOUR_S).tolist()
        return hours

    def _factor(self, name: str, errors: Errors, window: Window, stage: str, binding: int | None) -> Floats:
        factor, intervals = np.ones(window.count), np.arange(window.count)
        latest = np.minimum(intervals, (binding or window.count) - 1)
        lag_s = (intervals - latest) * window.step_s
        sizes = np.sqrt(-np.diff(np.square([*errors, 0.0])))
        for size, lasts_s in list(zip(sizes.tolist(), _NEWS_S, strict=True))[: _STAGES.index(stage)]:
            if size:
                factor += size * self._wave(name, lasts_s, window)[latest] * _LEFT_OF_NEWS ** np.square(lag_s / lasts_s)
        return np.maximum(factor, 0.0)

    def _wave(self, name: str, lasts_s: int, window: Window) -> Floats:
        """Standard normal at every instant, and smooth between independent draws."""
        knots, past_s = np.divmod(window.starts + window.step_s // 2, lasts_s)
        share = past_s / lasts_s
        before, after = (self._noise(name, lasts_s, (knots + later).tolist()) for later in (0, 1))
        wave: Floats = ((1 - share) * before + share * after) / np.hypot(1 - share, share)
        return wave

    def _noise(self, name: str, lasts_s: int, knots: list[int]) -> Floats:
        per_day = DAY_S // lasts_s
        return np.array([_draws(self.seed, name, per_day, knot // per_day)[knot % per_day] for knot in knots])


@lru_cache(maxsize=4096)
def _draws(seed: int, name: str, count: int, day: int) -> Floats:
    return np.random.default_rng([seed, zlib.crc32(name.encode()), count, day]).standard_normal(count)
