from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from markets.calendar import Calendar, Window
from markets.iso.outturn import METER, Outturn
from scenarios.load import load_scenario
from sim.assembly.iso import iso_setup
from tests.markets.iso.support import TRIANGLE_CASE, battery, one_bus, play, price, quantity, reading, write_case
from tests.sim.store.test_resume import Stop, stop_after
from tests.support import Script
from tradeday import Bid

ALL = "ifm,fmm,rtd"
STACK = {"base": {"offer": [[100, 20]]}, "dear": {"offer": [[1000, 90]]}}
PEAKER = {"offer": [[50, 40]], "min_mw": 20, "start_cost": 100, "fast_start": True, "initially_on": False}
NOON_S = Calendar().instant(date(2025, 6, 2), 12 * 3600)


def buying_at(*hours, mw=30):
    """A load that the day-ahead market does not hear of, in these hours after noon."""

    def bid(view):
        return None if view.gate.day_ahead else Bid(-mw * ((view.window.start_s - NOON_S) // 3600 in hours))

    return {"b": battery(bid, power_mw=mw, energy_mwh=1000, initial_soc_mwh=0)}


def test_prices_are_the_same_at_60_15_and_5_minutes_on_a_25_hour_day(tmp_path):
    # MATPOWER 253, PyPSA 116, gridstatus 354.
    run = play({"from": "2025-11-02", "iso": {"case": write_case(tmp_path, *TRIANGLE_CASE)}})
    for market, count in (("IFM", 25), ("FMM", 100), ("RTD", 300)):
        assert [price(run, market, node=node).tolist() for node in "123"] == [[lmp] * count for lmp in (10, 30, 50)]
    assert set(run.ledger()["market"]) == {"IFM"}
    assert run.summary["system"]["generation_cost"] == approx(25 * 2700)


def test_the_fmm_starts_only_fast_units_keeps_them_on_and_makes_them_whole():
    generators = STACK | {"fast": PEAKER | {"min_up_h": 2}, "slow": PEAKER | {"fast_start": False, "start_cost": 0}}
    run = play(one_bus(95, generators, ALL, iso={"rtd_intervals": 2}, battery=buying_at(0)))
    assert np.flatnonzero(reading(run, "fast", "committed")).tolist() == list(range(12 * 12, 14 * 12))
    assert not reading(run, "slow", "committed").any()
    assert price(run, "RTD")[[143, 144, 156]] == approx([20, 40, 20])
    # One start, and an hour at its minimum of 20 MW for half its offer.
    assert run.resources["fast"]["by_charge"]["rt_bid_cost_recovery"] == approx(100 + 20 * 20)
    assert run.resources["fast"]["profit"] == approx(0, abs=1e-6)


def test_a_fast_unit_stays_on_if_it_could_not_rest_before_its_day_ahead_start():
    load = [130 if hour == 15 else 95 for hour in range(24)]
    run = play(one_bus(load, STACK | {"fast": PEAKER | {"min_down_h": 3}}, "ifm,fmm", battery=buying_at(0)))
    assert np.flatnonzero(reading(run, "fast", "committed")).tolist() == list(range(12 * 4, 16 * 4))
    assert run.resources["fast"]["own_costs"] == approx(100 + 40 * (25 + 20 + 20 + 30))


def test_the_look_ahead_ramps_a_slow_unit_up_before_it_is_needed():
    generators = {
        "base": {"offer": [[100, 20]]},
        "slow": {"offer": [[100, 25]], "ramp_mw_per_min": 2},
        "dear": STACK["dear"],
    }

    def output_mw(intervals):
        run = play(one_bus([99] * 12 + [130] * 12, generators, ALL, iso={"rtd_intervals": intervals}))
        return reading(run, "slow", "metered_mw")[141:147]

    assert output_mw(13) == approx([0, 10, 20, 30, 30, 30])
    assert output_mw(1) == approx([0, 0, 0, 10, 20, 30])


def test_a_forced_outage_surprises_the_day_ahead_market_and_a_planned_one_does_not(tmp_path):
    def lmps(forced):
        outage = {"line": 2, "start": "2025-06-02T12:00", "end": "2025-06-02T14:00", "forced": forced}
        iso = {"case": write_case(tmp_path, *TRIANGLE_CASE), "line_outages": [outage]}
        run = play({"from": "2025-06-02", "market": {"layers": "ifm,fmm"}, "iso": iso})
        return price(run, "IFM", node="3")[11:15].tolist(), price(run, "FMM", node="3")[47:60].tolist()

    assert lmps(False) == ([50, 10, 10, 50], [50] + [10] * 8 + [50] * 4)
    # The FMM runs 37.5 minutes ahead, so its first run that knows is the one for 12:45, and the first that knows
    # of its end the one for 14:45.
    assert lmps(True) == ([50] * 4, [50] * 4 + [10] * 8 + [50])


def test_a_virtual_bid_moves_the_day_ahead_price_only():
    virtual = {"v": {"power_mw": 50, "strategy": Script(lambda view: Bid(buy=[(30, 100)]))}}
    run = play(one_bus(80, STACK, "ifm,fmm", virtual=virtual))
    assert (set(price(run)), set(price(run, "FMM"))) == ({90}, {20})
    assert run.resources["v"]["net_revenue"] == approx(24 * 30 * (20 - 90))


def test_a_later_interval_without_a_bid_forces_nothing_now():
    def bid(view):
        if view.gate.day_ahead:
            return [Bid(10 * (hour == 13), initial_soc_mwh=10) for hour in range(24)]
        return Bid(buy=[(10, 5)]) if view.window.start_s == NOON_S else None

    # The battery is really empty. It offers to charge only at 5, and has no bid for the hour of its sale.
    run = play(one_bus(80, STACK, "ifm,fmm", battery={"b": battery(bid, initial_soc_mwh=0)}))
    assert run.dispatch()["fmm_mw"].to_numpy()[48:56] == approx([0] * 4 + [10] * 4)
    assert run.resources["iso"]["by_charge"] == approx({"imbalance_offset": 10 * 20})


def test_day_ahead_reserves_stand_and_the_fmm_buys_only_what_more_is_needed():
    generators = {"base": {"offer": [[200, 20]], "reserves": {"spin": [100, 3]}}}
    iso = {"requirements": {"spin": {"load_share": 0.1}}, "load_error": {"ifm": 0.1}}
    run = play(one_bus(100, generators, "ifm,fmm", iso=iso))
    more_mw = np.maximum(0.1 * reading(run, "system", "fmm_load_mw") - 10, 0)
    assert more_mw.any()
    assert (quantity(run, "base", "ifm_spin"), quantity(run, "base", "fmm_spin")) == approx((240, more_mw.sum() / 4))


def test_held_reserves_are_called_on_before_load_is_cut():
    generators = {"base": {"offer": [[100, 20]], "reserves": {"spin": [100, 3]}}}
    iso = {"requirements": {"spin": {"mw": 20}}, "rtd_intervals": 2}
    run = play(one_bus(60, generators, ALL, iso=iso, battery=buying_at(0)))
    assert price(run, "RTD")[143:145] == approx([20, 520])
    assert "rtd_shortage_mwh" not in run.summary["system"]
    assert run.summary["system"]["price_limit_binding"]


def test_each_forecast_errs_by_its_stated_size_and_says_nothing_of_its_error():
    sizes = {"ifm": 0.05, "fmm": 0.03, "rtd": 0.01}
    outturn = iso_setup(load_scenario(one_bus(100, STACK, iso={"load_error": sizes}))).venues[0].house.outturn
    window = Window(NOON_S, 300, 288 * 150)
    actual_mw = outturn.load_mw(window, METER)[0]
    for layer, size in sizes.items():
        forecast_mw = outturn.load_mw(window, layer.upper())[0]
        assert (actual_mw - forecast_mw).std() == approx(100 * size, rel=0.06)
        assert abs(np.mean((actual_mw - forecast_mw) * (forecast_mw - 100))) < 0.05 * 5 * 100 * size


def test_a_look_ahead_knows_no_news_that_later_runs_will_bring(monkeypatch):
    generators = {"base": {"offer": [[100, 20]]}, "slow": {"offer": [[100, 25]], "ramp_mw_per_min": 0.1}} | STACK
    scenario = one_bus(110, generators, "ifm,fmm", iso={"load_error": {"ifm": 0.1}})
    calm = play(scenario)
    wave = Outturn._wave
    monkeypatch.setattr(Outturn, "_wave", lambda *given: wave(*given) + 5 * (given[-1].starts >= NOON_S))
    stormy = play(scenario)
    before, after = (reading(run, "slow", "metered_mw") for run in (calm, stormy))
    assert after[:48] == approx(before[:48])
    assert after[52] > before[52] + 1


def test_real_offers_hold_for_a_local_hour_in_a_zone_that_is_off_the_hour():
    run = play(one_bus(80, STACK, "ifm,fmm", iso={"offer_error": 0.1, "fmm_intervals": 1}, timezone="Asia/Kolkata"))
    assert np.ptp(price(run)) > 1
    assert price(run, "FMM") == approx(np.repeat(price(run), 4))


def test_hourly_data_follows_the_wall_clock_on_a_23_hour_day():
    peaker = PEAKER | {"min_up_h": 2, "no_load_cost": 7}
    load = [130 if hour == 3 else 80 for hour in range(24)]
    run = play(one_bus(load, STACK | {"fast": peaker}, "ifm,fmm", first="2025-03-08", days=2))
    assert np.flatnonzero(price(run) == 40).tolist() == [3, 24 + 2]
    assert len(price(run, "FMM")) == 4 * 47
    peakers_day = 100 + 2 * 7 + (30 + 20) * 40
    assert run.summary["system"]["generation_cost"] == approx(2 * peakers_day + (43 * 80 + 2 * (100 + 60)) * 20)
    assert run.resources["fast"]["by_charge"]["ifm_bid_cost_recovery"] == approx(2 * (100 + 2 * 7 + 20 * 20))


def lively(**keys):
    generators = {
        "base": {
            "offer": [[60, 20], [60, 28]],
            "ramp_mw_per_min": 1,
            "reserves": {"reg_up": [9, 4], "reg_down": [9, 3]},
        },
        "mid": {"offer": [[40, 35]], "min_mw": 10, "start_cost": 200, "min_up_h": 5, "reserves": {"spin": [20, 1]}},
        "fast": PEAKER | {"min_up_h": 1.5},
        "dear": STACK["dear"],
    }
    iso = {
        "interpolate": True,
        "history_days": 1,
        "fmm_intervals": 2,
        "rtd_intervals": 2,
        "commitment_gap": 0.02,
        "load_error": {"ifm": 0.08, "fmm": 0.03, "rtd": 0.01},
        "renewable_error": {"ifm": 0.3, "fmm": 0.1, "rtd": 0.05},
        "offer_error": 0.05,
        "renewable": {"wind": {"bus": 1, "capacity_mw": 40, "shape": [0.5] * 24}},
        "requirements": {"reg_up": {"mw": 4}, "reg_down": {"mw": 4}, "spin": {"load_share": 0.03}},
    }
    tables = {"battery": {"b": {"power_mw": 10, "energy_mwh": 30, "products": "energy,reg_up,spin"}}}
    market = {"market_services_fee_per_mwh": 0.1}
    return one_bus(130 - 50 * np.cos(np.arange(24) * np.pi / 12), generators, iso=iso, market=market, **tables, **keys)


@pytest.fixture(scope="module")
def lively_run():
    return play(lively(layers=ALL, days=2))


def test_a_battery_trades_from_the_first_day_and_the_layers_differ(lively_run):
    run = lively_run
    assert {"ifm_energy", "fmm_energy", "rtd_energy"} <= set(run.resources["b"]["by_charge"])
    assert not any("history" in warning for warning in run.summary["warnings"])
    assert np.abs(np.repeat(price(run, "FMM"), 3) - price(run, "RTD")).max() > 1
    assert any("easier to foresee" in note for note in run.summary["notes"])
    assert "regulation_energy" in run.resources["base"]["by_charge"]
    assert (run.resources["wind"]["kind"], run.resources["wind"]["background"]) == ("renewable", True)


def test_a_resumed_run_stores_what_an_unbroken_one_does(tmp_path, lively_run):
    scenario, whole = lively(layers=ALL, days=2), lively_run
    with pytest.raises(Stop):
        tradeday.run(scenario, out=tmp_path, progress=stop_after(1))
    resumed = tradeday.run(scenario, out=tmp_path, resume=True)
    for table in ("ledger", "dispatch", "prices", "readings", "events"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)
