import numpy as np
from numpy.testing import assert_array_equal

from markets.calendar import Window
from markets.prices import PriceTable
from sim.loop.price_feed import PriceFeed

NAN = np.nan
WHOLE = Window(600, 300, 6)


def price_feed_with(*starts_s):
    """A price is its interval's start, plus 1 for spin and 10 at node B."""
    price_feed = PriceFeed(600, 2400)
    price_feed.watch(["RTD", "FMM"], "B")
    for start_s in starts_s:
        window = Window(start_s, 300, 2)
        values = np.array([[0.0, 1.0], [10.0, 11.0]])[:, :, None] + window.starts
        price_feed.publish("RTD", PriceTable(window, ("A", "B"), ("lmp", "spin"), values))
        values[:] = 0
    return price_feed


def test_a_price_lands_on_its_own_interval_and_all_others_stay_unknown():
    price_feed = price_feed_with(900, 1800)
    assert_array_equal(price_feed.read("RTD", "B", "lmp", WHOLE), [NAN, 910, 1210, NAN, 1810, 2110])
    assert_array_equal(price_feed.read("RTD", "B", "spin", Window(1800, 300, 3)), [1811, 2111, NAN])


def test_a_mean_over_an_interval_that_is_partly_unpublished_is_unknown():
    assert_array_equal(price_feed_with(900).read("RTD", "B", "lmp", Window(900, 600, 2)), [1060, NAN])
    assert_array_equal(price_feed_with(900).read("RTD", "B", "lmp", Window(1200, 600, 1)), [NAN])


def test_nothing_is_known_of_another_market_node_or_column():
    price_feed = price_feed_with(900)
    for key in (("FMM", "B", "lmp"), ("RTD", "A", "lmp"), ("RTD", "B", "reg_up")):
        assert_array_equal(price_feed.read(*key, WHOLE), np.full(6, NAN), strict=True)


def test_each_market_has_its_own_frontier_even_if_nobody_watches_it():
    price_feed = price_feed_with(900)
    price_feed.advance("FMM", 900)
    price_feed.publish("IFM", PriceTable(WHOLE, ("A",), ("lmp",), np.ones((1, 1, 6))))
    assert [price_feed.until_s(market) for market in ("RTD", "FMM", "IFM")] == [1500, 900, 2400]


def test_a_reader_cannot_write_to_the_price_feed():
    price_feed = price_feed_with(600)
    price_feed.read("RTD", "B", "lmp", WHOLE)[:] = 0
    assert price_feed.read("RTD", "B", "lmp", WHOLE)[0] == 610
