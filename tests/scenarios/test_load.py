from datetime import date

import numpy as np
import pytest

import tradeday
from markets.calendar import Calendar
from scenarios.prices.synthetic import synthetic_prices
from scenarios.schema.prices import SyntheticSpec
from tests.support import cli
from tradeday import InputError, load_scenario
from tradeday.testing import RandomBidder


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("battery.main.powr_mw=1", "unknown key 'battery.main.powr_mw'. Did you mean 'power_mw'?"),
        ("markt.rebid=interval", "Did you mean 'market'?"),
        ("market.fmm.clse_min=60", "Did you mean 'close_min'?"),
        ("fromm=2025-06-02", "Did you mean 'from'?"),
        ("battery.main.outages=[{start=2025-06-02T01:00:00, ennd=2025-06-02T02:00:00}]", "Did you mean 'end'?"),
        ("battery.main.outages=[{start=2025-06-02T03:00:00, end=2025-06-02T02:00:00}]", "must end after it starts"),
        ("battery.main.outages=[{start=2025-11-02T01:30:00, end=2025-11-03T02:00:00}]", "clock change"),
        ("battery.main.power_mw=-1", "battery.main.power_mw = -1: it should be greater than 0"),
        ("battery.main.power_mw=nan", "battery.main.power_mw"),
        ("battery.main.power_mw=true", "a number is needed"),
        ("battery.main.round_trip=90", "For 90 per cent, write 0.9"),
        ("battery.main.charge_efficiency=0.9", "not both"),
        ("battery.main.initial_soc_mwh=41", "initial_soc_mwh (41) must be from 0 to 40 MWh"),
        ("battery.main.soc_min_mwh=40", "must be below soc_max_mwh"),
        ("battery.main.products=energy,regup", "Did you mean 'reg_up'?"),
        ("battery.main.strategy=mcp", "Did you mean 'mpc'?"),
        ("battery.main.node=elsewhere", "no node 'elsewhere'"),
        ("battery.other.power_mw=1", "no battery 'other'. Choose from: main."),
        ("battery.powr_mw=1", "Did you mean 'power_mw'?"),
        ("from=6/5/2025", "2025-05-06 for 6 May or 2025-06-05 for 5 June"),
        ("from=tomorrow", "write the day as YYYY-MM-DD"),
        ("market.layers=spot", "ifm (or da) is day-ahead"),
        ("timezone=IST", "unknown time zone 'IST'. Write its area and city"),
        ("battery.system={power_mw=1, energy_mwh=1}", "the name 'system' is taken"),
        ("to=2025-01-01", "is after to"),
        ("to=20250608", "YYYY-MM-DD"),
        ("timezone=America/Chicgo", "Did you mean 'America/Chicago'?"),
        ("market.rebid=daily", "'hourly' or 'interval'"),
        ("market.rtd.publish_min=10", "RTD: bids must close"),
        ("solver.lp=highs", "'glop' or 'clp'"),
        pytest.param(f"prices.files={'x' * 300}", "no usable path", id="a name too long for a file"),
        ("prices.files=~no-such-user/p.csv", "no usable path"),
        ("seed.x=1", "not a table"),
        ("seed", "write KEY=VALUE"),
        ("format=2", "Upgrade tradeday"),
    ],
)
def test_a_bad_setting_gets_one_message_and_exit_2(setting, message):
    outcome = cli("run", "demo", "--set", setting, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err and len(outcome.err.splitlines()) == 1


def test_paths_start_at_the_scenario_file_or_for_a_setting_at_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "s.toml").write_text('[prices]\nfiles = "p.csv"\n')
    monkeypatch.chdir(tmp_path)
    assert load_scenario("study/s.toml").prices.files == (tmp_path / "study" / "p.csv",)
    assert load_scenario("study/s.toml", {"prices.files": ["p.csv"]}).prices.files == (tmp_path / "p.csv",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_example_reads_back_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "demo.toml").write_text(cli("examples", "demo").out, encoding, newline="\r\n")
    assert load_scenario(tmp_path / "demo.toml") == load_scenario("demo")


def test_broken_toml_names_its_line(tmp_path):
    (tmp_path / "s.toml").write_text('seed = 1\n[prices]\nfiles = "C:\\Users\\me"\n')
    with pytest.raises(InputError, match=r"line 3.*single quotes"):
        load_scenario(tmp_path / "s.toml")


def test_gate_times_are_settings():
    settings = {"to": "2025-06-02", "market.ifm.close": "09:30", "market.fmm.close_min": 45, "market.rtd.close_min": 30}
    bids = tradeday.run("demo", settings=settings | {"battery.main.strategy": "threshold"}).bids()
    first = bids.groupby("market")["submitted"].min().dt.strftime("%H:%M")
    # The two real-time markets share a bid, so the earlier of their gates holds for both.
    assert first.to_dict() == {"IFM": "09:30", "FMM+RTD": "23:15"}


def test_synthetic_prices_have_a_daily_shape_spikes_and_negative_hours_and_follow_the_seed():
    def rtd(seed, last_day=30):
        spec, first, last = SyntheticSpec(history_days=0), date(2025, 6, 1), date(2025, 6, last_day)
        return synthetic_prices(spec, Calendar(), first, last, seed).at("SYNTHETIC")["RTD"].columns["lmp"]

    by_hour = rtd(1).reshape(30, 24, 12).mean(axis=(0, 2))
    assert by_hour.argmax() in (18, 19, 20) and by_hour.argmin() in (11, 12, 13)
    assert rtd(1).max() > 300 and rtd(1).min() < 0
    np.testing.assert_array_equal(rtd(1, last_day=5), rtd(1)[: 5 * 288])
    assert not np.array_equal(rtd(1), rtd(2))


def test_overriding_a_loaded_scenario_keeps_its_other_keys_and_a_strategy_object():
    bidder = RandomBidder(1)
    loaded = load_scenario("demo", {"battery.main.strategy": bidder})
    changed = load_scenario(loaded, {"battery.main.power_mw": 5})
    assert changed.battery["main"].strategy is bidder
    assert changed == load_scenario("demo", {"battery.main.strategy": bidder, "battery.main.power_mw": 5})
