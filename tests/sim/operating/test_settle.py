"""Settling a real asset from its meter and awards."""

import os
import tomllib
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tradeday
from scenarios.rule_sets import rule_set_text
from tests.sim.operating.support import MAIN_RULE_SETS, PRODUCTS, SIZE, Wild, prices
from tests.support import DAY, ZONE, cli, price_frame
from tradeday import InputError
from tradeday.api.results import table_of

SHARED = Path(os.environ.get("TRADEDAY_PRICES", Path(__file__).parents[4] / "shared" / "prices")).parent / "actuals"
FEES = {
    "market.market_services_fee_per_mwh": 0.1,
    "market.system_operations_fee_per_mwh": 0.3,
    "market.bid_segment_fee": 0.01,
}
MILEAGE = {"regulation.mileage_per_h": 5, "market.mileage_price": 0.5}
FLAT = price_frame(days=2, IFM=30, FMM=40, RTD=lambda starts: np.where(starts.hour < 12, 20, 50))


def meter(column="metered_mw", scale=1.0, step="5min", days=1):
    """Charges at 1 MW from 02:00 to 04:00, and discharges at 0.8 MW from 18:00 to 20:00."""
    starts = pd.date_range(DAY, DAY + timedelta(days=days), freq=step, tz=ZONE, inclusive="left")
    mw = np.select([np.isin(starts.hour, (2, 3)), np.isin(starts.hour, (18, 19))], [-1.0, 0.8], 0.0)
    return pd.DataFrame({"interval_start": starts, column: mw * scale})


def unsigned(frame):
    return frame["metered_mw"].abs()


def actual(*arguments, **keywords):
    return tradeday.settle(*arguments, **keywords).resources["actual"]


def lines(run):
    return run.ledger().groupby(["interval_start", "market", "charge"])["amount"].sum()


def assert_same_ledger(run, settled):
    assert (lines(run).sub(lines(settled), fill_value=0).abs() < 1e-4).all()


# As if it had always bought reserves back in real time.
TODAYS_ERCOT = tomllib.loads(rule_set_text("ercot").replace("ancillary_from = 2025-12-05", ""))


@pytest.mark.parametrize("rules", [*MAIN_RULE_SETS, pytest.param(TODAYS_ERCOT, id="ercot-buying-back")])
def test_a_runs_own_exports_settle_to_its_ledger(rules):
    outages = [{"start": f"{DAY}T09:12", "end": f"{DAY}T10:20", "forced": True}]
    products = ["energy", *(PRODUCTS if rules != "nem" else ())]
    keys = {"rules": rules, "settings": FEES | MILEAGE}
    run = tradeday.backtest(
        prices(),
        **SIZE,
        **keys,
        strategy=Wild,
        products=products,
        first_day=DAY,
        last_day=DAY,
        battery={"outages": outages},
    )
    charges = run.resources["Wild"]["by_charge"]
    assert rules == "nem" or ({"mileage_up", "bid_segment_fee"} <= set(charges) and "no_pay_mw" in run.awards())
    exports = [table_of(run, name) for name in ("dispatch", "awards", "bids")]
    # The awards say how much went unpaid, and the ratings in which five minutes.
    assert actual(prices(), exports, **keys)["by_charge"] == pytest.approx(charges, abs=1e-6)
    assert_same_ledger(
        run, tradeday.settle(prices(), exports, **SIZE, **keys, battery={"outages": outages}, twin=False)
    )


def test_a_runs_contracts_and_preset_settle_again_too():
    terms = {"resource_adequacy": {"mw": 4, "price_per_kw_month": 5}, "availability": 1}
    keys = {**SIZE, "preset": "typical", "battery": terms}
    run = tradeday.backtest(prices(), **keys, strategy=Wild, first_day=DAY, last_day=DAY)
    assert run.resources["Wild"]["contract_revenue"]
    assert_same_ledger(run, tradeday.settle(prices(), [run.dispatch(), run.bids()], **keys, twin=False))


def test_awards_alone_are_taken_as_delivered():
    awards = pd.DataFrame(
        [(f"{DAY}T07:00", "day-ahead", "energy", 2.0), (f"{DAY}T07:15", "FMM", "energy", 3.0)],
        columns=["interval_start", "market", "product", "mw"],
    )
    result = tradeday.settle(FLAT, awards)
    # The FMM is listed, so its other three quarters are 0: 3 MW for one, less the day-ahead 2 MWh, at 40.
    assert result.resources["actual"]["by_charge"] == pytest.approx({"ifm_energy": 60, "fmm_energy": (0.75 - 2) * 40})
    assert any("There is no meter" in note for note in result.summary["notes"])


