import csv
import io
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tradeday
from tests.support import Script, cli, price_frame, run_battery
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
    assert (rows[0][0].value, rows[0][0].number_format) == (datetime(2025, 11, 2), "yyyy-mm-dd hh:mm")
    assert rows[0][6].number_format == "#,##0.00"


def test_in_xlsx_the_repeated_hour_has_its_offset_beside_it(folder, tmp_path):
    tradeday.open_run(folder).export("prices", tmp_path / "p.xlsx")
    twice = pd.read_excel(tmp_path / "p.xlsx")[1:3]
    assert twice["interval_start"].tolist() == [datetime(2025, 11, 2, 1)] * 2
    assert twice["utc_offset_h"].tolist() == [-7, -8]


def test_no_text_is_taken_for_a_formula_a_link_or_markup(tmp_path):
    texts = ["{=1+1}", "<r><t>x</t></r>", "https://example.org", "a\x01b", "_x0041_"]
    exporting.write_table(pd.DataFrame({"=name": texts}), tmp_path / "t.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows()]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert [cell.value for cell in cells[:4]] == ["=name", *texts[:3]]


@pytest.mark.parametrize("first", [date(2025, 2, 26), date(2025, 10, 29)])
def test_months_sum_to_the_ledger_across_clock_changes_and_skipped_days(first):
    def bid(view):
        return Bid(1, reserves={"spin": (2, 0)}) if view.gate.day_ahead else Bid(2)

    prices = price_frame(first, 13, IFM={"lmp": 10, "spin": 3}, FMM=20).drop(index=30)
    run = run_battery(prices, bid, {"prices.gaps": "skip"}, power_mw=5, energy_mwh=9000, products="energy,spin")
    monthly, ledger = run.monthly(), run.ledger()
    hours = np.array([2 * 24, 10 * 24 + (-1 if first.month == 2 else 1)])
    assert monthly["days"].tolist() == [2, 10]
    assert monthly["by_product.spin"].tolist() == pytest.approx(6 * hours)
    assert monthly["by_market.FMM"].tolist() == pytest.approx(20 * hours)
    by_month = ledger.groupby(ledger["interval_start"].dt.month)["amount"].sum()
    assert monthly["net_revenue"].tolist() == pytest.approx(by_month.tolist()) == 36 * hours
    # The 2 MWh that it sells in an hour came out of its store, where they were worth 40.
    whole_h = np.array([28 * 24, 31 * 24 - 1] if first.month == 2 else [31 * 24, 30 * 24 + 1])
    assert monthly["revenue_per_kw_month"].tolist() == pytest.approx((36 - 40) * whole_h / 5000)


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
        shapes.append(([name for name in frame if name != "utc_offset_h"], len(frame)))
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


def test_the_workbook_has_real_numbers_and_dates_a_chart_and_names_as_text(folder, tmp_path):
    assert cli("export", folder, "workbook", "--to", tmp_path / "w.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "w.xlsx")
    assert book.sheetnames == ["Summary", "Months", "Yardsticks", "Days", "Assumptions"]
    assert len(book["Summary"]._charts) == 1
    assert {row[1].value for row in book["Summary"].iter_rows() if row[0].value == "Net revenue"} == {-750}
    assert [cell.value for cell in book["Months"][3][:3]] == [datetime(2025, 11, 1), 1, -750]
    assert [cell.value for cell in book["Days"][2]][:4] == [datetime(2025, 11, 2), "=1+1", 25, -750]
    formulas = [(sheet.title, x.value[:5]) for sheet in book for row in sheet for x in row if x.data_type == "f"]
    assert set(formulas) == {("Months", "=SUM(")}
    outcome = cli("export", folder, "workbook", "--to", tmp_path / "w.csv")
    assert outcome.code == 2 and "must end in .xlsx" in outcome.err
