"""A confidence interval for the mean of a daily series whose days are not independent."""

import math
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats


@dataclass(frozen=True)
class Interval:
    """`low` and `high` are None where the days are too few to tell."""

    mean: float
    low: float | None
    high: float | None

    @property
    def excludes_zero(self) -> bool:
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)


def mean_interval(values: Floats, level: float = 0.95) -> Interval:
    """By the equal-weighted cosine estimate of the long-run variance.

    Weather and fuel prices make one day like the next, so the scatter of single days understates the error
    of their mean. The slowest cosine waves of the series carry that error and are nearly independent of each
    other, so the mean of their squares gives a t interval with one degree of freedom for each. Few
    waves can be small by chance, so the interval is never narrower than that of independent days.
    """
    from scipy.special import stdtrit

    count, mean = len(values), float(np.mean(values))
    waves = int(0.4 * count ** (2 / 3))
    if waves < 1:
        return Interval(mean, None, None)
    phases = np.outer(np.arange(1, waves + 1), (np.arange(count) + 0.5) * math.pi / count)
    amplitudes = math.sqrt(2 / count) * np.cos(phases) @ (values - mean)
    estimates = ((waves, float(np.mean(amplitudes**2))), (count - 1, float(np.var(values, ddof=1))))
    margin = max(float(stdtrit(free, (1 + level) / 2)) * math.sqrt(variance / count) for free, variance in estimates)
    return Interval(mean, mean - margin, mean + margin)