def test_a_meter_alone_settles_at_the_real_time_price():
    figures = actual(FLAT, meter())
    assert figures["by_charge"] == pytest.approx({"rtd_energy": 1.6 * 50 - 2 * 20})
    assert figures["measured_round_trip"] == pytest.approx(0.8)


def test_a_meter_departs_from_a_day_ahead_schedule_at_the_real_time_price():
    schedule = meter().assign(ifm_mw=lambda frame: np.where(frame["interval_start"].dt.hour == 18, 1.0, 0.0))
    assert actual(FLAT, schedule)["by_charge"] == pytest.approx(
        {"ifm_energy": 30, "uninstructed_energy": 0.6 * 50 - 40}
    )


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (meter("Net output (kW)", 1000), {}),
        (meter("Energy kWh", 250, "15min"), {}),
        (meter("power_mw", -1), {"meter_positive": "charge"}),
        (meter("reading", 1000, "1min"), {"meter_unit": "kW"}),
        (meter("a_mw").assign(b_mw=7), {"meter_column": "a_mw"}),
        (
            meter("Export MW")
            .assign(**{"Import MW": lambda x: x["Export MW"].clip(upper=0)})
            .assign(**{"Export MW": lambda x: x["Export MW"].clip(0)}),
            {},
        ),
        (meter().assign(interval_end=lambda x: x.pop("interval_start") + timedelta(minutes=5)), {}),
        (meter().assign(time=lambda x: x.pop("interval_start").dt.tz_convert(None)), {"schedule_timezone": "UTC"}),
        (meter()[::-1], {}),
        (meter("Net import (kW)", -1000), {}),
        (meter("Net import (kW)", 1000), {"meter_positive": "discharge"}),
        (meter("Energy (kW-h)", 1000 / 12), {}),
        (meter("Net MW").assign(**{"Max charge MW": 1, "Max discharge MW": 2}), {}),
        (meter().assign(mode=lambda x: np.where(x["metered_mw"] < 0, "Charge", "Discharge"), metered_mw=unsigned), {}),
    ],
)
def test_a_meter_is_read_as_loggers_write_it(table, options):
    assert actual(FLAT, table, schedule_options=options)["net_revenue"] == pytest.approx(40)


def day_ahead_awards():
    return pd.DataFrame({"interval_start": [f"{DAY}T02:00", f"{DAY}T12:00"], "market": "IFM", "mw": [-1, 1]})


def test_the_flag_for_a_meters_stamps_does_not_move_awards_that_name_theirs():
    ending = meter().assign(Timestamp=lambda x: x.pop("interval_start") + timedelta(minutes=5))
    figures = actual(FLAT, ending, awards=day_ahead_awards(), schedule_options={"schedule_stamps": "end"})
    # The meter's 40, with 1 MWh bought at 30 for 20, and 1 MWh sold at 30 for 50.
    assert figures["net_revenue"] == pytest.approx(40 - 10 - 20)


def test_a_meters_own_zone_places_it():
    eastern = meter().assign(time=lambda x: x.pop("interval_start").dt.tz_convert("America/New_York"))
    eastern = eastern.assign(time=eastern["time"].dt.tz_localize(None), timezone="America/New_York")
    assert tradeday.settle(FLAT, eastern).dispatch()["metered_mw"].tolist() == meter()["metered_mw"].tolist()


def test_awards_may_give_their_sign_in_words_and_differ_in_length():
    assert actual(FLAT, awards=day_ahead_awards().assign(mw=[3, 1], side=["Buy", "Sell"]))["net_revenue"] == -2 * 30
    spans = {"interval_start": [f"{DAY}T07:00", f"{DAY}T08:00"], "interval_end": [f"{DAY}T08:00", f"{DAY}T08:15"]}
    assert actual(FLAT, awards=pd.DataFrame(spans).assign(market="FMM", mw=1))["net_revenue"] == 1.25 * 40


def test_awards_that_may_be_incomplete_are_named():
    hourly = meter("mw", step="h").assign(market="RTD")
    notes = " ".join(tradeday.settle(FLAT, meter(days=2), awards=[day_ahead_awards(), hourly]).summary["notes"])
    assert "IFM awards end 1 whole day(s) short" in notes and "each is taken to last 5 minutes" in notes


