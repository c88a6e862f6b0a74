"""The bids for the next gate."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import tradeday
from agents.catalogue import STRATEGIES
from markets.bidding.rounding import rounded
from markets.bidding.validation import rejection
from markets.calendar import Window
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Gate, Layer
from tests.sim.operating.support import MAIN_RULE_SETS, PRODUCTS, RULE_SETS, SIZE, prices
from tests.support import DAY, ZONE, Script, cli
from tradeday import Bid, InputError

DAY_AHEAD = prices(markets=("IFM",))
# Bids and their rounding may each be half a cent, or half a step, apart.
ROUNDING = 0.0151


def output_mw(rows, price):
    """The curve of one interval's rows, at each of some prices."""
    total = np.zeros(len(price))
    for row in rows[rows["product"] == "energy"].astype({"price": float}).itertuples():
        total += {"self_schedule": 1, "sell": price >= row.price, "buy": -1.0 * (price <= row.price)}[row.kind] * row.mw
    return total


def assert_same_to_the_rounding(made, backtest):
    assert set(made["interval_start"]) == set(backtest["interval_start"])
    for (start, resource), exact in backtest.groupby(["interval_start", "resource"]):
        rows = made[(made["interval_start"] == start) & (made["resource"] == resource)]
        corners = np.append(0, pd.concat([rows, exact]).query("product == 'energy'")["price"].dropna().astype(float))
        price = np.concatenate([corners - 0.04, corners + 0.04])
        low, high = (output_mw(exact, price + shift) for shift in (-ROUNDING, ROUNDING))
        assert (low - ROUNDING <= output_mw(rows, price)).all() and (output_mw(rows, price) <= high + ROUNDING).all()
        offers = [
            x.query("product != 'energy' and mw > 0.005").set_index("product")[["mw", "price"]] for x in (rows, exact)
        ]
        pd.testing.assert_frame_equal(*offers, atol=ROUNDING, rtol=0, check_like=True, check_dtype=False)


def check_gates(run, remake, count, seed):
    """`remake` is `tradeday.bid` with all but the present. It is told only the charge and the awards."""
    bids, dispatch, awards = run.bids(), run.dispatch(), run.awards()
    step = dispatch["interval_start"].drop_duplicates().diff().min()
    gates = bids[["submitted", "market"]].drop_duplicates()
    # The last day's afternoon is left out: a backtest that ends there never sees tomorrow's prices.
    gates = gates[gates["submitted"] < dispatch["interval_start"].max().normalize() + timedelta(hours=10)]
    picked = gates.groupby("market").sample(count, replace=True, random_state=seed).drop_duplicates()
    for at, market in picked.itertuples(index=False):
        metered = dispatch[dispatch["interval_start"] + step <= at].groupby("resource")["soc_mwh"].last()
        stores = {name: unit.resource.storage for name, unit in run.store.units.items() if unit.resource.storage}
        soc_mwh = {name: metered.get(name, storage.initial_soc_mwh) for name, storage in stores.items()}
        made = remake(at=at, soc_mwh=soc_mwh, awards=awards, gate=market.partition("+")[0]).bids()
        assert_same_to_the_rounding(made, bids[(bids["submitted"] == at) & (bids["market"] == market)])


def check_battery(rules, strategy, days, count, seed, **more):
    keys = {**SIZE, "rules": rules, "strategy": strategy, **more}
    run = tradeday.backtest(prices(days=5), **keys, first_day=DAY, last_day=DAY + timedelta(days=days - 1))
    check_gates(run, lambda **now: tradeday.bid(prices(days=5), **keys, **now), count, seed)


@pytest.mark.parametrize(
    ("rules", "strategy"), [("caiso", None), pytest.param("nyiso", "self-schedule", marks=pytest.mark.slow)]
)
def test_it_equals_the_backtests_bid(rules, strategy):
    check_battery(rules, strategy, 2, 1, 0)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("rules", RULE_SETS)
