import numpy as np
import pytest

from markets.resources import Outage, available_share
from tests.support import price_frame, run_battery
from tradeday import Bid

BLIND = {"market.day_ahead_tracks_soc": False}


def test_charge_is_continuous_through_idle_hours_and_rejected_bids():
    def strategy(view):
        return [Bid(-1), *[None] * 11, *[Bid(sell=[(1, 5000)])] * 12]

    run = run_battery(price_frame(days=2, IFM=30), strategy, charge_efficiency=0.9)
    assert run.dispatch()["soc_mwh"].tolist() == pytest.approx([2.9] * 24 + [3.8] * 24)
    assert run.resources["b"]["rejected_bids"] == 24
    rejected = run.bids().dropna(subset="rejection")
    assert len(rejected) == 24 and "outside the floor and cap" in rejected["rejection"].iloc[0]


def test_an_idle_battery_leaks_toward_its_minimum():
    run = run_battery(price_frame(RTD=30), lambda view: None, self_discharge_per_h=0.1, soc_min_mwh=0.5)
    assert run.dispatch()["soc_mwh"][11::12].tolist() == pytest.approx(0.5 + 1.5 * 0.9 ** np.arange(1, 25))


def test_charge_and_discharge_have_their_own_power_and_stop_at_the_range():
    def strategy(view):
        return [Bid(-0.5)] * 4 + [Bid(2)] * 20

    run = run_battery(
        price_frame(IFM=30), strategy, BLIND, charge_mw=0.5, discharge_mw=2, soc_min_mwh=1, soc_max_mwh=3.2
    )
    assert run.dispatch()["metered_mw"][:7].tolist() == pytest.approx([-0.5, -0.5, -0.2, 0, 2, 0.2, 0])


def test_a_plant_lags_an_hourly_step_by_its_ramp_and_pays_for_it():
    prices = price_frame(IFM=30, RTD=60)
    run = run_battery(prices, lambda view: [Bid(1)] + [None] * 23, markets="ifm", ramp_mw_per_min=0.1)
    assert run.dispatch()["metered_mw"][:14].tolist() == pytest.approx([0.5] + [1] * 11 + [0.5, 0])
    imbalance = run.ledger().query("charge == 'uninstructed_energy'")
    assert imbalance["amount"].tolist() == pytest.approx([-2.5, 2.5])


def test_a_forced_outage_is_imbalance_until_the_market_learns_of_it():
    trip = {"start": "2025-06-02T00:30", "end": "2025-06-02T01:00", "forced": True}
    dispatch = run_battery(price_frame(RTD=60), lambda view: Bid(1), outages=[trip]).dispatch()
    # Nor does the market know of the outage's end until it comes: its next two runs were made before then.
    assert dispatch["metered_mw"][:15].tolist() == pytest.approx([1] * 6 + [0] * 8 + [1])
    assert dispatch["rtd_mw"][:15].tolist() == pytest.approx([1] * 8 + [0] * 6 + [1])


def test_overlapping_outages_count_by_the_deepest_at_each_moment():
    outages = [Outage(-50, 40, 0.5), Outage(30, 60, 0.2)]
    assert available_share(outages, 0, 100) == pytest.approx((30 * 0.5 + 30 * 0.2 + 40) / 100)
    assert available_share(outages, 60, 100) == 1
