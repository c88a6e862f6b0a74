"""Bidders when prices change their level or their unit, meet a limit, or leak."""

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.agents.battery.test_strategies import by_hour, figures, hourly
from tests.agents.support import daily_shape, last_days, noisy_prices
from tests.support import DAY, price_frame, run_battery

ENERGY_BIDDERS = ["stochastic", "mpc", "threshold", "self-schedule", "economic-independent", "economic-dependent"]


def remarks(run):
    return " ".join([*run.summary["notes"], *run.summary["warnings"]])


def scaled(strategy, forecaster, rules, money=1.0, size=1.0, products=("energy",)):
    prices = noisy_prices(days=9, markets=["IFM", "FMM"], reserves=["reg_up", "reg_down"])
    prices[["lmp", "reg_up", "reg_down"]] *= money
    limits = {"market.bid_cap": 1000 * money, "market.bid_floor": -150 * money, "market.reserve_bid_cap": 250 * money}
    battery = {"power_mw": size, "energy_mwh": 4 * size, "round_trip": 0.9, "wear_cost_per_mwh": 2 * money}
    battery |= {"forecaster": forecaster, "products": list(products)} if forecaster else {"products": list(products)}
    run = run_battery(prices, strategy, last_days(prices, 1) | limits | {"market.rules": rules}, **battery)
    return figures(run)["profit"] / money / size


@pytest.mark.parametrize(
    ("strategy", "forecaster", "rules", "products"),
    [
        ("stochastic", "regression", "caiso", ["energy"]),
        ("regulation-only", None, "caiso", ["reg_up", "reg_down"]),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                *((name, None, "caiso", ["energy"]) for name in [*ENERGY_BIDDERS[1:], "real-time-only", "robust"]),
                *(("stochastic", name, "generic", ["energy"]) for name in ("regression", "analog", "recent")),
                *((name, None, "caiso", ["energy", "reg_up", "reg_down"]) for name in ("stochastic", "mpc")),
            )
        ),
    ],
)
def test_the_units_of_money_and_size_change_nothing(strategy, forecaster, rules, products):
    usual = scaled(strategy, forecaster, rules, products=products)
    assert abs(usual) > 1
    for money, size in ((1e-3, 250), (1400, 0.02)):
        assert scaled(strategy, forecaster, rules, money, size, products) == approx(usual, rel=1e-3)


@pytest.mark.parametrize(
    "strategy", ["stochastic", *(pytest.param(x, marks=pytest.mark.slow) for x in ENERGY_BIDDERS[1:])]
)
@pytest.mark.parametrize(("price", "round_trip"), [(50, 0.9), (50, 1), (0, 0.9)])
def test_flat_prices_earn_nothing(strategy, price, round_trip):
    prices = price_frame(days=4, IFM=price, FMM=price)
    run = run_battery(prices, strategy, last_days(prices, 1), round_trip=round_trip)
    assert figures(run)["adjusted_revenue"] == approx(0, abs=1e-6)


@pytest.mark.parametrize("strategy", ["stochastic", "mpc", "threshold", "economic-independent"])
@pytest.mark.parametrize(("level", "key"), [(2000, "market.bid_cap"), (-900, "market.bid_floor")])
def test_a_limit_that_changes_bids_is_named_once(strategy, level, key):
    prices = price_frame(days=3, IFM=lambda t: level + daily_shape(t), FMM=lambda t: level + daily_shape(t))
    warnings = run_battery(prices, strategy, last_days(prices, 1)).summary["warnings"]
    assert sum(key in warning for warning in warnings) == 1


def test_an_offer_that_the_cap_keeps_out_is_named():
    prices = price_frame(days=2, IFM={"lmp": 30, "reg_up": 5})
    settings = last_days(prices, 1) | {"market.reserve_bid_cap": 1}
    run = run_battery(prices, "regulation-only", settings, products="reg_up", wear_cost_per_mwh=50)
    assert "market.reserve_bid_cap" in remarks(run)


@pytest.mark.parametrize(("price", "sold"), [(3.5, False), (5.5, True)])
def test_regulation_is_not_sold_for_less_than_its_wear_and_losses(price, sold):
    # A call of 15% costs 0.15 x (20 of wear + 40 x 0.25 of losses) = 4.5.
    prices = price_frame(days=2, IFM={"lmp": 40, "reg_up": price})
    battery = {"products": "reg_up", "wear_cost_per_mwh": 20, "round_trip": 0.8}
    run = run_battery(prices, "regulation-only", last_days(prices, 1), **battery)
    assert ("ifm_reg_up" in figures(run)["by_charge"]) == sold


def test_above_the_cap_it_still_sells_the_peak():
    prices = price_frame(days=3, IFM=by_hour(1200, h3=300, h4=300, h18=1900))
    run = run_battery(prices, "stochastic", last_days(prices, 1), energy_mwh=1, initial_soc_mwh=0, round_trip=0.9)
    assert hourly(run, "metered_mw")[18] > 0.9


