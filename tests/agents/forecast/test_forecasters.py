from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from markets.rules.layers import published_until
from tests.agents.support import asked, at_day_ahead_gate, daily_shape, last_days, noisy_prices
from tests.support import DAY, price_frame, run_battery
from tradeday import Recent, Window, price_scenarios

MARKETS = ["IFM", "FMM", "RTD"]
LEARNERS = ["recent", "analog", "regression"]


class Flat:
    def forecast(self, view, market, window):
        return [np.mean(view.recent_prices("IFM", 1))] * window.count


def everything(forecaster, view):
    window = Window(view.now_s - view.now_s % 3600 - 3600, 1800, 80)
    scenarios = price_scenarios(forecaster, view, MARKETS, window)
    reserve = forecaster.forecast(view, "FMM", window, "spin")
    return np.vstack([*scenarios.values(), reserve, *(forecaster.forecast(view, market, window) for market in MARKETS)])


def changed_from(prices, run, moment_s):
    start_s = prices["interval_start"].dt.as_unit("s").astype("int64")
    hidden = start_s >= prices["market"].map(
        {layer.name: published_until(layer, run.store.calendar, moment_s) for layer in run.store.layers()}
    )
    changed = prices.copy()
    changed.loc[hidden, ["lmp", "spin"]] += 77
    return changed


@pytest.mark.parametrize("forecaster", [*LEARNERS, Flat, "file", "perfect"])
@pytest.mark.parametrize("gate", [0, 14])
def test_only_the_perfect_forecaster_sees_a_price_before_it_is_published(forecaster, gate, tmp_path):
    prices, more = noisy_prices(days=9, reserves=["spin"]), {}
    if forecaster == "file":
        (tmp_path / "f.csv").write_text(
            "issued_at,interval_start,market,lmp\n2025-06-09 06:00,2025-06-10 18:00,IFM,70\n"
        )
        more = {"forecaster_options": {"path": tmp_path / "f.csv"}}
    before, run = asked(prices, forecaster, everything, **more)
    moment_s = sorted(before)[gate]
    after, _ = asked(changed_from(prices, run, moment_s), forecaster, everything, **more)
    same = {at_s: np.array_equal(before[at_s], after[at_s], equal_nan=True) for at_s in before}
    assert all(same[at_s] for at_s in same if at_s <= moment_s) == (forecaster != "perfect")
    assert not same[max(same)]


@pytest.mark.parametrize("forecaster", LEARNERS)
@pytest.mark.parametrize("last", [date(2025, 3, 9), date(2025, 3, 12), date(2025, 11, 2), date(2025, 11, 4)])
def test_a_pattern_that_follows_the_local_clock_is_forecast_across_a_clock_change(forecaster, last):
    prices = price_frame(last - timedelta(days=7), 8, IFM=daily_shape, RTD=lambda starts: daily_shape(starts) + 5)
    scenarios = at_day_ahead_gate(
        prices, forecaster, lambda f, view: price_scenarios(f, view, ["IFM", "RTD"], view.window)
    )
    truth = prices[(prices["market"] == "IFM") & (prices["interval_start"].dt.date == last)]["lmp"].to_numpy()
    # 02:00 did not happen on one of the past days. An hour's slip would be out by up to $5.
    for market, extra in (("IFM", 0), ("RTD", 5)):
        assert scenarios[market].shape[1] == len(truth)
        assert np.delete(scenarios[market] - truth - extra, 2, axis=1) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("forecaster", [*LEARNERS, Flat])
def test_a_row_is_the_same_day_in_every_market(forecaster):
    level = lambda starts: 30 + 10 * (starts.day.to_numpy() % 3)  # noqa: E731
    prices = price_frame(days=12, IFM=level, RTD=level)
    scenarios = at_day_ahead_gate(
        prices, forecaster, lambda f, view: price_scenarios(f, view, ["IFM", "RTD"], view.window)
    )
    assert scenarios["IFM"][:, 0].std() > 0.1
    assert scenarios["RTD"] == pytest.approx(scenarios["IFM"])


@pytest.mark.parametrize("forecaster", LEARNERS)
def test_with_no_history_there_is_one_empty_scenario(forecaster):
    answer = at_day_ahead_gate(
        noisy_prices(days=1), forecaster, lambda f, view: price_scenarios(f, view, MARKETS, view.window)
    )
    assert all(prices.shape == (1, 24) and np.isnan(prices).all() for prices in answer.values())


@pytest.mark.parametrize("forecaster", LEARNERS)
def test_missing_days_in_the_history_are_left_out(forecaster):
    prices = price_frame(days=12, IFM=daily_shape, RTD=lambda starts: daily_shape(starts) + 5)
    prices = prices[~prices["interval_start"].dt.day.isin([6, 7, 10])]
    answer = at_day_ahead_gate(prices, forecaster, lambda f, view: price_scenarios(f, view, ["RTD"], view.window))
    assert answer["RTD"] - prices["lmp"].to_numpy()[:24] == pytest.approx(5, abs=0.01)


