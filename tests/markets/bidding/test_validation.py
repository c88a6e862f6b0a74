from dataclasses import replace

import pytest
from hypothesis import given, strategies as st

from markets.bidding.bids import Bid
from markets.bidding.validation import TOLERANCE_MW, admitted, rejection
from markets.calendar import Window
from markets.log import Log
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.layers import Gate
from markets.storage.physics import Storage
from sim.loop.bid_desk import BidDesk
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


def test_a_reason_shows_enough_digits_to_be_believed():
    large = replace(BATTERY, min_mw=-500.0, max_mw=500.0)
    assert "from 0 to 500.000002 MW, outside the limits of -500 to 500 MW" in reason(Bid(sell=[(500.000002, 9)]), large)
    assert "price 1000.0004 is outside" in reason(Bid(sell=[(1, 1000.0004)]))
    assert "29.9999 is below 30" in reason(Bid(sell=[(1, 30), (1, 29.9999)]))


@st.composite
def bids_on_their_limits(draw):
    """A battery of 1 kW to 10 GW, and the fields of a legal bid that touches many rules."""
    size = 10 ** draw(st.floats(-3, 4))
    resource = replace(BATTERY, min_mw=-size, max_mw=size, storage=Storage(size, size, 4 * size))
    fixed = draw(st.sampled_from([-size, 0.0, size / 3, size]))
    buys, sells = draw(st.integers(0, 5)), draw(st.integers(0, 5))
    prices = sorted(draw(st.lists(st.sampled_from([-150, 0, 31.7, 1000]), min_size=10, max_size=10)))
    fields = {
        "self_schedule_mw": fixed,
        "sell": [((size - fixed) / sells, price) for price in prices[5 : 5 + sells]],
        "buy": [((size + fixed) / buys, price) for price in prices[:buys][::-1]],
        "reserves": {"spin": (draw(st.sampled_from([0, 2 * size])), draw(st.sampled_from([0, 250])))},
        "limits_mw": draw(st.sampled_from([None, (-size, size)])),
        "initial_soc_mwh": draw(st.sampled_from([0, 4 * size])),
    }
    return resource, fields


@given(bids_on_their_limits(), st.randoms())
def test_a_solvers_noise_never_costs_a_bid_and_hardly_moves_it(case, random):
    resource, fields = case
    error_mw = 1e-6 * max(resource.max_mw, 1)

    def blur(mw):
        return mw + random.uniform(-error_mw, error_mw)

    def blurred(segment):
        return blur(segment[0]), segment[1] + random.uniform(-1e-6, 1e-6)

    noisy = Bid(
        blur(fields["self_schedule_mw"]),
        [*map(blurred, fields["sell"]), (blur(0), 1000)],
        map(blurred, fields["buy"]),
        {"spin": blurred(fields["reserves"]["spin"])},
        fields["limits_mw"] and tuple(map(blur, fields["limits_mw"])),
        blur(fields["initial_soc_mwh"]),
    )
    taken, why = admitted(noisy, resource, DAY_AHEAD, Rules())
    assert why is None and reason(taken, resource) is None
    for price in (-200, -100, 10, 500, 2000):
        assert taken.cleared_mw(price) == pytest.approx(Bid(**fields).cleared_mw(price), abs=20 * error_mw)
    assert taken.reserves.get("spin", (0,))[0] == pytest.approx(fields["reserves"]["spin"][0], abs=2 * error_mw)


@given(bids_on_their_limits(), st.integers(0, 8))
def test_a_legal_bid_is_untouched_and_a_real_fault_is_not_taken_for_noise(case, fault):
    resource, fields = case
    size, legal = resource.max_mw, Bid(**fields)
    assert admitted(legal, resource, DAY_AHEAD, Rules())[0] is legal
    over_mw = 1e-4 * max(size, 1)
    bad = [
        Bid(size + over_mw),
        Bid(buy=[(size / 2, 9), (size / 2 + over_mw, 8)]),
        Bid(sell=[(size, 9), (-over_mw, 10)]),
        Bid(sell=[(size, 1000.001)]),
        Bid(sell=[(size, 20)], buy=[(size, 20.001)]),
        replace(legal, reserves={"spin": (2 * size + over_mw, 1)}),
        replace(legal, reserves={"spin": (size, -0.001)}),
        replace(legal, limits_mw=(-size - over_mw, size)),
        replace(legal, initial_soc_mwh=-4 * over_mw),
    ][fault]
    taken, why = admitted(bad, resource, DAY_AHEAD, Rules())
    assert taken is bad and why


def test_a_speck_of_energy_is_dropped_where_none_may_be_bid():
    offer = {"spin": (1, 5)}
    no_energy, virtual = replace(BATTERY, products=("spin",)), Resource("v", "virtual", "N", -1, 1)
    assert admitted(Bid(1e-9, reserves=offer), no_energy, DAY_AHEAD, Rules()) == (Bid(reserves=offer), None)
    taken, why = admitted(Bid(1e-9, sell=[(0.5, 5)]), virtual, DAY_AHEAD, Rules())
    assert (taken.self_schedule_mw, taken.highest_mw, why) == (0, pytest.approx(0.5), None)


def test_the_desk_files_a_noisy_bid_on_its_limit_and_refuses_a_bad_one():
    log, noisy = Log("b"), Bid(3.00002)
    gate = replace(DAY_AHEAD, window=Window(0, 3600, 3))
    filed = BidDesk(None, None, log).valid(BATTERY, gate, [noisy, noisy, Bid(3.001)], Rules())
    assert list(filed) == [(0, Bid(3.0)), (3600, Bid(3.0))]
    assert [event.kind for event in log.events] == ["rejected_bid"]
