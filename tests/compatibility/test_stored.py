"""What was stored in each format version must keep opening. Never regenerate these files; add a folder."""

import shutil
from pathlib import Path

import pytest

import tradeday


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored")


def test_a_run_opens_whole(stored):
    """On a 25-hour day it sold 0.04 MW day-ahead at $30, and 0.02 MW more in the FMM at $40, with $2/MWh of wear."""
    run = tradeday.open_run(stored / "run")
    assert run.resources["main"]["by_charge"] == pytest.approx({"ifm_energy": 30, "fmm_energy": 20})
    assert run.resources["main"]["profit"] == pytest.approx(47)
    tables = run.ledger(), run.dispatch(), run.prices(), run.awards(), run.bids()
    assert list(map(len, tables)) == [125, 100, 125, 125, 75]
    assert run.dispatch()["soc_mwh"].iloc[-1] == pytest.approx(0.5)
    assert tradeday.audit(run).passed
    tradeday.report(stored / "run")
    assert "$47" in (stored / "run" / "report.html").read_text("utf-8")


def test_a_sweep_opens_whole(stored):
    table = tradeday.open_sweep(stored / "sweep").table
    assert table["battery.main.power_mw"].tolist() == [1, 2]
    assert table["net_revenue"].tolist() == pytest.approx([50, 50])


def test_a_scenario_runs(stored):
    run = tradeday.run(stored / "scenario.toml")
    assert run.prices().groupby("market")["lmp"].agg(["size", "mean"]).to_numpy().tolist() == [[100, 40], [25, 30]]
    assert run.store.units["main"].outages[0].available == 0.5


def test_converted_prices_keep_their_zone_and_currency(stored):
    run = tradeday.backtest(stored / "prices.csv", power_mw=1, energy_mwh=1)
    assert (run.summary["timezone"], run.summary["currency"]) == ("Europe/Paris", "EUR")
    assert run.prices()["lmp"].tolist() == list(range(25))


def test_a_run_of_format_1_reads_as_caisos(stored):
    run = tradeday.open_run(stored / "run")
    assert (run.summary["rules"], run.store.rules().ancillary) == ("caiso", tradeday.Rules().ancillary)
    assert set(run.statement()["charge_code"]) == {"6011", "6460"}


def test_a_run_of_format_2_opens_whole(tmp_path):
    """Under ercot it sold 0.04 MW at $30 and 0.1 MW of ECRS at $5 all day, for a toll of $3 a kW-month in June."""
    run = tradeday.open_run(shutil.copytree(Path(__file__).with_name("format-2") / "run", tmp_path / "run"))
    expected = {"ifm_energy": 28.8, "ifm_ecrs": 12, "toll": 100, "toll_transfer": -40.8}
    assert (run.summary["rules"], run.resources["Offers"]["by_charge"]) == ("ercot", pytest.approx(expected))
    assert list(map(len, (run.dispatch(), run.prices(), run.awards()))) == [24, 24, 48]
    assert tradeday.audit(run).passed