def test_gaps_in_a_meter_are_named_and_then_filled_or_skipped():
    broken = meter(days=2).drop(range(18 * 12, 19 * 12))
    with pytest.raises(InputError, match=f"lacks 12 intervals: {DAY}T18:00-07:00 to {DAY}T19:00"):
        tradeday.settle(FLAT, broken)
    filled, skipped = (tradeday.settle(FLAT, broken, gaps=policy) for policy in ("fill", "skip"))
    assert filled.resources["actual"]["net_revenue"] == pytest.approx(80 - 0.8 * 50)
    assert any("lacks 12 intervals" in note for note in filled.summary["notes"])
    assert (skipped.resources["actual"]["net_revenue"], skipped.summary["skipped_days"]) == (
        pytest.approx(40),
        [str(DAY)],
    )


@pytest.mark.parametrize(
    ("table", "keywords", "words"),
    [
        (meter("reading"), {}, "names no unit"),
        (meter("a_mw").assign(b_mw=1), {}, "--meter-column"),
        (meter(scale=1000), {"power_mw": 1, "energy_mwh": 2}, "far beyond the rating"),
        (meter().assign(soc_mwh=lambda x: 2 + x["metered_mw"].cumsum() / 12), {}, "Change --meter-positive"),
        (meter("total_kwh").assign(total_kwh=np.arange(288.0)), {}, "as a counter does"),
        (meter("today_kwh", days=2).assign(today_kwh=np.arange(576.0) % 288)[::-1], {}, "as a counter does"),
        (pd.concat([meter(), meter(scale=2)]), {}, "appears before with another value"),
        (pd.concat([meter().assign(resource="a"), meter().assign(resource="b")]), {}, "Pick one with --resource"),
        (meter().assign(interval_start=lambda x: x["interval_start"] + timedelta(days=90)), {}, "no day to settle"),
        (meter("mw").assign(market="IFM"), {}, "not for one of IFM's 60-minute intervals"),
        (meter("mw", step="h").assign(market="IFM", product="spinn"), {}, "Did you mean 'spin'"),
        (meter("mw", 0, "h").assign(market="IFM", product="spin", mw=1), {}, "spin awards in IFM, which has no such"),
        (meter(), {"round_trip": 0.9}, "goes with the battery's ratings"),
    ],
)
def test_what_cannot_be_settled_is_refused(table, keywords, words):
    with pytest.raises(InputError, match=words):
        tradeday.settle(FLAT, table, **keywords)


def test_a_schedule_of_a_market_without_prices_is_said_to_be_unused():
    notes = tradeday.settle(price_frame(RTD=20), meter().assign(ifm_mw=1.0)).summary["notes"]
    assert any("IFM energy in 288 intervals is not settled" in note for note in notes)


def test_the_command_stores_an_ordinary_run_beside_its_twin(tmp_path):
    prices(markets=("IFM",)).to_csv(tmp_path / "prices.csv", index=False)
    meter(step="h", days=2).to_csv(tmp_path / "meter.csv", index=False)
    battery = tmp_path / "prices.csv", "--power-mw", 1, "--energy-mwh", 4
    summary = cli("settle", *battery, "--schedule", tmp_path / "meter.csv", "--out", tmp_path / "out", "--json").json
    days = "--from", DAY, "--to", DAY + timedelta(days=1)
    (twin,) = cli("backtest", *battery, *days, "--json").json["resources"].values()
    figures = summary["resources"]["actual"]
    assert figures["twin_profit"] == pytest.approx(twin["profit"])
    assert sum(day["twin"] for day in summary["beside_twin"]) == pytest.approx(twin["profit"])
    best = cli("value", *battery, *days, "--json").json["revenue"]
    assert sum(day["perfect_foresight"] for day in summary["beside_twin"]) == pytest.approx(best)
    assert figures["cycles"] == pytest.approx(3.2 / (4 * 0.95))
    stored = tradeday.open_run(tmp_path / "out")
    assert stored.resources["actual"] == figures
    assert set(stored.ledger()["resource"]) == {"actual"}
    assert (tmp_path / "out/report.html").is_file()
    assert [cli("audit", tmp_path / folder).code for folder in ("out", "out/twin")] == [0, 0]


