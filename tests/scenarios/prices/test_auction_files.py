"""EPEX's and Nord Pool's files, ISO-NE's lesser reports, and a price that two reports give."""

import io
import json
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import tradeday
from scenarios.prices.read import read_prices
from scenarios.schema.prices import PricesSpec
from tests.support import cli

HOURS = ["1", "2", "3A", "3B", *map(str, range(4, 25))]


def epex(day, without, per_hour=4, title="Prices"):
    """Prices count up from 0 through the day's periods."""
    periods, prices = [(hour, part + 1) for hour in HOURS for part in range(per_hour)], iter(range(100))
    cells = ["" if hour in without else str(next(prices)) for hour, _ in periods]
    header = ",".join(f"Hour {hour} Q{part}" for hour, part in periods)
    return f"# {title}, invented\nDelivery day,{header},Maximum\n{day},{','.join(cells)},999\n"


def nord_pool(day=13, market="DayAhead"):
    stamps = [f"2024-06-{day}T10:{minute:02}:00Z" for minute in (0, 15, 30)]
    entries = [
        {"deliveryStart": stamps[n], "deliveryEnd": stamps[n + 1], "entryPerArea": {"NO1": 1.125 + n, "SE3": 7}}
        for n in (0, 1)
    ]
    return json.dumps({"market": market, "multiAreaEntries": entries, "currency": "NOK"})


@pytest.mark.parametrize("per_hour", [2, 4])
@pytest.mark.parametrize(
    ("day", "without", "hours", "start"),
    [
        ("05/06/2024", ["3B"], 24, "2024-06-04T22:00Z"),
        ("31/03/2024", ["3A", "3B"], 23, "2024-03-30T23:00Z"),
        ("27/10/2024", [], 25, "2024-10-26T22:00Z"),
    ],
)
def test_epex_periods_keep_their_order_through_clock_changes(tmp_path, day, without, hours, start, per_hour):
    (tmp_path / "a.csv").write_text(epex(day, without, per_hour))
    prices = read_prices(PricesSpec(files=[tmp_path / "a.csv"]))
    (series,) = prices.series
    assert (series.market, prices.currency, series.window.step_s) == ("IFM", "EUR", 3600 // per_hour)
    assert series.window.start_s == pd.Timestamp(start).timestamp()
    assert series.columns["lmp"].tolist() == list(range(hours * per_hour))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (epex("13/06/2024", ["3B"], title="Volumes"), "traded volumes"),
        (nord_pool(market="SIDC_IntradayAuction1"), "Download day-ahead"),
        (nord_pool().replace("deliveryEnd", "x"), "lacks 'deliveryEnd'"),
    ],
    ids=["volumes", "intraday", "damaged"],
)
def test_other_results_are_refused(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(tradeday.InputError, match=message):
        tradeday.check_prices(tmp_path / "a")


def test_a_folder_of_nord_pools_json_is_read(tmp_path):
    for day in (13, 14):
        (tmp_path / f"{day}.json").write_text(nord_pool(day))
    (tmp_path / "settings.json").write_text('{"a": 1}')
    found = tradeday.check_prices(tmp_path, node="NO1")
    (series,) = found["series"]
    assert (found["currency"], series["market"], series["intervals"], series["mean_lmp"]) == ("NOK", "IFM", 4, 1.625)
    assert series["first_start"] == "2024-06-13T12:00:00+02:00"


def test_a_workbook_may_place_its_cells_absolutely(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "price"), ("2024-06-13T00:00Z", 1), ("2024-06-13T01:00Z", 4)]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as plain, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as fixed:
        for name in plain.namelist():
            fixed.writestr(name, re.sub(rb'<c r="([AB])', rb'<c r="$\1$', plain.read(name)))
    assert tradeday.check_prices(tmp_path / "a.xlsx", timezone="UTC")["series"][0]["mean_lmp"] == 2.5


def test_a_price_rounded_to_cents_is_no_conflict_but_a_cent_more_is(tmp_path):
    def checked(other):
        for name, price in (("a.csv", other), ("b.csv", 60.1234)):
            (tmp_path / name).write_text(f"time,price\n2024-06-13T00:00Z,{price}\n2024-06-13T01:00Z,0\n")
        return tradeday.check_prices(tmp_path, timezone="UTC")

    assert checked(60.12)["series"][0]["max_lmp"] == 60.1234
    with pytest.raises(tradeday.InputError, match="conflicting"):
        checked(60.13)


@pytest.mark.parametrize(
    "name",
    [
        "epex-quarter-hours.csv",
        "nordpool-html.xls",
        "absolute-cell-references.xlsx",
        "isone-rt-prelim.csv",
        "isone-regulation.csv",
        "aemo-both",
    ],
)
def test_the_expected_reading_of_a_price_file_that_was_refused(real_prices, tmp_path, name):
    folder = real_prices.parent / "faults" / "series"
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent")
    row, path = pd.read_csv(folder / "expected.csv", index_col="file").loc[name], folder / name
    flags = row.command.split()[3:]
    if name.endswith(".xls"):
        assert "Save it as CSV" in cli("prices", "check", path, *flags).err
        lines = (re.findall("<td[^>]*>(.*?)</td>", line) for line in path.read_text().split("<tr>"))
        (path := tmp_path / "saved.csv").write_text("\n".join(map(";".join, lines)).replace("&nbsp;", " "))
    found = cli("prices", "check", path, *flags, "--json").json
    (series,) = found["series"]
    assert (series["node"], series["intervals"], found["currency"]) == (
        row.node.split()[0],
        row.intervals,
        row.currency,
    )
    assert pd.Timestamp(series["first_start"]) == pd.Timestamp(row.first_start)
    mean = series["mean_lmp"] or sum(one["mean"] for one in series["ancillary"].values())
    assert mean == pytest.approx(row["mean"], abs=5.1e-5)
