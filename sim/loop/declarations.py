"""Holding what a battery told the day-ahead market against what it could do. Neither is forbidden, so both warn."""

from collections.abc import Sequence

import numpy as np

from markets.bidding.bids import Bid
from markets.rules import Rules
from markets.settlement.day_book import DayBook
from markets.storage.physics import Storage

# A charge that is declared 14 hours ahead is an estimate. An estimate misses by less than this share of the store,
# or of a day at full power if that is less.
_FAR_OFF = 0.25


def misdeclared(first_bid: Bid | None, storage: Storage, soc_mwh: float) -> str | None:
    declared_mwh = None if first_bid is None else first_bid.initial_soc_mwh
    within_reach_mwh = min(storage.usable_mwh, 24 * max(storage.charge_mw, storage.discharge_mw))
    if declared_mwh is None or abs(declared_mwh - soc_mwh) <= _FAR_OFF * within_reach_mwh:
        return None
    return (
        f"its day-ahead bid's initial_soc_mwh was {'above' if declared_mwh > soc_mwh else 'below'} the metered charge "
        f"by over {_FAR_OFF * within_reach_mwh / storage.usable_mwh:.0%} of the store, so awards rested on "
        f"{'energy' if declared_mwh > soc_mwh else 'room'} that was not there"
    )


def declared_late(bids: Sequence[Bid | None]) -> str | None:
    """The market reads the charge from the bid for a day's first interval alone."""
    first, *later = (bid is not None and bid.initial_soc_mwh is not None for bid in bids)
    if first or not any(later):
        return None
    return "initial_soc_mwh was not used, as it counts only in the bid for a day's first hour. Put it there"


def undeliverable(book: DayBook, storage: Storage, rules: Rules) -> str | None:
    """For a day-ahead market that is blind to charge."""
    award_mw = book.schedule_mw[0, 0]
    drawn_mwh = np.maximum(award_mw / storage.discharge_efficiency, award_mw * storage.charge_efficiency).cumsum()
    # Regulation and a leak move the charge too, and a plan may count on them.
    # It counts on the calls of its day-ahead awards, even if real time then buys those back.
    planned_mw = rules.called_mw(book.schedule_mw[0, 1:])
    spare_mwh = (
        max(np.abs(book.regulation_mw).sum(), np.abs(planned_mw).sum()) / storage.discharge_efficiency * book.day.step_h
    )
    spare_mwh += storage.usable_mwh * (0.01 + 24 * storage.self_discharge_per_h)
    if np.ptp(np.append(drawn_mwh, 0.0)) * book.day.step_h <= storage.usable_mwh + spare_mwh:
        return None
    return (
        "its day-ahead awards could not be delivered from any opening charge, so they earn as virtual bids do. "
        "The market allows that, as day_ahead_tracks_soc is false"
    )
