"""The fleet as an agent in a running market."""

import gc
from types import FunctionType, ModuleType

import pandas as pd
import pytest

import tradeday
from markets.errors import SolveError
from markets.iso.house import IsoHouse
from markets.iso.outturn import Outturn
from sim.assembly import build_setup
from tests.sim.store.test_resume import Stop, stop_after
from tests.support import Script, cli
from tradeday import Bid

# Load sets the price at 20 by night, 40 by day and 100 from 19:00 to 20:00.
SHAPE = [0.5] * 6 + [1.5] * 13 + [2.5] + [1.5] * 4
BELIEFS = {"fleet.full_information": False, "fleet.scenarios": 2}
REAL_TIME = {"market.layers": ["IFM", "FMM"]}


def scenario(settings=None):
    return tradeday.load_scenario(
        {
            "from": "2025-06-02",
            "market": {"layers": ["IFM"]},
            "iso": {
                "generator": {"g": {"bus": 1, "offer": [[100, 20], [100, 40], [100, 100]]}},
                "load": {"town": {"bus": 1, "mw": 100, "shape": SHAPE}},
                "interpolate": False,
                "history_days": 0,
                "fmm_intervals": 1,
            },
            "fleet": {
                "buses": [1],
                "storage": {"power_mw": 80, "energy_mwh": 50, "round_trip": 1, "initial_soc_mwh": 0},
                "full_information": True,
                "look_ahead_h": 1,
            },
        },
        settings,
    )


def run(settings=None, **arguments):
    return tradeday.run(scenario(settings), **arguments)


def fleet_bids(result, market="IFM"):
    bids = result.bids()
    return bids[(bids["resource"] == "fleet") & (bids["market"] == market)].reset_index(drop=True)


@pytest.mark.parametrize("day", ["2025-03-09", "2025-11-02"])
def test_it_is_paid_its_plan_on_clock_change_days(day):
    result = run({"from": day})
    assert result.resources["fleet"]["planned_revenue"] == pytest.approx(50 * (100 - 20))
    assert result.resources["fleet"]["settled_share"] == pytest.approx(1, abs=1e-4)
    plan = tradeday.fleet_plan(result)
    assert len(plan) == (23 if day == "2025-03-09" else 25)
    assert plan["cleared_mw"].tolist() == pytest.approx(plan["planned_mw"].tolist(), abs=0.01)


@pytest.mark.parametrize(
    "more",
    [{}, {"market.rebid": "interval"}, {"market.layers": ["IFM", "FMM", "RTD"], "market.rtd.close_min": 60}],
)
def test_real_time_keeps_energy_for_an_award_past_its_horizon_and_counts_it_once(more):
    result = run(REAL_TIME | {"iso.rtd_intervals": 1} | more)
    fleet = result.resources["fleet"]
    assert fleet["planned_revenue"] == pytest.approx(4000, abs=1)
    assert fleet["net_revenue"] == pytest.approx(4000, abs=1)
    peak = result.dispatch().query("resource == 'fleet' and interval_start.dt.hour == 19")
    assert peak["metered_mw"].mean() == pytest.approx(50, abs=0.01)
    assert not tradeday.audit(result).findings


def test_real_time_plans_around_a_forced_outage_that_day_ahead_could_not_know():
    outage = {"start": "2025-06-01T23:00:00", "end": "2025-06-02T12:00:00", "forced": True}
    unit = {"bus": 1, "power_mw": 80, "energy_mwh": 50, "round_trip": 1, "initial_soc_mwh": 0, "outages": [outage]}
    result = run(REAL_TIME | {"fleet.buses": [], "fleet.storage": None, "fleet.unit.a": unit})
    fleet = result.resources["fleet"]
    assert fleet["by_market"]["IFM"] == pytest.approx(4000, abs=1)
    # It sells its night's purchase back at 20, and buys by day at 40 to deliver.
    assert fleet["net_revenue"] == pytest.approx(50 * (100 - 40), abs=1)


def test_a_plan_ends_with_the_final_charge():
    result = run({"fleet.storage.final_soc_mwh": 30})
    assert result.dispatch().query("resource == 'fleet'")["soc_mwh"].iloc[-1] == pytest.approx(30, abs=0.01)
    assert result.resources["fleet"]["planned_revenue"] == pytest.approx(4000 - 30 * 40)


