from copy import deepcopy

import numpy as np
import pytest

import tradeday
from markets.replay import house
from markets.replay.tradable import TradableBids
from sim.assets.battery.plant import BatteryPlant
from sim.audit import audit_store
from sim.loop.regulation import Call, SteadyDeployment
from tests.support import cli, copy_and_tamper, price_frame, run_battery
from tradeday import Bid

SETTINGS = {
    "to": "2025-06-03",
    "battery.main.strategy": "mpc",
    "battery.main.products": "energy,spin",
    "battery.main.cycles_per_day": 1,
    "battery.main.ramp_mw_per_min": 1,
    "battery.main.wear_cost_per_mwh": 2,
    "market.bid_segment_fee": 0.005,
    "market.market_services_fee_per_mwh": 0.1,
}
FIRST = "rowid = (SELECT min(rowid) FROM {} WHERE {})".format


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    tradeday.run("demo", settings=SETTINGS, out=folder).close()
    return folder


def test_an_honest_run_passes(stored):
    result = cli("audit", stored, "--json").json
    assert result["passed"] and result["checked"]["state of charge balances"] == 2 * 288


@pytest.mark.parametrize(
    ("tampering", "check"),
    [
        ("UPDATE ledger SET amount = amount + 0.01 WHERE rowid = 5", "quantity x price = amount"),
        ("UPDATE ledger SET start_s = start_s + 864000 WHERE rowid = 5", "every line lies in a stored day"),
        ("DELETE FROM ledger WHERE " + FIRST("ledger", "charge = 'fmm_energy'"), "fmm_energy equals"),
        ("INSERT INTO ledger SELECT * FROM ledger WHERE " + FIRST("ledger", "charge = 'ifm_spin'"), "ifm_spin equals"),
        ("UPDATE prices SET lmp = lmp + 1 WHERE market = 'RTD'", "rtd_energy equals"),
        ("UPDATE dispatch SET soc_mwh = soc_mwh * 0.999 WHERE rowid = 9", "state of charge balances"),
        ("UPDATE dispatch SET soc_mwh = NULL WHERE rowid = 9", "state of charge balances"),
        ("UPDATE dispatch SET soc_mwh = 41 WHERE rowid = 9", "state of charge stays in range"),
        ("UPDATE dispatch SET metered_mw = 10.1 WHERE rowid = 9", "within the rating"),
        ("UPDATE dispatch SET metered_mw = 9", "cycle limit"),
        ("UPDATE dispatch SET metered_mw = 6 WHERE rowid = 1", "ramp limit"),
        ("DELETE FROM dispatch WHERE rowid = 9", "metered once"),
        ("DELETE FROM bids WHERE market = 'IFM'", "never exceeds its bid"),
        ("UPDATE bids SET submitted_s = submitted_s + 1 WHERE market = 'IFM'", "before its market runs"),
        ("UPDATE dispatch SET available = 0.1", "deliverable or charged back"),
        ("UPDATE dispatch SET available = 0.999", "what outages leave"),
        ("UPDATE dispatch SET cost = 0", "own costs"),
        ("UPDATE figures SET value = 2 * value WHERE name = 'physical_value'", "physical value"),
        ("INSERT INTO figures SELECT day, subject, 'net_revenue', 1 FROM figures LIMIT 1", "the summary"),
        ("INSERT INTO ledger SELECT start_s, unit, 'IFM', 'ifm_reg_up', 0, 0, 0 FROM ledger LIMIT 1", "is explained"),
        ("DELETE FROM ledger WHERE " + FIRST("ledger", "charge = 'bid_segment_fee'"), "bid_segment_fee equals"),
        ("DELETE FROM ledger WHERE charge = 'market_services_fee'", "market_services_fee equals"),
        ("UPDATE bids SET submitted_s = submitted_s + 1 WHERE market != 'IFM'", "by its gate"),
        ("UPDATE bids SET bid = json_set(bid, '$.sell', json('[[1e-9, 1001]]'))", "floor and cap"),
        ("UPDATE bids SET bid = json_set(bid, '$.reserves.non_spin', json('[1, 1]'))", "registered for"),
        ("UPDATE bids SET bid = json_replace(bid, '$.reserves.spin[1]', 250)", "only at its price"),
        ("UPDATE bids SET bid = '[' WHERE rowid = 1", "can be read"),
    ],
)
def test_each_kind_of_tampering_is_found(stored, tmp_path, tampering, check):
    copy_and_tamper(stored, tmp_path, tampering)
    assert any(check in finding.check for finding in tradeday.audit(tmp_path).findings)


