"""Forecasts and actuals, and what each run may know of them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from tests.markets.iso.support import TRIANGLE_CASE, one_bus, play, price, quantity, reading, write_case
from tradeday import InputError

STACK = {"base": {"offer": [[100, 20]]}, "dear": {"offer": [[1000, 90]]}}
QUICK = {"fmm_intervals": 1, "rtd_intervals": 1}


def series(folder, name, values, minutes=60, first="2025-06-02"):
    times = pd.date_range(first, periods=len(values), freq=f"{minutes}min")
    pd.DataFrame({"time": times, "mw": values}).to_csv(folder / f"{name}.csv", index=False)
    return {"file": folder / f"{name}.csv"}


def town(shape, **iso):
    return {"load": {"town": {"bus": 1, "shape": shape | {"in_mw": True}}}, **QUICK, **iso}


def stepping_up(folder, **iso):
    """The forecast is 80 MW all day. From noon the load is really 120."""
    actual = series(folder, "actual", [80] * 144 + [120] * 144, 5)
    return one_bus(0, STACK, "ifm,fmm,rtd", iso=town(series(folder, "forecast", [80] * 24) | {"actual": actual}, **iso))


def test_a_run_knows_actuals_only_up_to_its_own_time_and_the_meter_has_them_all(tmp_path):
    run = play(stepping_up(tmp_path))
    assert set(price(run)) == {20}
    # The step of 12:00 is over at 12:05. The first runs after that are the RTD's for 12:15 and the FMM's for 12:45.
    assert (np.argmax(price(run, "RTD") > 20), np.argmax(price(run, "FMM") > 20)) == (147, 51)
    assert quantity(run, "load1", "uninstructed_energy") == approx(-40 / 4)
    assert not run.summary["foresight"]


def test_seeing_an_intervals_own_actuals_marks_the_run(tmp_path):
    scenario = stepping_up(tmp_path, foresee_actuals=True) | {"market": {"layers": "ifm,fmm"}}
    run = play(scenario)
    assert np.argmax(price(run, "FMM") > 20) == 48
    assert run.summary["foresight"]


def test_a_shape_has_a_step_and_says_when_most_of_it_is_unused():
    def sun(shape):
        run = play(one_bus(100, STACK, iso={"renewable": {"sun": {"bus": 1, "capacity_mw": 50, "shape": shape}}}))
        return quantity(run, "sun", "ifm_energy"), " ".join(run.summary["notes"])

    values = [0] * 26 + [1] * 48 + [0] * 22
    mwh, notes = sun(values)
    assert mwh == 0
    assert "iso.renewable.sun.shape has 96 values" in notes
    assert "step_min" in notes
    assert sun({"values": values, "step_min": 15}) == (approx(12 * 50), "")


def test_the_days_before_a_run_never_play_a_later_one():
    def first_bids(second_day):
        battery = {"b": {"power_mw": 1, "energy_mwh": 4, "strategy": "threshold"}}
        run = play(
            one_bus([50] * 12 + [150] * 12 + second_day, STACK, days=2, iso={"history_days": 2}, battery=battery)
        )
        assert any("repeat its first day" in note for note in run.summary["notes"])
        assert not any("cut short" in warning for warning in run.summary["warnings"])
        return run.bids().query("interval_start.dt.day == 2").astype(str).values.tolist()

    assert first_bids([50] * 24) == first_bids([150] * 24) != []


def test_real_earlier_days_hand_on_each_units_state(tmp_path):
    """The peaker starts at 22:00 on the eve, and must run for five hours."""
    peaker = {"offer": [[50, 40]], "min_mw": 20, "start_cost": 300, "min_up_h": 5}
    load = series(tmp_path, "load", [80] * 22 + [140] * 2 + [80] * 24, first="2025-06-01")
    run = play(one_bus(0, STACK | {"peaker": peaker}, iso=town(load, history_days=2)))
    assert np.flatnonzero(reading(run, "peaker", "committed")).tolist() == [0, 1, 2]
    assert run.resources["peaker"]["own_costs"] == approx(3 * 20 * 40)
    assert any("1 of the 2 days" in note for note in run.summary["notes"])


def test_a_lines_limit_and_a_requirement_may_be_series(tmp_path):
    iso = {
        "case": write_case(tmp_path, *TRIANGLE_CASE),
        "line_limits_mw": {2: series(tmp_path, "limit", [80] * 12 + [200] * 12)},
        "requirements": {"spin": {"mw": 10, "shape": [1] * 6 + [0] * 18}},
        "generator": {"gen2": {"reserves": {"spin": [50, 3]}}},
    }
    run = play({"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": iso})
    assert price(run, node="3")[11:13] == approx([50, 10])
    assert quantity(run, "gen2", "ifm_spin") == approx(60)


@pytest.mark.parametrize("forced_thing", ["line", "generator"])
def test_the_end_of_a_forced_outage_is_not_foreseen(tmp_path, forced_thing):
    def tomorrows_prices(end):
        outage = {"start": "2025-06-01T08:00", "end": end, "forced": True}
        iso = (
            {"line_outages": [outage | {"line": 2}]}
            if forced_thing == "line"
            else {"generator": {"gen1": {"outages": [outage]}}}
        )
        iso |= {"case": write_case(tmp_path, *TRIANGLE_CASE)}
        market = {"layers": "ifm", "expected_outage_h": 20}
        return price(play({"from": "2025-06-02", "market": market, "iso": iso}), node="3").tolist()

    # At 10:00 it is expected to last 20 hours from 11:00.
    expected = [10 if forced_thing == "line" else 30] * 7 + [50] * 17
    assert tomorrows_prices("2025-06-01T12:00") == tomorrows_prices("2025-06-04T00:00") == expected


@pytest.mark.parametrize(
    ("values", "words"),
    [([80] * 20, "lacks values of mw on 2025-06-02"), ([80] * 9 + [None] + [80] * 14, "lacks"), ([-1] * 24, "row 2")],
)
def test_a_bad_series_is_refused_by_key(tmp_path, values, words):
    with pytest.raises(InputError, match=f"iso.load.town.shape: .*{words}"):
        tradeday.run(one_bus(0, STACK, iso=town(series(tmp_path, "load", values))))


def test_a_renewable_in_mw_is_not_taken_for_shares(tmp_path):
    sun = {"bus": 1, "capacity_mw": 50, "shape": series(tmp_path, "sun", [25] * 24)}
    with pytest.raises(InputError, match="in_mw = true"):
        tradeday.run(one_bus(80, STACK, iso={"renewable": {"sun": sun}}))
    sun["shape"]["in_mw"] = True
    assert quantity(play(one_bus(80, STACK, iso={"renewable": {"sun": sun}})), "sun", "ifm_energy") == approx(600)


def test_a_load_with_actuals_gets_no_invented_error(tmp_path):
    scenario = stepping_up(tmp_path, load_error={"ifm": 0.1, "fmm": 0.05}) | {"market": {"layers": "ifm,fmm"}}
    run = play(scenario)
    assert reading(run, "load1", "consumed_mw") == approx([80] * 48 + [120] * 48)
    assert any("iso.load_error is not applied" in note for note in run.summary["notes"])


def test_actuals_stamped_off_the_hour_are_not_known_before_their_step_ends(tmp_path):
    """The step of 12:30 is over at 13:30. The first FMM to run after that is the one for 14:15."""
    actual = series(tmp_path, "actual", [80] * 13 + [200] * 12, first="2025-06-01T23:30")
    run = play(one_bus(0, STACK, "ifm,fmm", iso=town({"values": [80] * 24, "actual": actual})))
    assert np.argmax(price(run, "FMM") > 20) == 57
