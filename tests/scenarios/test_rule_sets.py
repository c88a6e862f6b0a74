"""Rule-set files: what is bundled, what is refused, and which one a price file gets."""

import re
import tomllib

import pytest

import tradeday
from scenarios.rule_sets import load_rule_set
from tests.support import cli, price_frame, run_battery

PACIFIC = "America/Los_Angeles"


def test_the_default_rules_are_those_of_the_caiso_file():
    assert load_rule_set("caiso").rules == tradeday.Rules()


@pytest.mark.parametrize("name", ["caiso", "ercot", "nyiso", "nem", "generic"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_rule_set_reads_back_the_same(name, encoding, tmp_path):
    assert name in cli("rules").out
    (path := tmp_path / "mine.toml").write_text(cli("rules", name).out, encoding, newline="\r\n")
    assert load_rule_set(path) == load_rule_set(name)


def test_an_unknown_name_is_refused():
    assert "Did you mean 'ercot'?" in cli("rules", "erkot").err
    assert "Did you mean 'ercot'?" in cli("run", "demo", "--rules", "erkot").err


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("bid_cap = 9000", "bid_cap = -900", "bid_floor must be below bid_cap"),
        ("bid_cap = 2000", "bid_cap = -900", "limits.1"),
        ('layers = ["fmm", "rtd"]', 'layers = ["sced"]', "limits.1.layers"),
        ("step_min = 5", "step_min = 7", "layers.rtd.step_min"),
        ("step_min = 5", "step_min = 10", "layers.rtd: its step_min"),
        ('publish = "13:30"', 'publish = "09:00"', "layers.ifm"),
        ('publish = "13:30"', 'publish = "23:30"', "layers.fmm"),
        ('publish = "13:30"', "publish_min = 5", "layers.ifm"),
        ('settles_at = "fmm"', 'settles_at = "ifm"', "layers.rtd.settles_at"),
        ('shares_bid_with = "fmm"', 'shares_bid_with = "ruc"', "layers.rtd.shares_bid_with"),
        ('shares_bid_with = "fmm"', "", "layers.rtd: close_min is missing"),
        ('settles_at = "fmm"', 'dispatches = "never"', "layers.rtd.dispatches"),
        ("close_min = 60", "close_min = 0.5", "layers.fmm"),
        ("duration_h = 4", 'stands_in_for = "slow"', "products.non_spin.stands_in_for"),
        ("duration_h = 4", 'stands_in_for = "non_spin"', "is a circle"),
        ("duration_h = 4", 'stands_in_for = "reg_down"', "goes another way"),
        ("duration_h = 4", "duration = 4", "unknown key 'products.non_spin.duration'. Did you mean 'duration_h'?"),
        ("duration_h = 4", "regulation = true", "products.non_spin: offline"),
        ("duration_h = 4", 'joins = ["a", "b"]', "products.non_spin: joins"),
        ('duration_h = 4\nbought_in = ["ifm"', 'bought_in = ["dam"', "products.non_spin.bought_in"),
        ("[products.ecrs]", "[products.lmp]", "products.lmp"),
        ("[products.ecrs]", '[products."a; DROP TABLE"]', "products.a; DROP TABLE"),
        ("[layers.fmm]", "[layers.spin]", "layers.spin"),
    ],
)
def test_an_inconsistent_file_is_refused_by_key(old, new, key, tmp_path):
    text = tradeday.rule_set_text("ercot")
    assert old in text
    (path := tmp_path / "mine.toml").write_text(text.replace(old, new))
    outcome = cli("run", "demo", "--rules", path)
    assert outcome.code == 2
    assert "mine.toml" in outcome.err
    assert key in outcome.err


@pytest.mark.parametrize(
    ("zone", "currency", "node", "market", "expected"),
    [
        (PACIFIC, "USD", "N", "IFM", "caiso"),
        (PACIFIC, "CAD", "N", "IFM", "generic"),
        ("America/Chicago", "USD", "HB_NORTH", "IFM", "ercot"),
        ("America/Chicago", "USD", "N", "IFM", "generic"),
        ("America/New_York", "USD", "N.Y.C.", "IFM", "nyiso"),
        ("Europe/Prague", "CZK", "N", "IFM", "generic"),
        ("Australia/Brisbane", "AUD", "N", "RTD", "nem"),
        # That market has no day-ahead prices, so these are another's.
        ("Australia/Brisbane", "AUD", "N", "IFM", "generic"),
        ("Australia/Perth", "AUD", "N", "RTD", "generic"),
    ],
)
def test_the_prices_pick_the_rule_set(zone, currency, node, market, expected):
    prices = price_frame(zone=zone, **{market: 30}).assign(timezone=zone, currency=currency, node=node)
    assert run_battery(prices, lambda view: None).summary["rules"] == expected
    assert run_battery(prices, lambda view: None, {"market.rules": "caiso"}).summary["rules"] == "caiso"
    assert tradeday.value(prices, power_mw=1, energy_mwh=1).summary["rules"] == expected


def test_the_publisher_survives_conversion_and_export(tmp_path):
    rows = "".join(f"06/02/2025,{hour:02}:00,N,SOME_UNIT,{hour}\n" for hour in range(1, 25))
    source = tmp_path / "dam.csv"
    source.write_text(f"Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price\n{rows}")
    tradeday.convert_prices(source, tmp_path / "converted.csv")
    run = tradeday.backtest(tmp_path / "converted.csv", power_mw=1, energy_mwh=1)
    run.export("prices", tmp_path / "exported.csv")
    assert (run.summary["rules"], tradeday.check_prices(tmp_path / "exported.csv")["rules"]) == ("ercot", "ercot")


def test_an_edited_copy_that_keeps_the_name_says_so():
    tables = tomllib.loads(tradeday.rule_set_text("caiso")) | {"bid_cap": 2000}
    notes = run_battery(price_frame(IFM=30), lambda view: None, {"market.rules": tables}).summary["notes"]
    assert any(re.search("differ from the bundled caiso", note) for note in notes)
