"""What real grids need of the commitment. Each figure is worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from tests.markets.iso.support import TRIANGLE_CASE, one_bus, play, price, quantity, reading, write_case
from tests.markets.iso.test_day_ahead import BASE, DEAR, PEAKER, hours


def with_peaker(load, keys, **more):
    return play(one_bus(load, {"base": BASE, "dear": DEAR, "peaker": PEAKER | keys}, **more))


def running(run, name="peaker"):
    return np.flatnonzero(reading(run, name, "committed")).tolist()


def test_a_start_costs_more_after_a_longer_rest():
    """Each start saves 40 x (90 - 40) - 10. That pays for a hot or warm one, not for a cold one."""
    keys = {"colder_starts": [[4, 700], [9, 5000]], "initial_state_h": 1, "no_load_cost": 900}
    run = with_peaker(hours(h1=140, h7=140, h20=140), keys)
    assert running(run) == [1, 7]
    assert run.resources["peaker"]["own_costs"] == approx(300 + 700 + 2 * (900 + 40 * 40))
    assert run.resources["peaker"]["profit"] == approx(0, abs=1e-6)


def test_start_and_stop_limits_make_a_unit_run_an_hour_longer_at_each_end():
    run = with_peaker(hours(h10=150), {"start_mw": 20, "stop_mw": 25})
    assert reading(run, "peaker", "ifm_mw")[8:13] == approx([0, 20, 50, 20, 0])


def test_ramps_differ_by_direction_and_start_from_the_initial_output():
    slow = {"offer": [[200, 50]], "ramp_mw_per_min": 1, "ramp_down_mw_per_min": 0.25, "initial_mw": 50}
    run = play(one_bus(hours(h12=170), {"base": BASE, "slow": slow, "dear": {"offer": [[1000, 900]]}}))
    assert reading(run, "slow", "ifm_mw")[[0, 1, 2, 3, 11, 12, 13]] == approx([35, 20, 5, 0, 10, 70, 55])


def test_must_take_output_is_not_curtailed():
    def mwh(must_take):
        river = {"bus": 1, "capacity_mw": 100, "shape": [0.3] * 24, "price": 50, "must_take": must_take}
        return quantity(play(one_bus(80, {"base": BASE}, iso={"renewable": {"river": river}})), "river", "ifm_energy")

    assert (mwh(False), mwh(True)) == approx((0, 24 * 30))


def test_a_generator_that_trips_stops_at_once_rests_and_is_not_made_whole_for_it():
    trip = {"start": "2025-06-02T12:00", "end": "2025-06-02T13:00", "forced": True}
    cheap = {"offer": [[60, 5]], "min_mw": 30, "min_down_h": 3, "ramp_mw_per_min": 0.5, "outages": [trip]}
    run = play(one_bus(80, {"base": BASE, "cheap": cheap}, "ifm,fmm", iso={"fmm_intervals": 2}))
    # The FMM first has it off at 12:45, and so on again at 15:45.
    assert reading(run, "cheap", "metered_mw")[[47, 48, 51, 62, 63, 66]] == approx([60, 0, 0, 0, 37.5, 60])
    assert "rt_bid_cost_recovery" not in run.resources["cheap"]["by_charge"]
    assert run.summary["warnings"] == []


def test_a_derate_takes_the_dearest_steps():
    derated = {"offer": [[50, 5], [50, 10]], "available": [1] * 12 + [0.6] * 12}
    run = play(one_bus(80, {"base": BASE, "derated": derated}))
    assert price(run)[11:13] == approx([10, 20])
    assert run.resources["derated"]["own_costs"] == approx(24 * 250 + 12 * (300 + 100))


def test_a_dc_line_carries_its_limit_past_the_congestion_and_earns_rent(tmp_path):
    iso = {
        "case": write_case(tmp_path, *TRIANGLE_CASE),
        "dc_line": {"link": {"from_bus": 3, "to_bus": 1, "limit_mw": 10}},
    }
    run = play({"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": iso})
    assert reading(run, "line link", "ifm_flow_mw") == approx(-10)
    assert run.summary["system"]["generation_cost"] == approx(24 * (2700 - 10 * 40))
    assert run.summary["system"]["congestion_rent"] == approx(24 * (80 * 60 + 10 * 40))


def test_a_zone_holds_its_own_reserve_at_its_own_price(tmp_path):
    iso = {
        "case": write_case(tmp_path, *TRIANGLE_CASE),
        "generator": {"gen1": {"reserves": {"spin": [50, 1]}}, "gen2": {"reserves": {"spin": [50, 7]}}},
        "requirements": {"spin": {"mw": 30}},
        "zone": {"south": {"buses": [2, 3], "requirements": {"spin": {"load_share": 0.1}}}},
    }
    run = play({"from": "2025-06-02", "market": {"layers": "ifm,fmm"}, "iso": iso | {"fmm_intervals": 1}})
    assert [quantity(run, name, "ifm_spin") / 24 for name in ("gen1", "gen2")] == approx([15, 15])
    assert [price(run, column="spin", node=node)[0] for node in "123"] == approx([1, 7, 7])


@pytest.mark.parametrize(("look_ahead_h", "on"), [(0, [21]), (6, [21, 22, 23, 24, 25])])
def test_a_look_ahead_keeps_a_unit_on_that_could_not_be_back_for_the_morning(look_ahead_h, on):
    load = hours(h21=150) + hours(h1=150)
    assert running(with_peaker(load, {"min_down_h": 8}, days=2, iso={"look_ahead_h": look_ahead_h})) == on


@pytest.mark.parametrize(("start_cost", "margin", "lmp"), [(100, 0.005, 20), (100, 0, 2000), (5000, 0.005, 2000)])
def test_a_sliver_of_shortage_sets_no_price_if_a_unit_avoids_it_at_about_the_same_cost(start_cost, margin, lmp):
    """Cutting 0.01 MW costs $20. The unit costs its start and 2 x 20 more, against 0.5% of $38,800."""
    unit = {"offer": [[50, 40]], "min_mw": 2, "start_cost": start_cost, "initially_on": False}
    run = play(one_bus(hours(h18=100.01), {"base": BASE, "unit": unit}, iso={"penalty_margin": margin}))
    assert price(run)[18] == approx(lmp)


def test_supply_that_ends_exactly_at_demand_is_priced_at_its_last_offer():
    base = BASE | {"reserves": {"spin": [10, 3]}}
    run = play(one_bus(hours(h18=90), {"base": base}, iso={"requirements": {"spin": {"mw": 10}}}))
    assert (price(run)[18], price(run, column="spin")[18]) == approx((20, 3))
    assert price(play(one_bus(100, {"base": BASE}))) == approx(20)


def test_the_search_for_vast_systems_finds_the_same_commitment(monkeypatch):
    monkeypatch.setattr("markets.iso.search._MANY_SWITCHES", 0)
    assert running(with_peaker(hours(h5=105, h18=130), {"min_up_h": 1})) == [18]
