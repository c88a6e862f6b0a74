"""Cycle budgets, drawn outages and contracts, against hand calculations. The battery is 1 MW, 4 MWh and lossless."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

import tradeday
from markets.calendar import days_between
from scenarios.load import load_scenario
from sim.assembly import build_setup
from sim.assets.placing import all_outages
from sim.loop.years import contract_years
from tests.support import DAY, price_frame, run_battery
from tradeday import Bid, InputError
from tradeday.testing import check_run


def every_other_day(starts):
    """Evenings pay $100 more on odd days of the month, and $10 more on even ones."""
    return 20 + ((starts.hour >= 18) & (starts.hour < 22)) * np.where(starts.day % 2, 100, 10)


def greedy(view):
    hours = view.calendar.wall_s(view.window) % 86400 // 3600
    return [Bid(1 if hour // 4 % 2 else -1) for hour in hours]


@pytest.mark.parametrize("markets", [("IFM",), ("RTD",)])
@pytest.mark.parametrize(
    "warranty",
    [{"cycles_per_year": 365}, {"lifetime_throughput_mwh": 14600, "life_years": 10}, {"lifetime_throughput_mwh": 12}],
)
def test_a_shorter_run_gets_its_share_of_the_year_and_no_more(markets, warranty):
    run = run_battery(price_frame(days=3, **dict.fromkeys(markets, 30)), greedy, **warranty)
    check_run(run)
    assert (run.resources["b"]["cycles"], run.resources["b"]["cycle_budget"]) == approx((3, 3))


def test_contract_years_run_from_the_first_day():
    years = contract_years(list(days_between(date(2023, 7, 1), date(2024, 7, 10))))
    assert [(len(year.days), year.length) for year in years] == [(366, 366), (10, 365)]


def test_the_bidder_spends_its_budget_on_the_best_days():
    prices = price_frame(days=28, IFM=every_other_day)
    figures = run_battery(prices, "mpc", {"from": "2025-06-16"}, cycles_per_year=365 / 2, initial_soc_mwh=0).resources[
        "b"
    ]
    assert figures["cycles"] <= 7 + 1e-9
    assert figures["adjusted_revenue"] > 0.95 * 7 * 400


@pytest.mark.parametrize(("cycles", "expected"), [(2, 800), (3, 840), (0.5, 200)])
def test_a_valuation_spends_its_budget_on_the_best_days(cycles, expected):
    battery = {"power_mw": 1, "energy_mwh": 4, "round_trip": 1, "initial_soc_mwh": 0}
    valued = tradeday.value(price_frame(days=4, IFM=every_other_day), **battery, cycles_per_year=cycles * 365 / 4)
    figures = valued.summary["resources"]["battery"]
    assert (figures["revenue"], figures["own_costs"]) == approx((expected, 0), abs=0.5)
    assert figures["cycles"] <= cycles + 1e-6


def test_delivered_energy_lasts_its_whole_hours():
    def sold_mwh(basis):
        battery = {"round_trip": 0.9025, "initial_soc_mwh": 4, "energy_basis": basis}
        return run_battery(price_frame(IFM=30), lambda view: Bid(1), **battery).resources["b"]["injected_mwh"]

    assert (sold_mwh("stored"), sold_mwh("delivered")) == approx((3.8, 4))


def test_drawn_outages_keep_to_the_availability_and_follow_the_seed():
    def outages(seed):
        battery = {"power_mw": 1, "energy_mwh": 4, "availability": 0.9, "mean_outage_h": 2}
        scenario = {"seed": seed, "from": "2025-01-01", "to": "2025-12-31", "prices": {"hourly": {"ifm": 1}}}
        ((_, asset),) = build_setup(load_scenario(scenario | {"battery": {"b": battery}})).assets
        return asset.outages

    assert sum(outage.end_s - outage.start_s for outage in outages(1)) / (8760 * 3600) == approx(0.1, abs=0.015)
    assert all(outage.forced for outage in outages(1))
    assert outages(1) == outages(1) != outages(2)


def contracted(strategy, price=30, **battery):
    """Three days of June, which has 30."""
    run = run_battery(price_frame(days=3, IFM=price), strategy, **battery)
    check_run(run, every_bid_accepted=True)
    return run.resources["b"]


def test_resource_adequacy_pays_for_four_hour_capacity_and_charges_for_an_outage():
    day_out = [{"start": f"{DAY}T00:00", "end": "2025-06-03T00:00"}]
    terms = {"price_per_kw_month": 9, "penalty_per_kw_month": 6, "least_availability": 0.9}
    figures = contracted(lambda view: None, energy_mwh=2, resource_adequacy=terms, outages=day_out)
    # 500 kW for a tenth of a month, two thirds of it available.
    expected = {"resource_adequacy": 50 * 9, "resource_adequacy_unavailability": -50 * (0.9 - 2 / 3) * 6}
    assert figures["by_charge"] == approx(expected)
    assert (figures["merchant_revenue"], figures["contract_revenue"]) == approx((0, 450 - 70))


def test_the_duty_to_offer_reaches_the_market():
    terms = {"price_per_kw_month": 0}
    assert contracted(lambda view: None, 1200, resource_adequacy=terms)["merchant_revenue"] == approx(2 * 1200)
    excused = terms | {"must_offer": False, "penalty_per_kw_month": 1, "least_availability": 1}
    assert contracted(lambda view: None, 1200, resource_adequacy=excused)["by_charge"] == approx(
        {"resource_adequacy": 0, "resource_adequacy_unavailability": -100}
    )


def test_more_than_four_hour_capacity_is_refused():
    with pytest.raises(InputError, match=r"battery\.b: resource_adequacy\.mw"):
        contracted(lambda view: None, energy_mwh=2, resource_adequacy={"price_per_kw_month": 9, "mw": 1})


def test_under_a_toll_the_owner_keeps_only_the_toll():
    figures = contracted(lambda view: Bid(1), toll={"price_per_kw_month": 10})
    assert (figures["merchant_revenue"], figures["net_revenue"]) == approx((60, 1000))


@pytest.mark.parametrize(("price", "kept"), [(30, 300), (250, 300 + 0.6 * 200)])
def test_a_floor_makes_up_a_shortfall_and_takes_its_share_above(price, kept):
    figures = contracted(lambda view: Bid(1), price, revenue_floor={"floor_per_kw_year": 36.5, "upside_share": 0.4})
    assert (figures["merchant_revenue"], figures["net_revenue"]) == approx((2 * price, kept))


def test_the_preset_fills_only_what_is_not_set_and_names_each_source():
    run = tradeday.backtest(price_frame(IFM=30), power_mw=1, energy_mwh=4, preset="typical", cycles_per_year=100)
    (unit,) = run.store.units.values()
    assert (unit.resource.storage.round_trip, unit.resource.storage.cycles_per_year) == approx((0.87, 100))
    assert unit.rules.system_operations_fee_per_mwh == 0.25
    shown = {row["key"]: row["source"] for row in run.summary["preset"]}
    assert "cycles_per_year" not in shown
    assert shown["availability"].startswith("assumed")


def test_a_battery_with_no_cycles_left_is_unavailable_for_adequacy():
    """Its last 2 MWh go on the first of three days."""
    terms = {"price_per_kw_month": 3, "least_availability": 1}
    figures = contracted(lambda view: Bid(1), lifetime_throughput_mwh=2, resource_adequacy=terms)
    assert figures["contract_revenue"] == approx(100)


@pytest.mark.parametrize(
    ("price", "hedge", "expected"),
    [
        (250, {"toll": {"price_per_kw_month": 10}}, 1000),
        (30, {"revenue_floor": {"floor_per_kw_year": 36.5}}, 300),
        (250, {"revenue_floor": {"floor_per_kw_year": 36.5, "upside_share": 0.4}}, 300),
    ],
)
def test_selling_the_opening_charge_takes_nothing_from_a_toll_or_a_floor(price, hedge, expected):
    assert contracted(lambda view: Bid(1), price, **hedge)["adjusted_revenue"] == approx(expected)


def test_a_run_begins_in_an_outage_as_often_as_any_day_has_one():
    battery = {"power_mw": 1, "energy_mwh": 4, "availability": 0.7, "mean_outage_h": 2000}
    scenario = load_scenario({"from": DAY, "to": DAY, "prices": {"hourly": {"ifm": 1}}, "battery": {"b": battery}})
    setup, spec = build_setup(scenario), scenario.battery["b"]
    out = [bool(all_outages(replace(setup, seed=seed), "b", spec, spec)) for seed in range(500)]
    assert np.mean(out) == approx(0.3, abs=0.06)


def test_a_valuation_that_finds_no_price_for_its_cycles_shares_them_evenly_and_says_so(monkeypatch):
    monkeypatch.setattr("sim.valuation.joint._MOST_ROUNDS", 0)
    prices = price_frame(days=2, IFM=lambda at: np.where(at.hour == 18, np.where(at.day == DAY.day, 110, 50), 10))
    valued = tradeday.value(prices, power_mw=1, energy_mwh=1, round_trip=1, cycles_per_year=365 / 2)
    # One cycle in all: half on a spread of 100, and half on one of 40.
    assert valued.revenue == approx(70)
    assert any("stopped at its limit" in warning for warning in valued.summary["warnings"])
