"""`value --horizon run`, and what is said of the midnight reset."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings, strategies as st
from pytest import approx

import tradeday
from markets.storage import charge_curve
from sim.valuation import whole_run
from tests.support import DAY, cli, price_frame, run_battery
from tradeday import Bid, InputError

REAL = Path(__file__).parents[4] / "shared" / "prices" / "eia-2024" / "caiso_lmp_da_hr_zones_2024.csv"
LOSSLESS = {"power_mw": 1, "round_trip": 1, "initial_soc_mwh": 0}
# A limit that never binds sends a battery to the linear programme.
SOLVER = {"cycles_per_day": 500}
EITHER_METHOD = pytest.mark.parametrize("battery", [{}, SOLVER])


def by_day(*prices, **more):
    return price_frame(days=len(prices), IFM=np.repeat(prices, 24), **more)


def noisy(days, seed=0, first=DAY, mean=30):
    random = np.random.default_rng(seed)
    return price_frame(first, days, IFM=lambda starts: random.normal(mean, 30, len(starts)))


def codes(result):
    return [note.code for note in result.summary["notes"]]


def gap(result):
    return sum(figures["optimality_gap"] for figures in result.summary["resources"].values())


@pytest.mark.skipif(not REAL.exists(), reason="the EIA's 2024 prices are not shipped")
@pytest.mark.parametrize(
    ("energy_mwh", "round_trip", "daily", "whole"), [(4, 0.9025, 946.56, 1601.47), (100, 0.64, 12.93, 7465.47)]
)
def test_the_cold_snap_of_january_2024_as_an_independent_model_has_it(energy_mwh, round_trip, daily, whole):
    command = ["value", REAL, "--node", "NP-15", "--from", "2024-01-11", "--to", "2024-01-23", "--power-mw", 1]
    command += ["--energy-mwh", energy_mwh, "--round-trip", round_trip, "--json"]
    assert cli(*command, "--horizon", "run").json["revenue"] == approx(whole, abs=0.005)
    reset = cli(*command)
    assert reset.json["revenue"] == approx(daily, abs=0.005) and "--horizon run" in reset.err


@EITHER_METHOD
def test_a_long_store_buys_one_day_and_sells_the_next(battery):
    keys = {**LOSSLESS, "energy_mwh": 100, "battery": battery}
    result, reset = (tradeday.value(by_day(10, 100), horizon=horizon, **keys) for horizon in ("run", "day"))
    assert result.daily()["revenue"].tolist() == approx([-240, 2400])
    assert result.schedule()["soc_mwh"][[23, 47]].tolist() == approx([24, 0], abs=1e-6)
    assert reset.revenue == approx(0, abs=1e-6)
    assert "understated_value" in codes(reset) and "understated_value" not in codes(result)
    assert "understated_value" not in codes(tradeday.value(price_frame(days=2, IFM=lambda t: t.hour), **keys))


@EITHER_METHOD
def test_the_charge_waits_through_a_skipped_day(battery):
    prices = by_day(10, np.nan, 100).dropna()
    assert tradeday.value(
        prices, **LOSSLESS, energy_mwh=5, battery=battery, gaps="skip", horizon="run"
    ).revenue == approx(450)


@EITHER_METHOD
def test_a_budget_of_cycles_goes_to_the_best_spread(battery):
    # Four days' share of the budget is one and a half cycles.
    keys = {**LOSSLESS, "energy_mwh": 10, "cycles_per_year": 1.5 * 365 / 4, "battery": battery}
    result = tradeday.value(by_day(10, 50, 20, 100), horizon="run", **keys)
    # One cycle makes 90 from the first day to the last. A second adds 50 - 20.
    assert (result.revenue, gap(result)) == (approx(10 * 90 + 5 * 30), approx(0, abs=0.01))


def test_a_site_keeps_its_output_for_a_dearer_day(tmp_path):
    prices = by_day(10, 100)
    pd.DataFrame({"time": prices["interval_start"], "output_mw": [0.25] * 24 + [0] * 24}).to_csv(
        tmp_path / "w.csv", index=False
    )
    site = {"wind": tmp_path / "w.csv", "wind_mw": 1, "no_grid_charging": True}
    result = tradeday.value(prices, **LOSSLESS, energy_mwh=50, horizon="run", **site)
    assert result.revenue == approx(6 * 100)
    assert [one["battery_adds"] for one in result.summary["sites"].values()] == [approx(6 * 90)]


def test_the_matrix_with_reserves():
    prices = price_frame(days=2, IFM={"lmp": np.repeat([10, 100], 24), "spin": 1})
    keys = {**LOSSLESS, "energy_mwh": 100, "products": "energy,spin", "matrix": True, "horizon": "run"}
    profit = tradeday.value(prices, **keys).matrix().set_index("product_set")["profit"]
    # While it charges in full it can hold at most 2 MW of spin.
    assert profit["energy"] == approx(24 * 90) and 24 * 90 + 10 < profit["all products"] <= 24 * 92


@pytest.mark.parametrize(("energy_mwh", "mean"), [(3, 90), (3, 10), (30, 90)])
def test_stretches_and_their_gap_enclose_the_exact_value(monkeypatch, energy_mwh, mean):
    keys = {"power_mw": 1, "energy_mwh": energy_mwh, "horizon": "run"}
    monkeypatch.setattr(charge_curve, "_KEPT_CURVES", 50)
    monkeypatch.setattr(whole_run, "_STRETCH", 48)
    monkeypatch.setattr(whole_run, "_MOST_DAYS_AHEAD", 1)
    exact, cut = (tradeday.value(noisy(9, mean=mean), battery=battery, **keys) for battery in ({}, SOLVER))
    assert gap(exact) == 0 and cut.profit - 0.01 <= exact.profit <= cut.profit + gap(cut) + 0.01
    assert gap(cut) < 0.05 * exact.profit
    schedule = cut.schedule()
    drawn = np.where(schedule["metered_mw"] > 0, schedule["metered_mw"] / 0.95, schedule["metered_mw"] * 0.95)
    assert schedule["soc_mwh"].to_numpy() == approx(energy_mwh / 2 - drawn.cumsum(), abs=1e-5)
    assert drawn.sum() == approx(0, abs=1e-5)


def test_a_vast_stores_gap_encloses_the_exact_value(monkeypatch):
    keys = {"power_mw": 1, "energy_mwh": 6, "round_trip": 0.6, "horizon": "run"}
    exact = tradeday.value(noisy(4, mean=-20), **keys).profit
    monkeypatch.setattr(charge_curve, "_MOST_MOVES", 2)
    eased = tradeday.value(noisy(4, mean=-20), **keys)
    assert eased.profit <= exact + 1e-6 <= eased.profit + gap(eased) and gap(eased) > 0


def test_what_cannot_be_bounded_is_refused(monkeypatch):
    monkeypatch.setattr(whole_run, "_BUDGETED_UP_TO", 24)
    for keys, words in (
        ({"horizon": "week"}, "not known"),
        ({"conventions": "paper"}, "each day alone"),
        ({"cycles_per_year": 9, "battery": SOLVER}, "at most 24 intervals"),
    ):
        with pytest.raises(InputError, match=words):
            tradeday.value(by_day(1, 2), power_mw=1, energy_mwh=4, **{"horizon": "run", **keys})
    with pytest.raises(InputError, match="a day at a time"):
        tradeday.value("chp", horizon="run")


@settings(max_examples=15, deadline=None)
@given(
    first=st.sampled_from([DAY, date(2025, 3, 8), date(2025, 11, 1)]),
    seed=st.integers(0, 999),
    mean=st.sampled_from([-10, 30]),
    energy_mwh=st.sampled_from([1, 4, 30]),
    wear=st.sampled_from([0, 12]),
    limit=st.sampled_from([{}, {"cycles_per_day": 0.7}, {"cycles_per_year": 200}, {"self_discharge_per_h": 0.002}]),
    availability=st.sampled_from([1, 0.8]),
    noise_mw=st.sampled_from([0, 0.05, 1]),
)
@example(first=date(2025, 11, 1), seed=0, mean=-10, energy_mwh=30, wear=12, limit={}, availability=1, noise_mw=0)
def test_no_backtest_beats_it(first, seed, mean, energy_mwh, wear, limit, availability, noise_mw):
    """The sternest rival follows the best schedule itself, or strays from it. Both close at the same charge."""
    prices = noisy(3, seed, first, mean)
    battery = {"power_mw": 1, "energy_mwh": energy_mwh, "round_trip": 0.81, "wear_cost_per_mwh": wear, **limit}
    battery |= {"availability": availability, "initial_soc_mwh": 0}
    best = tradeday.value({"battery": {"b": battery}}, prices=prices, horizon="run")
    wanted_mw = best.schedule()["metered_mw"].to_numpy() + np.random.default_rng(seed).normal(0, noise_mw, len(prices))
    by_start = dict(zip((x.timestamp() for x in prices["interval_start"]), wanted_mw.clip(-1, 1).tolist(), strict=True))
    run = run_battery(prices, lambda view: [Bid(by_start[start]) for start in view.window.starts.tolist()], **battery)
    metered = run.dispatch()
    # Like for like: it is followed up to the last time that it is empty, and could have stayed idle from then on.
    end = np.flatnonzero(np.append(0, metered["soc_mwh"]) < 1e-7)[-1]
    mw = metered["metered_mw"].to_numpy()[:end]
    profit = mw @ prices["lmp"][:end] - wear * mw.clip(0).sum()
    assert profit <= best.profit + gap(best) + 0.01
    if not noise_mw and not limit and availability == 1:
        assert profit == approx(best.profit, abs=0.01)
