"""What a battery's revenue is set beside."""

import numpy as np
import pytest
from pytest import approx

import tradeday
from tests.agents.battery.test_strategies import by_hour, figures
from tests.agents.support import last_days, noisy_prices
from tests.support import DAY, price_frame, run_battery
from tradeday import Bid

SHAPE = by_hour(30, h3=10, h18=70)


def idle(view):
    return None


def there_and_back(view):
    """Buys 1 MWh at 03:00 and sells it at 18:00 day-ahead, and in real time does neither."""
    if not view.gate.day_ahead:
        return Bid()
    return [Bid({3: -1, 18: 1}.get(hour, 0)) for hour in range(24)]


@pytest.mark.parametrize(
    "battery",
    [
        {},
        {"wear_cost_per_mwh": 9},
        {"outages": [{"start": "2025-06-10T17:30", "end": "2025-06-10T21:00", "forced": True}]},
    ],
)
def test_the_plain_schedule_is_what_self_schedule_earns_on_seven_days(battery):
    prices = noisy_prices(days=10, markets=["IFM", "FMM"])
    plain = {"markets": "ifm", "forecaster_options": {"scenario_days": 7}}
    own = figures(run_battery(prices, "self-schedule", last_days(prices, 2), round_trip=0.9, **battery, **plain))
    other = figures(run_battery(prices, idle, last_days(prices, 2), round_trip=0.9, **battery))
    assert other["plain_schedule_revenue"] == approx(own["net_revenue"])
    assert own["gain_over_plain_schedule"] == approx(0, abs=1e-9)


def test_each_battery_is_set_beside_a_plain_schedule_of_its_own_size():
    prices = price_frame(days=3, IFM=SHAPE)
    sizes = {"a": 1, "b": 1, "c": 3}
    empty = {"round_trip": 1, "initial_soc_mwh": 0, "strategy": "threshold"}
    batteries = {name: {"power_mw": mw, "energy_mwh": mw, **empty} for name, mw in sizes.items()}
    run = tradeday.run({"battery": batteries, **last_days(prices, 1)}, prices=prices)
    assert {name: one["plain_schedule_revenue"] for name, one in run.resources.items()} == approx(
        {"a": 60, "b": 60, "c": 180}
    )


def test_gain_and_spread_by_hand():
    prices = price_frame(days=3, IFM=SHAPE, FMM=by_hour(30, h3=5, h18=50), RTD=30)
    result = figures(run_battery(prices, there_and_back, last_days(prices, 1), energy_mwh=1, initial_soc_mwh=0))
    # It earns 60 day-ahead and pays 45 to undo that, where the plain schedule keeps the 60.
    assert result["spread_by_markets"] == approx({"IFM-FMM": 15, "FMM-RTD": 0})
    assert result["gain_over_plain_schedule"] == approx(15 / 60 - 1)
    assert (result["top_bottom_hours"], result["top_bottom_spread"]) == (1, 60)
    assert result["share_of_top_bottom_spread"] == approx(15 / 60)
    assert result["cycles_per_day"] == 0


@pytest.mark.parametrize("rules", ["caiso", "ercot", "nyiso", "generic"])
def test_the_spreads_add_up_and_no_like_for_like_share_passes_one(rules):
    prices = noisy_prices(days=4)
    settings = last_days(prices, 1) | {"market.rules": rules}
    result = figures(run_battery(prices, "threshold", settings, round_trip=0.9))
    assert sum(result["spread_by_markets"].values()) == approx(result["spread_value"])
    assert abs(result["spread_value"]) > 0.1
    assert 0 < result["like_for_like_share"] <= 1


def test_a_paper_gain_is_no_share_of_perfect_foresight():
    prices = price_frame(IFM=SHAPE, FMM=by_hour(30, h19=35))
    result = figures(run_battery(prices, there_and_back, energy_mwh=1, initial_soc_mwh=0))
    assert (result["share_of_perfect_foresight"], result["like_for_like_share"]) == approx((60 / 5, 0))


def test_a_day_ahead_battery_is_measured_at_day_ahead_prices():
    prices = price_frame(IFM=SHAPE, RTD=lambda starts: 30 + 500 * (starts.hour == 18))
    result = figures(run_battery(prices, there_and_back, energy_mwh=1, initial_soc_mwh=0, markets="ifm"))
    assert result["like_for_like_share"] == approx(1)


def test_without_day_ahead_prices_there_is_no_plain_schedule_or_spread():
    result = figures(run_battery(price_frame(RTD=np.arange(288.0)), idle))
    assert not {"plain_schedule_revenue", "top_bottom_spread"} & set(result)


def test_what_is_left_out_is_listed():
    prices = price_frame(IFM=SHAPE)
    assert figures(run_battery(prices, idle))["left_out"] == ["wear", "fees", "outages"]
    assert figures(run_battery(prices, idle, {"preset": "typical"}))["left_out"] == ["wear"]
    outage = {"start": f"{DAY}T05:00", "end": f"{DAY}T06:00"}
    assert figures(run_battery(prices, idle, wear_cost_per_mwh=1, outages=[outage]))["left_out"] == ["fees"]


def test_contract_income_counts_in_no_yardstick():
    prices = price_frame(days=3, IFM=SHAPE)
    battery = {"energy_mwh": 1, "initial_soc_mwh": 0, "toll": {"price_per_kw_month": 30}}
    result = figures(run_battery(prices, there_and_back, last_days(prices, 1), **battery))
    # The toll pays 1,000 for the day. The market pays 60, as it would the plain schedule or foresight.
    assert result["net_revenue"] == approx(1000)
    shares = ("gain_over_plain_schedule", "share_of_top_bottom_spread", "share_of_perfect_foresight")
    assert [result[key] for key in shares] == approx([0, 1, 1])


@pytest.mark.parametrize("first_day_buys_only", [False, True])
def test_a_day_for_which_the_plain_schedule_has_no_history_is_no_gain_over_it(first_day_buys_only):
    def strategy(view):
        bids = there_and_back(view)
        if first_day_buys_only and view.calendar.day_of(view.window.start_s) == DAY:
            bids[18] = Bid()
        return bids

    battery = {"power_mw": 1, "energy_mwh": 2, "initial_soc_mwh": 0, "wear_cost_per_mwh": 25}
    result = figures(run_battery(price_frame(days=2, IFM=SHAPE), strategy, **battery))
    # On the second day, the only one with a history, both buy at 10 and sell at 70.
    assert (result["plain_schedule_revenue"], result["plain_schedule_missed_days"]) == approx((60, 1))
    assert result["gain_over_plain_schedule"] == approx(0, abs=1e-9)
