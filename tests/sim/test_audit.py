import pytest

import tradeday
from tests.support import cli, copy_and_tamper

SETTINGS = {
    "to": "2025-06-03",
    "battery.main.strategy": "mpc",
    "battery.main.products": "energy,spin",
    "battery.main.cycles_per_day": 1,
    "battery.main.ramp_mw_per_min": 1,
}
FIRST = "rowid = (SELECT min(rowid) FROM {} WHERE {})".format


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    tradeday.run("demo", settings=SETTINGS, out=folder).close()
    return folder


def test_an_honest_run_passes(stored):
    result = cli("audit", stored, "--json").json
    assert result["passed"] and result["checked"]["state of charge balances"] == 2 * 288


@pytest.mark.parametrize(
    ("tampering", "check"),
    [
        ("UPDATE ledger SET amount = amount + 0.01 WHERE rowid = 5", "quantity x price = amount"),
        ("UPDATE ledger SET start_s = start_s + 864000 WHERE rowid = 5", "every line lies in a stored day"),
        ("DELETE FROM ledger WHERE " + FIRST("ledger", "charge = 'fmm_energy'"), "fmm_energy equals"),
        ("INSERT INTO ledger SELECT * FROM ledger WHERE " + FIRST("ledger", "charge = 'ifm_spin'"), "ifm_spin equals"),
        ("UPDATE prices SET lmp = lmp + 1 WHERE market = 'RTD'", "rtd_energy equals"),
        ("UPDATE dispatch SET soc_mwh = soc_mwh * 0.999 WHERE rowid = 9", "state of charge balances"),
        ("UPDATE dispatch SET soc_mwh = NULL WHERE rowid = 9", "state of charge balances"),
        ("UPDATE dispatch SET soc_mwh = 41 WHERE rowid = 9", "state of charge stays in range"),
        ("UPDATE dispatch SET metered_mw = 10.1 WHERE rowid = 9", "within the rating"),
        ("UPDATE dispatch SET metered_mw = 9", "cycle limit"),
        ("UPDATE dispatch SET metered_mw = 6 WHERE rowid = 1", "ramp limit"),
        ("DELETE FROM dispatch WHERE rowid = 9", "metered once"),
        ("DELETE FROM bids WHERE market = 'IFM'", "never exceeds its bid"),
        ("UPDATE bids SET submitted_s = submitted_s + 1 WHERE market = 'IFM'", "before its market runs"),
        ("UPDATE dispatch SET available = 0.1", "deliverable or charged back"),
    ],
)
def test_each_kind_of_tampering_is_found(stored, tmp_path, tampering, check):
    copy_and_tamper(stored, tmp_path, tampering)
    assert any(check in finding.check for finding in tradeday.audit(tmp_path).findings)
    outcome = cli("audit", tmp_path)
    assert outcome.code == 1 and "FAIL" in outcome.out
