import numpy as np
import pytest

from sim.assets.battery.top_bottom import top_bottom_spread

RISING = np.arange(24.0)


@pytest.mark.parametrize(
    ("hours", "expected"), [(1, 23), (4, 23 + 21 + 19 + 17), (1.5, 23 + 21 / 2), (12, 144), (100, 144)]
)
def test_the_dearest_hours_less_the_cheapest(hours, expected):
    assert top_bottom_spread([RISING], hours) == pytest.approx(expected)


def test_days_add_up_whatever_their_length_and_order():
    assert top_bottom_spread([RISING[::-1], np.arange(23.0), np.arange(25.0) - 50], 1) == 23 + 22 + 24


def test_quarter_hours_count_by_their_hours_mean():
    assert top_bottom_spread([np.repeat(RISING, 4) + np.tile([-9, 9, 5, -5], 24)], 2, 0.25) == pytest.approx(44)


def test_a_gap_is_not_passed_over():
    assert np.isnan(top_bottom_spread([np.append(RISING[1:], np.nan)], 4))
