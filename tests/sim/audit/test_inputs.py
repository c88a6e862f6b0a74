"""The audit of stored prices and output against the files that they came from."""

from datetime import date

import numpy as np
import pytest

import tradeday
from markets.replay.house import Replay
from sim.assets.renewable.plant import RenewablePlant
from tests.support import price_frame, run_battery
from tradeday import Bid

PRICES = "a stored price is that of the price files"


def idle(view):
    return Bid()


def failed(run):
    return [finding.check for finding in tradeday.audit(run).findings]


@pytest.fixture
def folder(tmp_path):
    """A file for each of two days. The second lacks an hour."""
    frame = price_frame(days=2, IFM=np.arange(48))
    frame[:24].to_csv(tmp_path / "1.csv", index=False)
    frame[24:].drop(30).to_csv(tmp_path / "2.csv", index=False)
    return tmp_path


def test_prices_that_a_market_took_from_the_wrong_hour_are_found(folder, monkeypatch):
    audit = tradeday.audit(run_battery(folder, idle, {"prices.gaps": "fill"}))
    assert audit.passed and audit.checked[PRICES] == 47 and "filled in" in audit.skipped[0]
    history = Replay.history

    def shifted(*arguments):
        table = history(*arguments)
        table.values = np.roll(table.values, 1)
        return table

    monkeypatch.setattr(Replay, "history", shifted)
    assert failed(run_battery(folder, idle, {"prices.gaps": "fill"})) == [PRICES]


@pytest.mark.parametrize("change", [lambda path: path.unlink(), lambda path: path.write_text("other")])
def test_files_that_have_changed_are_said_not_to_be_checked(folder, change):
    run = run_battery(folder, idle, {"prices.gaps": "fill"})
    change(folder / "1.csv")
    audit = tradeday.audit(run)
    assert audit.passed and PRICES not in audit.checked and "has changed or gone" in audit.skipped[0]


def test_output_beyond_the_weather_is_found(tmp_path, monkeypatch):
    output = price_frame(IFM=0.5)[["interval_start", "lmp"]].rename(columns={"lmp": "share"})
    output.to_csv(tmp_path / "wind.csv", index=False)
    scenario = {"wind": {"w": {"power_mw": 2, "file": tmp_path / "wind.csv"}}}
    assert not failed(tradeday.run(scenario, prices=price_frame(IFM=10)))
    monkeypatch.setattr(RenewablePlant, "_resource_mw", lambda *_: 1.25)
    (finding,) = tradeday.audit(tradeday.run(scenario, prices=price_frame(IFM=10))).findings
    assert "the weather allowed" in finding.check and finding.worst == pytest.approx(0.25)


@pytest.mark.parametrize("day", [date(2025, 6, 2), date(2026, 6, 2)], ids=["before its market", "of a stand-in layer"])
def test_an_ancillary_price_that_a_run_leaves_out_does_not_fail_it(tmp_path, day):
    price_frame(day, IFM=30, RTD=40).assign(spin=5.0).to_csv(tmp_path / "p.csv", index=False)
    assert failed(run_battery(tmp_path / "p.csv", idle, {"market.rules": "ercot"})) == []
