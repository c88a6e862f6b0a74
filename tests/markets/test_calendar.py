from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from markets.calendar import Calendar, Window, resample
from markets.errors import InputError
from markets.rules.layers import auctions, check_sequence, gate_groups, gates, published_until
from tests.caiso import CAISO_LAYERS

PACIFIC = Calendar()
IFM, FMM, RTD = CAISO_LAYERS


@pytest.mark.parametrize(
    ("day", "intervals"), [(date(2025, 3, 9), 276), (date(2025, 6, 2), 288), (date(2025, 11, 2), 300)]
)
def test_a_trade_day_has_as_many_intervals_as_its_clock(day, intervals):
    assert len(list(auctions(RTD, PACIFIC, day))) == intervals


@pytest.mark.parametrize(
    ("day", "close"),
    [
        (date(2025, 3, 9), "2025-03-08T10:00-08:00"),
        (date(2025, 3, 10), "2025-03-09T10:00-07:00"),
        (date(2025, 11, 3), "2025-11-02T10:00-08:00"),
    ],
)
def test_the_day_ahead_gate_keeps_its_local_time_across_clock_changes(day, close):
    (gate,) = gates((IFM,), "hourly", PACIFIC, day)
    (auction,) = auctions(IFM, PACIFIC, day)
    assert PACIFIC.label(gate.close_at_s) == PACIFIC.label(auction.run_at_s) == close
    assert PACIFIC.label(auction.publish_at_s) == close.replace("T10", "T13")


def test_real_time_gates_runs_and_publications_follow_caiso():
    day = date(2025, 6, 2)
    assert gate_groups(CAISO_LAYERS, "hourly") == [(IFM,), (FMM, RTD)]
    assert gate_groups(CAISO_LAYERS, "interval") == [(IFM,), (FMM,), (RTD,)]
    assert PACIFIC.label(next(gates((FMM, RTD), "hourly", PACIFIC, day)).close_at_s) == "2025-06-01T22:45-07:00"
    for layer, run, publish in ((FMM, "23:22:30", "23:37:30"), (RTD, "23:52:30", "23:57:30")):
        first = next(auctions(layer, PACIFIC, day))
        assert PACIFIC.label(first.run_at_s) == f"2025-06-01T{run}-07:00"
        assert PACIFIC.label(first.publish_at_s) == f"2025-06-01T{publish}-07:00"
        assert next(gates((layer,), "interval", PACIFIC, day)).close_at_s == first.run_at_s


@pytest.mark.parametrize("layer", CAISO_LAYERS)
def test_an_interval_counts_as_published_from_the_second_that_it_is(layer):
    for day in (date(2025, 3, 9), date(2025, 3, 10), date(2025, 11, 2), date(2025, 11, 3)):
        for auction in auctions(layer, PACIFIC, day):
            assert published_until(layer, PACIFIC, auction.publish_at_s - 1) == auction.window.start_s
            assert published_until(layer, PACIFIC, auction.publish_at_s) == auction.window.end_s


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([replace(RTD, publish_s=500)], "bids must close"),
        ([replace(IFM, publish_s=9 * 3600)], "bids must close"),
        ([replace(IFM, publish_s=23 * 3600), RTD], "before IFM has published"),
        ([replace(FMM, publish_s=60), RTD], "before FMM has published"),
        ([FMM, replace(RTD, step_s=600)], "do not fit"),
        ([replace(RTD, step_s=420)], "divide an hour"),
    ],
)
def test_an_impossible_timetable_is_refused(layers, message):
    with pytest.raises(InputError, match=message):
        check_sequence(layers)


def test_resampling_weights_by_time_and_marks_what_is_missing():
    hourly = np.array([10.0, 20.0, np.nan, 40.0])
    np.testing.assert_array_equal(resample(hourly, 0, 3600, Window(2700, 3600, 2)), [17.5, np.nan])
    np.testing.assert_array_equal(resample(hourly, 0, 3600, Window(-1800, 1800, 4)), [np.nan, 10, 10, 20])
    np.testing.assert_array_equal(resample(hourly, 0, 3600, Window(10800, 7200, 1), outside=0.0), [20.0])


def test_the_wall_clock_repeats_an_hour_in_autumn():
    hours = PACIFIC.wall_s(PACIFIC.day(date(2025, 11, 2), 3600)) % 86400 // 3600
    assert hours.tolist() == [0, 1, *range(1, 24)]


def test_an_unknown_zone_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'America/Chicago'"):
        Calendar("America/Chicgo")
