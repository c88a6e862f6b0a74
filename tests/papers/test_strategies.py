"""The papers' models as strategies in the rolling simulation."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import tradeday
from tests.sim.store.test_resume import broken_then_resumed
from tests.support import DAY, price_frame, run_battery
from tradeday import InputError
from tradeday.testing import cases, check_no_look_ahead, check_run

DESIGNS = ["self-schedule", "economic-independent", "economic-dependent", "real-time-only"]
HISTORY = 8
EMPTY = {"energy_mwh": 1, "initial_soc_mwh": 0}
PAPERS_MARKET = {"market.day_ahead_tracks_soc": False}
PAPERS_RESERVES = {"market.energy_bid_share": 0, "market.net_regulation_calls": True, "market.fmm_reserve_share": 1}


def shape(cheap, dear):
    """Cheap at 03:00 and dear at 18:00. It drifts up between them and down elsewhere, so no other trade pays."""

    def prices(t):
        between = (t.hour > 3) & (t.hour < 18)
        drift = np.where(between, t.hour, -t.hour) / 100
        return np.select([t.hour == 3, t.hour == 18], [cheap(t), dear(t)], 30 + drift)

    return prices


def steady(cheap, dear):
    return shape(lambda t: cheap, lambda t: dear)


def run(strategy, days=1, settings=None, first=DAY, battery=EMPTY, **markets):
    prices = price_frame(first - timedelta(days=HISTORY), HISTORY + days, **markets)
    return run_battery(prices, strategy, {"from": first, **(settings or {})}, **battery)


def charges(result):
    figures = result.resources["b"]
    assert (figures["rejected_bids"], figures["failed_solves"]) == (0, 0)
    return figures["by_charge"]


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ("self-schedule", {"ifm_energy": 60 - 10}),
        ("economic-independent", {"ifm_energy": -10, "fmm_energy": 80}),
        ("economic-dependent", {"ifm_energy": -10, "fmm_energy": 80}),
        ("real-time-only", {"fmm_energy": 80 - 15}),
    ],
)
def test_what_does_not_clear_day_ahead_is_traded_in_real_time(design, expected):
    assert charges(run(design, settings=PAPERS_MARKET, IFM=steady(10, 60), FMM=steady(15, 80))) == approx(expected)


@pytest.mark.parametrize(("design", "sales"), [*zip(DESIGNS, (50 + 70, 100 + 60, 100 + 70, 100 + 60), strict=True)])
def test_only_design_two_learns_how_the_two_prices_move_together(design, sales):
    # Day-ahead 50 comes with real-time 100, and 70 with 60. Design I's price of 80 never clears.
    def by_day(even, odd):
        return shape(lambda t: 10, lambda t: np.where(t.dayofyear % 2, odd, even))

    result = run(design, 2, PAPERS_MARKET, IFM=by_day(50, 70), FMM=by_day(100, 60))
    assert sum(charges(result).values()) == approx(sales - 20)


@pytest.mark.parametrize(("design", "tracks"), [*zip(DESIGNS, (True, False, True), strict=False), ("robust", True)])
@pytest.mark.parametrize(
    ("markets", "revenue"),
    [("ifm", 50), ("fmm", 40), ("rtd", 30), ("fmm,rtd", 40), ("ifm,rtd", 50), ("ifm,fmm,rtd", 50)],
)
def test_any_subset_of_markets_trades_the_same_physical_day(design, tracks, markets, revenue):
    settings = {"market.day_ahead_tracks_soc": tracks, "battery.b.markets": markets}
    result = run(design, settings=settings, IFM=steady(10, 60), FMM=steady(15, 55), RTD=steady(20, 50))
    assert sum(charges(result).values()) == approx(revenue)
    assert result.resources["b"]["imbalance_mwh"] == approx(0, abs=1e-9)


@pytest.mark.parametrize("design", DESIGNS[1:3])
@pytest.mark.parametrize(
    ("tracks", "dear", "expected"),
    [
        (False, 90, {"ifm_energy": 90, "fmm_energy": -10}),
        (True, 90, {"ifm_energy": 90 - 20}),
        (True, 65, {"fmm_energy": 60 - 10}),
    ],
)
def test_a_market_that_tracks_charge_takes_a_purchase_and_its_sale_together_if_that_pays(
    design, tracks, dear, expected
):
    result = run(design, 1, {"market.day_ahead_tracks_soc": tracks}, IFM=steady(20, dear), FMM=steady(10, 60))
    assert charges(result) == approx(expected)


def test_real_time_only_says_so_when_there_is_no_real_time():
    result = run("real-time-only", IFM=steady(10, 60))
    assert charges(result) == {}
    assert "no real-time market" in result.summary["warnings"][0]


@pytest.mark.parametrize("strategy", ["economic-dependent", "robust"])
def test_without_history_it_stays_out_of_the_first_day_and_says_so(strategy):
    result = run_battery(price_frame(days=3, IFM=steady(10, 60), FMM=steady(10, 60)), strategy, **EMPTY)
    assert result.ledger().interval_start.min().date() > DAY
    assert "no price history" in result.summary["warnings"][0]


@pytest.mark.parametrize("strategy", ["economic-dependent", "real-time-only", "robust"])
@pytest.mark.parametrize("first", [DAY.replace(month=3, day=8), DAY.replace(month=11, day=1)])
def test_days_of_23_and_25_hours_trade_at_the_same_local_times(strategy, first):
    result = run(strategy, 3, {"market.rebid": "interval"}, first, IFM=steady(10, 60), FMM=steady(10, 60))
    assert sum(charges(result).values()) == approx(150)


def test_tomorrow_starts_from_the_charge_that_todays_plan_leaves_and_not_from_its_day_ahead_awards():
    # The evening sale is always left to real time. Planning on the awards would expect a full store at midnight.
    result = run("economic-dependent", 3, PAPERS_MARKET, IFM=steady(10, 60), FMM=steady(15, 80))
    assert charges(result) == approx({"ifm_energy": -30, "fmm_energy": 240})


def test_the_cycle_limit_and_the_final_charge_hold_on_every_day():
    battery = {"energy_mwh": 2, "initial_soc_mwh": 0, "cycles_per_day": 0.25, "options": {"final_soc_mwh": 0.5}}
    days = run("self-schedule", 2, battery=battery, IFM=steady(10, 60)).dispatch().groupby(lambda row: row // 24)
    assert days.metered_mw.apply(lambda mw: mw.clip(0).sum()).tolist() == approx([0.5, 0.5])
    assert days.soc_mwh.last().tolist() == approx([0.5, 0.5])


def test_weight_on_the_tail_gives_up_a_trade_that_sometimes_loses():
    def prices(t):
        return np.where(t.hour == 23, np.where(t.dayofyear % 4, 60, 0), 30 - t.hour / 100)

    def sold_mwh(weight):
        battery = EMPTY | {"options": {"cvar_weight": weight, "cvar_level": 0.8}}
        return run("self-schedule", battery=battery, IFM=prices).resources["b"]["injected_mwh"]

    assert (sold_mwh(0), sold_mwh(2)) == approx((1, 0))


@pytest.mark.parametrize("strategy", ["economic-dependent", "robust"])
def test_an_announced_outage_is_planned_around(strategy):
    outage = {"start": f"{DAY}T18:00", "end": f"{DAY}T19:00", "available": 0.25}
    result = run(strategy, battery=EMPTY | {"outages": [outage]}, IFM=steady(10, 60))
    assert result.dispatch().ifm_mw[18] == approx(0.25)
    assert result.resources["b"]["imbalance_mwh"] == approx(0)


@pytest.mark.parametrize(("options", "revenue"), [({"band": 0.1}, 10), ({"band": 0.2}, 0), ({"sell_band": 0.4}, 0)])
def test_robust_trades_only_what_pays_at_the_worst_prices(options, revenue):
    result = run("robust", battery=EMPTY | {"options": options}, IFM=steady(25, 35))
    assert sum(charges(result).values()) == approx(revenue)


def test_robust_carries_unspent_throughput_to_later_days_and_stops_when_the_lifetime_is_used():
    def prices(t):
        return np.where(t.date < DAY + timedelta(days=2), 30, steady(10, 60)(t))

    battery = EMPTY | {"lifetime_throughput_mwh": 1, "forecaster": "perfect"}
    battery["options"] = {"planned_years": 1, "working_days": 5}
    sold = run("robust", 6, battery=battery, IFM=prices).dispatch().metered_mw.clip(0).groupby(lambda row: row // 24)
    assert sold.sum().tolist() == approx([0, 0, 0.6, 0.2, 0.2, 0], abs=1e-7)


def test_robust_counts_metered_throughput_so_a_sale_lost_to_an_outage_is_given_back():
    outage = {"start": f"{DAY}T18:00", "end": f"{DAY}T19:00", "forced": True}
    battery = {"energy_mwh": 4, "initial_soc_mwh": 0, "lifetime_throughput_mwh": 730, "outages": [outage]}
    sold = run("robust", 3, battery=battery, IFM=steady(10, 60)).dispatch().metered_mw.clip(0)
    assert sold.groupby(lambda row: row // 24).sum().tolist() == approx([0, 0.2, 0.4])


def test_robust_sells_regulation_that_it_can_back():
    battery = {"products": "energy,reg_up,reg_down", "options": {"band": 0.03}}
    result = run(
        "robust",
        settings=PAPERS_RESERVES,
        battery=battery,
        IFM={"lmp": 30, "reg_up": 8, "reg_down": 5},
        FMM={"lmp": 30, "reg_up": 0, "reg_down": 0},
    )
    assert charges(result) == approx({"ifm_reg_up": 24 * 8, "ifm_reg_down": 24 * 5})
    # Each hour's band costs 3% of 13 in capacity, and of 30 on the 0.15 MWh called each way.
    assert result.resources["b"]["worst_case_profit"] == approx(24 * (13 * 0.97 - 2 * 0.15 * 0.9))


def test_robust_can_keep_to_one_direction_in_each_hour_as_the_paper_does():
    battery = {"products": "energy,reg_up,reg_down", "options": {"one_direction": True}}
    awards = run("robust", battery=battery, IFM={"lmp": 30, "reg_up": lambda t: 8 + t.hour / 9, "reg_down": 5}).awards()
    regulation = awards[awards["product"] != "energy"]
    assert len(regulation) == regulation.interval_start.nunique() == 24


@pytest.mark.parametrize(
    ("strategy", "battery", "message"),
    [
        ("self-schedule", {"options": {"cvar_level": 1}}, "cvar_level"),
        ("self-schedule", {"options": {"final_soc_mwh": 9}}, "above the 4 MWh"),
        ("self-schedule", {"products": "spin"}, "trades only energy"),
        ("robust", {"products": "spin"}, "only energy and regulation"),
        ("robust", {"options": {"band": 3}}, "band"),
        ("robust", {"options": {"planned_years": 5}}, "Set lifetime_throughput_mwh"),
    ],
)
def test_impossible_settings_are_refused(strategy, battery, message):
    with pytest.raises(InputError, match=message):
        run(strategy, battery=battery, IFM={"lmp": 30, "spin": 1})


@pytest.mark.parametrize("strategy", ["economic-dependent", "robust"])
@settings(max_examples=max(settings.default.max_examples // 4, 1))
@given(cases(products=("energy", "reg_up", "reg_down"), rebid="hourly", most_days=1), st.booleans())
def test_any_battery_gets_valid_bids_that_owe_nothing_to_later_prices(strategy, case, tracks):
    rules = {"market.day_ahead_tracks_soc": tracks}
    check_run(case.run(strategy, rules), every_bid_accepted=True)
    check_no_look_ahead(case, strategy, settings=rules)


def test_a_resumed_run_of_every_kind_of_bidder_here_stores_what_an_unbroken_one_does(tmp_path):
    signal = tmp_path / "signal.csv"
    signal.write_text("second,signal\n" + "".join(f"{60 * n},{np.sin(n / 2.3):.3f}\n" for n in range(100)))
    size = {"power_mw": 1, "energy_mwh": 2}
    settings = {
        "to": "2025-06-04",
        "regulation.signal": signal,
        "battery.main.strategy": "economic-dependent",
        "battery.late": size | {"strategy": "real-time-only"},
        "battery.managed": size | {"regulation_energy_management": True},
        "battery.robust": size | {"strategy": "robust", "products": "energy,reg_up", "lifetime_throughput_mwh": 4000},
        "virtual.paper": {"power_mw": 1},
    }
    whole, resumed = tradeday.run("demo", settings=settings), broken_then_resumed(tmp_path / "run", settings, 1)
    assert set(whole.ledger().resource) == {"main", "late", "managed", "robust", "paper"}
    for table in ("ledger", "dispatch", "bids", "readings"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)
