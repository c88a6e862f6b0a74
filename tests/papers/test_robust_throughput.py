"""IJEPES 133 (2021) 107213, robust scheduling with a lifetime throughput budget: the one-day model."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from tradeday import InputError, annuity_factor, plan_bids, plan_robust_day, plan_robust_life

SMALL = {"power_mw": 1, "energy_mwh": 2, "round_trip": 1, "initial_soc_mwh": 1}
PAPERS = {"power_mw": 2, "energy_mwh": 30, "round_trip": 1, "initial_soc_mwh": 15}
NIGHT_AND_DAY = [20] * 12 + [30] * 12


def numbers(count, low, high):
    return arrays(float, count, elements=st.integers(low, high).map(float), fill=st.nothing())


def days(hours, steps):
    energy, capacity = numbers(hours * steps, -50, 150), numbers(hours * steps, 0, 30)
    return st.fixed_dictionaries(
        {"day_ahead": numbers(hours, -50, 150), "real_time": energy, "reg_up": capacity, "reg_down": capacity}
    )


def solve(prices, **options):
    return plan_robust_day(**prices, **SMALL | {"relative_gap": 0} | options)


def test_the_papers_lifetime_budget_is_twelve_mwh_a_day_and_its_annuity_factor_8_9826():
    life = plan_robust_life(NIGHT_AND_DAY, lifetime_throughput_mwh=36_000, discount_rate=0.02, **PAPERS)
    assert life.daily_budget_mwh == 12
    assert life.years.throughput_mwh.sum() == approx(36_000)
    assert annuity_factor(0.02, 10) == approx(8.9826, abs=5e-5)
    assert life.net_present_value == approx(12 * 10 * 300 * 8.9826, rel=1e-5)


def test_each_year_is_solved_on_its_faded_capacity():
    # Half full at both ends of the day, it moves half of its capacity: 15, 13.5 and 12 MWh.
    life = plan_robust_life(NIGHT_AND_DAY, years=3, working_days=100, fade_per_year=0.1, discount_rate=0.1, **PAPERS)
    assert life.years.worst_case_profit.tolist() == approx([15_000, 13_500, 12_000])
    assert life.net_present_value == approx(15_000 / 1.1 + 13_500 / 1.21 + 12_000 / 1.331)


def test_a_band_lowers_the_selling_price_and_raises_the_buying_price():
    plan = plan_robust_day([20, 50], band=0.1, **SMALL)
    assert (plan.worst_case_profit, plan.expected_profit) == approx((45 - 22, 30))


def test_a_band_hurts_at_negative_prices_too():
    # The paper's p x (1 -/+ band) would buy at -55 and sell at -18.
    assert plan_robust_day([-50, -20], band=0.1, **SMALL).worst_case_profit == approx(45 - 22)


@pytest.mark.parametrize(
    ("name", "loss"),
    [("reg_up", 0.7), ("reg_down", 0.5), ("up_energy", 6), ("down_energy", 1), ("sell", 0), ("buy", 0)],
)
def test_each_of_the_six_prices_has_its_own_band(name, loss):
    # Down for an hour at 5 - 10, then up for an hour at 7 + 60.
    prices = {"real_time": [10, 60], "reg_up": [0, 7], "reg_down": [5, 0], "buy": [99, 99]}
    plan = plan_robust_day([1, 1], **prices, band={name: 0.1}, **SMALL)
    assert plan.worst_case_profit == approx(62 - loss)


def test_energy_bought_for_an_hour_is_resold_as_regulation_in_its_dear_five_minutes():
    real_time = [0] * 11 + [600]
    plan = plan_robust_day([30], real_time=real_time, reg_up=[0], **SMALL)
    assert plan.schedule.energy_mw.tolist() == approx([-1 / 12] * 12)
    assert plan.schedule.reg_up_mw.tolist() == approx([0] * 11 + [1])
    assert plan.worst_case_profit == approx((600 - 30) / 12)


def test_a_buying_price_below_the_selling_price_leaves_the_schedule_bounded_and_one_way():
    plan = plan_robust_day([50, 50], buy=[10, 10], **SMALL)
    assert sorted(plan.schedule.energy_mw) == approx([-1, 1])
    assert plan.worst_case_profit == approx(40)


@given(days(3, 2), st.sampled_from([1, 0.81]))
def test_profit_never_rises_with_a_wider_band_or_a_smaller_budget(prices, round_trip):
    for key, values in (("band", (0, 0.2, 0.4)), ("throughput_mwh", (None, 1.5, 0.5, 0))):
        profits = [solve(prices, round_trip=round_trip, **{key: value}).worst_case_profit for value in values]
        assert all(tighter <= looser + 1e-5 for looser, tighter in pairwise(profits))
        assert profits[-1] >= -1e-5


@given(days(3, 2))
def test_a_schedule_keeps_every_limit(prices):
    plan = solve(prices, round_trip=0.81, band=0.1, throughput_mwh=1.5)
    energy, up, down, output, soc = plan.schedule.to_numpy().T
    assert energy[::2] == approx(energy[1::2], abs=1e-6)
    assert np.minimum(up, down).max() < 1e-6
    assert np.abs(output).max() < 1 + 1e-6
    assert 1 - np.cumsum(np.where(output > 0, output / 0.9, output * 0.9)) / 2 == approx(soc, abs=1e-5)
    assert soc[-1] == approx(1, abs=1e-6)
    assert (energy.clip(0).sum() + up.sum()) / 2 == approx(plan.throughput_mwh, abs=1e-6)
    assert plan.throughput_mwh < 1.5 + 1e-6


@given(days(3, 1))
def test_a_zero_band_is_the_deterministic_optimum_found_by_search(prices):
    def profit(energy, regulation):
        capacity = regulation.clip(0) @ prices["reg_up"] - regulation.clip(None, 0) @ prices["reg_down"]
        return energy @ prices["day_ahead"] + regulation @ prices["real_time"] + capacity

    choices = np.array(list(product((-1, 0, 1), repeat=3)))
    best = max(
        profit(energy, regulation)
        for energy, regulation in product(choices, choices)
        if not (output := energy + regulation).sum() and max(abs(output).max(), abs(output.cumsum()).max()) <= 1
    )
    plan = solve(prices, band=0)
    assert (plan.worst_case_profit, plan.expected_profit) == approx((best, best), abs=1e-5)


def test_without_regulation_or_a_band_it_agrees_with_the_self_schedule_model():
    prices, battery = [31, 12, 18, 55, 40, 22, 70, 35], SMALL | {"round_trip": 0.81}
    other = plan_bids(prices, prices, design="self-schedule", final_soc_mwh=1, **battery)
    assert plan_robust_day(prices, **battery).worst_case_profit == approx(other.expected_profit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reg_up": [1, 1]}, "needs both"),
        ({"real_time": [1, 1]}, "needs both"),
        ({"reg_up": [1, 1, 1], "real_time": [1, 1]}, "do not fit"),
        ({"band": 1.5}, "less than or equal to 1"),
        ({"band": {"regup": 0.1}}, "Did you mean 'reg_up'"),
        ({"throughput_mwh": -1}, "throughput_mwh = -1"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        plan_robust_day([1, 2], **SMALL, **change)
