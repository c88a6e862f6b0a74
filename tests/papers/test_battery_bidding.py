"""Mohsenian-Rad (2016), "Optimal Bidding, Scheduling, and Deployment of Battery Systems": the one-day model."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

from tradeday import InputError, plan_bids

# Section III-A: 14:00 on each day of May 2014 at Chino.
DAY_AHEAD, REAL_TIME = (
    np.array(text.split(), dtype=float)[:, None]
    for text in (
        """63.8 65.8 49.1 43.6 46.1 39.4 39.2 44.9 33.1 37.2 41.1 53.7 61.8 65.6 77.9 62.5 43.7 32.5 41.3 41.2 39.2
        53.1 45.4 43.1 41.6 43.9 52.2 50.0 61.2 53.6 48.0""",
        """161.7 48.8 47.5 52.1 63.4 56.5 41.0 38.6 46.8 -31.3 10.5 40.8 51.4 55.3 67.9 48.5 36.1 41.4 0.3 39.1 90.5
        227.8 36.4 23.7 43.7 62.1 49.6 47.2 52.0 40.0 51.5""",
    )
)
SMALL = {"power_mw": 1, "energy_mwh": 1, "round_trip": 1, "initial_soc_mwh": 0}
LOSSY = {"power_mw": 1, "energy_mwh": 2, "round_trip": 0.81}
# [market, scenario, hour], reaching past the bid floor and cap.
PRICES = arrays(float, (2, 6, 4), elements=st.integers(-200, 1200).map(float), fill=st.nothing())


def hour(design):
    return plan_bids(DAY_AHEAD, REAL_TIME, design=design, **SMALL).bids.iloc[0]


def test_the_mean_prices_are_the_papers():
    assert hour("self-schedule").sell_value == approx(48.86, abs=0.005)
    assert hour("real-time-only").sell_value == approx(52.93, abs=0.005)
    assert hour("economic-independent").sell_from == approx(52.93, abs=0.005)


def test_design_two_gains_what_the_paper_says_just_above_its_printed_threshold():
    best = hour("economic-dependent")
    assert 63.8 < best.sell_from <= 65.6
    assert best.sell_value - REAL_TIME.mean() == approx(1.2032, abs=5e-5)


def test_the_printed_threshold_loses_under_the_papers_own_rule():
    at_the_misprint = plan_bids(DAY_AHEAD, REAL_TIME, design="economic-independent", bid_floor=63.8, **SMALL).bids
    assert at_the_misprint.sell_from[0] == 63.8
    assert at_the_misprint.sell_value[0] - REAL_TIME.mean() == approx(-1.95, abs=0.005)


def test_the_coefficients_follow_equation_24_and_not_the_worked_example():
    best = hour("economic-dependent")
    assert (best.sell_value, best.buy_cost) == approx((54.1, 47.7), abs=0.05)


@pytest.mark.parametrize(
    ("real_time", "threshold"),
    [([-60, -30], -np.inf), ([0, 0], np.inf), ([0, -30], -30)],
    ids=["always", "never", "<0"],
)
def test_the_threshold_ranges_over_always_never_and_negative_prices(real_time, threshold):
    assert plan_bids([[-40], [-20]], np.c_[real_time], **SMALL).bids.sell_from[0] == threshold


def test_a_threshold_outside_the_bid_range_is_not_used():
    # Selling day-ahead only at 1,500 would gain 200, but no bid can tell 1,500 from 1,200.
    bids = plan_bids([[1200], [1500]], [[1500], [1100]], **SMALL).bids
    assert bids.sell_value[0] == 1350


def test_quantities_follow_the_expected_value_of_each_side():
    # Buying costs (10 + 12) / 2 in hour 0, and selling earns (45 + 60) / 2 in hour 1.
    plan = plan_bids([[10, 40], [20, 60]], [[14, 45], [12, 50]], **SMALL)
    assert plan.bids.output_mw.tolist() == approx([-1, 1])
    assert plan.profits.tolist() == approx([35, 48])


def test_losses_and_wear_come_off_the_profit():
    plan = plan_bids([10, 50], [10, 50], **SMALL | {"round_trip": 0.81, "wear_cost_per_mwh": 5})
    assert plan.expected_profit == approx(0.81 * 45 - 10)


@pytest.mark.parametrize(("cycles", "profit"), [(0.5, 25), (1, 50), (1.4, 62), (3, 80)])
def test_the_cycle_limit_keeps_the_best_trades(cycles, profit):
    prices = [10, 40, 10, 60]
    assert plan_bids(prices, prices, cycles_per_day=cycles, **SMALL).expected_profit == approx(profit)


def test_a_second_life_battery_trades_only_the_capacity_that_it_has():
    assert plan_bids([10, 50], [10, 50], state_of_health=0.6, **SMALL).expected_profit == approx(24)


def test_a_selling_value_above_the_buying_cost_is_not_traded_both_ways_in_one_hour():
    plan = plan_bids([[10], [90]], [[50], [50]], **SMALL)
    assert (plan.bids.sell_value[0], plan.bids.buy_cost[0], plan.expected_profit) == approx((70, 30, 0))


@pytest.mark.parametrize(("weight", "expected", "tail"), [(0.49, 10, -20), (0.51, 0, 0)])
def test_the_risk_term_counts_once_and_not_once_an_hour(weight, expected, tail):
    # The one trade makes 40 or -20, so it is worth 10 - 20 x weight.
    prices = [[30, 70], [30, 10]]
    plan = plan_bids(prices, prices, cvar_weight=weight, cvar_level=0.5, **SMALL)
    assert (plan.expected_profit, plan.tail_profit) == approx((expected, tail))


def test_a_tail_that_cuts_through_a_scenario_takes_its_share():
    prices = [[0, 10], [0, 40], [0, 70], [0, 100]]
    assert plan_bids(prices, prices, cvar_level=0.625, **SMALL).tail_profit == approx((10 + 0.5 * 40) / 1.5)


@given(PRICES)
def test_design_two_is_never_behind_another_design_in_sample(prices):
    best = plan_bids(*prices, **LOSSY).expected_profit
    for design in ("self-schedule", "economic-independent", "real-time-only"):
        assert best >= plan_bids(*prices, design=design, **LOSSY).expected_profit - 1e-2


@given(PRICES)
def test_design_two_matches_a_search_of_every_threshold_and_schedule(prices):
    day_ahead, real_time = prices
    thresholds = np.array([-np.inf, np.inf, *np.arange(-150, 1000.5)])[:, None, None]
    sell = np.where(day_ahead >= thresholds, day_ahead, real_time).mean(axis=1).max(axis=0)
    buy = np.where(day_ahead < thresholds, day_ahead, real_time).mean(axis=1).min(axis=0)
    schedules = [np.array(mw) for mw in product((-1, 0, 1), repeat=4) if set(np.cumsum(mw)) <= {-1, 0}]
    best = max(mw @ np.where(mw > 0, sell, buy) for mw in schedules)
    assert plan_bids(*prices, **SMALL).expected_profit == approx(best, abs=1e-2)


@given(PRICES, st.sampled_from([0.5, 0.75, 0.95]))
def test_more_weight_on_the_tail_never_raises_expected_profit_nor_worsens_the_tail(prices, level):
    plans = [plan_bids(*prices, cvar_weight=weight, cvar_level=level, **LOSSY) for weight in (0, 0.3, 1, 10)]
    for bold, careful in pairwise(plans):
        assert careful.expected_profit <= bold.expected_profit + 0.02
        assert careful.tail_profit >= bold.tail_profit - 0.02


def test_results_keep_the_labels_of_the_prices():
    prices = pd.DataFrame([[10, 50]], index=["monday"], columns=["night", "evening"])
    plan = plan_bids(prices, prices, **SMALL)
    assert (plan.bids.output_mw["evening"], plan.profits["monday"]) == approx((1, 40))
    with pytest.raises(InputError, match="different row or column labels"):
        plan_bids(prices, prices[["evening", "night"]], **SMALL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"real_time": [1, 2, 3]}, "in pairs"),
        ({"real_time": [1, np.nan]}, r"real_time holds nan at position \[1\]"),
        ({"real_time": ["a", "b"]}, "only numbers"),
        ({"day_ahead": []}, "shape"),
        ({"design": "economic"}, "design = 'economic'"),
        ({"cvar_level": 1}, "cvar_level = 1"),
        ({"power": 1}, "Did you mean 'power_mw'"),
        ({"final_soc_mwh": 5}, "at most 1 MWh"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        plan_bids(**{"day_ahead": [1, 2], "real_time": [1, 2], **SMALL, **change})
