"""A study that version 0.2.0 stored in format 2 still opens, resumes and plays as it did then.

pin.py wrote it from the released commit. Never regenerate these files; add a folder.
"""

import json
from pathlib import Path

import openpyxl
import pytest

import tradeday
from tests.compatibility import pin
from tests.compatibility.compare import RELEASED_TERMS, assert_figures, assert_table
from tests.support import cli

EXPECTED = Path("expected")
RUNS = sorted(path.name for path in (pin.STUDY / "runs").iterdir())
KEYS = json.loads((pin.STUDY / "expected" / "json-keys.json").read_text())


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    pin.unpack(pin.STUDY, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name):
    folder = Path("runs", name)
    run = tradeday.open_run(folder)
    assert_figures(run.summary, EXPECTED / f"{name}.summary.json")
    for table in pin.TABLES:
        assert_table(pin.exported(folder, table), EXPECTED / f"{name}.{table}.csv")
    assert tradeday.audit(run).passed
    page = tradeday.report(folder).read_text("utf-8")
    assert all(resource in page for resource in run.resources)
    run.export("workbook", "run.xlsx")
    cells = {cell for sheet in openpyxl.load_workbook("run.xlsx") for row in sheet.values for cell in row}
    # The workbook leaves out an ISO's own generators and loads.
    assets = [resource for resource, figures in run.resources.items() if figures["kind"] not in ("generator", "load")]
    assert assets
    assert all(any(asset in str(cell) for cell in cells) for asset in assets)


@pytest.mark.parametrize("name", pin.PROJECTS)
def test_a_run_and_a_terms_file_give_the_same_pro_forma(name):
    assert_figures(pin.projected(name, *RELEASED_TERMS), EXPECTED / f"{name}.project.json")


@pytest.mark.parametrize("name", pin.UNFINISHED)
def test_an_unfinished_run_resumes_to_the_unbroken_one(name):
    folder = Path("runs", f"{name}-unfinished")
    assert not tradeday.open_run(folder).summary["complete"]
    run = tradeday.run(f"inputs/{name}.toml", out=folder, resume=True)
    assert_table(pin.exported(folder, "ledger"), EXPECTED / f"{name}.ledger.csv")
    assert_figures(run.summary, EXPECTED / f"{name}.summary.json")
    assert tradeday.audit(run).passed


@pytest.mark.parametrize("name", sorted(set(pin.SCENARIOS) - set(pin.UNFINISHED)))
def test_a_scenario_file_plays_to_the_stored_run(name):
    run = tradeday.run(f"inputs/{name}.toml", out="again")
    assert_table(pin.exported("again", "ledger"), EXPECTED / f"{name}.ledger.csv")
    assert_figures(run.summary, EXPECTED / f"{name}.summary.json")


@pytest.mark.parametrize("rules", sorted(path.stem for path in (pin.STUDY / "rules").iterdir()))
def test_a_printed_rule_set_plays_to_the_same_ledger(rules):
    assert_table(pin.ledger_text(pin.played_under(rules)), EXPECTED / f"rules-{rules}.ledger.csv")


def test_a_sweep_opens_whole():
    sweep = tradeday.open_sweep("sweep")
    assert_figures(sweep.summary, EXPECTED / "sweep.json")
    assert_table(sweep.table.to_csv(index=False), EXPECTED / "sweep.csv")
    assert "energy_mwh" in sweep.report().read_text("utf-8")
    kept = [tradeday.open_run(path.parent) for path in Path("sweep").rglob("run.sqlite")]
    revenues = sorted(run.resources["main"]["net_revenue"] for run in kept)
    assert revenues == pytest.approx(sorted(sweep.table["net_revenue"]))


def test_converted_prices_read_as_they_were_written():
    """Day-ahead they are 20 + 3 |hour - 11|, and in the FMM 18 + 2 hour + the quarter's number."""
    series = cli("prices", "check", "inputs/prices.csv", "--json").json["series"]
    found = {one["market"]: (one["intervals"], one["mean_lmp"], one["first_start"]) for one in series}
    start = "2025-06-02T00:00:00-07:00"
    assert found == {"IFM": (48, pytest.approx(38), start), "FMM": (192, pytest.approx(42.5), start)}


@pytest.mark.parametrize("name", KEYS)
def test_no_json_key_has_gone(name):
    assert KEYS[name]
    assert sorted(set(KEYS[name]) - pin.printed_keys(name)) == []
