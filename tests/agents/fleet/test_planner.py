"""The fleet's model on cases small enough to work by hand."""

import numpy as np
import pytest

from agents.fleet.curves import staircase
from agents.fleet.regimes import find_regimes
from markets.bidding.bids import Bid
from markets.rules import Rules
from markets.storage.physics import Storage
from tests.agents.fleet.support import FORMULATIONS, OPTIONS, hour, solve

both = pytest.mark.parametrize("formulation", FORMULATIONS)


def flat(price):
    return hour([(100, price)], 50)


def test_without_congestion_the_regimes_are_the_staircase_of_residual_supply():
    regimes = find_regimes(hour([(20, 10), (6, 30), (20, 50), (9, 70)], 24), OPTIONS)
    spans = {
        round(price): sorted(regimes.corner_mw[regimes.corner_regime == index, 0].round(6))
        for index, price in enumerate(regimes.prices[:, 0])
    }
    assert spans == {50: [-10, -2], 30: [-2, 4], 10: [4, 10]}


def test_a_line_that_no_dispatch_can_fill_gets_no_multiplier():
    lines = [(limit_mw, 0, [1, 0], [0]) for limit_mw in (19, 21)]
    assert hour([(20, 10), (40, 30)], 30, lines=lines).without_slack_lines().limit_mw.tolist() == [19]


@both
def test_it_holds_back_what_would_bring_the_price_down(formulation):
    # Selling 4 MW leaves the price at 100. A fifth would take it to 25, and 10 x (25 - 20) < 4 x (100 - 20).
    planned = solve([[flat(20), hour([(30, 25), (30, 100)], 34)]], [Storage(10, 10, 10)], formulation)
    assert planned.output_mw[0, 0] == pytest.approx([-4, 4])
    assert planned.prices[0, 0] == pytest.approx([20, 100])
    assert planned.revenue == pytest.approx([320])


@both
def test_losses_wear_and_fees_are_weighed(formulation):
    store = Storage(10, 10, 10, charge_efficiency=0.8, discharge_efficiency=0.5, wear_cost_per_mwh=5)
    rules = Rules(market_services_fee_per_mwh=1, system_operations_fee_per_mwh=1)
    # 10 MWh bought at 20 + 2 return 4 MWh, which break even at 55 + 2 + 5.
    idle, busy = (solve([[flat(20), flat(price)]], [store], formulation, rules) for price in (61, 63))
    assert idle.output_mw == pytest.approx(0)
    assert busy.output_mw[0, 0] == pytest.approx([-10, 4])
    assert busy.revenue == pytest.approx([4 * 61 - 220])


@both
def test_a_full_store_never_burns_energy_at_a_negative_price(formulation):
    store = Storage(10, 10, 10, initial_soc_mwh=10, charge_efficiency=0.9, discharge_efficiency=0.9)
    assert solve([[flat(-150)]], [store], formulation).output_mw == pytest.approx(0)


@both
@pytest.mark.parametrize("overload_price", [100, 400])
def test_a_fleet_that_a_line_needs_names_the_overload_price(formulation, overload_price):
    # 15 MW of load sit with the store behind a 10 MW line. It sells the missing 5 MW, and no more.
    market = hour([(100, 20)], 15, lines=[(10, 15, [0], [-1])], overload_price=overload_price)
    planned = solve([[market]], [Storage(10, 10, 10, initial_soc_mwh=10)], formulation)
    assert planned.revenue == pytest.approx([5 * (20 + overload_price)])


@both
def test_only_the_change_from_an_earlier_award_is_paid(formulation):
    # Having sold 10 MW, it delivers 4: the price stays at 30 while it buys 6 back, and it sells them at 40.
    hours = [hour([(30, 30), (30, 90)], 34), flat(40)]
    planned = solve([hours], [Storage(10, 10, 10, initial_soc_mwh=10)], formulation, standing_mw=[[10, 0]])
    assert planned.output_mw[0, 0] == pytest.approx([4, 6])
    assert planned.revenue == pytest.approx([60])


@both
def test_a_priced_bid_stays_out_of_the_scenario_that_a_self_schedule_loses_in(formulation):
    scenarios = [[flat(10), flat(40)], [flat(50), flat(30)]]
    fixed, priced = (
        solve(scenarios, [Storage(1, 1, 1)], formulation, bids=bids) for bids in ("self-schedule", "economic")
    )
    assert fixed.revenue == pytest.approx([30, -20])
    assert priced.revenue == pytest.approx([30, 0])


def test_a_priced_bid_cannot_tell_apart_scenarios_whose_prices_are_equal():
    scenarios = [[flat(20), flat(60)], [flat(20), flat(10)]]
    assert solve(scenarios, [Storage(1, 1, 1)], rank_scenarios=False).output_mw[:, 0, 0] == pytest.approx([-1, -1])


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ({"objective": "expected"}, [50, -10]),
        ({"objective": "worst-case"}, [0, 0]),
        # A mean of 20 against a tail of -10: trading pays while the tail weighs less than two thirds.
        ({"objective": "cvar", "tail_share": 0.5, "risk_weight": 0.6}, [50, -10]),
        ({"objective": "cvar", "tail_share": 0.5, "risk_weight": 0.7}, [0, 0]),
    ],
)
def test_risk_designs(design, expected):
    scenarios = [[flat(20), flat(70)], [flat(20), flat(10)]]
    assert solve(scenarios, [Storage(1, 1, 1)], bids="self-schedule", **design).revenue == pytest.approx(expected)


@pytest.mark.parametrize(
    ("output_mw", "prices", "tolerance", "bid"),
    [
        ([5], [40], 0, Bid(sell=[(5, 39.99)])),
        ([-5], [40], 0, Bid(buy=[(5, 40.01)])),
        ([5], [-40], 0.25, Bid(sell=[(5, -50)])),
        ([0], [40], 0, Bid()),
        ([5], [3000], 0, Bid(sell=[(5, 1000)])),
        ([-5], [3000], 0, Bid(-5)),
        ([5], [-200], 0, Bid(5)),
        ([7, -3, -1], [60, 10, 20], 0, Bid(sell=[(7, 40)], buy=[(1, 40), (2, 15)])),
    ],
)
def test_bids_clear_as_planned_within_the_floor_and_cap(output_mw, prices, tolerance, bid):
    assert staircase(np.array(output_mw, dtype=float), np.array(prices, dtype=float), tolerance, Rules()) == bid
