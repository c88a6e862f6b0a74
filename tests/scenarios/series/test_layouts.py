"""Publishers' files of output and meter readings. Each expected value is worked out by hand from the invented file."""

import csv
import io

import numpy as np
import openpyxl
import pytest

from markets.errors import InputError
from scenarios.series.layouts import START, Wanted, series_tables
from scenarios.tables import limits
from tests.scenarios.series import published
from tests.scenarios.series.published import EVERY, METERS, PLANTS, channel, espi, nem12


@pytest.fixture
def read(tmp_path):
    def read(text, *names, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        (found,) = series_tables(tmp_path / "file", Wanted(names))
        return found

    return read


def values(found):
    return found.table.cells[found.column].tolist()


def codes(found):
    return [note.code for note in found.notes]


@pytest.mark.parametrize("name", PLANTS)
def test_a_modelled_plant_is_read_in_utc_and_kw_with_its_size(read, name):
    found = read(PLANTS[name])
    assert found.table.text(START) == [f"2024-06-13T{hour}:00:00+00:00" for hour in range(10, 14)]
    assert (values(found), found.unit, found.capacity_mw) == ([100.5, 110.5, 120.5, 130.5], "kw", 2)


def test_ninja_is_told_by_its_columns_but_not_by_electricity_alone(read):
    found = read(published.NINJA_ROWS)
    assert (found.table.text(START)[0], codes(found)) == ("2024-06-13T10:00:00+00:00", ["assumed_unit"])
    assert not read("time,electricity\n2024-06-13 10:00,5\n").layout


@pytest.mark.parametrize("name", METERS)
def test_green_button_is_export_less_import(read, name):
    found = read(METERS[name])
    assert [stamp[:16] for stamp in found.table.text(START)] == ["2024-06-13T10:00", "2024-06-13T10:15"]
    assert values(found) == pytest.approx([-0.006, 0.012])


def test_green_button_keeps_both_passes_of_the_hour_that_clocks_repeat(read):
    spans = [("00:00", "01:00"), ("01:00", "01:00"), ("01:00", "02:00"), ("02:00", "03:00")]
    rows = "".join(f"2024-11-03 {start} to 2024-11-03 {end},{n}000\n" for n, (start, end) in enumerate(spans, 1))
    found = read("Energy consumption time period,Usage(Real energy in kilowatt-hours)\n" + rows)
    assert [stamp[11:] for stamp in found.table.text(START)] == ["00:00:00", "01:00:00", "01:00:00", "02:00:00"]
    assert values(found) == [-1, -2, -3, -4]


def test_nem12_nets_channels_of_different_units_and_steps(read):
    exported, imported = channel("B1", [0.5] * 48, unit="MWH"), channel("E1", [25_000] * 288, unit="Wh")
    others = channel("E2", [50] * 96) + channel("Q1", [9] * 48, unit="kVArh") + channel("F1", [9] * 48)
    found = read(nem12(exported, imported, others))
    assert found.table.text(START)[:2] == ["2024-06-13T00:00:00+10:00", "2024-06-13T00:05:00+10:00"]
    assert values(found) == pytest.approx([1 - 0.3 - 0.2] * 288)
    assert "F1, Q1 are not used" in found.notes[1]


def test_nem12_takes_null_readings_for_gaps_and_counts_substitutes(read):
    found = read(nem12(channel("E1", [500] * 48, quality="V"), "400,1,2,N,,\n400,3,5,S14,9,\n400,6,48,A,,\n"))
    assert np.array_equal(values(found), [np.nan] * 2 + [-1] * 46, equal_nan=True)
    assert "marks 3 readings" in found.notes[1]


def test_nem12_takes_the_newest_version_of_a_day(read):
    found = read(nem12(channel("B1", [500] * 48, updated="20240801000000"), channel("B1", [1] * 48)))
    assert values(found) == [1] * 48


def test_a_channel_that_starts_late_and_a_file_that_is_cut_short_are_named(read):
    days = channel("E1", [500] * 48) + channel("E1", [500] * 48, day="20240614")
    found = read(nem12(days, channel("B1", [1500] * 48, day="20240614")).removesuffix("900\n"))
    assert values(found) == [-1] * 48 + [2] * 48
    assert codes(found).count("missing_records") == 2


def test_one_of_several_meters_must_be_named(read):
    text = nem12(channel("B1", [500] * 48, nmi="ONE"), channel("B1", [1000] * 48, nmi="TWO"))
    assert (values(read(text, "two")), values(read(text, "ONE", "TWO"))) == ([2] * 48, [3] * 48)
    feed = espi((1, 1, 72, 6, [1]), (2, 1, 72, 6, [2]))
    assert values(read(feed, "2")) == [-8]
    for several in (text, feed):
        with pytest.raises(InputError, match="holds 2 meters"):
            read(several)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Latitude (decimal degrees): 50\nmonth,year\n1,2009\ntime(UTC),T2m,G(h)\n20090101:0000,1,0\n", "TMY"),
        ('{"inputs": {"meteo_data": {}}, "outputs": {"tmy_hourly": []}}', "TMY"),
        (published.PVGIS.replace("time,P,", "time,G(i),"), "no hourly power"),
        ('{"other": 1}', "is JSON"),
        ("100,NEM13,202407010000,A,B\n900\n", "Ask for NEM12"),
        (published.NEM12.replace("1.5,", "", 1), "row 3 does not hold a day's 48"),
        (published.NEM12.replace("1.5,", "x,", 1), "row 3, column 'IntervalValue'"),
        ("TYPE,DATE,USAGE,UNITS,COST,NOTES\nElectric usage,2024-06-13,5,kWh,$1,\n", "totals for days"),
        (published.PGE_USAGE.replace("Wh", "kVArh"), "is in kVArh"),
        (
            published.PGE_USAGE.replace(",", ";").replace("1500", "1.500").replace("$0.", "$"),
            "decimal or for thousands",
        ),
        (published.PGE.replace("Electric", "Natural gas"), "no readings of electricity"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", EVERY)
def test_each_layout_keeps_to_the_limits(read, monkeypatch, name):
    monkeypatch.setattr(limits, "JSON_BYTES" if name.endswith("json") else "SERIES_READINGS", 1)
    with pytest.raises(InputError, match="over the limit"):
        read(EVERY[name])


@pytest.mark.parametrize("name", [name for name in EVERY if name != "espi" and not name.endswith("json")])
def test_a_file_reads_the_same_after_a_spreadsheet_has_saved_it(read, name):
    rows, book = list(csv.reader(io.StringIO(EVERY[name]))), openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    width = max(map(len, rows))
    csv.writer(padded := io.StringIO(), delimiter=";").writerows(row + [""] * (width - len(row)) for row in rows)
    plain = read(EVERY[name])
    for found in (read(workbook.getvalue()), read(padded.getvalue(), encoding="utf-16")):
        assert found.table.cells.equals(plain.table.cells)
        assert found.capacity_mw == plain.capacity_mw


@pytest.mark.parametrize("text", [published.NINJA_ROWS, published.PGE_USAGE])
def test_the_order_of_columns_does_not_matter(read, text):
    turned = "\n".join(",".join(reversed(line.split(","))) for line in text.splitlines())
    assert read(turned).table.cells.equals(read(text).table.cells)
