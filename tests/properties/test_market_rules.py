from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import tradeday
from tradeday.testing import RandomBidder, batteries, cases, check_no_look_ahead, check_run, rule_sets

bidders = st.builds(RandomBidder, st.integers(0, 999))

# Each property runs under every bundled rule set, and under invented ones.
under_every_rule_set = pytest.mark.parametrize(
    "rules", [*tradeday.rule_sets(), pytest.param(rule_sets(bundled=False), id="invented")]
)
fewer = settings(max_examples=max(1, settings().max_examples // 2))
few = settings(max_examples=max(1, settings().max_examples // 4))


def fine_prices(run, market):
    """A market's price for each dispatch row."""
    prices = run.prices().query("market == @market")
    return pd.merge_asof(run.dispatch(), prices, on="interval_start")["lmp"].to_numpy()


def hours_of(dispatch):
    return (dispatch["interval_start"][1] - dispatch["interval_start"][0]).total_seconds() / 3600


@under_every_rule_set
@fewer
@given(data=st.data(), bidder=bidders)
def test_the_ledger_equals_a_recomputation_from_schedules_and_prices(rules, data, bidder):
    run = data.draw(cases(products=["energy"], most_days=1, rules=rules)).run(bidder)
    dispatch, total, earlier_mw = run.dispatch(), 0.0, 0.0
    for layer in run.store.layers():
        market, price = layer.name, fine_prices(run, layer.settles_at or layer.name)
        total += ((dispatch[f"{market.lower()}_mw"] - earlier_mw) * price).sum()
        earlier_mw = dispatch[f"{market.lower()}_mw"]
    total += ((dispatch["metered_mw"] - earlier_mw) * price).sum()
    assert run.ledger()["amount"].sum() == pytest.approx(total * hours_of(dispatch), abs=1e-4)
    assert run.resources["battery"]["net_revenue"] == pytest.approx(total * hours_of(dispatch), abs=1e-4)


@under_every_rule_set
@few
@given(data=st.data(), bidder=bidders)
def test_with_equal_prices_in_all_layers_revenue_is_metered_energy_times_price(rules, data, bidder):
    case = data.draw(cases(products=["energy"], most_days=1, rules=rules))
    hour = case.prices["interval_start"].dt.tz_convert("UTC").dt.hour
    run = replace(case, prices=case.prices.assign(lmp=(hour * 37 % 24 - 6) * 9.0)).run(bidder)
    dispatch = run.dispatch()
    price = (dispatch["interval_start"].dt.tz_convert("UTC").dt.hour * 37 % 24 - 6) * 9.0
    figures = run.resources["battery"]
    assert figures["net_revenue"] == pytest.approx(
        (dispatch["metered_mw"] * price).sum() * hours_of(dispatch), abs=1e-4
    )
    assert figures["spread_value"] == pytest.approx(0, abs=1e-4)


@under_every_rule_set
@fewer
@given(data=st.data(), bidder=bidders)
def test_charge_balances_awards_follow_bids_and_every_line_recomputes(rules, data, bidder):
    check_run(data.draw(cases(rules=rules)).run(bidder))


@fewer
@given(cases(products=["energy"], most_days=1, rules=rule_sets()), st.integers(0, 999))
def test_a_battery_that_bids_in_the_last_market_has_no_imbalance_it_could_have_been_spared(case, seed):
    class AlwaysBids(RandomBidder):
        def bid(self, view):
            return [bid or tradeday.Bid() for bid in super().bid(view)]

    surprises = ("outages", "ramp_mw_per_min")
    battery = {key: value for key, value in case.battery.items() if key not in surprises}
    # A day-ahead market that is blind to charge would award what cannot be delivered, and may be the last.
    run = replace(case, battery=battery).run(AlwaysBids(seed, bad_share=0), {"market.day_ahead_tracks_soc": True})
    dispatch = run.dispatch()
    np.testing.assert_allclose(dispatch["metered_mw"], dispatch["rtd_mw"], atol=1e-5 * battery["discharge_mw"])


@fewer
@given(cases(rebid="hourly", most_days=1, rules=rule_sets()), st.floats(0, 1))
@pytest.mark.parametrize("strategy", [None, "mpc", "threshold"])
def test_a_price_not_yet_published_changes_no_earlier_bid(strategy, case, share):
    check_no_look_ahead(case, strategy, share)


class Nosy:
    """Turns everything that it is shown into its bid, so that any leak changes the bid."""

    def bid(self, view):
        seen = [view.telemetry.soc_mwh, view.telemetry.output_mw, view.project().soc_mwh]
        for layer in view.layers:
            ahead = tradeday.Window(view.window.start_s - 86400, layer.step_s, 3 * 86400 // layer.step_s)
            for product in ("energy", "reg_up"):
                seen += [np.nansum(view.prices(layer.name, ahead, product)), view.awards(ahead, product).sum()]
        price = 40 + 30 * np.sin(sum(seen))
        return tradeday.Bid(sell=[(view.resource.max_mw, price)], buy=[(-view.resource.min_mw, price)])


@under_every_rule_set
@few
@given(data=st.data(), share=st.floats(0, 1))
def test_nothing_in_a_view_depends_on_a_price_not_yet_published(rules, data, share):
    check_no_look_ahead(data.draw(cases(most_days=1, rules=rules)), Nosy, share)


@fewer
@given(cases(most_days=1, rules=rule_sets()), st.lists(st.tuples(batteries(), bidders), min_size=1, max_size=2))
def test_the_order_of_agents_changes_nothing(case, rivals):
    scenario = case.scenario(RandomBidder())
    scenario["battery"] |= {f"a{n}": {**table, "strategy": bidder} for n, (table, bidder) in enumerate(rivals)}
    forward = tradeday.run(scenario, prices=case.prices)
    scenario["battery"] = dict(reversed(scenario["battery"].items()))
    backward = tradeday.run(scenario, prices=case.prices)
    pd.testing.assert_frame_equal(forward.ledger(), backward.ledger(), check_exact=True)


@fewer
@given(cases(rebid="hourly", most_days=1, rules=rule_sets()))
@pytest.mark.parametrize("strategy", ["mpc", "threshold", "self-schedule", "economic-dependent", "robust"])
def test_built_in_strategies_are_never_rejected_and_never_fail(strategy, case):
    check_run(case.run(strategy), every_bid_accepted=True)
