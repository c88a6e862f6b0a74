"""The fleet's MILP against exhaustive search, and its two formulations against each other."""

from functools import cache
from itertools import product
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, strategies as st

from agents.fleet.curves import back_off, staircase
from markets.rules import Rules
from markets.storage.physics import Storage
from tests.agents.fleet.support import FORMULATIONS, dispatch_cost, hour, revenue, solve

SEEDS = st.integers(0, 2**32)


def two_bus_hour(random):
    """Whole MW on either side of one line. Every price step then lies on whole MW, and so does an optimum."""
    offers = zip(random.integers(1, 4, 4), random.integers(-20, 90, 4), strict=True)
    near_mw, far_mw = random.integers(0, 4, 2)
    line = random.integers(1, 3), -near_mw, [1, 1, 0, 0], [1, 0]
    return hour(list(offers), near_mw + far_mw, sites=2, reach_mw=2, lines=[line])


def meshed_hour(random, sites=2, line_count=2):
    offers = zip(random.uniform(2, 9, 4), random.uniform(-20, 90, 4), strict=True)
    shifts = random.uniform(-0.7, 0.7, (line_count, 4 + sites))
    lines = [(random.uniform(1, 4), random.uniform(-3, 3), shift[:4], shift[4:]) for shift in shifts]
    return hour(list(offers), random.uniform(4, 18), sites, reach_mw=4, lines=lines)


def schedules(power_mw, energy_mwh, hours):
    """Every whole-MW schedule of a lossless store that starts empty."""
    every = product(range(-power_mw, power_mw + 1), repeat=hours)
    return [mw for mw in every if all(0 <= -soc <= energy_mwh for soc in np.cumsum(mw))]


@given(SEEDS)
def test_the_milp_equals_a_brute_force_search_across_a_congested_line(seed):
    random = np.random.default_rng(seed)
    hours = [two_bus_hour(random) for _ in range(2)]
    earned = cache(lambda index, *mw: revenue(hours[index], mw))
    best = max(
        sum(earned(index, *mw) for index, mw in enumerate(zip(near, far, strict=True)))
        for near, far in product(schedules(2, 2, 2), schedules(1, 1, 2))
    )
    for formulation in FORMULATIONS:
        planned = solve([hours], [Storage(2, 2, 2), Storage(1, 1, 1)], formulation)
        assert planned.revenue[0] == pytest.approx(best, abs=1e-3)


@given(SEEDS)
def test_the_expected_value_self_schedule_equals_a_brute_force_search(seed):
    random = np.random.default_rng(seed)
    scenarios = [
        [hour(list(zip([2, 1, 2, 4], random.integers(0, 90, 4), strict=True)), random.integers(2, 7)) for _ in range(3)]
        for _ in range(2)
    ]
    earned = cache(lambda index, mw: np.mean([revenue(hours[index], [mw]) for hours in scenarios]))
    best = max(sum(earned(index, mw) for index, mw in enumerate(one)) for one in schedules(2, 3, 3))
    for formulation in FORMULATIONS:
        planned = solve(scenarios, [Storage(2, 2, 3)], formulation, bids="self-schedule")
        assert planned.revenue.mean() == pytest.approx(best, abs=1e-3)


@given(SEEDS)
def test_both_formulations_agree_on_a_mesh_and_an_independent_dispatch_pays_their_plan(seed):
    random = np.random.default_rng(seed)
    hours = [meshed_hour(random, sites=3) for _ in range(2)]
    stores = [Storage(4, 3, 5, initial_soc_mwh=2, charge_efficiency=0.9), Storage(2, 4, 3), Storage(4, 4, 2)]
    standing_mw = random.uniform(-1, 1, (3, 2)) * random.integers(2)
    first, second = (solve([hours], stores, formulation, standing_mw=standing_mw) for formulation in FORMULATIONS)
    assert first.revenue[0] == pytest.approx(second.revenue[0], abs=1e-3)
    # The cost that the last sliver of the move saves is what any clearing price pays for it.
    paid = 0.0
    for market, planned_mw, sold_mw in zip(hours, first.output_mw[0].T, standing_mw.T, strict=True):
        near_mw, nearer_mw = (back_off(planned_mw, sold_mw, largest_mw) for largest_mw in (50, 100))
        paid += (dispatch_cost(market, near_mw) - dispatch_cost(market, nearer_mw)) / 1e-5
    assert paid == pytest.approx(first.revenue[0], rel=1e-4, abs=0.02)


@given(SEEDS)
def test_each_design_is_best_by_its_own_measure_and_one_curve_gives_every_scenario(seed):
    random = np.random.default_rng(seed)
    scenarios = [[meshed_hour(random, sites=1, line_count=1) for _ in range(2)] for _ in range(3)]
    stores = [Storage(4, 4, 4, initial_soc_mwh=2)]
    mean, worst, tail = (
        solve(scenarios, stores, bids="self-schedule", objective=objective, tail_share=2 / 3, risk_weight=1).revenue
        for objective in ("expected", "worst-case", "cvar")
    )
    # The mean breaks ties with a weight of 1e-4.
    slack = 1e-3 + 1e-4 * np.ptp([mean, worst, tail])
    for best, measure in ((mean, np.mean), (worst, np.min), (tail, lambda revenues: np.sort(revenues)[:2].mean())):
        assert measure(best) >= max(map(measure, (mean, worst, tail))) - slack
    ranked, free = (solve(scenarios, stores, rank_scenarios=rank) for rank in (True, False))
    assert mean.mean() - 1e-3 <= ranked.revenue.mean() <= free.revenue.mean() + 1e-3
    for output_mw, prices in zip(free.output_mw[:, 0].T, free.prices[:, 0].T, strict=True):
        bid = staircase(output_mw, prices, 0.0, Rules())
        assert [bid.cleared_mw(price) for price in prices] == pytest.approx(output_mw, abs=1e-5)


@given(SEEDS, st.sampled_from([0, 20]))
def test_a_shortlist_of_regimes_claims_the_optimum_only_when_it_has_it(seed, corners):
    random = np.random.default_rng(seed)
    hours, stores = [meshed_hour(random) for _ in range(3)], [Storage(4, 4, 3, initial_soc_mwh=1), Storage(4, 4, 5)]
    whole = solve([hours], stores)
    with mock.patch("agents.fleet.choice.MOST_CORNERS", corners):
        short = solve([hours], stores)
    assert 0 <= short.revenue[0] <= whole.revenue[0] + 1e-3
    if short.proven:
        assert short.revenue[0] == pytest.approx(whole.revenue[0], abs=1e-2)
