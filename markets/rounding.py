"""A bid as a market's screen takes it: prices in cents, and MW in whole steps."""

import math
from collections.abc import Sequence
from itertools import accumulate, groupby

from markets.bids import Bid, Segment
from markets.resources import Resource
from markets.rules import Rules

MW_STEP = 0.01
_CENT = 0.01


def rounded(bid: Bid, resource: Resource, rules: Rules, step_mw: float = MW_STEP) -> Bid:
    """The nearest such bid. One that was valid stays so.

    It is the curve's corners that are rounded, not its widths, so that errors do not add up past the rating.
    """
    low_mw, high_mw = bid.limits_mw or (resource.min_mw, resource.max_mw)
    lowest, highest = _inward(low_mw, high_mw, step_mw)
    floor, cap = _inward(rules.bid_floor, rules.bid_cap, _CENT)

    def steps(mw: float) -> int:
        return min(max(round(mw / step_mw), lowest), highest)

    def side(segments: Sequence[Segment], sign: int) -> list[tuple[int, int]]:
        """Widths in steps, and prices in cents."""
        corners = [steps(mw) for mw in accumulate((sign * mw for mw, _ in segments), initial=bid.self_schedule_mw)]
        cents = (min(max(round(price / _CENT), floor), cap) for _, price in segments)
        return [(abs(b - a), price) for a, b, price in zip(corners, corners[1:], cents, strict=False) if a != b]

    sell, buy = side(bid.sell, 1), side(bid.buy, -1)
    if sell and buy and buy[0][1] == sell[0][1] and bid.buy[0][1] < bid.sell[0][1]:
        # At one price the two sides would clear together and cancel.
        edge = max(sell[0][1], floor + 1)
        sell = [(width, max(price, min(edge, cap))) for width, price in sell]
        buy = [(width, min(price, edge - 1)) for width, price in buy]
    widest, dearest = (
        _inward(0, resource.max_mw - resource.min_mw, step_mw)[1],
        _inward(0, rules.reserve_bid_cap, _CENT)[1],
    )
    return Bid(
        _value(steps(bid.self_schedule_mw), step_mw),
        _merged(sell, step_mw),
        _merged(buy, step_mw),
        {
            product: (
                _value(min(round(mw / step_mw), widest), step_mw),
                _value(min(round(price / _CENT), dearest), _CENT),
            )
            for product, (mw, price) in bid.reserves.items()
        },
        bid.limits_mw and (_value(lowest, step_mw), _value(highest, step_mw)),
        bid.initial_soc_mwh,
    )


def _inward(low: float, high: float, step: float) -> tuple[int, int]:
    """The first and last whole step within a range; the nearest, where it holds none."""
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    return (first, last) if first <= last else (round(low / step),) * 2


def _merged(segments: list[tuple[int, int]], step_mw: float) -> list[Segment]:
    alike = groupby(segments, lambda segment: segment[1])
    return [(_value(sum(width for width, _ in same), step_mw), _value(cents, _CENT)) for cents, same in alike]


def _value(count: int, step: float) -> float:
    return round(count * step, 9)
