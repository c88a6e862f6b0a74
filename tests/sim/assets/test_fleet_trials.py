"""A fleet in a market that its own model does not describe."""

import pandas as pd
import pytest
from pytest import approx

import tradeday
from tests.sim.assets.test_fleet import BELIEFS, fleet_bids, run
from tests.sim.store.test_resume import Stop, stop_after

# The peaker's average cost is 100, but once it runs the price is 45.
PEAKER = {"bus": 1, "offer": [[100, 45]], "min_mw": 10, "no_load_cost": 550, "start_cost": 50, "initially_on": False}
COMMITTED = {"iso.generator.g.offer": [[100, 20], [100, 40], [100, 300]], "iso.generator.peaker": PEAKER}


def test_it_is_paid_its_plan_and_no_less_than_a_price_taker():
    maker, taker = (
        run(COMMITTED | {"fleet.strategy": one}).resources["fleet"] for one in ("price-maker", "price-taker")
    )
    assert maker["net_revenue"] == approx(maker["planned_revenue"])
    assert maker["net_revenue"] >= max(taker["net_revenue"], 1000) - 1e-6


def test_a_plan_that_is_far_off_is_named():
    blind = run(COMMITTED | {"fleet.trials": 0, "iso.generator.peaker.start_cost": 1e6, "fleet.storage.energy_mwh": 30})
    assert any("picture of the market is far off" in warning for warning in blind.summary["warnings"])


@pytest.mark.slow
def test_trials_on_beliefs_do_not_follow_the_real_offers_and_survive_a_resume(tmp_path):
    settings = (
        COMMITTED | BELIEFS | {"to": "2025-06-03", "iso.offer_error": 0.05, "fleet.trials": 2, "fleet.scenarios": 1}
    )
    whole, other = run(settings), run(settings | {"iso.offer_error": 0.3, "to": "2025-06-02"})
    pd.testing.assert_frame_equal(fleet_bids(whole).iloc[: len(fleet_bids(other))], fleet_bids(other))
    with pytest.raises(Stop):
        run(settings, out=tmp_path, progress=stop_after(1))
    pd.testing.assert_frame_equal(run(settings, out=tmp_path, resume=True).ledger(), whole.ledger(), check_exact=True)


def test_a_cap_that_changes_its_bids_is_named():
    assert any("market.bid_cap" in warning for warning in run({"market.bid_cap": 15}).summary["warnings"])
    assert run().summary["warnings"] == []


@pytest.mark.slow
def test_mitigation_cuts_its_profit_at_the_congested_line():
    result = tradeday.run(
        "ieee30-fleet", settings={"iso.line_limits_mw.13": 200, "iso.mitigation": True, "fleet.trials": 0}
    )
    fleet = result.resources["fleet"]
    assert fleet["by_charge"]["ifm_energy"] + fleet["mitigation_cost"] == approx(585_877, rel=1e-3)
    assert fleet["profit"] < 0.9 * 585_877
    assert tradeday.audit(result).passed


def test_a_curve_that_ends_the_day_below_the_final_charge_is_named():
    result = run(COMMITTED | {"fleet.storage.initial_soc_mwh": 25, "iso.load.town.shape": [0.5] * 10 + [2.5] * 14})
    assert result.resources["fleet"]["closing_soc_mwh"] == approx(0, abs=0.01)
    assert any("below the 25 MWh of final_soc_mwh" in warning for warning in result.summary["warnings"])


def test_the_final_charge_counts_at_the_meter_where_the_other_keys_do():
    storage = {"round_trip": 0.64, "energy_basis": "delivered", "final_soc_mwh": 20}
    result = run({f"fleet.storage.{key}": value for key, value in storage.items()})
    assert result.resources["fleet"]["closing_soc_mwh"] == approx(20 / 0.8, abs=0.01)
    assert result.summary["warnings"] == []
