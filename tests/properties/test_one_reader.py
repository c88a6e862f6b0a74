"""One series, written in any of the ways that the price reader takes, reads the same through every reader."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, strategies as st

from markets.calendar import Calendar, Window, resample
from markets.rules.layers import IFM
from scenarios.actuals.reader import RecordReader
from scenarios.actuals.records import METER
from scenarios.actuals.rows import OwnFiles, RecordOptions
from scenarios.feeders.shapes import Shapes
from scenarios.networks.series import SeriesTable
from scenarios.prices.read import read_prices
from scenarios.renewables.read import OutputReader
from scenarios.rule_sets import load_rule_set
from scenarios.schema.bidder import ForecastFile
from scenarios.schema.dso import DsoSpec
from scenarios.schema.prices import PricesSpec
from scenarios.schema.renewable import RenewableSpec
from scenarios.schema.series_file import SeriesFileSpec
from scenarios.schema.site_series import SiteSeriesSpec
from scenarios.series.forecasts import read_forecasts
from scenarios.series.signal import read_signal
from scenarios.series.site import SeriesGrid

# An ordinary day, and the days before the clocks go forward and back.
DAYS = {
    "America/Chicago": (date(2024, 6, 13), date(2024, 3, 9), date(2024, 11, 2)),
    "Europe/Dublin": (date(2024, 6, 13), date(2024, 3, 30), date(2024, 10, 26)),
    "Australia/Sydney": (date(2024, 6, 13), date(2024, 10, 5), date(2024, 4, 6)),
}
PLAIN = "%Y-%m-%d %H:%M"


def utc(stamp):
    return f"{stamp.tz_convert('UTC'):{PLAIN}}"


def period(start, end):
    return (start - start.normalize()) // (end - start) + 1


def hour_and_interval(start, end):
    return f"{start:%Y-%m-%d},{start.hour + 1},{pd.Timedelta(minutes=start.minute) // (end - start) + 1}"


# The title and header, each row's cells from its start and end, and the keys that the file needs.
WAYS = {
    "offsets": ("interval_start", lambda start, end: start.isoformat(), {}),
    "local": ("Timestamp", lambda start, end: f"{start:{PLAIN}}", {}),
    "unnamed": ("", lambda start, end: str(start), {}),
    "UTC in the name": ("Datetime (UTC)", lambda start, end: utc(start), {}),
    "UTC in a title": ("All times are in UTC\ntime", lambda start, end: utc(start), {}),
    "UTC by key": ("time", lambda start, end: utc(start), {"timezone": "UTC"}),
    "column of zones": ("time,Time Zone", lambda start, end: f"{start:{PLAIN}},UTC{start:%z}", {}),
    "ends": ("Interval End", lambda start, end: f"{end:{PLAIN}}", {}),
    "ends by key": ("time", lambda start, end: end.isoformat(), {"stamps": "end"}),
    "start and end": ("Start,End", lambda start, end: f"{start:{PLAIN}},{end:{PLAIN}}", {}),
    "range": ("MTU (UTC)", lambda start, end: f"{utc(start)} - {utc(end)}", {}),
    "day first": ("time", lambda start, end: f"{start:%d/%m/%Y %H:%M}", {"date_order": "dmy"}),
    "spaces": ("Date/Time", lambda start, end: f"{start:%d %m %Y %H:%M}", {"date_order": "dmy"}),
    "am and pm": ("time", lambda start, end: f"{start:%m/%d/%Y %I:%M %p}", {"date_order": "mdy"}),
    "seconds since 1970": ("timestamp", lambda start, end: str(int(start.timestamp())), {}),
    "date and time": ("Date,Time", lambda start, end: f"{start:%Y-%m-%d,%H:%M}", {}),
    "hour ending": ("Date,Hour Ending,Interval", hour_and_interval, {}),
    "periods": ("Date,Settlement Period", lambda start, end: f"{start:%Y-%m-%d},{period(start, end)}", {}),
    "parts": ("Year,Month,Day,Hour,Minute", lambda start, end: f"{start:%Y,%m,%d,%H,%M}", {}),
}


class Written:
    """Two days of values that rise from above 0 to 1, so that any slip in time shows."""

    def __init__(self, folder, way, zone, first, minutes, backwards):
        self.folder, self.calendar, self.days = folder, Calendar(zone), [first, first + timedelta(days=1)]
        edges = pd.date_range(first, first + timedelta(days=2), freq=f"{minutes}min", tz=zone)
        self.window = Window(int(edges[0].timestamp()), 60 * minutes, len(edges) - 1)
        self.values = (np.arange(1, len(edges)) / (len(edges) - 1)).round(4)
        self.header, cells, self.keys = WAYS[way]
        rows = list(zip(map(cells, edges[:-1], edges[1:]), self.values, strict=True))
        self.rows = rows[::-1] if backwards else rows

    def file(self, column, more=("", "")):
        path = self.folder / f"{column}.csv"
        lines = [f"{self.header},{column}{more[0]}", *(f"{cells},{value}{more[1]}" for cells, value in self.rows)]
        path.write_text("\n".join(lines))
        return path


def prices(one):
    keys = {"stamp_timezone" if key == "timezone" else key: value for key, value in one.keys.items()}
    found = read_prices(PricesSpec(files=[one.file("price")], timezone=one.calendar.timezone, file_market="da", **keys))
    series = found.at(found.node(None))[IFM]
    return resample(series.columns["lmp"], series.window.start_s, series.window.step_s, one.window)


def wind(one):
    spec = RenewableSpec(power_mw=1, file=one.file("output_mw"), **one.keys)
    grid, mw = OutputReader("wind", spec, one.calendar, one.days).read(spec.file, None, False)
    return resample(mw, grid.start_s, grid.step_s, one.window)


def meter(one):
    options = RecordOptions(schedule_timezone=one.keys.get("timezone"), schedule_stamps=one.keys.get("stamps"))
    files, rule_set = OwnFiles([one.file("metered_mw")], options=options), load_rule_set("caiso")
    spec = PricesSpec(date_order=one.keys.get("date_order"))
    records = RecordReader(rule_set, tuple(rule_set.layers), one.calendar, spec, files).read(["b"])["b"]
    return records.measured[METER].over(one.window)


def demand(one):
    spec = SiteSeriesSpec(file=one.file("steam"), **one.keys)
    return SeriesGrid(one.window, one.calendar, one.days).demand(spec, "steam_demand_mw", False)


def fuel(one):
    spec = SiteSeriesSpec(file=one.file("gas"), **one.keys)
    return SeriesGrid(one.window, one.calendar, one.days).price(spec, "fuel_price_per_mmbtu")


def system_load(one):
    profile = SeriesTable(one.file("load"), one.calendar, one.days, SeriesFileSpec(**one.keys)).profile(None)
    return resample(profile.values, profile.start_s, profile.step_s, one.window)


def shape(one):
    spec = DsoSpec(feeder="ieee13", shape_files=[one.file("homes")], shape_options=one.keys)
    return Shapes(spec, one.calendar, [one.window]).get("homes").over(one.window)


def forecast(one):
    layer = next(x for x in load_rule_set("caiso").layers if x.step_s == one.window.step_s)
    spec = ForecastFile(path=one.file("lmp", (",market", f",{layer.name}")), issued_day_before="09:00", **one.keys)
    issues = read_forecasts(spec, one.calendar, [layer], "", ["energy"])[layer.name, "energy"]
    np.testing.assert_array_equal(issues.start_s, one.window.starts)
    return issues.prices[:, 0]


def signal(one):
    found = read_signal(one.file("signal"), None, one.calendar, date(2020, 1, 1), SeriesFileSpec(**one.keys))
    assert (found.first_day, found.step_s) == (one.days[0], one.window.step_s)
    return np.concatenate(found.days)


READERS = (prices, wind, meter, demand, fuel, system_load, shape, forecast, signal)


def check(way, zone, season, minutes, backwards):
    with tempfile.TemporaryDirectory() as folder:
        one = Written(Path(folder), way, zone, DAYS[zone][season], minutes, backwards)
        for reader in READERS:
            np.testing.assert_allclose(reader(one), one.values, atol=1e-8, err_msg=reader.__name__)


@pytest.mark.parametrize("way", WAYS)
def test_every_way_reads_the_same_as_the_clocks_go_back(way):
    check(way, "America/Chicago", 2, 60, False)


@pytest.mark.slow
@given(
    st.sampled_from(list(WAYS)),
    st.sampled_from(list(DAYS)),
    st.integers(0, 2),
    st.sampled_from([60, 15, 5]),
    st.booleans(),
)
@example("ends", "Europe/Dublin", 1, 15, True)
def test_in_any_zone_season_step_and_order(way, zone, season, minutes, backwards):
    check(way, zone, season, minutes, backwards)
