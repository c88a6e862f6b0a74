"""Whole runs under rule sets other than CAISO's, against hand calculations."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from agents.catalogue import STRATEGIES
from tests.support import DAY, cli, price_frame, run_battery
from tradeday import Bid
from tradeday.testing import check_run


def under(rules, **settings):
    return {"market.rules": rules, **settings}


def wave(starts):
    return 50 + 30 * np.cos((starts.hour.to_numpy() - 19) / 24 * 2 * np.pi)


def noisy(starts):
    return wave(starts) + np.random.default_rng(len(starts)).normal(0, 15, len(starts))


def first_hour(day_ahead, real_time):
    def bid(view):
        hours = (view.calendar.wall_s(view.window) % 86400 // 3600).tolist()
        return [(day_ahead if view.gate.day_ahead else real_time) if hour == 0 else None for hour in hours]

    return bid


def two_settlements(run):
    """The day-ahead award at its price, and the meter less that award at the 15-minute price."""
    dispatch, prices = run.dispatch(), run.prices()
    ahead, real_time = (
        pd.merge_asof(dispatch, prices[prices.market == market], on="interval_start").lmp for market in ("IFM", "FMM")
    )
    hours = (dispatch.interval_start[1] - dispatch.interval_start[0]).total_seconds() / 3600
    return hours * (dispatch.ifm_mw * ahead + (dispatch.metered_mw - dispatch.ifm_mw) * real_time).sum()


@pytest.mark.parametrize("markets", [("IFM", "FMM"), ("IFM", "FMM", "RTD"), ("IFM", "RTD")])
def test_ercot_settles_twice(markets):
    prices = price_frame(days=4, **{market: wave if market == "IFM" else noisy for market in markets})
    run = run_battery(prices, "mpc", under("ercot", **{"from": date(2025, 6, 5)}))
    check_run(run, every_bid_accepted=True)
    assert (run.dispatch().metered_mw != run.dispatch().ifm_mw).any()
    assert run.ledger().amount.sum() == approx(two_settlements(run))
    assert run.summary["market_names"]["IFM"] == "DAM"


def test_real_ercot_prices_settle_twice(real_prices):
    days = {"first_day": "2023-06-10", "last_day": "2023-06-20", "gaps": "skip"}
    run = tradeday.backtest(real_prices / "recent" / "ercot-2023", power_mw=1, energy_mwh=4, node="North", **days)
    assert run.summary["rules"] == "ercot"
    assert run.ledger().amount.sum() == approx(two_settlements(run))


def test_ercot_dispatches_on_the_5_minute_price_and_pays_the_15_minute_one():
    prices = price_frame(IFM=0, FMM=70, RTD=lambda starts: np.where(starts.minute == 5, 200, 10))
    run = run_battery(prices, first_hour(None, Bid(sell=[(1, 100)])), under("ercot"))
    assert run.resources["b"]["by_charge"] == approx({"rtd_energy": 70 / 12})
    assert run.resources["b"]["physical_value"] == approx(70 / 12)


@pytest.mark.parametrize(
    ("rules", "market", "ahead_s"),
    # At a gate a minute before an interval, ERCOT has that of the 5 minutes under way, and no mean until it has ended.
    [("ercot", "RTD", 60), ("ercot", "FMM", -240), ("nem", "RTD", 60), ("generic", "RTD", 0), ("nyiso", "FMM", 0)],
)
def test_how_far_published_prices_reach(rules, market, ahead_s):
    reach_s = []
    prices = price_frame(FMM=1, RTD=1) if rules != "nem" else price_frame(RTD=1)
    run_battery(prices, lambda view: reach_s.append(view.published_until_s(market) - view.now_s), under(rules))
    assert max(reach_s) == ahead_s


@pytest.mark.parametrize(
    ("rules", "day", "expected"),
    [
        ("ercot", date(2021, 12, 31), {True: 9000, False: 9000}),
        ("ercot", date(2025, 12, 4), {True: 5000, False: 5000}),
        ("ercot", date(2025, 12, 5), {True: 5000, False: 2000}),
        ("nem", date(2022, 6, 30), {False: 15100}),
        ("nem", date(2022, 7, 1), {False: 15500}),
        ("generic", DAY, {True: 1e9, False: 1e9}),
    ],
)
def test_a_bid_at_the_cap_of_its_layer_and_day_stands(rules, day, expected):
    caps = {}

    def bid(view):
        caps[view.gate.day_ahead] = view.rules.bid_cap
        return Bid(sell=[(1, view.rules.bid_cap)], buy=[(1, view.rules.bid_floor)])

    run = run_battery(price_frame(day, IFM=30, FMM=30), bid, under(rules))
    check_run(run, every_bid_accepted=True)
    assert (caps, run.resources["b"]["net_revenue"]) == (expected, 0)


def test_a_bid_above_the_days_cap_is_rejected_unless_the_scenario_sets_its_own():
    prices, bid = price_frame(date(2025, 12, 5), IFM=30, FMM=30), first_hour(*[Bid(sell=[(1, 3000)])] * 2)
    assert run_battery(prices, bid, under("ercot")).resources["b"]["rejected_bids"] == 4
    assert run_battery(prices, bid, under("ercot", **{"market.bid_cap": 3000})).resources["b"]["rejected_bids"] == 0


@pytest.mark.parametrize("rules", ["caiso", "ercot", "nyiso", "generic"])
def test_a_gate_that_is_set_holds_under_any_rule_set(rules):
    run = run_battery(price_frame(FMM=30, RTD=30), lambda view: Bid(), under(rules, **{"market.fmm.close_min": 45}))
    bids = run.bids()
    assert (len(bids), set(bids.interval_start - bids.submitted)) == (24, {pd.Timedelta(minutes=45)})


def test_ecrs_needs_an_hour_of_charge_and_is_bought_back_in_real_time():
    prices = price_frame(date(2026, 1, 5), IFM={"lmp": 0, "ecrs": 10}, RTD={"lmp": 0, "ecrs": 3})

    def earned(real_time_offer, soc_mwh):
        bids = first_hour(Bid(reserves={"ecrs": (1, 0)}), Bid(reserves=real_time_offer))
        run = run_battery(prices, bids, under("ercot"), products="energy,ecrs", initial_soc_mwh=soc_mwh)
        check_run(run, every_bid_accepted=True)
        return run.resources["b"]["by_charge"]

    assert earned({"ecrs": (1, 5)}, 2) == approx({"ifm_ecrs": 10, "rtd_ecrs": -3})
    assert earned({"ecrs": (1, 0)}, 0.25) == approx({"ifm_ecrs": 10, "rtd_ecrs": -2.25})
    assert earned({}, 0.25) == approx({"ifm_ecrs": 10, "ecrs_no_pay": -2.25})


@pytest.mark.parametrize("offers", [{"regulation": (2, 9)}, {"reg_up": (2, 4), "reg_down": (2, 5)}])
def test_nyisos_regulation_holds_room_both_ways_and_is_paid_once(offers):
    prices = price_frame(IFM={"lmp": 0, "reg_up": 5, "reg_down": 5})
    bids = first_hour(Bid(0.25, reserves=offers), None)
    run = run_battery(prices, bids, under("nyiso"), products="energy,reg_up,reg_down")
    check_run(run, every_bid_accepted=True)
    assert run.resources["b"]["by_charge"] == approx({"ifm_energy": 0, "ifm_regulation": 7.5})


@pytest.mark.parametrize("rules", ["ercot", "generic"])
@pytest.mark.parametrize("strategy", sorted(set(STRATEGIES) - {"regulation-only", "real-time-only"}))
def test_where_day_ahead_is_blind_to_charge_a_bidder_keeps_its_schedule_feasible(rules, strategy):
    prices = price_frame(days=6, IFM={"lmp": noisy, "non_spin": 4, "reg_down": 3})
    settings = under(rules, **{"from": date(2025, 6, 6)})
    run = run_battery(prices, strategy, settings, products="energy,non_spin,reg_down", round_trip=0.81)
    figures = run.resources["b"]
    assert figures["net_revenue"] > 100
    assert figures["imbalance_mwh"] == approx(0, abs=1e-4)
    assert [amount for charge, amount in figures["by_charge"].items() if "no_pay" in charge and amount < -0.01] == []


OWN = """
[layers.intraday]
title = "Intraday auction"
step_min = 30
close_min = 180
run_min = 170
publish_min = 150