def test_it_equals_the_backtests_bid_for_every_rule_set_and_strategy(rules, strategy):
    if (rules, strategy) == ("nem", "regulation-only"):
        pytest.skip("nem has no regulation")
    sells_reserves = strategy == "regulation-only" or (strategy in ("robust", "mpc") and rules != "nem")
    check_battery(rules, strategy, 4, 2, len(rules + strategy), products=["energy", *PRODUCTS[:2] * sells_reserves])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chp", "solar-storage"])
def test_it_equals_the_backtests_bid_in_a_bundled_scenario(name):
    scenario = tradeday.load_scenario(name)
    days = {"to": scenario.first_day + timedelta(days=3)}
    check_gates(tradeday.run(scenario, settings=days), lambda **now: tradeday.bid(scenario, settings=days, **now), 3, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table", "column"), [("chp", "steam_demand_mw", "steam_demand_mw"), ("solar-storage", "", "mw")]
)
def test_a_plants_own_file_may_end_at_the_present(name, table, column, tmp_path):
    at, scenario = pd.Timestamp(f"{DAY}T09:30", tz=ZONE) + timedelta(days=2), tradeday.load_scenario(name)
    starts = pd.date_range(DAY - timedelta(days=8), periods=24 * 16, freq="h", tz=ZONE)
    rows = pd.DataFrame(
        {
            "interval_start": starts,
            column: (25 + starts.day % 3) * np.sin((starts.hour.to_numpy() - 6.5) * np.pi / 12).clip(0),
        }
    )

    def bids(frame):
        frame.to_csv(tmp_path / "own.csv", index=False)
        if table:
            keys = {"settings": {f"chp.{next(iter(scenario.chp))}.{table}": {"file": tmp_path / "own.csv"}}}
        else:
            keys = {"settings": {"solar.pv": {"power_mw": 130, "file": tmp_path / "own.csv"}}, "soc_mwh": 90}
        return tradeday.bid(scenario, at=at, gate="da", **keys).bids()

    whole = bids(rows)
    assert len(whole) >= 24
    pd.testing.assert_frame_equal(bids(rows[starts + timedelta(hours=1) <= at]), whole)


@pytest.mark.slow
@pytest.mark.parametrize("gate", ["da", "rt"])
def test_a_sites_expected_schedule_keeps_to_its_interconnection(gate):
    rows = tradeday.bid("solar-storage", at="2025-06-04T09:50", soc_mwh=100, gate=gate).expected()
    assert set(rows["resource"]) == {"main", "pv"}
    assert rows.groupby("interval_start")["output_mw"].sum().max() == pytest.approx(60, abs=0.01)


def test_a_years_budget_of_cycles_is_not_spent_on_the_days_that_are_played():
    seen = []
    look = Script(lambda view: seen.append(view.storage.cycles_per_day))
    result = tradeday.bid(DAY_AHEAD, **SIZE, at=f"{DAY}T09:30", soc_mwh=5, preset="typical", strategy=look)
    assert seen == [np.inf]
    assert not any("forced outages" in note for note in result.summary["notes"])


@pytest.mark.parametrize("rules", MAIN_RULE_SETS)
def test_a_strategy_sees_only_what_was_out_at_that_instant(rules):
    at, seen = pd.Timestamp(f"{DAY}T09:07", tz=ZONE), []

    def look(view):
        around = Window(int(at.timestamp()) - 7 * 60 - 86400, 300, 3 * 288)
        seen[:] = [(view.prices(layer.name, around), view.published_until_s(layer.name)) for layer in view.layers]

    def seen_with(frame):
        summary = tradeday.bid(frame, **SIZE, at=at, soc_mwh=5, rules=rules, strategy=Script(look)).summary
        return summary, list(seen)

    whole, (summary, full) = prices(), seen_with(prices())
    ends = whole["interval_start"] + whole["market"].map({"IFM": 60, "FMM": 15, "RTD": 5}) * timedelta(minutes=1)
    # No rule set publishes a real-time interval that ends over 38 minutes ahead, or tomorrow's before 11:00.
    out = np.where(
        whole["market"] == "IFM", ends <= at.normalize() + timedelta(days=1), ends <= at + timedelta(minutes=38)
    )
    for frame in (whole[out], whole.assign(lmp=np.where(out, whole["lmp"], 5000))):
        other, cut = seen_with(frame)
        assert other == summary
        np.testing.assert_equal(cut, full)
    assert all(np.isfinite(price[:288]).all() and np.isnan(price[2 * 288 :]).all() for price, _ in full)


