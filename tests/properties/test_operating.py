"""Settling, stepping and bidding agree with a run, on any day and under any rule set."""

import pytest
from hypothesis import given, settings, strategies as st

import tradeday
from tests.sim.operating.test_bid import check_gates
from tests.sim.operating.test_settle import assert_same_ledger
from tradeday.api.results import table_of
from tradeday.testing import RandomBidder, cases, rule_sets

pytestmark = pytest.mark.slow
any_case = cases(rules=rule_sets())
bidders = st.builds(RandomBidder, st.integers(0, 999))
some = settings(max_examples=20, deadline=None)


@some
@given(case=any_case, bidder=bidders)
def test_any_runs_exports_settle_to_its_ledger(case, bidder):
    run = case.run(bidder)
    exports = [table_of(run, name) for name in ("dispatch", "awards")]
    days = {"first_day": run.store.days[0], "last_day": run.store.days[-1]}
    assert_same_ledger(
        run, tradeday.settle(case.prices, exports, battery=case.battery, rules=case.rules, twin=False, **days)
    )


@some
@given(case=any_case, bidder=bidders)
def test_any_runs_steps_add_up_to_its_profit(case, bidder):
    stepped, profit = tradeday.SteppedRun(case.scenario(), prices=case.prices), 0.0
    view = stepped.reset()
    while view is not None:
        step = stepped.step(bidder.bid(view))
        view, profit = step.view, profit + step.profit
    assert profit == pytest.approx(stepped.result.resources["battery"]["profit"], rel=1e-9, abs=1e-5)


@some
@given(case=any_case, strategy=st.sampled_from([None, "mpc", "threshold"]), seed=st.integers(0, 99))
def test_any_gates_bid_is_the_backtests(case, strategy, seed):
    scenario = case.scenario(strategy)
    check_gates(case.run(strategy), lambda **now: tradeday.bid(scenario, prices=case.prices, **now), 1, seed)
