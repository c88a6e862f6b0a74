"""Checking, before the first solve, that every price a run will need is there."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from markets.calendar import ONE_DAY, Calendar, Window, days_between
from markets.errors import InputError
from scenarios.prices.price_set import PriceSet
from scenarios.schema.base import GapPolicy


@dataclass(frozen=True, order=True)
class Need:
    """One column of one series that a run cannot do without."""

    market: str
    node: str
    column: str = "lmp"


@dataclass(frozen=True)
class Coverage:
    """The trade days, and prices that are whole on each of them."""

    prices: PriceSet
    days: tuple[date, ...]
    filled_intervals: int = 0
    skipped_days: tuple[date, ...] = ()


def cover(
    prices: PriceSet,
    needs: Sequence[Need],
    calendar: Calendar,
    first: date | None,
    last: date | None,
    policy: GapPolicy,
) -> Coverage:
    """Without `first` or `last`, the run spans the whole days that all needed series share."""
    windows = [prices.at(need.node)[need.market].window for need in needs]
    first_whole = calendar.day_of(max(window.start_s for window in windows) - 1) + ONE_DAY
    last_whole = calendar.day_of(min(window.end_s for window in windows)) - ONE_DAY
    if first_whole > last_whole:
        raise InputError("the prices hold no whole trade day in all markets. Add files, or choose --markets.")
    first, last = first or first_whole, last or last_whole
    if not first_whole <= first <= last <= last_whole:
        raise InputError(
            f"the prices cover {first_whole} to {last_whole}, not {first} to {last}. Change --from and --to."
        )
    for need, whole in zip(needs, windows, strict=True):
        window = Window.between(calendar.instant(first), calendar.instant(last + ONE_DAY), whole.step_s)
        missing = np.isnan(prices.at(need.node)[need.market].over(window, need.column))
        if missing.any():
            raise InputError(
                f"{need.node} lacks {missing.sum()} {need.market} {need.column} prices, "
                f"the first at {calendar.label(int(window.starts[missing][0]))}."
            )
    return Coverage(prices, tuple(days_between(first, last)))
