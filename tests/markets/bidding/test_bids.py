import copy
import json
import pickle

import numpy as np
import pytest

from markets.bidding.bids import Bid

FULL = {
    "self_schedule_mw": 0.5,
    "sell": [[1, 30], [2, 40]],
    "buy": [[1, 20]],
    "reserves": {"spin": [1, 5]},
    "limits_mw": [-1, 4],
    "initial_soc_mwh": 0,
}


def test_a_bid_is_stored_as_the_fields_that_are_set():
    assert json.loads(json.dumps(Bid(**FULL).to_plain())) == FULL
    assert Bid().to_plain() == {}


def test_numpy_numbers_become_plain_ones():
    one = np.float32(1)
    plain = Bid(one, [(one, one)], [(one, one)], {"spin": (one, one)}, np.array([0, 1]), one).to_plain()
    assert Bid(**json.loads(json.dumps(plain))) == Bid(1, [(1, 1)], [(1, 1)], {"spin": (1, 1)}, (0, 1), 1)


def test_segments_and_offers_without_width_are_dropped():
    assert Bid(sell=[(0, 30)], buy=[(0, 20)], reserves={"spin": (0, 5)}) == Bid()


@pytest.mark.parametrize(
    ("bid", "span_mw", "award_mw"),
    [(Bid(**FULL), (-0.5, 3.5), (-0.5, 3.5)), (Bid(2), (2, 2), (0, 2)), (Bid(-2), (-2, -2), (-2, 0))],
)
def test_the_range_of_awards_is_the_curves_span_widened_to_zero(bid, span_mw, award_mw):
    assert ((bid.lowest_mw, bid.highest_mw), bid.award_range_mw) == (span_mw, award_mw)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda bid: pickle.loads(pickle.dumps(bid))])
def test_a_bid_that_a_strategy_keeps_can_be_copied_with_it(clone):
    assert clone(Bid(**FULL)) == Bid(**FULL)