def test_the_regression_learns_that_departures_persist():
    random, hourly = np.random.default_rng(1), [0.0]
    for _ in range(40 * 24 - 1):
        hourly.append(0.95 * hourly[-1] + random.normal(0, 3))
    prices = price_frame(days=40, IFM=40, FMM=40 + np.repeat(hourly, 4)).assign(synthetic=True)
    errors = {
        name: asked(prices, name, lambda *_: None, days=5)[1].summary["resources"]["b"]
        for name in ("recent", "regression")
    }
    # Two hours ahead the best possible error is sqrt(1 - 0.95^4) = 0.43 of the departure itself.
    assert errors["regression"]["forecast_rmse_fmm"] < 0.65 * errors["recent"]["forecast_rmse_fmm"]


def test_the_regression_learns_that_weekends_are_cheap():
    prices = price_frame(days=41, IFM=lambda starts: daily_shape(starts) - 15 * (starts.dayofweek >= 5))
    assert (DAY + timedelta(days=40)).strftime("%A") == "Saturday"
    _, run = asked(prices, "regression", lambda *_: None)
    assert run.summary["resources"]["b"]["forecast_mae_ifm"] < 1.5


def test_analog_days_are_those_that_followed_a_day_like_yesterday():
    prices = price_frame(days=22, IFM=lambda starts: 20 + 30 * (starts.day.to_numpy() % 2))
    forecast = at_day_ahead_gate(
        prices, "analog", lambda f, view: f.forecast(view, "IFM", view.window), forecaster_options={"days": 4}
    )
    assert forecast == pytest.approx(20 + 30 * (23 % 2))


def test_scenarios_around_a_users_mean_keep_that_mean():
    class Raised(Recent):
        def forecast(self, view, market, window, product="energy"):
            return 500.0

    rows = at_day_ahead_gate(noisy_prices(), Raised, lambda f, view: price_scenarios(f, view, ["RTD"], view.window))[
        "RTD"
    ]
    assert rows.mean(axis=0) == pytest.approx(500)
    assert rows.std(axis=0).min() > 0


@pytest.mark.parametrize(("rebid", "real_time_mae"), [("hourly", 6), ("interval", 10)])
def test_errors_are_reported_for_the_intervals_that_were_bid(rebid, real_time_mae):
    class Thirty:
        def forecast(self, view, market, window):
            return 30

    prices = price_frame(IFM=[27, 34] * 12, RTD=[26, 46] * 144)
    figures = asked(prices, Thirty, lambda *_: None, settings={"market.rebid": rebid})[1].summary["resources"]["b"]
    assert figures["forecast_mae_ifm"] == pytest.approx(3.5)
    assert figures["forecast_rmse_ifm"] == pytest.approx(12.5**0.5)
    assert figures["forecast_bias_ifm"] == pytest.approx(-0.5)
    assert figures["forecast_mae_rtd"] == pytest.approx(real_time_mae)


def test_the_perfect_forecaster_makes_no_error():
    figures = asked(noisy_prices(days=2), "perfect", lambda *_: None)[1].summary["resources"]["b"]
    assert (figures["forecast_mae_ifm"], figures["forecast_mae_rtd"]) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("strategy", ["stochastic", "mpc", "economic-dependent", "robust"])
def test_a_forecaster_with_only_a_mean_serves_every_strategy(strategy):
    class Shape:
        def forecast(self, view, market, window):
            return daily_shape(pd.to_datetime(window.starts, unit="s", utc=True).tz_convert(view.calendar.timezone))

    prices = noisy_prices(days=5, reserves=["reg_up", "reg_down"])
    run = run_battery(prices, strategy, last_days(prices, 1), forecaster=Shape, products="energy,reg_up,reg_down")
    figures = run.summary["resources"]["b"]
    assert (figures["rejected_bids"], figures["failed_solves"]) == (0, 0)
    assert figures["profit"] > 50


def test_a_dear_days_departures_are_scaled_down_for_a_cheap_one():
    level = lambda starts: np.where(starts.day == 8, 400.0, 40.0)  # noqa: E731
    prices = price_frame(days=14, IFM=level, FMM=lambda starts: level(starts) + 300 * (starts.day == 8))
    answers, _ = asked(prices, "regression", lambda f, view: price_scenarios(f, view, ["FMM"], view.window)["FMM"])
    # 300 on a price of 400 and a usual level of 40 is 55 on a price of 40.
    assert 40 < answers[max(answers)].max() <= 40 + 300 * 80 / 440 + 1


def test_after_a_long_gap_the_scenarios_are_the_days_before_it():
    prices = noisy_prices(days=20, markets=["IFM", "FMM"])
    prices = prices[~prices["interval_start"].dt.day.between(10, 19)]
    rows = at_day_ahead_gate(
        prices,
        "regression",
        lambda f, view: price_scenarios(f, view, ["FMM"], view.window)["FMM"],
        forecaster_options={"scenario_days": 6},
    )
    assert len(np.unique(rows[:, 0])) == 6


def test_one_hour_at_the_cap_does_not_throw_the_next_days_other_hours():
    prices = noisy_prices(days=10, markets=["RTD"])
    starts = prices["interval_start"].dt
    prices.loc[(starts.day == 10) & (starts.hour == 18), "lmp"] = 15_000
    answers, _ = asked(prices, "regression", lambda f, view: f.forecast(view, "RTD", view.window).item())
    # The usual prices at 17:00 and 19:00 are 59.
    assert [*answers.values()][17:20:2] == pytest.approx([59, 59], abs=15)
