"""The audit of an ISO's balance, line limits and congestion rent."""

import pytest

import tradeday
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


@pytest.mark.parametrize(
    ("tampering", "check"),
    [
        ("DELETE FROM ledger WHERE unit = 'gen1' AND charge = 'fmm_energy'", "supply meets load"),
        ("UPDATE readings SET value = value + 1 WHERE name = 'ifm_load_mw'", "supply meets load"),
        ("DELETE FROM readings WHERE name = 'fmm_overload_mw'", "keeps to its limit"),
        ("UPDATE readings SET value = value * 0.99 WHERE name = 'fmm_flow_mw'", "only a full line"),
        ("UPDATE readings SET value = value * 1.001 WHERE name = 'ifm_shadow_price'", "congestion rent"),
    ],
)
def test_each_kind_of_tampering_is_found(stored, tmp_path, tampering, check):
    copy_and_tamper(stored, tmp_path, tampering)
    assert any(check in finding.check for finding in tradeday.audit(tmp_path).findings)
