"""Market power mitigation, residual unit commitment, stores' cost recovery and sites."""

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.markets.iso.support import battery, one_bus, play, price, reading, write_case
from tests.markets.iso.test_real_time import NOON_S, STACK
from tests.support import Script, copy_and_tamper
from tradeday import Bid


def pocket(folder, bid, rivals=0, layers="ifm", markets=None, **iso):
    """Bus 2 takes 100 MW at $20 over its line, and needs 5 more. Rivals there ask $500."""
    generators = [(1, 0, 1000, 20), *[(2, 0, 50, 500)] * rivals]
    case = write_case(folder, [895, 105], [(1, 2, 0.1, 100)], generators)
    store = battery(lambda view: bid, node=2, energy_mwh=1000, initial_soc_mwh=1000, markets=markets or layers)
    iso = {"case": case, "history_days": 0, "mitigation": True, "fmm_intervals": 1, **iso}
    return play({"from": "2025-06-02", "market": {"layers": layers}, "iso": iso, "battery": {"b": store}})


def test_a_pivotal_store_is_capped_at_its_default_bid_in_every_market(tmp_path):
    run = pocket(tmp_path, Bid(sell=[(10, 400)]), rivals=2, layers="ifm,fmm")
    # The competitive price leaves out the line's part of the load-weighted mean: 20 + 0.105 x 380.
    assert reading(run, "b", "ifm_mitigated_price") == approx(1.1 * 59.9)
    assert [*price(run, node="2"), *price(run, "FMM", node="2")] == approx([1.1 * 59.9] * (24 + 96))
    assert run.resources["b"]["mitigated_bids"] == 24 + 96


def test_the_cost_of_mitigation_is_the_revenue_that_it_took(tmp_path):
    free, capped = (pocket(tmp_path, Bid(sell=[(10, 400)]), 2, mitigation=on).resources["b"] for on in (False, True))
    assert free["net_revenue"] == approx(24 * 5 * 400)
    assert capped["mitigation_cost"] == approx(free["net_revenue"] - capped["net_revenue"])


def test_withholding_mw_does_not_escape_mitigation(tmp_path):
    assert price(pocket(tmp_path, Bid(sell=[(4, 0)]), rivals=2), node="2").max() < 100


@pytest.mark.parametrize(("keys", "lmp"), [({"rivals": 4}, 400), ({"rivals": 2, "line_limits_mw": {1: 200}}, 20)])
def test_nothing_is_mitigated_where_there_are_enough_suppliers_or_no_line_binds(tmp_path, keys, lmp):
    run = pocket(tmp_path, Bid(sell=[(10, 400)]), **keys)
    assert price(run, node="2") == approx(lmp)
    assert "mitigated_bids" not in run.resources["b"]


def test_units_of_one_owner_are_one_supplier(tmp_path):
    owned = {f"gen{row}": {"owner": "utility"} for row in (2, 3, 4)}
    assert pocket(tmp_path, Bid(sell=[(10, 400)]), rivals=4, generator=owned).resources["b"]["mitigated_bids"] == 24


@pytest.mark.parametrize("residual", [False, True])
def test_residual_commitment_covers_virtual_supply_and_moves_no_day_ahead_price(residual):
    slow = {"offer": [[50, 40]], "min_mw": 10, "start_cost": 500, "initially_on": False}
    virtual = {"v": {"power_mw": 50, "strategy": Script(lambda view: Bid(sell=[(40, 0)]))}}
    iso = {"residual_commitment": residual, "fmm_intervals": 1}
    run = play(one_bus(130, {"base": STACK["base"], "slow": slow}, "ifm,fmm", iso=iso, virtual=virtual))
    assert (set(price(run)), set(price(run, "FMM"))) == ({20}, {40 if residual else 2000})
    assert run.summary["system"].get("residual_unit_hours", 0) == 24 * residual
    if residual:
        assert run.resources["slow"]["by_charge"] == approx({"fmm_energy": 24 * 30 * 40, "rt_bid_cost_recovery": 500})


def misled(tmp_path, **iso):
    """The FMM expects a load that never comes, and at 11:45 charges the store for it at 20, against its bid of 5."""
    actual = {"values": [80] * 96, "step_min": 15}
    shape = {"values": [80] * 48 + [150] + [80] * 47, "step_min": 15, "in_mw": True, "actual": actual}

    def bid(view):
        return None if view.gate.day_ahead else Bid(sell=[(10, 30)], buy=[(10, 5)])

    iso = {"load": {"town": {"bus": 1, "shape": shape}}, "fmm_intervals": 2, "foresee_actuals": True, **iso}
    scenario = one_bus(0, STACK, "ifm,fmm", iso=iso, battery={"b": battery(bid, initial_soc_mwh=0)})
    return tradeday.run(scenario, out=tmp_path, overwrite=True)


