"""The audit of an ISO's balance, line limits and congestion rent."""

from contextlib import closing

import pytest

import tradeday
from markets.iso import house
from sim.audit.iso_ledger import IsoLedger
from sim.audit.ledger import Auditor
from sim.store.reader import StoreReader
from tests.markets.iso.support import TRIANGLE_CASE, write_case
from tests.markets.iso.test_oversight import misled
from tests.markets.iso.test_real_time import lively
from tests.support import copy_and_tamper

SCENARIO = {
    "from": "2025-06-02",
    "market": {"layers": "ifm,fmm"},
    "iso": {"case": "ieee30", "line_limits_mw": {3: 200, 13: 200}, "load_error": {"ifm": 0.02}, "fmm_intervals": 1},
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    tradeday.run(SCENARIO, out=folder).close()
    return folder


def test_an_honest_run_with_congestion_and_overloads_passes(stored):
    audit = tradeday.audit(stored)
    assert audit.passed
    assert audit.checked["supply meets load, or the difference is reported"] == 24 + 96
    assert audit.checked["a line keeps to its limit, or its overload is reported"] == 2 * (24 + 96)
    assert audit.checked["a line's flow follows from the trades at each bus"] == 24 + 96


def test_the_other_side_of_a_contract_is_not_looked_for_in_the_market():
    battery = {"power_mw": 1, "energy_mwh": 4, "strategy": "threshold", "toll": {"price_per_kw_month": 3}}
    iso = {"generator": {"g": {"bus": 1, "offer": [[10, 30]]}}, "load": {"l": {"bus": 1, "mw": 5}}, "history_days": 0}
    scenario = {"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": iso, "battery": {"b": battery}}
    assert tradeday.audit(tradeday.run(scenario)).passed


@pytest.mark.parametrize(
    ("tampering", "check"),
    [
        ("DELETE FROM ledger WHERE unit = 'gen1' AND charge = 'fmm_energy'", "supply meets load"),
        ("UPDATE readings SET value = value + 1 WHERE name = 'ifm_load_mw'", "supply meets load"),
        ("DELETE FROM readings WHERE name = 'fmm_overload_mw'", "keeps to its limit"),
        ("UPDATE readings SET value = value * 0.99 WHERE name = 'fmm_flow_mw'", "only a full line"),
        ("UPDATE readings SET value = value * 1.001 WHERE name = 'ifm_shadow_price'", "congestion rent"),
        ("UPDATE readings SET value = -value WHERE name = 'fmm_flow_mw'", "follows from the trades"),
        ("DELETE FROM readings WHERE name GLOB 'fmm_*' AND subject GLOB 'line *'", "keep every line"),
    ],
)
def test_each_kind_of_tampering_is_found(stored, tmp_path, tampering, check):
    copy_and_tamper(stored, tmp_path, tampering)
    assert any(check in finding.check for finding in tradeday.audit(tmp_path).findings)


@pytest.mark.slow
def test_damage_to_any_kind_of_line_that_the_iso_writes_is_found(tmp_path):
    """One line of each party's kind and charge pays a dollar more."""
    scenario = lively(layers="ifm,fmm")
    scenario["iso"]["history_days"] = 0
    run = tradeday.run(scenario | {"battery": {}}, out=tmp_path / "run")
    kinds = run.store.rows("SELECT min(rowid), unit, charge FROM ledger GROUP BY unit IN ('iso', 'load1'), charge")
    assert {"uplift", "fees", "imbalance_offset", "ifm_bid_cost_recovery", "ifm_reg_up"} <= {row[2] for row in kinds}
    for row, unit, charge in kinds:
        (folder := tmp_path / str(row)).mkdir()
        damage = f"UPDATE ledger SET amount = amount + 1, price = (amount + 1) / quantity WHERE rowid = {row}"
        copy_and_tamper(tmp_path / "run", folder, damage)
        with closing(StoreReader.open(folder)) as store:
            IsoLedger(store, audit := Auditor(store)).check()
        assert unit in {finding.resource for finding in audit.findings}, charge


def test_flows_allow_for_a_phase_shifter_a_dc_line_and_an_outage(tmp_path):
    loads, lines, generators = TRIANGLE_CASE
    iso = {
        "case": write_case(tmp_path, loads, [(1, 2, 0.1, 500, {9: 2}), *lines[1:]], generators),
        "dc_line": {"link": {"from_bus": 3, "to_bus": 1, "limit_mw": 10}},
        "line_outages": [{"line": 3, "start": "2025-06-02T10:07", "end": "2025-06-02T13:20"}],
    }
    audit = tradeday.audit(tradeday.run({"from": "2025-06-02", "market": {"layers": "ifm"}, "iso": iso}))
    assert audit.passed and audit.checked["a line's flow follows from the trades at each bus"] == 24


def test_a_store_that_recovers_more_than_it_lost_is_found(tmp_path, monkeypatch):
    """It bought 2.5 MWh at 15 above its bid, and an ISO that doubles every loss pays 37.5 too much."""
    surplus_per_h = house.surplus_per_h
    monkeypatch.setattr(house, "surplus_per_h", lambda *arguments: 2 * surplus_per_h(*arguments))
    (finding,) = tradeday.audit(misled(tmp_path)).findings
    assert "recovers no more" in finding.check and finding.worst == pytest.approx(37.5)
