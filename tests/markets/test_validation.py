from dataclasses import replace

import pytest

from markets.bids import Bid
from markets.calendar import Window
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Gate
from markets.storage import Storage
from markets.validation import TOLERANCE_MW, rejection
from tests.caiso import CAISO_LAYERS

BATTERY = Resource("b", "battery", "N", -2.0, 3.0, products=("energy", "spin"), storage=Storage(2, 3, 8, 1, 4))
DAY_AHEAD = Gate(CAISO_LAYERS[:1], Window(0, 3600, 24), 0)
RTD_ONLY = Gate(CAISO_LAYERS[2:], Window(0, 300, 1), 0)
NAN = float("nan")


def reason(bid, resource=BATTERY, gate=DAY_AHEAD, **rules):
    return rejection(bid, resource, gate, Rules(**rules))


@pytest.mark.parametrize(
    "bid",
    [
        Bid(),
        Bid(3.0),
        Bid(-2.0),
        Bid(3.0000005),
        Bid(-2.0000005),
        Bid(sell=[(3, 1000)], buy=[(2, -150)]),
        Bid(sell=[(0.5, 20)] * 5, buy=[(0.25, 20)] * 5),
        Bid(-2, sell=[(5, 0)]),
        Bid(reserves={"spin": (5, 250)}),
        Bid(reserves={"spin": (5.0000005, 0)}),
        Bid(reserves={"spin": (0.1, 0)}),
        Bid(1, limits_mw=(1, 1)),
        Bid(limits_mw=(-2.0000005, 3.0000005)),
        Bid(initial_soc_mwh=1),
        Bid(initial_soc_mwh=8.0000005),
    ],
)
def test_a_bid_on_the_edge_of_every_rule_stands(bid):
    assert reason(bid) is None


@pytest.mark.parametrize(
    ("bid", "words"),
    [
        (Bid(NAN), "not a finite number"),
        (Bid(sell=[(1, float("inf"))]), "not a finite number"),
        (Bid(buy=[(NAN, 1)]), "not a finite number"),
        (Bid(reserves={"spin": (1, NAN)}), "not a finite number"),
        (Bid(limits_mw=(NAN, 1)), "not a finite number"),
        (Bid(initial_soc_mwh=NAN), "not a finite number"),
        (Bid(sell=[(0.1, 20)] * 6, buy=[(0.1, 10)] * 5), "11 segments"),
        (Bid(sell=[(-0.5, 20)]), "widths are positive"),
        (Bid(sell=[(1, 1000.01)]), "outside the floor and cap"),
        (Bid(buy=[(1, -150.01)]), "outside the floor and cap"),
        (Bid(sell=[(1, 30), (1, 20)]), "not monotone"),
        (Bid(buy=[(1, 20), (0.5, 30)]), "not monotone"),
        (Bid(sell=[(1, 20)], buy=[(1, 21)]), "not monotone"),
        (Bid(3.001), "outside the limits"),
        (Bid(2, sell=[(0.6, 10), (0.6, 20)]), "outside the limits"),
        (Bid(-1, buy=[(1.001, 10)]), "outside the limits"),
        (Bid(2, limits_mw=(0, 1)), "outside the limits"),
        (Bid(limits_mw=(-2.001, 3)), "wider than"),
        (Bid(limits_mw=(-2, 3.001)), "wider than"),
        (Bid(reserves={"reg_up": (1, 5)}), "not registered"),
        (Bid(reserves={"energy": (1, 5)}), "not registered"),
        (Bid(reserves={"spin": (5.001, 5)}), "outside the resource's range"),
        (Bid(reserves={"spin": (-0.5, 5)}), "outside the resource's range"),
        (Bid(reserves={"spin": (1, 250.01)}), "outside 0 to 250"),
        (Bid(reserves={"spin": (1, -0.01)}), "outside 0 to 250"),
        (Bid(initial_soc_mwh=0.999), "initial state of charge"),
        (Bid(initial_soc_mwh=8.001), "initial state of charge"),
    ],
)
def test_a_bad_bid_is_refused_with_its_reason(bid, words):
    assert words in reason(bid)


def test_the_tolerance_itself_is_allowed():
    for mw in (-2 - TOLERANCE_MW, 3 + TOLERANCE_MW):
        assert reason(Bid(mw)) is None
    assert reason(Bid(limits_mw=(-2 - TOLERANCE_MW, 3 + TOLERANCE_MW))) is None
    assert reason(Bid(reserves={"spin": (5 + TOLERANCE_MW, 0)})) is None
    assert reason(Bid(initial_soc_mwh=-TOLERANCE_MW), replace(BATTERY, storage=Storage(2, 3, 8))) is None


def test_the_limits_come_from_the_rule_set():
    assert reason(Bid(sell=[(1, 1500)]), bid_cap=2000) is None
    assert reason(Bid(buy=[(1, -31)]), bid_floor=-30)
    assert reason(Bid(sell=[(1, 10)] * 3), max_segments=2)


def test_a_bid_must_suit_the_resource_and_the_market():
    offer = Bid(reserves={"spin": (1, 5)})
    assert "not bought in RTD" in reason(offer, gate=RTD_ONLY)
    assert reason(offer, gate=replace(RTD_ONLY, layers=CAISO_LAYERS[1:])) is None
    no_energy = replace(BATTERY, products=("spin",))
    assert reason(offer, no_energy) is None
    assert "not registered for energy" in reason(Bid(1), no_energy)
    assert "not registered for energy" in reason(Bid(buy=[(1, 5)]), no_energy)
    virtual = Resource("v", "virtual", "N", -1, 1)
    assert reason(Bid(sell=[(1, 5)]), virtual) is None
    assert "must be priced" in reason(Bid(1), virtual)
    assert "only storage" in reason(Bid(initial_soc_mwh=1), virtual)


@pytest.mark.parametrize(
    ("price", "mw"), [(9, -1.5), (10, -1.5), (15, -0.5), (20, -0.5), (25, 0.5), (30, 1.0), (40, 3.0)]
)
def test_a_staircase_clears_at_or_beyond_each_price(price, mw):
    assert Bid(0.5, sell=[(0.5, 30), (2, 40)], buy=[(1, 20), (1, 10)]).cleared_mw(price) == mw


def test_a_bid_cannot_be_changed_after_it_is_made():
    sell, reserves = [[1, 30]], {"spin": [1, 5]}
    bid = Bid(sell=sell, reserves=reserves)
    sell[0][1], reserves["spin"][1] = 0, 0
    assert (bid.sell, bid.reserves["spin"]) == (((1, 30),), (1, 5))
    with pytest.raises(TypeError):
        bid.reserves["spin"] = (2, 0)