def test_the_daily_cycle_budget_holds_across_all_re_solves():
    fleet = run(REAL_TIME | {"fleet.storage.cycles_per_day": 0.5}).resources["fleet"]
    assert fleet["cycles"] == pytest.approx(0.5, abs=1e-3)
    assert fleet["imbalance_mwh"] == pytest.approx(0, abs=1e-3)


def test_beliefs_do_not_follow_rivals_actual_bids_or_the_actual_load():
    rival = {"power_mw": 60, "energy_mwh": 600, "strategy": Script(lambda view: Bid(-20))}
    base = BELIEFS | {"iso.offer_error": 0.05}
    first, second = run(base), run(base | {"iso.offer_error": 0.3, "battery.rival": rival})
    assert not first.prices()["lmp"].equals(second.prices()["lmp"])
    pd.testing.assert_frame_equal(fleet_bids(first), fleet_bids(second))
    assert not fleet_bids(run(base | {"seed": 1})).equals(fleet_bids(first))
    assert not first.summary["foresight"]

    # Its own awards and the day-ahead prices are the same in both runs, so its first real-time bid must be too.
    calm, stormy = (
        run(BELIEFS | REAL_TIME | {"fleet.storage.initial_soc_mwh": 25, "iso.load_error.ifm": error})
        for error in (0.0, 0.9)
    )
    assert not calm.prices()["lmp"].equals(stormy.prices()["lmp"])
    pd.testing.assert_frame_equal(*(tradeday.fleet_plan(one).iloc[24:26, :5] for one in (calm, stormy)))


def test_full_information_does_follow_the_actual_offers():
    assert not fleet_bids(run()).equals(fleet_bids(run({"iso.offer_error": 0.3})))


@pytest.mark.parametrize(("settings", "reaches"), [(BELIEFS, False), ({}, True)])
def test_only_a_fleet_with_full_information_has_a_path_to_what_really_happens(settings, reaches):
    ((agent, _),) = build_setup(scenario(settings)).venues[0].members
    seen, waiting = {}, [agent]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen[id(item)] = item
            waiting += gc.get_referents(item)
    assert any(isinstance(item, Outturn | IsoHouse) for item in seen.values()) is reaches


def test_published_day_ahead_prices_correct_its_beliefs():
    plan = tradeday.fleet_plan(run(BELIEFS | REAL_TIME | {"fleet.load_error": 0}))
    miss = (plan["planned_price"] / plan["lmp"] - 1).abs().groupby(plan["market"]).median()
    assert miss["IFM"] > 0.01
    assert miss["FMM"] < 1e-6


def test_a_resumed_run_stores_what_an_unbroken_one_does(tmp_path):
    settings = BELIEFS | REAL_TIME | {"to": "2025-06-03", "iso.load_error.ifm": 0.2, "iso.offer_error": 0.1}
    whole = run(settings)
    with pytest.raises(Stop):
        run(settings, out=tmp_path, progress=stop_after(1))
    resumed = run(settings, out=tmp_path, resume=True)
    for table in ("ledger", "bids", "readings"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)
    assert resumed.summary == whole.summary


def test_the_order_of_units_changes_nothing():
    a, b = ({"bus": 1, "power_mw": mw, "energy_mwh": 40} for mw in (20, 30))
    ledgers = (run({"fleet.unit": units}).ledger() for units in ({"a": a, "b": b}, {"b": b, "a": a}))
    pd.testing.assert_frame_equal(*ledgers, check_exact=True)


def test_a_failed_solve_is_counted_and_makes_no_bid(monkeypatch):
    def fail(*arguments):
        raise SolveError("scip ended not solved")

    monkeypatch.setattr("agents.fleet.agent.plan", fail)
    fleet = run().resources["fleet"]
    assert (fleet["failed_solves"], fleet["net_revenue"], fleet["planned_revenue"]) == (1, 0, 0)


def test_a_search_cut_short_says_so():
    result = tradeday.run("ieee30-fleet", settings={"iso.line_limits_mw.13": 200, "fleet.node_limit": 20})
    assert any("fleet.node_limit" in warning for warning in result.summary["warnings"])


def test_a_shortlist_that_cannot_prove_its_plan_says_so(monkeypatch):
    monkeypatch.setattr("agents.fleet.choice.MOST_CORNERS", 0)
    result = tradeday.run("ieee30-fleet", settings={"iso.line_limits_mw.13": 200})
    assert result.resources["fleet"]["planned_revenue"] == pytest.approx(585_856, rel=0.01)
    assert any("too many price regimes" in warning for warning in result.summary["warnings"])