def test_standing_awards_and_the_present_charge_reach_the_view():
    seen = []
    awards = pd.DataFrame({"interval_start": [f"{DAY}T18:00"], "market": "IFM", "product": "energy", "mw": 4.0})
    look = Script(lambda view: seen.append((view.telemetry, view.project().soc_mwh)))
    keys = {"round_trip": 1, "soc_mwh": 15, "state": {"discharged_today_mwh": 3}, "strategy": look}
    result = tradeday.bid(DAY_AHEAD, **SIZE, **keys, at=f"{DAY}T09:30", awards=awards)
    telemetry, at_midnight_mwh = seen[-1]
    assert (telemetry.soc_mwh, telemetry.discharged_today_mwh, at_midnight_mwh) == (15, 3, 11)
    assert result.summary["gate"]["closes"] == f"{DAY}T10:00-07:00"
    assert result.summary["warnings"] == ["Script makes no bid at this gate, so its earlier schedule stands"]


def test_the_command_prints_and_writes_the_bids(tmp_path):
    DAY_AHEAD.to_csv(tmp_path / "prices.csv", index=False)
    command = "bid", tmp_path / "prices.csv", "--power-mw", 1, "--energy-mwh", 3, "--soc-mwh", 1, "--at", f"{DAY}T09:30"
    summary = cli(*command, "--json", "--to", tmp_path / "bids.csv").json
    written = pd.read_csv(tmp_path / "bids.csv")
    backtest = tradeday.backtest(
        DAY_AHEAD, power_mw=1, energy_mwh=3, initial_soc_mwh=1, first_day=DAY + timedelta(days=1)
    )
    assert list(written) == list(summary["bids"][0]) == list(backtest.bids())
    assert written["mw"].tolist() == [row["mw"] for row in summary["bids"]]
    first_gate = backtest.bids().query("submitted == submitted.min()")
    assert_same_to_the_rounding(
        written.assign(interval_start=pd.to_datetime(written["interval_start"]).dt.tz_convert(ZONE)), first_gate
    )
    # The prices peak at 07:00 and 19:00, and are lowest at 01:00 and 13:00.
    expected_mw = [row["output_mw"] for row in summary["expected"]]
    assert expected_mw[13] < 0 < expected_mw[19]
    printed = cli(*command, "--to", tmp_path / "bids.json")
    assert "Nothing has been submitted" in printed.out and "23:00" in printed.out
    assert json.loads((tmp_path / "bids.json").read_text()) == summary


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"at": f"{DAY + timedelta(days=9)}T09:00"}, "the prices are stale: IFM prices end at"),
        ({"at": "2020-01-01T09:00"}, "no IFM price in the files was out by"),
        ({"at": "tomorrow"}, "write an instant such as"),
        ({"gate": "rt"}, "no such gate ahead"),
        ({"settings": {"to": DAY}}, "there is no gate ahead"),
        ({"soc_mwh": 80}, "holds 0 to 20 MWh"),
        ({"soc_mwh": None}, "present charge of stochastic is missing"),
        ({"state": {"colour": 1}}, "reports no such thing"),
        ({"forecaster": "perfect"}, "bids with foresight"),
    ],
)
def test_what_cannot_be_bid_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        tradeday.bid(DAY_AHEAD, **SIZE, **{"at": f"{DAY}T09:00", "soc_mwh": 5, **keywords})