def test_a_statement_is_compared_line_by_line():
    schedule = meter().assign(ifm_mw=lambda frame: np.where(frame["interval_start"].dt.hour == 18, 1.0, 0.0))
    own = tradeday.settle(FLAT, schedule).statement()
    assert tradeday.settle(FLAT, schedule, statement=own).differences().empty
    # By the hour, in CAISO's sign: the day-ahead line is 2 short, 19:00 is missing, and one charge is not ours.
    rows = [(2, 6475, 20), (3, 6475, 20), (18, 6475, 10), (18, "CC 6011", -28), (5, 9999, 1.5)]
    statement = pd.DataFrame([(str(DAY), hour + 1, *line) for hour, *line in rows])
    statement.columns = ["Trade Date", "Hour Ending", "Charge Code", "Amount"]
    for sign in (1, -1):
        found = tradeday.settle(FLAT, schedule, statement=statement.assign(Amount=statement["Amount"] * sign))
        assert [
            (x.interval_start.hour, x.charge_code, round(x.difference, 6), x.finding)
            for x in found.differences().itertuples()
        ] == [
            (5, "9999", -1.5, "no such charge in the ledger"),
            (18, "6011", -2, "the amounts differ"),
            (19, "6475", -40, "not in the statement"),
        ]


@pytest.mark.skipif(not SHARED.is_dir(), reason="the Queensland battery's files are not beside the project")
@pytest.mark.slow
def test_the_queensland_battery_earned_what_its_log_says():
    figures = actual(SHARED / "queensland-prices.csv.gz", SHARED / "queensland-battery-meter.csv.gz")
    assert figures["net_revenue"] == pytest.approx(28_043.84, abs=0.005)
    assert figures["measured_round_trip"] == pytest.approx(0.855, abs=0.0005)


@pytest.mark.parametrize("real_time", [30, {"lmp": 30, "spin": 7}])
def test_ercot_buys_back_no_reserves_before_it_had_that_market(real_time):
    rows = [("IFM", "spin", 1.0), ("FMM", "energy", 0.4), ("FMM", "spin", 3.0)]
    awards = pd.DataFrame(rows, columns=["market", "product", "mw"]).assign(interval_start=f"{DAY}T07:00")
    result = tradeday.settle(price_frame(IFM={"lmp": 30, "spin": 10}, FMM=real_time), awards, rules="ercot")
    assert result.resources["actual"]["by_charge"] == pytest.approx({"ifm_spin": 10, "fmm_energy": 3})
    assert any("spin in 1 intervals is not settled" in note for note in result.summary["notes"])


def test_a_contract_is_paid_on_the_batterys_real_size_or_refused():
    adequacy = {"battery.actual.resource_adequacy": {"price_per_kw_month": 3}}
    size = {"battery.power_mw": 2, "battery.energy_mwh": 8, "battery.round_trip": 1}
    assert actual(FLAT, meter(), settings=adequacy | size, twin=False)["contract_revenue"] == pytest.approx(6000 / 30)
    with pytest.raises(InputError, match="resource_adequacy goes with the battery's ratings"):
        actual(FLAT, meter(), settings=adequacy)
    with pytest.raises(InputError, match=r"set resource_adequacy\.mw"):
        actual(FLAT, meter(), settings=adequacy | size | {"site.s.export_mw": 1})


def test_a_day_ahead_asset_falls_short_of_foresight_at_day_ahead_prices():
    """It bought 2 MWh at 10 and sold 1.6 at 50, where the best was to sell all 2."""
    evening = {"IFM": 40, "RTD": 490}
    frame = price_frame(
        **{name: lambda at, up=up: 10 + up * np.isin(at.hour, (18, 19)) for name, up in evening.items()}
    )
    schedule = meter().assign(ifm_mw=lambda table: table["metered_mw"])
    figures = actual(frame, schedule, power_mw=1, energy_mwh=2, round_trip=1, initial_soc_mwh=0, twin=False)
    assert figures["short_of_perfect_foresight"] == pytest.approx(0.4 * 50)


def test_a_gap_in_the_logged_charge_follows_the_meter_and_is_named():
    log = meter().assign(soc_mwh=lambda x: 1 - x["metered_mw"].cumsum() / 12)
    gappy = log.assign(soc_mwh=log["soc_mwh"].mask(log["interval_start"].dt.hour.between(1, 20)))
    run = tradeday.settle(FLAT, gappy, power_mw=1, energy_mwh=4, round_trip=1, twin=False)
    assert "in 240 intervals it is worked out from the meter" in " ".join(run.summary["notes"])
    assert run.dispatch()["soc_mwh"].to_numpy() == pytest.approx(log["soc_mwh"].to_numpy())
