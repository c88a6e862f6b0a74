"""A backtest's share of perfect foresight."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

import tradeday
from markets.storage import arbitrage
from markets.storage.physics import Storage
from tests.agents.chp.support import hourly
from tests.sim.store.test_resume import Stop, stop_after
from tests.support import DAY, price_frame, run_battery
from tradeday import Bid


def idle(view):
    return None


@pytest.mark.parametrize("battery", [{}, {"cycles_per_day": 5}])
def test_the_yardstick_has_the_backtests_end_conditions(battery):
    # From half full it buys 2 MWh, carries them over midnight, and ends empty.
    prices = price_frame(days=2, IFM=[10] * 24 + [100] * 24)
    run = run_battery(prices, lambda view: Bid(sell=[(1, 50)]), wear_cost_per_mwh=1, **battery)
    figures = run.summary["resources"]["b"]
    assert figures["perfect_foresight_revenue"] == approx(4 * 99 - 2 * 10)
    assert figures["share_of_perfect_foresight"] == approx(2 * 99 / 376)
    assert figures["perfect_foresight_yardstick"] == "best physical dispatch at IFM prices"


@pytest.mark.parametrize(("markets", "expected"), [(None, 2 * 50), (["IFM"], 2 * 30)])
def test_the_yardstick_uses_the_finest_layer_bid_in_and_no_spread(markets, expected):
    figures = run_battery(price_frame(IFM=30, RTD=50), idle, markets=markets).summary["resources"]["b"]
    assert figures["perfect_foresight_revenue"] == approx(expected)


@pytest.mark.parametrize(
    ("battery", "expected"), [({}, 2 * 100 + 90), ({"cycles_per_day": 5}, 4 * 90 + 4 * 40 + 2 * 10)]
)
def test_the_yardstick_keeps_to_a_yearly_budget_or_says_that_it_does_not(battery, expected):
    # The day's share of the year allows 3 MWh. The 2 in store sell at 100, and a third is bought at 10.
    prices = price_frame(IFM=[10] * 6 + [50] * 6 + [10] * 6 + [100] * 6)
    figures = run_battery(prices, idle, cycles_per_year=0.75 * 365, **battery).summary["resources"]["b"]
    assert figures["cycle_budget"] == approx(0.75)
    assert figures["perfect_foresight_revenue"] == approx(expected)
    assert ("free of its budget" in figures["perfect_foresight_yardstick"]) == bool(battery)


def test_the_yardstick_suffers_the_batterys_outages():
    outage = {"start": f"{DAY}T05:00", "end": f"{DAY}T06:00", "available": 0.25, "forced": True}
    run = run_battery(price_frame(IFM=hourly(0, h5=100)), idle, outages=[outage])
    assert run.summary["resources"]["b"]["perfect_foresight_revenue"] == approx(25)


def test_a_daily_cycle_budget_holds_through_a_long_run():
    prices = price_frame(days=9, RTD=lambda starts: np.where(starts.hour % 12 < 6, 0, 10 + starts.hour // 12))
    run = run_battery(prices, idle, cycles_per_day=1, initial_soc_mwh=0)
    assert run.summary["resources"]["b"]["perfect_foresight_revenue"] == approx(9 * 4 * 11)


def test_with_nothing_to_earn_there_is_no_share():
    figures = run_battery(price_frame(IFM=30), idle, initial_soc_mwh=0).summary["resources"]["b"]
    assert figures["perfect_foresight_revenue"] == 0
    assert "share_of_perfect_foresight" not in figures


def test_an_unfinished_run_is_measured_over_its_stored_days(tmp_path):
    battery = {"power_mw": 1, "energy_mwh": 1, "round_trip": 1, "initial_soc_mwh": 0, "strategy": "mpc"}
    with pytest.raises(Stop):
        tradeday.backtest(
            price_frame(days=3, IFM=hourly(0, h9=70) * 3), **battery, out=tmp_path, progress=stop_after(2)
        )
    summary = tradeday.open_run(tmp_path).summary
    assert summary["last_day"] == (DAY + timedelta(days=1)).isoformat()
    assert summary["resources"]["mpc"]["perfect_foresight_revenue"] == approx(140)


def test_a_very_long_store_gets_a_close_bound_from_above(monkeypatch):
    prices = np.random.default_rng(3).normal(-5, 20, 1500)
    problem = Storage(1, 1, 60, 0, 59, 0.9, 0.9), prices, 1 / 12, np.ones(len(prices))
    bound = arbitrage.best_profit(*problem)
    monkeypatch.setattr("markets.storage.charge_curve._MOST_MOVES", np.inf)
    exact = arbitrage.best_profit(*problem)
    assert exact - 1e-9 <= bound <= exact * 1.001
