"""A bid as a market takes it: free of a solver's noise, and on a screen, in cents and whole steps of MW."""

import math
from collections.abc import Sequence
from itertools import accumulate, groupby

from markets.bidding.bids import Bid, Segment
from markets.resources import Resource
from markets.rules import Rules
from markets.rules.products import ENERGY

MW_STEP = 0.01
_CENT = 0.01
# Solvers meet a limit to a millionth of its size, or of 1 if that is more, and a bid may add up several of their
# answers. So this share of a resource's size is noise. Prices come from plain arithmetic, which errs far less.
_NOISE_SHARE, _PRICE_NOISE_SHARE = 1e-5, 1e-7


def without_noise(bid: Bid, resource: Resource, rules: Rules) -> Bid:
    """Each number that lies beyond a limit by no more than noise is put on the limit. Any other stays as it is."""
    noise_mw = _noise(_NOISE_SHARE, resource.min_mw, resource.max_mw)
    price_noise = _noise(_PRICE_NOISE_SHARE, rules.bid_floor, rules.bid_cap)
    low_mw, high_mw = (
        _snapped(mw, resource.min_mw, resource.max_mw, noise_mw)
        for mw in bid.limits_mw or (resource.min_mw, resource.max_mw)
    )
    limits_mw = bid.limits_mw and (low_mw, high_mw)
    if ENERGY not in resource.products:
        low_mw = high_mw = 0.0
    fixed_mw = _snapped(bid.self_schedule_mw, *((0.0, 0.0) if resource.virtual else (low_mw, high_mw)), noise_mw)

    def side(segments: Sequence[Segment], sign: int) -> list[Segment]:
        ends = accumulate((sign * mw for mw, _ in segments), initial=bid.self_schedule_mw)
        kept, start_mw = [], fixed_mw
        for end_mw, (_, price) in zip(list(ends)[1:], segments, strict=True):
            width_mw = sign * (_snapped(end_mw, low_mw, high_mw, noise_mw) - start_mw)
            # A speck goes to the next segment: it may be negative, or one segment too many.
            if abs(width_mw) > noise_mw:
                kept.append((width_mw, price))
                start_mw += sign * width_mw
        return kept

    buy, ladder, last = side(bid.buy, -1), [], rules.bid_floor
    for mw, price in (*reversed(buy), *side(bid.sell, 1)):
        last = _snapped(price, last, rules.bid_cap, price_noise)
        ladder.append((mw, last))
    reserves = {
        product: (
            _snapped(mw, 0.0, resource.max_mw - resource.min_mw, noise_mw),
            _snapped(price, 0.0, rules.reserve_bid_cap, price_noise),
        )
        for product, (mw, price) in bid.reserves.items()
    }
    soc_mwh, storage = bid.initial_soc_mwh, resource.storage
    if soc_mwh is not None and storage is not None:
        noise_mwh = _noise(_NOISE_SHARE, storage.soc_max_mwh)
        soc_mwh = _snapped(soc_mwh, storage.soc_min_mwh, storage.soc_max_mwh, noise_mwh)
    return Bid(fixed_mw, ladder[len(buy) :], ladder[: len(buy)][::-1], reserves, limits_mw, soc_mwh)


def usual_step_mw(resource: Resource) -> float:
    """A hundredth of a MW, or the coarsest tenth part of that which leaves a small resource 20 steps each way."""
    size_mw = min((abs(mw) for mw in (resource.min_mw, resource.max_mw) if mw), default=1.0)
    return min(MW_STEP, 10.0 ** max(math.floor(math.log10(size_mw / 20) + 1e-9), -9))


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


def _noise(share: float, *sizes: float) -> float:
    return share * max([1.0, *(abs(size) for size in sizes if math.isfinite(size))])


def _snapped(value: float, low: float, high: float, noise: float) -> float:
    nearest = min(max(value, low), high)
    return nearest if abs(nearest - value) <= noise else value


def _inward(low: float, high: float, step: float) -> tuple[int, int]:
    """The first and last whole step within a range; the nearest, where it holds none."""
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    return (first, last) if first <= last else (round(low / step),) * 2


def _merged(segments: list[tuple[int, int]], step_mw: float) -> list[Segment]:
    alike = groupby(segments, lambda segment: segment[1])
    return [(_value(sum(width for width, _ in same), step_mw), _value(cents, _CENT)) for cents, same in alike]


def _value(count: int, step: float) -> float:
    return round(count * step, 9)
