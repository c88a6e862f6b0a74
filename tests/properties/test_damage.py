"""Any stored money, award or bid that is damaged fails the audit."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing

import pytest
from hypothesis import given, settings, strategies as st

import tradeday
from sim.audit.whole import DIGEST_CHECK
from tests.properties.worlds import World

FEES = {"market.bid_segment_fee": 0.005, "market.system_operations_fee_per_mwh": 0.3, "market.mileage_price": 0.1}
CONTRACTS = {
    "battery.store.resource_adequacy": {"price_per_kw_month": 8},
    "battery.store.revenue_floor": {"floor_per_kw_year": 400},
    "battery.store.cycles_per_year": 200,
    "battery.store.strategy": "threshold",
    "solar.it.ppa_price_per_mwh": 30,
}
RUNS = {
    "reserves": (World("mpc", "caiso"), FEES | {"market.layers": "ifm,fmm", "virtual.v.power_mw": 1}),
    "five minutes": (World("threshold", "ercot"), FEES),
    "site": (World("site", "generic"), CONTRACTS),
    "chp": (World("chp", "generic"), {}),
    "iso": (World("fleet", "caiso"), FEES | {"iso.generator.gas.no_load_cost": 900, "iso.generator.gas.commit": True}),
    "feeder": (World("feeder", "generic"), {}),
}
# What a strategy expected, or another run earned, cannot be recomputed, and is left to the digests.
MONEY_FIGURE = """day IN (SELECT day FROM days) AND name NOT GLOB 'plain_schedule_*'
    AND (name GLOB '*_value' OR name GLOB '*_cost*' OR name GLOB '*_rent' OR name GLOB '*_income'
    OR name GLOB '*_surplus' OR name = 'uplift')"""
# By table, changes to one row. `:by` is an amount of money or of MW. Each leaves quantity x price = amount.
RECOMPUTED = [
    ("ledger", "UPDATE ledger SET price = price + :by / quantity, amount = amount + :by"),
    ("ledger", "UPDATE ledger SET quantity = quantity + :by, amount = amount + :by * price"),
    ("ledger WHERE abs(amount) > 0.1", "DELETE FROM ledger"),
    ("ledger WHERE abs(amount) > 0.1", "INSERT INTO ledger SELECT * FROM ledger"),
    ("ledger WHERE abs(amount) > 0.1", "UPDATE ledger SET start_s = start_s + 3600"),
    ("ledger", "UPDATE ledger SET charge = 'bonus'"),
    ("ledger", "UPDATE ledger SET unit = 'stranger'"),
    ("ledger", "UPDATE ledger SET market = CASE market WHEN 'RTD' THEN 'IFM' ELSE 'RTD' END"),
    ("ledger", "UPDATE ledger SET amount = NULL"),
    ("dispatch", "UPDATE dispatch SET cost = cost + :by"),
    *(
        ("dispatch", f"UPDATE dispatch SET {name}_mw = {name}_mw + :by")
        for name in ("ifm", "fmm", "rtd", "regulation", "metered")
    ),
    ("awards", "UPDATE awards SET mw = mw + :by"),
    ("awards WHERE abs(mw) > 0.001", "DELETE FROM awards"),
    ("awards", "UPDATE awards SET product = 'non_spin'"),
    ("awards", "UPDATE awards SET start_s = start_s + 60"),
    (f"figures WHERE {MONEY_FIGURE}", "UPDATE figures SET value = value + :by"),
]
DIGESTED = [
    ("bids", "UPDATE bids SET bid = damaged(bid, :by)"),
    ("bids", "UPDATE bids SET bid = 'no JSON'"),
    ("bids", "UPDATE bids SET submitted_s = submitted_s - 60"),
    ("bids", "UPDATE bids SET rejection = iif(rejection IS NULL, 'refused', NULL)"),
    ("bids", "DELETE FROM bids"),
    ("bids", "INSERT INTO bids SELECT * FROM bids"),
    ("prices", "UPDATE prices SET lmp = coalesce(lmp, 0) + :by"),
    ("figures", "UPDATE figures SET value = value + :by"),
]
amounts = st.builds(lambda size, sign: size * sign, st.floats(0.1, 1e6), st.sampled_from([1, -1]))
SLOW = ("five minutes", "chp", "iso", "feeder")


@pytest.fixture(scope="module", params=[pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in RUNS])
def stored(request, tmp_path_factory):
    folder, (world, keys) = tmp_path_factory.mktemp("run"), RUNS[request.param]
    world.run(out=folder, to="2025-06-09", **keys).close()
    assert findings_after(folder) == []
    return folder


def damaged(text, by):
    """A bid with one of its prices changed, or else its self-schedule."""
    bid = json.loads(text)
    if steps := [*bid.get("sell", ()), *bid.get("buy", ()), *bid.get("reserves", {}).values()]:
        steps[int(by * 1000) % len(steps)][1] += by
    else:
        bid["self_schedule_mw"] = bid.get("self_schedule_mw", 0) + by
    return json.dumps(bid)


def findings_after(stored, damage=None, pick=0, by=0.0):
    with tempfile.TemporaryDirectory() as folder:
        with closing(sqlite3.connect(shutil.copy(stored / "run.sqlite", folder))) as database, database:
            database.create_function("damaged", 2, damaged)
            if damage is not None:
                rows = database.execute(f"SELECT rowid FROM {damage[0]}").fetchall()
                (row,) = rows[pick % len(rows)]
                assert database.execute(f"{damage[1]} WHERE rowid = :row", {"row": row, "by": by}).rowcount == 1
        with closing(tradeday.open_run(folder)) as run:
            return tradeday.audit(run).findings


@given(st.sampled_from(RECOMPUTED), st.integers(0, 10**6), amounts)
def test_damage_to_money_or_an_award_is_found_without_the_digests(stored, damage, pick, by):
    assert [finding for finding in findings_after(stored, damage, pick, by) if finding.check != DIGEST_CHECK]


@settings(max_examples=max(1, settings().max_examples // 2))
@given(st.sampled_from(DIGESTED), st.integers(0, 10**6), amounts)
def test_damage_to_a_bid_a_price_or_any_figure_is_found(stored, damage, pick, by):
    assert findings_after(stored, damage, pick, by)
