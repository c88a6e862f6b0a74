"""The DSO in a run: timing, real time, settlement, and agents on the feeder."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import tradeday
from agents.feeder.substation import net_bid
from tests.dso_support import chain, run_with_a_copy_after_a_day, runs, save
from tests.support import DAY, ZONE, Script, price_frame
from tradeday import Bid, InputError

TOWN = {"town": {"bus": 1, "base_mw": 2}}
BATTERY = {"power_mw": 1, "energy_mwh": 4}


def wavy(starts):
    return 35 + 20 * np.sin(starts.hour / 3.1 + starts.minute / 47 + starts.day)


def test_each_layer_settles_its_change_and_the_dso_keeps_the_congestion_surplus(run_feeder):
    result = run_feeder(
        price_frame(IFM=30, FMM=40),
        {"rating_mva": 1.5},
        load={"town": TOWN["town"] | {"actual_shape": 0.5}},
        generator={"diesel": {"bus": 1, "blocks": [[1, 80]]}},
    )
    hourly = {name: {k: v / 24 for k, v in one["by_market"].items()} for name, one in result.resources.items()}
    assert hourly["town"] == pytest.approx({"DSO-DA": -2 * 80, "DSO-RT": 1 * 40})
    assert hourly["diesel"] == pytest.approx({"DSO-DA": 0.5 * 80, "DSO-RT": -0.5 * 40})
    # It bought the 1.5 MW that its line carries, and was metered at 1 MW.
    assert hourly["dso"] == pytest.approx({"IFM": -1.5 * 30, "FMM": 0.5 * 40, "DSO-DA": 1.5 * 80, "DSO-RT": -0.5 * 40})
    dso = result.resources["dso"]
    assert (dso["net_revenue"], dso["congestion_surplus"]) == pytest.approx((24 * 1.5 * 50, 24 * 1.5 * 50))
    assert dso["wholesale_imbalance"] == pytest.approx(0, abs=1e-6)


def test_without_real_time_a_forecast_error_settles_at_the_day_ahead_dlmp(run_feeder):
    result = run_feeder(price_frame(IFM=30), load={"town": TOWN["town"] | {"actual_shape": 1.25}})
    assert result.resources["town"]["by_charge"] == pytest.approx({"ifm_energy": -1440, "uninstructed_energy": -360})
    assert result.resources["dso"]["net_revenue"] == pytest.approx(0, abs=1e-9)


def test_shed_load_is_reported_with_its_bus(run_feeder):
    result = run_feeder(
        price_frame(IFM=30, FMM=30), {"rating_mva": 2.1}, load={"town": TOWN["town"] | {"actual_shape": 1.1}}
    )
    assert result.resources["dso"]["shed_mwh"] == pytest.approx(2.4)
    assert result.resources["dso"]["highest_line_loading"] == pytest.approx(1)
    assert result.summary["warnings"][0].startswith("DSO-RT: must-serve load is shed at feeder bus 1 (96 times")
    assert result.readings().query("name == 'shed_mw'").value.tolist() == pytest.approx([0.1] * 96)


def test_a_failed_auction_is_counted_and_settled_at_the_wholesale_price(run_feeder, monkeypatch):
    def fail(self):
        raise tradeday.SolveError("clp ended infeasible")

    monkeypatch.setattr("markets.dso.auction.FeederAuctionModel.clear", fail)
    result = run_feeder(price_frame(IFM=30), load=TOWN)
    assert result.summary["system"]["failed_solves"] == 1
    assert result.resources["town"]["by_charge"] == pytest.approx({"ifm_energy": -2 * 24 * 30})


def test_a_feeders_own_loads_are_served_and_reported_together():
    result = tradeday.run({"dso": {"feeder": "baran-wu-33"}}, prices=price_frame(IFM=10))
    assert set(result.resources) == {"dso", "bus_load"}
    assert result.resources["bus_load"]["net_revenue"] == pytest.approx(-3.715 * 24 * 10)


@pytest.mark.parametrize(("day", "count"), [(date(2025, 3, 9), 92), (date(2025, 11, 2), 100)])
def test_a_clock_change_settles_each_interval_once(run_feeder, day, count):
    result = run_feeder(price_frame(day, IFM=30, FMM=30), load={"town": TOWN["town"] | {"shape": list(range(24))}})
    dispatch = result.dispatch().query("resource == 'town'")
    assert len(dispatch) == count
    assert (dispatch.metered_mw == -2 * dispatch.interval_start.dt.hour).all()
    assert tradeday.audit(result).findings == []


def test_a_battery_on_an_open_feeder_earns_what_it_would_at_the_substation(run_feeder):
    prices = price_frame(days=3, IFM=wavy, FMM=lambda starts: wavy(starts) + 5 * np.cos(starts.hour))
    curve = Script(lambda view: Bid(sell=[(0.5, 41), (0.5, 50)], buy=[(1, 24)]))
    batteries = {"in": BATTERY | {"feeder_bus": 1, "strategy": curve}, "out": BATTERY | {"strategy": curve}}
    resources = run_feeder(prices, more={"battery": batteries}, export=True).resources
    assert resources["in"]["net_revenue"] == pytest.approx(resources["out"]["net_revenue"])
    assert resources["in"]["net_revenue"] > 100
    assert set(resources["in"]["by_market"]) == {"DSO-DA", "DSO-RT"}


def test_a_self_scheduled_battery_gives_way_before_load_is_shed(run_feeder):
    battery = BATTERY | {"energy_mwh": 99, "feeder_bus": 1, "strategy": Script(lambda view: Bid(-1))}
    result = run_feeder(price_frame(IFM=30, FMM=30), {"rating_mva": 2.25}, {"battery": {"b": battery}}, load=TOWN)
    assert result.dispatch().query("resource == 'b'").metered_mw.tolist() == pytest.approx([-0.25] * 96)
    assert result.resources["dso"]["shed_mwh"] == 0


def test_a_strategy_on_the_feeder_sees_no_dlmp_before_it_is_published(run_feeder):
    seen = []

    def look(view):
        ahead = view.prices(view.gate.layers[0].name, view.window)
        seen.append((view.calendar.local(view.now_s), view.gate.day_ahead, ahead, view.recent_prices("IFM", 1)))

    battery = BATTERY | {"feeder_bus": 1, "strategy": Script(look)}
    prices = price_frame(days=3, IFM=30, FMM=40)
    diesel = {"diesel": {"bus": 1, "blocks": [[1, 80]]}}
    run_feeder(
        prices, {"rating_mva": 1.5}, {"battery": {"b": battery}}, {"from": "2025-06-03"}, load=TOWN, generator=diesel
    )
    assert all(np.isnan(ahead).all() for _, _, ahead, _ in seen)
    (first_at, *_, before_trading), (*_, after_a_day) = [one for one in seen if one[1]]
    assert (first_at.date(), first_at.hour, first_at.minute) == (DAY, 13, 30)
    assert set(before_trading) == {30} and set(after_a_day) == {80}


def test_later_prices_and_actual_load_change_no_earlier_bid(run_feeder):
    def bids(later_price, later_load):
        noon = pd.Timestamp("2025-06-03 12:00", tz=ZONE)
        prices = price_frame(
            days=3,
            IFM=lambda starts: np.where(starts.day > 3, later_price, wavy(starts)),
            FMM=lambda starts: np.where(starts > noon + pd.Timedelta("15min"), later_price, wavy(starts)),
        )
        town = TOWN["town"] | {"blocks": [[1, 35]], "actual_shape": [1] * 13 + [later_load] * 11}
        more = {"battery": {"b": BATTERY | {"feeder_bus": 1, "strategy": "threshold"}}}
        made = run_feeder(prices, {"rating_mva": 3}, more, {"from": "2025-06-03"}, load={"town": town}).bids()
        return [part.reset_index(drop=True) for _, part in made.groupby(made.submitted > noon)]

    (early, late), (other_early, other_late) = bids(20, 1), bids(90, 1.4)
    pd.testing.assert_frame_equal(early, other_early)
    assert set(early.resource) == {"dso", "town", "b"} and not late.equals(other_late)


def test_minimum_run_hours_hold_across_midnight(run_feeder):
    store = {"bus": 1, "power_mw": 1, "energy_mwh": 20, "charge_price": 20, "discharge_price": 25}
    store |= {"min_power_mw": 0.5, "min_charge_h": 3, "min_discharge_h": 3, "initial_soc_mwh": 20}
    prices = price_frame(days=2, IFM=lambda starts: np.where(np.isin(starts.hour, (23, 0)), 100, 22))
    mw = run_feeder(prices, storage={"s": store}, export=True).dispatch().query("resource == 's'").metered_mw
    # The run that ends the first day takes in the next day's first hour, and need not last three more.
    assert runs(mw) == [3, 4, 3]


def test_shapes_come_from_files_and_a_gap_is_named(run_feeder, tmp_path):
    starts = pd.date_range(DAY, periods=96, freq="15min", tz=ZONE)
    frame = pd.DataFrame({"interval_start": starts, "forecast": 1.0, "real": np.arange(96) / 64})
    frame.to_csv(tmp_path / "load.csv", index=False)
    dso = {
        "shape_files": tmp_path / "load.csv",
        "load": {"a": TOWN["town"] | {"shape": "forecast", "actual_shape": "real"}},
    }
    dispatch = run_feeder(price_frame(IFM=30, FMM=30), **dso).dispatch().query("resource == 'a'")
    assert set(dispatch.ifm_mw) == {-2}
    np.testing.assert_allclose(dispatch.metered_mw, -2 * frame.real, atol=1e-9)
    frame.drop(index=41).to_csv(tmp_path / "load.csv", index=False)
    with pytest.raises(InputError, match="'forecast' has no value for all of the interval from 2025-06-02T10:00"):
        run_feeder(price_frame(IFM=30), **dso)


def test_the_wholesale_bid_is_the_sum_of_the_feeders_bids():
    bids = [Bid(-2, buy=[(1, 40), (1, 20)]), Bid(sell=[(2, 30), (3, 50)]), Bid(0.5)]
    for price in (10, 25, 35, 45, 60):
        net_mw = sum(bid.cleared_mw(price) for bid in bids)
        assert net_bid(bids, (-99, 99), 10).cleared_mw(price) == pytest.approx(net_mw)
        assert net_bid(bids, (-3, 0), 10).cleared_mw(price) == pytest.approx(np.clip(net_mw, -3, 0))
    coarse = net_bid(bids, (-99, 99), 3)
    assert len(coarse.sell) + len(coarse.buy) <= 3
    assert (coarse.lowest_mw, coarse.highest_mw) == pytest.approx((-3.5, 3.5))


@pytest.mark.parametrize(
    ("markets", "keys", "message"),
    [
        ({"IFM": 1}, {"auction": {"close": "12:00"}}, r"must close once the IFM has published \(13:00\)"),
        ({"FMM": 1}, {"auction": {"close": "15:00"}}, "there is no day-ahead auction"),
        ({"IFM": 1}, {"more": {"battery": {"b": BATTERY | {"feeder_bus": 5}}}}, "battery.b: .* no node '5'"),
        ({"IFM": 1}, {"more": {"battery": {"b": BATTERY | {"feeder_bus": 1, "products": "spin"}}}}, "only energy"),
        ({"IFM": 1}, {"load": {"dso": {"bus": 1}}}, "the name 'dso' is taken"),
    ],
)
def test_a_run_that_cannot_work_is_refused(run_feeder, markets, keys, message):
    with pytest.raises(InputError, match=message):
        run_feeder(price_frame(**markets), **keys)


def test_a_feeder_on_replayed_prices_resumes_exactly(tmp_path):
    scenario = {
        "from": "2025-06-03",
        "dso": {
            "feeder": save(chain({"rating_mva": 2.5}), tmp_path / "feeder"),
            "load": {"town": TOWN["town"] | {"blocks": [[1, 45]], "forecast_error": 0.05}},
        },
        "battery": {"b": BATTERY | {"feeder_bus": 1, "strategy": "threshold"}},
    }
    prices = price_frame(days=4, IFM=wavy, FMM=wavy)
    whole = run_with_a_copy_after_a_day(scenario, tmp_path, prices=prices)
    assert tradeday.open_run(tmp_path / "broken").summary["days"] == 1
    resumed = tradeday.run(scenario, prices=prices, out=tmp_path / "broken", resume=True)
    assert whole.resources["dso"]["congestion_surplus"] > 0
    for table in ("ledger", "prices", "bids", "readings"):
        pd.testing.assert_frame_equal(getattr(resumed, table)(), getattr(whole, table)(), check_exact=True)
