"""A zone or a unit counts wherever a table states it."""

from datetime import UTC, datetime

import pytest

from markets.errors import InputError
from scenarios.prices.units import per_mwh
from scenarios.tables import read_table
from tests.scenarios.prices.helpers import EASTERN, read

ROWS = [f"2024-06-15 {hour:02}:00,{hour}.5" for hour in range(24)]


@pytest.mark.parametrize(
    ("lines", "offset_h"),
    [
        (["time,price", "UTC,$/MWh", *ROWS], 0),
        (["All times are in UTC", "time,price", *ROWS], 0),
        (["Time zone: Europe/Berlin", "time,price", *ROWS], 2),
        (["Time zone: (UTC-08:00) Pacific Time", "time,price", *ROWS], -7),
        (["Time zone: (UTC-05:00) Detroit", "time,price", *ROWS], -4),
        (["Day-ahead and real-time prices in Central", "time,price", *ROWS], -4),
        (["Exported at 14:00 UTC", "time,price", *ROWS], -4),
        (["Date (UTC),Time,price", *(row.replace(" ", ",") for row in ROWS)], 0),
        (["Date (UTC),Period,price", *(f"2024-06-15,{n + 1},{n}.5" for n in range(24))], 0),
        (["time,price,timezone", *(f"{row},UTC+01:00" for row in ROWS)], 1),
        (["time,price,timezone", *(f"{row},Central" for row in ROWS)], -5),
        (["Time (UTC + 1),price", *ROWS], 1),
        (["Time (UTC\u22127),price", *ROWS], -7),
        (["Time (GMT/BST),price", *ROWS], 1),
        (["Time (UTC+05:30),price", *(row.replace(":00", ":30") for row in ROWS)], 5),
    ],
)
def test_a_stated_zone_places_the_stamps(saved, lines, offset_h):
    (series,) = read(saved(lines), timezone=EASTERN).series
    assert series.window.start_s == datetime(2024, 6, 15, tzinfo=UTC).timestamp() - offset_h * 3600


def test_rows_in_several_zones_are_refused(saved):
    with pytest.raises(InputError, match="one time zone"):
        read(saved(["time,price,tz", f"{ROWS[0]},US/Eastern", f"{ROWS[1]},US/Central"]), timezone=EASTERN)


@pytest.mark.parametrize("units", ["-,kW,degC", "yyyy-mm-dd hh:mm,kW,deg C", "Units,kW,%", "Local time,W,V"])
def test_a_row_of_units_is_neither_data_nor_the_header(saved, units):
    table = read_table(saved(["Interval End,Import,Other", units, *(f"{row},3" for row in ROWS)]))
    assert (len(table), table.columns) == (24, ["Interval End", "Import", "Other"])
    assert list(table.units.values()) == units.split(",")


def test_a_place_is_not_taken_for_cents():
    assert {per_mwh(x) for x in ("Mid-C $/kWh", "Zone C ($/kWh)", "GR (EUR/kWh)", "CT price $/kWh")} == {1000}
    assert {per_mwh(x) for x in ("c€/kWh", "ct EUR/kWh", "cEUR/kWh", "EUR price (c/kWh)", "price_ct_kwh")} == {10}


def test_a_day_that_stops_half_way_keeps_the_length_of_its_periods(saved):
    rows = [f"2024-06-{day},{n + 1},{n}.5" for day, count in ((15, 48), (16, 24), (17, 48)) for n in range(count)]
    (series,) = read(saved(["date,period,price", *rows]), timezone=EASTERN, file_market="da").series
    assert series.columns["lmp"][48:50].tolist() == [0.5, 1.5]