@settings(max_examples=60, deadline=None)
@given(
    corners=st.lists(st.floats(-1.234, 1.237), min_size=1, max_size=9).map(sorted),
    price=st.lists(st.floats(-1.005, 1.004) | st.floats(0, 0.02), min_size=8, max_size=8).map(sorted),
    middle=st.integers(0, 8),
    step_mw=st.sampled_from([0.01, 0.1, 1.0]),
)
def test_a_valid_bid_is_valid_and_near_after_rounding(corners, price, middle, step_mw):
    resource, rules = Resource("b", "battery", "", -1.234, 1.237), Rules(bid_floor=-1.005, bid_cap=1.004)
    gate, middle = Gate((Layer("IFM", "IFM", 3600, 0, 0, 1),), Window(0, 3600, 1), 0), min(middle, len(corners) - 1)
    segments = list(zip(np.diff(corners), price, strict=False))
    bid = Bid(corners[middle], sell=segments[middle:], buy=segments[:middle][::-1])
    result = rounded(bid, resource, rules, step_mw)
    assert rejection(bid, resource, gate, rules) is None and rejection(result, resource, gate, rules) is None
    for mw, cents in (*result.sell, *result.buy, (result.self_schedule_mw, 0)):
        assert (mw / step_mw, cents * 100) == pytest.approx((round(mw / step_mw), round(cents * 100)))
    for probe in np.linspace(-1.1, 1.1, 45):
        assert (
            bid.cleared_mw(probe - 0.021) - step_mw
            <= result.cleared_mw(probe)
            <= bid.cleared_mw(probe + 0.021) + step_mw
        )


def test_readings_from_after_the_present_are_not_used():
    starts = pd.date_range(DAY, periods=48, freq="h", tz=ZONE)
    log = pd.DataFrame({"interval_start": starts, "metered_mw": 0.0, "soc_mwh": 10.0})
    log.loc[34, ["metered_mw", "soc_mwh"]] = 9.0, 0.5
    seen = []
    strategy = Script(lambda view: seen.append(view.telemetry.soc_mwh))
    at = starts[34] + timedelta(minutes=50)
    tradeday.bid(prices(markets=("IFM", "RTD")), at=at, **SIZE, soc_mwh=10, awards=log, strategy=strategy, gate="rt")
    # The hour's row is not in yet at the gate five minutes ago, nor now.
    assert seen[-2:] == pytest.approx([10, 10])


def test_a_policy_may_be_trained_on_any_day_before_its_gates():
    def bids(trained_until):
        policy = tradeday.Policy(lambda seen: 0.5, trained_until=trained_until)
        return tradeday.bid(DAY_AHEAD, **SIZE, at=f"{DAY}T09:30", soc_mwh=5, strategy=policy, first_day=DAY).bids()

    assert bids(DAY)["mw"].tolist() == [5] * 24
    with pytest.raises(InputError, match="It was trained on prices up to 2025-06-03"):
        bids(DAY + timedelta(days=1))


def test_under_a_budget_of_cycles_it_repeats_a_backtest_only_when_given_its_days():
    seen, last = {}, DAY + timedelta(days=2)
    look = Script(lambda view: seen.update({view.window.start_s: view.cycle_price}))
    keys = {**SIZE, "cycles_per_year": 100, "strategy": look}
    tradeday.backtest(DAY_AHEAD, **keys, first_day=DAY, last_day=last)
    in_backtest = seen[max(seen)]

    def price_and_notes(**days):
        notes = tradeday.bid(DAY_AHEAD, **keys, at="2025-06-03T09:30", soc_mwh=10, **days).summary["notes"]
        return seen[max(seen)], " ".join(notes)

    price, notes = price_and_notes()
    assert price != pytest.approx(in_backtest) and "its bids can differ" in notes
    price, notes = price_and_notes(first_day=DAY, settings={"to": last})
    assert price == pytest.approx(in_backtest) and "its bids can differ" not in notes
