"""Energy clearing against hand calculations. The battery is 1 MW, 4 MWh, lossless and half full unless said."""

from unittest import mock

import numpy as np
import pytest

from markets.errors import SolveError
from markets.solver import Model
from tests.support import price_frame, run_battery
from tradeday import Bid


def hourly(default, **at_hour):
    """Prices by local hour, such as `h18=90`."""
    return lambda starts: [at_hour.get(f"h{hour}", default) for hour in starts.hour]


def by_hour(default=None, **at_hour):
    """A strategy that makes the same bids at every gate, by local hour."""
    return lambda view: [at_hour.get(f"h{view.calendar.local(s).hour}", default) for s in view.window.starts.tolist()]


def schedule(run, column="ifm_mw"):
    return run.dispatch()[column].to_numpy()


def only(count, **at_index):
    values = np.zeros(count)
    for key, value in at_index.items():
        values[int(key[1:])] = value
    return pytest.approx(values, abs=1e-7)


def test_the_day_ahead_market_spends_limited_energy_on_the_best_hours():
    run = run_battery(price_frame(IFM=hourly(30, h7=60, h18=90, h19=80)), by_hour(Bid(sell=[(1, 50)])))
    assert schedule(run) == only(24, h18=1, h19=1)
    assert run.resources["b"]["net_revenue"] == pytest.approx(170)


def test_a_segment_priced_exactly_at_the_market_clears():
    run = run_battery(price_frame(IFM=hourly(30, h3=20, h18=50)), by_hour(Bid(sell=[(1, 50)], buy=[(1, 20)])))
    assert schedule(run) == only(24, h3=-1, h18=1)


def test_the_day_ahead_market_buys_above_a_bid_when_the_spread_pays_for_it():
    prices = price_frame(IFM=hourly(40, h3=25, h18=90))
    run = run_battery(prices, by_hour(Bid(sell=[(1, 50)], buy=[(1, 20)])), initial_soc_mwh=0)
    assert schedule(run) == only(24, h3=-1, h18=1)


def test_losses_shrink_what_the_day_ahead_market_can_sell():
    strategy = by_hour(h3=Bid(-1), h18=Bid(sell=[(1, 0)]))
    run = run_battery(price_frame(IFM=30), strategy, initial_soc_mwh=0, charge_efficiency=0.9, discharge_efficiency=0.8)
    assert schedule(run) == only(24, h3=-1, h18=0.72)


def test_a_self_schedule_outranks_priced_segments_and_is_cut_only_to_what_physics_allows():
    prices = price_frame(IFM=hourly(-5000, h18=9000))
    run = run_battery(prices, by_hour(h1=Bid(1), h2=Bid(1), h18=Bid(sell=[(1, 0)])), initial_soc_mwh=1.5)
    assert schedule(run)[1:3].sum() == pytest.approx(1.5)
    assert schedule(run)[18] == pytest.approx(0)
    assert run.resources["b"]["imbalance_mwh"] == pytest.approx(0)


def test_a_market_blind_to_charge_oversells_and_the_shortfall_settles_at_the_day_ahead_price():
    settings = {"market.day_ahead_tracks_soc": False}
    run = run_battery(price_frame(IFM=30), by_hour(Bid(sell=[(1, 10)])), settings)
    assert run.resources["b"]["by_charge"] == pytest.approx({"ifm_energy": 24 * 30, "uninstructed_energy": -22 * 30})


def test_the_next_day_opens_where_the_last_schedule_closed_unless_the_bid_says_otherwise():
    prices = price_frame(days=2, IFM=hourly(30, h22=31))
    assert schedule(run_battery(prices, by_hour(h22=Bid(1), h23=Bid(0.5)))) == only(48, h22=1, h23=0.5, h46=0.5)
    told_full = by_hour(h0=Bid(initial_soc_mwh=4), h22=Bid(1), h23=Bid(1))
    assert schedule(run_battery(prices, told_full)) == only(48, h22=1, h23=1, h46=1, h47=1)


