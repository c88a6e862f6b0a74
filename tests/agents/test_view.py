"""A view that is put together by hand, an hour before a trade day ends."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from agents.view import View
from markets.bidding.bids import Bid
from markets.bidding.position import Position
from markets.calendar import DAY_S, Calendar, Window
from markets.errors import InputError
from markets.log import Log
from markets.prices import PriceTable
from markets.resources import Outage, Resource, Telemetry
from markets.rules import Rules
from markets.rules.layers import Gate, Layer
from markets.solver import SolverOptions
from markets.storage.physics import Storage
from sim.loop.price_feed import PriceFeed

# Days here start at a quarter past the hour in UTC.
CALENDAR = Calendar("Asia/Kathmandu")
MIDNIGHT_S = CALENDAR.instant(date(2025, 6, 2))
NOW_S = MIDNIGHT_S - 3600
HOURLY, FINE = Layer("FMM", "hourly", 3600, 0, 0, 0), Layer("RTD", "fine", 1800, 0, 0, 0)
BATTERY = Resource("b", "battery", "N", -4, 4, markets=("FMM",), storage=Storage(4, 4, 20))
OFFER = Bid(sell=[(2, 30)])


def view(outages=()):
    """Hourly results are out until midnight. 1 MW stands throughout, and offers are in until 02:00."""
    price_feed, position = (
        PriceFeed(MIDNIGHT_S - DAY_S, MIDNIGHT_S + DAY_S),
        Position((HOURLY, FINE), MIDNIGHT_S - DAY_S),
    )
    price_feed.watch(["hourly"], "N")
    values = np.array([[[10, np.nan, 30], [1, 2, 3]]])
    price_feed.publish("hourly", PriceTable(Window(MIDNIGHT_S - 3 * 3600, 3600, 3), ("N",), ("lmp", "spin"), values))
    position.award("FMM", Window(NOW_S, 3600, 4), np.outer([1, 0, 0, 0.5, 0], np.ones(4)))
    position.award("RTD", Window(NOW_S, 1800, 1), np.array([[3.0], [0], [0], [0.5], [0]]))
    gate = Gate((HOURLY,), Window(MIDNIGHT_S + 3 * 3600, 3600, 1), NOW_S)
    for start_s in (NOW_S, MIDNIGHT_S, MIDNIGHT_S + 3600):
        position.place(gate, start_s, OFFER, BATTERY.markets)
    setting = (HOURLY, FINE), Rules(), CALENDAR, SolverOptions(), 0, Log("b")
    return View(NOW_S, gate, BATTERY, Telemetry(NOW_S, 0, 10, 7), outages, *setting, price_feed, position)


def test_prices_are_asked_for_by_a_layers_name_and_a_product():
    assert view().published_until_s("FMM") == MIDNIGHT_S
    assert_array_equal(view().prices("FMM", Window(NOW_S, 3600, 2)), [30, np.nan])
    assert_array_equal(view().prices("FMM", Window(NOW_S, 3600, 2), "spin"), [3, np.nan])
    assert view().past_window("FMM", 0.1) == Window(MIDNIGHT_S - 7200, 3600, 2)
    assert view().recent_prices("FMM", 1).tolist() == [10, 30]
    assert view().recent_prices("FMM", 0.1, "spin").tolist() == [2, 3]


def test_awards_and_open_bids_are_those_of_the_layer_asked_for():
    hour = Window(NOW_S, 3600, 1)
    assert [*view().awards(hour), *view().awards(hour, market="FMM"), *view().awards(hour, "spin")] == [2, 1, 0.5]
    assert (view().open_bid("FMM", NOW_S), view().open_bid("RTD", NOW_S)) == (OFFER, None)
    assert (view().has("RTD"), view().has("IFM")) == (True, False)


def test_a_projection_clears_only_open_bids_whose_results_are_not_out():
    def state(expected_price=None, outages=()):
        ahead = view(outages).project(expected_price)
        assert ahead.at_s == MIDNIGHT_S + 3 * 3600
        return ahead.soc_mwh, ahead.discharged_today_mwh

    # 2 MWh go before midnight whatever is expected, and 1 MWh in the last hour, which has no bid.
    assert state() == state(lambda start_s: np.nan) == (10 - 2 - 3, 3)
    assert state(lambda start_s: 30) == (10 - 2 - 5, 5)
    assert state(lambda start_s: 30 if start_s == MIDNIGHT_S + 1800 else 29) == (10 - 2 - 2, 2)
    assert state(outages=(Outage(MIDNIGHT_S, MIDNIGHT_S + 3600),)) == (10 - 2 - 2, 2)


def test_availability_follows_the_announced_outages():
    assert view((Outage(NOW_S, MIDNIGHT_S, 0.25),)).availability(Window(NOW_S, 3600, 2)).tolist() == [0.25, 1]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda view: view.layer("fmm"), "no market 'fmm'. Did you mean 'FMM'"),
        (lambda view: view.awards(view.window, "spinn"), "product 'spinn'. Did you mean 'spin'"),
        (lambda view: replace(view, resource=replace(BATTERY, storage=None)).storage, "b is not storage"),
    ],
)
def test_asking_for_what_is_not_there_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(view())
