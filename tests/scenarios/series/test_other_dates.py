"""Output from a typical year or another year, and what is said of times that had to be guessed."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from markets.calendar import Calendar, resample
from markets.notes import Notes
from scenarios.renewables.read import OutputReader
from scenarios.rule_sets import load_rule_set
from scenarios.schema.bidder import ForecastFile
from scenarios.schema.renewable import RenewableSpec
from scenarios.series.forecasts import read_forecasts
from tradeday import InputError

YEAR = pd.date_range("2023-01-01", periods=8760, freq="h")


def read(tmp_path, frame, day, zone="America/Chicago", **keys):
    frame.to_csv(path := tmp_path / "wind.csv", index=False)
    calendar = Calendar(zone)
    reader = OutputReader("wind", RenewableSpec(power_mw=400, file=path, **keys), calendar, [day], "wind.w.")
    grid, mw = reader.read(path, None, False)
    return resample(mw, grid.start_s, grid.step_s, calendar.day(day, 3600)).tolist(), reader.notes


@pytest.mark.parametrize(("day", "clock_hour"), [(date(2025, 1, 20), 12), (date(2025, 7, 20), 13)])
def test_a_typical_year_in_ireland_is_on_greenwich_time(tmp_path, day, clock_hour):
    hourly_mw, _ = read(tmp_path, pd.DataFrame({"output_mw": 300 * (YEAR.hour == 12)}), day, "Europe/Dublin")
    assert hourly_mw == [300 * (hour == clock_hour) for hour in range(24)]


@pytest.mark.parametrize(
    "stamps", [YEAR.strftime("am %d.%m.%Y um %H Uhr"), YEAR.as_unit("s").asi8], ids=["text", "epoch"]
)
def test_a_year_of_rows_with_dates_that_are_not_found_is_no_typical_year(tmp_path, stamps):
    with pytest.raises(InputError, match="no column of times"):
        read(tmp_path, pd.DataFrame({"x": stamps, "output_mw": 300}), date(2025, 7, 20))


def test_another_year_is_laid_over_the_run_only_when_the_user_says_so(tmp_path):
    # From July 2018 to June 2020 on standard time, each day's output is its day of the month, plus 100 a year.
    stamps = pd.date_range("2018-07-01", "2020-06-30 23:00", freq="h", tz="Etc/GMT+6")
    frame = pd.DataFrame({"time": stamps, "output_mw": stamps.day + 100 * (stamps.year - 2017)})
    with pytest.raises(InputError, match=r"none of the run's days.*set wind.w.profile_year = 2019"):
        read(tmp_path, frame, date(2025, 7, 20))
    hourly_mw, notes = read(tmp_path, frame, date(2025, 7, 20), profile_year=2019)
    assert hourly_mw == approx([219] + [220] * 23)
    assert [note.code for note in notes].count("typical_year") == 1
    assert read(tmp_path, frame, date(2024, 2, 29), profile_year=2019)[0] == approx([228] * 24)
    assert read(tmp_path, frame, date(2025, 1, 20), profile_year=2018)[0] == approx([220] * 24)
    with pytest.raises(InputError, match="nothing of 2006"):
        read(tmp_path, frame, date(2025, 7, 20), profile_year=2006)


WEEK = YEAR[:168]


@pytest.mark.parametrize(
    "columns",
    [
        {"timestamp": WEEK.as_unit("s").asi8 + 6 * 3600, "hour": (WEEK.hour + 6) % 24},
        {"sunrise": WEEK.normalize() + pd.Timedelta("7h20min"), "timestamp": WEEK},
        {"timestamp": WEEK, "model_start": "2022-12-31 06:00", "contract_end": "2030-01-01 23:00"},
        {"interval_start": WEEK, "interval_end": [*WEEK[1:], None]},
    ],
    ids=["seconds and an hour", "sunrise", "other stamps", "an end missing"],
)
def test_other_columns_of_times_do_not_move_the_rows(tmp_path, columns):
    frame = pd.DataFrame({**columns, "output_mw": np.arange(168)})
    assert read(tmp_path, frame, date(2023, 1, 2), column="output_mw")[0] == list(range(24, 48))


def test_what_was_guessed_is_named_once_with_the_key_that_settles_it(tmp_path):
    frame, day = pd.DataFrame({"time": YEAR[:72], "output_mw": 300}), date(2023, 1, 2)
    notes = read(tmp_path, frame, day)[1]
    assert [sum(key in note for note in notes) for key in ("wind.w.timezone", 'wind.w.stamps = "end"')] == [1, 1]
    assert read(tmp_path, frame, day, timezone="America/Chicago", stamps="start")[1] == []
    notes = read(tmp_path, frame.assign(logged=YEAR[1:73]), day)[1]
    assert sum("from column 'time', not 'logged'" in note for note in notes) == 1


def test_forecasts_without_issue_times_may_be_from_the_morning_before(tmp_path):
    (path := tmp_path / "f.csv").write_text("Interval End,market,lmp\n2025-06-03 00:00,IFM,1\n2025-06-03 01:00,IFM,2\n")
    calendar, layers, notes = Calendar("America/Chicago"), load_rule_set("caiso").layers, Notes()
    with pytest.raises(InputError, match='issued_day_before = "09:00"'):
        read_forecasts(ForecastFile(path=path), calendar, layers, "", ["energy"])
    spec = ForecastFile(path=path, issued_day_before="9:30")
    issues = read_forecasts(spec, calendar, layers, "", ["energy"], notes)["IFM", "energy"]
    assert issues.issued_s.tolist() == [pd.Timestamp(f"2025-06-0{day}T09:30-05:00").timestamp() for day in (1, 2)]
    assert "forecast_basis" in [note.code for note in notes]
