from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import tradeday
from markets.storage.arbitrage import best_round_trip_mw
from markets.storage.physics import Storage
from sim.screening.many_days import best_day_profits
from tests.support import cli, price_frame
from tradeday import InputError

BATTERY = {"power_mw": 1, "energy_mwh": 1, "round_trip": 1, "initial_soc_mwh": 0}
REAL = Path(__file__).parents[4] / "shared" / "prices" / "eia-2024" / "caiso_lmp_da_hr_zones_2024.csv"


def peaks(market="IFM", **by_node):
    """Prices of 0, but for each day's given price from 18:00 to 19:00. None leaves that hour out."""
    frames = []
    for node, prices in by_node.items():
        daily = np.array(prices, dtype=float)
        column = {market: lambda starts, daily=daily: np.where(starts.hour == 18, daily[starts.day - 2], 0)}
        frames.append(price_frame(days=len(prices), **column).assign(node=node).dropna())
    return pd.concat(frames, ignore_index=True)


def ranking(result, key="day_ahead_value"):
    return [(node["node"], pytest.approx(node[key])) for node in result.summary["nodes"]]


@settings(max_examples=40, deadline=None)
@given(
    hours=st.sampled_from([0.3, 1, 2, 4, 7.7, 100]),
    charge_mw=st.sampled_from([0.6, 1]),
    start=st.sampled_from([0, 0.37, 1]),
    losses=st.tuples(*[st.sampled_from([1, 0.95, 0.7])] * 2),
    prices=st.lists(st.integers(-100, 200), min_size=1, max_size=25),
)
def test_many_days_at_once_are_worth_what_each_is_alone(hours, charge_mw, start, losses, prices):
    storage, day = Storage(charge_mw, 1, hours, 0, start * hours, *losses), np.array(prices, dtype=float)
    days = np.array([day, -day[::-1]])
    alone = [best_round_trip_mw(storage, one, 1.0, np.ones(len(one))) @ one for one in days]
    assert best_day_profits(storage, days, 1.0) == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize("more", [{}, {"cycles_per_day": 0.5}, {"wear_cost_per_mwh": 20}, {"rules": "ercot"}])
def test_a_nodes_value_is_that_of_the_value_command(more):
    noise = np.random.default_rng(1)

    def node(name):
        prices = price_frame(date(2025, 3, 8), 3, IFM=lambda starts: noise.normal(15, 30, len(starts)), RTD=5)
        return prices.assign(node=name)

    prices, battery = pd.concat(map(node, "AB")), {"power_mw": 2, "energy_mwh": 7}
    for row in tradeday.screen(prices, **battery, **more).summary["nodes"]:
        own = {key: value for key, value in more.items() if key != "rules"}
        alone = tradeday.value(prices, node=row["node"], markets="ifm", battery=own, **battery)
        assert row["day_ahead_value"] == pytest.approx(alone.revenue)
        assert row["negative_hours"] == ((prices["node"] == row["node"]) & (prices["lmp"] < 0)).sum()


def test_a_gap_neither_punishes_nor_rewards_a_node():
    """A lacks the dearest day and is still the best. B lacks the dull ones, and is not, though its mean day is."""
    prices = peaks(A=[30, 30, 30, None], B=[None, None, 10, 100], C=[20, 20, 20, 200], D=[99, None, None, None])
    result = tradeday.screen(prices, **BATTERY)
    assert ranking(result) == [("A", 90), ("C", 260), ("B", 110), ("D", 99)]
    assert ranking(result, "comparable_value")[:3] == [("A", 390), ("C", 260), ("B", 130)]
    assert result.table["coverage"].tolist() == [0.75, 1, 0.5, 0.25]
    assert "Too few days to judge, so ranked last: D." in result.summary["notes"]
    with pytest.raises(InputError, match="at A, the prices have gaps"):
        tradeday.screen(prices, gaps="error", **BATTERY)
    assert tradeday.screen(prices, gaps="fill", **BATTERY).summary["filled_intervals"] == 6


def test_without_a_day_ahead_market_the_first_one_is_screened():
    result = tradeday.screen(peaks("RTD", A=[10], B=[20]), rules="nem", **BATTERY)
    assert ranking(result) == ranking(result, "top_bottom_spread") == [("B", 20), ("A", 10)]
    assert result.summary["rules"] == "nem" and "no day-ahead prices" in " ".join(result.summary["notes"])


