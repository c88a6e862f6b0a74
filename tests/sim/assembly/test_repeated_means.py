"""A mean is known once its interval has ended, on whatever rows the file writes it."""

import numpy as np
import pandas as pd
import pytest

import tradeday
from markets.calendar import Window
from tests.support import DAY, ZONE, Script, price_frame, run_battery

HOURLY = np.random.default_rng(1).uniform(10, 90, 24 * 30).round(2)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def held(rows, values=HOURLY):
    return lambda starts: np.repeat(values, rows)[: len(starts)]


def seen_ahead_min(prices, settings=None):
    """How far past a gate the newest 5-minute price that it shows begins, and the run."""
    ahead = []

    def look(view):
        around = Window(view.now_s // 300 * 300 - 7200, 300, 48)
        known = around.starts[np.isfinite(view.prices("RTD", around))]
        ahead.extend((known[-1:] - view.now_s) / 60)

    run = run_battery(prices, look, settings)
    return max(ahead), run


@pytest.mark.parametrize("rules", ["caiso", *map(slow, ["ercot", "nyiso", "nem", "generic"])])
@pytest.mark.parametrize("rows", [3, 12])
def test_means_on_finer_rows_wait_for_their_end(rules, rows):
    prices = price_frame(days=2, RTD=held(rows))
    ahead_min, run = seen_ahead_min(prices, {"market.rules": rules, "to": DAY})
    assert ahead_min <= -5 * rows
    assert not run.summary["foresight"]
    assert f"only every {5 * rows} minutes" in " ".join(run.summary["notes"])


@pytest.mark.parametrize(
    "markets",
    [
        {"RTD": 30},
        {"RTD": lambda starts: np.where(starts.hour < 12, 10, 90) + starts.day},
        {"RTD": lambda starts: HOURLY[starts.hour] * starts.day + 3},
        {"IFM": held(1), "RTD": held(12, HOURLY + 2)},
        {"FMM": held(1), "RTD": held(3)},
    ],
    ids=["flat", "two levels", "one shape", "the day-ahead price", "the 15-minute price"],
)
def test_prices_that_give_nothing_away_keep_their_timetable(markets):
    ahead_min, run = seen_ahead_min(price_frame(days=2, **markets), {"to": DAY})
    assert ahead_min >= 0
    assert not run.summary["foresight"]
    assert "only every" not in " ".join(run.summary["notes"])


def test_showing_the_means_sooner_is_foresight():
    assert seen_ahead_min(price_frame(days=2, RTD=held(12)), {"market.rtd.publish_min": 2})[1].summary["foresight"]


@pytest.mark.parametrize(("first", "marked"), [(DAY, True), (DAY + pd.Timedelta(days=1), False)])
def test_a_stray_day_of_means_marks_the_run_that_trades_on_it(first, marked):
    def prices(starts):
        return np.where(starts.date == DAY, held(4)(starts), np.resize(HOURLY, len(starts)))

    summary = run_battery(price_frame(days=12, FMM=prices), lambda view: None, {"from": first}).summary
    assert summary["foresight"] == marked
    assert ("on 1 of 12 days, from 2025-06-02" in " ".join(summary["notes"])) == marked


def readings(tmp_path, row_min, values):
    starts = pd.date_range(DAY - pd.Timedelta(days=2), periods=len(values), freq=f"{row_min}min", tz=ZONE)
    path = tmp_path / f"{values.sum()}.csv"
    pd.DataFrame({"interval_start": starts, "mw": values}).to_csv(path, index=False)
    return path


def first_told_h(tmp_path, step_min, row_min, table, told):
    """The hour of the first gate at which a bidder can tell that the reading from 12:00 on is another."""
    seen = []
    for change in (0, 1):
        values = 1 + HOURLY[: 3 * 1440 // step_min] / 100
        values[60 * 60 // step_min] += change
        seen.append({})

        class Bidder(Script):
            def attach(self, site):
                self.site = site

        bidder = Bidder(lambda view: seen[-1].update({view.now_s: told(view, bidder)}))  # noqa: B023
        path = readings(tmp_path, row_min, np.repeat(values, step_min // row_min))
        tradeday.run(table(path, bidder), prices=price_frame(RTD=30), settings={"market.rules": "nem"})
    first_s = min(now_s for now_s in seen[0] if seen[0][now_s] != seen[1][now_s])
    return (first_s - pd.Timestamp(DAY, tz=ZONE).timestamp()) / 3600


STEPS = pytest.mark.parametrize(("step_min", "row_min", "ends_h"), [(60, 60, 13), slow(60, 5, 13), slow(240, 240, 16)])


@STEPS
def test_a_row_of_demand_is_known_once_it_has_ended(tmp_path, step_min, row_min, ends_h):
    def table(path, bidder):
        plant = {"power_mw": 5, "steam_mw": 8, "steam_demand_mw": str(path), "power_demand_mw": 1, "must_run": True}
        return {"chp": {"c": {**plant, "fuel_price_per_mmbtu": 4, "strategy": bidder}}}

    def told(view, bidder):
        return bidder.site.steam_forecast_mw.over(view.window).item()

    assert ends_h <= first_told_h(tmp_path, step_min, row_min, table, told) < ends_h + 0.2


@STEPS
def test_a_row_of_wind_output_is_known_once_it_has_ended(tmp_path, step_min, row_min, ends_h):
    def table(path, bidder):
        return {"wind": {"w": {"power_mw": 5, "file": str(path), "strategy": bidder}}}

    def told(view, bidder):
        return view.telemetry.output_mw, view.expected_output(view.window).item()

    assert ends_h <= first_told_h(tmp_path, step_min, row_min, table, told) < ends_h + 0.2


def test_a_guess_at_means_does_not_change_which_market_settles():
    prices = price_frame(days=2, FMM=held(4), RTD=held(12, HOURLY[48:]))
    run = run_battery(prices, lambda view: tradeday.Bid(0.01), {"to": DAY})
    (figures,) = run.resources.values()
    assert figures["by_charge"]["fmm_energy"] == pytest.approx(0.01 * HOURLY[:24].sum())
    assert run.summary["foresight"]


@pytest.mark.parametrize("history", [HOURLY[:72], np.tile(HOURLY[:24], 3)], ids=["means", "one shape"])
def test_the_runs_own_prices_do_not_overturn_its_history(history):
    first = DAY + pd.Timedelta(days=3)

    def ahead_min(later):
        prices = price_frame(days=7, FMM=held(4, np.append(history, later)))
        seen = []
        run_battery(prices, lambda view: seen.append(view.published_until_s("FMM")), {"from": first, "to": first})
        return seen

    assert ahead_min(HOURLY[72:]) == ahead_min(np.full(96, 500.0))


@pytest.mark.parametrize(("rows", "named"), [(4, True), slow(1, False)])
def test_ancillary_prices_that_may_be_means_are_named(rows, named):
    prices = price_frame(days=2, FMM=30)
    prices["spin"] = np.repeat(HOURLY, rows)[: len(prices)]
    settings = {"to": DAY, "battery.b.products": ["energy", "spin"]}
    notes = run_battery(prices, lambda view: None, settings).summary["notes"]
    assert ("FMM spin moves only every 60 minutes" in " ".join(notes)) == named
