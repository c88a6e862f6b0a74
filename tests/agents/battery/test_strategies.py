"""What `stochastic` and `mpc` must both get right, and then what is particular to `stochastic`."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.agents.support import daily_shape, last_days, noisy_prices
from tests.sim.store.test_resume import broken_then_resumed
from tests.support import DAY, price_frame, run_battery
from tradeday.testing import Case, check_no_look_ahead, check_run

both = pytest.mark.parametrize("strategy", ["stochastic", "mpc"])
RESERVES = ["reg_up", "reg_down", "spin", "non_spin"]


def by_hour(otherwise, **hours):
    """`by_hour(30, h18=90)` is 30 but for the hour from 18:00."""
    return lambda starts: [hours.get(f"h{hour}", otherwise) for hour in starts.hour]


def hourly(run, column):
    table = run.dispatch()
    return table.groupby(table["interval_start"].dt.hour)[column].mean()


def figures(run):
    return run.summary["resources"]["b"]


@both
def test_stored_energy_is_not_dumped_when_a_peak_lies_just_past_the_horizon(strategy):
    prices = price_frame(RTD=by_hour(30, h20=200, h21=200, h22=200, h23=200))
    # It could not buy the energy back in time.
    battery = {"charge_mw": 0.01, "initial_soc_mwh": 4, "round_trip": 0.81}
    run = run_battery(prices, strategy, forecaster="perfect", options={"horizon_h": 2}, **battery)
    assert hourly(run, "soc_mwh")[19] > 3.9
    assert hourly(run, "metered_mw")[20:].sum() > 3.4


@both
def test_real_time_keeps_energy_for_the_evening_award_with_a_short_horizon(strategy):
    shape = by_hour(30, h2=10, h3=10, h19=120, h20=120)
    prices = price_frame(days=4, IFM=shape, RTD=shape)
    battery = {"energy_mwh": 2, "charge_mw": 1, "round_trip": 0.9, "options": {"horizon_h": 2}}
    # The gap makes the evening sale worth making day-ahead.
    prices.loc[(prices["market"] == "IFM") & (prices["lmp"] == 120), "lmp"] = 125
    run = run_battery(prices, strategy, last_days(prices, 1), **battery)
    awarded_mwh = hourly(run, "ifm_mw")[[19, 20]].sum()
    assert awarded_mwh > 1.8
    assert hourly(run, "metered_mw")[[19, 20]].sum() > awarded_mwh - 0.05


@both
def test_the_evening_award_is_bought_back_when_that_pays(strategy):
    prices = price_frame(IFM=by_hour(30, h19=120), RTD=by_hour(30, h19=-40))
    run = run_battery(prices, strategy, forecaster="perfect", round_trip=0.9)
    assert hourly(run, "ifm_mw")[19] == pytest.approx(1)
    assert hourly(run, "metered_mw")[19] < -0.9


@both
def test_a_buy_price_below_the_sell_price_gives_a_bounded_one_way_schedule(strategy):
    prices = price_frame(IFM=by_hour(500, h3=-100), FMM=by_hour(-120, h5=300), RTD=by_hour(-140, h7=200))
    run = run_battery(prices, strategy, forecaster="perfect", round_trip=0.8)
    check_run(run, every_bid_accepted=True)
    assert run.dispatch()[["ifm_mw", "fmm_mw", "rtd_mw", "metered_mw"]].abs().max().max() == pytest.approx(1)


@both
@pytest.mark.parametrize("market", ["IFM", "RTD"])
def test_a_full_battery_at_minus_150_never_burns_energy(strategy, market):
    run = run_battery(price_frame(**{market: -150}), strategy, forecaster="perfect", round_trip=0.81, initial_soc_mwh=4)
    check_run(run, every_bid_accepted=True)
    table = run.dispatch()
    output_mwh = table["metered_mw"].to_numpy() * 24 / len(table)
    drawn_mwh = np.where(output_mwh > 0, output_mwh / 0.9, output_mwh * 0.9)
    assert table["soc_mwh"].to_numpy() == pytest.approx(4 - drawn_mwh.cumsum(), abs=1e-6)
    assert figures(run)["profit"] >= -1e-6


@both
@pytest.mark.parametrize("rebid", ["hourly", "interval"])
def test_a_daily_cycle_budget_holds_across_re_solves_and_goes_to_the_best_peak(strategy, rebid):
    prices = price_frame(days=3, FMM=by_hour(20, h7=80, h8=80, h19=150, h20=150))
    settings = {"from": DAY, "to": DAY + timedelta(days=1), "market.rebid": rebid}
    run = run_battery(prices, strategy, settings, forecaster="perfect", energy_mwh=2, cycles_per_day=1, round_trip=0.9)
    table = run.dispatch()
    sold_mwh = table["metered_mw"].clip(lower=0).groupby(table["interval_start"].dt.date).sum() / 4
    assert sold_mwh.max() <= 2 * 0.9**0.5 + 1e-6
    assert hourly(run, "metered_mw")[[19, 20]].sum() > 1.8


@both
def test_it_sells_before_a_planned_outage_takes_the_peak_away(strategy):
    prices = price_frame(days=2, RTD=by_hour(20, h15=60, h16=60, h19=200))
    outage = {"start": "2025-06-02T17:00", "end": "2025-06-05T00:00"}
    battery = {"energy_mwh": 1, "initial_soc_mwh": 1, "outages": [outage]}
    run = run_battery(prices, strategy, {"to": DAY}, forecaster="perfect", **battery)
    assert hourly(run, "metered_mw")[[15, 16]].sum() > 0.9


@both
def test_wear_above_the_days_spread_keeps_it_idle(strategy):
    prices = price_frame(days=4, RTD=by_hour(30, h3=20, h19=50))
    run = run_battery(prices, strategy, last_days(prices, 1), initial_soc_mwh=0, wear_cost_per_mwh=40)
    assert run.dispatch()["metered_mw"].abs().max() == 0


@both
def test_ancillary_products_add_to_the_profit_after_no_pay(strategy):
    prices = noisy_prices(days=12, reserves=RESERVES)
    energy, more = (
        figures(run_battery(prices, strategy, last_days(prices, 2), products=p, round_trip=0.9))
        for p in (["energy"], ["energy", *RESERVES])
    )
    paid = sum(
        amount for charge, amount in more["by_charge"].items() if "reg" in charge and charge[:4] in ("ifm_", "fmm_")
    )
    assert more["profit"] > energy["profit"]
    assert -sum(amount for charge, amount in more["by_charge"].items() if "no_pay" in charge) < 0.1 * paid


@both
def test_no_capacity_is_sold_for_less_than_the_spikes_that_it_would_miss(strategy):
    spiky = lambda starts: 30 + 600 * ((starts.minute == 20) & (starts.day % 2 == 0))  # noqa: E731
    prices = price_frame(days=8, IFM={"lmp": 30, "spin": 1}, RTD=spiky)
    run = run_battery(prices, strategy, last_days(prices, 1), products="energy,spin")
    assert "ifm_spin" not in figures(run)["by_charge"]


def test_it_keeps_energy_for_spikes_that_the_mean_price_hides():
    random = np.random.default_rng(3)
    prices = price_frame(days=24, IFM=30, RTD=lambda starts: 30 + 500 * (random.random(len(starts)) < 0.02))
    result = figures(run_battery(prices, "stochastic", last_days(prices, 3), energy_mwh=1, round_trip=0.9))
    assert result["physical_value"] > 0.85 * result["perfect_foresight_revenue"]


def test_day_ahead_alone_it_carries_cheap_evening_energy_over_midnight():
    prices = price_frame(days=2, IFM=[50] * 20 + [33, 30, 12, 10] + [90, 80, 35, 20] + [20] * 20)
    run = run_battery(prices, "stochastic", forecaster="perfect", initial_soc_mwh=0)
    # Bought at 10, 12 and 30, for 90, 80 and 35.
    assert run.dispatch()["soc_mwh"][23] == pytest.approx(3)


def test_it_takes_the_day_ahead_side_that_has_paid():
    prices = price_frame(days=8, IFM=by_hour(30, h4=22, h18=38), FMM=30)
    run = run_battery(prices, "stochastic", last_days(prices, 1), options={"trade_spread": True})
    assert hourly(run, "ifm_mw")[[4, 18]].tolist() == pytest.approx([-1, 1])
    assert figures(run)["spread_value"] == pytest.approx(16)


def test_cvar_turns_the_day_ahead_bid_into_a_schedule_that_the_market_accepts():
    prices = noisy_prices(days=12)
    run = run_battery(prices, "stochastic", last_days(prices, 1), options={"cvar_weight": 5, "cvar_level": 0.8})
    check_run(run, every_bid_accepted=True)
    assert hourly(run, "ifm_mw").abs().max() > 0.1


@pytest.mark.parametrize(
    "battery",
    [
        {"energy_mwh": 1},
        {"energy_mwh": 10},
        {"charge_mw": 0.4, "discharge_mw": 2, "soc_min_mwh": 1},
        {"ramp_mw_per_min": 0.05},
        {"self_discharge_per_h": 0.02, "wear_cost_per_mwh": 8},
        {"markets": "fmm"},
    ],
)
def test_any_battery_earns_most_of_what_foresight_would(battery):
    prices = noisy_prices(days=18, markets=["IFM", "FMM"])
    run = run_battery(
        prices, "stochastic", last_days(prices, 5), round_trip=0.85, options={"trade_spread": False}, **battery
    )
    check_run(run, every_bid_accepted=True)
    assert figures(run)["physical_value"] - figures(run)["own_costs"] > 0.6 * figures(run)["perfect_foresight_revenue"]


@pytest.mark.parametrize(
    ("minutes", "zone", "rebid"),
    [
        ({"IFM": 15, "FMM": 15}, "Asia/Kolkata", "hourly"),
        ({"IFM": 30, "FMM": 30, "RTD": 10}, "Europe/London", "interval"),
        ({"RTD": 60}, "UTC", "hourly"),
    ],
)
def test_any_step_and_time_zone(minutes, zone, rebid):
    frames = []
    for market, step in minutes.items():
        starts = pd.date_range(DAY, periods=5 * 1440 // step, freq=f"{step}min", tz=zone)
        frames.append(
            pd.DataFrame({"interval_start": starts, "market": market, "node": "N", "lmp": daily_shape(starts)})
        )
    prices = pd.concat(frames)
    settings = last_days(prices, 1) | {"prices.timezone": zone, "market.rebid": rebid}
    run = run_battery(prices, "stochastic", settings, round_trip=0.9, initial_soc_mwh=0)
    check_run(run, every_bid_accepted=True)
    assert figures(run)["share_of_perfect_foresight"] > 0.9


@pytest.mark.parametrize("first", [date(2025, 3, 8), date(2025, 11, 1)])
def test_it_starts_without_history_and_trades_through_a_clock_change(first):
    run = run_battery(noisy_prices(first, 3, reserves=["spin"]), "stochastic", products="energy,spin", cycles_per_day=2)
    check_run(run, every_bid_accepted=True)
    assert "no price history yet" in run.summary["warnings"][0]
    assert figures(run)["cycles"] > 1


@pytest.mark.parametrize("share", [0.0, 0.6])
def test_its_bids_rest_on_published_prices_alone(share):
    battery = {"power_mw": 1, "energy_mwh": 2, "products": ["energy", "reg_up"]}
    case = Case(DAY + timedelta(days=7), 1, battery, "hourly", noisy_prices(days=8, reserves=["reg_up"]))
    check_no_look_ahead(case, "stochastic", share)


@pytest.mark.parametrize(
    "more", [{}, {"forecaster": "analog", "products": "energy,reg_down", "cycles_per_day": 1, "options.cvar_weight": 1}]
)
def test_a_resumed_run_bids_and_scores_as_an_unbroken_one(tmp_path, more):
    settings = {"to": "2025-06-04"} | {f"battery.main.{k}": v for k, v in ({"strategy": "stochastic"} | more).items()}
    whole, resumed = tradeday.run("demo", settings=settings), broken_then_resumed(tmp_path, settings)
    pd.testing.assert_frame_equal(resumed.bids(), whole.bids(), check_exact=True)
    assert resumed.summary == whole.summary
    assert whole.summary["resources"]["main"]["forecast_mae_rtd"] > 0


def test_a_plan_that_stops_at_its_limit_on_work_is_counted_and_is_no_failure():
    prices = price_frame(days=3, IFM=lambda at: -150.0 + at.hour % 2)
    results = run_battery(prices, "mpc", {"solver.quick_nodes": 1, "from": "2025-06-04"}, round_trip=0.8, energy_mwh=1)
    figures = results.summary["resources"]["b"]
    assert (figures["work_limits_reached"], figures["failed_solves"]) == (1, 0)
    assert any("b: work limit: " in warning for warning in results.summary["warnings"])