def test_the_command_leads_with_the_best_node_and_backtests_the_best_few(tmp_path):
    peaks(**{"low": [10] * 3, "=high": [50] * 3, "mid": [30] * 3}).to_csv(tmp_path / "p.csv", index=False)
    command = ["screen", tmp_path / "p.csv", "--power-mw", 1, "--energy-mwh", 1, "--round-trip", 1, "--jobs", 1]
    assert cli(*command).out.startswith("Best of 3 nodes: =high, at $18.25 per kW-year")
    perfect = ["--strategy", "mpc", "--forecaster", "perfect"]
    printed = cli(*command, "--backtest", 2, *perfect, "--out", tmp_path / "out", "--json").json
    assert [node["backtest_net_revenue"] for node in printed["nodes"]] == [pytest.approx(150), pytest.approx(90), None]
    assert pd.read_csv(tmp_path / "out" / "screen.csv")["node"].tolist() == ["'=high", "mid", "low"]
    assert tradeday.open_sweep(tmp_path / "out").table["rank"].tolist() == [1, 2]
    outcome = cli(*command, "--from", "2030-01-01")
    assert outcome.code == 2 and "cover 2025-06-02 to 2025-06-04" in outcome.err


@pytest.mark.slow
def test_other_processes_and_a_cluster_give_the_same_ranking():
    distributed = pytest.importorskip("distributed")
    prices, expected = peaks(A=[10, 20], B=[30, 40]), [("B", 70), ("A", 30)]
    assert ranking(tradeday.screen(prices, jobs=2, **BATTERY)) == expected
    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        assert ranking(tradeday.screen(prices, scheduler=client, **BATTERY)) == expected


@pytest.mark.skipif(not REAL.exists(), reason="the real prices are not at hand")
def test_the_spreads_of_march_2024():
    result = tradeday.screen(REAL, power_mw=1, energy_mwh=4, first_day="2024-03-01", last_day="2024-03-31")
    spreads = [(node["node"], round(node["top_bottom_spread"], 2)) for node in result.summary["nodes"]]
    assert spreads == [("ZP-26", 9243.54), ("SP-15", 8910.52), ("NP-15", 4261.83)]


def test_a_node_is_not_credited_with_the_prices_of_one_that_it_shares_no_day_with():
    result = tradeday.screen(peaks(A=[10, 10, None, None], B=[None, None, 30, 30]), **BATTERY)
    assert ranking(result, "comparable_value") == [("B", 120), ("A", 40)]
    assert "B shares no day with A" in " ".join(result.summary["notes"])


def test_a_site_is_ranked_by_what_its_battery_adds(tmp_path):
    prices = pd.concat([price_frame(days=2, IFM=80).assign(node="flat"), peaks(peaky=[50, 50])])
    pd.DataFrame({"time": prices["interval_start"][:48], "output_mw": 2}).to_csv(tmp_path / "w.csv", index=False)
    result = tradeday.screen(prices, **BATTERY, wind=tmp_path / "w.csv", wind_mw=2, jobs=1)
    assert ranking(result) == [("peaky", 2 * 3 * 50), ("flat", 48 * 2 * 80)]
    assert result.table["battery_profit"].tolist() == pytest.approx([100, 0], abs=1e-6)
    assert result.table["value_per_kw_year"].tolist() == pytest.approx([50 * 365 / 1000, 0], abs=1e-6)


def test_the_rank_is_after_wear():
    # Twelve spreads of 21 a day bring in more than one of 60, and leave less after a wear of 20.
    busy = price_frame(days=2, IFM=lambda starts: starts.hour % 2 * 21).assign(node="busy")
    result = tradeday.screen(pd.concat([busy, peaks(peaky=[60, 60])]), **BATTERY, wear_cost_per_mwh=20, jobs=1)
    assert ranking(result) == [("peaky", 120), ("busy", 24 * 21)]
    assert result.table["comparable_value"].tolist() == pytest.approx([80, 24]) and result.summary["horizon"] == "day"


@pytest.mark.parametrize("more", [{}, {"cycles_per_day": 1}])
def test_a_long_store_is_ranked_with_its_charge_carried_over_midnight(more):
    slow = price_frame(days=2, IFM=np.repeat([10, 100], 24)).assign(node="slow")
    result = tradeday.screen(pd.concat([slow, peaks(peaky=[60, 60])]), **BATTERY | {"energy_mwh": 100}, **more, jobs=1)
    assert result.table["node"].tolist() == ["slow", "peaky"] and result.summary["horizon"] == "run"
    assert result.table["day_ahead_value"].tolist() == pytest.approx([0, 120], abs=1e-6)
    assert result.table["battery_profit"].tolist() == pytest.approx([24 * 90, 120])
    assert any("midnight understates this store at slow." in note for note in result.summary["notes"])
