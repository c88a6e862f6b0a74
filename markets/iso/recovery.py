"""Bid cost recovery for stores: a day's loss, by their own bids, on what the ISO chose for them."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats
from markets.bidding.bids import Bid
from markets.iso.bidder_block import Bidder
from markets.rules.products import Ancillary


def bid_cost_per_h(bid: Bid, output_mw: float) -> float:
    """The area under a bid from its self-schedule to an output. What a purchase is worth counts as negative."""
    left_mw = abs(output_mw - bid.self_schedule_mw)
    sign, side = (1.0, bid.sell) if output_mw > bid.self_schedule_mw else (-1.0, bid.buy)
    cost = 0.0
    for mw, price in side:
        cost += sign * price * min(mw, left_mw)
        left_mw = max(left_mw - mw, 0.0)
    return cost


def surplus_per_h(
    bidder: Bidder, awards_mw: Floats, lmp: Floats, reserve_prices: Floats, ancillary: Ancillary, count: int
) -> Floats:
    """What an auction's change of a store's schedule earns over its bid, in each of the first `count` intervals.

    Every gain counts. A loss counts only on energy that the ISO added, and not if the owner may have forced its
    hand: undoing an earlier award, charging or making room for one, or anything while a self-schedule or an ancillary
    award stands in the horizon. Nor at a site, whose own limit may be what made the store charge above its bid.
    """
    bids: Sequence[Bid | None] = bidder.bids
    forced = bidder.resource.site or bidder.standing_mw[1:].any() or any(bid and bid.self_schedule_mw for bid in bids)
    # With a bid past midnight in the horizon, the gain that a loss pays for may be netted on another day.
    forced = forced or any(bid and day for bid, day in zip(bids, bidder.days, strict=True))
    surplus = np.zeros(count)
    for interval, bid in enumerate(bids[:count]):
        if bid is None:
            continue
        before_mw, after_mw = bidder.standing_mw[0, interval], awards_mw[0, interval]
        from_mw = before_mw if before_mw * after_mw > 0 else 0.0
        whole, added = (_gain_per_h(bid, mw, after_mw, lmp[interval]) for mw in (before_mw, from_mw))
        prepares = (bidder.standing_mw[0, interval + 1 :] * after_mw < -1e-9).any()
        counts = not (forced or prepares) and abs(after_mw) > abs(from_mw)
        surplus[interval] = max(whole, min(added, 0.0) if counts else 0.0)
        for name, (_, price) in bid.reserves.items():
            row = ancillary.names.index(name)
            if sold_mw := awards_mw[1 + row, interval] - bidder.standing_mw[1 + row, interval]:
                surplus[interval] += sold_mw * (reserve_prices[row, interval] - price)
    return surplus


def _gain_per_h(bid: Bid, from_mw: float, to_mw: float, lmp: float) -> float:
    """Only what lies within the bid has a cost to set against its price."""
    from_mw, to_mw = (min(max(mw, bid.lowest_mw), bid.highest_mw) for mw in (from_mw, to_mw))
    return (to_mw - from_mw) * lmp - bid_cost_per_h(bid, to_mw) + bid_cost_per_h(bid, from_mw)
