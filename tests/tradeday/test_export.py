import csv
import io
from datetime import date

import openpyxl
import pandas as pd
import pytest

import tradeday
from tests.support import Script, cli, price_frame
from tradeday import Bid
from tradeday.api import exporting
from tradeday.api.results import TABLES

NAMES = ["=1+1", "<script>", "@SUM(A1)", "-2+3", "#N/A", "../../up"]
COLUMNS = {
    "ledger": ["interval_start", "resource", "market", "charge", "quantity", "price", "amount"],
    "dispatch": ["interval_start", "resource", "ifm_mw", "fmm_mw", "rtd_mw", "metered_mw", "soc_mwh"],
    "prices": ["interval_start", "market", "node", "lmp", "reg_up"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each battery buys 1 MW at 30 $/MWh through the 25 hours of an autumn day."""
    out = tmp_path_factory.mktemp("export") / "a" / "run"
    battery = {"power_mw": 2, "energy_mwh": 100, "products": "energy,reg_up", "strategy": Script(lambda view: Bid(-1))}
    prices = price_frame(date(2025, 11, 2), IFM={"lmp": 30, "reg_up": 5})
    tradeday.run({"battery": dict.fromkeys(NAMES, battery)}, prices=prices, out=out)
    return out


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("table", COLUMNS)
def test_the_fixed_columns_are_exactly_those_promised(folder, table):
    assert list(rows_of(cli("export", folder, table).out)[0]) == COLUMNS[table]


def test_detail_adds_the_regulation_called(folder):
    assert list(rows_of(cli("export", folder, "dispatch", "--detail").out)[0])[-1] == "regulation_mw"


def test_the_repeated_hour_is_told_apart_by_its_offset(folder):
    starts = [row["interval_start"] for row in rows_of(cli("export", folder, "prices").out)]
    assert len(set(starts)) == 25
    assert starts[1:3] == ["2025-11-02T01:00:00-07:00", "2025-11-02T01:00:00-08:00"]


def test_in_csv_names_stay_text_and_negative_numbers_stay_numbers(folder):
    rows = rows_of(cli("export", folder, "ledger").out)
    assert {row["resource"] for row in rows} == {"'=1+1", "<script>", "'@SUM(A1)", "'-2+3", "#N/A", "../../up"}
    assert {row["amount"] for row in rows} == {"-30.0"}


def test_in_xlsx_names_stay_text_and_negative_numbers_stay_numbers(folder, tmp_path):
    assert cli("export", folder, "ledger", "--to", tmp_path / "l.xlsx").code == 0
    rows = list(openpyxl.load_workbook(tmp_path / "l.xlsx")["ledger"].iter_rows(min_row=2))
    assert {(row[1].value, row[1].data_type) for row in rows} == {(name, "s") for name in NAMES}
    assert {(row[6].value, row[6].data_type) for row in rows} == {(-30, "n")}
    assert rows[0][0].value == "2025-11-02T00:00:00-07:00"


def test_no_name_becomes_a_path(folder):
    written = {path.relative_to(folder).as_posix() for path in folder.parent.parent.rglob("*") if path.is_file()}
    assert written == {"run.sqlite", "report.html"}


def test_rows_beyond_a_sheet_go_on_to_the_next(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "SHEET_ROWS", 60)
    outcome = cli("export", folder, "ledger", "--to", tmp_path / "l.xlsx")
    sheets = pd.read_excel(tmp_path / "l.xlsx", sheet_name=None)
    assert {name: len(sheet) for name, sheet in sheets.items()} == {"ledger": 60, "ledger 2": 60, "ledger 3": 30}
    assert "has 3" in outcome.err


@pytest.mark.parametrize("table", TABLES)
def test_every_table_has_the_same_shape_in_every_format(folder, tmp_path, table):
    pytest.importorskip("pyarrow")
    run, shapes = tradeday.open_run(folder), []
    for suffix, read in ((".csv", pd.read_csv), (".xlsx", pd.read_excel), (".parquet", pd.read_parquet)):
        run.export(table, tmp_path / f"t{suffix}")
        frame = read(tmp_path / f"t{suffix}")
        shapes.append((list(frame), len(frame)))
    assert shapes[0] == shapes[1] == shapes[2]
    assert len(frame) == len(getattr(run, table)())


def test_the_statement_flips_the_sign(folder):
    assert {(row["charge_code"], row["amount"]) for row in rows_of(cli("export", folder, "statement").out)} == {
        ("6011", "30.0")
    }


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_exported_prices_read_back_with_their_zone_currency_and_warning(tmp_path, suffix):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
    prices = price_frame(date(2025, 10, 25), 3, "Europe/Paris", IFM=lambda starts: starts.hour * 3.5 - 10)
    prices = prices.assign(timezone="Europe/Paris", currency="EUR", synthetic="true")
    first = tradeday.backtest(prices, power_mw=1, energy_mwh=4, strategy="mpc")
    first.export("prices", tmp_path / f"p{suffix}")
    again = tradeday.backtest(tmp_path / f"p{suffix}", power_mw=1, energy_mwh=4, strategy="mpc")
    assert [again.summary[key] for key in ("timezone", "currency", "synthetic_prices")] == ["Europe/Paris", "EUR", True]
    pd.testing.assert_frame_equal(again.ledger(), first.ledger(), check_exact=True)


def test_a_failed_export_leaves_the_earlier_file(folder, tmp_path, monkeypatch):
    def full(frame, file):
        file.write("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "l.csv").write_text("earlier")
    monkeypatch.setattr(exporting, "write_csv", full)
    outcome = cli("export", folder, "ledger", "--to", tmp_path / "l.csv")
    assert outcome.code == 1 and "l.csv cannot be written: No space" in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_bad_requests_are_refused(folder, tmp_path):
    for arguments, message in [
        ([folder, "ledgr"], "Did you mean 'ledger'"),
        ([tmp_path, "ledger"], "holds no run"),
        ([folder, "ledger", "--to", folder / "run.sqlite"], "Use .csv, .parquet or .xlsx"),
        ([folder, "ledger", "--to", tmp_path], "is a folder"),
    ]:
        outcome = cli("export", *arguments)
        assert outcome.code == 2 and message in outcome.err