@pytest.mark.parametrize("rules", ["caiso", "generic"])
def test_a_cold_snap_does_not_leave_it_holding_dear_energy(rules):
    levels = np.array([1, 1, 1, 1, 1, 1, 1, 1, 4, 5, 6, 1.2, 1, 1])
    noise = np.random.default_rng(0).normal(0, 1, 24 * len(levels))
    prices = price_frame(days=len(levels), IFM=lambda t: (30 + daily_shape(t) + noise) * levels.repeat(24))
    settings = last_days(prices, 7) | {"market.rules": rules}
    result = figures(run_battery(prices, "stochastic", settings, round_trip=0.9, initial_soc_mwh=0))
    assert result["net_revenue"] > 0.97 * result["plain_schedule_revenue"]


def test_its_day_ahead_schedule_is_one_that_it_delivers_unless_it_is_told_to_bet():
    # The evening is dearer in real time than day-ahead, so a bet buys it day-ahead.
    prices = price_frame(days=8, IFM=by_hour(30, h3=10, h18=70), FMM=by_hour(30, h3=10, h18=110))
    battery = {"energy_mwh": 1, "round_trip": 0.9, "initial_soc_mwh": 0}
    honest, betting = (
        run_battery(prices, "stochastic", last_days(prices, 1), options=options, **battery)
        for options in ({}, {"trade_spread": True})
    )
    assert hourly(honest, "ifm_mw")[18] == approx(hourly(honest, "metered_mw")[18], abs=0.02)
    assert hourly(honest, "ifm_mw")[18] > 0.9 > -0.9 > hourly(betting, "ifm_mw")[18]
    assert ("trade_spread" in remarks(honest), "trade_spread" in remarks(betting)) == (False, True)


@pytest.mark.parametrize(
    ("issued", "error", "foresight"),
    [("2025-06-01T09:00", 0, True), ("2025-06-01T09:00", 3, False), ("2025-06-01T14:00", 0, False)],
)
def test_a_forecast_file_that_holds_unpublished_prices_is_foresight(tmp_path, issued, error, foresight):
    prices = noisy_prices(DAY, 1, ["IFM"])
    forecasts = prices[["interval_start", "market"]].assign(issued_at=issued)
    forecasts["lmp"] = (prices["lmp"] + np.random.default_rng(5).normal(0, error, 24)).round(2)
    forecasts.to_csv(tmp_path / "f.csv", index=False)
    run = run_battery(prices, "mpc", forecaster="file", forecaster_options={"path": tmp_path / "f.csv"})
    assert run.summary["foresight"] == foresight
    assert ("issued_at" in remarks(run)) == foresight


def test_batteries_that_share_a_forecaster_bid_as_they_do_alone():
    prices = noisy_prices(days=6, markets=["IFM", "FMM"])
    batteries = {name: {"power_mw": 1, "energy_mwh": mwh} for name, mwh in (("a", 1), ("b", 4))}
    together, alone = (
        tradeday.run({"battery": chosen, **last_days(prices, 1)}, prices=prices).resources["b"]
        for chosen in (batteries, {"b": batteries["b"]})
    )
    assert together == alone


def test_a_price_that_equals_a_bid_clears_in_any_currency():
    def earned(rate):
        prices = price_frame(days=4, IFM=lambda starts: rate * daily_shape(starts))
        run = run_battery(prices, "threshold", last_days(prices, 2) | {"market.rules": "generic"}, round_trip=0.9)
        return figures(run)["net_revenue"] / rate

    assert [earned(rate) for rate in (0.37, 7, 25, 1400)] == approx([earned(1)] * 4)


@pytest.mark.parametrize("rebid", ["hourly", pytest.param("interval", marks=pytest.mark.slow)])
def test_batteries_that_share_forecasts_and_values_each_earn_what_they_would_alone(rebid):
    tables = {
        "small": {"power_mw": 1, "energy_mwh": 4},
        "large": {"power_mw": 8, "energy_mwh": 32, "initial_soc_mwh": 0},
        "worn": {"power_mw": 1, "energy_mwh": 4, "wear_cost_per_mwh": 9},
        "slow": {"power_mw": 1, "energy_mwh": 4, "ramp_mw_per_min": 0.05},
    }

    def revenues(*names):
        scenario = {"from": "2025-06-02", "to": "2025-06-02", "prices": {"synthetic": {}}, "market": {"rebid": rebid}}
        run = tradeday.run(scenario | {"battery": {name: tables[name] for name in names}})
        return dict(run.ledger().groupby("resource")["amount"].sum())

    assert revenues(*tables) == {name: revenues(name)[name] for name in tables}
