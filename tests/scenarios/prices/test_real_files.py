"""Real files, against readings that were worked out apart from this code."""

import pandas as pd
import pytest

import tradeday
from tests.support import cli


def test_every_expected_reading(real_prices):
    for row in pd.read_csv(real_prices / "expected.csv").itertuples():
        found = tradeday.check_prices(real_prices / row.file, node=row.node)
        (series,) = found["series"]
        assert found["currency"] == ("EUR" if "entsoe" in row.file else "USD"), row.file
        assert (series["interval_minutes"], series["intervals"]) == (row.interval_minutes, row.intervals), row.file
        assert pd.Timestamp(series["first_start"]) == pd.Timestamp(row.first_start), row.file
        assert pd.Timestamp(series["last_start"]) == pd.Timestamp(row.last_start), row.file
        assert series["mean_lmp"] == pytest.approx(row.mean_lmp, abs=5.1e-5), row.file


@pytest.mark.parametrize(
    ("name", "intervals"),
    [("nyiso-20240413damasp.csv", 24), ("nyiso-20240413rtasp.csv", 288), ("ercot-dam-ancillary-2016.zip", 8784)],
)
def test_ancillary_files_load(real_prices, name, intervals):
    for series in tradeday.check_prices(real_prices / "samples" / name)["series"]:
        assert [series["ancillary"][name]["intervals"] for name in ("reg_up", "reg_down", "spin")] == [intervals] * 3


@pytest.mark.parametrize(
    ("name", "words"), [("oasis-error-no-data.xml", "No data"), ("oasis-shadow-prices.csv", "shadow")]
)
def test_files_without_lmps_are_refused_by_name(real_prices, name, words):
    outcome = cli("prices", "check", real_prices / "samples" / name)
    assert outcome.code == 2 and name in outcome.err and words in outcome.err.replace(name, "")


def test_every_expected_reading_of_the_files_that_were_misread(real_prices):
    folder = real_prices.parent / "faults" / "files"
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent")
    for row in pd.read_csv(folder / "expected.csv", keep_default_na=False).itertuples():
        found = cli("prices", "check", folder / row.file, *row.flags.split(), "--json").json
        (series,) = [one for one in found["series"] if one["node"] == row.node]
        shape = (series["market"], series["interval_minutes"], series["intervals"], series["gaps"], found["currency"])
        assert shape == (row.market, row.interval_minutes, row.intervals, 0, row.currency or "USD"), row.file
        assert pd.Timestamp(series["first_start"]) == pd.Timestamp(row.first_start), row.file
        assert series["mean_lmp"] == pytest.approx(row.mean_lmp, abs=5.1e-5), row.file