[layers.fmm]"""
FAST = """
[products.fast]
title = "Fast frequency response"
direction = "up"
duration_h = 0.25
bought_in = ["ifm", "intraday"]
"""


def test_a_file_alone_adds_a_sixth_product_and_an_intraday_layer(tmp_path):
    rules, out = tmp_path / "mine.toml", tmp_path / "run"
    rules.write_text(tradeday.rule_set_text("caiso").replace('"caiso"', '"mine"').replace("[layers.fmm]", OWN) + FAST)
    prices = price_frame(IFM={"lmp": 30, "fast": 8}, FMM=40, RTD=50)
    halves = prices[prices.market == "FMM"].iloc[::2].assign(market="intraday", lmp=35, fast=12)
    pd.concat([prices, halves]).to_csv(tmp_path / "prices.csv", index=False)
    sold = {"IFM": (0.1, 0.2), "INTRADAY": (0.3, 0.5), "FMM": (0.4, 0)}

    def bid(view):
        energy_mw, fast_mw = sold[view.gate.layers[0].name]
        return first_hour(*[Bid(energy_mw, reserves={"fast": (fast_mw, 0)})] * 2)(view)

    run = run_battery(tmp_path / "prices.csv", bid, under(rules), out, products="energy,fast")
    check_run(run, every_bid_accepted=True)
    stored = tradeday.open_run(out)
    expected = {"ifm_energy": 3, "ifm_fast": 1.6, "intraday_energy": 7, "intraday_fast": 3.6, "fmm_energy": 4}
    assert (stored.summary["rules"], stored.resources["b"]["by_charge"]) == ("mine", approx(expected))
    assert stored.dispatch().loc[0, ["ifm_mw", "intraday_mw", "rtd_mw"]].tolist() == approx([0.1, 0.3, 0.4])
    assert stored.prices().groupby("market")["fast"].max().dropna().to_dict() == {"IFM": 8, "INTRADAY": 12}
    assert "intraday_mw" in cli("export", out, "dispatch").out
    page = (out / "report.html").read_text("utf-8")
    assert "Intraday auction (INTRADAY)" in page
    assert "Fast frequency response" in str(
        [figure.to_dict() for figure in stored.figures().values()] + [stored.day_figure(DAY).to_dict()]
    )
    flags = ["--power-mw", 1, "--energy-mwh", 4, "--rules", rules, "--products", "energy,fast", "--json"]
    assert cli("backtest", tmp_path / "prices.csv", *flags).json["rules"] == "mine"
    assert cli("value", tmp_path / "prices.csv", *flags).json["resources"]["battery"]["by_charge"]["intraday_fast"] > 0


def test_ercot_buys_no_reserves_in_real_time_before_it_had_that_market():
    prices = price_frame(date(2025, 12, 4), 2, IFM=30, FMM={"lmp": 30, "spin": 10})
    keys = {"products": "energy,spin", "markets": "fmm"}
    run = run_battery(prices, lambda view: Bid(reserves={"spin": (1, 0)}), under("ercot"), **keys)
    assert run.daily()["profit"].tolist() == approx([0, 240])
    assert any(note.startswith("96 ancillary prices of Real time") for note in run.summary["notes"])
    valued = tradeday.value(prices, power_mw=1, energy_mwh=4, rules="ercot", last_day="2025-12-04", **keys)
    assert valued.revenue == approx(0, abs=0.01)


def test_a_sale_of_what_regulation_was_to_bring_in_is_deliverable_although_that_is_bought_back():
    prices = price_frame(date(2025, 12, 5), IFM={"lmp": 30, "reg_down": 5}, FMM={"lmp": 30, "reg_down": 1})
    planned, bought_back = Bid(0.15, reserves={"reg_down": (1, 0)}), Bid(reserves={"reg_down": (1, 2)})
    keys = {"products": "energy,reg_down", "energy_mwh": 1}
    run = run_battery(prices, lambda view: planned if view.gate.day_ahead else bought_back, under("ercot"), **keys)
    assert run.resources["b"]["by_charge"]["fmm_reg_down"] == approx(-24)
    assert run.summary["warnings"] == []
