"""A resource's bid for one interval."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from types import MappingProxyType
from typing import Any

# MW and the price in $/MWh (energy) or $/MW per hour (ancillary). MW is a width, never cumulative.
Segment = tuple[float, float]
_WIDTH: Callable[[Segment], float] = itemgetter(0)


def _segments(pairs: Iterable[Segment]) -> tuple[Segment, ...]:
    return tuple([(float(mw), float(price)) for mw, price in pairs if mw != 0])


@dataclass(frozen=True, slots=True)
class Bid:
    """A self-schedule in MW (positive sells), a staircase on either side of it, and ancillary offers by product.

    A segment is (width in MW, price per MWh), or per MW and hour in `reserves`. A `sell` segment clears when the price
    is at least its own, and a `buy` segment when the price is at most its own. A real-time bid is for the whole
    schedule, not for the change from the day-ahead award.

    >>> tradeday.Bid(sell=[(1, 50)], buy=[(1, 20)], reserves={"spin": (0.5, 4)}).sell
    ((1.0, 50.0),)
    """

    self_schedule_mw: float = 0.0
    sell: Sequence[Segment] = ()
    buy: Sequence[Segment] = ()
    reserves: Mapping[str, Segment] = field(default_factory=dict)
    # The lowest and highest output that energy and reserves together may call for, if narrower than registered.
    limits_mw: tuple[float, float] | None = None
    # Read from a day's first day-ahead bid. Without it the market carries on from its previous day's schedule.
    initial_soc_mwh: float | None = None

    def __post_init__(self) -> None:
        # Private copies: a bid must not change once its gate has closed.
        put = object.__setattr__
        put(self, "self_schedule_mw", float(self.self_schedule_mw))
        put(self, "sell", _segments(self.sell))
        put(self, "buy", _segments(self.buy))
        offers = {name: (float(mw), float(price)) for name, (mw, price) in self.reserves.items() if mw != 0}
        put(self, "reserves", MappingProxyType(offers))
        if self.limits_mw is not None:
            low_mw, high_mw = self.limits_mw
            put(self, "limits_mw", (float(low_mw), float(high_mw)))
        if self.initial_soc_mwh is not None:
            put(self, "initial_soc_mwh", float(self.initial_soc_mwh))

    def __reduce__(self) -> tuple[Any, ...]:
        # The read-only mapping cannot be copied or pickled, and a strategy is copied with any bids that it keeps.
        return partial(type(self), **self.to_plain()), ()

    @property
    def lowest_mw(self) -> float:
        return self.self_schedule_mw - sum(map(_WIDTH, self.buy))

    @property
    def highest_mw(self) -> float:
        return self.self_schedule_mw + sum(map(_WIDTH, self.sell))

    @property
    def award_range_mw(self) -> tuple[float, float]:
        """What the market may award. It holds 0, as a self-schedule that cannot be met is cut."""
        return min(self.lowest_mw, 0.0), max(self.highest_mw, 0.0)

    def cleared_mw(self, price: float) -> float:
        """The output asked for at a price, before any physical limit."""
        output_mw = self.self_schedule_mw
        for mw, offer in self.sell:
            if price >= offer:
                output_mw += mw
        for mw, limit in self.buy:
            if price <= limit:
                output_mw -= mw
        return output_mw

    def is_finite(self) -> bool:
        # Nought times a number is nought only if the number is finite.
        nought = 0.0 * self.self_schedule_mw * (self.initial_soc_mwh or 0.0)
        for one, other in (*self.sell, *self.buy, *self.reserves.values(), self.limits_mw or (0.0, 0.0)):
            nought = nought * one * other
        return nought == 0.0

    def to_plain(self) -> dict[str, Any]:
        """The fields that are set, as JSON-ready data that `Bid(**plain)` reads back."""
        plain = {
            "self_schedule_mw": self.self_schedule_mw or None,
            "sell": self.sell or None,
            "buy": self.buy or None,
            "reserves": dict(self.reserves) or None,
            "limits_mw": self.limits_mw,
            "initial_soc_mwh": self.initial_soc_mwh,
        }
        return {name: value for name, value in plain.items() if value is not None}
