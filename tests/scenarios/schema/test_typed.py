"""What people type: zones, markets, shares, days, a backtest's battery, and values in the wrong unit."""

from datetime import date

import pytest

import tradeday
from markets.calendar import Calendar
from scenarios.inputs import expand
from scenarios.options.building import backtest_scenario
from scenarios.schema.unit_checks import unit_warnings
from tests.support import cli, price_frame

SIZE = {"power_mw": 100, "energy_mwh": 400}


@pytest.mark.parametrize(
    ("typed", "zone"),
    [
        ("PST", "America/Los_Angeles"),
        ("Central Standard Time", "America/Chicago"),
        ("europe/berlin", "Europe/Berlin"),
        ("New York", "America/New_York"),
        ("UTC+10", "Etc/GMT-10"),
        ("UTC-05:00", "Etc/GMT+5"),
        ("EST", "EST"),
    ],
)
def test_a_zone_is_taken_as_people_type_it(typed, zone):
    assert Calendar(typed).timezone == zone


def test_pst_is_the_markets_clock_but_standard_time_for_stamps():
    prices = tradeday.load_scenario("demo", {"prices.timezone": "PST", "prices.stamp_timezone": "PST"}).prices
    assert (prices.timezone, prices.stamp_timezone) == ("America/Los_Angeles", "Etc/GMT+8")


@pytest.mark.parametrize("typed", ["2025/06/05", "5 June 2025", "June 5, 2025", "5.6.2025", "20250605"])
def test_a_day_that_can_mean_only_one_is_taken(typed):
    assert tradeday.load_scenario("demo", {"from": typed}).first_day == date(2025, 6, 5)


@pytest.mark.parametrize("key", ["battery.main.round_trip", "battery.round_trip"])
def test_a_backtests_batteries_are_set_without_their_names(key):
    scenario = backtest_scenario([], SIZE | {"strategy": ["mpc", "self-schedule"]}, {key: "81%"})
    assert {name: one.round_trip for name, one in scenario.battery.items()} == {"mpc": 0.81, "self-schedule": 0.81}


def test_settings_that_size_a_battery_still_add_one():
    scenario = backtest_scenario(
        [], SIZE | {"strategy": "mpc"}, {"battery.main.power_mw": 1, "battery.main.energy_mwh": 2}
    )
    assert {name: one.energy_mwh for name, one in scenario.battery.items()} == {"mpc": 400, "main": 2}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"power_mw": 100_000}, "set power_mw to 100."),
        ({"energy_mwh": 400_000}, "set energy_mwh to 400."),
        ({"power_mw": 100_000, "energy_mwh": 400_000}, "kW and kWh"),
        ({"round_trip": 0.09}, "loses 91%"),
        ({"cycles_per_day": 365}, "set it to 1."),
        ({"soc_max_mwh": 0.9}, "set it to 360."),
        ({"initial_soc_mwh": 0.5}, "set it to 200."),
        ({"capital_cost": 300, "discount_rate": 0.08, "life_years": 15}, "set it to 120000000."),
    ],
)
def test_a_value_that_is_surely_in_the_wrong_unit_is_named(keys, words):
    (warning,) = unit_warnings(backtest_scenario([], {"battery": SIZE | keys, "strategy": ["mpc", "self-schedule"]}))
    assert words in warning


@pytest.mark.parametrize("keys", [{}, {"energy_mwh": 10_000, "round_trip": 0.4}, {"energy_mwh": 25, "soc_min_mwh": 1}])
def test_real_batteries_raise_no_warning(keys):
    assert not unit_warnings(backtest_scenario([], {"battery": SIZE | keys}))


def test_a_wildcard_works_inside_a_folder_with_brackets(tmp_path):
    (folder := tmp_path / "Project [2025]" / "prices").mkdir(parents=True)
    (folder / "a.csv").touch()
    assert expand([folder / "*.csv"]) == expand([folder.parent / "**" / "[a-c].csv"]) == [folder / "a.csv"]


def test_the_command_line_takes_them_all(tmp_path):
    price_frame(IFM=30, RTD=40).to_csv(tmp_path / "p.csv", index=False)
    flags = "--power-mw 1 --energy-mwh 4 --round-trip 9% --markets da,rt --timezone PST --strategy self-schedule"
    outcome = cli("backtest", tmp_path / "p.csv", *flags.split(), "--set", "battery.main.cycles_per_day=365", "--json")
    assert (list(outcome.json["market_names"]), outcome.json["timezone"]) == (["IFM", "RTD"], "America/Los_Angeles")
    assert "round_trip = 0.09 loses" in outcome.err and "cycles_per_day = 365" in outcome.err
