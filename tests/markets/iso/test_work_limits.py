"""Each of the ISO's limits on work, lowered until it applies."""

import pytest
from pytest import approx

import tradeday
from tests.markets.iso.support import TRIANGLE_CASE, battery, one_bus, play, write_case
from tradeday import Bid

PEAKER = {"base": {"offer": [[100, 20]]}, "peaker": {"offer": [[100, 50]], "min_mw": 40, "no_load_cost": 900}}


def stops(warnings):
    return " ".join(words for words in warnings if words.startswith("work limit: "))


def test_a_line_that_had_no_round_to_join_in_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("markets.iso.grid_block._MOST_ROUNDS", 0)
    case = write_case(tmp_path, *TRIANGLE_CASE)
    cleared = tradeday.clear(case)
    # Two thirds of 150 MW take line 2, whose limit is 80.
    assert "20.000 MW of overload on line 2" in cleared.warnings[0]
    assert "limits were still being added" in stops(cleared.warnings)
    iso = {"case": case, "history_days": 1}
    idle = {"b": battery(lambda view: Bid(), node=1)}
    summary = tradeday.run({"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": iso, "battery": idle}).summary
    assert summary["system"]["work_limits_reached"] == 2
    assert "in the days before the run, IFM dispatch: limits" in stops(summary["warnings"])
    assert any("line 2 is overloaded" in words for words in summary["warnings"])


def test_a_store_burns_no_energy_when_the_rounds_run_out(monkeypatch):
    monkeypatch.setattr("markets.iso.grid_block._MOST_ROUNDS", 0)
    bids = battery(lambda view: Bid(buy=[(10, 0)]), round_trip=0.64, initial_soc_mwh=40)
    run = play(one_bus(50, {"wind": {"offer": [[100, -150]]}}, "ifm,fmm", battery={"b": bids}))
    assert run.dispatch()[["ifm_mw", "fmm_mw"]].to_numpy() == approx(0, abs=1e-6)
    assert "FMM dispatch: limits were still being added" in stops(run.summary["warnings"])


def test_units_that_rounding_leaves_partly_on_are_switched_on(monkeypatch):
    monkeypatch.setattr("markets.iso.search._MOST_ROUNDINGS", 0)
    peaker = PEAKER["peaker"] | {"commit": True}
    run = play(one_bus([50] * 23 + [120], PEAKER | {"peaker": peaker}, iso={"commitment_nodes": 0}))
    assert run.summary["system"]["generation_cost"] == approx(24 * (900 + 40 * 50) + (23 * 10 + 80) * 20)
    assert "switched on wherever they may run" in stops(run.summary["warnings"])
    assert "stopped short of iso.commitment_gap" in stops(run.summary["warnings"])


@pytest.mark.parametrize("rounds", [1, 200])
def test_quadratic_costs_end_on_chords_when_no_exact_optimum_is_found(monkeypatch, tmp_path, rounds):
    monkeypatch.setattr("markets.iso.quadratic._NEWTON_STEPS", 0)
    monkeypatch.setattr("markets.iso.dispatch._MOST_ROUNDS", rounds)
    generators = [(1, 0, 300, [0.1, 10, 0]), (2, 0, 300, [0.2, 10, 0])]
    cleared = tradeday.clear(write_case(tmp_path, [0, 150], [(1, 2, 0.1, 0)], generators))
    assert cleared.generators.output_mw.sum() == approx(150)
    # Marginal costs are equal at 100 and 50 MW.
    least = 0.1 * 100**2 + 0.2 * 50**2 + 10 * 150
    assert (cleared.objective > least + 0.01) == ("did not converge" in stops(cleared.warnings)) == (rounds == 1)