def test_the_command_fails_on_a_change_that_only_the_digest_shows(stored, tmp_path):
    copy_and_tamper(stored, tmp_path, "UPDATE bids SET submitted_s = submitted_s - 1 WHERE rowid = 1")
    outcome = cli("audit", tmp_path)
    assert outcome.code == 1 and outcome.out.count("FAIL") == 1 and "FAIL the stored rows are those" in outcome.out


def failed(run):
    return " | ".join(finding.check for finding in tradeday.audit(run).findings)


def curve(view):
    return Bid(sell=[(1, 40)], buy=[(1, 30)])


def by_hour(starts):
    return 10 + 2.5 * starts.hour


@pytest.mark.parametrize("cleared_mw", [lambda bid, price: bid.highest_mw, lambda bid, price: 0.0])
def test_a_real_time_market_that_ignores_bid_prices_is_found(monkeypatch, cleared_mw):
    assert not failed(run_battery(price_frame(FMM=by_hour), curve))
    monkeypatch.setattr(Bid, "cleared_mw", cleared_mw)
    assert "a real-time award is what its bid asks" in failed(run_battery(price_frame(FMM=by_hour), curve))


def test_a_day_ahead_market_that_ignores_bid_prices_is_found(monkeypatch):
    def never_sells(view):
        return Bid(sell=[(1, 900)], buy=[(1, 30)])

    assert not failed(run_battery(price_frame(IFM=by_hour), never_sells))
    clear = house.clear_day_directly
    monkeypatch.setattr(house, "clear_day_directly", lambda entry, bids, *a: clear(entry, [curve(None)] * 24, *a))
    assert "no other day-ahead schedule" in failed(run_battery(price_frame(IFM=by_hour), never_sells))


def test_a_day_ahead_market_that_sells_in_the_wrong_hours_is_found(monkeypatch):
    """Every award is within its bid's price, but a full store is emptied at 41 and not at 67."""

    def first_come(*_):
        awards_mw = np.zeros((5, 24))
        awards_mw[0, 13:17] = 1
        return awards_mw

    monkeypatch.setattr(house, "clear_day_directly", first_come)
    run = run_battery(price_frame(IFM=by_hour), lambda view: Bid(sell=[(1, 40)]), initial_soc_mwh=4)
    (finding,) = tradeday.audit(run).findings
    # Hours 20 to 23 pay 7 x 2.5 more than hours 13 to 16.
    assert "no other day-ahead schedule" in finding.check and finding.worst == pytest.approx(4 * 17.5, abs=0.02)


def regulates():
    prices = price_frame(IFM={"lmp": 50, "reg_up": 10, "reg_down": 10})
    offers = Bid(reserves={"reg_up": (0.4, 0), "reg_down": (0.4, 0)})
    keys = {"regulation.mileage_per_h": 3, "market.mileage_price": 0.5}
    return run_battery(prices, lambda view: offers, keys, products="energy,reg_up,reg_down")


@pytest.mark.parametrize(
    ("owner", "name", "fault", "check"),
    [
        (SteadyDeployment, "call", lambda *_: Call(0.15, 0.15, 6, 6), "mileage_up equals"),
        (SteadyDeployment, "call", lambda *_: Call(0.0, 0.05, 3, 3), "the energy that is called"),
        (BatteryPlant, "_churn_mw", lambda *_: 0.0, "the energy that is called"),
        (BatteryPlant, "_backed", lambda *_: (), "only missing capacity"),
    ],
)
def test_faults_in_regulation_are_found(monkeypatch, owner, name, fault, check):
    assert not failed(regulates())
    monkeypatch.setattr(owner, name, fault)
    assert check in failed(regulates())


