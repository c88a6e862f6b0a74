from datetime import timedelta

import pandas as pd
import pytest
from pytest import approx

from markets.calendar import Calendar
from scenarios.series.signal import read_signal
from sim.loop.regulation import SignalDeployment
from tests.support import DAY, ZONE, cli
from tradeday import InputError

CALENDAR = Calendar()


def read(tmp_path, text, column=None, first=DAY):
    path = tmp_path / "signal.csv"
    path.write_text(text)
    return read_signal(path, column, CALENDAR, first)


def values(signal, day, hour=0, length_s=3600):
    return signal.over(CALENDAR.instant(day) + hour * 3600, length_s)[1:].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "second,signal\n0,0.5\n1800,-1\n",
        "Signal;Seconds\n-1;1800\n0,5;0\n",
        "time,RegD\n00:00:00,0.5\n00:30:00,-1.0004\n",
        "timestamp,signal\n2019-01-01T08:00Z,0.5\n2019-01-01T08:30Z,-1\n",
        "0,0.5\n1800,-1\n",
    ],
)
def test_usual_layouts_give_the_same_signal_and_a_short_one_repeats(tmp_path, text):
    assert values(read(tmp_path, text), DAY + timedelta(days=3), hour=5) == [0.5, -1]


def test_days_repeat_in_turn_and_a_long_day_starts_its_own_again(tmp_path):
    first = DAY.replace(month=11, day=1)
    signal = read(tmp_path, "second,signal\n" + "".join(f"{3600 * n},{n / 100}\n" for n in range(49)), first=first)
    assert [values(signal, first + timedelta(days=n), 3) for n in range(3)] == [[0.03], [0.27], [0.03]]
    assert values(signal, first + timedelta(days=1), 24) == [0.24]
    assert signal.over(CALENDAR.instant(first + timedelta(days=1)), 300)[0] == 0.23


def test_a_dated_signal_plays_on_its_own_dates_through_a_clock_change(tmp_path):
    stamps = pd.date_range("2025-03-08", "2025-03-11", freq="h", tz=ZONE, inclusive="left")
    signal = read(tmp_path, "time,signal\n" + "".join(f"{t.isoformat()},{n / 100}\n" for n, t in enumerate(stamps)))
    assert values(signal, DAY.replace(month=3, day=10)) == [0.47]


def test_a_column_is_chosen_by_name(tmp_path):
    assert values(read(tmp_path, "second,rega,regd\n0,0,1\n1800,0,-1\n", "RegD"), DAY) == [1, -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("second,signal\n0,0.5\n2,55\n", "row 3, column 'signal': '55' is outside -1 to 1"),
        ("second,signal\n0,0.5\n2,\n4,1\n", "row 3.*not a number"),
        ("second,signal\n0,0\n2,0\n4,0\n8,0\n", "row 5.*Give equal steps"),
        ("second,signal\n0,0\n2,0\n2,1\n", "row 4.*appears twice"),
        ("second,signal\n2,0\n4,0\n", "starts at midnight"),
        ("second,signal\n0,0\n0.5,0\n", "whole number of seconds"),
        ("second,signal\n0,0\n7,0\n", "divides an hour"),
        ("second,signal\n0,0\n", "single sample"),
        ("second,a,b\n0,0,0\n2,0,0\n", "signal_column"),
        ("when,signal\n0,0\n2,0\n", "no column 'second'"),
        ("second,signal\n" + "".join(f"{3600 * n},0\n" for n in range(30)), "whole days"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_missing_file_ends_the_command_with_one_message(tmp_path):
    outcome = cli("run", "demo", "--set", f"regulation.signal={tmp_path / 'none.csv'}")
    assert outcome.code == 2
    assert "regulation.signal" in outcome.err


def test_the_recorded_fast_signal_has_its_known_mileage(real_prices):
    deployment = SignalDeployment(read_signal(real_prices / "regd-signal-one-day.csv", None, CALENDAR, DAY))
    calls = [deployment.call(start_s, 300) for start_s in CALENDAR.day(DAY, 300).starts.tolist()]
    assert sum(call.up_mileage + call.down_mileage for call in calls) / 24 == approx(27.7, abs=0.05)
