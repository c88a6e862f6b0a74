import numpy as np
import pytest
from scipy import signal, stats

from sim.results.confidence import mean_interval


@pytest.mark.parametrize(("days", "memory"), [(365, 0.0), (365, 0.7), (60, 0.5), (7, 0.5)])
def test_the_interval_holds_the_true_mean_about_95_times_in_100(days, memory):
    noise = np.random.default_rng(1).normal(size=(1000, days + 50))
    samples = signal.lfilter([1], [1, -memory], noise)[:, 50:]
    covered = np.mean([not mean_interval(sample).excludes_zero for sample in samples])
    assert 0.92 <= covered <= 0.99
    if memory:
        assert np.mean(stats.ttest_1samp(samples, 0, axis=1).pvalue > 0.05) < 0.85


def test_it_is_never_narrower_than_for_independent_days():
    alternating = np.array([1.0, 3.0, 1.0, 3.0, 3.0, 1.0, 3.0, 1.0])
    interval = mean_interval(alternating)
    assert (interval.low, interval.high) == pytest.approx(stats.ttest_1samp(alternating, 0).confidence_interval())


def test_three_days_give_no_interval():
    interval = mean_interval(np.array([1.0, 2.0, 6.0]))
    assert (interval.mean, interval.low, interval.excludes_zero) == (3.0, None, False)
