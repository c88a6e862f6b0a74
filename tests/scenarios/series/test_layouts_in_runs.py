"""Publishers' files, as the readers of output, meters and demand take them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from markets.calendar import Calendar
from scenarios.actuals.reader import RecordReader
from scenarios.actuals.records import METER
from scenarios.actuals.rows import OwnFiles, RecordOptions
from scenarios.renewables.read import OutputReader
from scenarios.rule_sets import load_rule_set
from scenarios.schema.prices import PricesSpec
from scenarios.schema.renewable import RenewableSpec
from tests.agents.chp.support import run_chp, series
from tests.scenarios.series import published
from tests.support import DAY, cli, price_frame

BERLIN = Calendar("Europe/Berlin")


def output(path, days, kind="solar", **keys):
    reader = OutputReader(kind, RenewableSpec(power_mw=10, file=path, **keys), BERLIN, days)
    grid, mw = reader.read(path, keys.get("column"), None)
    return pd.Series(mw, pd.to_datetime(grid.starts, unit="s", utc=True)).dropna()


def meter(path, zone="America/Chicago", **options):
    rules, files = load_rule_set("generic"), OwnFiles([path], options=RecordOptions(**options))
    records = RecordReader(rules, rules.layers, Calendar(zone), PricesSpec(timezone=zone), files).read([""])[""]
    return records.measured[METER], records.notes


@pytest.fixture
def faults(real_prices):
    folder = real_prices.parent / "faults" / "series"
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent")
    return folder, pd.read_csv(folder / "expected.csv", index_col="file")


@pytest.mark.parametrize("name", published.PLANTS)
def test_a_modelled_plant_is_scaled_to_the_rating(tmp_path, name):
    (tmp_path / "a").write_text(published.PLANTS[name])
    mw = output(tmp_path / "a", [date(2024, 6, 13)], "wind")
    assert mw.index[0] == pd.Timestamp("2024-06-13T10:00Z")
    assert mw.tolist() == approx([0.5025, 0.5525, 0.6025, 0.6525])


@pytest.mark.parametrize(("day", "hours"), [("2024-11-03", [0, 1, 1, 2, 3]), ("2024-03-10", [0, 1, 3, 4, 5])])
def test_green_button_runs_on_through_a_clock_change(tmp_path, day, hours):
    rows = [f"Electric usage,{day},{hour:02}:00,{hour:02}:59,{n}000" for n, hour in enumerate(hours, 1)]
    (tmp_path / "a").write_text("\n".join(["TYPE,DATE,START TIME,END TIME,USAGE (kWh)", *rows]))
    found, _ = meter(tmp_path / "a")
    assert (np.diff(found.start_s).tolist(), found.values.tolist()) == ([3600] * 4, [-1, -2, -3, -4, -5])


def test_a_meters_flags_pick_its_column_its_zone_and_its_meter(tmp_path):
    (path := tmp_path / "a").write_text(published.PGE)
    assert meter(path, meter_column="EXPORT (kWh)")[0].values.tolist() == approx([0.002, 0.012])
    assert meter(path, schedule_timezone="UTC")[0].first_s == pd.Timestamp("2024-06-13T10:00Z").timestamp()
    path.write_text(published.nem12(*(published.channel("B1", [500 * n] * 48, nmi=f"N{n}") for n in (1, 2))))
    assert meter(path, resource="N2")[0].values.tolist() == [2] * 48


def test_a_sites_usage_is_its_demand(tmp_path):
    rows = [f"Electric usage,{DAY},{hour:02}:00,{hour:02}:59,300" for hour in range(24)]
    (path := tmp_path / "a.csv").write_text("\n".join(["TYPE,DATE,START TIME,END TIME,USAGE (kWh)", *rows]))
    result = run_chp(price_frame(days=1, IFM=20), power_demand_mw=str(path))
    assert series(result)["power_demand_mw"].tolist() == approx([0.3] * 24)


@pytest.mark.parametrize("name", ["solar-ninja.csv", "solar-pvgis.csv"])
def test_the_expected_reading_of_a_modelled_plant(faults, monkeypatch, name):
    folder, row = faults[0], faults[1].loc[name]
    mw = output(folder / name, [date(2024, 6, 13), date(2024, 6, 14)])[row.first_start :].iloc[: row.intervals]
    assert (len(mw), mw.gt(0).idxmax()) == (row.intervals, pd.Timestamp(row.first_output))
    assert mw.mean() == approx(row["mean"], abs=5.1e-5)
    monkeypatch.chdir(folder)
    assert cli(*row.command.split()).code == 0


@pytest.mark.parametrize(
    ("name", "options", "sign"),
    [
        ("meter-green-button-usage.csv", {}, "taken from the grid"),
        ("meter-daily-blocks.csv", {"meter_positive": "charge"}, "taken from the grid"),
        ("meter-nem12.csv", {}, "export (B1) less import (E1)"),
    ],
)
def test_the_expected_reading_of_a_meter(faults, monkeypatch, name, options, sign):
    folder, row = faults[0], faults[1].loc[name]
    found, _ = meter(folder / name, **options)
    assert (found.first_s, found.end_s - found.first_s) == (
        pd.Timestamp(row.first_start).timestamp(),
        300 * row.intervals,
    )
    assert found.values.mean() == approx(row["mean"])
    monkeypatch.chdir(folder)
    assert sum(sign in note for note in cli(*row.command.split(), "--json").json["notes"]) == 1
