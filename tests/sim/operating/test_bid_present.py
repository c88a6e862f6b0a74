"""`bid` knows what was known at `--at`, heeds the state that it is told, and keeps a small battery's bid."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import tradeday
from tests.support import DAY, ZONE, Script, price_frame
from tradeday import InputError

PRICES = price_frame(DAY - timedelta(days=4), 7, IFM=lambda starts: 50 + 25 * np.cos((starts.hour - 19) * np.pi / 12))
TIMES = PRICES["interval_start"]
SIZE = {"power_mw": 1, "energy_mwh": 4}
# The day-ahead gate closes at 10:00: later that morning, or on the next.
EARLY = pytest.mark.parametrize("hour", [6.5, 23])


def at(hour):
    return pd.Timestamp(DAY, tz=ZONE) + timedelta(hours=hour)


def written(path, **columns):
    pd.DataFrame({"interval_start": TIMES, **columns}).to_csv(path, index=False)
    return str(path)


def made(scenario, hour, **more):
    return tradeday.bid(scenario, prices=PRICES, at=at(hour).isoformat(), **more)


def not_ended(hour):
    return TIMES + timedelta(hours=1) > at(hour)


@EARLY
@pytest.mark.parametrize("kind", ["wind", "solar"])
def test_output_that_is_still_to_come(tmp_path, kind, hour):
    usual = np.where(TIMES.dt.hour.between(5, 18), 3.0, 0.0)

    def bids(later):
        file = written(tmp_path / "o.csv", output_mw=usual * np.where(not_ended(hour), later, 1))
        return made({kind: {"p": {"power_mw": 5, "file": file}}}, hour).bids()

    pd.testing.assert_frame_equal(bids(0.1), bids(1))
    assert bids(0.1)["mw"].sum() == pytest.approx(14 * 3)


def test_an_output_forecast_is_known_only_the_day_before(tmp_path):
    file = written(tmp_path / "o.csv", output_mw=3.0, issued=4.0)
    scenario = {"wind": {"p": {"power_mw": 5, "file": file, "forecast_column": "issued"}}}
    assert made(scenario, 23).bids()["mw"].mean() == pytest.approx(3, abs=0.02)
    assert made(scenario, 9).bids()["mw"].mean() == pytest.approx(4, abs=0.02)


@EARLY
def test_a_chp_plants_demand_and_fuel_price(tmp_path, hour):
    def result(later):
        demand = np.where(not_ended(hour), later, 1)
        file = written(tmp_path / "s.csv", steam_demand_mw=3 * demand, fuel=4 * np.where(at(hour) < TIMES, later, 1))
        keys = {"steam_demand_mw": {"file": file}, "fuel_price_per_mmbtu": {"file": file, "column": "fuel"}}
        found = made({"chp": {"c": {"power_mw": 5, "steam_mw": 6, "power_demand_mw": 1, **keys}}}, hour).summary
        return found["bids"], found["resources"]

    assert result(1.5) == result(1)


def test_a_price_forecast_that_is_issued_later(tmp_path):
    rows = [
        PRICES[TIMES.dt.date > DAY].assign(
            issued_at=at(hour), lmp=lambda table, peak=peak: 20 + 200 * (table["interval_start"].dt.hour == peak)
        )
        for hour, peak in ((5, 12), (8, 15))
    ]
    pd.concat(rows).to_csv(tmp_path / "f.csv", index=False)
    battery = {**SIZE, "strategy": "mpc", "forecaster": "file", "forecaster_options": {"path": str(tmp_path / "f.csv")}}
    for hour, peak in ((6, 12), (9, 15)):
        assert made({"battery": {"b": battery}}, hour, soc_mwh=2).expected()["price"].argmax() == peak


def test_a_forced_outage_neither_starts_nor_ends_before_its_time():
    def outages_seen(start, end):
        seen = []
        outage = {"start": at(start).isoformat(), "end": at(end).isoformat(), "forced": True}
        battery = {**SIZE, "outages": [outage], "strategy": Script(lambda view: seen.append(view.outages))}
        made({"battery": {"b": battery}}, 6, soc_mwh=2)
        return seen[-1]

    assert outages_seen(8, 40) == () and outages_seen(2, 8) == outages_seen(2, 40) != ()


def test_a_small_battery_bids_its_power_unless_a_stated_step_takes_it():
    scenario = {"battery": {"b": {"power_mw": 0.005, "energy_mwh": 0.02}}}
    fine, coarse = (made(scenario, 9, soc_mwh=0.01, mw_step=step) for step in (None, 0.01))
    assert fine.expected()["output_mw"].max() == pytest.approx(0.005) and not fine.summary["warnings"]
    assert not coarse.bids()["mw"].any() and "--mw-step" in coarse.summary["warnings"][0]


@pytest.mark.parametrize(("used_mwh", "left_mwh"), [(998.5, 1.5), (1000, 0), (1200, 0)])
def test_no_more_is_sold_than_is_left_of_a_batterys_life(used_mwh, left_mwh):
    seen = []
    battery = {**SIZE, "lifetime_throughput_mwh": 1000}
    state = {"soc_mwh": 2, "state": {"lifetime_discharge_mwh": used_mwh}}
    made({"battery": {"b": {**battery, "strategy": Script(lambda view: seen.append(view.storage))}}}, 9, **state)
    assert seen[-1].daily_discharge_mwh == pytest.approx(left_mwh)
    assert made({"battery": {"b": battery}}, 9, **state).expected()["output_mw"].clip(0).sum() <= left_mwh + 0.01


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"lifetime_discharge_mwh": 5}, "no lifetime limit"),
        ({"discharged_today_mwh": -1}, "below 0"),
        ({"soc_mwh": 3}, "given as 2 and as 3"),
        ({"b.soc_mwh": 3}, "given as 2 and as 3"),
        ({"w.output_mw": 1}, "do not depend on it"),
    ],
)
def test_a_state_that_would_be_ignored_is_refused(state, words):
    with pytest.raises(InputError, match=words):
        made({"battery": {"b": SIZE}, "wind": {"w": {"power_mw": 1, "synthetic": True}}}, 9, soc_mwh=2, state=state)
