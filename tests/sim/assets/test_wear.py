import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

import tradeday
from tests.support import price_frame, run_battery
from tradeday import Bid, InputError


def test_rainflow_counts_the_worked_example_of_astm_e1049():
    cycles = tradeday.rainflow_cycles(np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 4, 10)
    counts = cycles.groupby((cycles.depth * 10).round())["count"].sum().to_dict()
    assert counts == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


@pytest.mark.parametrize(
    ("soc_mwh", "cycles"), [([2], 0), ([2, 2, 2 + 1e-12, 2], 0), ([4, 0], 0.5), ([0, 1, 1, 4], 0.5)]
)
def test_short_idle_and_one_way_series_are_counted(soc_mwh, cycles):
    assert tradeday.rainflow_cycles(soc_mwh, 4)["count"].sum() == cycles


@given(st.lists(st.floats(0, 4), min_size=1, max_size=40))
def test_with_damage_in_step_with_depth_cycles_are_half_the_distance_travelled(soc_mwh):
    assert tradeday.equivalent_cycles(soc_mwh, 4) == approx(np.abs(np.diff(soc_mwh)).sum() / 8, abs=1e-5)


def test_shallow_cycles_do_less_damage_under_a_depth_exponent():
    assert tradeday.equivalent_cycles([0, 4, 2, 4, 0], 4, depth_exponent=2) == approx(1 + 0.25)


@pytest.mark.parametrize(
    ("limits", "years"),
    [
        ({"cycle_life": 5000}, 10),
        ({"cycle_life": 5000, "life_years": 8}, 8),
        ({"lifetime_throughput_mwh": 36_000}, 10),
        ({"fade_per_year": 0.01, "fade_per_cycle": 2e-5, "end_of_life_health": 0.7}, 15),
        ({"fade_per_year": 0.02, "state_of_health": 0.8, "end_of_life_health": 0.6}, 10),
        ({}, math.inf),
    ],
)
def test_life_ends_at_the_first_limit(limits, years):
    assert tradeday.expected_life_years(cycles_per_year=500, discharge_mwh_per_year=3600, **limits) == approx(years)


def test_net_present_value_fades_revenue_but_not_costs_and_pays_a_part_year_its_share():
    value = tradeday.net_present_value(100, 2.5, 0.1, fade_per_year=0.1, fixed_cost_per_year=10, capital_cost=50)
    assert value == approx(90 / 1.1 + 80 / 1.21 + 35 / 1.331 - 50)
    assert tradeday.annuity_factor(0, 7) == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tradeday.rainflow_cycles([0, 90], 4), "both in MWh"),
        (lambda: tradeday.rainflow_cycles([0, math.nan], 4), "nan"),
        (lambda: tradeday.annuity_factor(2, 10), "discount_rate = 2"),
        (lambda: tradeday.expected_life_years(cycle_life=10), "need cycles_per_year"),
        (lambda: tradeday.expected_life_years(fade_per_year=0.1, end_of_life_health=1), "must be below"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def one_cycle_a_day(**battery):
    """Fill up from empty at 10 and empty again at 60, for two days."""
    prices = price_frame(days=2, IFM=lambda t: np.where(t.hour < 12, 10, 60))
    return run_battery(prices, lambda view: [Bid(-1)] * 12 + [Bid(1)] * 12, **{"initial_soc_mwh": 0, **battery})


def test_a_run_reports_its_cycles_life_and_value():
    life = {"cycle_life": 730, "fade_per_year": 0.1, "discount_rate": 0.1, "capital_cost": 1e5}
    result = one_cycle_a_day(wear_cost_per_mwh=5, **life)
    figures = result.resources["b"]
    assert (figures["own_costs"], figures["cycles"], figures["rainflow_cycles"]) == approx((40, 2, 2))
    assert figures["rainflow_by_depth"] == [0] * 9 + [2]
    assert (figures["expected_life_years"], figures["final_health"]) == approx((2, 1 - 0.1 * 2 / 365))
    assert figures["net_present_value"] == approx(200 * 365 * (1 / 1.1 + 0.9 / 1.21) - 1e5)
    assert "scaled up from 2 days" in result.summary["notes"][0]


def test_life_is_reported_only_when_something_ends_it():
    assert "expected_life_years" not in one_cycle_a_day().resources["b"]
    idle = run_battery(price_frame(IFM=1), lambda view: None, cycle_life=100, discount_rate=0, capital_cost=7)
    assert "expected_life_years" not in idle.resources["b"]
    assert idle.resources["b"]["net_present_value"] == -7


def test_second_life_shrinks_the_battery_that_runs():
    result = one_cycle_a_day(state_of_health=0.5, soc_min_mwh=1, initial_soc_mwh=1)
    assert (result.dispatch().soc_mwh.min(), result.dispatch().soc_mwh.max()) == approx((0.5, 2))
    assert (result.resources["b"]["net_revenue"], result.resources["b"]["cycles"]) == approx((2 * 1.5 * 50, 2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"state_of_health": 80}, "state_of_health = 80"),
        ({"capital_cost": 5}, "needs a discount_rate"),
        ({"discount_rate": 0.05}, "needs a life"),
        ({"end_of_life_health": 0.8}, "only by fade"),
        ({"state_of_health": 0.7, "fade_per_year": 0.01, "end_of_life_health": 0.8}, "must be below state_of_health"),
    ],
)
def test_keys_that_could_not_be_used_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        one_cycle_a_day(**keys)
