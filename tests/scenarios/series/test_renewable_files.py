"""Files of solar and wind output as they come. All numbers are invented."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from markets.calendar import Calendar, resample
from scenarios.renewables.read import OutputReader
from scenarios.schema.renewable import RenewableSpec
from tests.support import DAY, ZONE
from tradeday import InputError

CALENDAR = Calendar()
# On summer time, 10 MW at half of its rating from 11:00 to 15:00.
EXPECTED = [0] * 11 + [5] * 4 + [0] * 9


def read(tmp_path, text, day=DAY, kind="solar", fill=False, **keys):
    (path := tmp_path / "output.csv").write_text(text)
    reader = OutputReader(kind, RenewableSpec(power_mw=10, file=path, **keys), CALENDAR, [day])
    grid, mw = reader.read(path, keys.get("column"), fill)
    return resample(mw, grid.start_s, grid.step_s, CALENDAR.day(day, 3600)).tolist(), " ".join(reader.notes)


def table(header, level, minutes=60, shift="0h", drop=(), zone=ZONE):
    starts = pd.date_range("2025-06-01", "2025-06-04", freq=f"{minutes}min", tz=ZONE, inclusive="left")
    values = level * ((starts.hour >= 11) & (starts.hour < 15))
    stamps = (starts + pd.Timedelta(shift)).tz_convert(zone)
    rows = [
        f"{stamp:%Y-%m-%d %H:%M},{value}"
        for n, (stamp, value) in enumerate(zip(stamps, values, strict=True))
        if n not in drop
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        table("time,output_share", 0.5),
        table("Timestamp,Solar (MW)", 5, 15),
        table("interval_start,power_kW", 5000, 1),
        table("datetime,Generation (kWh)", 2500, 30),
        table("time,CF %", 50),
        table("Interval Ending,pv_mw", 5, shift="1h"),
        table("time,value", 0.5),
        table("IntervalEnd,pv_mw", 5, shift="1h"),
    ],
    ids=range(8),
)
def test_any_step_and_unit(tmp_path, text):
    assert read(tmp_path, text)[0] == approx(EXPECTED)


YEAR = pd.date_range("2023-01-01", periods=8760, freq="h")
SUN = (YEAR.hour >= 10) & (YEAR.hour < 14)
TITLES = ["Requested Location", "Location", "Latitude (DD)", "Longitude (DD)", "Elevation (m)"]
TITLES += [f"Setting {letter}" for letter in "abcdefghijklmnopqrstuv"]
PVWATTS = "\n".join(
    [
        '"PVWatts Hourly PV Performance Data"',
        *(f'"{title}","1"' for title in TITLES),
        '"DC System Size (kW)","4"',
        "",
        '"Month","Day","Hour","Beam Irradiance (W/m2)","Wind Speed (m/s)","DC Array Output (W)","AC System Output (W)"',
        *(
            f'"{t.month}","{t.day}","{t.hour}","{900 * sun}","2","{2200 * sun}","{2000 * sun}"'
            for t, sun in zip(YEAR, SUN, strict=True)
        ),
        '"Totals","","","1","2","3","4"',
    ]
)
SAM = "Time stamp,System power generated | (kW)\n" + "\n".join(
    f'"{t:%b} {t.day}, {t:%I:%M} {"am" if t.hour < 12 else "pm"}",{5000 if sun else -2}'
    for t, sun in zip(YEAR, SUN, strict=True)
)
COLUMN = "System power generated (kW)\n" + "\n".join(str(5000 * sun) for sun in SUN)


@pytest.mark.parametrize("text", [PVWATTS, SAM, COLUMN], ids=["pvwatts", "sam", "one column"])
def test_a_typical_year_is_on_standard_time(tmp_path, text):
    hourly_mw, notes = read(tmp_path, text)
    assert hourly_mw == approx(EXPECTED)
    assert "typical year" in notes
    assert read(tmp_path, text, date(2024, 2, 29))[0] == approx([*EXPECTED[1:], 0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("time,output_mw", 5000), 'peaks at 5,000.*set unit = "kw"'),
        (table("time,output_kw", 5), 'set unit = "mw"'),
        (table("time,output", 5000), 'set unit = "kw"'),
        (table("time,output_share", 0.5, zone="UTC"), "centred on 20:00.*another time zone"),
        (table("time,output_share", 0.5, drop=[36, 37]), "lacks 2 intervals of the run: 2025-06-02T12:00"),
        (table("time,output_mw", -5), "no output above 0"),
        (table("time,output_mw", 5) + "\n2025-06-02 12:00,4", "appears before with another value"),
        (table("time,output_mw", 5) + "\n2025-06-02 12:07,4", "off the 60-minute steps"),
        ("a,b\n1,2\n3,4", "no column of times"),
    ],
    ids=range(9),
)
def test_a_wrong_file_gets_a_clear_message(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_the_advice_of_those_messages_gives_the_right_reading(tmp_path):
    assert read(tmp_path, table("time,output_mw", 5000), unit="kw")[0] == approx(EXPECTED)
    assert read(tmp_path, table("time,share", 0.5, zone="UTC"), timezone="UTC")[0] == approx(EXPECTED)
    hourly_mw, notes = read(tmp_path, table("time,share", 0.5, drop=[36, 37]), fill=True)
    assert hourly_mw == approx(EXPECTED)
    assert "2 missing values" in notes


def test_wind_may_blow_at_night(tmp_path):
    assert read(tmp_path, table("time,share", 0.5, shift="8h"), kind="wind")[0] == approx(np.roll(EXPECTED, 8))
