"""What really happens to loads, renewables and offers, and what each layer knows of it."""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from markets.arrays import Floats, Ints
from markets.calendar import DAY_S, HOUR_S, MINUTE_S, Window
from markets.iso.profiles import Profile, Stack
from markets.iso.system import System
from markets.iso.units import Offers
from markets.rules.layers import IFM, LAYER_NAMES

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
class Forecast:
    """A system in which all goes as forecast. This much is public. A stage is a layer's name, or METER.

    `binding` is for one run over its horizon. Without it, each interval is as its own run knew it.
    """

    system: System

    def values(self, window: Window, stage: str, binding: int | None = None) -> Floats:
        """The system's series, shaped [series, interval]."""
        return self.system.forecast(window)

    def load_mw(self, window: Window, stage: str, binding: int | None = None) -> Floats:
        """Fixed demand, shaped [bus, interval]."""
        return self.system.load_mw(window, self.values(window, stage, binding))

    def offers(self, window: Window, stage: str, binding: int | None = None) -> Offers:
        return self.system.offers(window, self.values(window, stage, binding))


@dataclass(frozen=True, eq=False)
class Outturn(Forecast):
    """Never hand this to a bidder.

    A series with `actuals` is metered as those. A real-time run has them up to when it runs, and expects the
    forecast's latest error to last. For the other series, each stage adds independent, seeded news to the forecast
    before it, so no forecast says anything about its own error. A run has the news of its binding intervals only,
    and expects it to fade over the rest.
    """

    seed: int = 0
    load_error: Errors = (0.0, 0.0, 0.0)
    renewable_error: Errors = (0.0, 0.0, 0.0)
    offer_error: float = 0.0
    # By the key of their forecast.
    actuals: Mapping[str, Profile] = field(default_factory=dict)
    # By real-time layer: how long before its interval it runs. One that is left out sees the interval's actuals.
    lead_s: Mapping[str, int] = field(default_factory=dict)

    def values(self, window: Window, stage: str, binding: int | None = None) -> Floats:
        values = self.system.forecast(window)
        if stage == IFM:
            return values
        for timing, rows, actuals in self._measured:
            if stage == METER:
                values[rows] = actuals.over(window)
                continue
            if stage in self.lead_s:
                step_s, run_s = timing.step_s, (window.starts[:1] if binding else window.starts) - self.lead_s[stage]
                # Stamped steps need not start on the local hour.
                stamped_s = None if timing.on_wall_clock else timing.start_s
                origin_s = self.system.calendar.instant(self.system.first_day) if stamped_s is None else stamped_s
                last_s = run_s - (run_s - origin_s) % step_s - step_s
                seen = Window.between(int(last_s[0]), int(last_s[-1]) + step_s, step_s)
                latest = (last_s - last_s[0]) // step_s
            else:
                seen = replace(window, count=binding or window.count)
                latest = np.minimum(np.arange(window.count), seen.count - 1)
            errors = actuals.over(seen) - self.system.forecast(seen)[rows]
            # Before the actuals begin their first day stands in, and that is still to come.
            errors *= timing.since_s(seen, self.system.calendar, self.system.first_day) >= 0
            values[rows] = np.maximum(values[rows] + errors[:, latest], 0.0)
        for unit in self.system.units if any(self.renewable_error) else ():
            if unit.kind == "renewable" and unit.shape and unit.shape not in self.actuals:
                factor = self._factor(f"output of {unit.name}", self.renewable_error, window, stage, binding)
                values[self.system.rows([unit.shape])] *= factor
        return values

    def load_mw(self, window: Window, stage: str, binding: int | None = None) -> Floats:
        """All loads that have no actuals err together."""
        system, values = self.system, self.values(window, stage, binding)
        factor = self._factor("load", self.load_error, window, stage, binding)
        if not any(self.load_error) or not self.actuals:
            return system.load_mw(window, values) * factor
        measured = np.isin(np.arange(len(values)), system.rows(self.actuals))[:, None]
        return system.load_mw(window, np.where(measured, values, values * factor))

    def offers(self, window: Window, stage: str, binding: int | None = None) -> Offers:
        listed = super().offers(window, stage, binding)
        if not self.offer_error:
            return listed
        step_price, hours = listed.step_price.copy(), self._hours(window)
        for index, unit in enumerate(self.system.units):
            if unit.kind == "generator":
                noise = self._noise(f"offer of {unit.name}", HOUR_S, hours)
                step_price[listed.step_unit == index] *= np.maximum(1 + self.offer_error * noise, _LEAST_OFFER_FACTOR)
        return replace(listed, step_price=step_price)

    @cached_property
    def _measured(self) -> list[tuple[Profile, Ints, Stack]]:
        """For each step and start: one such profile, and the rows among the series and the values of all."""
        system, alike = self.system, defaultdict(list)
        for key, profile in self.actuals.items():
            alike[profile.step_s, profile.start_s, profile.on_wall_clock].append(key)
        return [
            (
                self.actuals[keys[0]],
                system.rows(keys),
                Stack([self.actuals[key] for key in keys], system.calendar, system.first_day),
            )
            for keys in alike.values()
        ]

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
