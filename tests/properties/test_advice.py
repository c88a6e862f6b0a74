"""A refusal that names a flag: following it gives the clean file's prices or another refusal, never other prices."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import event, given, strategies as st

from markets.calendar import Calendar
from markets.errors import InputError
from tests.scenarios.prices.helpers import intervals, read

# By the market's zone: its standard time, and days just before its clocks change.
ZONES = {
    "America/Los_Angeles": ("Etc/GMT+8", date(2024, 3, 9), date(2024, 11, 2)),
    "America/Toronto": ("Etc/GMT+5", date(2024, 3, 9), date(2024, 11, 2)),
    "Europe/Berlin": ("Etc/GMT-1", date(2024, 3, 30), date(2024, 10, 26)),
    "Europe/London": ("UTC", date(2024, 3, 30), date(2024, 10, 26)),
    "Australia/Sydney": ("Etc/GMT-10", date(2024, 10, 5), date(2024, 4, 6)),
}
DATES = {"ymd": "%Y-%m-%d", "dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y"}


@dataclass
class Saved:
    """One way to save two days of prices that count up from 0.5."""

    zone: str
    standard: bool
    first: date
    minutes: int
    times: str
    order: str
    extra: str

    def lines(self):
        clock = ZONES[self.zone][0] if self.standard else self.zone
        rows = []
        for start, end, price in intervals(self.first, self.zone, self.minutes, days=2):
            start, end = start.tz_convert(clock), end.tz_convert(clock)
            day, step = f"{start:{DATES[self.order]}}", timedelta(minutes=self.minutes)
            number = (start - start.normalize()) // step + 1
            cells = {
                "Time": f"{day} {start:%H:%M}",
                "Time Ending": f"{end:{DATES[self.order]} %H:%M}",
                "Date,HE,Interval": f"{day},{start.hour + 1},{start.minute // self.minutes + 1}",
                "Date,Settlement Period": f"{day},{number}",
                "Date,Slot": f"{day},{number}",
            }
            rows.append(f"{cells[self.times]},{price}")
        if self.extra == "correction":
            rows.insert(0, rows[5].rpartition(",")[0] + ",999")
        elif self.extra == "second series":
            rows = [f"{row.rpartition(',')[0]},999" for row in rows] + rows
        return [f"{self.times},Price (EUR/MWh)", *rows]

    def answer(self, flag, offered):
        """What someone who knows the file sets. Where the message gives values, they pick only among those."""
        truth = {
            "timezone": self.zone,
            "date_order": self.order,
            "interval_minutes": self.minutes,
            "file_market": "da",
            "duplicates": "last",
            "stamps": "end" if "End" in self.times else "start",
            "hour_25": "last",
            "price_column": "Price (EUR/MWh)",
            "time_column": self.times.partition(",")[0],
        }
        if flag == "stamp_timezone":
            # This advice is given on the condition that the stamps keep standard time.
            return offered if self.standard else None
        return truth[flag]


@st.composite
def files(draw):
    zone = draw(st.sampled_from(list(ZONES)))
    times = draw(st.sampled_from(["Time", "Time Ending", "Date,HE,Interval", "Date,Settlement Period", "Date,Slot"]))
    # Only the day on which clocks skip an hour can show that stamps keep standard time.
    standard = draw(st.booleans()) and "Period" not in times
    first = ZONES[zone][1] if standard else draw(st.sampled_from([*ZONES[zone][1:], date(2024, 1, 1)]))
    extra = draw(st.sampled_from(["", "", "correction", "second series"]))
    return Saved(
        zone, standard, first, draw(st.sampled_from([60, 30, 15])), times, draw(st.sampled_from(list(DATES))), extra
    )


def readings(path, file, keys):
    """What each way of following the advice leads to."""
    try:
        yield keys, read(path, **keys)
    except InputError as refusal:
        for name, offered in dict(re.findall(r"--([a-z0-9-]+) ?([\w/+-]*)", str(refusal))).items():
            flag = name.replace("-", "_")
            if flag not in keys and (value := file.answer(flag, offered)):
                yield from readings(path, file, {**keys, flag: value})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("advice") / "prices.csv"


@given(files())
def test_following_a_refusals_advice_gives_the_clean_prices_or_another_refusal(path, file):
    path.write_text("\n".join(file.lines()))
    found = list(readings(path, file, {}))
    event(f"read with {[sorted(keys) for keys, _ in found]}")
    assert found or file.extra == "second series" or file.times == "Date,Slot"
    for keys, prices in found:
        (series,) = prices.series
        assert (series.window.start_s, series.window.step_s) == (
            Calendar(file.zone).instant(file.first),
            60 * file.minutes,
        )
        clean = [price for *_, price in intervals(file.first, file.zone, file.minutes, days=2)]
        np.testing.assert_array_equal(series.columns["lmp"], clean, str(keys))
