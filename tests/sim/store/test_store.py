import hashlib
import sqlite3
from unittest import mock

import numpy as np
import pytest

import tradeday
from markets.resources import Telemetry
from sim.store.codec import decode, encode
from sim.store.writer import StoreWriter
from tests.support import cli, price_frame, run_battery
from tradeday import Bid, InputError

QUICK = ("run", "demo", "--set", "to=2025-06-02", "--set", "battery.main.strategy=threshold")


def test_a_run_keeps_its_scenario_input_hashes_and_versions(tmp_path):
    path = tmp_path / "prices.csv"
    price_frame(IFM=30).to_csv(path, index=False)
    run_battery(path, "threshold", out=tmp_path / "run")
    meta = tradeday.open_run(tmp_path / "run").store.meta
    assert meta["inputs"] == {str(path): hashlib.sha256(path.read_bytes()).hexdigest()}
    assert meta["scenario"]["market"]["bid_cap"] == 1000
    assert meta["scenario"]["battery"]["b"]["energy_mwh"] == 4
    assert meta["versions"]["ortools"].startswith("9.")


def test_an_existing_run_is_never_overwritten_unasked(tmp_path):
    assert cli(*QUICK, "--out", tmp_path).code == 0
    before = (tmp_path / "run.sqlite").read_bytes()
    again = cli(*QUICK, "--out", tmp_path)
    assert again.code == 2 and "--overwrite" in again.err
    assert cli(*QUICK, "--set", "battery.main.strategy=nonesuch", "--out", tmp_path, "--overwrite").code == 2
    assert (tmp_path / "run.sqlite").read_bytes() == before
    assert cli(*QUICK, "--set", "to=2025-06-03", "--out", tmp_path, "--overwrite", "--json").json["days"] == 2


def test_a_day_is_stored_whole_or_not_at_all(tmp_path):
    insert = StoreWriter._insert

    def fail_on_second_day(self, table, rows):
        insert(self, table, rows)
        if table == "ledger" and len(self.days()) == 2:
            raise sqlite3.OperationalError("database or disk is full")

    with mock.patch.object(StoreWriter, "_insert", fail_on_second_day), pytest.raises(OSError, match="disk is full"):
        run_battery(price_frame(days=3, IFM=30), lambda view: Bid(0.01), out=tmp_path)
    run = tradeday.open_run(tmp_path)
    assert [len(table) for table in (run.ledger(), run.dispatch(), run.prices(), run.bids())] == [24] * 4
    assert not run.summary["complete"]


def test_a_newer_format_and_a_foreign_file_are_refused(tmp_path):
    run_battery(price_frame(IFM=30), lambda view: None, out=tmp_path).close()
    connection = sqlite3.connect(tmp_path / "run.sqlite")
    connection.execute("PRAGMA user_version = 99")
    connection.close()
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        tradeday.open_run(tmp_path)
    (tmp_path / "run.sqlite").write_text("interval_start,lmp\n" * 100)
    with pytest.raises(InputError, match="cannot be opened as a run"):
        tradeday.open_run(tmp_path)


def test_a_checkpoint_reads_back_exactly_and_refuses_arbitrary_objects():
    state = {1: (0.1 + 0.2, None), "array": [Bid(1, [(1, 2)], reserves={"spin": (1, 0)})], (2, 3): Telemetry(5, 1, 2)}
    assert decode(encode(state)) == state
    values = np.array([[np.nan, 1e-300], [np.inf, -3.0]]).T
    np.testing.assert_array_equal(decode(encode(values)), values)
    with pytest.raises(InputError, match="cannot be stored"):
        encode({"model": object()})
