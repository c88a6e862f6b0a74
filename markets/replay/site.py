"""Sharing one interconnection among resources that have each cleared a real-time interval alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

from markets.bidding.bids import Bid
from markets.resources import Interconnection
from markets.rules.products import Ancillary, Reserves
from markets.storage.projection import Range


@dataclass(slots=True)
class Award:
    """What one resource cleared, and what else was open to it."""

    bid: Bid
    energy_mw: float
    allowed_mw: Range
    reserves_mw: Reserves
    # The part of those reserves that earlier markets awarded, and that stands.
    held_mw: Reserves


def share_interconnection(site: Interconnection, parts: Sequence[Award], ancillary: Ancillary) -> None:
    """Move energy along the bids, the least valuable MW first, until it and the standing reserves fit.

    So a battery that bids above a generator's offer takes the output that would be curtailed. New ancillary
    awards get the room that is then left.
    """
    top_mw = site.export_mw - sum(ancillary.up_mw(part.held_mw) for part in parts)
    bottom_mw = -site.import_mw + sum(ancillary.down_mw(part.held_mw) for part in parts)
    # Room for reserves first, and then the limits themselves, which outrank it.
    for sign, limit_mw in ((1, bottom_mw), (-1, top_mw), (1, -site.import_mw), (-1, site.export_mw)):
        _move(parts, sign, sign * (limit_mw - sum(part.energy_mw for part in parts)))
    total_mw = sum(part.energy_mw for part in parts)
    room_mw = {"up": top_mw - total_mw, "down": total_mw - bottom_mw}
    for part in (part for part in parts if part.reserves_mw != part.held_mw):
        kept = []
        for product, mw, held_mw in zip(ancillary.rows, part.reserves_mw, part.held_mw, strict=True):
            sides = [side for side in room_mw if getattr(product, side)]
            added_mw = max(min(mw - held_mw, *(room_mw[side] for side in sides)), 0.0)
            room_mw |= {side: room_mw[side] - added_mw for side in sides}
            kept.append(held_mw + added_mw)
        part.reserves_mw = tuple(kept)


def _move(parts: Sequence[Award], sign: int, needed_mw: float) -> None:
    """Raise (`sign` 1) or lower (-1) the parts' output by as much of `needed_mw` as they allow."""
    if needed_mw <= 0:
        return
    steps = [(sign * price, number, mw) for number, part in enumerate(parts) for price, mw in _steps(part, sign)]
    for _, number, mw in sorted(steps):
        parts[number].energy_mw += sign * min(mw, needed_mw)
        needed_mw -= min(mw, needed_mw)


def _steps(part: Award, sign: int) -> Iterator[tuple[float, float]]:
    """The price and MW of each piece of a bid between its award and the end of its allowed range."""
    bid = part.bid
    from_mw, to_mw = (part.energy_mw, part.allowed_mw[1]) if sign > 0 else (part.allowed_mw[0], part.energy_mw)
    # Beyond its segments lies the cutting of a self-schedule, which comes last whichever way it goes.
    edge_mw, pieces = bid.lowest_mw, [(-inf, -inf, bid.lowest_mw)]
    for mw, price in (*reversed(bid.buy), *bid.sell):
        pieces.append((price, edge_mw, edge_mw + mw))
        edge_mw += mw
    for price, low_mw, high_mw in (*pieces, (inf, edge_mw, inf)):
        if (mw := min(high_mw, to_mw) - max(low_mw, from_mw)) > 0:
            yield price, mw
