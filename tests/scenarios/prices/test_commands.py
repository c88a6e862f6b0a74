"""`prices check`, `prices convert`, and what a backtest says about its prices."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import tradeday
from scenarios.options.table import ReadOptions
from scenarios.schema.prices import PricesSpec
from tests.scenarios.prices.helpers import CENTRAL, EUROPE, LONG, assert_counts_up, intervals, read
from tests.support import cli, price_frame, run_battery

BATTERY = ("--power-mw", 1, "--energy-mwh", 2, "--strategy", "threshold", "--json")
AUTUMN = date(2024, 10, 27)


def entsoe(minutes=60):
    rows = [f"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M},{price}" for a, b, price in intervals(AUTUMN, EUROPE, minutes)]
    return ["MTU (CET),Day-ahead Price [EUR/MWh],BZN|=FR", *rows]


def test_check_reports_coverage_range_and_suspicious_runs(saved):
    prices = np.arange(288.0) - 9
    prices[20:26], prices[100:130], prices[200:203] = 0, 55, np.nan
    path = saved(price_frame(RTD=prices).to_csv(index=False))
    (series,) = cli("prices", "check", path, "--json").json["series"]
    assert (series["intervals"], series["gaps"], series["min_lmp"], series["max_lmp"]) == (285, 3, -9, 278)
    assert (series["mean_lmp"], series["negative_share"]) == pytest.approx((np.nanmean(prices), 9 / 285))
    assert series["gap_runs"] == [
        {"start": "2025-06-02T16:40:00-07:00", "end": "2025-06-02T16:55:00-07:00", "intervals": 3}
    ]
    assert [[run["intervals"] for run in series[name]] for name in ("zero_runs", "frozen_runs")] == [[6], [30]]
    assert "frozen: 2025-06-02T08:20:00-07:00" in cli("prices", "check", path).out
    notes = " ".join(cli("backtest", path, *BATTERY, "--gaps", "fill").json["notes"])
    assert "exactly 0 for 6" in notes and "frozen for 30" in notes


def test_check_lists_every_node_and_a_backtest_asks_for_one(saved):
    path = saved(pd.concat([price_frame(IFM=1), price_frame(IFM=2).assign(node="Other")]).to_csv(index=False))
    assert [one["node"] for one in cli("prices", "check", path, "--json").json["series"]] == ["N", "Other"]
    assert [one["mean_lmp"] for one in cli("prices", "check", path, "--node", "other", "--json").json["series"]] == [2]
    for flags, words in (((), "--node"), (("--node", "Othre"), "Did you mean 'Other'")):
        outcome = cli("backtest", path, *BATTERY, *flags)
        assert outcome.code == 2 and words in outcome.err


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_converted_file_keeps_its_zone_currency_and_step(saved, tmp_path, suffix):
    target = tmp_path / f"out.{suffix}"
    assert cli("prices", "convert", saved(entsoe(15)), "--to", target).code == 0
    prices = read(target)
    assert_counts_up(prices, AUTUMN, EUROPE, 15, node="=FR")
    assert (prices.currency, prices.notes) == ("EUR", ())


def test_convert_never_overwrites_what_it_reads(saved):
    path = saved(entsoe())
    before = path.read_bytes()
    assert cli("prices", "convert", path.parent, "--to", path).code == 2
    assert path.read_bytes() == before


def test_the_first_stored_format_still_reads(saved):
    lines = [
        "interval_start,market,node,lmp,congestion,reg_up,interval_end,timezone,currency,synthetic,caveat",
        "2024-11-03T01:00:00-06:00,FMM,'-A,-1.5,2.0,,2024-11-03T02:00:00-06:00,America/Chicago,CAD,true,Advisory.",
        "2024-11-03T01:00:00-06:00,DSO-DA,632,7,,3,2024-11-03T02:00:00-06:00,America/Chicago,CAD,true,",
    ]
    prices = read(saved(lines))
    assert (prices.timezone, prices.currency, prices.synthetic, prices.notes) == (CENTRAL, "CAD", True, ("Advisory.",))
    found = [(one.node, one.market, one.window.start_s, one.window.step_s, *one.columns) for one in prices.series]
    assert found == [
        ("-A", "FMM", 1730617200, 3600, "lmp", "congestion"),
        ("632", "IFM", 1730617200, 3600, "lmp", "reg_up"),
    ]


def test_another_market_trades_on_its_own_day_and_its_export_reads_back(saved, tmp_path):
    summary = cli("backtest", saved(entsoe(15)), *BATTERY, "--out", tmp_path / "run").json
    assert (summary["timezone"], summary["currency"], summary["days"]) == (EUROPE, "EUR", 1)
    assert "The rule set generic is played" in " ".join(summary["notes"])
    export = saved(cli("export", tmp_path / "run", "prices").out, "export.csv")
    again = cli("backtest", export, *BATTERY).json
    assert (again["currency"], again["resources"]) == ("EUR", summary["resources"])
    own_rules = cli("backtest", export, *BATTERY, "--rules", "generic").json
    assert "rule set" not in " ".join(own_rules["notes"])


@pytest.mark.parametrize(("zone", "traded"), [(CENTRAL, CENTRAL), ("UTC", "America/Los_Angeles")])
def test_offsets_that_are_not_pacific_are_never_silently_traded_on_pacific_days(zone, traded):
    summary = run_battery(price_frame(LONG, 2, zone, IFM=30), "threshold").summary
    assert summary["timezone"] == traded
    assert any(traded in note and "--timezone" in note for note in summary["notes"])


def test_every_reading_key_is_a_flag_and_a_keyword(saved):
    keys = set(PricesSpec.model_fields) - {"files", "node", "timezone", "gaps", "synthetic", "hourly"}
    assert keys == set(ReadOptions.__annotations__)
    path = saved(["time,price", *(f"01/02/2024 {hour}:00,{hour}" for hour in range(24))])
    for command in (("prices", "check"), ("prices", "convert"), ("backtest", *BATTERY)):
        assert all(f"--{key.replace('_', '-')} " in cli(*command, "--help").out for key in keys)
        assert "2024-02-01" in cli(*command, path, "--timezone", CENTRAL, "--date-order", "dmy").out
    with pytest.raises(TypeError, match="date_order"):
        tradeday.read_prices(path, dateorder="dmy")


def test_hourly_prices_follow_the_clock():
    scenario = {"from": LONG, "to": LONG, "prices": {"hourly": {"ifm": list(range(24))}}}
    run = tradeday.run({**scenario, "battery": {"b": {"power_mw": 1, "energy_mwh": 1, "strategy": "threshold"}}})
    assert list(run.prices()["lmp"]) == [0, 1, *range(1, 24)]
    assert run.summary["synthetic_prices"]