def test_a_store_is_made_whole_for_what_the_look_ahead_made_it_do(tmp_path):
    run = misled(tmp_path / "run")
    assert run.resources["b"]["by_charge"] == approx({"fmm_energy": -2.5 * 20, "rt_bid_cost_recovery": 2.5 * 15})
    assert tradeday.audit(run).passed
    (tmp_path / "copy").mkdir()
    copy_and_tamper(
        tmp_path / "run",
        tmp_path / "copy",
        "UPDATE ledger SET price = 2 * price, amount = 2 * amount WHERE quantity IN (1, -1)",
    )
    assert any("cost recovery" in finding.check for finding in tradeday.audit(tmp_path / "copy").findings)
    assert (
        "rt_bid_cost_recovery" not in misled(tmp_path / "off", storage_cost_recovery=False).resources["b"]["by_charge"]
    )


@pytest.mark.parametrize("later", [Bid(sell=[(10, -150)]), Bid(10)])
def test_a_store_cannot_earn_cost_recovery_by_selling_what_it_does_not_have(later):
    def bid(view):
        if view.gate.day_ahead:
            return [Bid(10 * (hour == 13), initial_soc_mwh=10) for hour in range(24)]
        return later if view.window.start_s == NOON_S + 3600 else Bid(buy=[(10 * bool(later.self_schedule_mw), -150)])

    run = play(one_bus(80, STACK, "ifm,fmm", battery={"b": battery(bid, initial_soc_mwh=0)}))
    assert not any("recovery" in charge for charge in run.resources["b"]["by_charge"])


@pytest.mark.parametrize("solar_markets", ["ifm,fmm", pytest.param("ifm", marks=pytest.mark.slow)])
def test_a_site_keeps_to_its_interconnection(solar_markets):
    tables = {
        "solar": {"pv": {"power_mw": 30, "synthetic": True, "markets": solar_markets}},
        "battery": {"b": battery(lambda view: Bid(sell=[(10, 15)], buy=[(10, 10)]), initial_soc_mwh=0)},
        "site": {"plant": {"export_mw": 12}},
    }
    run = play(one_bus(80, STACK, "ifm,fmm", iso={"fmm_intervals": 2}, **tables))
    totals = run.dispatch().groupby("interval_start")[["ifm_mw", "fmm_mw", "metered_mw"]].sum()
    assert totals[["ifm_mw", "metered_mw"]].max().tolist() == approx([12, 12])
    # A full battery cannot absorb a day-ahead schedule that real time may not change, but it must not add to it.
    fixed_mw = run.dispatch().query("resource == 'pv'")["ifm_mw"].to_numpy() * (solar_markets == "ifm")
    assert np.all(totals["fmm_mw"] <= np.maximum(fixed_mw, 12) + 1e-6)
    assert run.summary["sites"]["plant"]["battery_adds"] > 0


def test_a_store_is_not_made_whole_for_charging_from_its_own_site():
    """Behind a full interconnection the sun is worth nothing, so a bid of 10 buys it while the LMP is 20."""
    tables = {
        "solar": {"pv": {"power_mw": 30, "synthetic": True}},
        "battery": {"b": battery(lambda view: Bid(buy=[(10, 10)]), initial_soc_mwh=0)},
        "site": {"plant": {"export_mw": 12}},
    }
    assert play(one_bus(80, STACK, **tables)).resources["b"]["by_charge"] == approx({"ifm_energy": -40 * 20})


def test_a_store_that_stays_out_of_the_day_ahead_market_is_mitigated_too(tmp_path):
    run = pocket(tmp_path, Bid(sell=[(10, 400)]), rivals=2, layers="ifm,fmm", markets="fmm")
    # Without it the rivals set the day-ahead price, and the competitive one is 20 + 0.105 x 480.
    assert price(run, "FMM", node="2") == approx(1.1 * 70.4)


def test_a_store_is_not_made_whole_for_charging_to_deliver_its_own_award():
    """Offered at -150, the award is worth a charge at 20 against a bid of -140. Nothing was lost by that."""

    def bid(view):
        if view.gate.day_ahead:
            return [Bid(10 * (hour == 13), initial_soc_mwh=10) for hour in range(24)]
        return {NOON_S: Bid(buy=[(10, -140)]), NOON_S + 3600: Bid(sell=[(10, -150)])}.get(view.window.start_s)

    run = play(one_bus(80, STACK, "ifm,fmm", battery={"b": battery(bid, initial_soc_mwh=0)}))
    assert run.dispatch()["fmm_mw"].min() == approx(-10)
    assert run.resources["b"]["net_revenue"] == approx(0, abs=1e-6)


@pytest.mark.slow
def test_a_store_is_not_made_whole_for_a_loss_whose_gain_falls_on_the_next_day():
    bids = {NOON_S + 11 * 3600: Bid(buy=[(10, -140)]), NOON_S + 12 * 3600: Bid(sell=[(10, -150)])}
    store = battery(lambda view: None if view.gate.day_ahead else bids.get(view.window.start_s), initial_soc_mwh=0)
    run = play(one_bus(80, STACK, "ifm,fmm", days=2, battery={"b": store}))
    assert run.dispatch()["fmm_mw"].min() == approx(-10)
    assert run.resources["b"]["net_revenue"] == approx(0, abs=1e-6)