def test_too_many_regimes_to_list_are_planned_by_complementarity(monkeypatch):
    monkeypatch.setattr("agents.fleet.regimes.MOST_DIMENSIONS", 0)
    assert run().resources["fleet"]["net_revenue"] == pytest.approx(4000, abs=1)


def test_it_plans_on_the_network_that_an_outage_leaves():
    limit = {"iso.line_limits_mw.3": 200}
    fleet = tradeday.run("ieee30-fleet", settings=limit | {"iso.line_outages": [{"line": 5}]}).resources["fleet"]
    assert fleet["planned_revenue"] != pytest.approx(201_847, rel=1e-3)
    assert fleet["settled_share"] == pytest.approx(1, abs=1e-5)


TRIANGLE = """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 20 0 5 0 1 1 0 230 1 1.1 0.9; 3 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 300 20; 2 0 0 0 0 1 100 1 300 10];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 3 1 -360 360; 1 3 0 0.1 0 130 0 0 0 0 1 -360 360; 2 3 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0.03 15 0; 2 0 0 3 0.1 40 0];
"""


def test_its_model_is_the_isos_with_phase_shifters_must_run_output_renewables_and_demand_bids(tmp_path):
    (tmp_path / "triangle.m").write_text(TRIANGLE)
    iso = {
        "case": tmp_path / "triangle.m",
        "load_shape": SHAPE,
        "history_days": 0,
        "offer_error": 0.1,
        "renewable": {"wind": {"bus": 1, "capacity_mw": 90, "shape": [1, 0.2] * 12, "price": -5}},
        "demand": {"mill": {"bus": 3, "bid": [[20, 70], [20, 30]]}},
    }
    result = run({"iso": iso, "fleet.buses": [2, 3]})
    assert result.summary["system"]["congestion_rent"] > 0
    assert result.resources["fleet"]["settled_share"] == pytest.approx(1, abs=1e-4)


def test_a_fleet_that_stays_out_of_the_day_ahead_market_trades_within_its_look_ahead():
    fleet = run(REAL_TIME | {"fleet.markets": ["FMM"]}).resources["fleet"]
    # An hour's look-ahead shows the step from 20 to 40 and the one from 40 to 100.
    assert fleet["by_market"] == {"FMM": pytest.approx(4000, abs=1)}


@pytest.mark.slow
def test_the_closed_loop_scenario_bids_in_every_market_and_passes_the_audit():
    quick = {"fleet.scenarios": 1, "iso.history_days": 1, "iso.fmm_intervals": 1, "iso.rtd_intervals": 1}
    result = tradeday.run("ieee30-closed-loop", settings=quick | {"battery.battery.strategy": "threshold"})
    assert set(result.resources["fleet"]["by_market"]) == {"IFM", "FMM", "RTD"}
    for name in ("fleet", "battery", "plant"):
        figures = result.resources[name]
        assert figures["injected_mwh"] > 0
        assert figures["rejected_bids"] == figures["failed_solves"] == 0
    assert not tradeday.audit(result).findings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["fleet.buses=[4,99]"], "fleet.buses: the wholesale market has no node '99'"),
        (["fleet.buses=[]"], "buses and [fleet.storage] go together"),
        (["fleet.markets=rtd"], "fleet.markets: this run has no RTD market"),
        (["fleet.objective=cvar"], "objective has no effect with full_information"),
        (["fleet.storage.final_soc_mwh=2000"], "final_soc_mwh (2000) must be from 0 to 1000"),
        (["fleet.storage.roundtrip=0.9"], "Did you mean 'round_trip'?"),
        (["fleet.strategy=price-taker", "fleet.bids=economic"], "a price-taker self-schedules"),
        (["fleet.unit.2={bus=1,power_mw=1,energy_mwh=1}"], "unit.2 needs another name"),
        (["fleet.full_information=false", "fleet.bids=economic", "fleet.scenarios=11"], "market.max_segments"),
    ],
)
def test_bad_keys_are_refused(settings, words):
    outcome = cli("run", "ieee30-fleet", *(f"--set={setting}" for setting in settings))
    assert outcome.code == 2
    assert words in outcome.err
