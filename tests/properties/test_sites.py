"""What must hold of any site, whatever its batteries bid and its weather does."""

import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import tradeday
from tradeday.testing import RandomBidder, batteries, cases, check_run, rule_sets

CASES = cases(rebid="hourly", most_days=1, rules=rule_sets())
SEEDS = st.integers(0, 999)
fewer = settings(max_examples=max(1, settings().max_examples // 3))


def with_generators(case, strategy):
    rated_mw = case.battery["discharge_mw"]
    generators = {"solar": {"pv": {"power_mw": 3 * rated_mw, "synthetic": True}}}
    return case.scenario(strategy) | generators | {"wind": {"mill": {"power_mw": rated_mw, "synthetic": True}}}


@pytest.mark.slow
@given(CASES, SEEDS, st.sampled_from([0.3, 1, 2]), st.sampled_from([0, 0.2, 1]), st.lists(batteries(), max_size=1))
def test_the_limits_are_never_passed_and_a_site_that_may_not_import_never_does(case, seed, out, back, others):
    rated_mw, scenario = case.battery["discharge_mw"], with_generators(case, RandomBidder(seed))
    scenario["battery"] |= {f"other{n}": {**x, "strategy": RandomBidder(seed + 1)} for n, x in enumerate(others)}
    limits = {"import_mw": back * rated_mw} if back else {"grid_charging": False}
    run = tradeday.run(scenario | {"site": {"s": {"export_mw": out * rated_mw, **limits}}}, prices=case.prices)
    check_run(run)
    metered_mw = run.dispatch().groupby("interval_start").metered_mw.sum()
    assert metered_mw.between(-back * rated_mw - 1e-9, out * rated_mw + 1e-9).all()


@pytest.mark.slow
@fewer
@given(CASES, SEEDS)
def test_a_limit_that_cannot_bind_changes_nothing(case, seed):
    """Self-schedules leave the day-ahead market no ties, which a larger model may break another way."""

    class Steady(RandomBidder):
        def bid(self, view):
            bids = super().bid(view)
            return [tradeday.Bid(0.01 * view.resource.min_mw)] * len(bids) if view.gate.day_ahead else bids

    roomy = {key: value for key, value in case.battery.items() if key != "initial_soc_mwh"} | {
        "initial_soc_mwh": case.battery["soc_min_mwh"]
    }
    scenario = with_generators(case, Steady(seed))
    scenario["battery"]["battery"] |= roomy
    site = {"site": {"s": {"export_mw": 100 * case.battery["discharge_mw"]}}}
    apart, together = (tradeday.run(one, prices=case.prices).ledger() for one in (scenario, scenario | site))
    pd.testing.assert_frame_equal(apart, together, atol=1e-6)


@pytest.mark.slow
@fewer
@given(cases(products=["energy"], rebid="hourly", most_days=1, rules=rule_sets()), SEEDS, st.integers(0, 23))
def test_changing_later_sunshine_changes_no_earlier_bid(case, seed, hour):
    starts = pd.date_range(case.first_day - timedelta(days=3), periods=5 * 96, freq="15min", tz="America/Los_Angeles")
    moment = starts[starts.date == case.first_day][0] + pd.Timedelta(hours=hour)
    sun = np.sin((starts.hour - 6) / 12 * np.pi).to_numpy().clip(0) * np.random.default_rng(seed).uniform(
        0.3, 1, len(starts)
    )
    made = []
    with tempfile.TemporaryDirectory() as folder:
        for shares in (sun, np.where(starts >= moment, sun / 3, sun)):
            pd.DataFrame({"time": starts, "share": shares}).to_csv(file := Path(folder) / "sun.csv", index=False)
            rated_mw = case.battery["discharge_mw"]
            site = {"solar": {"pv": {"power_mw": 3 * rated_mw, "file": file}}, "site": {"s": {"export_mw": rated_mw}}}
            bids = tradeday.run(case.scenario() | site, prices=case.prices).bids()
            made.append(bids[bids.submitted <= moment].to_csv(index=False))
    assert made[0] == made[1]
