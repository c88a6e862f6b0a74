"""The CHP in the rolling simulation. Expected values are worked by hand."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tradeday
from markets.solver import Model
from sim.assets.chp.valuer import ChpValuer
from tests.agents.chp.support import MERCHANT, broken_rules, figures, hourly, run_chp, scenario, series, value_chp
from tests.sim.store.test_resume import Stop, stop_after
from tests.support import DAY, Script, cli, price_frame
from tradeday import Bid, InputError

BOTH = pytest.mark.parametrize("solve", [run_chp, value_chp])
PERFECT = {"forecaster": "perfect"}


def first_bid(run):
    return json.loads(run.store.rows("SELECT bid FROM bids ORDER BY rowid")[0][0])


def test_the_bid_is_the_marginal_cost_under_each_efficiency_limit():
    # At 0.6 MW of steam the unit makes at least 0.2833 MW. Steam sets the fuel up to 0.6 x (70/45 - 1) = 0.3333 MW,
    # the overall limit up to 0.6 x 40/30 = 0.8 MW, and the electric limit beyond.
    bid = first_bid(run_chp(price_frame(IFM=20), power_demand_mw=0.1, must_run=True))
    assert bid["self_schedule_mw"] == approx(0.2 + 0.25 / 3 - 0.1)
    assert np.array(bid["sell"]) == approx(np.array([(0.05, 0), (0.8 - 1 / 3, 10 / 0.7), (0.2, 25)]), abs=1e-4)


def test_power_that_the_site_could_buy_instead_is_bid_as_a_purchase():
    bid = first_bid(run_chp(price_frame(IFM=20), import_mw=1, must_run=True))
    assert "self_schedule_mw" not in bid
    assert np.array(bid["buy"]) == approx(np.array([(0.4 - 1 / 3, 10 / 0.7), (0.05, 0)]), abs=1e-4)


def test_a_curve_keeps_to_the_segment_limit():
    run = run_chp(price_frame(IFM=20), {"market.max_segments": 2}, import_mw=1, must_run=True)
    assert figures(run)["rejected_bids"] == 0
    assert len(first_bid(run)["buy"]) + len(first_bid(run)["sell"]) == 2


@BOTH
def test_a_day_at_one_price_by_hand(solve):
    # It sells 0.4 MW at 20, and burns 1.4 / 0.7 MW instead of 1.0 / 0.7, fuel for the sold power included.
    result = figures(solve(price_frame(IFM=20, RTD=20)))
    assert result["fuel_mmbtu"] == approx(24 * 2 * 3.412)
    assert result["net_operating_cost"] == approx(24 * (20 - 0.4 * 20))
    assert result["stay_out_cost"] == approx(24 * 10 / 0.7)
    assert result["saving"] == approx(24 * 0.4 * (20 - 10 / 0.7))
    assert result["overall_efficiency"] == approx(0.7)


@BOTH
def test_staying_out_pays_for_the_power_that_the_unit_cannot_make(solve):
    result = figures(solve(price_frame(IFM=30), power_demand_mw=1.5, import_mw=1))
    assert result["stay_out_cost"] == approx(24 * (25 + 0.5 * 30))
    assert result["saving"] == approx(0, abs=1e-6)


@BOTH
@pytest.mark.parametrize(("vent_mw", "power_mw"), [(0, 0.3), (1, 1.0)])
def test_only_an_explicit_vent_sheds_steam(solve, vent_mw, power_mw):
    keys = {"operating_region": [[0.2, 0.2], [1, 1]], "steam_demand_mw": 0.3, "power_demand_mw": 0, "vent_mw": vent_mw}
    result = solve(price_frame(IFM=900), **keys)
    assert series(result)["metered_mw"].to_numpy() == approx(power_mw)
    assert figures(result).get("vented_steam_mwh", 0) == approx(24 * (power_mw - 0.3))
    assert not broken_rules(result, keys)


@BOTH
def test_a_unit_whose_least_steam_has_nowhere_to_go_stops(solve):
    keys = {"operating_region": [[0.5, 0.5], [1, 1]], "steam_demand_mw": hourly(0.6, h5=0.2), "power_demand_mw": 0}
    result = solve(price_frame(IFM=50), must_run=True, **keys)
    assert series(result)["steam_mw"].tolist() == approx(hourly(0.6, h5=0))
    assert "operating_region, whose least output had nowhere to go" in " ".join(result.summary["warnings"])


@BOTH
def test_the_boiler_takes_over_when_power_is_cheap(solve):
    keys = {"boiler_mw": 1, "import_mw": 1, "boiler_efficiency": 0.8, **PERFECT}
    result = figures(solve(price_frame(IFM=5), **keys))
    assert result["boiler_steam_mwh"] == approx(24 * 0.6)
    assert result["net_operating_cost"] == approx(24 * (0.6 / 0.8 * 10 + 0.4 * 5))


@BOTH
def test_minimum_run_time_holds_across_windows_and_a_start_is_charged_once(solve):
    prices = price_frame(days=2, IFM=hourly(0, h23=500) + hourly(1, h0=2, h1=2, h2=2))
    keys = {"min_up_h": 4, "start_cost": 30, **MERCHANT, **PERFECT}
    result = solve(prices, **keys)
    assert series(result)["metered_mw"].tolist() == approx(hourly(0, h23=1) + hourly(0, h0=0.25, h1=0.25, h2=0.25))
    assert figures(result)["starts"] == 1
    assert figures(result)["own_costs"] == approx(30 + 1.75 * 25)


def test_minimum_run_time_holds_when_the_agent_sees_one_hour_at_a_time():
    prices = price_frame(RTD=lambda starts: np.where(starts.hour == 5, 500, 0))
    run = run_chp(prices, min_up_h=3, options={"horizon_h": 1}, **MERCHANT, **PERFECT)
    by_hour = series(run).groupby(lambda start: start.hour)
    assert by_hour["metered_mw"].mean().tolist() == approx(hourly(0, h5=1, h6=0.25, h7=0.25))
    assert figures(run)["imbalance_mwh"] == approx(0, abs=1e-6)


@BOTH
@pytest.mark.parametrize(("min_down_h", "between_mw"), [(2, 0), (3, 0.25)])
def test_minimum_down_time_bridges_a_short_dip(solve, min_down_h, between_mw):
    result = solve(price_frame(IFM=hourly(0, h5=500, h8=500)), min_down_h=min_down_h, **MERCHANT, **PERFECT)
    assert series(result)["metered_mw"].tolist() == approx(hourly(0, h5=1, h6=between_mw, h7=between_mw, h8=1))


@BOTH
@pytest.mark.parametrize(
    ("keys", "mode", "revenue"),
    [({}, 0, 0), ({"quick_start": True}, 0, 24 * 0.3 * 2), ({"spinning_fuel_mw": 0.05}, 1, 24 * 0.3 * 9)],
)
def test_each_mode_sells_the_reserves_that_it_can_deliver(solve, keys, mode, revenue):
    prices = price_frame(IFM={"lmp": 0, "reg_up": 10, "spin": 9, "non_spin": 2})
    result = solve(prices, products="energy,reg_up,spin,non_spin", ramp_mw_per_min=0.03, **keys, **MERCHANT, **PERFECT)
    assert set(series(result)["mode"]) == {mode}
    assert figures(result)["profit"] == approx(revenue - 24 * 0.5 * mode)


@BOTH
@pytest.mark.parametrize(("flexibility", "sold_mw"), [(0, 0.1), (0.1, 0.19)])
def test_site_load_adds_to_regulation(solve, flexibility, sold_mw):
    prices = price_frame(IFM={"lmp": 0, "reg_up": 50})
    keys = {"products": "energy,reg_up", "power_demand_mw": 0.9, "regulation_flexibility": flexibility}
    by_charge = figures(solve(prices, **keys))["by_charge"]
    assert by_charge["ifm_reg_up"] == approx(24 * 50 * sold_mw)
    assert by_charge.get("reg_up_no_pay", 0) == approx(0, abs=0.01)


@pytest.mark.parametrize("product", ["reg_up", "reg_down"])
def test_a_unit_whose_power_is_tied_to_its_steam_is_paid_for_no_regulation(product):
    keys = {"operating_region": [[0.2, 0.2], [1, 1]], "steam_demand_mw": 0.5, "power_demand_mw": 0.5, "import_mw": 1}
    offer = Script(lambda view: Bid(reserves={product: (0.4, 0)}))
    run = run_chp(price_frame(IFM={"lmp": 30, product: 10}), products=["energy", product], strategy=offer, **keys)
    by_charge = figures(run)["by_charge"]
    assert by_charge[f"ifm_{product}"] == approx(24 * 0.4 * 10)
    assert by_charge[f"{product}_no_pay"] == approx(-24 * 0.4 * 10, abs=0.01)


@BOTH
def test_flexible_demand_moves_to_cheap_hours_and_keeps_its_daily_total(solve):
    prices = price_frame(IFM=hourly(30, h3=200, h4=200))
    delivered_mw = series(solve(prices, power_flexibility=0.25, **PERFECT))["power_delivered_mw"]
    assert delivered_mw.iloc[3:5].tolist() == approx([0.3, 0.3])
    assert delivered_mw.sum() == approx(24 * 0.4)


def test_daily_totals_are_kept_despite_forecast_error():
    settings = {f"chp.plant.{name}_flexibility": 0.2 for name in ("steam", "power")}
    run = tradeday.run("chp", settings={"to": "2025-06-03", "chp.plant.demand_forecast_error": 0.15, **settings})
    frame = series(run)
    for name in ("steam", "power"):
        shift_mw = frame[f"{name}_delivered_mw"] - frame[f"{name}_demand_mw"]
        assert shift_mw.abs().max() > 0.05
        assert shift_mw.groupby(frame.index.date).sum().tolist() == approx([0, 0], abs=1e-6)
    assert run.summary["warnings"] == []


@BOTH
@pytest.mark.parametrize(
    ("keys", "what", "limit", "mwh"),
    [
        ({"steam_demand_mw": hourly(0.6, h7=1.2), "power_demand_mw": 0.5}, "steam", "steam_mw", 0.2),
        ({"power_demand_mw": hourly(0.4, h7=1.3)}, "power", "power_mw", 0.3),
        ({"steam_demand_mw": hourly(0.6, h7=0.8), "steam_ramp_mw_per_min": 0.002}, "steam", "steam_ramp_mw", 0.08),
        ({"outages": [{"start": f"{DAY}T07:00", "end": f"{DAY}T08:00"}], "import_mw": 1}, "steam", "an outage", 0.6),
    ],
)
def test_unmet_demand_names_the_interval_and_the_limit(solve, keys, what, limit, mwh):
    result = solve(price_frame(IFM=20), **keys)
    assert figures(result)[f"unmet_{what}_mwh"] == approx(mwh)
    warning = next(warning for warning in result.summary["warnings"] if "was not met" in warning)
    assert f"{what} demand was not met. The limit was {limit}" in warning
    assert f"{DAY}T07:00-07:00" in warning


@pytest.mark.parametrize("prices", [{"IFM": 20}, {"RTD": 20}])
def test_the_site_buys_in_the_market_while_its_unit_is_out(prices):
    outage = {"start": f"{DAY}T07:00", "end": f"{DAY}T09:00"}
    run = run_chp(price_frame(**prices), import_mw=1, boiler_mw=1, must_run=True, outages=[outage])
    assert figures(run)["withdrawn_mwh"] == approx(2 * 0.4)
    assert figures(run)["imbalance_mwh"] == approx(0, abs=1e-6)


@BOTH
def test_the_site_comes_before_a_price_spike(solve):
    assert series(solve(price_frame(IFM=9000)))["power_delivered_mw"].to_numpy() == approx(0.4)


@BOTH
def test_power_follows_its_ramp(solve):
    prices = price_frame(RTD=lambda starts: np.where(starts.hour % 2, 200, -50))
    steps_mw = series(solve(prices, ramp_mw_per_min=0.02, must_run=True))["power_mw"].diff().abs()
    assert steps_mw.max() == approx(0.1)


@BOTH
def test_a_commitment_that_is_not_proven_says_so(solve, monkeypatch):
    exact = Model.solve
    monkeypatch.setattr(Model, "solve", lambda model, **keys: replace(exact(model, **keys), proven=False))
    assert "not proven best" in " ".join(solve(price_frame(IFM=20)).summary["warnings"])


def test_a_commitment_that_stops_at_the_node_limit_is_counted():
    keys = {"boiler_mw": 1, "import_mw": 1, "start_cost": 20, "min_up_h": 4, "min_down_h": 2, "must_run": False}
    settings = {f"chp.plant.{key}": value for key, value in keys.items()}
    settings |= {"to": "2025-06-02", "prices.synthetic.mean_price": 22, "solver.milp": "cp-sat"}
    full, short = (tradeday.run("chp", settings=settings | {"solver.node_limit": n}).summary for n in (100_000, 1))
    assert not full["resources"]["plant"].get("work_limits_reached")
    assert short["resources"]["plant"]["work_limits_reached"] > 0
    assert "work limit: the commitment is not proven best" in " ".join(short["warnings"])


def test_the_matrix_warns_of_trouble_that_only_another_cell_has(monkeypatch):
    plan = ChpValuer.plan

    def troubled(valuer, day):
        return replace(plan(valuer, day), warnings=[(day.start_s, "trouble")] * len(valuer._access.reserves))

    monkeypatch.setattr(ChpValuer, "plan", troubled)
    result = tradeday.value(scenario(), prices=price_frame(IFM={"lmp": 20, "reg_up": 5}), matrix=True)
    assert result.summary["warnings"] == [
        f"c, in the matrix at day-ahead with energy and regulation: trouble ({DAY}T00:00-07:00)"
    ]


def test_a_plant_meets_its_site_whatever_a_strategy_bids():
    class Greedy:
        def bid(self, view):
            return Bid(1.0)

    result = figures(run_chp(price_frame(IFM=20), strategy=Greedy))
    assert result["by_charge"] == approx({"ifm_energy": 24 * 20, "uninstructed_energy": -24 * 0.4 * 20})
    assert result["unmet_power_mwh"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"operating_region": [[0, 0.2], [1, 0.2], [0.4, 0.4], [0, 1]]}, "not convex"),
        ({"operating_region": [[0, 0.2], [2, 1]]}, "reaches 2 MW, and steam_mw is 1"),
        ({"steam_demand_mw": [0.5] * 23}, "23 values do not divide a day"),
        ({"steam_demand_mw": -1}, "steam_demand_mw.*greater than or equal to 0"),
        ({"products": "spin"}, "Add energy to products"),
        ({"boiler_mv": 1}, "Did you mean 'boiler_mw'"),
    ],
)
def test_an_impossible_plant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run_chp(price_frame(IFM=20), **keys)


def test_a_resumed_chp_run_stores_what_an_unbroken_one_does(tmp_path):
    keys = {"must_run": False, "boiler_mw": 1, "import_mw": 1, "min_up_h": 5, "steam_flexibility": 0.1}
    keys |= {"start_cost": 5, "options": {"horizon_h": 6}}
    settings = {"to": "2025-06-03", **{f"chp.plant.{key}": value for key, value in keys.items()}}
    whole = tradeday.run("chp", settings=settings)
    with pytest.raises(Stop):
        tradeday.run("chp", settings=settings, out=tmp_path, progress=stop_after(1))
    resumed = tradeday.run("chp", settings=settings, out=tmp_path, resume=True)
    for table in ("ledger", "bids", "readings"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)


def test_the_bundled_scenario_sells_reserves_meets_its_site_and_saves_money():
    plant = cli("run", "chp", "--set", "to=2025-06-03", "--json").json["resources"]["plant"]
    assert plant["unmet_steam_mwh"] == plant["unmet_power_mwh"] == plant["rejected_bids"] == 0
    assert plant["saving"] > 0
    assert {"ifm_energy", "ifm_reg_up", "ifm_reg_down", "ifm_spin"} <= set(plant["by_charge"])