def test_nothing_need_clear_at_a_filled_price_and_nothing_may(monkeypatch):
    def sells_in_real_time(view):
        return None if view.gate.day_ahead else Bid(0.01)

    prices = price_frame(IFM=35, FMM=60)
    prices = prices[(prices["market"] == "IFM") | (prices["interval_start"].dt.hour != 1)]
    assert not failed(run_battery(prices, sells_in_real_time, {"prices.gaps": "fill"}))
    monkeypatch.setattr(TradableBids, "is_real", lambda *_: True)
    assert "never exceeds its bid" in failed(run_battery(prices, sells_in_real_time, {"prices.gaps": "fill"}))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    keys = {"to": "2025-06-02", "market.layers": "ifm", "site.plant.grid_charging": False}
    battery = {"strategy": "threshold", "cycles_per_year": 100, "toll": {"price_per_kw_month": 9}}
    keys |= {f"battery.main.{key}": value for key, value in battery.items()}
    assert not failed(tradeday.run("solar-storage", settings=keys, out=folder))
    return folder


@pytest.mark.parametrize(
    ("tampering", "check"),
    [
        ("UPDATE dispatch SET metered_mw = 31 WHERE start_s = (SELECT min(start_s) FROM days)", "exports no more"),
        ("UPDATE dispatch SET metered_mw = -0.1 WHERE start_s = (SELECT min(start_s) FROM days)", "imports no more"),
        ("UPDATE dispatch SET ifm_mw = 31", "fit its interconnection"),
        ("UPDATE dispatch SET metered_mw = 2.5 WHERE unit = 'main'", "budgets of cycles"),
        ("DELETE FROM ledger WHERE charge = 'toll'", "a contract pays"),
    ],
)
def test_tampering_with_a_site_is_found(site, tmp_path, tampering, check):
    copy_and_tamper(site, tmp_path, tampering)
    assert check in failed(tmp_path)


@pytest.mark.parametrize("strays", [lambda mw: mw / 2, lambda mw: mw + 0.1])
def test_a_battery_that_strays_from_its_instruction_is_found(monkeypatch, strays):
    follow = BatteryPlant._follow
    monkeypatch.setattr(BatteryPlant, "_follow", lambda plant, mw, *rest: follow(plant, strays(mw), *rest))
    (finding,) = tradeday.audit(run_battery(price_frame(FMM=by_hour), curve)).findings
    assert "a battery follows its instruction" in finding.check


def test_a_wrong_figure_of_a_site_or_a_wrong_present_value_is_found():
    life = {"capital_cost_per_kwh": 200, "discount_rate": 0.08, "life_years": 7.5, "fade_per_cycle": 1e-4}
    battery = life | {"strategy": "mpc", "resource_adequacy.price_per_kw_month": 8}
    keys = {"to": "2025-06-02", "market.layers": "ifm"} | {f"battery.main.{key}": x for key, x in battery.items()}
    run = tradeday.run("solar-storage", settings=keys)
    assert not failed(run)
    wrong = [("sites", "plant", key) for key in ("profit", "merchant_revenue", "battery_adds", "net_present_value")]
    wrong += [("resources", "main", key) for key in ("adds_to_site", "net_present_value", "contract_revenue")]
    for group, name, key in wrong:
        summary = deepcopy(run.summary)
        summary[group][name][key] += 50
        assert not audit_store(run.store, summary.copy).passed, key


@pytest.mark.parametrize(
    ("name", "value", "check"), [("power_mw", 0.01, "its operating region"), ("steam_mw", -1, "is negative")]
)
def test_a_chp_that_runs_where_it_cannot_is_found(steam_plant, tmp_path, name, value, check):
    copy_and_tamper(steam_plant, tmp_path, f"UPDATE readings SET value = {value} WHERE name = '{name}'")
    assert check in failed(tmp_path)


@pytest.fixture(scope="module")
def steam_plant(tmp_path_factory):
    plant = {"power_mw": 5, "steam_mw": 10, "steam_demand_mw": 4, "fuel_price_per_mmbtu": 4}
    tradeday.run({"chp": {"c": plant}}, prices=price_frame(IFM=30), out=(folder := tmp_path_factory.mktemp("chp")))
    assert not failed(folder)
    return folder


def test_awards_that_cannot_be_judged_are_not_counted_as_checked():
    outage = {"start": "2025-06-02T00:00", "end": "2025-06-03T00:00", "available": 0.5, "forced": True}
    audit = tradeday.audit(run_battery(price_frame(FMM=by_hour), curve, outages=[outage]))
    assert not any(count for check, count in audit.checked.items() if "what its bid asks" in check)
    assert "not held to their bids' prices (96)" in " ".join(audit.skipped)