def test_the_day_ahead_ramp_holds_across_midnight():
    strategy = by_hour(h23=Bid(0.5), h0=Bid(buy=[(1, 99)]))
    run = run_battery(price_frame(days=2, IFM=30), strategy, ramp_mw_per_min=0.01)
    # 0.6 MW an hour: down to -0.6 so as to be idle an hour later, and from 0.5 only to -0.1.
    assert schedule(run) == only(48, h0=-0.6, h23=0.5, h24=-0.1, h47=0.5)


def test_the_day_ahead_market_keeps_to_the_cycle_limit_and_to_planned_outages():
    prices = price_frame(IFM=hourly(30, h17=70, h18=90, h19=80))
    derate = {"start": "2025-06-02T18:00", "end": "2025-06-02T19:00", "available": 0.25}
    run = run_battery(prices, by_hour(Bid(sell=[(1, 50)])), initial_soc_mwh=4, cycles_per_day=0.4, outages=[derate])
    assert schedule(run) == only(24, h17=0.35, h18=0.25, h19=1)


def test_real_time_clears_each_interval_at_its_own_price_and_never_looks_ahead():
    run = run_battery(price_frame(RTD=hourly(30, h1=60, h2=900)), by_hour(Bid(sell=[(1, 50)])), initial_soc_mwh=1.25)
    assert schedule(run, "rtd_mw") == pytest.approx([0] * 12 + [1] * 15 + [0] * 261, abs=1e-9)


def test_real_time_stops_charging_at_full():
    run = run_battery(price_frame(RTD=-10), by_hour(Bid(buy=[(1, 0)])), initial_soc_mwh=3.9, charge_efficiency=0.8)
    assert schedule(run, "rtd_mw") == only(288, h0=-1, h1=-0.5)


def test_the_fmm_projects_charge_from_what_is_known_when_it_runs():
    prices = price_frame(FMM=hourly(30, h1=60), RTD=hourly(30, h0=60))
    run = run_battery(prices, by_hour(Bid(sell=[(1, 50)])), initial_soc_mwh=1)
    # The run for 01:00 is at 00:22:30, when RTD has emptied the store up to 00:35: 5/12 MWh seem left.
    # The run for 01:15 sees 2/12 left and 3/12 already sold, so it adds nothing.
    assert schedule(run, "fmm_mw")[12:24:3] == pytest.approx([1, 0, 0, 0], abs=1e-9)
    assert schedule(run, "rtd_mw") == pytest.approx([1] * 12 + [0] * 276, abs=1e-9)


def test_real_time_keeps_to_the_ramp():
    run = run_battery(price_frame(RTD=hourly(30, h0=60)), by_hour(Bid(sell=[(1, 50)])), ramp_mw_per_min=0.08)
    assert schedule(run, "rtd_mw") == pytest.approx([0.4, 0.8] + [1] * 10 + [0.6, 0.2] + [0] * 274, abs=1e-9)
    assert run.resources["b"]["imbalance_mwh"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("rebid", ["hourly", "interval"])
def test_a_daily_cycle_budget_holds_across_all_of_a_days_runs_and_renews_at_midnight(rebid):
    strategy = by_hour(Bid(sell=[(1, 50)]))
    run = run_battery(price_frame(days=2, RTD=60), strategy, {"market.rebid": rebid}, cycles_per_day=0.125)
    assert schedule(run, "rtd_mw") == pytest.approx(([1] * 6 + [0] * 282) * 2, abs=1e-9)


def test_a_layer_that_the_resource_stays_out_of_passes_the_schedule_on():
    def strategy(view):
        return by_hour(h5=Bid(1))(view) if view.gate.day_ahead else Bid()

    run = run_battery(price_frame(IFM=30, FMM=40, RTD=50), strategy, markets="ifm,rtd")
    assert schedule(run, "fmm_mw") == pytest.approx(schedule(run, "ifm_mw"))
    assert run.resources["b"]["by_charge"] == pytest.approx({"ifm_energy": 30, "rtd_energy": -50})


def test_a_failed_clearing_is_counted_and_leaves_the_earlier_schedule():
    with mock.patch.object(Model, "solve", side_effect=SolveError("clp ended not solved")):
        run = run_battery(price_frame(IFM=30), by_hour(Bid(sell=[(0.5, 10), (0.5, 20)])))
    assert schedule(run) == only(24)
    assert run.summary["system"]["failed_solves"] == 1
    assert "b: clp ended not solved" in run.summary["warnings"][0]
