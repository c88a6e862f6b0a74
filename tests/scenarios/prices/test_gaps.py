from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from markets.calendar import Calendar
from markets.errors import InputError
from markets.rules.layers import published_until
from scenarios.prices.coverage import Need, cover
from scenarios.prices.read import read_prices
from scenarios.schema.prices import PricesSpec
from tests.caiso import CAISO_LAYERS
from tests.support import DAY, price_frame, run_battery
from tradeday import Bid

CALENDAR = Calendar()


def counting(base):
    return lambda starts: base + np.arange(len(starts))


def with_gaps(frame, market, places, column="lmp"):
    frame.loc[frame.index[frame["market"] == market][list(places)], column] = np.nan
    return frame


def covered(frame, policy, first=DAY, days=3):
    prices = read_prices(PricesSpec(), [frame])
    needs = [Need(one.market, one.node, column) for one in prices.series for column in one.columns]
    return cover(prices, needs, CALENDAR, first, first + timedelta(days=days - 1), policy)


def test_gaps_are_listed_before_the_first_solve():
    asked = []
    frame = with_gaps(with_gaps(price_frame(days=3, IFM=30, RTD=30), "IFM", [30, 31]), "RTD", [600])
    with pytest.raises(InputError) as refusal:
        run_battery(frame, asked.append)
    assert not asked
    for words in ("2 of 3 days", "2025-06-03T06:00-07:00 to 2025-06-03T08:00-07:00 (2)", "RTD lacks 1", "--gaps skip"):
        assert words in str(refusal.value)


def test_real_time_is_filled_from_the_nearest_earlier_layer():
    frame = price_frame(days=3, IFM=counting(0), FMM=counting(1000), RTD=counting(2000))
    coverage = covered(with_gaps(with_gaps(frame, "FMM", [9]), "RTD", [24, 27]), "fill")
    assert list(coverage.prices.at("N")["RTD"].columns["lmp"][24:29]) == [1008, 2025, 2026, 2, 2028]
    assert coverage.filled_intervals == 3
    midnight_s = coverage.prices.at("N")["RTD"].window.start_s
    since_midnight = {place: list(starts - midnight_s) for place, starts in coverage.filled.items()}
    assert since_midnight == {("FMM", "N", "lmp"): [9 * 900], ("RTD", "N", "lmp"): [24 * 300, 27 * 300]}


def test_a_long_gap_follows_the_clock_of_the_day_before_across_a_clock_change():
    first = date(2025, 3, 8)
    frame = with_gaps(price_frame(first, 3, IFM=counting(0)), "IFM", range(28, 32))
    # 05:00 on the 23-hour day holds the last price; 06:00 to 08:00 repeat the day before.
    assert list(covered(frame, "fill", first).prices.at("N")["IFM"].columns["lmp"][27:33]) == [27, 27, 6, 7, 8, 32]


@given(
    st.lists(st.tuples(st.sampled_from(CAISO_LAYERS), st.integers(1, 70), st.integers(1, 300)), min_size=1, max_size=4),
    st.integers(0, 72 * 12),
)
def test_nothing_published_later_changes_a_filled_price(gaps, moment):
    frame = price_frame(days=3, IFM=counting(0), FMM=counting(1000), RTD=counting(2000))
    for layer, hour, length in gaps:
        per_hour = 3600 // layer.step_s
        with_gaps(frame, layer.name, range(hour * per_hour, min(hour * per_hour + length, 71 * per_hour)))
    prices, now_s = read_prices(PricesSpec(), [frame]), CALENDAR.instant(DAY) + 300 * moment
    known, other = [], []
    for layer, one in zip(CAISO_LAYERS, prices.series, strict=True):
        known.append(one.window.starts < published_until(layer, CALENDAR, now_s))
        other.append(replace(one, columns={"lmp": np.where(known[-1], one.columns["lmp"], -77.0)}))
    needs = [Need(one.market, "N") for one in prices.series]
    real, changed = (
        cover(of, needs, CALENDAR, None, None, "fill") for of in (prices, replace(prices, series=tuple(other)))
    )
    for mask, one, twin in zip(known, real.prices.series, changed.prices.series, strict=True):
        assert np.isfinite(one.columns["lmp"]).all()
        np.testing.assert_array_equal(one.columns["lmp"][mask], twin.columns["lmp"][mask])


def test_a_gap_with_nothing_before_it_is_not_filled_from_after():
    with pytest.raises(InputError, match="no earlier price"):
        covered(with_gaps(price_frame(days=3, IFM=30), "IFM", [0]), "fill")


def test_days_beyond_the_data_are_never_invented():
    with pytest.raises(InputError, match="cover 2025-06-02 to 2025-06-03, not"):
        covered(price_frame(days=2, IFM=30), "fill")
    assert covered(price_frame(days=2, IFM=30), "skip").skipped_days == (DAY + timedelta(days=2),)


@pytest.mark.parametrize(("policy", "days", "filled", "skipped"), [("fill", 3, 2, []), ("skip", 2, 0, ["2025-06-03"])])
def test_results_count_what_was_filled_or_skipped(policy, days, filled, skipped):
    frame = with_gaps(price_frame(days=3, IFM=30), "IFM", [30, 47])
    settings = {"prices.gaps": policy}
    summary = run_battery(frame, lambda view: Bid(self_schedule_mw=0.01), settings).summary
    assert (summary["days"], summary["filled_intervals"], summary["skipped_days"]) == (days, filled, skipped)
    assert summary["resources"]["b"]["net_revenue"] == pytest.approx(0.01 * 30 * (24 * days - filled))


def test_only_prices_that_the_run_needs_can_be_gaps():
    frame = price_frame(IFM={"lmp": 30, "spin": 5}, RTD=30)
    with_gaps(frame, "IFM", [3], "spin")
    assert run_battery(frame, lambda view: Bid()).summary["days"] == 1
    with pytest.raises(InputError, match="IFM spin lacks 1"):
        run_battery(frame, lambda view: Bid(), products="energy,spin")
    summary = run_battery(
        with_gaps(frame, "IFM", [5]), lambda view: Bid(self_schedule_mw=0.01), {"market.layers": "rtd"}
    ).summary
    assert summary["resources"]["b"]["net_revenue"] == pytest.approx(0.01 * 30 * 24)


def test_skipping_every_day_is_refused():
    with pytest.raises(InputError, match="leaves none"):
        covered(with_gaps(price_frame(days=3, IFM=30), "IFM", [5, 30, 60]), "skip")


def test_dates_that_only_the_last_market_lacks_are_refused_with_the_markets_that_have_them():
    frame = pd.concat([price_frame(days=3, IFM=30, FMM=30), price_frame(RTD=30)])
    days = {"from": DAY, "to": DAY + timedelta(days=2)}
    with pytest.raises(InputError, match="With --markets ifm,fmm, no price is missing"):
        run_battery(frame, lambda view: None, days)
    assert run_battery(frame, lambda view: None, {**days, "market.layers": "ifm,fmm"}).summary["days"] == 3
    with pytest.raises(InputError) as refusal:
        run_battery(frame, lambda view: None, {**days, "to": DAY + timedelta(days=5)})
    assert "--markets" not in str(refusal.value)
